"""Sample one channel's pitch and intensity curves as pitch bend and controller values."""

from dataclasses import dataclass

import numpy as np

from bridge.common.columns import Floats, Ints
from bridge.perform.curves.monophonic_lines import alone
from bridge.perform.midi_export.channels import NO_CURVE
from bridge.perform.model import Performance

BEND_STEP_S = 0.012  # 14 points per cycle of vibrato
BEND_STEP_CENTS = 2.0  # under half of the smallest change of pitch that can be heard
LEVEL_STEP_S = 0.02  # synthesisers smooth their controllers over about this long
LOWEST_RESTING_LEVEL = 80  # leaves room for a swell of 8 dB; a lower value makes the whole file too quiet


@dataclass(frozen=True, eq=False)
class Trace:
    """A step function: each value holds from its time until the next."""

    time_s: Floats
    value: Floats

    def changes(self, start: float | None = None) -> "Trace":
        """Return the trace without points that repeat the previous value. `start` is the value before the first."""
        keep = np.diff(self.value, prepend=np.nan if start is None else start) != 0
        return Trace(self.time_s[keep], self.value[keep])

    def earlier(self, onset_s: Floats, delay_s: Floats) -> "Trace":
        """Return the trace with each note's points earlier by its delay. They replace those that they overtake."""
        if not delay_s.any():
            return self
        time_s = self.time_s - delay_s[np.maximum(onset_s.searchsorted(self.time_s + 1e-9, "right") - 1, 0)]
        keep = time_s < np.append(np.minimum.accumulate(time_s[::-1])[::-1][1:], np.inf)
        return Trace(time_s[keep], self.value[keep])


def struck_velocities(performance: Performance) -> Ints:
    """Return the velocity of each note-on: the note's own, unless its swell is more than CC11 can add to that."""
    needed = np.ceil(_peak_intensities(performance) * LOWEST_RESTING_LEVEL - 1e-6).astype(int)
    return np.maximum(performance.notes.velocity, needed)


def resting_level(performance: Performance, velocity: Ints) -> int:
    """Return the CC11 value at which a note plays at its own velocity. It is low enough to leave room for swells."""
    if whole := performance.uncut:
        performance, velocity = whole, struck_velocities(whole)
    swell = (127 * _peak_intensities(performance) / np.maximum(velocity, 1)).max(initial=1)
    return int(np.clip(127 / swell, LOWEST_RESTING_LEVEL, 127))


def _peak_intensities(performance: Performance) -> Floats:
    """Return the highest intensity within each note, or 0 for a note without a curve."""
    peaks = np.zeros(len(performance.notes))
    for curve in performance.curves:
        note = np.searchsorted(performance.notes.onset_s[curve.rows], curve.time_s + 1e-9, "right") - 1
        own = (note >= 0) & (curve.time_s <= performance.notes.offset_s[curve.rows][note])
        np.maximum.at(peaks, curve.rows[note[own]], curve.intensity[own])
    return peaks


def bends(performance: Performance, rows: Ints, curve_of_note: Ints) -> Trace:
    """Return a channel's pitch bend in semitones. A note follows its curve only if no other note overlaps it."""
    notes = performance.notes
    shaped = (curve_of_note[rows] != NO_CURVE) & alone(notes.onset_s[rows], notes.offset_s[rows])
    sampled, time_s = _sample_times(performance, rows[shaped], BEND_STEP_S)
    cents = 100 * (_curve_values(performance, curve_of_note[sampled], time_s, "pitch") - notes.pitch[sampled])
    cents = notes.cents[sampled] + BEND_STEP_CENTS * np.rint((cents - notes.cents[sampled]) / BEND_STEP_CENTS)
    return _merged(Trace(notes.onset_s[rows[~shaped]], notes.cents[rows[~shaped]] / 100), Trace(time_s, cents / 100))


def levels(performance: Performance, rows: Ints, curve_of_note: Ints, velocity: Ints, resting: int | None) -> Trace:
    """Return a channel's expression controller values.

    A value of `resting` means that the intensity equals the note's `velocity`. If `resting` is None, the values are
    the intensity itself, from 1 to 127.
    """
    notes = performance.notes
    shaped, plain = rows[curve_of_note[rows] != NO_CURVE], rows[curve_of_note[rows] == NO_CURVE]
    sampled, time_s = _sample_times(performance, shaped, LEVEL_STEP_S)
    level = _curve_values(performance, curve_of_note[sampled], time_s, "intensity")
    # A note without a curve that starts during a shaped note does not reset the controller.
    held_until_s = np.append(-np.inf, notes.offset_s[shaped])
    under = held_until_s[np.searchsorted(notes.onset_s[shaped], notes.onset_s[plain], "right")] > notes.onset_s[plain]
    plain = plain[~under]
    if resting is None:
        steady, moving = notes.velocity[plain].astype(float), 127 * level
    else:
        # General MIDI gives velocity and CC11 the same law (40 log10), so their product sets the loudness.
        steady, moving = np.full(len(plain), float(resting)), resting * level * 127 / np.maximum(velocity[sampled], 1)
    return _merged(Trace(notes.onset_s[plain], steady), Trace(time_s, np.clip(np.rint(moving), 1, 127)))


def _sample_times(performance: Performance, rows: Ints, step_s: float) -> tuple[Ints, Floats]:
    """Return the rows and times of samples, `step_s` apart, from each onset to the note's end or the next onset."""
    onset_s = performance.notes.onset_s[rows]
    end_s = np.minimum(performance.notes.offset_s[rows], np.append(onset_s[1:], np.inf))
    counts = np.maximum(np.ceil((end_s - onset_s) / step_s - 0.25), 1).astype(np.int64)
    steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(rows, counts), np.repeat(onset_s, counts) + steps * step_s


def _curve_values(performance: Performance, curves: Ints, time_s: Floats, column: str) -> Floats:
    values = np.zeros(len(time_s))
    for index in np.unique(curves).tolist():
        curve, own = performance.curves[index], curves == index
        # Sample just after each time, since a curve may jump at an onset.
        values[own] = np.interp(time_s[own] + 1e-6, curve.time_s, getattr(curve, column))
    return values


def _merged(first: Trace, second: Trace) -> Trace:
    """Merge two traces in time order. Where several points have the same time, keep the last."""
    time_s, value = np.append(first.time_s, second.time_s), np.append(first.value, second.value)
    order = np.argsort(time_s, kind="stable")
    order = order[np.diff(time_s[order], append=np.inf) > 0]
    return Trace(time_s[order], value[order])
