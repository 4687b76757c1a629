"""The routes of the live ports: the accompanist, the morpher, and the panic button."""

import time
from dataclasses import asdict, replace
from typing import Any

from flask import Blueprint, abort

from bridge.common.errors import EspressivoError
from bridge.daemon.web.play_options import chosen_flags, option_value, trajectory_from
from bridge.daemon.web.score_ids import id_of
from bridge.daemon.web.services import services
from bridge.daemon.web.values import body
from bridge.live.accompany.controller import AccompanistController
from bridge.live.midi.losses import LossWarner
from bridge.morph.intention import point_of
from bridge.morph.realtime.morpher import MAX_LOOK_AHEAD_S
from bridge.morph.realtime.steering import AXES

routes = Blueprint("live", __name__)
_MORPHER_FIELDS = ("x", "y", "following", "learning", "controllers", "look_ahead_s", "input", "output", "warnings")


@routes.get("/accompanist")
def accompanist() -> dict[str, Any]:
    live_ports = services().live
    connection, takes = live_ports.watched_connection(), live_ports.takes
    controller = connection.controller if connection else None
    options, position = (controller.choice, controller.position()) if controller else (None, None)
    practice = {
        "devices": bool(connection and connection.choice),
        "microphone": bool(connection and connection.has_microphone),
        "problem": (connection and connection.problem()) or live_ports.stop_reason or takes.failure,
        "last_take": takes.takes[-1].number if takes.takes else None,
    }
    if not (controller and options and position):
        return {"state": "off", "unavailable": None if controller else live_ports.unavailable_reason, **practice}
    return {
        **asdict(position),
        **practice,
        "unavailable": None,
        "score": id_of(options.score),
        "solo": options.solo,
        "from_bar": options.from_bar,
        "lead": options.lead,
        "keep": options.keep,
        "has_introduction": controller.has_introduction,
    }


@routes.put("/accompanist")
def accompany() -> dict[str, Any]:
    live_ports, fields = services().live, body()
    options = live_ports.config.accompanist_options(
        services().score_ids.path(fields.text("score")), fields.text("solo")
    )
    lead = option_value(fields, "lead")
    options = replace(
        options,
        from_bar=fields.text("bar", None),
        lead=options.lead if lead is None else lead,
        keep=fields.flag("keep", options.keep),
    )
    live_ports.accompany(options, chosen_flags(fields), fields.flag("devices", False))
    return accompanist()


@routes.delete("/accompanist")
def unload() -> dict[str, Any]:
    services().live.unload()
    return accompanist()


@routes.post("/accompanist/start")
def start() -> dict[str, Any]:
    _loaded_controller().begin()
    return accompanist()


@routes.get("/accompanist/rehearsals")
def rehearsals() -> dict[str, Any]:
    controller = services().live.controller
    return {
        "rehearsals": [
            {
                "number": take.number,
                "recorded": take.recorded,
                "source": take.source,
                "onsets": take.onsets,
                "fitting": take.matching_onsets,
            }
            for take in (controller.rehearsals() if controller else [])
        ]
    }


@routes.delete("/accompanist/rehearsals/<int:number>")
def forget(number: int) -> dict[str, Any]:
    _loaded_controller().forget([number])
    return rehearsals()


@routes.get("/morpher")
def morpher() -> dict[str, Any]:
    live_ports = services().live
    if live_ports.morpher is None:
        return {"unavailable": live_ports.morpher_unavailable_reason}
    state = live_ports.morpher.state()
    return {"unavailable": None, **{name: state[name] for name in _MORPHER_FIELDS}}


@routes.put("/morpher")
def update_morpher() -> dict[str, Any]:
    live_ports, fields = services().live, body()
    look_ahead_s = fields.number("look_ahead_s", 0, MAX_LOOK_AHEAD_S, None)
    trajectory = trajectory_from(fields.fields("trajectory")) if "trajectory" in fields else None
    point = point_of(fields.text("intention"), live_ports.space) if "intention" in fields else None
    if "intention" in fields and point is None:
        abort(400, f'intention must be "X,Y" or one of {", ".join(live_ports.space.names)}')
    if fields.text("learning", None) not in (None, *AXES):
        abort(400, "learning must be x, y or null")
    ports = live_ports.open_morpher()
    if trajectory:
        ports.follow(trajectory)
    elif point is not None:
        ports.set_point(*point)
    if "learning" in fields.values:
        ports.learn(fields.text("learning", None))
    if look_ahead_s is not None:
        ports.set_look_ahead(look_ahead_s)
    return morpher()


@routes.get("/midi-loss")
def midi_loss() -> dict[str, Any]:
    if not (loss := LossWarner.latest):
        return {"message": None}
    return {"message": loss.message, "number": loss.number, "age_s": time.monotonic() - loss.time_s}


@routes.post("/panic")
def panic() -> dict[str, Any]:
    services().live.panic()
    services().daemon.player.stop().result()
    return {}


def _loaded_controller() -> AccompanistController:
    """Return the accompanist's controller. Raise EspressivoError if it has no score loaded."""
    controller = services().live.controller
    if not (controller and controller.choice):
        raise EspressivoError("the accompanist has no score yet")
    return controller
