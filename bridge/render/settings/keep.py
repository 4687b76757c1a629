"""Store settings in one score's entry of the `espressivo.toml` beside it, and change nothing else in that file."""

import os
import shutil
import threading
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bridge.common.errors import EspressivoError
from bridge.common.files import atomic, decode, folded, read_bytes
from bridge.common.limits import MAX_TEXT_BYTES
from bridge.common.text_edits import encoded_like
from bridge.render.settings.file import SETTINGS_FILE, VERSION, Settings
from bridge.render.settings.options import OPTION_SPECS, Options
from bridge.render.settings.toml_text import Keys, with_value, without_value
from bridge.render.settings.values import checked_values

# What these options are set to for their usual effect, as TOML cannot say None.
_USUAL = {"intention": "neutral", "tempo": "100%", "bars": "all", "movement": "all"}
_lock = threading.Lock()  # two pages may keep settings in one file at once


def keep_settings(score: Path, values: Mapping[str, Any]) -> Path:
    """Store these values, which are keyed by the field names of `Options`, and return the file's path.

    A default value is removed instead, if no other table sets that option. After an error, the file is as it was.
    """
    folder = score.parent.resolve()
    path = folder / SETTINGS_FILE
    with _lock:
        files = Settings().files(folder)  # raises if any of them has a mistake
        original = _editable_bytes(path)
        text = decode(original) if original is not None else f"version = {VERSION}\n"
        entry = _entry_name(tomllib.loads(text).get("scores", {}), score)
        own = files[-1].entries.get(entry, {}) if original is not None else {}
        others = [table for file in files for table in (file.general, *file.entries_for(folder / score.name))]
        for field, value in values.items():
            is_contested = sum(field in table for table in others) > (field in own)
            is_contested |= field == "parts" and not all(table.name.isdecimal() for table in own.get(field, ()))
            for keys, written, is_usual in _written_values(field, value):
                text = _changed(text, ("scores", entry, *keys), written, is_contested or not is_usual, path)
        checked_values(tomllib.loads(text).get("scores", {}).get(entry, {}), path, entry)
        _write(path, original, text)
    return path


def _editable_bytes(path: Path) -> bytes | None:
    """Return the file's content, or None if there is no such file yet."""
    if path.is_symlink():  # a downloaded project could hold one that points anywhere
        raise EspressivoError("this is a link to another file, so please change it in a text editor", path)
    if not path.exists():
        return None
    if not os.access(path, os.W_OK):
        raise EspressivoError("cannot be written: the file is read-only", path)
    return read_bytes(path, MAX_TEXT_BYTES)


def _entry_name(entries: Mapping[str, Any], score: Path) -> str:
    """Return the last heading that names the score exactly, as that one wins, or else a name for a new heading."""
    names = (folded(score.name), folded(score.stem))
    exact = [name for name in entries if folded(name).replace("\\", "/").removeprefix("./").rstrip("/") in names]
    if exact and not (score.parent / exact[-1]).is_dir():
        return exact[-1]
    return score.name


def _written_values(field: str, value: Any) -> Iterator[tuple[Keys, Any, bool]]:
    """Yield each value's keys within the score's entry, the value as a user would write it, and whether it is usual."""
    if field == "parts":
        for table in value:
            if table.level is not None:
                yield (field, table.name, "level"), _plain(table.level), not table.level
            if table.pan is not None:
                yield (field, table.name, "pan"), _plain(table.pan), False
    else:
        yield (OPTION_SPECS[field].name,), _plain(value), value == _USUAL.get(field, getattr(Options(), field))


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _changed(text: str, keys: Keys, value: Any, is_needed: bool, path: Path) -> str:
    keys = _as_spelled(tomllib.loads(text), keys)
    changed = None if is_needed else without_value(text, keys)
    changed = with_value(text, keys, value) if changed is None else changed
    if changed is None:
        raise EspressivoError("this cannot be changed safely, so please set it in a text editor", path, keys[-1])
    return changed


def _as_spelled(table: Mapping[str, Any], keys: Keys) -> Keys:
    """Return the keys as the file already spells them, since a user may write `Count_In` for `count-in`."""

    def plain(name: str) -> str:
        return folded(name).strip().replace("_", "-")

    spelled = []
    for depth, key in enumerate(keys):
        same = [name for name in table if plain(name) == plain(key)] if depth > 1 else []
        spelled.append(same[-1] if same else key)
        table = table.get(spelled[-1], {})
    return tuple(spelled)


def _write(path: Path, original: bytes | None, text: str) -> None:
    if original is None and "[" not in text:  # there is nothing to store
        return
    data = encoded_like(original or b"", text)
    if data is None:
        raise EspressivoError("its encoding lacks a letter of this score's name; save it as UTF-8", path)
    if data != original:
        with atomic(path) as partial:
            partial.write_bytes(data)
            if original is not None:
                shutil.copymode(path, partial)
