"""The routes that make a score's outputs with a client's choices, and hand them over."""

import re
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, abort, send_file

from bridge.common.errors import EspressivoError
from bridge.daemon.preview.downloads import PRACTICE_TRACKS, make_output, make_practice_tracks
from bridge.daemon.web.downloads import Download
from bridge.daemon.web.play_options import chosen_flags
from bridge.daemon.web.services import services
from bridge.daemon.web.values import body

routes = Blueprint("downloads", __name__)
_OUTPUT = re.compile(r"[\w-]+(\.[\w-]+)+")


@routes.post("/scores/<score_id>/downloads")
def start(score_id: str) -> dict[str, Any]:
    score, fields = services().score_ids.path(score_id), body()
    output = fields.text("output")
    if not _OUTPUT.fullmatch(output):
        abort(400, "output must be the end of an output's name, such as expressive.mp3")
    options = services().daemon.options(score, chosen_flags(fields))
    maker = make_practice_tracks if output == PRACTICE_TRACKS else make_output
    return progress(services().downloads.start(maker, score, options, output))


@routes.get("/downloads/<download_id>")
def progress(download_id: str) -> dict[str, Any]:
    names = _download(download_id).names
    if not names.done():
        return {"id": download_id, "state": "making", "files": []}
    try:
        return {"id": download_id, "state": "ready", "files": names.result()}
    except EspressivoError as error:
        return {"id": download_id, "state": "failed", "files": [], "error": str(error)}


@routes.get("/downloads/<download_id>/<name>")
def file(download_id: str, name: str) -> Response:
    if name not in progress(download_id)["files"]:
        abort(404, "this download has no such file")
    return attachment(_download(download_id).folder / name)


@routes.delete("/downloads/<download_id>")
def discard(download_id: str) -> dict[str, Any]:
    services().downloads.discard(download_id)
    return {}


def attachment(path: Path) -> Response:
    printable = "".join(letter if letter.isprintable() else "_" for letter in path.name)
    return send_file(path, "application/octet-stream", as_attachment=True, download_name=printable)


def _download(download_id: str) -> Download:
    return services().downloads.get(download_id) or abort(404, "there is no such download; only the last few are kept")
