"""Estimate how much of the accompaniment the microphone picks up: q in Raphael 2010, section 3.1.

After the loudspeaker, the room and the microphone, the sound only roughly resembles the output. The output's spectrum
is therefore smeared over time, and scaled in each band by a measured gain. With headphones the gain is near zero.
"""

import numpy as np

from bridge.common.columns import Floats
from bridge.follow.audio_follower.spectrum import BINS, FRAME_S, SpectrumAnalyser

BANDS = 8  # each band is less than an octave wide
DECAY_S = 0.1  # time for an echo to fall to a third in a living room
# The gain is this quantile of input / output. It is below the median because the soloist only ever adds to the input.
QUANTILE = 0.4
SUNG_QUANTILE = 0.2  # a song's accompaniment often doubles the tune, so the singer adds to its strongest partials
MEMORY_S = 20.0  # old measurements fade over this time, since the volume may be changed
LOWEST_DB, HIGHEST_DB = -100, 40  # range of the gain from output to input
AUDIBLE = 1e-5  # output with no peak above this is too quiet to measure the gain
UPDATE_FRAMES = 8  # the gains change slowly, so they are estimated only this often

_BAND = np.arange(BINS) * BANDS // BINS
_LEVELS = HIGHEST_DB - LOWEST_DB


class EchoEstimator:
    """Learns the gain from output to microphone in each band, and predicts the echo's spectrum."""

    def __init__(self, rate: int, sung: bool = False) -> None:
        self._quantile = SUNG_QUANTILE if sung else QUANTILE
        self._analyser = SpectrumAnalyser(rate)
        self._smeared: Floats = np.zeros(BINS, np.float32)
        self._counts = np.zeros((BANDS, _LEVELS))
        self._gains: Floats = np.zeros(BINS, np.float32)
        self._frames = 0

    def expected(self, sent: Floats | None, heard: Floats) -> list[Floats | None]:
        """Return the part of each spectrum in `heard` that comes from the output samples `sent`, if there are any."""
        if sent is None:
            return [None] * len(heard)
        return [self._frame(*pair) for pair in zip(self._analyser.spectra(sent), heard, strict=True)]

    def _frame(self, sent: Floats, heard: Floats) -> Floats:
        self._smeared = np.maximum(sent, (1 - FRAME_S / DECAY_S) * self._smeared) + 1e-12
        if sent.max() > AUDIBLE:
            gain_db = 20 * np.log10(heard / self._smeared + 1e-12)
            levels = np.minimum(np.maximum(gain_db - LOWEST_DB, 0), _LEVELS - 1).astype(int)
            self._counts += np.bincount(_BAND * _LEVELS + levels, sent, BANDS * _LEVELS).reshape(BANDS, -1)
            self._frames += 1
            if self._frames < UPDATE_FRAMES or self._frames % UPDATE_FRAMES == 0:
                self._estimate_gains()
        return self._gains * self._smeared

    def _estimate_gains(self) -> None:
        self._counts *= 1 - UPDATE_FRAMES * FRAME_S / MEMORY_S
        below = self._counts.cumsum(axis=1)
        gain_db = LOWEST_DB + 0.5 + (below < self._quantile * below[:, -1:]).sum(axis=1)
        centres = (np.arange(BANDS) + 0.5) * BINS / BANDS
        self._gains = (10 ** (np.interp(np.arange(BINS), centres, gain_db) / 20)).astype(np.float32)
