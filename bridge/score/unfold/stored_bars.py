"""Turn a bar that has been read into plain tuples and back, so that the next render need not read it again."""

from dataclasses import fields
from operator import attrgetter
from typing import Any, NamedTuple

from bridge.score.unfold.written_bars import Sign, WrittenBar, WrittenNote

_ALL_BUT_SOURCE = attrgetter(*(field.name for field in fields(WrittenNote)[1:]))


class StoredBar(NamedTuple):
    ticks: int
    rest_ticks: int
    notes: tuple[tuple[int, tuple[Any, ...]], ...]  # each note's place among the bar's <note>s, and its other fields
    signs: tuple[Sign, ...]
    warnings: tuple[str, ...]


def stored_bar(bar: WrittenBar, first_source: int, warnings: list[str]) -> StoredBar:
    """Return a copy that later changes to `bar` leave alone. `first_source` is the `source` of its first <note>."""
    notes = tuple((note.source - first_source, _ALL_BUT_SOURCE(note)) for note in bar.notes)
    return StoredBar(bar.ticks, bar.rest_ticks, notes, tuple(bar.signs), tuple(warnings))


def restore_bar(bar: WrittenBar, stored: StoredBar, first_source: int) -> None:
    """Fill an empty bar with the content of a stored one."""
    bar.ticks, bar.rest_ticks, bar.signs = stored.ticks, stored.rest_ticks, list(stored.signs)
    bar.notes = [WrittenNote(first_source + place, *values) for place, values in stored.notes]
