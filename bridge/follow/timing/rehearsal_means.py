"""Re-estimate the timing model's means from rehearsals by expectation-maximisation (Raphael 2010, section 4.2).

An interval runs from one solo onset to the next. Its "stretch" is the log of its played over its expected length.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats, Ints

JITTER_S = 0.03  # added to both intervals before they are compared, since short ones are less exact
ITERATIONS = 4
STUMBLE = 3.0  # an interval this many times longer or shorter than its neighbours suggest is left out
SHORTEST_RUN = 4  # runs with fewer onsets are ignored
# These were chosen on pianists of the training sets, each accompanied after rehearsals by one, two or five others.
OUTLIER = 0.2  # a take that is this far from the mean stretch counts half
DRIFT_ONSETS, CURVE_ONSETS = 8.0, 3.0  # smoothing of one take's drift in tempo, and of the tempo curve that all share
# Weight, in intervals, of the prior that similar intervals share no timing, for each column of `figure_ids`.
SIMILAR_PRIORS = (10.0, 6.0, 3.0, 1.0)
SIMILAR_TAKES = 5.0  # an interval that was heard this often counts half for the intervals that resemble it
LARGEST_SHARED = 0.3  # limit of the stretch that an interval passes on to similar intervals
CURVE_PRIOR = 0.6  # weight, in takes, of the rendering's tempo curve
USUAL_SCATTER, USUAL_PRIOR = 0.12, 0.5  # the prior spread of a stretch between takes, and its weight in takes
SCATTER_PRIOR = 10.0  # weight, in takes, of the whole piece's spread in that of one interval
OWN_SPREAD = 0.04  # prior spread of the stretch that an interval does not share with similar ones
DELIBERATE = 0.2  # this share of a stretch's square widens that prior, since a large stretch is seldom chance
UNREPEATED = 0.15  # about this share of what is learned does not recur, if the takes differ as much as usual


class Run(NamedTuple):
    """Solo onsets that were played in order, with no jump between them."""

    quarters: Floats
    times_s: Floats


class RehearsedTiming(NamedTuple):
    """What rehearsals teach. Each array has a row for the interval after each solo onset."""

    rate: float  # played time divided by expected time, overall
    stretch: Floats  # at that rate
    variance: Floats  # of the stretch between takes
    departures: Floats  # of each take, in a column, from the mean stretch


class _Heard(NamedTuple):
    """The intervals of one run."""

    take: int
    rows: Ints
    rate: float
    stretch: Floats  # at the run's own rate
    seconds: Floats  # each interval's weight in the tempo


def learn_timing(
    solo_quarters: Floats, solo_places: Floats, takes: Sequence[Sequence[Run]], figure_ids: Ints
) -> RehearsedTiming:
    """Learn how `takes` differ from the expected times `solo_places`."""
    size, lengths = len(solo_quarters), np.diff(solo_places, append=solo_places[-1])
    heard = (_intervals(index, run, solo_quarters, lengths) for index, take in enumerate(takes) for run in take)
    if not (runs := [run for run in heard if run]):
        return RehearsedTiming(1.0, np.zeros(size), np.zeros(size), np.zeros((size, 0)))
    rows = np.concatenate([run.rows for run in runs])
    mean, weights, departures = _fitted(runs, rows, size)
    mean[rows] -= np.median(mean[rows])  # so that bars which were never rehearsed keep the typical tempo
    counts, squares = np.bincount(rows, minlength=size), np.bincount(rows, departures**2, size)
    freedom, prior = np.maximum(counts - 1, 0), USUAL_PRIOR * np.count_nonzero(counts)
    usual = (squares.sum() + prior * USUAL_SCATTER**2) / (freedom.sum() + prior)
    variance = (squares + SCATTER_PRIOR * usual) / (freedom + SCATTER_PRIOR)
    evidence, doubt = np.bincount(rows, weights, size).astype(float), usual / USUAL_SCATTER**2
    stretch = _shrunk(mean, evidence, variance, np.minimum(lengths, 1.0), figure_ids, doubt) / (1 + UNREPEATED * doubt)
    table = np.zeros((size, len(takes)))
    table[rows, np.concatenate([np.full(len(run.rows), run.take) for run in runs])] = departures
    levels = [np.log(run.rate) + np.average(run.stretch - stretch[run.rows], weights=run.seconds) for run in runs]
    rate = np.exp(np.median(np.repeat(levels, [len(run.rows) for run in runs])))
    return RehearsedTiming(float(rate), stretch, squares / np.maximum(freedom, 1), table)


def _intervals(take: int, run: Run, solo_quarters: Floats, lengths: Floats) -> _Heard | None:
    """Return the intervals of a run, without its stops, stumbles and missed onsets, unless too few are left."""
    onsets = np.searchsorted(solo_quarters, run.quarters - 1e-6).clip(max=len(solo_quarters) - 1)
    rows, played_s = onsets[:-1], np.diff(run.times_s)
    usable = (np.diff(onsets) == 1) & (played_s > 0) & (lengths[rows] > 0)
    rows, played_s = rows[usable], played_s[usable]
    if len(rows) < SHORTEST_RUN - 1:
        return None
    rate = float(np.median(played_s / lengths[rows]))
    stretch = np.log((played_s + JITTER_S) / (lengths[rows] * rate + JITTER_S))
    nearby = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(stretch, 4, "reflect"), 9), axis=1)
    kept = np.abs(stretch - nearby) < np.log(STUMBLE)
    if kept.sum() < SHORTEST_RUN - 1:
        return None
    return _Heard(take, rows[kept], rate, stretch[kept], np.minimum(lengths[rows[kept]], 1.0))


def _fitted(runs: list[_Heard], rows: Ints, size: int) -> tuple[Floats, Floats, Floats]:
    """Return each interval's mean stretch, and the weight and the departure from it of each time that it was heard.

    `rows` joins the rows of all the runs.
    """
    mean, weights = np.zeros(size), np.ones(len(rows))
    cuts = np.cumsum([len(run.rows) for run in runs])[:-1]
    counts = np.maximum(np.bincount(rows, minlength=size), 1)
    for _ in range(ITERATIONS):
        # E step: estimate each run's own tempo, as a level and a drift. The drift that all share belongs to the mean.
        levelled, drifts = [], []
        for run, trust in zip(runs, np.split(weights, cuts), strict=True):
            excess = run.stretch - mean[run.rows]
            level = np.average(excess, weights=trust * run.seconds)
            levelled.append(run.stretch - level)
            drifts.append(_smoothed(excess - level, trust * run.seconds, DRIFT_ONSETS))
        drift = np.concatenate(drifts)
        stretch = np.concatenate(levelled) - drift + (np.bincount(rows, drift, size) / counts)[rows]
        # M step: average the takes, with heavy tails.
        mean = np.bincount(rows, weights * stretch, size) / np.maximum(np.bincount(rows, weights, size), 1e-9)
        weights = 1 / (1 + ((stretch - mean[rows]) / OUTLIER) ** 2)
    return mean, weights, (stretch - mean[rows]).clip(-LARGEST_SHARED, LARGEST_SHARED)


def _shrunk(mean: Floats, takes: Floats, variance: Floats, seconds: Floats, figure_ids: Ints, doubt: float) -> Floats:
    """Return the part of each mean stretch that is likely to recur. `takes` is how often each interval was heard.

    It is the sum of a tempo curve, of what similar intervals share, and of as much of the rest as stands out from the
    `variance` between takes. `doubt` is that variance over the whole piece, as a multiple of the usual one.
    """
    typical = 1 / (1 + ((mean - _smoothed(mean, takes, CURVE_ONSETS)) / OUTLIER) ** 2)
    curve = _smoothed(mean, takes * seconds * typical, CURVE_ONSETS)
    local, shared, known = mean - curve, np.zeros(len(mean)), takes / (takes + SIMILAR_TAKES)
    for ids, prior in zip(figure_ids.T, SIMILAR_PRIORS, strict=True):
        residual = (local.clip(-LARGEST_SHARED, LARGEST_SHARED) - shared) * known
        shared += (np.bincount(ids, residual)[ids] - residual) / (np.bincount(ids, known)[ids] - known + prior)
    own = local - shared
    signal = takes * (OWN_SPREAD**2 + DELIBERATE * own**2)
    return curve * takes / (takes + CURVE_PRIOR * doubt) + shared + own * signal / (signal + variance)


def _smoothed(values: Floats, weights: Floats, width: float) -> Floats:
    """Return a weighted running mean, under a Gaussian window whose standard deviation is `width` values."""
    reach = round(3 * width)
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    sums, totals = (np.convolve(each, window)[reach:-reach] for each in (values * weights, weights))
    return sums / (totals + 1e-9)
