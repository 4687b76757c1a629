"""Turn partials into samples by inverse FFT and overlap-add."""

import numpy as np

from synth.audio import Floats
from synth.sinusoidal.model import TURN, Frames, wrapped

# With a Blackman-Harris window, a sinusoid is 92 dB down outside eight bins, so each partial needs eight values.
_WINDOW_TERMS = (0.35875, 0.48829, 0.14128, 0.01168)
_LOBE = np.arange(-3, 5)
_STEPS = 1024  # table entries between two bins
_MARGIN = 4  # extra bins on each side, for lobes that cross 0 Hz or the Nyquist frequency
BATCH = 256  # frames transformed at once


def _lobe_table() -> Floats:
    distance = _LOBE - np.arange(_STEPS + 1)[:, None] / _STEPS
    lobes = (term / 2 * (np.sinc(distance - i) + np.sinc(distance + i)) for i, term in enumerate(_WINDOW_TERMS))
    return np.sum(list(lobes), axis=0).astype(np.float32)


_LOBES = _lobe_table()


class Phases:
    """Keep the phase of every partial continuous while the recording is read at any speed and pitch.

    Each slot has an offset from its recorded phase. The offset stays zero while speed and pitch are unchanged.
    """

    def __init__(self, frame_s: float, ratio: float = 1.0) -> None:
        self._frame_s, self._ratio = frame_s, ratio
        self._last: tuple[float, Floats, Floats] | None = None  # the last frame's source time, frequencies and phases
        self._offset: Floats = np.zeros(1)

    def moved(self, frames: Frames, time_s: Floats, spliced: bool = False) -> Frames:
        """Return the frames that were read at `time_s`, shifted in pitch and with continuous phases.

        `spliced` means that they do not follow the previous frames in the recording.
        """
        last_s, last_hz, last_phase = self._last or (time_s[0] - self._frame_s, frames.hz[0], frames.phase[0])
        hz = np.concatenate([last_hz[None], frames.hz])
        mean_hz = (hz[:-1] + hz[1:]) / 2
        gained_s = self._ratio * self._frame_s - np.diff(time_s, prepend=last_s)
        steps = TURN * mean_hz * gained_s[:, None]
        if spliced:
            steps[0] = last_phase + TURN * self._ratio * self._frame_s * mean_hz[0] - frames.phase[0] - self._offset
        offsets = wrapped(self._offset + np.cumsum(steps, axis=0))
        phase = frames.phase + offsets.astype(np.float32)
        self._last, self._offset = (float(time_s[-1]), frames.hz[-1], phase[-1]), offsets[-1]
        return Frames(frames.hz * np.float32(self._ratio), frames.amplitude, phase, frames.image)

    def rotate(self, angles: Floats) -> None:
        """Add these angles to the phases of the slots from now on."""
        self._offset = self._offset + angles
        if self._last:
            self._last = (*self._last[:2], self._last[2] + angles)


class Synthesiser:
    """Turn frames into samples. Each frame but the first gives the hop of samples that leads up to its centre."""

    def __init__(self, rate: int, hop: int) -> None:
        self._rate, self._hop, self._size = rate, hop, 4 * hop
        offsets = np.arange(-hop, hop)
        window = sum(term * np.cos(TURN * i * offsets / self._size) for i, term in enumerate(_WINDOW_TERMS))
        self._taper = ((1 - np.abs(offsets) / hop) / window * self._size / 2).astype(np.float32)
        self._tail: Floats | None = None

    def samples(self, frames: Frames) -> Floats:
        pieces = [self._overlap_add(frames.rows(slice(first, first + BATCH))) for first in range(0, len(frames), BATCH)]
        return np.concatenate([np.zeros(0, np.float32), *pieces])

    def _overlap_add(self, frames: Frames) -> Floats:
        hop, waves = self._hop, np.fft.irfft(self._spectra(frames))
        rising, falling = waves[:, -hop:] * self._taper[:hop], waves[:, :hop] * self._taper[hop:]
        rising[1:] += falling[:-1]
        tail, self._tail = self._tail, falling[-1]
        if tail is None:
            return rising[1:].ravel()
        rising[0] += tail
        return rising.ravel()

    def _spectra(self, frames: Frames) -> np.ndarray:
        top, width = self._size // 2, self._size // 2 + 1 + 2 * _MARGIN
        sounding = (frames.amplitude > 0) & (frames.hz < self._rate / 2)
        place = frames.hz[sounding] * np.float32(self._size / self._rate)
        below = place.astype(int)
        lobes = _LOBES[np.rint((place - below) * _STEPS).astype(int)]
        bins = ((sounding.nonzero()[0] * width + below + _MARGIN)[:, None] + _LOBE).ravel()
        amplitude, phase = frames.amplitude[sounding], frames.phase[sounding].astype(np.float32)
        spectra = np.empty((len(frames), width), np.complex64)
        for part, wave in ((spectra.real, np.cos), (spectra.imag, np.sin)):
            weights = (lobes * (amplitude * wave(phase))[:, None]).ravel()
            part[:] = np.bincount(bins, weights, spectra.size).reshape(spectra.shape)
        # Mirror the parts of lobes that lie below 0 Hz or above the Nyquist frequency back into the band.
        inside = spectra[:, _MARGIN:-_MARGIN]
        inside[:, : _MARGIN + 1] += spectra[:, _MARGIN::-1].conj()
        inside[:, top - _MARGIN :] += spectra[:, : top + _MARGIN - 1 : -1].conj()
        return inside
