"""The routes that store the user's edits beside a score: note overrides, settings and trajectories."""

import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from flask import Blueprint, abort

from bridge.common.errors import EspressivoError
from bridge.daemon.preview import score_cache
from bridge.daemon.preview.json_views import trajectory_view
from bridge.daemon.preview.trajectories import to_show, to_store
from bridge.daemon.web.play_options import chosen_flags, trajectory_from
from bridge.daemon.web.services import services
from bridge.daemon.web.values import body
from bridge.interpret.model import LABEL_NAMES
from bridge.morph.space.file import load_space
from bridge.morph.trajectory.file import read_trajectory, write_trajectory
from bridge.morph.trajectory.model import Trajectory
from bridge.render.settings.keep import keep_settings
from bridge.render.settings.options import OPTION_SPECS, Options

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
    options = daemon.options(score, flags)
    services().preview.run(score_cache.check_playable, score, options)
    if "trajectory" in fields:
        flags["intention"] = _stored_trajectory(score, options, trajectory_from(fields.fields("trajectory"))).name
    overridden = [OPTION_SPECS[field].name for field in flags if daemon.flags.get(field) not in (None, ())]
    return {"file": keep_settings(score, flags).name, "overridden": overridden}


@routes.get("/scores/<score_id>/trajectories")
def trajectories(score_id: str) -> dict[str, Any]:
    score = services().score_ids.path(score_id)
    return {"trajectories": list(_trajectory_entries(score, services().daemon.options(score)))}


@routes.put("/scores/<score_id>/trajectories/<name>")
def save_trajectory(score_id: str, name: str) -> dict[str, Any]:
    score, fields = services().score_ids.watched(score_id), body()
    if not _NAME.fullmatch(name):
        abort(400, "a name has up to 60 letters, digits, spaces and hyphens")
    path, trajectory = score.with_name(name + SUFFIX), trajectory_from(fields)
    if (path.exists() or path.is_symlink()) and not fields.flag("replace", False):
        abort(409, f"{path.name} already exists")
    write_trajectory(path, services().preview.run(to_store, score, services().daemon.options(score), trajectory))
    return {"file": path.name}


def _stored_trajectory(score: Path, options: Options, trajectory: Trajectory) -> Path:
    """Return the file beside the score that holds this trajectory. If there is none, write one under a new name."""
    for entry in _trajectory_entries(score, options):
        if entry == {"name": entry["name"], **trajectory_view(trajectory)}:
            return score.with_name(entry["name"] + SUFFIX)
    paths = (score.with_name(f"{score.stem}{f' {number}' if number > 1 else ''}{SUFFIX}") for number in count(1))
    path = next(each for each in paths if not (each.exists() or each.is_symlink()))
    write_trajectory(path, services().preview.run(to_store, score, options, trajectory))
    return path


def _trajectory_entries(score: Path, options: Options) -> Iterator[dict[str, Any]]:
    """Yield each trajectory in the score's folder, at the places that its music has in the score now."""
    space = load_space(options.space)
    for path in sorted(path for path in score.parent.glob(f"*{SUFFIX}") if not path.is_symlink()):
        name = path.name.removesuffix(SUFFIX)
        try:
            trajectory = read_trajectory(path, space)
            shown = services().preview.run(to_show, score, options, trajectory) if trajectory.bars else trajectory
            yield {"name": name, **trajectory_view(shown)}
        except EspressivoError as error:
            yield {"name": name, "error": str(error)}
