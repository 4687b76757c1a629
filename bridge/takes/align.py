"""Match a take to its score, note by note."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bridge.common.columns import Bools, Floats, Ints
from bridge.score.model import Mark, Score
from bridge.takes.pairing import ExpectedNotes, chord_times, pair
from bridge.takes.route import LONGEST_SKIP, Route, find_route
from bridge.takes.score_positions import ScorePositions, positions_of
from bridge.takes.take import Take, TakeNotes

LEAST_FIT, LEAST_COVERAGE = 0.7, 0.4  # real takes reach 0.8 in both measures, and a take of another piece about 0.35
MARGIN = 2  # a span's notes are also matched to this many score positions beyond each of its ends
# A jump that returns within this many notes to where it left is treated as added notes, not as a jump.
FALSE_JUMP_NOTES = 48
UNISON_S = 0.08  # two players in unison strike within this time of each other
WHOLE_SHARE = 0.8  # a take with less coverage than this may contain only some of the staves
PLAYED_SHARE = 0.5  # a staff counts as played if its coverage is at least this share of the best staff's
SAMPLE_NOTES = 200  # this many notes of a take are enough to tell which staves were played


@dataclass(frozen=True, eq=False)
class Alignment:
    """The correspondence between a take's notes and a score's notes."""

    # For each played note, its row in the score; -1 for a wrong or extra note, or an ornament's added notes.
    score_row: Ints
    # For each score note, its row in the take, or -1. If a bar was played more often than written, the first time
    # counts.
    take_row: Ints
    quarter: Floats  # for each played note, matched or not, its position in the score
    ornamental: Bools  # mask of the played notes that are added notes of a written ornament
    covered: Bools  # mask of the score notes in the bars and staves that the take covers

    @property
    def fit(self) -> float:
        """The share of the played notes that match a score note or belong to a written ornament."""
        return float(np.mean((self.score_row >= 0) | self.ornamental)) if len(self.score_row) else 0.0

    @property
    def coverage(self) -> float:
        """The share of the score notes that were played, within the bars and staves that the take covers."""
        return float(np.mean(self.take_row[self.covered] >= 0)) if self.covered.any() else 0.0

    @property
    def fits(self) -> bool:
        """Whether the take is a performance of this score at all."""
        return self.fit >= LEAST_FIT and self.coverage >= LEAST_COVERAGE

    def mismatch_message(self, score: Score) -> str:
        """Return a message for the user that says why the take does not fit the score."""
        if self.fit < LEAST_FIT:
            return f"does not fit {score.path}: only {self.fit:.0%} of its notes are in the score"
        return f"does not fit {score.path}: it has only {self.coverage:.0%} of the notes in the bars that it covers"

    def of_score(self, column: Floats | Ints) -> Floats:
        """Reorder a column of the take to have one value per score note, with NaN where it was not played."""
        return np.append(column, np.nan)[self.take_row]


def align(score: Score, take: Take, rows: Bools | None = None) -> Alignment:
    """Align a take to its score.

    `rows` is a mask of the score notes that the player was meant to play. Without it, the played staves are detected.
    """
    if rows is not None or not len(score.notes) or not len(take.notes):
        return _align(score, take.notes, np.zeros(len(score.notes), bool) if rows is None else rows)
    whole = _align(score, take.notes, np.ones(len(score.notes), bool))
    if (whole.coverage >= WHOLE_SHARE and whole.fits) or np.ptp(_staves(score)) == 0:
        return whole
    likeliest = _likeliest_staves(score, take.notes, whole)
    if likeliest.all():
        return whole
    return max(_align(score, take.notes, likeliest), whole, key=lambda each: each.fit + each.coverage / 4)


def align_spans(positions: ScorePositions, played: TakeNotes) -> Iterator[tuple[TakeNotes, Alignment]]:
    """Yield the notes of each span of a take that has no jump, aligned as if they were a take of their own."""
    route = find_route(positions, played.pitch, played.onset_s)
    for span in _continuous_spans(route):
        notes = played.take(span)
        result = _unmatched(len(notes), len(positions.score.notes))
        _match(positions, notes, route.position[span], slice(0, len(notes)), result)
        yield notes, result


def _unmatched(played: int, written: int) -> Alignment:
    return Alignment(
        np.full(played, -1), np.full(written, -1), np.zeros(played), np.zeros(played, bool), np.zeros(written, bool)
    )


def _staves(score: Score) -> Ints:
    """Return a staff number for each note, unique across all parts."""
    return np.unique(score.notes.part * 256 + score.notes.staff, return_inverse=True)[1]


def _likeliest_staves(score: Score, played: TakeNotes, whole: Alignment) -> Bools:
    """Return a mask of the notes of the staves that best match the take.

    The candidates are the staves that `whole` covers well, each single part, and each single staff.
    """
    staff, part = _staves(score), score.notes.part
    share = np.bincount(staff, whole.take_row >= 0) / np.maximum(np.bincount(staff, whole.covered), 1)
    choices = [(share >= PLAYED_SHARE * share.max())[staff]]
    choices += [part == each for each in np.unique(part)] + [staff == each for each in np.unique(staff)]
    start = max((len(played) - SAMPLE_NOTES) // 2, 0)
    sample = played.take(slice(start, start + SAMPLE_NOTES))

    def cost(rows: Bools) -> tuple[float, int]:
        return round(find_route(positions_of(score, rows), sample.pitch, sample.onset_s).cost), rows.sum()

    return min({each.tobytes(): each for each in choices}.values(), key=cost)


def _align(score: Score, played: TakeNotes, rows: Bools) -> Alignment:
    result = _unmatched(len(played), len(rows))
    if len(played) and rows.any():
        positions = positions_of(score, rows)
        route = find_route(positions, played.pitch, played.onset_s)
        for span in _continuous_spans(route):
            _match(positions, played.take(span), route.position[span], span, result)
    return result


def _continuous_spans(route: Route) -> list[slice]:
    """Split the take into spans with no jump. Brief false jumps are merged into their span and corrected in `route`."""
    position, spans = route.position, list[slice]()
    for start, stop in pairwise([*np.flatnonzero(route.jumped).tolist(), len(route.position)]):
        left = spans[-2].stop if len(spans) > 1 else 0
        brief = left > 0 and start - left < FALSE_JUMP_NOTES
        if (
            brief
            and 0 <= position[start] - position[left - 1] < LONGEST_SKIP
            and abs(position[left] - position[start]) > FALSE_JUMP_NOTES
        ):
            position[left:start] = position[left - 1]
            spans[-2:] = [slice(spans[-2].start, stop)]
        else:
            spans.append(slice(start, stop))
    return spans


def _match(positions: ScorePositions, played: TakeNotes, position: Ints, span: slice, result: Alignment) -> None:
    """Match the notes of one continuous span of the take, and write the matches into `result`."""
    within = slice(*np.searchsorted(positions.of_note, (position[0] - MARGIN, position[-1] + MARGIN + 1)))
    rows, of_note = positions.rows[within], positions.of_note[within]
    notes = positions.score.notes.take(rows)
    # A unison is played with one key, which is represented by the note in the first voice.
    order = np.lexsort((notes.voice, notes.part, notes.has(Mark.HIDDEN), notes.pitch, of_note))
    _, first, key_of = np.unique((of_note * 256 + notes.pitch)[order], return_index=True, return_inverse=True)
    keys = order[first]
    free = notes.has(Mark.GRACE | Mark.ARPEGGIO | Mark.ORNAMENT)
    expected = ExpectedNotes(notes.pitch, of_note, positions.quarter[of_note], free, notes.has(Mark.ORNAMENT)).take(
        keys
    )
    paired = pair(expected, played.pitch, played.onset_s, position)
    score_row = result.score_row[span]
    score_row[paired[paired >= 0]] = rows[keys[paired >= 0]]
    take_row = np.empty(len(rows), int)
    take_row[order] = paired[key_of]
    _share_unisons(played, rows, take_row, score_row)
    first_time = (take_row >= 0) & (result.take_row[rows] < 0)
    result.take_row[rows[first_time]] = take_row[first_time] + span.start
    result.covered[rows] |= (take_row >= 0) | (of_note >= position[0]) & (of_note <= position[-1])
    result.ornamental[span] = (score_row < 0) & _in_ornament(positions, played.pitch, position)
    result.quarter[span] = _quarters(positions, played.onset_s, position, score_row)


def _share_unisons(played: TakeNotes, rows: Ints, take_row: Ints, score_row: Ints) -> None:
    """Where several players struck the same pitch together, match each written note to a separate played note."""
    for index in np.flatnonzero((take_row >= 0) & (score_row[take_row] != rows)):
        key = take_row[index]
        near = np.arange(*np.searchsorted(played.onset_s, played.onset_s[key] + np.array([-UNISON_S, UNISON_S])))
        spare = near[(played.pitch[near] == played.pitch[key]) & (score_row[near] < 0)]
        spare = spare[(played.track[spare] != played.track[key]) | (played.channel[spare] != played.channel[key])]
        if len(spare):
            take_row[index], score_row[spare[0]] = spare[0], rows[index]


def _in_ornament(positions: ScorePositions, pitch: Ints, position: Ints) -> Bools:
    near = np.clip(position + np.array([[-1], [0], [1]]), 0, len(positions) - 1)
    return positions.ornamental[pitch, near].any(axis=0)


def _quarters(positions: ScorePositions, onset_s: Floats, position: Ints, score_row: Ints) -> Floats:
    """Return each played note's score position in quarters, interpolating by time for the unmatched notes."""
    matched = score_row >= 0
    if not matched.any():
        return np.maximum(positions.quarter[position], 0)
    quarter = positions.score.notes.quarter[score_row]
    quarters, times_s = chord_times(quarter[matched], onset_s[matched])
    return np.where(matched, quarter, np.interp(onset_s, np.maximum.accumulate(times_s), quarters))
