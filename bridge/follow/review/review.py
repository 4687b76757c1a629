"""Combine the attempts of a take into one review.

A place that was played several times is marked only if the fault came at least half of those times, so that a long
loop shows the player's habits and not every accident.
"""

from collections import Counter, defaultdict
from itertools import groupby, pairwise
from statistics import median, mode

import numpy as np

from bridge.follow.review.model import Attempt, Exercise, NoteMark, Review, TimingMark
from bridge.follow.review.summary import NOT_RECOGNISED, summary
from bridge.follow.review.timing import timed_attempts
from bridge.score.model import Score

MOST_SLIPS = 0.7  # a take with more slips than this share of its notes is of other music, or in another key

_WrittenPlace = tuple[int, float]  # a written bar's index, and quarters into it


def review_of(exercise: Exercise, attempts: list[Attempt]) -> Review:
    slips, checked = sum(len(each.slips) for each in attempts), sum(each.note_count for each in attempts)
    if not attempts or slips > MOST_SLIPS * checked:
        return Review([NOT_RECOGNISED.format(exercise.solo.name)], [], [], [])
    score, timed = exercise.score, timed_attempts(exercise, attempts)
    timing = _timing_marks(score, attempts, [mark for each in timed for mark in each.marks])
    notes = _note_marks(score, attempts)
    curves = [
        {
            "quarters": one.quarters.round(6).tolist(),
            "seconds": one.times_s.round(3).tolist(),
            "tempo": each.tempo.round(2).tolist(),
        }
        for one, each in zip(attempts, timed, strict=True)
    ]
    return Review(summary(exercise, attempts, timed, timing, notes), timing, notes, curves)


def _written_place(score: Score, quarter: float) -> _WrittenPlace:
    bar = score.bars[int(score.bars_at(quarter))]
    return bar.measure, round(quarter - bar.quarter, 6)


def _playings(score: Score, attempts: list[Attempt], place: _WrittenPlace, whole_bar: bool = False) -> int:
    """Return how often a written place was played, or any of its bar."""
    bars = [bar for bar in score.bars if bar.measure == place[0]]
    spans = [(bar.quarter + place[1], bar.quarter + (bar.length - 1e-3 if whole_bar else place[1])) for bar in bars]
    played = [(float(one.quarters[0]) - 1e-6, float(one.quarters[-1]) + 1e-6) for one in attempts]
    return sum(bool(first <= end and start <= last) for first, last in played for start, end in spans)


def _timing_marks(score: Score, attempts: list[Attempt], marks: list[TimingMark]) -> list[TimingMark]:
    found: dict[tuple[str, _WrittenPlace], list[TimingMark]] = defaultdict(list)
    for mark in marks:
        bars = [bar for bar in score.bars if mark.quarter <= bar.quarter < mark.end]
        for start, end in [(bar.quarter, bar.quarter + bar.length) for bar in bars] or [(mark.quarter, mark.end)]:
            found[mark.kind, _written_place(score, start)].append(TimingMark(mark.kind, start, end, mark.amount))
    kept: dict[tuple[bool, _WrittenPlace], TimingMark] = {}
    for (kind, place), same in sorted(found.items(), key=lambda item: len(item[1])):
        quarter, end = min((each.quarter, each.end) for each in same)
        playings = max(_playings(score, attempts, place, whole_bar=end > quarter), len(same))
        if 2 * len(same) >= playings:  # of two opposite faults, the commoner comes later and stays
            amount = median(each.amount for each in same)
            kept[end > quarter, place] = TimingMark(kind, quarter, end, round(amount, 2), len(same), playings)
    return sorted(
        _joined(sorted(kept.values(), key=lambda mark: (mark.kind, mark.quarter))), key=lambda mark: mark.quarter
    )


def _joined(marks: list[TimingMark]) -> list[TimingMark]:
    """Join neighbouring bars of one kind into a passage."""
    joined = []
    gaps = np.cumsum([0] + [b.kind != a.kind or abs(b.quarter - a.end) > 1e-6 for a, b in pairwise(marks)])
    for _, group in groupby(zip(gaps, marks, strict=False), lambda pair: pair[0]):
        run = [mark for _, mark in group]
        commonest, amount = max(run, key=lambda mark: mark.times), round(median(mark.amount for mark in run), 2)
        joined.append(TimingMark(run[0].kind, run[0].quarter, run[-1].end, amount, commonest.times, commonest.of))
    return joined


def _note_marks(score: Score, attempts: list[Attempt]) -> list[NoteMark]:
    notes, found = score.notes, defaultdict(list)
    for number, attempt in enumerate(attempts):
        for slip in attempt.slips:
            found[str(notes.id[slip.row]), slip.kind == "extra"].append((number, slip))
    marks = []
    for (note_id, _), numbered in found.items():
        slips = [slip for _, slip in numbered]
        times, row = len({(number, slip.row) for number, slip in numbered}), min(slip.row for slip in slips)
        playings = max(_playings(score, attempts, _written_place(score, float(notes.quarter[row]))), times)
        if 2 * times >= playings:
            kind = Counter(slip.kind for slip in slips).most_common(1)[0][0]
            played = mode(slip.pitch for slip in slips if slip.kind == kind)
            marks.append(
                NoteMark(kind, note_id, float(notes.quarter[row]), int(notes.pitch[row]), played, times, playings)
            )
    return sorted(marks, key=lambda mark: (mark.quarter, mark.pitch))
