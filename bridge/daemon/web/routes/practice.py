"""The routes for practising on the page: the choice of devices, and the takes."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, abort

from bridge.common.limits import MAX_DURATION_S
from bridge.common.system.user_folders import FOLDERS
from bridge.daemon.editor.open_scores import title_of
from bridge.daemon.practice import take_jobs
from bridge.daemon.practice.device_choice import choice_from
from bridge.daemon.practice.device_list import device_list
from bridge.daemon.practice.take_store import StoredTake
from bridge.daemon.web.routes.scores import MAX_EXCERPT_S
from bridge.daemon.web.score_ids import id_of
from bridge.daemon.web.services import services
from bridge.daemon.web.values import body, query
from bridge.render.library.find_scores import OUTPUT_FOLDER

routes = Blueprint("practice", __name__)
TAKES_FOLDER = "takes"  # within the output folder, where the watcher never looks for scores
NAME_LETTERS = 50  # of the score's name; file systems limit a name to 255 bytes


@routes.get("/devices")
def devices() -> dict[str, Any]:
    live_ports = services().live
    config, connection = live_ports.config, live_ports.watched_connection()
    listed = connection.device_list() if connection else device_list(config)
    flags = {"sources": config.sources, "destinations": config.destinations}
    return {"chosen": asdict(live_ports.devices), **listed, "flags": flags}


@routes.put("/devices")
def choose_devices() -> dict[str, Any]:
    live_ports = services().live
    try:
        choice = choice_from(body().values, live_ports.devices)
    except ValueError as error:
        abort(400, str(error))
    live_ports.choose_devices(choice)
    return {"chosen": asdict(choice)}


@routes.get("/devices/level")
def level() -> dict[str, Any]:
    connection = services().live.watched_connection()
    return {"level": round(connection.level(), 3) if connection else 0.0}


@routes.get("/takes")
def takes() -> dict[str, Any]:
    return {"takes": [_take_entry(take) for take in services().live.takes.takes]}


@routes.get("/takes/<int:number>")
def review(number: int) -> dict[str, Any]:
    take = _take(number)
    if take.review is None:
        arguments = take.exercise, take.onsets, take.files
        take.review = services().daemon.pool.submit(take_jobs.review_json, *arguments, urgent=True).result()
    return {**_take_entry(take), **json.loads(take.review)}


@routes.get("/takes/<int:number>/audio")
def audio(number: int) -> Response:
    take = _take(number)
    from_s = query().number("from_s", 0, MAX_DURATION_S, 0.0)
    length_s = query().number("length_s", 0, MAX_EXCERPT_S, MAX_EXCERPT_S)
    sound = services().preview.run(take_jobs.excerpt_wav, take.score, take.files, from_s, length_s)
    return Response(sound, mimetype="audio/wav")


@routes.post("/takes/<int:number>/save")
def save(number: int) -> dict[str, Any]:
    take = _take(number)
    with take.lock:
        if not (take.saved and all(path.exists() for path in take.saved)):
            folder, title = _place_of(take.score)
            name = f"{title[:NAME_LETTERS]} {take.began:%Y-%m-%d %H.%M.%S}"
            arguments = take.files, folder / OUTPUT_FOLDER / TAKES_FOLDER, name, take.audio_format
            take.saved = services().daemon.pool.submit(take_jobs.save_take, *arguments, urgent=True).result()
    return _take_entry(take)


def _place_of(score: Path) -> tuple[Path, str]:
    """Return the folder to save a score's takes under, and its name. An editor's score has no folder of its own."""
    if services().daemon.score(score) is not None:
        return score.parent, score.stem
    opened = next((each for each in services().editor_scores.all() if each.path == score), None)
    title = title_of(opened.name) if opened else score.stem
    return FOLDERS.user_music_path, "".join(each if each.isalnum() or each in " -" else "_" for each in title)


def _take(number: int) -> StoredTake:
    found = (take for take in services().live.takes.takes if take.number == number)
    return next(found, None) or abort(404, "there is no such take; only the latest few are kept")


def _take_entry(take: StoredTake) -> dict[str, Any]:
    return {
        "number": take.number,
        "score": id_of(take.score),
        "solo": take.files.solo_name,
        "part": take.exercise.solo.part + 1,
        "staff": take.exercise.solo.staff or None,
        "input": "microphone" if take.files.rate else "keyboard",
        "began": take.began.astimezone().isoformat(timespec="seconds"),
        "duration_s": round(take.files.duration_s, 3),
        "saved": list(map(str, take.saved)),
    }
