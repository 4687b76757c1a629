"""Compare the timing of a take with the player's own prevailing tempo, and with the rubato that is expected.

There are two expectations: the written tempo, and the style's. A player may follow either or anything between them, so
only what lies beyond both counts. Paces are natural logarithms of expected time divided by played time.
"""

from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise

import numpy as np

from bridge.common.columns import Bools, Floats, Ints
from bridge.follow.accompanist.plan import INTERLUDE_S
from bridge.follow.midi_follower.steps import tempo_sections
from bridge.follow.review.model import Attempt, Exercise, TimingMark
from bridge.perform.notation.timing import swung, tempo_map
from bridge.perform.notation.written_tempo import written_period_s

# A note is late if the wait for it was this many times too long, plus this many seconds; and early likewise. A breath
# takes about a quarter of a second.
LATE_FACTOR, LATE_S = 1.4, 0.4
MADE_UP = 0.5  # if the next or the last interval makes up this share of the error, one note was out of place
NEARBY_BARS = 8  # the prevailing tempo is the median over this many bars on each side
FEWEST_BARS = 4  # a shorter attempt has no tempo of its own, and is compared with the whole take
LEAST_SHARE = 0.45  # a bar of which less was timed has no tempo
NOTICED = 0.06  # neighbouring bars that are this far off form one passage; listeners begin to notice about here
PASSAGE, SINGLE_BAR = 0.09, 0.13  # several bars are marked from the first of these, and one bar from the second
LEAST_S = 0.2  # and only if this much time was lost or gained, which is well above the error of an onset
FEWEST_DRIFT_BARS = 9


@dataclass(frozen=True, eq=False)
class TimedAttempt:
    marks: list[TimingMark] = field(default_factory=list)
    # A row for each bar with a tempo: its middle in quarters, the played tempo, and the style's at the player's pace.
    tempo: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    drift: tuple[float, float] | None = None  # the tempo of the first third, and of the last at like written tempo


@dataclass(frozen=True, eq=False)
class _Intervals:
    """The times between an attempt's onsets. `expected_s` has a row for the written tempo and one for the style's."""

    quarters: Floats
    played_s: Floats
    expected_s: Floats
    strict: Bools  # false under a fermata, and through a long rest, where the accompanist leads
    section: Ints
    exact: bool  # as in `Attempt`

    def paces(self) -> Floats:
        return np.log(self.expected_s / self.played_s)


def timed_attempts(exercise: Exercise, attempts: list[Attempt]) -> list[TimedAttempt]:
    score, rows = exercise.score, exercise.rows()
    maps = tempo_map(score, written_period_s(score)), exercise.performance.tempo
    notes, holds = score.notes.take(rows), np.array([(hold.quarter, hold.end) for hold in score.holds]).reshape(-1, 2)
    sounding_until = np.maximum.accumulate(notes.quarter + notes.length)

    def intervals(attempt: Attempt) -> _Intervals:
        quarters = attempt.quarters
        starts, ends = quarters[:-1, None], quarters[1:, None]
        rests_from = sounding_until[np.searchsorted(notes.quarter, quarters[1:]) - 1]
        rests = maps[1].seconds_at(quarters[1:]) - maps[1].seconds_at(rests_from) > INTERLUDE_S
        held = ((starts < holds[:, 1]) & ((ends > holds[:, 0]) | (ends >= holds[:, 1]))).any(axis=1)
        expected_s = np.maximum([np.diff(each.seconds_at(swung(score, quarters))) for each in maps], 1e-3)
        played_s = np.maximum(np.diff(attempt.times_s), 1e-3)
        return _Intervals(
            quarters, played_s, expected_s, ~(rests | held), tempo_sections(score, quarters[:-1]), attempt.exact
        )

    everything = [intervals(attempt) for attempt in _with_closed_rounds(exercise, attempts)]
    paces = np.concatenate([each.paces()[:, each.strict] for each in everything], axis=1)
    weights = np.concatenate([each.expected_s[0, each.strict] for each in everything])
    if not len(weights):
        return [TimedAttempt() for _ in attempts]
    return [_timed(exercise, each, _median(paces, weights)) for each in everything]


def _with_closed_rounds(exercise: Exercise, attempts: list[Attempt]) -> list[Attempt]:
    """Let the first note of a loop's next round end the round before, so that its last bar is timed too."""
    closed, stretch, last = attempts[:], exercise.stretch, exercise.onsets()[-1]
    for index, (before, after) in enumerate(pairwise(attempts)):
        if exercise.loops and before.quarters[-1] == last and after.quarters[0] == stretch.quarter:
            quarters, times_s = np.append(before.quarters, stretch.end), np.append(before.times_s, after.times_s[0])
            closed[index] = replace(before, quarters=quarters, times_s=times_s)
    return closed


