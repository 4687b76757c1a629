"""Read the samples of many voices at changing speeds, with cubic interpolation."""

import threading
from collections.abc import Sequence

import numpy as np

from synth.audio import Floats
from synth.backends.soundfont.voice import TICK_FRAMES, SampleVoice

PHASE_BITS = 10  # positions are rounded to a thousandth of a frame, which keeps that error 60 dB down
BATCH_TICKS = 256  # the work for this many stays in the processor's cache


def _weights() -> np.ndarray:
    """Return the four Catmull-Rom weights for each phase, packed as one item so that one look-up fetches them."""
    x = np.arange(2**PHASE_BITS) / 2**PHASE_BITS
    weights = [-x * (1 - x) ** 2, 2 - 5 * x**2 + 3 * x**3, x + 4 * x**2 - 3 * x**3, -(x**2) * (1 - x)]
    return (np.stack(weights, axis=1) / 2).astype(np.float32).view("V16").ravel()


_WEIGHTS = _weights()
_LINE = np.stack([np.ones(TICK_FRAMES), np.arange(TICK_FRAMES)]) * 2**PHASE_BITS
_SUM_FOURS = np.kron(np.eye(4), np.ones((4, 1))).astype(np.float32)


class _WorkArrays(threading.local):
    """Arrays that are used again and again, since fresh memory costs more than the arithmetic."""

    def __init__(self) -> None:
        self.places = np.empty((BATCH_TICKS, TICK_FRAMES))
        self.index, self.phase = np.empty((2, BATCH_TICKS, TICK_FRAMES), np.intp)
        self.taps, self.weights = np.empty((2, BATCH_TICKS, TICK_FRAMES), "V16")


_WORK = _WorkArrays()


def resampled_voices(voices: Sequence[SampleVoice], positions: Floats) -> Floats:
    """Return a row of sound for each voice. `positions` has its position at the start and end of each tick."""
    starts, ends = positions[:, 0].astype(np.int64) - 1, positions[:, -1].astype(np.int64) + 4
    spans = zip(voices, starts.tolist(), ends.tolist(), strict=True)
    source = np.concatenate([piece for voice, *span in spans for piece in voice.frames(*span)], dtype=np.float32)
    lines = np.empty((len(voices), positions.shape[1] - 1, 2))  # each tick's first tap in `source`, and its speed
    lines[:, :, 0] = positions[:, :-1] + (np.cumsum(ends - starts) - ends - 1)[:, None]
    lines[:, :, 1] = (positions[:, 1:] - positions[:, :-1]) / TICK_FRAMES
    ticks = lines.reshape(-1, 2)
    sound = np.empty((len(ticks), TICK_FRAMES), np.float32)
    for at in range(0, len(ticks), BATCH_TICKS):
        _interpolate(source, ticks[at : at + BATCH_TICKS], sound[at : at + BATCH_TICKS])
    return sound.reshape(len(voices), -1)


def _interpolate(source: Floats, lines: Floats, sound: Floats) -> None:
    count = len(lines)
    first, last = int(lines[0, 0]), int(lines[-1, 0] + (TICK_FRAMES - 1) * lines[-1, 1] + 0.01)
    fours = np.ndarray(last - first + 1, "V16", source, first * source.itemsize, source.strides).copy()
    index, phase = _WORK.index[:count], _WORK.phase[:count]
    np.copyto(index, np.matmul(lines - (first, 0), _LINE, out=_WORK.places[:count]), "unsafe")
    np.bitwise_and(index, 2**PHASE_BITS - 1, out=phase)
    index >>= PHASE_BITS
    taps = fours.take(index, out=_WORK.taps[:count], mode="clip").view(np.float32)
    taps *= _WEIGHTS.take(phase, out=_WORK.weights[:count], mode="clip").view(np.float32)
    np.matmul(taps.reshape(-1, 16), _SUM_FOURS, out=sound.reshape(-1, 4))
