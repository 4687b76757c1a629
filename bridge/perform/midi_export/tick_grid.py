"""Map seconds to a MIDI file's ticks, and choose the time and key signatures that match the score's bars."""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil, gcd, lcm

import numpy as np

from bridge.common.columns import Floats, Ints
from bridge.perform.model import Performance
from bridge.perform.practice.tempo import FASTEST, SLOWEST, parse_tempo
from bridge.score.model import Bar

USUAL_TICKS_PER_QUARTER = 960  # the internal resolution of most sequencers
MAX_TICKS_PER_QUARTER = 0x7FFF  # the header's limit
MAX_DELTA_TICKS = 0x0FFFFFFF  # the longest wait that a track can hold
MAX_QUARTER_US = 0xFFFFFF  # the slowest tempo that a file can state: 16.8 s to the quarter
MAX_ROUNDING_S = 0.001  # the largest timing error allowed when a note is rounded to a tick
MAX_DRIFT_S = 0.0003  # tempos are whole microseconds; their rounding error is corrected once it adds up to this
SHORTEST_BEAT_TYPE = 64  # sequencers refuse shorter beats
MAX_BEATS = 255  # one byte


@dataclass(frozen=True, eq=False)
class TickGrid:
    """A mapping between ticks and seconds, linear between points."""

    ticks_per_quarter: int
    ticks: Ints
    seconds: Floats

    def ticks_at(self, seconds: Floats) -> Ints:
        return np.rint(np.interp(seconds, self.seconds, self.ticks)).astype(np.int64)

    def tempos(self) -> tuple[list[int], list[int]]:
        """Return the ticks at which the tempo changes, and the microseconds per quarter from each of them."""
        spans = np.diff(self.ticks) / self.ticks_per_quarter
        wanted = np.diff(self.seconds) * 1e6 / spans
        ticks: list[int] = []
        values: list[int] = []
        drift_us, value = 0.0, -1
        for tick, span, exact in zip(self.ticks.tolist(), spans.tolist(), wanted.tolist(), strict=False):
            if abs(value - exact) > 1 or abs(drift_us + (value - exact) * span) > MAX_DRIFT_S * 1e6:
                value = round(exact)
                if abs(drift_us + (value - exact) * span) > MAX_DRIFT_S * 1e6:
                    value += 1 if value < exact else -1
                value = min(max(value, 1), MAX_QUARTER_US)
                if not values or value != values[-1]:
                    ticks.append(tick)
                    values.append(value)
            drift_us += (value - exact) * span
        return ticks, values


def grid_for(performance: Performance, end_s: float) -> TickGrid:
    """Return the coarsest grid that holds the written positions exactly and the played times within a millisecond."""
    score, notes = performance.score, performance.notes
    end = float(performance.tempo.quarters_at(end_s) - performance.tempo.quarters[0])
    finest = min(MAX_TICKS_PER_QUARTER, MAX_DELTA_TICKS / (end + 1))
    written = score.ticks_per_quarter // gcd(score.ticks_per_quarter, int(np.gcd.reduce(score.notes.tick, initial=0)))
    exact = (lcm(usual, written) for usual in (USUAL_TICKS_PER_QUARTER, 480, 96, 16, 1))
    resolution = next((each for each in exact if each <= finest), USUAL_TICKS_PER_QUARTER)
    played_s = np.maximum(np.concatenate([notes.onset_s, notes.offset_s]), 0)
    while True:
        grid = _grid(performance, resolution, end)
        rounding_s = np.abs(np.interp(grid.ticks_at(played_s), grid.ticks, grid.seconds) - played_s)
        if rounding_s.max(initial=0) <= MAX_ROUNDING_S or 2 * resolution > finest:
            return grid
        resolution *= 2


def parse_fixed_tempo(text: str | None) -> float | None:
    """Return the quarters a minute, or None for "none". Raise ValueError for anything else."""
    if text is None or text.lower() == "none":
        return None
    with suppress(ValueError):
        if not (tempo := parse_tempo(text)).is_percent:
            return tempo.value
    raise ValueError(f'must be quarters a minute from {SLOWEST} to {FASTEST}, or "none", not {text!r}')


def fixed_grid(quarters_per_minute: float, end_s: float) -> TickGrid:
    """Return the grid of one steady tempo, fine enough to hold the played times within a millisecond."""
    quarter_s, resolution = round(60e6 / quarters_per_minute) / 1e6, USUAL_TICKS_PER_QUARTER
    while quarter_s / resolution > 2 * MAX_ROUNDING_S:
        resolution *= 2
    ticks = np.array([0, ceil(end_s / quarter_s * resolution) or 1])
    return TickGrid(resolution, ticks, ticks * quarter_s / resolution)


