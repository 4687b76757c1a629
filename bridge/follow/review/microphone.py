"""Split a take that was sung or played into a microphone into attempts, and check the pitch of its notes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count, takewhile, tee

import numpy as np

from bridge.common.columns import Floats, Ints
from bridge.follow.audio_follower.align import align_sound
from bridge.follow.audio_follower.solo_events import line_of
from bridge.follow.review.model import Attempt, Exercise, Slip
from bridge.follow.review.pitch import NotePitch, note_pitch
from bridge.score.model import Family, Mark

FEWEST_ONSETS = 3  # a shorter attempt is the follower correcting itself
MOST_SKIPPED = 3  # onsets; more make a jump
SCOOP_SHARE, RELEASE_SHARE = 0.25, 0.15  # of a note's length; its pitch is measured between them
SHORTEST_S, LONGEST_S = 0.08, 0.6  # a shorter note is not checked, and of a longer one only this much is measured
SILENT_SHARE = 0.08  # a note that is this much softer than the take's usual one was not sounded
NEIGHBOURS = 5  # a singer's prevailing pitch comes from this many notes on each side
WRONG_SEMITONES = 0.8  # this far from the prevailing pitch, a listener hears another note and not bad tuning

# Takes a start and a length in seconds. Returns a column of the microphone, and one of the accompaniment.
ReadSound = Callable[[float, float], Floats]


def onsets_in_sound(
    exercise: Exercise, live: Sequence[tuple[float, float]], read: ReadSound, rate: int
) -> list[tuple[float, float]]:
    """Return (quarter, time_s) for each onset, from a second hearing that also uses what came after it.

    The first of the live follower's onsets says where the take begins.
    """
    line = line_of(exercise.score, exercise.rows(), exercise.performance.tempo)
    if exercise.loops:
        last = len(line.events) - 2  # the line ends with a rest
        line = replace(line, repeat_jumps=line.repeat_jumps | {last: [1], last + 1: [1]})
    blocks = takewhile(len, (read(float(second), 1.0) for second in count()))
    first, second = tee(blocks)
    microphone, accompaniment = (each[:, 0] for each in first), (each[:, 1] for each in second)
    return align_sound(line, microphone, rate, live[0][0] if live else 0.0, accompaniment).onsets


def attempts_in_sound(
    exercise: Exercise, onsets: Sequence[tuple[float, float]], read: ReadSound, rate: int
) -> list[Attempt]:
    """Return the attempts in a take, given its onsets as (quarter, time_s) in time order."""
    written = exercise.onsets()
    onsets = [onset for onset in onsets if len(written) and written[0] <= onset[0] <= written[-1]]
    if not onsets:
        return []
    quarters, times_s = np.array(onsets).T
    steps = np.diff(np.searchsorted(written, quarters))
    cuts = np.flatnonzero((steps <= 0) | (steps > MOST_SKIPPED + 1)) + 1
    spans = zip(np.split(quarters, cuts), np.split(times_s, cuts), strict=True)
    rows = _single_notes(exercise)
    return [
        _attempt(exercise, rows, quarters, np.maximum.accumulate(times_s), read, rate)
        for quarters, times_s in spans
        if len(quarters) >= FEWEST_ONSETS
    ]


def _single_notes(exercise: Exercise) -> Ints:
    """Return the rows of the notes that sound alone and keep one pitch. Only these can be checked."""
    score = exercise.score
    rows = np.flatnonzero(exercise.rows() & (score.notes.grace == 0))
    notes = score.notes.take(rows)
    ends = np.maximum.accumulate(notes.quarter + notes.length)
    overlaps = notes.quarter[1:] < ends[:-1] - 1e-6
    alone = ~(np.append(overlaps, False) | np.append(False, overlaps))
    return rows[alone & ~notes.has(Mark.ORNAMENT) & score.played_by(Family.SUSTAINED, Family.ORGAN)[rows]]


def _attempt(exercise: Exercise, rows: Ints, quarters: Floats, times_s: Floats, read: ReadSound, rate: int) -> Attempt:
    notes = exercise.score.notes
    rows = rows[(notes.quarter[rows] >= quarters[0]) & (notes.quarter[rows] <= quarters[-1])]
    period_s = float(np.median(np.diff(times_s) / np.diff(quarters)))
    starts_s = np.interp(notes.quarter[rows], quarters, times_s)
    next_s = np.append(times_s, np.inf)[np.searchsorted(quarters, notes.quarter[rows], side="right")]
    lengths_s = np.minimum(next_s - starts_s, notes.length[rows] * period_s)
    measured_s = np.minimum(lengths_s * (1 - SCOOP_SHARE - RELEASE_SHARE), LONGEST_S)
    starts_s += np.minimum(SCOOP_SHARE * lengths_s, SCOOP_SHARE * LONGEST_S)
    long_enough = measured_s >= SHORTEST_S
    rows = rows[long_enough]
    heard = [
        note_pitch(read(*span)[:, 0], rate) for span in zip(starts_s[long_enough], measured_s[long_enough], strict=True)
    ]
    if not heard:
        return Attempt(quarters, times_s, 0, exact=False)
    return Attempt(
        quarters, times_s, len(rows), *_slips(rows, notes.pitch[rows] + notes.cents[rows] / 100, heard), exact=False
    )


def _slips(rows: Ints, written: Floats, heard: list[NotePitch]) -> tuple[list[Slip], float]:
    """Return the notes that were silent or stand out from the prevailing pitch, and that pitch's offset."""
    pitch, level = np.array(heard).T
    silent = level < SILENT_SHARE * np.median(level)
    slips = [Slip("missed", row) for row in rows[silent].tolist()]
    sure = ~silent & ~np.isnan(pitch)
    if sure.sum() < FEWEST_ONSETS:
        return slips, 0.0
    rows, written, offsets = rows[sure], written[sure], (pitch - written)[sure]
    centre = np.angle(np.exp(2j * np.pi * offsets / 12).sum()) * 12 / (2 * np.pi)
    offsets = centre + _within_octave(offsets - centre)
    usual = float(np.median(offsets))
    for index, row in enumerate(rows.tolist()):
        # A singer who changes key agrees with the notes on one side, and one who slips with those on neither.
        sides = offsets[max(index - NEIGHBOURS, 0) : index], offsets[index + 1 : index + 1 + NEIGHBOURS]
        prevailing = [float(np.median(side)) for side in sides if len(side) >= FEWEST_ONSETS] or [usual]
        error = min((offsets[index] - each for each in prevailing), key=abs)
        if abs(error) >= WRONG_SEMITONES:
            slips.append(Slip("wrong", row, round(written[index] + error)))
    return slips, float(_within_octave(np.array(usual)))


def _within_octave(semitones: Floats) -> Floats:
    return (semitones + 6) % 12 - 6
