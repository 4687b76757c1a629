"""Recognise bars by their music, so that what the user attached to them survives edits to the score."""

import re
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property

import numpy as np

from bridge.common.columns import Floats, Ints
from bridge.score.model import Score

# A fingerprint has four hexadecimal digits for a bar's rhythm and pitches, then three for its rhythm and intervals.
FINGERPRINT = "[0-9a-f]{7}"
_KEYS: tuple[Callable[[str], str], ...] = (lambda each: each[:4], lambda each: each[4:])
SAME_PART = 0.5  # if the part of that name has this share of the bars, no other part is tried
LONGEST_EXACT_SEARCH = 1000  # beyond this many changed bars, those that occur very often are not used to find matches


@dataclass(frozen=True, eq=False)
class PartMusic:
    """The written notes of one part, each once, whatever the repeats."""

    score: Score
    part: int

    @cached_property
    def name(self) -> str:
        """The part's name, with only letters, digits and single spaces."""
        return " ".join(re.findall(r"\w+", self.score.parts[self.part].name))[:40].strip()

    @cached_property
    def _notes(self) -> tuple[Ints, Ints, Floats]:
        """The rows in written order, with each one's written bar and its quarters into that bar."""
        score, notes = self.score, self.score.notes
        rows = np.flatnonzero(notes.part == self.part)
        rows = rows[np.unique(notes.source[rows], return_index=True)[1]]
        measures = np.array([bar.measure for bar in score.bars])[notes.bar[rows]]
        offsets = (notes.quarter[rows] - score.bar_quarters[notes.bar[rows]]).round(4) + 0.0
        order = np.lexsort((notes.staff[rows], notes.pitch[rows], -notes.grace[rows], offsets, measures))
        return rows[order], measures[order], offsets[order]

    def bar(self, measure: int) -> tuple[Ints, Floats]:
        """Return the rows of a written bar's notes in order, and their quarters into the bar."""
        rows, measures, offsets = self._notes
        own = slice(*measures.searchsorted((measure, measure + 1)))
        return rows[own], offsets[own]

    @cached_property
    def fingerprints(self) -> list[str]:
        """The fingerprint of each written bar."""
        found = []
        for measure in range(max(bar.measure for bar in self.score.bars) + 1):
            rows, offsets = self.bar(measure)
            pitch = self.score.notes.pitch[rows]
            exact, shape = (
                zlib.crc32(f"{offsets.tolist()}{each.tolist()}".encode()) for each in (pitch, np.diff(pitch))
            )
            found.append(f"{exact & 0xFFFF:04x}{shape & 0xFFF:03x}")
        return found


@dataclass(frozen=True)
class BarMatch:
    """Where the bars of an earlier state of a part are now."""

    same: dict[int, int]  # the bars whose music is the same, or only transposed
    old_count: int
    new_count: int

    def candidates(self, old: int) -> range:
        """Return the bars that an edited bar may have become: those between the same unchanged neighbours."""
        before = max((each for each in self.same if each < old), default=-1)
        after = min((each for each in self.same if each > old), default=self.old_count)
        gap = range(self.same.get(before, -1) + 1, self.same.get(after, self.new_count))
        return gap[old - before - 1 : old - before] if len(gap) == after - before - 1 else gap


def match_bars(old: Sequence[str], new: Sequence[str]) -> BarMatch:
    """Match two lists of fingerprints, through bars that were added, removed, moved or transposed."""
    exact, shape = (_in_order(list(map(key, old)), list(map(key, new))) for key in _KEYS)
    # If most bars match only by their intervals, the whole part was transposed.
    same = shape if len(shape) > 2 * len(exact) else exact
    left = [
        [index for index in range(len(each)) if index not in used]
        for each, used in ((old, same), (new, set(same.values())))
    ]
    counts, places = Counter(old[index] for index in left[0]), Counter(new[index] for index in left[1])
    moved_to = {new[index]: index for index in left[1]}
    for index in left[0]:
        if counts[old[index]] == places[old[index]] == 1:
            same[index] = moved_to[old[index]]
    match, taken = BarMatch(same, len(old), len(new)), set(same.values())
    for index, target in shape.items():  # a passage that was transposed in place
        if index not in same and target not in taken and list(match.candidates(index)) == [target]:
            same[index] = target
    return match


def best_part(
    parts: Sequence[PartMusic], name: str, old: Sequence[str], of: Callable[[PartMusic], Sequence[str]]
) -> tuple[PartMusic, BarMatch]:
    """Return the part that has the most of the `old` fingerprints, with the match. `of` gives a part's fingerprints.

    Parts with the stored `name` are preferred, since doubling parts have the same music.
    """

    def best(among: Sequence[PartMusic]) -> tuple[PartMusic, BarMatch]:
        return max(((part, match_bars(old, of(part))) for part in among), key=lambda pair: len(pair[1].same))

    if named := [part for part in parts if part.name == name]:
        found = best(named)
        if len(found[1].same) >= SAME_PART * len(old):
            return found
    return best([*named, *(part for part in parts if part not in named)])


def _in_order(old: list[str], new: list[str]) -> dict[int, int]:
    """Match the items that keep their order. The unchanged start and end are taken first, which is quick."""
    most = min(len(old), len(new))
    head = next((index for index in range(most) if old[index] != new[index]), most)
    tail = next((index for index in range(most - head) if old[-1 - index] != new[-1 - index]), most - head)
    same = {index: index for index in range(head)} | {len(old) - 1 - each: len(new) - 1 - each for each in range(tail)}
    middles = old[head : len(old) - tail], new[head : len(new) - tail]
    matcher = SequenceMatcher(None, *middles, autojunk=len(middles[1]) > LONGEST_EXACT_SEARCH)
    for first, second, size in matcher.get_matching_blocks():
        same |= {head + first + each: head + second + each for each in range(size)}
    return same
