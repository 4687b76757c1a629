"""Work out before the first note what the accompanist will play, and when it expects each onset."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from bridge.common.columns import Bools, Floats
from bridge.common.errors import EspressivoError
from bridge.follow.accompanist.schedule import Schedule, make_schedule
from bridge.follow.midi_follower.steps import tempo_sections
from bridge.follow.solo import Solo
from bridge.follow.timing.recurring_figures import figure_ids
from bridge.follow.timing.rehearsal_means import Run, learn_places
from bridge.follow.timing.rehearsal_regression import timing_deviations
from bridge.perform.model import UNWRITTEN, Performance
from bridge.perform.notation.timing import caesura_starts, swung, tempo_map
from bridge.perform.notation.written_tempo import written_period_s
from bridge.perform.practice.own_piece import twice

# The share of the rendering's rubato that a soloist is expected to play. It is below the 0.7 found on the style's own
# training pieces.
SHARED_RUBATO = 0.55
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
    figure_ids: list[tuple[int, int]]  # for each solo onset, ids of the rhythm and the notes that start there
    deviations: Floats  # how each rehearsal's timing differs from the expected timing: see `timing_deviations`
    schedule: Schedule
    loop: LoopedBars | None = None

    def in_score(self, quarter: float) -> float:
        """Return a position in the whole score: for one in a loop's second round, the same in the first."""
        if self.loop and quarter >= self.loop.end - SAME_QUARTER:
            return max(round(quarter - self.loop.end + self.loop.quarter, 9), self.loop.quarter)
        return quarter

    def place_at(self, quarter: float) -> float:
        return _interpolate(quarter, self.quarters, self.places)

    def quarter_at(self, place: float) -> float:
        return _interpolate(place, self.places, self.quarters)

    def solo_onset_from(self, quarter: float) -> int:
        """Return the index of the first solo onset at or after `quarter`."""
        return bisect_left(self.solo_quarters, quarter - SAME_QUARTER)


def _interpolate(x: float, xs: list[float], ys: list[float]) -> float:
    """Do what `np.interp` does for a single number, in a tenth of the time."""
    index = bisect_right(xs, x) - 1
    if not 0 <= index < len(xs) - 1:
        return ys[max(index, 0)]
    return ys[index] + (x - xs[index]) * (ys[index + 1] - ys[index]) / (xs[index + 1] - xs[index])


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
    solo_quarters, figures = np.unique(score.notes.quarter[rows]), figure_ids(score, rows)
    expected = _expected_places(performance, interludes, quarters)
    places = learn_places(quarters, expected, takes, solo_quarters, np.array(figures))
    looped = None
    if loop:
        length_s = float(np.ptp(np.interp((stretch.quarter, stretch.end), quarters, places)))
        in_first_round = np.interp(quarters - (stretch.end - stretch.quarter), quarters, places)
        places = np.where(quarters > stretch.end, in_first_round + length_s, places)
        looped = LoopedBars(stretch.quarter, stretch.end, length_s, len(solo_quarters) // 2)
    solo_places = np.interp(solo_quarters, quarters, places)
    schedule = make_schedule(performance, rows, quarters, places, expression_cc)
    if not schedule.items:
        advice = f"; for one hand, use --solo {solo.part + 1}:1" if score.parts[solo.part].staves > 1 else ""
        raise EspressivoError(f"{solo.name} has all the notes, so there is nothing to accompany{advice}", score.path)
    hold_ends = np.append(np.interp(sorted(hold.end for hold in score.holds), quarters, places), inf)
    return AccompanimentPlan(
        performance,
        solo,
        quarters.tolist(),
        places.tolist(),
        solo_quarters.tolist(),
        solo_places.tolist(),
        hold_ends[np.searchsorted(hold_ends, solo_places, side="right")].tolist(),
        _wait_places(hold_ends, np.append(solo_places, inf), schedule).tolist(),
        {float(np.interp(hold.end, quarters, places)): hold.pause_s for hold in score.holds if hold.pause_s},
        frozenset((np.searchsorted(solo_quarters, quarters[:-1][interludes], side="right") - 1).tolist()),
        tempo_sections(score, solo_quarters).tolist(),
        figures,
        timing_deviations(solo_quarters, solo_places, takes),
        schedule,
        looped,
    )


def _wait_places(hold_ends: Floats, solo_places: Floats, schedule: Schedule) -> Floats:
    next_solo = solo_places[np.searchsorted(solo_places, hold_ends)]
    next_accompaniment = np.array([*schedule.note_places, inf])[np.searchsorted(schedule.note_places, hold_ends)]
    wait_places = next_solo[next_solo <= next_accompaniment]
    return wait_places[np.searchsorted(wait_places, solo_places)]


def _expected_places(performance: Performance, interludes: Bools, quarters: Floats) -> Floats:
    """Return the rendering's time at each of `quarters`, with its rubato reduced outside the interludes."""
    score = performance.score
    beats = swung(score, quarters)
    spans = np.maximum(np.diff(performance.tempo.seconds_at(beats)), 1e-6)
    written = np.maximum(np.diff(tempo_map(score, written_period_s(score)).seconds_at(beats)), 1e-6)
    rubato, counting_in = np.log(spans / written), quarters[:-1] < performance.stretch.quarter
    rubato -= np.average(rubato, weights=spans * ~counting_in)
    reduction = np.where(interludes | counting_in, 0.0, 1 - SHARED_RUBATO)
    return np.append(0.0, np.cumsum(spans * np.exp(-reduction * rubato)))


def _interludes(performance: Performance, solo: Bools, quarters: Floats) -> Bools:
    """Return a mask of the spans between consecutive `quarters` that lie in a long solo rest."""
    notes, tempo = performance.score.notes.take(solo), performance.tempo
    entries_s = np.append(tempo.seconds_at(notes.quarter), np.inf)
    silent_s = np.append(-np.inf, np.maximum.accumulate(tempo.seconds_at(notes.quarter + notes.length)))
    middles_s = tempo.seconds_at((quarters[:-1] + quarters[1:]) / 2)
    rest = np.searchsorted(entries_s, middles_s)
    return (middles_s > silent_s[rest]) & (entries_s[rest] - silent_s[rest] > INTERLUDE_S)
