"""Split a MIDI take into attempts, and find the missed, wrong and extra notes of each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bridge.common.columns import Bools, Ints
from bridge.follow.review.model import Attempt, Exercise, Slip
from bridge.score.model import Mark, Score
from bridge.takes.align import Alignment, align_spans
from bridge.takes.pairing import chord_times
from bridge.takes.score_positions import ScorePositions, positions_of
from bridge.takes.take import Take, TakeNotes

SIGNAL_GAP_S = 1.5  # an opening key that is followed by this much silence only asked for the introduction
MARGIN_ONSETS = 3  # the take is looked for this far beyond where the follower placed it
BARS_BACK = 3  # a player who stumbles goes back to the start of this bar or of one of the two before
NEAR_QUARTERS = 0.51  # a stray key this near a missed note was meant for it
NEAR_SEMITONES = 12
CHORD_S = 0.1  # keys this close in time are one chord
BRUSHED_S = 0.04  # a key that was down for less than this makes almost no sound
_OPTIONAL = Mark.GRACE | Mark.HIDDEN | Mark.SMALL | Mark.ORNAMENT  # players rightly leave these out or vary them


def attempts_on_keyboard(exercise: Exercise, onsets: Sequence[tuple[float, float]], take: Take) -> list[Attempt]:
    """Return the attempts in a take. The live follower's (quarter, time_s) `onsets` tell like passages apart."""
    played = take.notes
    if len(played) > 1 and played.onset_s[1] - played.offset_s[0] > SIGNAL_GAP_S:
        played = played.take(slice(1, None))
    rows = _rows_near(exercise, onsets, played)
    if not (rows.any() and len(played)):
        return []
    positions = _with_restarts(positions_of(exercise.score, rows), exercise.loops)
    attempts = (_attempt(exercise.score, notes, alignment) for notes, alignment in align_spans(positions, played))
    return [attempt for attempt in attempts if len(attempt.quarters)]


def _rows_near(exercise: Exercise, onsets: Sequence[tuple[float, float]], played: TakeNotes) -> Bools:
    """Return the notes from where the follower placed the take, with room for the keys before and after that."""
    rows, written = exercise.rows(), exercise.onsets()
    if not (onsets and len(written)):
        return rows
    quarters, times_s = np.array(onsets).T
    before, after = (played.onset_s < times_s.min()).sum(), (played.onset_s > times_s.max()).sum()
    first = max(np.searchsorted(written, quarters.min()) - before - MARGIN_ONSETS, 0)
    last = min(np.searchsorted(written, quarters.max()) + after + MARGIN_ONSETS, len(written) - 1)
    return (
        rows
        & (exercise.score.notes.quarter >= written[min(first, last)])
        & (exercise.score.notes.quarter <= written[last])
    )


def _with_restarts(positions: ScorePositions, loops: bool) -> ScorePositions:
    """Make going back to a recent bar line, or round the loop, as easy to recognise as an extra repeat."""
    bar = positions.score.bars_at(positions.quarter)
    here = np.arange(len(positions))
    jumps = [np.column_stack([here, np.searchsorted(bar, bar - back)]) for back in range(BARS_BACK)]
    jumps += [np.array([[here[-1], 0]])] * loops
    restarts = np.unique(np.concatenate(jumps), axis=0)
    restarts = restarts[restarts[:, 1] < restarts[:, 0]]
    return replace(positions, repeat_jumps=np.concatenate([positions.repeat_jumps, restarts]))


def _attempt(score: Score, played: TakeNotes, alignment: Alignment) -> Attempt:
    notes, row = score.notes, alignment.score_row
    timed = (row >= 0) & (notes.grace[row] == 0)
    quarters, times_s = chord_times(notes.quarter[row[timed]], played.onset_s[timed])
    covered = np.flatnonzero(alignment.covered)
    due = covered[~notes.has(_OPTIONAL)[covered]]
    missed = due[alignment.take_row[due] < 0]
    missed = missed[np.unique(notes.tick[missed] * 128 + notes.pitch[missed], return_index=True)[1]].tolist()
    stray = (row < 0) & ~alignment.ornamental & (played.offset_s - played.onset_s >= BRUSHED_S) & bool(len(covered))
    slips = []
    at = alignment.quarter
    if len(quarters):  # a key before the first right note or after the last is meant for the note there
        at = np.where(played.onset_s < times_s.min() - CHORD_S, notes.quarter[covered].min(), at)
        at = np.where(played.onset_s > times_s.max() + CHORD_S, notes.quarter[covered].max(), at)
    for pitch, quarter in zip(played.pitch[stray].tolist(), at[stray].tolist(), strict=True):
        if slip := _stray_key(score, covered, missed, pitch, quarter):
            slips.append(slip)
    if len(quarters):  # a note that the player never reached is not missed
        slips += (Slip("missed", each) for each in missed if quarters[0] <= notes.quarter[each] <= quarters[-1])
    return Attempt(quarters, np.maximum.accumulate(times_s), len(due), slips)


def _stray_key(score: Score, covered: Ints, missed: list[int], pitch: int, quarter: float) -> Slip | None:
    """Explain a key that matches no note. The missed note that it was meant for, if any, is removed from `missed`."""
    notes = score.notes

    def distance(row: int) -> tuple[float, int]:
        return round(abs(notes.quarter[row] - quarter), 2), abs(notes.pitch[row] - pitch)

    meant = [row for row in missed if distance(row)[0] < NEAR_QUARTERS and distance(row)[1] <= NEAR_SEMITONES]
    if meant:
        missed.remove(row := min(meant, key=lambda row: distance(row)[::-1]))
        return None if notes.pitch[row] == pitch else Slip("wrong", row, pitch)
    starts, ends = notes.quarter[covered], notes.quarter[covered] + notes.length[covered]
    if (notes.pitch[covered][(starts - NEAR_QUARTERS < quarter) & (quarter <= ends)] == pitch).any():
        return None  # a right key, struck again
    nearest = np.lexsort((np.abs(notes.pitch[covered] - pitch), np.abs(starts - quarter).round(2)))[0]
    return Slip("extra", int(covered[nearest]), pitch)
