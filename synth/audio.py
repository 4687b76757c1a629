"""Sample rate, array types and small signal helpers shared by all audio code."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

RATE = 48_000  # in Hz; sound cards use this rate, so nothing needs resampling
BLOCK_FRAMES = 16_384  # long enough to hide Python's overhead, short enough to stay in the CPU cache
LOUDNESS_EXPONENT = 1.6  # amplitude = intensity ** this; with the added brightness it matches General MIDI's square law
MIDDLE_C_HZ = 261.63
FULL_SCALE = 32767  # the largest 16-bit sample

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Block = Floats  # float32, (frames, 2), full scale at 1


def hertz(pitch: Floats | float) -> Any:
    """Return the frequency of a MIDI key number, which may be fractional."""
    return 440.0 * 2.0 ** ((pitch - 69) / 12)


def smoothstep(x: Floats) -> Floats:
    """Rise smoothly from 0 at x = 0 to 1 at x = 1. A fade-in and a fade-out of this shape sum to 1."""
    x = np.minimum(np.maximum(x, 0), 1)
    return x * x * (3 - 2 * x)


def lowpass(frequency_hz: Floats, cutoff_hz: float, order: float = 2) -> Floats:
    """Return the gain at each frequency of a low-pass filter that falls 6 dB an octave per order."""
    return 1 / np.sqrt(1 + (frequency_hz / cutoff_hz) ** (2 * order))


def highpass(frequency_hz: Floats, cutoff_hz: float, order: float = 2) -> Floats:
    """Return the gain at each frequency of a high-pass filter that rises 6 dB an octave per order."""
    return (frequency_hz / cutoff_hz) ** order * lowpass(frequency_hz, cutoff_hz, order)


def band_noise(frames: int, low_hz: float, high_hz: float, rate: int, seed: int) -> Floats:
    """Return band-limited noise of unit power that can be looped without a click."""
    frequency_hz = np.fft.rfftfreq(frames, 1 / rate)
    spectrum = np.exp(2j * np.pi * np.random.default_rng(seed).random(len(frequency_hz)))
    noise = np.fft.irfft(spectrum * highpass(frequency_hz, low_hz) * lowpass(frequency_hz, high_hz), frames)
    return (noise / noise.std()).astype(np.float32)


def silence(frames: int) -> Block:
    return np.zeros((frames, 2), np.float32)


def to_pcm16(sound: Floats, floor: int = -FULL_SCALE) -> Ints:
    """Round audio to 16-bit samples, clipped to the range from `floor` to `FULL_SCALE`."""
    scaled = sound * FULL_SCALE
    return np.clip(np.rint(scaled, out=scaled), floor, FULL_SCALE, out=scaled).astype(np.int16, order="C")


def excerpt(blocks: Iterable[Block], skip: int, frames: int) -> Iterator[Block]:
    """Skip the first `skip` frames of a stream, yield the next `frames`, and read no further."""
    if frames <= 0:
        return
    for block in blocks:
        kept = block[skip : skip + frames]
        skip, frames = max(skip - len(block), 0), frames - len(kept)
        if len(kept):
            yield kept
        if not frames:
            return
