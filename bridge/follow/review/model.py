"""What a review is made from, and what it holds."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from bridge.common.columns import Bools, Floats
from bridge.follow.accompanist.plan import AccompanimentPlan
from bridge.follow.solo import Solo
from bridge.perform.model import Performance, Stretch
from bridge.score.model import Score


@dataclass(frozen=True, eq=False)
class Exercise:
    """What the soloist was asked to play: their part in a stretch of the whole performance, once or in a loop."""

    performance: Performance
    solo: Solo
    stretch: Stretch
    loops: bool = False

    @classmethod
    def of_plan(cls, plan: AccompanimentPlan) -> Self:
        stretch = Stretch(plan.loop.quarter, plan.loop.end) if plan.loop else plan.performance.stretch
        return cls(plan.performance.whole, plan.solo, stretch, bool(plan.loop))

    @property
    def score(self) -> Score:
        return self.performance.score

    def rows(self) -> Bools:
        """Return a mask of the score's notes that are to be played."""
        stretch, quarter = self.stretch, self.score.notes.quarter
        return self.solo.notes(self.score) & (quarter >= stretch.quarter) & (quarter < stretch.end)

    def onsets(self) -> Floats:
        """Return the quarters at which those notes start."""
        return np.unique(self.score.notes.quarter[self.rows()])


class Slip(NamedTuple):
    kind: str  # "missed", "wrong" (another pitch was played instead) or "extra"
    row: int  # the score's note; for an extra note, the nearest one
    pitch: int | None = None  # what was played


@dataclass(frozen=True, eq=False)
class Attempt:
    """A stretch of a take without a jump. A restart, a repeat that is not written or a loop's round begins another."""

    quarters: Floats  # of each onset that was played, rising
    times_s: Floats
    note_count: int  # the written notes that were checked
    slips: list[Slip] = field(default_factory=list)
    semitones_off: float = 0.0  # how far a singer's prevailing pitch was from the written one, octaves aside
    exact: bool = True  # False for a microphone, where an onset may have been misheard


@dataclass(frozen=True)
class TimingMark:
    """Bars that were "hurried" or "dragged", or a note that was "late" or "early", for which `end` is `quarter`."""

    kind: str
    quarter: float
    end: float
    amount: float  # for bars, the tempo as a share of the expected one; for a note, the seconds
    times: int = 1  # how often it happened
    of: int = 1  # how often the place was played


@dataclass(frozen=True)
class NoteMark:
    kind: str  # as in `Slip`
    id: str
    quarter: float
    pitch: int  # as written, at sounding pitch
    played: int | None
    times: int
    of: int


@dataclass(frozen=True)
class Review:
    """The field names are keys in the HTTP interface."""

    summary: list[str]
    timing: list[TimingMark]
    notes: list[NoteMark]
    # For each attempt: `quarters` and `seconds` of its onsets, and `tempo` as [quarter, played, expected] for each bar.
    attempts: list[dict[str, list[float] | list[list[float]]]]
