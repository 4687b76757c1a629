"""Read `espressivo.toml`, which sets the options of a folder, of the folders within it, and of single scores."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any

from bridge.common.errors import EspressivoError, refuse_newer
from bridge.common.files import folded, read_text
from bridge.common.limits import MAX_NESTING
from bridge.render.settings.options import RENDER_FIELDS, Options
from bridge.render.settings.parts import for_one_score
from bridge.render.settings.values import checked_values

SETTINGS_FILE = "espressivo.toml"
VERSION = 1
# Advice for lines that are not valid TOML, by a pattern of the usual mistake.
_HINTS = (
    ("\u00a0", "this line has a non-breaking space; type its spaces again"),
    (r"[“”‘’„]", 'use straight quotes, as in "rules"'),
    (r"=\s*\d+,\d+", "write numbers with a point, as in 1.5"),
    (r'"[^"]*\\', "write a path with / in place of \\, or between single quotes"),
    (r"=\s*(True|False|TRUE|FALSE|yes|no|on|off)\b", "write true or false, in lower case"),
    (r"=\s*[^\s\d\"'\[{]", 'put text between quotes, as in "rules"'),
    (r"^\s*\[(.*\.)?parts\.[^\"']", 'put the name between quotes, as in [parts."Violin I"]'),
    (r"^\s*\[scores\.[^\"']", 'put the name between quotes, as in [scores."My song.musicxml"]'),
    (r"^[^=\[]*$", "write each setting as name = value"),
)


@dataclass(frozen=True)
class SettingsFile:
    path: Path
    general: Mapping[str, Any]
    entries: Mapping[str, Mapping[str, Any]]  # by a score's name or a pattern, as written

    def entries_for(self, score: Path) -> list[Mapping[str, Any]]:
        """Return the entries for a score in or below this file's folder: patterns first, then exact names."""
        if not self.entries:
            return []
        relative = PurePosixPath(folded(score.relative_to(self.path.parent).as_posix()))
        names = {str(relative), str(relative.with_suffix("")), *map(str, relative.parents)}
        by_pattern, by_name = [], []
        for written, values in self.entries.items():
            key = folded(written).replace("\\", "/").removeprefix("./").rstrip("/")
            if key in (str(relative), str(relative.with_suffix(""))):
                by_name.append({**values, "parts": for_one_score(values["parts"])} if "parts" in values else values)
            elif key in names or any(fnmatchcase(name, key) for name in names):
                by_pattern.append(values)
        return by_pattern + by_name


class Settings:
    """The settings of any number of scores. Each file is read once: make a new object to see changes."""

    def __init__(self, flags: Mapping[str, Any] | None = None) -> None:
        self._flags = {name: value for name, value in (flags or {}).items() if value is not None}
        self._files: dict[Path, tuple[SettingsFile, ...]] = {}

    def options(self, score: Path) -> Options:
        return Options(**{name: value for name, value in self._values(score).items() if name in RENDER_FIELDS})

    def soloist(self, score: Path) -> tuple[str, float] | None:
        """Return the part that the user plays and how much the accompanist leads, or None if no part is set."""
        values = self._values(score)
        return (values["solo"], values.get("lead", 0.0)) if "solo" in values else None

    def skips(self, score: Path) -> bool:
        """Return whether the user wants this file left out when its folder is rendered."""
        return bool(self._values(score).get("skip"))

    def files(self, folder: Path) -> tuple[SettingsFile, ...]:
        """Return the settings files that apply to a folder (a resolved path), outermost first."""
        if folder not in self._files:
            outer = self.files(folder.parent) if folder.parent != folder else ()
            path = folder / SETTINGS_FILE
            self._files[folder] = (*outer, read_settings(path)) if _is_file(path) else outer
        return self._files[folder]

    def _values(self, score: Path) -> dict[str, Any]:
        folder = score.parent.resolve()
        files = self.files(folder)
        entries = [entry for file in files for entry in file.entries_for(folder / score.name)]
        values: dict[str, Any] = {}
        for layer in (*(file.general for file in files), *entries, self._flags):
            values = overridden(values, layer)
        return values


def overridden(outer: Mapping[str, Any], inner: Mapping[str, Any]) -> dict[str, Any]:
    """Return one layer of settings laid over another. The tables for parts add up, as they are merged key by key."""
    values = {**outer, **({"literal": False} if "style" in inner else {}), **inner}
    if "parts" in inner:
        values["parts"] = (*outer.get("parts", ()), *inner["parts"])
    return values


def options_for(score: Path, flags: Mapping[str, Any] | None = None) -> Options:
    """Return one score's options: its folders' settings, overridden by the flags that are not None."""
    return Settings(flags).options(score)


def read_settings(path: Path) -> SettingsFile:
    table = read_versioned_toml(path, VERSION)
    scores = table.pop("scores", {})
    if not isinstance(scores, dict) or not all(isinstance(entry, dict) for entry in scores.values()):
        raise EspressivoError('give each score a heading of its own, as in [scores."My song.musicxml"]', path, "scores")
    entries = {name: checked_values(entry, path, name) for name, entry in scores.items()}
    return SettingsFile(path, checked_values(table, path), entries)


def read_versioned_toml(path: Path, newest: int) -> dict[str, Any]:
    """Return the table of a TOML file that users write, without its version. Raise EspressivoError if it is newer."""
    table = _parse(path)
    version = table.pop("version", newest)
    if type(version) is not int or version < 1:
        raise EspressivoError(f"must be a whole number: write version = {newest}", path, "version")
    refuse_newer(version, newest, path)
    return table


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    too_deep = f"the settings are nested deeper than the limit of {MAX_NESTING}"
    for number, line in enumerate(text.split("\n"), 1):
        # tomllib needs memory by the square of a dotted name's length.
        if not line.lstrip().startswith("#") and max(map(line.count, ".[{")) > MAX_NESTING:
            raise EspressivoError(too_deep, path, f"line {number}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise EspressivoError(too_deep, path) from None
    except ValueError as error:
        lines = text.rstrip("\n").split("\n")
        found = re.search(r"\(at line (\d+)", str(error))
        number = min(int(found[1]), len(lines)) if found else len(lines)
        cause = str(error).partition(" (at ")[0]
        if cause.startswith(("Cannot overwrite", "Cannot declare")):
            cause = "this is given twice"
        else:
            cause = next((hint for pattern, hint in _HINTS if re.search(pattern, lines[number - 1])), cause.lower())
        raise EspressivoError(cause, path, f"line {number}") from None


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a folder above the user's own may not be readable
        return False