def _timed(exercise: Exercise, intervals: _Intervals, take_pace: Floats) -> TimedAttempt:
    if not intervals.strict.any():
        return TimedAttempt()
    score, quarters = exercise.score, intervals.quarters
    bar = score.bars_at(quarters[:-1])
    strict = intervals.strict
    pace = _prevailing(intervals.paces(), intervals.expected_s[0] * strict, bar, intervals.section, take_pace)
    marks, irregular = _late_and_early(intervals, intervals.expected_s / np.exp(pace))
    marks = [mark for mark in marks if mark.quarter < exercise.stretch.end]  # a pause between rounds is no fault
    # Share each remaining interval among the bars that it spans.
    bars = np.arange(int(bar[0]), int(score.bars_at(quarters[-1])) + 1)
    lines = np.append(score.bar_quarters, score.length)[bars[0] : bars[-1] + 2]
    columns = np.vstack([np.diff(quarters), intervals.played_s, intervals.expected_s]) * (strict & ~irregular)
    sums = np.array([np.diff(np.interp(lines, quarters, np.append(0, np.cumsum(each)))) for each in columns])
    kept = (sums[0] >= LEAST_SHARE * np.diff(lines)) & (sums[1] > 0)
    if not kept.any():
        return TimedAttempt(marks)
    bars, starts, ends = bars[kept], lines[:-1][kept], lines[1:][kept]
    length, played_s, expected_s = sums[0, kept], sums[1, kept], sums[2:, kept]
    paces, section = np.log(expected_s / played_s), tempo_sections(score, starts)
    prevailing = _prevailing(paces, length, bars, section, take_pace)
    written, styled = paces - prevailing
    beyond = np.where(written * styled > 0, np.sign(written) * np.minimum(np.abs(written), np.abs(styled)), 0.0)
    marks += _passages(bars, starts, ends, beyond, played_s)
    tempo = np.column_stack(
        [(starts + ends) / 2, 60 * length / played_s, 60 * length / expected_s[1] * np.exp(prevailing[1])]
    )
    return TimedAttempt(marks, tempo, _drift(paces, section, tempo[:, 1]))


def _late_and_early(intervals: _Intervals, due_s: Floats) -> tuple[list[TimingMark], Bools]:
    """Mark the notes that came far too late or too early. Also return a mask of the intervals that this explains."""
    played_s, strict = intervals.played_s, intervals.strict
    late = played_s > LATE_FACTOR * due_s.max(axis=0) + LATE_S
    early = LATE_FACTOR * played_s + LATE_S < due_s.min(axis=0)
    errors_s = (played_s - played_s.clip(due_s.min(axis=0), due_s.max(axis=0))) * strict
    marks, irregular = [], np.zeros(len(played_s), bool)
    for index in np.flatnonzero(strict & (late | early)).tolist():
        if irregular[index]:
            continue
        sides = [each for each in (index - 1, index + 1) if 0 <= each < len(played_s)]
        opposite = [each for each in sides if errors_s[each] / errors_s[index] <= -MADE_UP][:1]
        irregular[[index, *opposite]] = True
        first = min([index, *opposite])
        if intervals.exact or not opposite:
            quarter, error_s = float(intervals.quarters[first + 1]), float(errors_s[first])
            marks.append(TimingMark("late" if error_s > 0 else "early", quarter, quarter, abs(error_s)))
    return marks, irregular


def _prevailing(paces: Floats, weights: Floats, bar: Ints, section: Ints, take_pace: Floats) -> Floats:
    """Return the median of each row of `paces` over the nearby bars under the same tempo mark."""
    prevailing = np.tile(take_pace[:, None], len(bar))
    for each_bar, each_section in set(zip(bar.tolist(), section.tolist(), strict=True)):
        near = (np.abs(bar - each_bar) <= NEARBY_BARS) & (section == each_section) & (weights > 0)
        if near.any() and (len(set(bar[near])) >= FEWEST_BARS or np.ptp(section)):
            prevailing[:, (bar == each_bar) & (section == each_section)] = _median(paces[:, near], weights[near])[
                :, None
            ]
    return prevailing


def _median(rows: Floats, weights: Floats) -> Floats:
    """Return the weighted median of each row."""
    middles = []
    for row in rows:
        order = np.argsort(row)
        middles.append(np.interp(weights.sum() / 2, np.cumsum(weights[order]) - weights[order] / 2, row[order]))
    return np.array(middles)


def _passages(bars: Ints, starts: Floats, ends: Floats, beyond: Floats, played_s: Floats) -> list[TimingMark]:
    """Mark each run of bars that is clearly faster or slower than expected."""
    marks, signs = [], np.sign(beyond) * (np.abs(beyond) >= NOTICED)
    for (sign, _), run in groupby(range(len(bars)), lambda index: (signs[index], bars[index] - index)):
        indices = list(run)
        pace = float(np.average(beyond[indices], weights=played_s[indices]))
        is_clear = (abs(pace) >= PASSAGE and len(indices) > 1) or np.abs(beyond[indices]).max() >= SINGLE_BAR
        if sign and is_clear and played_s[indices].sum() * abs(np.expm1(pace)) >= LEAST_S:
            kind = "hurried" if sign > 0 else "dragged"
            marks.append(TimingMark(kind, float(starts[indices[0]]), float(ends[indices[-1]]), float(np.exp(pace))))
    return marks


def _drift(paces: Floats, section: Ints, tempo: Floats) -> tuple[float, float] | None:
    same = np.flatnonzero(section == np.bincount(section).argmax())
    if len(same) < FEWEST_DRIFT_BARS:
        return None
    first, last = same[: len(same) // 3], same[-(len(same) // 3) :]
    changes = np.median(paces[:, last], axis=1) - np.median(paces[:, first], axis=1)
    opening = float(np.median(tempo[first]))
    return opening, opening * float(np.exp(min(changes, key=abs) if changes.prod() > 0 else 0.0))
