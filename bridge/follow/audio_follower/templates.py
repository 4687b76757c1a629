"""Compute the expected spectrum of each chord at each tuning (Raphael 2010, figure 2)."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bridge.common.columns import Floats, Ints
from bridge.follow.audio_follower.solo_events import SoloLine
from bridge.follow.audio_follower.spectrum import BINS, BINS_PER_KEY, RESOLUTION_HZ, bin_hertz
from synth.audio import hertz

HARMONICS = 24
HARMONIC_DECAY = 1.2  # the weight of harmonic h is 1 / h to this power: between a flute and a violin
WIDTH = 0.0135  # width of a partial as a share of its frequency: 23 cents, to allow for vibrato and intonation
SUNG_WIDTH = 0.035  # 60 cents: a trained voice swings up to a semitone either way

# A tuning is a shift in bins. It covers A = 409 to 453 Hz, at the written octave or one octave away (as when a baritone
# sings from the treble clef).
DETUNINGS = np.arange(-5, 3)
DETUNING_PRIOR = np.array([0.002, 0.05, 0.01, 0.02, 0.1, 0.6, 0.2, 0.018])
OCTAVES, OCTAVE_PRIOR = np.array([0, -1, 1]), np.array([0.989, 0.01, 0.001])
SHIFTS = (12 * BINS_PER_KEY * OCTAVES[:, None] + DETUNINGS).ravel()
TUNING_PRIOR = np.outer(OCTAVE_PRIOR, DETUNING_PRIOR).ravel()
TUNINGS = len(SHIFTS)
_MARGIN = int(np.abs(SHIFTS).max())


@lru_cache(maxsize=512)
def _tone(pitch: float, width: float) -> Floats:
    """Return the spectrum of one pitch, as a mixture with one Gaussian for each harmonic."""
    numbers = np.arange(1, HARMONICS + 1)[:, None]
    centres_hz, frequency_hz = numbers * hertz(pitch), bin_hertz(_MARGIN)
    widths_hz = np.hypot(width * centres_hz, RESOLUTION_HZ)
    peaks = np.exp(-0.5 * ((frequency_hz - centres_hz) / widths_hz) ** 2) * frequency_hz / widths_hz
    return (peaks / numbers**HARMONIC_DECAY).sum(axis=0)


def tone_spectrum(pitch: float, width: float) -> Floats:
    """Return the spectrum of one pitch over the bins. `width` is that of a partial, as a share of its frequency."""
    return _tone(pitch, width)[_MARGIN:-_MARGIN]


class Templates:
    """The expected spectra of a line's chords."""

    def __init__(self, line: SoloLine) -> None:
        chords, width = line.chords, SUNG_WIDTH if line.sung else WIDTH
        table = np.full((len(chords), BINS + 2 * _MARGIN), 1e-6, np.float32)
        for spectrum, chord in zip(table, chords, strict=True):
            for pitch, weight in chord:
                spectrum += weight * _tone(pitch, width)
        self._shifted = sliding_window_view(table, BINS, axis=1)

    def spectra(self, chords: Ints, tunings: Ints | int) -> Floats:
        """Return a distribution over the bins for each pair of chord and tuning. The distribution of a rest is flat."""
        spectra = self._shifted[chords, _MARGIN - SHIFTS[tunings]]
        return spectra / spectra.sum(axis=1, keepdims=True)
