"""Change one note's setting in the text of an overrides file, and bring the anchors in it up to date."""

import re
from dataclasses import replace
from pathlib import Path

from bridge.interpret.overrides.anchors import Anchors
from bridge.interpret.overrides.find_note import NoSuchNoteError, NoteFinder
from bridge.interpret.overrides.syntax import HEADER, Entry, Value, parse_overrides, with_present_version

_OWN_COMMENT = re.compile(r"\s*# (part \d+ )?bar \S+ beat [\d.]+")


def row_of_entry(entry: Entry, finder: NoteFinder, anchors: Anchors) -> int:
    """Return the row of a line's note, or raise NoSuchNoteError."""
    return anchors.row_of(entry.anchor) if entry.anchor else finder.row_of(entry.note)


def is_own_comment(entry: Entry) -> bool:
    """Return whether a line's comment is the place that Espressivo wrote there, and not the user's text."""
    return isinstance(entry.note, str) and bool(_OWN_COMMENT.fullmatch(entry.comment))


def edited_text(text: str, path: Path, finder: NoteFinder, row: int, kind: str, wanted: dict[str, Value]) -> str:
    """Return `text` with the `kind` setting of one note replaced by `wanted`, which may be empty.

    The old setting is removed from every line for that note. The new one goes on a line with an anchor. Every line
    that Espressivo wrote gets an anchor in the present score, unless its note is gone: an undo may bring that back.
    """
    stored = parse_overrides(text, path)
    anchors, ids = Anchors(finder.score, stored.music), finder.score.notes.id
    lines: list[str | None] = list(text.split("\n"))
    placed, used = not wanted, set()
    for entry in reversed(stored.entries):
        try:
            own_row = row_of_entry(entry, finder, anchors)
        except NoSuchNoteError:
            used |= {entry.anchor.music} if entry.anchor else set()
            continue
        is_ours, settings = bool(entry.anchor) or is_own_comment(entry), entry.settings
        if ids[own_row] == ids[row] and is_ours and not placed:
            settings, placed = {**settings, **wanted}, True
        elif ids[own_row] == ids[row]:
            settings = {key: value for key, value in settings.items() if key != kind}
        if not settings and (is_own_comment(entry) or not entry.comment):
            lines[entry.line_number - 1] = None
        elif is_ours and settings:
            comment = None if is_own_comment(entry) else entry.comment
            lines[entry.line_number - 1] = _anchored_line(finder, anchors, own_row, settings, comment, used)
        elif settings != entry.settings:
            lines[entry.line_number - 1] = str(replace(entry, settings=settings))
    added = [] if placed else [_anchored_line(finder, anchors, row, wanted, None, used)]
    added += [anchors.music[number].line(number) for number in sorted(used & anchors.music.keys())]
    for number in stored.music_lines:
        lines[number - 1] = None
    if added and stored.header_line:
        lines[stored.header_line - 1] = with_present_version(text.split("\n")[stored.header_line - 1])
    text = "\n".join(line for line in lines if line is not None)
    if not added:
        return text
    return "\n".join([*([] if stored.header_line else [HEADER]), *filter(None, [text.removesuffix("\n")]), *added, ""])


def _anchored_line(
    finder: NoteFinder, anchors: Anchors, row: int, settings: dict[str, Value], comment: str | None, used: set[int]
) -> str:
    """Return the line for a note, and add the number of its anchor's music to `used`."""
    note_id, anchor = str(finder.score.notes.id[row]), anchors.anchor_of(row)
    used.add(anchor.music)
    comment = f"  # {finder.describe(row)}" if comment is None else comment
    return str(Entry(0, f"note {note_id} {anchor}", note_id, settings, comment, anchor))
