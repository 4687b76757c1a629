"""Find the movement, or the range of bars, that a user names."""

import re

from bridge.common.errors import EspressivoError
from bridge.score.model import Score

ALL = "all"  # as a movement or a range, it undoes a choice that the settings make
_RANGE = re.compile(r"\s*([\w.]*)\s*(?:([-–—])\s*([\w.]*)\s*)?")


def parse_bar_range(text: str) -> tuple[str, str]:
    """Return the first and last bar numbers of "9-16", "9", "9-" or "-16". An open end is empty."""
    found = _RANGE.fullmatch(text)
    if not (found and (found[1] or found[3])):
        raise ValueError(f"must be a bar or a range of bars, such as 9-16, not {text!r}")
    if text.strip().lower() == ALL:
        return "", ""
    return found[1], found[3] if found[2] else found[1]


def find_movement(score: Score, text: str | None) -> range:
    """Return the indices into `score.bars` of a movement, given by its number from 1 or by part of its title."""
    if text is None or text.lower() == ALL:
        return range(len(score.bars))
    movements = score.movements
    matches = [each for number, each in enumerate(movements, 1) if str(number) == text.lstrip("0")]
    if not text.isdecimal():
        matches = [each for each in movements if text.casefold() in each.title.casefold()]
    if len(matches) != 1:
        listed = ", ".join(" ".join([str(number), *each.title.split()]) for number, each in enumerate(movements, 1))
        advice = f"the movements are: {listed}" if len(movements) > 1 else "the score has only one"
        problem = "more than one movement is called" if matches else "there is no movement"
        raise EspressivoError(f'{problem} "{text}"; {advice}', score.path)
    return range(*score.bar_quarters.searchsorted((matches[0].quarter - 1e-6, matches[0].end - 1e-6)))


def find_bars(score: Score, text: str | None, within: range) -> range:
    """Return the indices into `score.bars` of a range of printed bar numbers, among those `within`.

    Repeats can lead from the first bar to the last in several ways. This is the earliest way that stays between the
    two on the page or, if there is none, the shortest.
    """
    first, last = parse_bar_range(text or ALL)
    starts = _playings(score, first, within) if first else [within.start]
    ends = _playings(score, last, within) if last else [within.stop - 1]
    if not (first and last):
        return _with_split_bar(score, range(starts[0], ends[0] + 1), within)
    ways = [range(start, end + 1) for start in starts for end in [each for each in ends if each >= start][:1]]
    if not ways:
        raise EspressivoError(f"bar {last} is never played after bar {first}; {_extent(score, within)}", score.path)
    measures = [bar.measure for bar in score.bars]

    def stays_between(way: range) -> bool:
        own = measures[way.start : way.stop]
        return min(own) == own[0] and max(own) == own[-1]

    return _with_split_bar(score, next(filter(stays_between, ways), None) or min(ways, key=len), within)


def _playings(score: Score, number: str, within: range) -> list[int]:
    """Return the index of each playing of the bar with this printed number."""
    wanted = (number.lstrip("0") or "0").casefold()
    if found := [index for index in within if score.bars[index].number.casefold() in (wanted, number)]:
        return found
    raise EspressivoError(f"there is no bar {number}; {_extent(score, within)}", score.path)


def _with_split_bar(score: Score, bars: range, within: range) -> range:
    """Extend the range over the rest of its last bar, where that is written as two bars with one number."""
    stop = bars.stop
    while stop < within.stop:
        last, following = score.bars[stop - 1], score.bars[stop]
        if (following.number, following.measure) != (last.number, last.measure + 1):
            break
        stop += 1
    return range(bars.start, stop)


def _extent(score: Score, within: range) -> str:
    """Say which bars exist, for each movement if the numbers start again."""
    spans = [find_movement(score, str(number + 1)) for number in range(len(score.movements))]
    spans = [span for span in spans if span and span.start in within] or [within]
    ends = [
        (score.bars[span.start].number, max(score.bars[span.start : span.stop], key=lambda bar: bar.measure).number)
        for span in spans
    ]
    if len(spans) == 1 or not {first for first, _ in ends[1:]} & {"0", "1"}:
        return f"bars run from {ends[0][0]} to {ends[-1][1]}"
    each = (f"from {first} to {last} in movement {number}" for number, (first, last) in enumerate(ends, 1))
    return f"bars run {', '.join(each)}"
