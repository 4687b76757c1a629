"""Read an articulation map: a TOML file with general settings, then a table for any part or kind of instrument."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from math import inf
from pathlib import Path
from typing import Any

from bridge.common.errors import EspressivoError
from bridge.common.limits import MAX_PART_NAME_LETTERS, MAX_PART_SETTINGS
from bridge.midi.codes import PARAMETER_CONTROLLERS, PEDALS
from bridge.midi.switches import KEY_SWITCH_VELOCITY, NO_SWITCH, Switch
from bridge.perform.articulations.model import (
    LEGATO,
    LONG,
    MANNERS,
    TECHNIQUES,
    Articulation,
    ArticulationMap,
    is_articulation,
)
from bridge.render.settings.file import read_versioned_toml
from bridge.score.musicxml.values import SEMITONES

VERSION = 1
MAX_DELAY_MS = 1000  # the slowest legato transitions take about a third of this
MAX_LONGEST_MS = 60_000
MAX_TRANSPOSE = 96
MAX_KEYS = 4  # for one articulation; a matrix of patches needs two or three
LAST_CONTROLLER = 119  # the numbers above are channel modes, such as "all notes off"
USUAL_OVERLAP_MS = 20  # long enough to survive a DAW's rounding, and too short to be heard on a patch without legato
_MIDDLE_CS = ("C3", "C4", "C5")
_SETTINGS = ("channel", "dynamics-cc", "legato-overlap", "general-midi")
_FIELDS = ("key", "velocity", "cc32", "program", "channel", "transpose", "delay", "first-delay", "longest")
_KEY_NAME = re.compile(r"([A-G])([#♯b♭]?)(-?\d)")


@dataclass(frozen=True)
class MapFile:
    """The checked tables of a map. Each has values by their names in the file; None removes an articulation."""

    path: Path
    general: Mapping[str, Any]
    parts: Mapping[str, Mapping[str, Any]]  # by heading, as written

    def map_for(self, headings: Iterable[str]) -> ArticulationMap | None:
        """Return the map for an instrument that these headings fit, each closer than the last. None if it is empty."""
        values, place = dict(self.general), None
        for heading in headings:
            values, place = values | dict(self.parts[heading]), f"parts.{heading}"
        articulations = {name: value for name, value in values.items() if isinstance(value, Articulation)}
        if not (articulations or any(name in values for name in _SETTINGS)):
            return None
        library = ArticulationMap(
            self.path.name,
            articulations,
            values.get("channel"),
            values.get("dynamics-cc"),
            values.get("legato-overlap", USUAL_OVERLAP_MS * any(each.endswith(LEGATO) for each in articulations))
            / 1000,
            values.get("general-midi", False),
        )
        if problem := _contradiction(library):
            raise EspressivoError(problem, self.path, place)
        return library


def read_map(path: Path) -> MapFile:
    """Read a map. Raise EspressivoError, with the place and the cause, if anything in it is wrong."""
    table = {_spelled(key): value for key, value in read_versioned_toml(path, VERSION).items()}
    parts, middle_c = table.pop("parts", {}), table.pop("middle-c", None)
    if not (table or parts):
        raise EspressivoError("the map is empty", path)
    if middle_c is not None and str(middle_c).upper() not in _MIDDLE_CS:
        raise EspressivoError(f'must be "C3", "C4" or "C5", not {middle_c!r}', path, "middle-c")
    if not isinstance(parts, dict) or not all(isinstance(each, dict) for each in parts.values()):
        raise EspressivoError('give each part a heading of its own, as in [parts."Violin I"]', path, "parts")
    if len(parts) > MAX_PART_SETTINGS or any(len(name) > MAX_PART_NAME_LETTERS for name in parts):
        cause = f"the limit is {MAX_PART_SETTINGS} headings, each of {MAX_PART_NAME_LETTERS} letters"
        raise EspressivoError(cause, path, "parts")
    lowest_octave = None if middle_c is None else int(middle_c[1]) - 5

    def checked(values: dict[str, Any], where: str = "") -> dict[str, Any]:
        result = {}
        for key, value in values.items():
            try:
                result[_spelled(key)] = _value(_spelled(key), value, lowest_octave)
            except ValueError as error:
                raise EspressivoError(str(error), path, key + where) from None
        return result

    return MapFile(path, checked(table), {name.strip(): checked(own, f' of "{name}"') for name, own in parts.items()})


def _spelled(key: str) -> str:
    return re.sub(r"[_ ]", "-", key.strip().lower())


def _value(name: str, value: Any, lowest_octave: int | None) -> Any:
    if name == "channel":
        return _whole(value, 1, 16) - 1
    if name == "dynamics-cc":
        return _controller(_whole(value, 1, LAST_CONTROLLER))
    if name == "legato-overlap":
        return _milliseconds(value, MAX_DELAY_MS)
    if name == "general-midi":
        if not isinstance(value, bool):
            raise ValueError(f"must be true or false, without quotes, not {value!r}")
        return value
    if name in ("version", "middle-c"):
        raise ValueError("belongs at the top of the file, in lower case")
    if not is_articulation(name):
        raise ValueError(f"no such articulation or setting; {_advice(name, [*MANNERS, *TECHNIQUES, *_SETTINGS])}")
    if value is False:
        return None
    if not isinstance(value, dict):
        raise ValueError(f"say between braces what selects it, as in {name} = {{ key = 24 }}")
    return _articulation({_spelled(key): each for key, each in value.items()}, lowest_octave)


def _articulation(table: dict[str, Any], lowest_octave: int | None) -> Articulation:
    values: dict[str, Any] = {}
    controllers = {}
    for name, value in table.items():
        try:
            if found := re.fullmatch(r"cc-?([0-9]{1,3})", name):
                controllers[_controller(int(found[1]))] = _whole(value, 0, 127)
            else:
                values[name] = _field(name, value, lowest_octave)
        except ValueError as error:
            raise ValueError(f"its {name} {error}") from None
    keys, velocity = values.get("key", ()), values.get("velocity", KEY_SWITCH_VELOCITY)
    return Articulation(
        Switch(tuple(controllers.items()), values.get("program"), keys, velocity if keys else KEY_SWITCH_VELOCITY),
        values.get("channel"),
        values.get("transpose", 0),
        values.get("delay", 0.0),
        values.get("first-delay"),
        values.get("longest", inf),
    )


def _field(name: str, value: Any, lowest_octave: int | None) -> Any:
    if name == "key":
        keys = value if isinstance(value, list) else [value]
        if not 1 <= len(keys) <= MAX_KEYS:
            raise ValueError(f"must be one key, or a list of up to {MAX_KEYS}")
        return tuple(dict.fromkeys(_key(each, lowest_octave) for each in keys))
    if name in ("program", "channel"):
        return _whole(value, 1, 128 if name == "program" else 16) - 1
    if name == "velocity":
        return _whole(value, 1, 127)
    if name == "transpose":
        return _whole(value, -MAX_TRANSPOSE, MAX_TRANSPOSE)
    if name in ("delay", "first-delay", "longest"):
        return _milliseconds(value, MAX_LONGEST_MS if name == "longest" else MAX_DELAY_MS) / 1000
    raise ValueError(f"is not known; {_advice(name, _FIELDS)}")


def _key(value: Any, lowest_octave: int | None) -> int:
    if not isinstance(value, str):
        return _whole(value, 0, 127)
    if not (found := _KEY_NAME.fullmatch(value.strip().capitalize())):
        raise ValueError(f'must be a number from 0 to 127 or a name such as "F#0", not {value!r}')
    if lowest_octave is None:
        raise ValueError('is a name, so write what your library calls middle C at the top, as in middle-c = "C3"')
    key = 12 * (int(found[3]) - lowest_octave) + SEMITONES[found[1]] + {"": 0, "#": 1, "♯": 1}.get(found[2], -1)
    if not 0 <= key <= 127:
        raise ValueError(f"lies outside MIDI's keys, which start at C{lowest_octave}")
    return key


def _controller(number: int) -> int:
    if number > LAST_CONTROLLER or number in (*PEDALS, *PARAMETER_CONTROLLERS):
        raise ValueError(f"cannot be used: CC{number} is a pedal, a parameter or a channel mode")
    return number


def _whole(value: Any, low: int, high: int) -> int:
    if type(value) is not int or not low <= value <= high:
        raise ValueError(f"must be a whole number from {low} to {high}, not {value!r}")
    return value


def _milliseconds(value: Any, most: int) -> float:
    if type(value) not in (int, float) or not (value == 0 or 1 <= value <= most):
        raise ValueError(f"must be 0, or from 1 to {most:,} milliseconds, not {value!r}")
    return float(value)


def _advice(name: str, known: Iterable[str]) -> str:
    close = get_close_matches(name, list(known), 1, 0.7)
    return f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"


def _contradiction(library: ArticulationMap) -> str:
    """Return what would leave a wrong articulation selected, or ""."""
    long = library.articulations.get(LONG, Articulation())
    for name, own in library.articulations.items():
        if library.dynamics_cc in dict(own.switch.controllers):
            return f"CC{library.dynamics_cc} cannot both select {name} and carry the dynamics"
        restored = library.general_midi and not (own.switch.keys or own.switch.controllers)
        if long.switch == NO_SWITCH != own.switch and not restored and own.channel in (None, long.channel):
            return f"nothing switches back from {name}; say what selects {LONG} too"
    return ""
