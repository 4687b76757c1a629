"""Split the notes of a sustained instrument into monophonic lines, in which notes never overlap."""

from dataclasses import replace

import numpy as np

from bridge.common.columns import Bools, Floats, Ints
from bridge.interpret.model import Interpretation
from bridge.perform.curves.instrument_profiles import THEREMIN_NAME, THEREMIN_PROGRAM
from bridge.perform.model import UNWRITTEN, Performance, Played
from bridge.score.model import Family, Instrument, Mark, Score

TOGETHER_S = 0.015  # notes that start this close together are a chord, and cannot share a line
DETACHED = Mark.STACCATO | Mark.STACCATISSIMO | Mark.MARCATO | Mark.BREATH
LONGEST_CLOSED_GAP_S = 0.15  # a longer gap is taken as intended by the style, and is not closed for legato
THEREMIN_VOLUME = 0.9  # a little louder than the instruments that it takes the melody from


def with_graces(score: Score, chosen: Bools) -> Bools:
    """Extend the mask `chosen` of the score's notes to the grace notes that lead to them in the same voice."""
    notes = score.notes
    place = (
        notes.tick * (notes.voice.max(initial=0) + 1) * len(score.parts) + notes.voice * len(score.parts) + notes.part
    )
    return chosen | (notes.has(Mark.GRACE) & np.isin(place, place[chosen]))


def with_theremin(performance: Performance, interpretation: Interpretation) -> Performance:
    """Move the melody to an added theremin. It is monophonic, so each note ends by the time the next begins."""
    score, notes, instruments = performance.score, performance.notes, performance.instruments
    tune = with_graces(score, interpretation.lead) & ~score.played_by(Family.DRUMS)
    rows = np.flatnonzero((notes.note != UNWRITTEN) & tune[notes.note])
    rows = rows[np.diff(notes.onset_s[rows], append=np.inf) > TOGETHER_S]
    if not len(rows):
        return performance
    part = max(len(score.parts), *(each.part + 1 for each in instruments))
    theremin = Instrument(part, THEREMIN_NAME, THEREMIN_PROGRAM, Family.SUSTAINED, THEREMIN_VOLUME)
    instrument, offset_s = notes.instrument.copy(), notes.offset_s.copy()
    instrument[rows] = len(instruments)
    offset_s[rows[:-1]] = np.minimum(offset_s[rows[:-1]], notes.onset_s[rows[1:]])
    notes = replace(notes, instrument=instrument, offset_s=offset_s)
    return replace(performance, instruments=(*instruments, theremin), notes=notes)


def leading_line(score: Score, notes: Played, rows: Ints) -> Ints:
    """Return the played `rows` that form a monophonic line, leaving out notes that are held under the next one."""
    written, after = notes.note[rows[:-1]], notes.note[rows[1:]]
    held_on = score.notes.quarter[written] + score.notes.length[written] > score.notes.quarter[after] + 1e-6
    held_on &= (written != after) & (notes.offset_s[rows[:-1]] > notes.onset_s[rows[1:]])
    return rows[np.append(~held_on & (np.diff(notes.onset_s[rows]) > TOGETHER_S), True)] if len(rows) else rows


def split_into_lines(notes: Played, rows: Ints) -> list[Ints]:
    """Split these played rows into as few monophonic lines as possible."""
    lines: list[list[int]] = []
    for row in rows.tolist():
        free = next((line for line in lines if notes.offset_s[line[-1]] <= notes.onset_s[row]), None)
        if free is None:
            lines.append([row])
        else:
            free.append(row)
    return [np.array(line) for line in lines]


def alone(starts: Floats, ends: Floats) -> Bools:
    """Return which of these notes, sorted by their starts, overlap no other."""
    earlier_end = np.append(-np.inf, np.maximum.accumulate(ends)[:-1])
    return (earlier_end <= starts + 1e-6) & (ends <= np.append(starts[1:], np.inf) + 1e-6)


def legato(score: Score, notes: Played, rows: Ints, breath: Bools, always: bool) -> Bools:
    """Return which notes of a line join the next: slurred ones, or with `always`, all that are not detached."""
    written, after = notes.note[rows[:-1]], notes.note[rows[1:]]
    adjoining = score.notes.quarter[written] + score.notes.length[written] > score.notes.quarter[after] - 1e-6
    within_figure = (written == after) | score.notes.has(Mark.GRACE)[written]
    unbroken = ~(score.notes.has(DETACHED) | breath)[written] & (always | score.notes.has(Mark.SLURRED)[written])
    near = notes.onset_s[rows[1:]] - notes.offset_s[rows[:-1]] < LONGEST_CLOSED_GAP_S
    moves = np.diff(notes.pitch[rows] + notes.cents[rows] / 100) != 0
    return np.append(adjoining & near & moves & (within_figure | unbroken), False)


def ends_s(notes: Played, rows: Ints, closed: Bools) -> Floats:
    """Return the offsets of a line's notes. None is after the next onset, and `closed` notes end exactly at it."""
    next_s = np.append(notes.onset_s[rows[1:]], np.inf)
    return np.where(closed, next_s, np.minimum(notes.offset_s[rows], next_s))
