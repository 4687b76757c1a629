"""Measure the pitch of one held note by the cumulative mean normalised difference (de Cheveigné and Kawahara, YIN)."""

from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats
from synth.sinusoidal.model import key_of

LOWEST_HZ, HIGHEST_HZ = 55.0, 2200.0  # from below a cello's lowest note to the top of a flute
WINDOW_S, STEP_S = 0.03, 0.02
PERIODIC = 0.2  # a frame has a pitch if its normalised difference falls below this
STEADY_SHARE, STEADY_SEMITONES = 0.5, 0.7  # a note has one if this share of its frames is this near their median


class NotePitch(NamedTuple):
    key: float  # a fractional MIDI key, or NaN if the sound has no steady pitch
    level: float  # the root mean square


def note_pitch(samples: Floats, rate: int) -> NotePitch:
    window, longest = round(WINDOW_S * rate), round(rate / LOWEST_HZ)
    if len(samples) < window + longest:
        return NotePitch(np.nan, np.inf)  # cut off by the end of the take, so not known to be silent
    frames = np.lib.stride_tricks.sliding_window_view(samples.astype(float), window + longest)[:: round(STEP_S * rate)]
    size = 2 ** int(np.ceil(np.log2(window + longest)))
    products = np.fft.irfft(np.fft.rfft(frames, size) * np.fft.rfft(frames[:, :window], size).conj())[:, 1:longest]
    energy = np.cumsum(frames**2, axis=1)
    differences = energy[:, window - 1, None] + energy[:, window:-1] - energy[:, : longest - 1] - 2 * products
    normalised = differences * np.arange(1, longest) / (np.cumsum(differences, axis=1) + 1e-12)
    keys = np.array([_frame_key(each, rate) for each in normalised])
    level, pitched = float(np.sqrt(np.mean(samples**2))), keys[~np.isnan(keys)]
    key = float(np.median(pitched)) if len(pitched) else np.nan
    is_steady = (np.abs(pitched - key) < STEADY_SEMITONES).sum() >= STEADY_SHARE * len(keys)
    return NotePitch(key if is_steady else np.nan, level)


def _frame_key(normalised: Floats, rate: int) -> float:
    """Return the key of the first dip that is deep enough, or NaN. Index 0 is a lag of one sample."""
    before, here, after = normalised[:-2], normalised[1:-1], normalised[2:]
    dips = np.flatnonzero((here < PERIODIC) & (here < before) & (here <= after))
    dips = dips[dips + 2 >= rate / HIGHEST_HZ]
    if not len(dips):
        return np.nan
    a, b, c = normalised[dips[0] : dips[0] + 3]
    return float(key_of(rate / (dips[0] + 2 + (a - c) / (2 * (a - 2 * b + c)))))
