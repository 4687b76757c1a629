"""The routes that play on the daemon's own speakers."""

from typing import Any

from flask import Blueprint

from bridge.daemon.web.choices import chosen_flags
from bridge.daemon.web.services import services
from bridge.daemon.web.shelf import id_of
from bridge.daemon.web.values import Fields, body
from bridge.errors import EspressivoError
from bridge.limits import MAX_PLAYED_BARS, MAX_QUARTERS
from bridge.score.model import Score

routes = Blueprint("playback", __name__)


@routes.get("/playback")
def playback() -> dict[str, Any]:
    position = services().daemon.player.position
    if position is None:
        return {"playing": False}
    return {"playing": True, "score": id_of(position.score), "time_s": position.time_s, "quarter": position.quarter}


@routes.put("/playback")
def play() -> dict[str, Any]:
    daemon, fields = services().daemon, body()
    path, flags = services().shelf.path(fields.text("score")), chosen_flags(fields)
    stops = daemon.player.stops
    _, performance = daemon.perform(path, flags).result()
    quarter = _start(performance.score, fields)
    if daemon.player.stops == stops:  # a stop that came while the score was being read is the later wish
        daemon.player.play(performance, daemon.options(path, flags), quarter).result()
    return playback()


@routes.delete("/playback")
def stop() -> dict[str, Any]:
    services().daemon.player.stop().result()
    return playback()


def _start(score: Score, fields: Fields) -> float:
    if "bar" in fields:
        start = score.find_bar(fields.text("bar")).quarter
    elif "measure" in fields:
        measure = int(fields.number("measure", 0, MAX_PLAYED_BARS))
        played = [bar for bar in score.bars if bar.measure >= measure]
        if not played:
            raise EspressivoError("nothing is played from that bar on", score.path)
        start = min(played, key=lambda bar: bar.measure).quarter
    else:
        start = fields.number("quarter", 0, score.length, 0.0)
    return min(start + fields.number("offset", 0, MAX_QUARTERS, 0.0), score.length)
