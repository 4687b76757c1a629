"""Estimate a MIDI clock's tempo and phase from the times at which its ticks arrive.

A line is fitted to the latest ticks. A long one averages out jitter and a short one follows a change of tempo, so the
longest is used that agrees with all shorter ones, within the jitter (the intersection of confidence intervals).
"""

from collections import deque
from math import inf, sqrt
from statistics import median

WINDOWS = (2, 3, 4, 6, 9, 14, 22, 32, 48)  # the numbers of ticks to try; the longest is two quarters
AGREEMENT = 1.25  # half a confidence interval, in standard errors: less follows jitter, and more lags behind a ramp
SURPRISE = 4.0  # a tick is not where it was expected if it is off by this many times the jitter
LEAST_JITTER_S = 0.0008  # the standard deviation that a buffer of 128 frames adds to a perfect clock
JITTER_TICKS = 96  # the jitter is measured over a bar
JITTER_PER_MEDIAN = 0.6  # the standard deviation of normal noise, over the median size of its second differences
MOST_DELAYED_TICKS = 8  # a busy computer may hold back this many ticks; more than that is a slower tempo
TICKS_FOR_TEMPO = 3  # the first tick is often late, so two do not give a tempo
SHORTEST_PERIOD_S = 0.002  # 1,250 quarters a minute


class TickTimes:
    """The smoothed time of the latest tick, and the time between ticks. `period_s` starts as a guess."""

    def __init__(self, period_s: float) -> None:
        self.period_s, self.latest_s = period_s, 0.0
        self.steady = False  # whether the latest tick came when expected, so that the next one can be predicted
        self._times_s: deque[float] = deque(maxlen=WINDOWS[-1])
        self._bends_s: deque[float] = deque(maxlen=JITTER_TICKS)  # the sizes of second differences
        self._late = 0  # how many ticks in a row have been later than the line below expects
        self._line_s = (0.0, period_s)  # the time of the tick before those, and the period there

    def restart(self) -> None:
        """Forget the phase, as after a stop or a jump. The period and the jitter are kept."""
        self._times_s.clear()
        self.steady, self._late = False, 0

    def add(self, time_s: float) -> None:
        times_s = self._times_s
        times_s.append(time_s)
        if len(times_s) < TICKS_FOR_TEMPO:
            self.latest_s = time_s
            return
        self._bends_s.append(abs(time_s - 2 * times_s[-2] + times_s[-3]))
        jitter_s = max(JITTER_PER_MEDIAN * median(self._bends_s), LEAST_JITTER_S)
        on_time = abs(time_s - self.latest_s - self.period_s) < SURPRISE * jitter_s
        self.steady = self._repair_delayed(SURPRISE * jitter_s) or on_time
        self._fit(jitter_s)
        if not self._late:
            self._line_s = (self.latest_s, self.period_s)

    def _repair_delayed(self, tolerance_s: float) -> bool:
        """If the clock is back on its old line after some late ticks, put those on the line too, and return True."""
        times_s, (start_s, period_s), late = self._times_s, self._line_s, self._late
        error_s = times_s[-1] - start_s - (late + 1) * period_s
        is_late = error_s > tolerance_s and late < MOST_DELAYED_TICKS and len(times_s) > TICKS_FOR_TEMPO
        self._late = late + 1 if is_late else 0
        if not late or abs(error_s) > tolerance_s:
            return False
        for count in range(1, late + 1):
            times_s[count - late - 2] = start_s + count * period_s
        return True

    def _fit(self, jitter_s: float) -> None:
        newest_s, earliest_s, latest_s = self._times_s[-1], -inf, inf
        total_s = weighted_s = 0.0
        for age, time_s in enumerate(reversed(self._times_s)):
            total_s += time_s - newest_s
            weighted_s += age * (time_s - newest_s)
            count = age + 1
            if count not in WINDOWS and count != len(self._times_s):
                continue
            period_s = (total_s * age / 2 - weighted_s) * 12 / (count * (count * count - 1))
            fitted_s = total_s / count + period_s * age / 2
            margin_s = AGREEMENT * jitter_s * sqrt((4 * count + 2) / (count * age))  # of the next tick's time
            earliest_s = max(earliest_s, fitted_s + period_s - margin_s)
            latest_s = min(latest_s, fitted_s + period_s + margin_s)
            if earliest_s > latest_s:
                break
            self.latest_s, self.period_s = newest_s + fitted_s, max(period_s, SHORTEST_PERIOD_S)
