"""Re-estimating the timing model's means from rehearsals, by EM (Raphael 2010, section 4.2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.columns import Floats
from bridge.follow.timing import FIRST_RATE_SPREAD, ONSET_SPREAD_S, step_over

ITERATIONS = 6  # single notes are learned in the first; the rest move the slower curves out of the tempo
PRIOR_TAKES = 0.5  # what the rendering is worth, against the rehearsals
STUMBLE = 3.0  # an interval this many times longer or shorter than its neighbours suggest is left out
SHORTEST_RUN = 4  # onsets


class Run(NamedTuple):
    """Solo onsets that were played one after the other, with no jump between."""

    quarters: Floats
    times_s: Floats


def learn_places(quarters: Floats, places: Floats, takes: Sequence[Sequence[Run]]) -> Floats:
    """The expected second of each of `quarters`, moved from `places` towards what was rehearsed."""
    runs = [piece for take in takes for run in take for piece in _unbroken(run, quarters, places)]
    if not runs:
        return places
    events = [np.searchsorted(quarters, run.quarters - 1e-6) for run in runs]
    played_s = sum(float(np.ptp(run.times_s)) for run in runs)
    prior = np.diff(places) * played_s / sum(float(np.ptp(places[own])) for own in events)
    spans = prior
    for _ in range(ITERATIONS):
        places = np.append(0.0, np.cumsum(spans))
        sums, counts = PRIOR_TAKES * np.log(prior / spans), np.full(len(spans), PRIOR_TAKES)
        for run, own in zip(runs, events, strict=True):
            # E: the times that were meant. M: each event's mean length takes up its mean update.
            lengths = np.diff(places[own])
            meant_s, usual = _smoothed(lengths, run.times_s)
            stretch = np.log(np.maximum(np.diff(meant_s) / (usual * lengths), 1 / STUMBLE))
            sums[own[0] : own[-1]] += np.repeat(stretch, np.diff(own))
            counts[own[0] : own[-1]] += 1
        spans = spans * np.exp(sums / counts)
    return np.append(0.0, np.cumsum(spans))


def _unbroken(run: Run, quarters: Floats, places: Floats) -> list[Run]:
    """The stretches of a run between its stops and stumbles."""
    if len(run.quarters) < SHORTEST_RUN:
        return []
    expected, played = np.diff(np.interp(run.quarters, quarters, places)), np.diff(run.times_s)
    ratios = np.log((np.abs(played) + 0.05) / (expected + 0.05))
    around = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(ratios, 4, "reflect"), 9), axis=1)
    breaks = np.flatnonzero((np.abs(ratios - around) > np.log(STUMBLE)) | (played <= 0) | (expected <= 0)) + 1
    pieces = map(Run, np.split(run.quarters, breaks), np.split(run.times_s, breaks))
    return [piece for piece in pieces if len(piece.quarters) >= SHORTEST_RUN]


def _smoothed(lengths: Floats, times_s: Floats) -> tuple[Floats, float]:
    """The posterior mean of each onset's time given the whole run (Kalman filter, then Bryson-Frazier smoother),
    and the run's usual rate."""
    usual, noise = float(np.ptp(times_s) / lengths.sum()), ONSET_SPREAD_S**2
    time_s, excess, tt, ts, ss = float(times_s[0]), 0.0, noise, 0.0, FIRST_RATE_SPREAD**2
    forward = []
    for length, heard_s in zip(lengths.tolist(), times_s[1:].tolist(), strict=True):
        step = step_over(length, usual)
        (tt, ts, ss), lever, decay = step.carry(tt, ts, ss), step.lever, step.decay
        time_s += length * usual + lever * excess
        pull, time_gain, rate_gain = (heard_s - time_s) / (tt + noise), tt / (tt + noise), ts / (tt + noise)
        forward.append((pull, time_gain, rate_gain, lever, decay))
        time_s, excess = time_s + tt * pull, decay * excess + ts * pull
        tt, ts, ss = tt * (1 - time_gain), ts * (1 - time_gain), ss - rate_gain * ts
    on_time, on_rate, scatter = 0.0, 0.0, []
    for pull, time_gain, rate_gain, lever, decay in reversed(forward):
        residual = pull - time_gain * on_time - rate_gain * on_rate
        scatter.append(noise * residual)
        on_time += residual
        on_rate = lever * on_time + decay * on_rate
    return times_s - np.array([*scatter, -noise * on_time])[::-1], usual
