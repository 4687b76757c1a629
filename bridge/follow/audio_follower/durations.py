"""Predict the length of each solo event from the score, the rehearsals and the tempo so far."""

import math
from collections.abc import Sequence

import numpy as np

from bridge.common.columns import Floats, Ints
from bridge.follow.audio_follower.solo_events import EventKind, SoloLine

SPREAD = 0.25  # standard deviation of a note's length, as a share of that length, once the tempo is known
FREE_SPREAD = 1.0  # the same, for a fermata, a grace note or a rest
FIRST_SPREAD = 0.8  # relative standard deviation of the tempo before anything is heard
LEAST_SPREAD = 0.15  # lower limit of the spread, however alike the rehearsals were
PRIOR_TAKES = 1.0  # the score counts as much as this many rehearsals
TEMPO_MEMORY = 0.87  # decay per note, so the tempo is averaged over about the last eight notes
LARGEST_ERROR = 1.0  # clip errors in log length here, since larger ones are pauses or mistakes, not tempo changes
SLOWEST = 4.0  # the tempo is kept between a quarter of the marked tempo and four times it

Onsets = tuple[Floats, Floats]  # one take's score positions in quarters, and the times at which they were played


class Durations:
    """The expected length of each event of a line, adjusted to the tempo as onsets are observed."""

    def __init__(self, line: SoloLine, rehearsals: Sequence[Onsets] = ()) -> None:
        events = line.events
        self._free = events.free | (events.kind >= EventKind.GRACE)
        self.mean_s, self.spread = events.duration_s, np.where(self._free, FREE_SPREAD, SPREAD)
        if rehearsals:
            self._learn(np.array([_lengths_s(line, take) for take in rehearsals]))
        self._start_s = np.cumsum(self.mean_s) - self.mean_s
        self._log_pace, self._weight = 0.0, 0.0

    def _learn(self, lengths_s: Floats) -> None:
        """Fit the lengths by the method of moments, counting the score as one more take. NaN means not heard."""
        heard = np.isfinite(lengths_s)
        if not heard.any():
            return
        written_s = self.mean_s * np.median((lengths_s / self.mean_s)[heard])
        takes = heard.sum(axis=0) + PRIOR_TAKES
        self.mean_s = (np.nansum(lengths_s, axis=0) + PRIOR_TAKES * written_s) / takes
        squares = np.nansum((lengths_s / self.mean_s - 1) ** 2, axis=0) + PRIOR_TAKES * self.spread**2
        self.spread = np.maximum(np.sqrt(squares / takes), LEAST_SPREAD)

    def moments(self, events: Ints) -> tuple[Floats, Floats]:
        """Return the mean (in seconds) and the variance of each event's length."""
        mean_s = self.mean_s[events] * math.exp(self._log_pace)
        return mean_s, mean_s**2 * (self.spread[events] ** 2 + (FIRST_SPREAD / (1 + self._weight)) ** 2)

    def observe(self, first: int, last: int, elapsed_s: float) -> None:
        """Update the tempo, given the time from the onset of event `first` to the onset of event `last`."""
        if elapsed_s <= 0 or self._free[first:last].any():
            return
        error = math.log(elapsed_s / (self._start_s[last] - self._start_s[first])) - self._log_pace
        self._weight = TEMPO_MEMORY * self._weight + 1
        self._log_pace += min(max(error, -LARGEST_ERROR), LARGEST_ERROR) / (self._weight + 0.5)
        self._log_pace = min(max(self._log_pace, -math.log(SLOWEST)), math.log(SLOWEST))


def _lengths_s(line: SoloLine, take: Onsets) -> Floats:
    times = dict(zip(np.round(take[0], 6).tolist(), take[1].tolist(), strict=True))
    onset_s = np.array([times.get(quarter, np.nan) for quarter in np.round(line.events.quarter, 6).tolist()])
    lengths_s = np.diff(np.where(line.events.kind < EventKind.GRACE, onset_s, np.nan), append=np.nan)
    return np.where(lengths_s > 0, lengths_s, np.nan)
