"""Compute each frame's spectrum, burstiness and energy, independent of input level (Raphael 2010, section 3.1)."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats
from bridge.follow.audio_follower.spectrum import BINS, FRAME_S

COMPRESSION = 0.75  # exponent applied to the magnitudes; below 1, so that one loud partial does not dominate
SILENCE = 1e-9  # a magnitude below the noise of any recording
RISE_FRAMES = 2  # the rise in the spectrum is measured against the frame this many frames earlier
REVERB_S = 0.08  # averaging time of the spectrum that models the room's reverberation
PEAK_FALL_DB_PER_S = 1.0  # energy is relative to the recent peak, which decays at this rate
# Bow noise and vibrato also cause bursts, so each burst is compared with the average over this time.
BURST_MEMORY_S = 0.7
# A burst suggests an attack when it exceeds this share of that average plus this share of the spectrum.
BURST_USUAL, BURST_LEAST = 0.65, 0.02
BURST_FLOOR = 0.02  # added before taking the log, since a slurred note may begin with no burst at all
ECHO_SUBTRACTED = 1.2  # this multiple of the expected echo is subtracted from the spectrum
ECHO_LEFT = 0.15  # the subtraction leaves at least this share of the input
ECHO_REMAINS = 0.45  # this share of the echo is assumed to remain after the subtraction
ECHO_AT_MOST = 2.0  # input above this multiple of the expected echo is attributed to the soloist
# The soloist counts as absent below the first share of the input, and as present above the second.
ABSENT, PRESENT = 0.1, 0.4
PRESENCE_MEMORY_S = 0.45  # averaging time of that share


class Frame(NamedTuple):
    """The features of one frame of audio."""

    spectrum: Floats  # sums to 1
    background: Floats  # the spectrum expected from the room and the accompaniment alone; sums to 1
    rise: Floats  # the part of `spectrum` that is new
    burst: float  # log of the sum of `rise`, relative to the threshold for an attack
    energy_db: float  # relative to the recent peak
    echo: Floats | None = None  # the accompaniment's spectrum, summing to 1; None unless the soloist may be silent
    absence: float = 0.0  # how strongly the soloist seems to be silent, from 0 to 1


class BurstMeter:
    """Compares the share of each frame's spectrum that is new with the usual share."""

    def __init__(self) -> None:
        self._usual = 0.1

    def relative(self, burst: float) -> float:
        """Return the log of the next frame's share over the threshold for an attack."""
        threshold = BURST_USUAL * self._usual + BURST_LEAST
        self._usual += FRAME_S / BURST_MEMORY_S * (burst - self._usual)
        return math.log((burst + BURST_FLOOR) / (threshold + BURST_FLOOR))


class FeatureExtractor:
    """Turns successive magnitude spectra into `Frame`s. `sung` allows for a singer's wider vibrato."""

    def __init__(self, sung: bool = False) -> None:
        self._sung = sung
        self._recent: deque[Floats] = deque([np.full(BINS, SILENCE, np.float32)] * RISE_FRAMES, RISE_FRAMES)
        self._reverb: Floats = np.full(BINS, SILENCE, np.float32)
        self._peak_db, self._bursts = -math.inf, BurstMeter()
        self._solo_sum, self._total_sum = 0.0, SILENCE

    def frame(self, magnitudes: Floats, echo: Floats | None = None) -> Frame:
        """Return the next frame's features. `echo` is the part of `magnitudes` expected from the accompaniment."""
        absence, echo_spectrum = 0.0, None
        if echo is not None:
            absence = self._absence(magnitudes, echo)
            magnitudes = np.maximum(magnitudes - ECHO_SUBTRACTED * echo, ECHO_LEFT * magnitudes)
        heard = magnitudes**COMPRESSION + SILENCE
        before, total = self._recent[0], float(heard.sum())
        self._recent.append(widened(widened(heard)) if self._sung else widened(heard))
        background = self._reverb = self._reverb + FRAME_S / REVERB_S * (before - self._reverb)
        if echo is not None:
            remains = ECHO_REMAINS * echo**COMPRESSION
            before, background = np.maximum(before, remains), background + remains
            echo_spectrum = (remains + SILENCE) / (remains + SILENCE).sum() if absence else None
        rise = np.maximum(heard - before, 0) / total
        burst, energy_db = self._bursts.relative(float(rise.sum())), self._energy_db(total)
        return Frame(heard / total, background / background.sum(), rise, burst, energy_db, echo_spectrum, absence)

    def _absence(self, magnitudes: Floats, echo: Floats) -> float:
        keep = 1 - FRAME_S / PRESENCE_MEMORY_S
        self._solo_sum = keep * self._solo_sum + float(np.maximum(magnitudes - ECHO_AT_MOST * echo, 0).sum())
        self._total_sum = keep * self._total_sum + float(magnitudes.sum()) + SILENCE
        return min(max((PRESENT - self._solo_sum / self._total_sum) / (PRESENT - ABSENT), 0.0), 1.0)

    def _energy_db(self, total: float) -> float:
        level_db = 20 / COMPRESSION * math.log10(total)
        self._peak_db = max(self._peak_db - PEAK_FALL_DB_PER_S * FRAME_S, level_db)
        return level_db - self._peak_db


def widened(spectrum: Floats) -> Floats:
    """Raise each bin to the maximum of itself and its neighbours, so that vibrato is not mistaken for a new note."""
    wide = spectrum.copy()
    np.maximum(wide[1:], spectrum[:-1], out=wide[1:])
    np.maximum(wide[:-1], spectrum[1:], out=wide[:-1])
    return wide
