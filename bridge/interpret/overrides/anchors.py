"""Tie an override to its note's music, and find that note again after the score has been edited."""

from collections.abc import Mapping

import numpy as np

from bridge.interpret.overrides.find_note import NoSuchNoteError
from bridge.interpret.overrides.syntax import Anchor, StoredMusic
from bridge.score.fingerprints import BarMatch, PartMusic, best_part
from bridge.score.model import Score

SAME_QUARTER = 1e-3


class Anchors:
    """Finds and makes the anchors of one score. `music` holds the earlier states that anchors refer to, by number."""

    def __init__(self, score: Score, music: Mapping[int, StoredMusic]) -> None:
        self._score, self.music = score, dict(music)
        self._parts = [PartMusic(score, part) for part in range(len(score.parts))]
        self._matches: dict[int, tuple[PartMusic, BarMatch]] = {}

    def row_of(self, anchor: Anchor) -> int:
        """Return the row of an anchor's note. Raise NoSuchNoteError if it was removed or changed."""
        if anchor.music not in self.music:
            raise NoSuchNoteError(f'the line "music {anchor.music}" is missing')
        part, match = self._match(anchor.music)
        if anchor.measure in match.same:
            rows, offsets = part.bar(match.same[anchor.measure])
            if anchor.index_in_bar < len(rows) and abs(offsets[anchor.index_in_bar] - anchor.offset) < SAME_QUARTER:
                return int(rows[anchor.index_in_bar])
        elif anchor.measure < match.old_count:
            bars = [self._like(anchor, part, measure) for measure in match.candidates(anchor.measure)]
            if len(found := [rows for rows in bars if rows]) == 1:
                return found[0][-1]
        raise NoSuchNoteError("its note has been removed or changed")

    def anchor_of(self, row: int) -> Anchor:
        """Return an anchor for a note, adding its part's present state to `music` if it is not there."""
        notes = self._score.notes
        part, measure = self._parts[notes.part[row]], self._score.bars[notes.bar[row]].measure
        present = StoredMusic(part.name, part.part + 1, tuple(part.fingerprints))
        number = next((key for key, each in self.music.items() if each == present), max(self.music, default=0) + 1)
        self.music[number] = present
        rows, offsets = part.bar(measure)
        index = int(np.argmax(notes.source[rows] == notes.source[row]))
        return Anchor(number, measure, index, float(offsets[index]), int(notes.pitch[row]))

    def _match(self, number: int) -> tuple[PartMusic, BarMatch]:
        if number not in self._matches:
            stored = self.music[number]
            parts = sorted(self._parts, key=lambda part: abs(part.part + 1 - stored.part))
            self._matches[number] = best_part(parts, stored.name, stored.fingerprints, lambda part: part.fingerprints)
        return self._matches[number]

    def _like(self, anchor: Anchor, part: PartMusic, measure: int) -> list[int]:
        """Return the notes of a bar that have the anchor's place and pitch. A main note follows its grace notes."""
        rows, offsets = part.bar(measure)
        alike = (np.abs(offsets - anchor.offset) < SAME_QUARTER) & (self._score.notes.pitch[rows] == anchor.pitch)
        return [int(row) for row in rows[alike]]
