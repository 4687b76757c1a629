"""Add a click that follows the rubato, and a count-in at the tempo of the music that follows it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Bools, Floats
from bridge.midi.tempo_map import TempoMap
from bridge.perform.model import UNWRITTEN, Performance, Played
from bridge.perform.notation.timing import swung
from bridge.perform.notation.written_tempo import steady_period_s
from bridge.perform.practice.excerpt import later
from bridge.score.model import Bar, Family, Instrument, Score

CLICK = Instrument(0, "Click", 0, Family.DRUMS, 0.9, sound="effect.metronome-click")
DOWNBEAT_KEY, BEAT_KEY = 76, 77  # General MIDI's high and low wood blocks
DOWNBEAT_VELOCITY, BEAT_VELOCITY = 120, 100
CLICK_S = 0.03
LONGEST_BEAT_S = 1.4  # a slower beat is hard to follow, so it is divided
PACE_BARS = 2  # a count-in has the median tempo of this many bars, since the first beat alone is often broad


class CountIn(NamedTuple):
    """The clicks before the music starts."""

    quarters: Floats  # how long before the first bar line each comes, from the earliest
    downbeat: Bools
    period_s: float  # of a quarter


def count_in(performance: Performance, quarter: float) -> CountIn:
    """Return a bar of clicks that leads to the bar at `quarter`, then any beats that a pickup lacks."""
    score, index = performance.score, int(performance.score.bars_at(quarter))
    bar = score.bars[index]
    beat, length = _beat_quarters(score, bar), 4 * bar.beats / bar.beat_type
    full_bars = length * (2 if beat >= length else 1)  # one click gives no tempo
    places = np.arange(0, full_bars + bar.lead_in - 1e-6, beat)
    last = score.bars[min(index + PACE_BARS - (not bar.lead_in), len(score.bars) - 1)]
    end = min(last.quarter + last.length, float(performance.tempo.quarters[-1]))
    edges = np.unique(np.append(np.arange(bar.quarter, end - beat / 2, beat), (bar.quarter, end)))
    periods_s = np.diff(performance.tempo.seconds_at(swung(score, edges))) / np.diff(swung(score, edges))
    period_s = float(np.median(periods_s)) if len(periods_s) else float(steady_period_s(score, edges)[0])
    return CountIn(
        full_bars + bar.lead_in - places, np.abs(places / length - np.round(places / length)) < 1e-6, period_s
    )


def with_count_in(performance: Performance) -> Performance:
    """Return the performance after a count-in, which takes the quarters before its first bar."""
    start = performance.stretch.quarter
    clicks = count_in(performance.whole, start)
    length = float(clicks.quarters[0])
    moved = with_quarters_before(performance, length, clicks.period_s)
    return _with_clicks(moved, start - clicks.quarters, (length - clicks.quarters) * clicks.period_s, clicks.downbeat)


def with_quarters_before(performance: Performance, length: float, period_s: float) -> Performance:
    """Return the performance after `length` silent quarters of `period_s` each."""
    moved = later(performance, length * period_s - performance.stretch.start_s)
    tempo = moved.tempo
    quarters, seconds = np.append(performance.stretch.quarter - length, tempo.quarters), np.append(0, tempo.seconds)
    seconds[1] = moved.stretch.start_s  # notes that come before the bar line now fall in the added quarters
    return replace(moved, tempo=TempoMap(quarters, seconds), uncut=performance.whole)


def with_click(performance: Performance) -> Performance:
    """Add a click on every beat that is heard."""
    score, stretch = performance.score, performance.stretch
    quarters, downbeats = [], []
    for bar in score.bars:
        if stretch.quarter <= bar.quarter < stretch.end - 1e-6:
            places = np.arange(0, bar.lead_in + bar.length - 1e-6, _beat_quarters(score, bar))
            places = places[places > bar.lead_in - 1e-6]
            quarters.append(bar.quarter + np.maximum(places - bar.lead_in, 0))
            downbeats.append(places == 0)
    beats = np.concatenate([np.zeros(0), *quarters])
    onset_s = np.maximum(performance.tempo.seconds_at(swung(score, beats)), stretch.start_s)
    clicked = _with_clicks(performance, beats, onset_s, np.concatenate([np.zeros(0, bool), *downbeats]))
    return replace(clicked, uncut=performance.whole)


def is_click(instrument: Instrument) -> bool:
    return replace(instrument, part=0, volume=CLICK.volume, pan=0.0) == CLICK


def _beat_quarters(score: Score, bar: Bar) -> float:
    """Return the quarters between clicks: a beat, or its division in a slow tempo."""
    beat, unit = bar.beat_length, 4 / bar.beat_type
    if beat * float(steady_period_s(score, np.array(bar.quarter))) <= LONGEST_BEAT_S:
        return beat
    return unit if beat > unit else beat / 2


def _with_clicks(performance: Performance, quarters: Floats, onset_s: Floats, downbeat: Bools) -> Performance:
    instruments = performance.instruments
    if not any(map(is_click, instruments)):
        instruments = (*instruments, replace(CLICK, part=len(performance.part_names)))
    clicks = Played(
        note=np.full(len(quarters), UNWRITTEN),
        instrument=np.full(len(quarters), next(index for index, each in enumerate(instruments) if is_click(each))),
        quarter=quarters,
        pitch=np.where(downbeat, DOWNBEAT_KEY, BEAT_KEY),
        cents=np.zeros(len(quarters)),
        onset_s=onset_s,
        offset_s=onset_s + np.minimum(CLICK_S, np.diff(onset_s, append=np.inf) / 2),
        velocity=np.where(downbeat, DOWNBEAT_VELOCITY, BEAT_VELOCITY),
    )
    return replace(performance, instruments=instruments, notes=performance.notes.joined(clicks)).in_time_order()
