"""Work out before the first note what the accompanist will play, and when it expects each onset."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from bridge.common.columns import Bools, Floats
from bridge.common.errors import EspressivoError
from bridge.follow.accompanist.schedule import Schedule, make_schedule
from bridge.follow.midi_follower.steps import tempo_sections
from bridge.follow.solo import Solo
from bridge.follow.timing.expected import ExpectedTiming, expected_timing, interpolate
from bridge.follow.timing.rehearsal_means import Run
from bridge.perform.model import UNWRITTEN, Performance
from bridge.perform.notation.timing import caesura_starts
from bridge.perform.practice.own_piece import twice

INTERLUDE_S = 2.5  # a longer solo rest is an interlude, which keeps all of the rendering's rubato
SAME_QUARTER = 1e-6


@dataclass(frozen=True)
class LoopedBars:
    """The bars of a loop. Its plan holds two rounds, so that predictions carry on from the last bar to the first."""

    quarter: float
    end: float  # of the first round
    length_s: float  # what the second round adds to a place
    solo_onsets: int  # in one round


@dataclass(frozen=True, eq=False)
class AccompanimentPlan:
    """The accompaniment of one solo part, with its expected timing.

    A "place" is a score position, given as the time in seconds at which the expected performance reaches it.
    """

    performance: Performance
    solo: Solo
    quarters: list[float]  # the composite rhythm (the onsets of all parts), the start, each silence and the end
    places: list[float]  # the place of each of `quarters`
    solo_quarters: list[float]
    solo_places: list[float]
    fermata_ends: list[float]  # for each solo onset, the place where the next fermata ends, or infinity
    # For each solo onset, and for the end of the piece: the place of the next solo onset that ends a fermata. The
    # accompanist never passes that place until it hears the soloist.
    wait_places: list[float]
    pauses_s: dict[float, float]  # the length of each pause between movements, by the place at which it ends
    before_interlude: frozenset[int]  # indices of the solo onsets that are followed by an interlude
    sections: list[int]  # for each solo onset, the number of tempo changes before it
    timing: ExpectedTiming
    schedule: Schedule
    loop: LoopedBars | None = None

    def in_score(self, quarter: float) -> float:
        """Return a position in the whole score: for one in a loop's second round, the same in the first."""
        if self.loop and quarter >= self.loop.end - SAME_QUARTER:
            return max(round(quarter - self.loop.end + self.loop.quarter, 9), self.loop.quarter)
        return quarter

    def place_at(self, quarter: float) -> float:
        return interpolate(quarter, self.quarters, self.places)

    def quarter_at(self, place: float) -> float:
        return interpolate(place, self.places, self.quarters)

    def solo_onset_from(self, quarter: float) -> int:
        """Return the index of the first solo onset at or after `quarter`."""
        return bisect_left(self.solo_quarters, quarter - SAME_QUARTER)


def make_plan(
    performance: Performance,
    solo: Solo,
    takes: Sequence[Sequence[Run]] = (),
    expression_cc: int = 11,
    loop: bool = False,
) -> AccompanimentPlan:
    """Plan the accompaniment of `solo` from a rendering of all parts and any rehearsal `takes`."""
    stretch = performance.stretch
    performance = twice(performance) if loop else performance
    score, played = performance.score, performance.notes
    rows = solo.notes(score)
    edges = [
        stretch.quarter,
        *(each for each in caesura_starts(score) if each > stretch.quarter),
        stretch.end,
        score.length,
    ]
    quarters = np.unique(np.concatenate([score.onsets, played.quarter[played.note == UNWRITTEN], edges]))
    quarters = quarters[np.append(True, np.diff(quarters) > SAME_QUARTER / 1e4)]
    interludes = _interludes(performance, rows, quarters)
    solo_quarters = np.unique(score.notes.quarter[rows])
    timing = expected_timing(performance, rows, quarters, interludes, takes, stretch.end if loop else None)
    places, solo_places = np.array(timing.places), np.array(timing.solo_places)
    looped = None
    if loop:
        length_s = float(np.ptp(np.interp((stretch.quarter, stretch.end), quarters, places)))
        looped = LoopedBars(stretch.quarter, stretch.end, length_s, len(solo_quarters) // 2)
    schedule = make_schedule(performance, rows, quarters, places, expression_cc)
    if not schedule.items:
        advice = f"; for one hand, use --solo {solo.part + 1}:1" if score.parts[solo.part].staves > 1 else ""
        raise EspressivoError(f"{solo.name} has all the notes, so there is nothing to accompany{advice}", score.path)
    hold_ends = np.append(np.interp(sorted(hold.end for hold in score.holds), quarters, places), inf)
    return AccompanimentPlan(
        performance,
        solo,
        quarters.tolist(),
        timing.places,
        solo_quarters.tolist(),
        timing.solo_places,
        hold_ends[np.searchsorted(hold_ends, solo_places, side="right")].tolist(),
        _wait_places(hold_ends, np.append(solo_places, inf), schedule).tolist(),
        {float(np.interp(hold.end, quarters, places)): hold.pause_s for hold in score.holds if hold.pause_s},
        frozenset((np.searchsorted(solo_quarters, quarters[:-1][interludes], side="right") - 1).tolist()),
        tempo_sections(score, solo_quarters).tolist(),
        timing,
        schedule,
        looped,
    )


def _wait_places(hold_ends: Floats, solo_places: Floats, schedule: Schedule) -> Floats:
    next_solo = solo_places[np.searchsorted(solo_places, hold_ends)]
    next_accompaniment = np.array([*schedule.note_places, inf])[np.searchsorted(schedule.note_places, hold_ends)]
    wait_places = next_solo[next_solo <= next_accompaniment]
    return wait_places[np.searchsorted(wait_places, solo_places)]


def _interludes(performance: Performance, solo: Bools, quarters: Floats) -> Bools:
    """Return a mask of the spans between consecutive `quarters` that lie in a long solo rest."""
    notes, tempo = performance.score.notes.take(solo), performance.tempo
    entries_s = np.append(tempo.seconds_at(notes.quarter), np.inf)
    silent_s = np.append(-np.inf, np.maximum.accumulate(tempo.seconds_at(notes.quarter + notes.length)))
    middles_s = tempo.seconds_at((quarters[:-1] + quarters[1:]) / 2)
    rest = np.searchsorted(entries_s, middles_s)
    return (middles_s > silent_s[rest]) & (entries_s[rest] - silent_s[rest] > INTERLUDE_S)
