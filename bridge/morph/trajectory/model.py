"""A path through the space of intentions (`Trajectory`), and its form in one performance's time (`TimedTrajectory`)."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats
from bridge.common.errors import EspressivoError
from bridge.morph.space.model import Point
from bridge.score.model import Score

UNITS = ("seconds", "percent", "bar", "quarter")
CURVE_STEP_S = 0.25  # a glide changes the tempo at least this often, even within a long note
MAX_CURVE_STEPS = 100_000  # enough for seven hours of gliding at CURVE_STEP_S


class Waypoint(NamedTuple):
    """A point that a trajectory reaches at the position `at`."""

    at: float  # in the trajectory's unit
    x: float
    y: float
    jump: bool = False  # if true, stay at the previous waypoint until `at` instead of gliding here


@dataclass(frozen=True, eq=False)
class TimedTrajectory:
    """The point as a function of time, interpolated linearly between knots. Two knots at one time make a jump."""

    time_s: Floats
    x: Floats
    y: Floats

    def at(self, time_s: Floats | float) -> tuple[Floats, Floats]:
        """Return x and y at each time. At the exact time of a jump, return the value after it."""
        after = np.searchsorted(self.time_s, time_s, side="right")
        first, second = np.maximum(after - 1, 0), np.minimum(after, len(self.time_s) - 1)
        span = self.time_s[second] - self.time_s[first]
        share = np.where(span > 0, (time_s - self.time_s[first]) / np.where(span > 0, span, 1), 0)
        x, y = (axis[first] + share * (axis[second] - axis[first]) for axis in (self.x, self.y))
        return x, y

    def point_at(self, time_s: float) -> Point:
        return Point(*map(float, self.at(time_s)))

    @property
    def is_neutral(self) -> bool:
        return not (self.x.any() or self.y.any())

    def sample_times_s(self, end_s: float) -> Floats:
        """Return times up to `end_s`, close enough together that the point can be treated as constant between them."""
        knots = np.clip(self.time_s, 0, end_s)
        moving = np.flatnonzero((np.diff(self.x) != 0) | (np.diff(self.y) != 0))
        step_s = max(CURVE_STEP_S, end_s / MAX_CURVE_STEPS)
        return np.unique(np.concatenate([knots, *(np.arange(knots[i], knots[i + 1], step_s) for i in moving)]))


@dataclass(frozen=True)
class Trajectory:
    """Waypoints in order. Positions in seconds and percent refer to the performance before it is morphed."""

    unit: str  # one of UNITS
    waypoints: tuple[Waypoint, ...]
    path: Path | None = None  # the source file, for error messages
    bars: tuple[tuple[str, float], ...] = ()  # of the score on which it was drawn: each fingerprint, and where it ends

    @classmethod
    def constant(cls, point: Point) -> "Trajectory":
        """Return a trajectory that stays at one point."""
        return cls("seconds", (Waypoint(0.0, *point),))

    def timed(
        self,
        duration_s: float | None = None,
        score: Score | None = None,
        seconds_at: Callable[[Floats], Floats] | None = None,
    ) -> TimedTrajectory:
        """Convert the waypoints to the time of one performance.

        A trajectory in percent needs `duration_s`. One in bars or quarters needs `score` and `seconds_at`, which gives
        the time at which the performance reaches each position in the score.
        """
        knots = _knots(self.waypoints)
        if self.unit == "seconds":
            return knots
        if self.unit == "percent":
            if duration_s is None:
                raise EspressivoError("a trajectory in percent needs a score; give one, or count in seconds", self.path)
            return TimedTrajectory(knots.time_s * duration_s / 100, knots.x, knots.y)
        if score is None or seconds_at is None:
            raise EspressivoError(f"this trajectory counts in {self.unit}s, so it needs a score", self.path)
        knots = _bars_to_quarters(knots, score) if self.unit == "bar" else knots
        return TimedTrajectory(np.maximum.accumulate(seconds_at(knots.time_s)), knots.x, knots.y)


def _knots(waypoints: Sequence[Waypoint]) -> TimedTrajectory:
    """Convert waypoints to knots, still in the trajectory's own unit. A jump becomes two knots."""
    knots: list[tuple[float, float, float]] = []
    for waypoint in waypoints:
        if waypoint.jump and knots:
            knots.append((waypoint.at, *knots[-1][1:]))
        knots.append((waypoint.at, waypoint.x, waypoint.y))
    return TimedTrajectory(*np.array(knots, float).T)


def _bars_to_quarters(by_number: TimedTrajectory, score: Score) -> TimedTrajectory:
    """Convert knots from printed bar numbers to quarters in played order, so that a repeat takes the same path."""
    knots, printed, counted = [], 0, 0.0
    for bar in score.bars:
        if digits := re.match(r"\d{1,9}", bar.number):
            printed, counted = int(digits[0]), 0.0
        # A bar with no number of its own, such as the upbeat after a repeat sign, completes the previous bar.
        whole = max(bar.beats * 4 / bar.beat_type, bar.length)
        first = printed + min(counted or bar.lead_in / whole, 1.0)
        last = min(first + bar.length / whole, printed + 1.0)
        counted = last - printed
        inner = slice(np.searchsorted(by_number.time_s, first, "right"), np.searchsorted(by_number.time_s, last))
        quarters = bar.quarter + (by_number.time_s[inner] - first) * whole
        knots.append((bar.quarter, *by_number.point_at(first)))
        knots += zip(quarters, by_number.x[inner], by_number.y[inner], strict=True)
        knots.append((bar.quarter + bar.length, *by_number.point_at(max(last - 1e-9, first))))
    return TimedTrajectory(*np.array(knots, float).round(8).T)
