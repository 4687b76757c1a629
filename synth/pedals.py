"""Apply the sustain, sostenuto and soft pedals to notes, so that no synthesiser has to handle them itself."""

import numpy as np

from synth.audio import Floats, Ints

SUSTAIN, SOSTENUTO, SOFT = ALL = 64, 66, 67
DOWN = 64  # a pedal is down at this controller value and above
SOFT_VELOCITY = 0.85  # velocity factor for una corda: about 3 dB quieter, and therefore duller

Spans = tuple[Floats, Floats]  # the times in seconds at which a pedal goes down, and at which it comes up


def pressed(time_s: Floats, value: Ints) -> Spans:
    """Return the spans in which a pedal is down. A pedal that is left down comes up at its last event."""
    change = np.diff(np.concatenate([[0], value >= DOWN, [0]]))
    return time_s[change[:-1] > 0], np.append(time_s, time_s[-1:])[change < 0]


def _span_at(time_s: Floats, spans: Spans) -> Spans:
    """Return the last span that starts at or before each time, or (-inf, -inf) where there is none."""
    index = np.searchsorted(spans[0], time_s, side="right")
    return np.append(-np.inf, spans[0])[index], np.append(-np.inf, spans[1])[index]


def sustained(end_s: Floats, spans: Spans) -> Floats:
    """Return note ends under the sustain pedal: a key released while it is down rings until it lifts."""
    return np.maximum(end_s, _span_at(end_s, spans)[1])


def held_by_sostenuto(onset_s: Floats, end_s: Floats, spans: Spans) -> Floats:
    """Return note ends under the sostenuto pedal, which holds only the keys that were down when it was pressed."""
    down_s, up_s = _span_at(end_s, spans)
    return np.where(onset_s <= down_s, np.maximum(end_s, up_s), end_s)


def softened(onset_s: Floats, velocity: Ints, spans: Spans) -> Ints:
    """Return the velocities, lowered for notes that start while the soft pedal is down."""
    soft = onset_s < _span_at(onset_s, spans)[1]
    return np.where(soft, np.ceil(velocity * SOFT_VELOCITY).astype(int), velocity)


def until_restruck(onset_s: Floats, end_s: Floats, pitch: Floats) -> Floats:
    """Return note ends, each cut off at the next onset of the same pitch."""
    order = np.lexsort((onset_s, pitch))
    again = pitch[order[1:]] == pitch[order[:-1]]
    next_s = np.full(len(order), np.inf)
    next_s[order[:-1][again]] = onset_s[order[1:][again]]
    return np.minimum(end_s, next_s)
