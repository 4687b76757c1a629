"""Convert between musical time (quarters, or a MIDI file's ticks) and seconds."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bridge.common.columns import Floats, Ints

DEFAULT_QUARTER_US = 500_000  # a MIDI file's tempo until it sets one: 120 quarters a minute


@dataclass(frozen=True, eq=False)
class TempoMap:
    """Maps score positions to times and back. It is linear between its points, and extrapolates past the last.

    Both arrays rise strictly and have at least two points. They start at 0, except the quarters of an excerpt or a
    count-in.
    """

    quarters: Floats
    seconds: Floats

    def seconds_at(self, quarters: Floats | float) -> Floats:
        return _extended(np.asarray(quarters, float), self.quarters, self.seconds)

    def quarters_at(self, seconds: Floats | float) -> Floats:
        return _extended(np.asarray(seconds, float), self.seconds, self.quarters)


def _extended(x: Floats, xs: Floats, ys: Floats) -> Floats:
    slope = (ys[-1] - ys[-2]) / (xs[-1] - xs[-2])
    return np.interp(x, xs, ys) + slope * np.maximum(x - xs[-1], 0)


def tick_tempo_map(tempos: Mapping[int, int], ticks_per_quarter: int) -> TempoMap:
    """Return a MIDI file's tempo map, with ticks in place of quarters, for converting in both directions.

    `tempos` gives the microseconds per quarter that start at each tick, in order from tick 0.
    """
    ticks = np.array([*tempos, max(tempos) + ticks_per_quarter], float)
    steps_s = np.diff(ticks) * np.array(list(tempos.values())) / 1e6 / ticks_per_quarter
    return TempoMap(ticks, np.append(0, np.cumsum(steps_s)))


def ticks_to_seconds(ticks: Ints, division: int, tempos: Mapping[int, int]) -> Floats:
    """Convert a MIDI file's ticks to seconds.

    `division` is the header's: ticks per quarter or, if negative, an SMPTE frame rate and ticks per frame.
    `tempos` is as for `tick_tempo_map`, whose results differ from these by rounding and which has no SMPTE time.
    """
    if division < 0:
        frames = -(division >> 8)
        return ticks / ((30000 / 1001 if frames == 29 else frames) * (division & 0xFF))
    starts, quarter_us = np.array(sorted(tempos.items()), float).T
    tick_s = quarter_us / 1e6 / division
    starts_s = np.append(0, np.cumsum(np.diff(starts) * tick_s[:-1]))
    span = np.searchsorted(starts, ticks, side="right") - 1
    return starts_s[span] + (ticks - starts[span]) * tick_s[span]
