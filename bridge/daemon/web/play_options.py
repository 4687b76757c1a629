"""Read the play options of an HTTP request. Unlike flags and settings, these options may not name a file."""

import re
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from flask import abort, g

from bridge.common.limits import MAX_QUARTERS
from bridge.daemon.web.services import services
from bridge.daemon.web.values import Fields
from bridge.morph.trajectory.model import UNITS, Trajectory, Waypoint
from bridge.perform.styles.choose import STYLE_NAMES
from bridge.render.settings.options import OPTION_SPECS, PRACTICE_FIELDS, ROOMS, ValueKind
from bridge.render.settings.parts import PartSetting, checked_parts, for_one_score
from bridge.render.settings.values import checked_plain_value

MAX_WAYPOINTS = 10_000  # three a second for an hour
_NAME_OR_POINT = re.compile(r"[\w -]+|[-+\d. ]+,[-+\d. ]+")


def chosen_flags(fields: Fields) -> dict[str, Any]:
    """Return the request's play options, keyed by the field names of `Options`. They override a score's settings."""
    flags = {field: option_value(fields, field) for field in ("style", "literal", "amount", "room", *PRACTICE_FIELDS)}
    if flags["room"] not in (None, *ROOMS):
        abort(400, f"room must be one of {', '.join(ROOMS)}")
    if "parts" in fields:
        flags["parts"] = _levels_and_pans(fields.fields("parts"))
    if "trajectory" in fields:
        flags["intention"] = _held_file(trajectory_from(fields.fields("trajectory")))
    else:
        flags["intention"] = _intention(fields)
    if flags["style"] not in (None, *STYLE_NAMES):
        abort(400, f"style must be one of {', '.join(STYLE_NAMES)}")
    return {name: value for name, value in flags.items() if value is not None}


def option_value(fields: Fields, field: str) -> Any:
    """Return a request's value for one row of `OPTION_SPECS`, or None if it gives none."""
    spec = OPTION_SPECS[field]
    if spec.kind is ValueKind.SWITCH:
        return fields.flag(spec.name, None)
    if spec.kind is ValueKind.NUMBER:
        return fields.number(spec.name, 0, spec.highest, None)
    if spec.name not in fields or spec.kind not in (ValueKind.WHOLE_NUMBER, ValueKind.TEXT, ValueKind.TEXTS):
        return fields.text(spec.name, None)
    try:
        return checked_plain_value(
            spec, fields.items(spec.name) if spec.kind is ValueKind.TEXTS else fields.values[spec.name]
        )
    except ValueError as error:
        abort(400, f"{spec.name} {error}")


def trajectory_from(fields: Fields) -> Trajectory:
    """Return the trajectory that `fields` describe, or abort with 400 if it is invalid."""
    unit, rows = fields.text("unit"), fields.values.get("waypoints")
    if unit not in UNITS:
        abort(400, f"unit must be one of {', '.join(UNITS)}")
    if not (isinstance(rows, list) and 0 < len(rows) <= MAX_WAYPOINTS and all(isinstance(row, dict) for row in rows)):
        abort(400, f"waypoints must be a list of 1 to {MAX_WAYPOINTS} objects")
    waypoints = tuple(_waypoint(Fields(row)) for row in rows)
    if [each.at for each in waypoints] != sorted(each.at for each in waypoints):
        abort(400, "the waypoints must be in order")
    return Trajectory(unit, waypoints)


def release_trajectories(_error: BaseException | None) -> None:
    """Release the trajectory files that `chosen_flags` held. Flask calls this at the end of every request."""
    g.pop("held_trajectories", ExitStack()).close()


def _levels_and_pans(parts: Fields) -> tuple[PartSetting, ...]:
    if not all(isinstance(table, dict) and set(table) <= {"level", "pan"} for table in parts.values.values()):
        abort(400, "parts must give each part an object with only a level and a pan")
    try:
        return for_one_score(checked_parts(parts.values, Path()))
    except ValueError as error:
        abort(400, f"parts: {error}")


def _waypoint(row: Fields) -> Waypoint:
    at = row.number("at", 0, MAX_QUARTERS)
    return Waypoint(at, row.number("x", -1, 1), row.number("y", -1, 1), row.flag("jump", False))


def _intention(fields: Fields) -> str | None:
    intention = fields.text("intention", None)
    if intention is not None and not _is_name_or_point(intention):
        abort(400, 'intention must be the name of a preset, "X,Y", or "score"')
    return intention


def _is_name_or_point(intention: str) -> bool:
    with suppress(OSError):
        if Path(intention).is_file():  # a file in the daemon's working folder would be read as a trajectory
            return False
    return bool(_NAME_OR_POINT.fullmatch(intention))


def _held_file(trajectory: Trajectory) -> str:
    """Return the path of a file that holds the trajectory, and keep that file until this request ends."""
    held = g.setdefault("held_trajectories", ExitStack())
    return str(held.enter_context(services().trajectory_files.hold(trajectory)))
