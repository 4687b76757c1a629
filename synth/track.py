"""Tracks and contours: the input that every synthesiser takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from synth.audio import Floats, Ints, hertz


@dataclass(frozen=True, eq=False)
class Contour:
    """Pitch and intensity over time: linear between points, and constant before the first and after the last."""

    time_s: Floats
    pitch: Floats  # fractional MIDI keys
    intensity: Floats  # velocity / 127

    @classmethod
    def steady(cls, time_s: float, pitch: float, intensity: float) -> Self:
        """Return a contour of one point, and so of constant pitch and intensity."""
        return cls(np.array([time_s]), np.array([pitch]), np.array([intensity]))

    def between(self, from_s: float, to_s: float) -> "Contour":
        """Return the points from `from_s` up to but not including `to_s`, and always at least one."""
        first, last = self.time_s.searchsorted((from_s - 1e-6, to_s - 1e-6))
        first = min(first, len(self.time_s) - 1)
        span = slice(first, max(last, first + 1))
        return Contour(self.time_s[span], self.pitch[span], self.intensity[span])

    def cycles_at(self, time_s: Floats) -> Floats:
        """Return the phase in cycles since the first point, taking frequency as linear between points."""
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

    program: int  # General MIDI program, counted from 0
    onset_s: Floats
    end_s: Floats  # when each note is damped, with the pedals already applied
    pitch: Floats  # fractional MIDI keys
    velocity: Ints
    volume: float = 0.8  # on the scale of MIDI's channel volume, from 0 to 1; only the mix accepts more
    pan: float = 0.0  # -1 (left) to 1
    drums: bool = False
    theremin: bool = False
    contours: Mapping[int, Contour] = field(default_factory=dict)  # by note index; the notes of a line share one
    depth: float = 0.0  # the place on the stage, from 0 (front) to 1
    sources: tuple[Path | None, ...] = ()  # tried in order, before the mix's own font; None is the built-in instruments
    # When the sustain pedal goes down, and when it comes up. SFZ libraries may have samples for it.
    sustain: tuple[Floats, Floats] = (np.zeros(0), np.zeros(0))

    def __len__(self) -> int:
        return len(self.onset_s)

    def rows_between(self, from_s: float, to_s: float) -> range:
        """Return the indices of the notes that start from `from_s` up to but not including `to_s`."""
        return range(*self.onset_s.searchsorted((from_s, to_s)))

    def rows_held_at(self, time_s: float) -> list[int]:
        """Return the indices of the notes that started before `time_s` and are not yet damped."""
        return np.flatnonzero((self.onset_s < time_s) & (self.end_s > time_s)).tolist()
