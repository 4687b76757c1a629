"""What there is to play, in terms that every kind of synthesiser understands."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from synth.audio import Floats, Ints, hertz


@dataclass(frozen=True, eq=False)
class Contour:
    """Pitch and intensity over time: linear between points, and level before and after them."""

    time_s: Floats
    pitch: Floats  # fractional MIDI keys
    intensity: Floats  # velocity / 127

    @classmethod
    def steady(cls, time_s: float, pitch: float, intensity: float) -> Self:
        return cls(np.array([time_s]), np.array([pitch]), np.array([intensity]))

    def between(self, from_s: float, to_s: float) -> "Contour":
        """The points from `from_s` until just before `to_s`; at least one."""
        first, last = self.time_s.searchsorted((from_s - 1e-6, to_s - 1e-6))
        first = min(first, len(self.time_s) - 1)
        span = slice(first, max(last, first + 1))
        return Contour(self.time_s[span], self.pitch[span], self.intensity[span])

    def cycles_at(self, time_s: Floats) -> Floats:
        """The integral of frequency from the first point, taking it as linear between points."""
        points_hz, cycles = self._integral
        if len(points_hz) == 1:
            return points_hz[0] * (time_s - self.time_s[0])
        before = np.maximum(self.time_s.searchsorted(time_s, "right") - 1, 0)
        mean_hz = (points_hz[before] + np.interp(time_s, self.time_s, points_hz)) / 2
        return cycles[before] + (time_s - self.time_s[before]) * mean_hz

    @cached_property
    def _integral(self) -> tuple[Floats, Floats]:
        points_hz = hertz(self.pitch.astype(float))
        areas = (self.time_s[1:] - self.time_s[:-1]) * (points_hz[1:] + points_hz[:-1]) / 2
        return points_hz, np.concatenate([[0], areas.cumsum()])

    def intensity_at(self, time_s: Floats) -> Floats:
        return np.interp(time_s, self.time_s, self.intensity)


@dataclass(frozen=True, eq=False)
class Track:
    """The notes of one instrument, in order of onset."""

    program: int  # General MIDI, from 0
    onset_s: Floats
    end_s: Floats  # when the note is damped: the pedals are already worked in
    pitch: Floats  # fractional MIDI keys
    velocity: Ints
    volume: float = 0.8  # 0 to 1, on the scale of MIDI's channel volume
    pan: float = 0.0  # -1 (left) to 1
    drums: bool = False
    theremin: bool = False
    contours: Mapping[int, Contour] = field(default_factory=dict)  # by row; the notes of a line share one

    def __len__(self) -> int:
        return len(self.onset_s)

    def rows_between(self, from_s: float, to_s: float) -> range:
        """The notes that start in this span."""
        return range(*self.onset_s.searchsorted((from_s, to_s)))

    def rows_held_at(self, time_s: float) -> list[int]:
        """The notes that started earlier and are not yet damped."""
        return np.flatnonzero((self.onset_s < time_s) & (self.end_s > time_s)).tolist()