def _grid(performance: Performance, resolution: int, end: float) -> TickGrid:
    score, origin = performance.score, performance.tempo.quarters[0]
    tempo = replace(performance.tempo, quarters=performance.tempo.quarters - origin)
    written = np.append(score.onsets, score.bar_quarters) - origin
    corners = tempo.quarters[tempo.quarters < end] * resolution
    places = np.concatenate([[0], corners, written[(written >= 0) & (written <= end)] * resolution])
    ticks = np.unique(np.rint(np.append(places, np.ceil(end * resolution - 1e-6) or 1)))
    # A tempo change that falls between two ticks, as at a caesura, needs a point on each side.
    error_s = np.interp(corners, ticks, tempo.seconds_at(ticks / resolution)) - tempo.seconds[: len(corners)]
    missed = corners[np.abs(error_s) > MAX_DRIFT_S]
    ticks = np.unique(np.concatenate([ticks, np.floor(missed), np.ceil(missed)])).astype(np.int64)
    seconds = tempo.seconds_at(ticks / resolution)
    return TickGrid(resolution, _widen_slow_spans(ticks, seconds, resolution), seconds)


def _widen_slow_spans(ticks: Ints, seconds: Floats, resolution: int) -> Ints:
    """Give more ticks to any span that is slower than MIDI's slowest tempo, taken from before it or else from after."""
    needed = np.maximum(np.ceil(np.diff(seconds) * 1e6 / MAX_QUARTER_US * resolution), 1)
    least = np.append(0, np.cumsum(needed)).astype(np.int64)
    slack = np.minimum.accumulate((ticks - least)[::-1])[::-1]
    return least + np.maximum(slack, 0)


def heard_bars(performance: Performance) -> tuple[Bar, ...]:
    """Return the bars of a MIDI file, placed from its start: those of any count-in, then those that are heard."""
    stretch, origin = performance.stretch, float(performance.tempo.quarters[0])
    bars = performance.score.bars
    if performance.cut_to:
        bars = tuple(bar for bar in bars if stretch.quarter <= bar.quarter < stretch.end - 1e-6) or bars[:1]
    counted, first, quarter = [], bars[0], origin
    while quarter < stretch.quarter - 1e-6:
        length = min(4 * first.beats / first.beat_type, stretch.quarter - quarter)
        counted.append(replace(first, quarter=quarter, length=length))
        quarter += length
    if counted and first.lead_in:  # the last clicks and the pickup make one full bar
        counted[-1], bars = replace(counted[-1], length=counted[-1].length + first.length), bars[1:]
    return (
        tuple(replace(bar, quarter=bar.quarter - origin) for bar in (*counted, *bars)) if origin else (*counted, *bars)
    )


def time_signatures(bars: tuple[Bar, ...]) -> list[tuple[float, int, int]]:
    """Return the position in quarters, the beats and the beat type wherever the length of the bars changes."""
    signatures: list[tuple[float, int, int]] = []
    on_bar_line = False
    for bar in bars:
        if bar.length <= 0:
            continue
        quarter, length = bar.quarter, bar.length
        while length > 1e-6:
            beats, beat_type = _signature(bar, length)
            if not on_bar_line or signatures[-1][1:] != (beats, beat_type):
                signatures.append((quarter, beats, beat_type))
            stated = 4 * beats / beat_type
            on_bar_line = stated < length + 1e-6
            quarter, length = quarter + stated, length - stated
    return signatures


def _signature(bar: Bar, length: float) -> tuple[int, int]:
    """Return a time signature for `length` quarters. If none fits, return a longer one, which the next bar cuts off."""
    beat_type = min(1 << max(bar.beat_type.bit_length() - 1, 0), SHORTEST_BEAT_TYPE)
    while True:
        beats = length * beat_type / 4
        if abs(beats - round(beats)) < 1e-6 or beat_type == SHORTEST_BEAT_TYPE:
            return min(max(int(np.ceil(beats - 1e-6)), 1), MAX_BEATS), beat_type
        if 2 * beats > MAX_BEATS:
            return min(int(beats), MAX_BEATS), beat_type
        beat_type *= 2


def key_signatures(bars: tuple[Bar, ...]) -> list[tuple[float, int, bool]]:
    """Return the position in quarters, the sharps (negative for flats) and whether it is minor, at each key change."""
    signatures: list[tuple[float, int, bool]] = []
    for bar in bars:
        fifths = bar.fifths if abs(bar.fifths) <= 7 else (bar.fifths + 6) % 12 - 6
        if not signatures or signatures[-1][1:] != (fifths, bar.minor):
            signatures.append((bar.quarter, fifths, bar.minor))
    return signatures
