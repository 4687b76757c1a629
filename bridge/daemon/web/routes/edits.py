"""The routes that store the user's edits beside a score: note overrides, settings and trajectories."""

import re
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from flask import Blueprint, abort

from bridge.common.errors import EspressivoError
from bridge.daemon.preview import score_cache
from bridge.daemon.preview.json_views import trajectory_view
from bridge.daemon.web.play_options import chosen_flags, trajectory_from
from bridge.daemon.web.services import services
from bridge.daemon.web.values import body
from bridge.interpret.model import LABEL_NAMES
from bridge.morph.space.file import load_space
from bridge.morph.space.model import Space
from bridge.morph.trajectory.file import read_trajectory, trajectory_text, write_trajectory
from bridge.morph.trajectory.model import Trajectory
from bridge.render.settings.keep import keep_settings
from bridge.render.settings.options import OPTION_SPECS

routes = Blueprint("edits", __name__)
SUFFIX = ".trajectory.csv"
_NAME = re.compile(r"\w[\w '’(),-]{0,59}")  # valid as a file name on every system


@routes.put("/scores/<score_id>/notes/<path:note_id>")
def set_note(score_id: str, note_id: str) -> dict[str, Any]:
    path, fields = services().score_ids.watched(score_id), body()
    values = {"label": fields.text("label", None), **{kind: fields.flag(kind, None) for kind in ("breath", "phrase")}}
    if values["label"] not in (None, *LABEL_NAMES):
        abort(400, f"label must be null or one of {', '.join(LABEL_NAMES)}")
    changes = {kind: value for kind, value in values.items() if kind in fields.values}
    if not changes:
        abort(400, "give label, breath or phrase")
    services().preview.run(score_cache.override, path, note_id, changes)
    return {}


@routes.put("/scores/<score_id>/settings")
def keep(score_id: str) -> dict[str, Any]:
    score, fields, daemon = services().score_ids.watched(score_id), body(), services().daemon
    flags = chosen_flags(fields)
    if not flags:
        abort(400, "give at least one choice")
    services().preview.run(score_cache.check_playable, score, daemon.options(score, flags))
    if "trajectory" in fields:
        flags["intention"] = _stored_trajectory(score, trajectory_from(fields.fields("trajectory"))).name
    overridden = [OPTION_SPECS[field].name for field in flags if daemon.flags.get(field) not in (None, ())]
    return {"file": keep_settings(score, flags).name, "overridden": overridden}


@routes.get("/scores/<score_id>/trajectories")
def trajectories(score_id: str) -> dict[str, Any]:
    score = services().score_ids.path(score_id)
    space = load_space(services().daemon.options(score).space)
    paths = sorted(path for path in score.parent.glob(f"*{SUFFIX}") if not path.is_symlink())
    return {"trajectories": [_trajectory_entry(path, space) for path in paths]}


@routes.put("/scores/<score_id>/trajectories/<name>")
def save_trajectory(score_id: str, name: str) -> dict[str, Any]:
    score, fields = services().score_ids.watched(score_id), body()
    if not _NAME.fullmatch(name):
        abort(400, "a name has up to 60 letters, digits, spaces and hyphens")
    path, trajectory = score.with_name(name + SUFFIX), trajectory_from(fields)
    if (path.exists() or path.is_symlink()) and not fields.flag("replace", False):
        abort(409, f"{path.name} already exists")
    write_trajectory(path, trajectory)
    return {"file": path.name}


def _stored_trajectory(score: Path, trajectory: Trajectory) -> Path:
    """Return the file beside the score that holds this trajectory. If there is none, write one under a new name."""
    text = trajectory_text(trajectory)
    for path in sorted(score.parent.glob(f"*{SUFFIX}")):
        with suppress(EspressivoError):
            if not path.is_symlink() and trajectory_text(read_trajectory(path)) == text:
                return path
    paths = (score.with_name(f"{score.stem}{f' {number}' if number > 1 else ''}{SUFFIX}") for number in count(1))
    path = next(each for each in paths if not (each.exists() or each.is_symlink()))
    write_trajectory(path, trajectory)
    return path


def _trajectory_entry(path: Path, space: Space) -> dict[str, Any]:
    name = path.name.removesuffix(SUFFIX)
    try:
        return {"name": name, **trajectory_view(read_trajectory(path, space))}
    except EspressivoError as error:
        return {"name": name, "error": str(error)}
