"""Put a review into a few plain sentences that name bars."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from math import log

import numpy as np

from bridge.follow.review.model import Attempt, Exercise, NoteMark, TimingMark
from bridge.follow.review.timing import TimedAttempt
from bridge.score.model import Score

NOT_RECOGNISED = "This does not sound like the part of {}, so it cannot be reviewed. Check the part and the key."
MOST_PLACES = 3  # in one sentence; the marks on the score show the rest
LEAST_DRIFT = 0.08  # a smaller change of tempo over a whole take goes unnoticed
LEAST_SEMITONES_OFF = 0.35  # a third of a semitone is plainly out of tune with an accompaniment
_TIMING_PHRASES = {
    "hurried": "hurried in",
    "dragged": "dragged in",
    "late": "hesitated in",
    "early": "came in early in",
}


def summary(
    exercise: Exercise,
    attempts: list[Attempt],
    timed: list[TimedAttempt],
    timing: list[TimingMark],
    notes: list[NoteMark],
) -> list[str]:
    score = exercise.score
    sentences = [
        _overview(exercise, attempts, timed),
        _drift(timed),
        _timing(score, timing, ("hurried", "dragged")) or _steadiness(timed, timing),
        _timing(score, timing, ("late", "early")),
        _restarts(exercise, attempts),
        _slips(score, attempts, notes),
        _tuning(attempts),
    ]
    return [sentence for sentence in sentences if sentence]


def _overview(exercise: Exercise, attempts: list[Attempt], timed: list[TimedAttempt]) -> str:
    score = exercise.score
    slipped = score.notes.quarter[[slip.row for each in attempts for slip in each.slips]]
    first, *_, last = np.sort(np.concatenate([slipped, *(each.quarters[[0, -1]] for each in attempts)]))
    played = score.bars[int(score.bars_at(first)) : int(score.bars_at(last)) + 1]
    ends = [choose(played, key=lambda bar: bar.measure).number for choose in (min, max)]
    text = _bars([_span(*ends)]).capitalize()
    if (rounds := 1 + sum(_goes_round(exercise, *pair) for pair in pairwise(attempts))) > 1:
        text += f", {_times(rounds)} round"
    tempo = np.concatenate([each.tempo for each in timed])
    if len(tempo):
        beat = score.bars[int(score.bars_at(first))].beat_length
        unit = {1.0: "quarter notes", 0.5: "eighth notes", 2.0: "half notes", 1.5: "dotted quarters"}
        beat = beat if beat in unit else 1.0
        text += f", at about {np.median(tempo[:, 1]) / beat:.0f} {unit[beat]} a minute"
    return f"{text}."


def _drift(timed: list[TimedAttempt]) -> str | None:
    longest = max(timed, key=lambda each: len(each.tempo))
    if not longest.drift or abs(log(ratio := longest.drift[1] / longest.drift[0])) < LEAST_DRIFT:
        return None
    return f"You ended {abs(ratio - 1):.0%} {'faster' if ratio > 1 else 'slower'} than you began."


def _steadiness(timed: list[TimedAttempt], timing: list[TimingMark]) -> str | None:
    if max(len(each.tempo) for each in timed) < 2:
        return "That is too short to judge the tempo."
    if timing or _drift(timed):
        return None
    return "No bar was usually fast or slow." if any(each.marks for each in timed) else "Your tempo was steady."


def _timing(score: Score, timing: list[TimingMark], kinds: Sequence[str]) -> str | None:
    def weight(mark: TimingMark) -> float:
        return mark.times * (
            abs(log(mark.amount)) * (mark.end - mark.quarter) if mark.end > mark.quarter else mark.amount
        )

    clauses = []
    for kind in kinds:
        if marks := [mark for mark in timing if mark.kind == kind]:
            weights: Counter[str] = Counter()
            for mark in marks:
                last = _number(score, max(mark.end - 1e-3, mark.quarter))
                weights[_span(_number(score, mark.quarter), last)] += round(100 * weight(mark))
            clauses.append(f"{_TIMING_PHRASES[kind]} {_places(weights)}{_how_often(marks)}")
    return f"You {', and '.join(clauses)}." if clauses else None


def _how_often(marks: list[TimingMark]) -> str:
    counts = {(mark.times, mark.of) for mark in marks}
    times, playings = counts.pop()
    if counts or playings < 3:
        return ""
    return " every time" if times == playings else f" ({times} times out of {playings})"


def _restarts(exercise: Exercise, attempts: list[Attempt]) -> str | None:
    score, bars = exercise.score, Counter[str]()
    for before, after in sorted(pairwise(attempts), key=lambda pair: pair[1].quarters[0]):
        if after.quarters[0] <= before.quarters[-1] and not _goes_round(exercise, before, after):
            bars[_number(score, after.quarters[0])] += 1
    if len(bars) == 1 and bars.total() > 1:
        return f"You went back to {_places(bars)} {_times(bars.total())}."
    return f"You went back to {_places(bars)}." if bars else None


def _goes_round(exercise: Exercise, before: Attempt, after: Attempt) -> bool:
    """Return whether one attempt leads from the last bar of a loop to the first."""
    if not exercise.loops:
        return False
    played = exercise.score.bars_at(np.array([after.quarters[0], before.quarters[-1]]))
    return bool((played == exercise.score.bars_at(exercise.onsets()[[0, -1]])).all())


def _slips(score: Score, attempts: list[Attempt], notes: list[NoteMark]) -> str | None:
    sung = not attempts[0].exact
    counts, checked = (
        Counter(slip.kind for each in attempts for slip in each.slips),
        sum(each.note_count for each in attempts),
    )
    if not checked:
        return None
    if not counts:
        return "No wrong or missed note was heard." if sung else "Every note was right."
    phrases: dict[str, Callable[[int], str]] = {
        "wrong": lambda count: f"{count} {_was(count)} {'off pitch' if sung else 'wrong'}",
        "missed": lambda count: f"{count} {_was(count)} missed",
    }
    clauses = [phrase(counts[kind]) for kind, phrase in phrases.items() if counts[kind]]
    text = f"Of {checked} notes, {_listed(clauses)}" if clauses else "Every written note was played"
    if extra := counts["extra"]:
        text += f", with {extra} extra {'note' if extra == 1 else 'notes'}"
    bars = Counter(_number(score, mark.quarter) for mark in notes)
    if not bars:
        return f"{text}, but none of them usually."
    worst = Counter({bar: bars[bar] for bar in bars if bar in dict(bars.most_common(MOST_PLACES))})
    return f"{text}. Look at {_places(worst)}{' first' * (len(bars) > len(worst))}."


def _tuning(attempts: list[Attempt]) -> str | None:
    off = max(attempts, key=lambda each: each.note_count).semitones_off
    if abs(off) < LEAST_SEMITONES_OFF:
        return None
    amount = {0: "half a semitone", 1: "a semitone"}.get(int(abs(off) + 0.25), f"{int(abs(off) + 0.5)} semitones")
    return f"On the whole you were about {amount} {'above' if off > 0 else 'below'} the written pitch."


def _places(weights: Counter[str]) -> str:
    """Name the weightiest bars or spans, in their own order, and count the others."""
    chosen = dict(weights.most_common(MOST_PLACES + (len(weights) == MOST_PLACES + 1)))
    others = len(weights) - len(chosen)
    return _bars([each for each in weights if each in chosen], [f"{others} other places"] * bool(others))


def _bars(spans: list[str], more: Iterable[str] = ()) -> str:
    return f"{'bars' if len(spans) > 1 or ' to ' in spans[0] else 'bar'} {_listed([*spans, *more])}"


def _span(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"


def _number(score: Score, quarter: float) -> str:
    return score.bars[int(score.bars_at(quarter))].number


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _times(count: int) -> str:
    return "twice" if count == 2 else f"{count} times"


def _was(count: int) -> str:
    return "was" if count == 1 else "were"
