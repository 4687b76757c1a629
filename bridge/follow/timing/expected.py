"""Work out the timing that is expected of a soloist before the first note, from the rendering and any rehearsals."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bridge.common.columns import Bools, Floats, Ints
from bridge.follow.timing.recurring_figures import figure_ids
from bridge.follow.timing.rehearsal_means import Run, learn_timing
from bridge.perform.model import Performance
from bridge.perform.notation.timing import swung, tempo_map
from bridge.perform.notation.written_tempo import glide_ratio, written_period_s

SHARED_RUBATO = 0.4  # the share of the rendering's rubato that is expected of a soloist who has not been heard yet
WEIGHED_TAKES = 5  # the latest takes each get a weight in the filter, whose cost grows with their number
SHORTEST_SPAN_S = 1e-6


@dataclass(frozen=True, eq=False)
class ExpectedTiming:
    """The expected performance, with a row for the interval after each solo onset.

    A "place" is the time in seconds at which that performance reaches a position. Stretches are in log time.
    """

    solo_places: list[float]
    rubato: Floats  # the stretch of each interval that comes from the rendering
    marked: Floats  # the stretch that comes from a written rit. or accel.
    rehearsed: Floats  # the stretch that comes from rehearsals
    departures: Floats  # a column for each rehearsal, with its departure from the mean of all
    variance: Floats  # of the stretch between rehearsals
    figure_ids: Ints
    places: list[float]  # of the onsets of all parts
    plain_places: list[float]  # the same, without the rendering's rubato

    def plain_place(self, place: float) -> float:
        return interpolate(place, self.places, self.plain_places)


def expected_timing(
    performance: Performance,
    solo: Bools,
    quarters: Floats,
    interludes: Bools,
    takes: Sequence[Sequence[Run]],
    loop_end: float | None = None,
) -> ExpectedTiming:
    """Return the rendering's timing, with less rubato outside the interludes, moved towards that of the `takes`.

    `quarters` has the onsets of all parts, and `interludes` marks the spans between them that lie in a long solo rest.
    If the performance is two rounds of a loop, the first ends at the quarter `loop_end`, and both get the same timing.
    """
    score = performance.score
    solo_quarters, rounds = np.unique(score.notes.quarter[solo]), 1 if loop_end is None else 2
    in_round = len(solo_quarters) // rounds
    plain, rubato = _plain_spans(performance, quarters, interludes)
    spans = plain * np.exp(SHARED_RUBATO * rubato)
    unmarked = plain * glide_ratio(score, (quarters[:-1] + quarters[1:]) / 2)

    def places(lengths: Floats) -> Floats:
        sums = np.append(0.0, np.cumsum(lengths))
        if loop_end is None:
            return sums
        start = performance.stretch.quarter
        again = np.interp(quarters - (loop_end - start), quarters, sums)
        return np.where(quarters > loop_end, again + np.ptp(np.interp((start, loop_end), quarters, sums)), sums)

    def solo_places(lengths: Floats) -> Floats:
        return np.interp(solo_quarters, quarters, places(lengths))

    def stretch(longer: Floats, shorter: Floats) -> Floats:
        lengths = [np.maximum(np.diff(solo_places(each), append=0), SHORTEST_SPAN_S) for each in (longer, shorter)]
        return np.log(lengths[0] / lengths[1])

    def in_every_round(rows: np.ndarray) -> np.ndarray:
        return rows[np.arange(len(solo_quarters)) % in_round]

    ids = figure_ids(score, solo)[:in_round]
    learned = learn_timing(solo_quarters[:in_round], solo_places(spans)[:in_round], takes, ids)
    rehearsed = np.append(learned.stretch[:-1], 0.0)  # no take has an interval after the last onset
    # A tempo that the user has asked for counts for more than the pace of their rehearsals.
    rate = learned.rate if score.tempo_factor == 1 else 1.0
    interval = np.minimum(np.searchsorted(solo_quarters, quarters[:-1] + 1e-9), in_round) - 1
    factors = rate * np.exp(rehearsed[interval])
    return ExpectedTiming(
        solo_places(spans * factors).tolist(),
        stretch(spans, plain),
        stretch(plain, unmarked),
        in_every_round(rehearsed),
        in_every_round(learned.departures[:, :WEIGHED_TAKES]),
        in_every_round(learned.variance),
        in_every_round(ids),
        places(spans * factors).tolist(),
        places(plain * factors).tolist(),
    )


def _plain_spans(performance: Performance, quarters: Floats, interludes: Bools) -> tuple[Floats, Floats]:
    """Return the seconds between `quarters` without the rendering's rubato, and that rubato.

    Interludes and the count-in keep theirs, since nobody else is playing.
    """
    score, counting_in = performance.score, quarters[:-1] < performance.stretch.quarter
    beats = swung(score, quarters)
    rendered = np.maximum(np.diff(performance.tempo.seconds_at(beats)), SHORTEST_SPAN_S)
    written = np.maximum(np.diff(tempo_map(score, written_period_s(score)).seconds_at(beats)), SHORTEST_SPAN_S)
    rubato = np.log(rendered / written)
    rubato = np.where(interludes | counting_in, 0.0, rubato - np.average(rubato, weights=rendered * ~counting_in))
    return rendered * np.exp(-rubato), rubato


def interpolate(x: float, xs: list[float], ys: list[float]) -> float:
    """Do what `np.interp` does for a single number, in a tenth of the time."""
    index = bisect_right(xs, x) - 1
    if not 0 <= index < len(xs) - 1:
        return ys[max(index, 0)]
    return ys[index] + (x - xs[index]) * (ys[index + 1] - ys[index]) / (xs[index + 1] - xs[index])
