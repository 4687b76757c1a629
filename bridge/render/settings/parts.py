"""Check the `[parts...]` tables of the settings, which give a part or a kind of instrument its sound."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bridge.common.limits import MAX_PART_NAME_LETTERS, MAX_PART_SETTINGS

BUILTIN = "builtin"
SHIPPED_MAPS, NO_MAP = ("general-midi", "uacc"), "none"  # the articulation maps that have a name
LEVEL_RANGE_DB = (-60.0, 12.0)  # from inaudible in a mix to four times the amplitude
_PANS = {"left": -1.0, "centre": 0.0, "center": 0.0, "right": 1.0}


@dataclass(frozen=True)
class PartSetting:
    """One table of settings for parts. A value of None is not set. The field names are stored in service.json."""

    name: str = ""  # a part's number or name, or a kind of instrument, as the user wrote it
    must_match: bool = False  # it was written for this one score, so a name that matches no part is a mistake
    soundfont: str | None = None  # a path, or "builtin"
    program: int | None = None  # General MIDI, from 1
    level: float | None = None  # in decibels
    pan: float | None = None  # -1 (left) to 1
    articulations: str | None = None  # an articulation map's path, or one of the names above


def checked_parts(value: Any, folder: Path) -> tuple[PartSetting, ...]:
    """Return the tables of a `parts` setting in order, with paths from `folder`. Raise ValueError if one is wrong."""
    if isinstance(value, list) and all(isinstance(each, dict) and "name" in each for each in value):  # service.json
        tables = [(each["name"], {key: each[key] for key in _CHECKS if key in each}) for each in value]
    elif isinstance(value, dict) and all(isinstance(table, dict) for table in value.values()):
        tables = list(value.items())
    else:
        raise ValueError('give each part a heading of its own, as in [parts."Violin I"]')
    if len(tables) > MAX_PART_SETTINGS:
        raise ValueError(f"there are more entries than the limit of {MAX_PART_SETTINGS}")
    return tuple(_checked_part(str(name).strip(), table, folder) for name, table in tables)


def for_one_score(parts: Iterable[PartSetting]) -> tuple[PartSetting, ...]:
    """Return the tables, marked as written for one score."""
    return tuple(replace(part, must_match=True) for part in parts)


def part_files(parts: Iterable[PartSetting]) -> list[Path]:
    """Return the files that the tables name. Some may not exist."""
    values = (value for part in parts for key, value in vars(part).items() if key in _CHECKS)
    return [Path(value) for value in values if isinstance(value, str) and Path(value).is_absolute()]


def _checked_part(name: str, table: dict[Any, Any], folder: Path) -> PartSetting:
    if not 0 < len(name) <= MAX_PART_NAME_LETTERS:
        raise ValueError(f"a part's name must have from 1 to {MAX_PART_NAME_LETTERS} letters")
    values: dict[str, Any] = {}
    for written, value in table.items():
        key = str(written).strip().lower()
        if key not in _CHECKS:
            if isinstance(value, dict):
                raise ValueError(f'put a name with a point between quotes, as in [parts."{name}.{written}"]')
            advice = "general settings go above the first heading"
            raise ValueError(f'"{name}" has no setting {written}; a part has {", ".join(_CHECKS)}, and {advice}')
        try:
            values[key] = None if value is None else _CHECKS[key](value, folder)
        except ValueError as error:
            raise ValueError(f'the {key} of "{name}" {error}, not {value!r}') from None
    return PartSetting(name, **values)


def _soundfont(value: Any, folder: Path) -> str:
    return _name_or_path(value, folder, (BUILTIN,))


def _articulations(value: Any, folder: Path) -> str:
    return _name_or_path(value, folder, (*SHIPPED_MAPS, NO_MAP))


def _name_or_path(value: Any, folder: Path, names: tuple[str, ...]) -> str:
    text = str(value).strip() if isinstance(value, str | Path) else ""
    if not text or "\0" in text:
        raise ValueError("must be a path or " + " or ".join(f'"{name}"' for name in names) + ", between quotes")
    if text.lower() in names:
        return text.lower()
    return str(folder / os.path.expanduser(text.replace("\\", "/")))  # noqa: PTH111 (an unknown ~name is no error here)


def _program(value: Any, _folder: Path) -> int:
    # Imported late, so that `--help` does not load NumPy.
    from bridge.score.instruments.general_midi import program_of
    from bridge.score.instruments.names import instruments_named

    text = str(value).strip()
    if text.isdecimal() and len(text) <= 3 and 1 <= int(text) <= 128:
        return int(text)
    named = instruments_named(value) if isinstance(value, str) else ()
    if not named or (program := program_of(named[0].sound)) is None:
        raise ValueError('must be a General MIDI number from 1 to 128, or a pitched instrument such as "oboe"')
    return program + 1


def _level(value: Any, _folder: Path) -> float:
    return _number_between(str(value).lower().removesuffix("db"), *LEVEL_RANGE_DB, "decibels")


def _pan(value: Any, _folder: Path) -> float:
    return _number_between(_PANS.get(str(value).strip().lower(), value), -1, 1, "left to right")


def _number_between(value: Any, low: float, high: float, meaning: str) -> float:
    try:
        if low <= (number := float(str(value).replace(",", ".").replace("\u2212", "-"))) <= high:
            return number
    except ValueError:
        pass
    raise ValueError(f"must be a number from {low:g} to {high:g} ({meaning})")


# By the name of a setting, which is also that of its field in `PartSetting`.
_CHECKS: dict[str, Callable[[Any, Path], Any]] = {
    "soundfont": _soundfont,
    "program": _program,
    "level": _level,
    "pan": _pan,
    "articulations": _articulations,
}
