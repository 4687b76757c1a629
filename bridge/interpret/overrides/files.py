"""Read and edit the override files beside a score: NAME.overrides.txt, and the .phrase file of Lyu 2014."""

import math
import re
import threading
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

from bridge.common.errors import EspressivoError
from bridge.common.files import read_bytes, read_text, write_atomically
from bridge.interpret.overrides.anchors import Anchors
from bridge.interpret.overrides.edit import edited_text, is_own_comment, row_of_entry
from bridge.interpret.overrides.find_note import NoSuchNoteError, NoteFinder
from bridge.interpret.overrides.syntax import KINDS, SETTINGS, Value, parse_overrides
from bridge.score.model import Overrides, Score

OVERRIDES_SUFFIX, PHRASE_SUFFIX = ".overrides.txt", ".phrase"
_edit_lock = threading.Lock()  # stops two simultaneous edits from the daemon's page from overwriting each other


def side_files(path: Path) -> list[Path]:
    """Return the path of every file that can override this score's interpretation, whether or not it exists."""
    return [overrides_path(path), *_phrase_paths(path)]


def overrides_path(path: Path) -> Path:
    return path.with_name(path.stem + OVERRIDES_SUFFIX)


def load_overrides(score: Score) -> Overrides:
    """Return the score's overrides. Those in files beside the score take precedence over those written in it."""
    return read_overrides(score)[0]


def read_overrides(score: Score) -> tuple[Overrides, tuple[str, ...]]:
    """Return the same overrides as `load_overrides`, and warnings about entries that refer to no note of the score."""
    path, finder = overrides_path(score.path), NoteFinder(score)
    chosen, warnings = _by_kind(score.overrides), []
    stored = parse_overrides(read_text(path) if _exists(path) else "", path)
    anchors = Anchors(score, stored.music)
    for entry in stored.entries:
        try:
            name = str(score.notes.id[row_of_entry(entry, finder, anchors)])
        except NoSuchNoteError as error:
            was = f" (it was at{entry.comment.partition('#')[2]})" if entry.anchor and is_own_comment(entry) else ""
            warnings.append(f"{path.name}, line {entry.line_number}: {error}{was}, so the line is ignored")
            continue
        for kind, value in entry.settings.items():
            chosen[kind][name] = value
            if value is None:
                del chosen[kind][name]
    quarters = score.overrides.phrase_quarters
    if phrase_path := next(filter(_exists, _phrase_paths(score.path)), None):
        quarters = read_phrase_file(phrase_path)
        if quarters and quarters[-1] > score.length:
            warnings.append(
                f"{phrase_path.name}: phrases that start past the end (quarter {score.length:g}) are ignored"
            )
    return Overrides(chosen["label"], chosen["breath"], chosen["phrase"], quarters), tuple(warnings)


def files_with_positions(score: Score) -> list[Path]:
    """Return the side files that name bars, quarters or ids without anchors, and so do not move with the music."""
    path = overrides_path(score.path)
    entries = parse_overrides(read_text(path), path).entries if _exists(path) else []
    return [path] * any(entry.anchor is None for entry in entries) + [*filter(_exists, _phrase_paths(score.path))][:1]


def read_phrase_file(path: Path) -> tuple[float, ...]:
    """Read a .phrase file (Lyu 2014). Return its phrase starts, sorted, in quarters from the start of the piece."""
    quarters = set()
    for number, line in enumerate(read_text(path).split("\n"), 1):
        for word in line.partition("#")[0].split():
            quarter = math.nan
            with suppress(ValueError, ZeroDivisionError):
                quarter = float(Fraction(word) if re.fullmatch(r"\d{1,9}/\d{1,9}", word) else word)
            if not 0 <= quarter < math.inf:
                cause = f"{word[:40]!r} is not a position in quarter notes, such as 16 or 23.5"
                raise EspressivoError(cause, path, f"line {number}")
            quarters.add(quarter)
    return tuple(sorted(quarters))


def set_override(score: Score, note_id: str, kind: str, value: Value) -> Path:
    """Set one note's "label", "breath" or "phrase" in the overrides file, and return the file's path.

    A value of None restores the automatic choice. The user's own lines and comments stay as they are.
    """
    path, finder = overrides_path(score.path), NoteFinder(score)
    if not isinstance(value, str | bool | None) or (kind, value) not in SETTINGS.values():
        raise EspressivoError(f"{kind} cannot be set to {value!r}; the choices are: {', '.join(SETTINGS)}", path)
    try:
        row = finder.row_of(str(note_id))
    except NoSuchNoteError as error:
        raise EspressivoError(str(error), score.path) from error
    wanted = {kind: value} if value is not None or note_id in _by_kind(score.overrides)[kind] else {}
    with _edit_lock:
        text = read_text(path) if _exists(path) else ""
        edited = edited_text(text, path, finder, row, kind, wanted)
        if edited != text:
            windows = bool(text) and b"\r\n" in read_bytes(path)
            write_atomically(path.resolve(), edited.replace("\n", "\r\n") if windows else edited)
    return path


def _by_kind(overrides: Overrides) -> dict[str, dict[str, Any]]:
    return dict(
        zip(KINDS, (dict(overrides.labels), dict(overrides.breaths), dict(overrides.phrase_starts)), strict=True)
    )


def _phrase_paths(path: Path) -> list[Path]:
    """Return the possible phrase files in order of preference: score.xml.phrase (Lyu's naming), then score.phrase."""
    return [path.with_name(name + PHRASE_SUFFIX) for name in dict.fromkeys((path.name, path.stem))]


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # the file name may be too long once the suffix is added
        return False
