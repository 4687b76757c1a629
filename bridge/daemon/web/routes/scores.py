"""The routes that show scores: their state, interpretation, performance, sound, engraving and outputs."""

import re
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, abort

from bridge import __version__
from bridge.common.limits import MAX_DURATION_S, MAX_PLAYED_BARS, MAX_QUARTERS
from bridge.daemon.editor.open_scores import OpenScore, title_of
from bridge.daemon.preview import audio_excerpts, score_cache
from bridge.daemon.preview.performance_view import performance_json
from bridge.daemon.preview.shown_parts import SheetView
from bridge.daemon.watch.state import ScoreState, State
from bridge.daemon.web.play_options import chosen_flags
from bridge.daemon.web.routes.downloads import attachment
from bridge.daemon.web.score_ids import id_of
from bridge.daemon.web.services import services
from bridge.daemon.web.values import query
from bridge.perform.styles.choose import STYLE_NAMES
from bridge.render.settings.options import MAX_SEMITONES, Options

routes = Blueprint("scores", __name__)
MAX_EXCERPT_S = 30.0  # takes about a second to synthesise, during which other requests wait
WIDTH_RANGE = (600, 6000)  # in tenths of a millimetre: from a bar or two, to a wide screen
A4_WIDTH = 2100
EDITOR_FOLDER = "Open in MuseScore"  # listed in place of a folder


@routes.get("/status")
def status() -> dict[str, Any]:
    return {
        "version": __version__,
        "folders": list(map(str, services().daemon.folders)),
        "styles": list(STYLE_NAMES),
        "intentions": dict(services().live.space.presets),
    }


@routes.get("/scores")
def scores() -> dict[str, Any]:
    daemon = services().daemon
    in_editor = [score for score in services().editor_scores.all() if daemon.score(score.path) is None]
    return {"scores": [*map(_score_entry, daemon.scores()), *map(_editor_entry, in_editor)]}


@routes.get("/scores/<score_id>")
def score(score_id: str) -> Response:
    return Response(
        services().preview.run(score_cache.score_json, *_path_and_options(score_id)), mimetype="application/json"
    )


@routes.get("/scores/<score_id>/performance")
def performance(score_id: str) -> Response:
    return Response(services().preview.run(performance_json, *_path_and_options(score_id)), mimetype="application/json")


@routes.get("/scores/<score_id>/audio")
def audio(score_id: str) -> Response:
    from_s = query().number("from_s", 0, MAX_DURATION_S, 0.0)
    length_s = query().number("length_s", 0, MAX_EXCERPT_S, MAX_EXCERPT_S)
    return Response(
        services().preview.run(audio_excerpts.excerpt_wav, *_path_and_options(score_id), from_s, length_s),
        mimetype="audio/wav",
    )


@routes.get("/scores/<score_id>/count-in")
def count_in(score_id: str) -> Response:
    quarter = query().number("quarter", 0, MAX_QUARTERS, 0.0)
    return Response(
        services().preview.run(audio_excerpts.count_in_wav, *_path_and_options(score_id), quarter), mimetype="audio/wav"
    )


@routes.get("/scores/<score_id>/engraving")
def engraving(score_id: str) -> Response:
    width = round(query().number("width", *WIDTH_RANGE, A4_WIDTH))
    page = int(query().number("page", 1, MAX_PLAYED_BARS, 1))
    return Response(
        services().preview.engraving_json(*_path_and_options(score_id), _sheet_view(), width, page),
        mimetype="application/json",
    )


@routes.get("/scores/<score_id>/files/<name>")
def output(score_id: str, name: str) -> Response:
    state = services().daemon.score(services().score_ids.path(score_id))
    path = next((each for each in (state.outputs if state else ()) if each.name == name), None)
    # Refuse symbolic links: a downloaded project could hold one that is named like an output but points anywhere.
    if path is None or path.is_symlink() or not path.is_file():
        abort(404, "this score has no such output")
    return attachment(path)


def _path_and_options(score_id: str) -> tuple[Path, Options]:
    path = services().score_ids.path(score_id)
    return path, services().daemon.options(path, chosen_flags(query()))


def _sheet_view() -> SheetView:
    shown = query().text("show", "")
    if not re.fullmatch(r"([1-9]\d{0,3}(,[1-9]\d{0,3})*)?", shown):
        abort(400, "show must be numbers of parts, as in 1,3")
    parts = tuple(sorted({int(each) - 1 for each in shown.split(",") if each}))
    semitones = round(query().number("semitones", -MAX_SEMITONES, MAX_SEMITONES, 0))
    return SheetView(parts, query().flag("hide_empty", True), semitones, query().flag("labels", True))


def _score_entry(state: ScoreState) -> dict[str, Any]:
    return {
        "id": id_of(state.path),
        "name": state.path.name,
        "folder": str(state.path.parent),
        "state": str(state.state),
        "error": state.error,
        "warnings": state.warnings,
        "files": [path.name for path in state.outputs],
        "revision": state.revision,
    }


def _editor_entry(score: OpenScore) -> dict[str, Any]:
    entry = _score_entry(ScoreState(score.path, State.READY, revision=score.revision))
    return entry | {"name": title_of(score.name) + score.path.suffix, "folder": EDITOR_FOLDER}
