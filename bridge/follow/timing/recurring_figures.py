"""Learn timing within one performance: a player times a figure much as they did when it last occurred."""

from collections.abc import Hashable

import numpy as np

from bridge.common.columns import Bools, Ints
from bridge.score.metre import place_in_bar
from bridge.score.model import Score

# Intervals match at four levels: the same length at the same place in the beat, the same in the bar, the same rhythm
# and contour around them, and the same notes. These constants were fitted with those of the filter.
PRIORS = (4.0, 7.0, 3.4, 1.0)  # the weight of the expected timing, in occurrences
KEPT = (0.6, 0.92, 0.65, 0.8)  # the share of old evidence that is kept at each new occurrence
LARGEST = (0.25, 0.25, 0.5, 0.5)  # a stretch is clipped here, since larger ones are mostly mistakes or pauses
# A small stretch that all recent intervals share is a drift of the tempo, and belongs to no figure.
LARGEST_DRIFT, DRIFT_MEMORY_S = 0.06, 3.8


def figure_ids(score: Score, solo: Bools) -> Ints:
    """Return a row of four ids for the interval after each solo onset. Intervals that match at a level share its id."""
    notes = score.notes.take(solo)
    quarters, onset = np.unique(notes.quarter, return_inverse=True)
    tops = np.zeros(len(quarters) + 3, int)
    np.maximum.at(tops, onset + 1, notes.pitch)
    keys, contour = tops.tolist(), np.sign(np.diff(tops)).tolist()
    lengths = [0.0, *np.diff(quarters, append=np.inf).round(4).tolist(), 0.0]
    in_bar = place_in_bar(score, quarters).round(4)
    in_beat = ((in_bar + 1e-3) % np.array([bar.beat_length for bar in score.bars])[score.bars_at(quarters)]).round(2)
    numbers: dict[Hashable, int] = {}
    ids = []
    for i, (bar_place, beat_place) in enumerate(zip(in_bar.tolist(), in_beat.tolist(), strict=True)):
        figures = (
            (beat_place, lengths[i + 1]),
            (bar_place, lengths[i + 1]),
            (bar_place, *lengths[i : i + 3], *contour[i : i + 3]),
            (bar_place, lengths[i + 1], *keys[i : i + 4]),
        )
        ids.append([numbers.setdefault(figure, len(numbers)) for figure in enumerate(figures)])
    return np.array(ids)


class RecurringFigures:
    """Predicts the stretch of each solo interval, in log time, from the earlier intervals that match it."""

    def __init__(self, ids: Ints) -> None:
        self._ids: list[list[int]] = ids.tolist()
        self._sums, self._counts = [0.0] * ids.size, [0.0] * ids.size
        self._drift = 0.0

    def stretches(self, onset: int) -> tuple[float, float]:
        """Return the stretch that its rhythm predicts for the interval after this onset, and what its melody adds."""
        sums, counts = self._sums, self._counts
        beat, bar, contour, notes = self._ids[onset]
        # The mean of each level is the prior of the next.
        by_beat = sums[beat] / (counts[beat] + PRIORS[0])
        by_bar = (sums[bar] + PRIORS[1] * by_beat) / (counts[bar] + PRIORS[1])
        by_contour = (sums[contour] + PRIORS[2] * by_bar) / (counts[contour] + PRIORS[2])
        return by_bar, (sums[notes] + PRIORS[3] * by_contour) / (counts[notes] + PRIORS[3]) - by_bar

    def learn(self, onset: int, stretch: float, length_s: float) -> None:
        """Learn the `stretch` of the interval after this onset, which lasts about `length_s`."""
        drift = min(max(stretch, -LARGEST_DRIFT), LARGEST_DRIFT)
        self._drift += (drift - self._drift) * length_s / (length_s + DRIFT_MEMORY_S)
        sums, counts, own = self._sums, self._counts, stretch - self._drift
        for figure, kept, largest in zip(self._ids[onset], KEPT, LARGEST, strict=True):
            sums[figure] = kept * sums[figure] + (largest if own > largest else -largest if own < -largest else own)
            counts[figure] = kept * counts[figure] + 1
