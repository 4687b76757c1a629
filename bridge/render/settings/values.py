"""Check and convert the values in one table of `espressivo.toml`."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bridge.common.errors import EspressivoError
from bridge.render.settings.options import MAX_NAMES, OPTION_SPECS, OptionSpec, ValueKind
from bridge.render.settings.parts import checked_parts

MAX_TEXT_LETTERS = 200
_FIELDS = {spec.name: field for field, spec in OPTION_SPECS.items()}


def checked_values(table: Mapping[str, Any], path: Path, entry: str | None = None) -> dict[str, Any]:
    """Return the checked values by field name, with absolute paths. `entry` names the score in messages."""
    values = {}
    for key, value in table.items():
        try:
            field = _field(key, value)
            values[field] = _checked(field, value, path.parent)
        except ValueError as error:
            raise EspressivoError(str(error), path, f'{key} of "{entry}"' if entry else key) from None
    return values


def with_absolute_paths(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Return the flags with their paths made absolute, for use in a process with another working folder."""
    return {field: _absolute(field, value, Path.cwd()) for field, value in flags.items()}


def _absolute(field: str, value: Any, folder: Path) -> Any:
    """If the value names a file, return its path starting from `folder`. Return other values as they are."""
    spec = OPTION_SPECS[field]
    if not isinstance(value, str) or spec.kind not in (ValueKind.FILE, ValueKind.NAME_OR_FILE) or value in spec.choices:
        return value
    if field == "articulations" and value.lower() in spec.choices:
        return value.lower()
    path = folder / os.path.expanduser(value.replace("\\", "/"))  # noqa: PTH111 (an unknown ~name is no error here)
    is_point = field == "intention" and "," in value and not path.suffix[1:].isalpha()
    looks_like_file = spec.kind is ValueKind.FILE or path.parent != folder or bool(path.suffix)
    if looks_like_file and not is_point:
        return str(path)
    return value.lower() if field == "style" else value


def _field(key: str, value: Any) -> str:
    name = key.strip().lower().replace("_", "-")
    if name in _FIELDS:
        return _FIELDS[name]
    if name == "audio-format":
        return "audio_format"
    if isinstance(value, dict):
        raise ValueError('no such heading; write [scores."My song.musicxml"] or [parts."Violin I"], with the quotes')
    if name == "version":
        raise ValueError("belongs at the top of the file, in lower case")
    from difflib import get_close_matches

    close = get_close_matches(name, _FIELDS, 1)
    advice = f"did you mean {close[0]}?" if close else f"there are {', '.join(_FIELDS)}"
    raise ValueError(f"no such setting; {advice}")


def _checked(field: str, value: Any, folder: Path) -> Any:
    spec = OPTION_SPECS[field]
    if spec.kind is ValueKind.CHOICE:
        for choice in spec.choices:
            if str(value).strip().lower().lstrip(".") == str(choice):
                return choice
        raise ValueError(f"must be one of {', '.join(map(str, spec.choices))}, not {value!r}")
    if spec.kind is ValueKind.SWITCH:
        if not isinstance(value, bool):
            raise ValueError(f"must be true or false, without quotes, not {value!r}")
        return value
    if spec.kind is ValueKind.PARTS:
        return checked_parts(value, folder)
    if spec.kind is ValueKind.NUMBER:
        return _number(value, spec.highest)
    if spec.kind in (ValueKind.WHOLE_NUMBER, ValueKind.TEXT, ValueKind.TEXTS):
        return checked_plain_value(spec, value)
    if field == "intention" and isinstance(value, list) and [type(each) in (int, float) for each in value] == [1, 1]:
        return f"{value[0]},{value[1]}"
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise ValueError(f"must be a name or a path between quotes, not {value!r}")
    return _absolute(field, value.strip(), folder)


def checked_plain_value(spec: OptionSpec, value: Any) -> Any:
    """Return a whole number, a text or a tuple of texts, as `spec` asks. Raise ValueError, with the cause, if not."""
    if spec.kind is ValueKind.WHOLE_NUMBER:
        text = str(value).strip().replace("−", "-").removesuffix(".0")
        if not (re.fullmatch(r"[-+]?\d{1,9}", text) and abs(int(text)) <= spec.highest):
            raise ValueError(f"must be a whole number from {-spec.highest:g} to {spec.highest:g}, not {value!r}")
        return int(text)
    if spec.kind is ValueKind.TEXTS:
        values = value if isinstance(value, list | tuple) else [value]
        if len(values) > MAX_NAMES:
            raise ValueError(f"has more than the limit of {MAX_NAMES} names")
        return tuple(map(_text, values))
    text = _text(value)
    if spec.check:
        spec.check(text)
    return text


def _text(value: Any) -> str:
    text = str(value).strip() if type(value) in (str, int, float) else ""
    if not text or "\0" in text or len(text) > MAX_TEXT_LETTERS:
        raise ValueError(f"must be a number, or a name between quotes, not {str(value)[:MAX_TEXT_LETTERS]!r}")
    return text


def _number(value: Any, most: float) -> float:
    try:
        amount = float(str(value).replace(",", "."))
    except ValueError:
        amount = -1
    if not 0 <= amount <= most:
        raise ValueError(f"must be a number from 0 to {most:g}, not {value!r}")
    return amount
