"""What the three pedals do to notes, worked out once for every kind of synthesiser."""

import numpy as np

from synth.audio import Floats, Ints

SUSTAIN, SOSTENUTO, SOFT = 64, 66, 67
DOWN = 64  # the controller value from which a pedal acts
SOFT_VELOCITY = 0.85  # una corda: about 3 dB quieter, and duller with it

Spans = tuple[Floats, Floats]


def pressed(time_s: Floats, value: Ints) -> Spans:
    """When a pedal goes down, and when it comes up again. One left down comes up at its last move."""
    change = np.diff(np.concatenate([[0], value >= DOWN, [0]]))
    return time_s[change[:-1] > 0], np.append(time_s, time_s[-1:])[change < 0]


def _span_at(time_s: Floats, spans: Spans) -> Spans:
    """The last press before each time; an empty one where there is none."""
    index = np.searchsorted(spans[0], time_s, side="right")
    return np.append(-np.inf, spans[0])[index], np.append(-np.inf, spans[1])[index]


def sustained(end_s: Floats, spans: Spans) -> Floats:
    """A key released under the sustain pedal rings until it lifts."""
    return np.maximum(end_s, _span_at(end_s, spans)[1])


def caught(onset_s: Floats, end_s: Floats, spans: Spans) -> Floats:
    """The sostenuto pedal holds only the keys that were down when it was pressed."""
    down_s, up_s = _span_at(end_s, spans)
    return np.where(onset_s <= down_s, np.maximum(end_s, up_s), end_s)


def softened(onset_s: Floats, velocity: Ints, spans: Spans) -> Ints:
    soft = onset_s < _span_at(onset_s, spans)[1]
    return np.where(soft, np.ceil(velocity * SOFT_VELOCITY).astype(int), velocity)


def until_restruck(onset_s: Floats, end_s: Floats, pitch: Floats) -> Floats:
    """A string that is struck again stops giving its old note."""
    order = np.lexsort((onset_s, pitch))
    again = pitch[order[1:]] == pitch[order[:-1]]
    next_s = np.full(len(order), np.inf)
    next_s[order[:-1][again]] = onset_s[order[1:][again]]
    return np.minimum(end_s, next_s)
