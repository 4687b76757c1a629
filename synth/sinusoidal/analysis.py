"""Analyse a recording into partials: find the peaks of each frame's spectrum, and link them from frame to frame."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from synth.audio import Floats, Ints, hertz
from synth.sinusoidal.model import TINY, Frames, Partials
from synth.sinusoidal.pitch import KEYS, salience
from synth.sinusoidal.stereo import channel_delay_s

FRAME_S = 0.0055  # short enough to resolve an attack; the hop is the nearest power of two in samples
WINDOW_PERIODS = 4.5  # periods of the lowest note that a Blackman window needs to resolve its harmonics
SHORTEST_WINDOW_S, LONGEST_WINDOW_S = 0.035, 0.11  # a shorter window confuses a note with the previous one's ring
MAX_PEAKS = 120  # per frame: the harmonics, plus enough peaks to represent bow noise and reverb
SLOTS = 176  # more than MAX_PEAKS, because a slot stays empty for one frame between two partials
LOWEST_HZ, HIGHEST_HZ = 25.0, 20_000.0
FLOOR = 10 ** (-75 / 20)  # peaks below this fraction of the frame's strongest are ignored
SILENCE = 1e-6  # peaks below this fraction of the recording's loudest sample are ignored
LINK_HZ, LINK_SHARE = 20.0, 0.012  # a partial may move this many Hz plus this fraction per frame, as in a wide vibrato
BATCH = 256  # frames transformed at once
PROBES = 200  # number of frames sampled to find the lowest note


def analyse(samples: Floats, rate: int) -> Partials:
    """Return the partials of a recording: mono samples, or stereo ones as [sample, channel]."""
    stereo = samples.ndim == 2
    main_channel = int(np.einsum("ij,ij->j", samples, samples).argmax()) if stereo else 0
    samples = samples[:, ::-1] if main_channel else samples
    hop = 2 ** round(np.log2(FRAME_S * rate))
    centres = hop * np.arange(len(samples) // hop + 2)
    window_s = _window_s(samples, rate)
    spectra = _Spectra(samples, rate, window_s)
    shape = (len(centres), SLOTS)
    image = np.zeros((*shape, 2), np.float16) if stereo else None
    frames = Frames(np.zeros(shape, np.float32), np.zeros(shape, np.float32), np.zeros(shape, np.float16), image)
    for first in range(0, len(centres), BATCH):
        _track(spectra.peaks(centres[first : first + BATCH]), frames, first)
    return Partials(frames, rate, hop, len(samples), window_s, main_channel, channel_delay_s(frames) if stereo else 0.0)


def _window_s(samples: Floats, rate: int) -> float:
    """Choose the analysis window's length to suit the recording's low notes."""
    centres = np.linspace(0, len(samples), PROBES).astype(int)
    probes = _Spectra(samples, rate, LONGEST_WINDOW_S).peaks(centres)
    level = np.linalg.norm(probes.amplitude, axis=1)
    keys = KEYS[salience(probes).argmax(axis=1)][level >= 0.1 * level.max()]
    return float(np.clip(WINDOW_PERIODS / hertz(np.percentile(keys, 10)), SHORTEST_WINDOW_S, LONGEST_WINDOW_S))


class _Spectra:
    """Compute windowed spectra of a recording, and pick their peaks."""

    def __init__(self, samples: Floats, rate: int, window_s: float) -> None:
        self._channels = list(samples.T) if samples.ndim == 2 else [samples]
        self._half = round(window_s * rate / 2)
        window = np.blackman(2 * self._half + 1)
        self._window = (2 * window / window.sum()).astype(np.float32)
        self._size = 2 ** int(np.ceil(np.log2(1.5 * len(window))))
        self._bin_hz = rate / self._size
        self._bins = slice(int(LOWEST_HZ / self._bin_hz), min(int(HIGHEST_HZ / self._bin_hz), self._size // 2 - 2))
        self._silence = SILENCE * max(float(samples.max(initial=0)), -float(samples.min(initial=0)), TINY)

    def peaks(self, centres: Ints) -> Frames:
        """Return the strongest peaks of each frame in order of frequency, with zeros in the unused columns."""
        spectra, *second = (self._transformed(channel, centres)[:, self._bins] for channel in self._channels)
        # Powers are averaged, because a partial can cancel in the sum of two spaced microphones.
        levels = np.sqrt((np.abs(spectra) ** 2 + np.abs(second[0]) ** 2) / 2) if second else np.abs(spectra)
        middle = levels[:, 1:-1]
        heights = middle * ((middle > levels[:, :-2]) & (middle >= levels[:, 2:]))
        count = min(MAX_PEAKS, heights.shape[1])
        threshold = np.maximum(np.sort(heights)[:, -count], np.maximum(FLOOR * heights.max(axis=1), self._silence))
        rows, bins = np.nonzero(heights > threshold[:, None])
        left, top, right = (np.log(levels[rows, bins + step] + TINY) for step in range(3))
        # Fit a parabola through three bins. Next to a null it can be far too sharp, so its height is limited.
        offset = 0.5 * (left - right) / np.minimum(left - 2 * top + right, -TINY)
        columns = np.arange(len(rows)) - np.searchsorted(rows, rows)
        peaks = Frames(*np.zeros((3, len(centres), MAX_PEAKS), np.float32))
        peaks.hz[rows, columns] = (self._bins.start + bins + 1 + offset) * self._bin_hz
        peaks.amplitude[rows, columns] = np.exp(top + np.minimum(0.25 * (right - left) * offset, 0.1))
        peaks.phase[rows, columns] = np.angle(spectra[rows, bins + 1])
        if not second:
            return peaks
        main, other, image = spectra[rows, bins + 1], second[0][rows, bins + 1], np.zeros((*peaks.hz.shape, 2))
        lag = peaks.phase[rows, columns] - np.angle(other)
        image[rows, columns] = np.column_stack([np.arctan2(np.abs(other), np.abs(main)), lag])
        return replace(peaks, image=image)

    def _transformed(self, samples: Floats, centres: Ints) -> np.ndarray:
        half, padded = self._half, np.zeros((len(centres), self._size), np.float32)
        for row, centre in zip(padded, centres.tolist(), strict=True):
            piece = samples[max(centre - half, 0) : centre + half + 1]
            if len(piece) < len(self._window):
                before = max(half - centre, 0)
                piece = np.pad(piece, (before, len(self._window) - before - len(piece)))
            # Put the middle of the window first, so that phases refer to the frame's centre.
            np.multiply(piece[half:], self._window[half:], out=row[: half + 1])
            np.multiply(piece[:half], self._window[:half], out=row[-half:])
        return np.fft.rfft(padded)


def _track(peaks: Frames, frames: Frames, first: int) -> None:
    """Store the peaks in `frames` from row `first` on, each in the slot of the partial that it continues."""
    slots = np.flatnonzero(frames.amplitude[first - 1]) if first else np.zeros(0, int)
    slots = slots[np.argsort(frames.hz[first - 1, slots])]
    before = np.zeros((1, MAX_PEAKS), np.float32)
    before[0, : len(slots)] = frames.hz[first - 1, slots]
    links = _links(np.concatenate([before, peaks.hz]))
    placed = np.full((len(peaks) + 1, MAX_PEAKS + 1), SLOTS)  # the value SLOTS means no slot
    placed[0, : len(slots)] = slots
    for row, (last, own) in enumerate(pairwise(placed)):
        own[:-1] = last[links[row]]
        free = np.ones(SLOTS + 1, bool)
        free[last] = False
        slots = free.nonzero()[0]
        new_peaks = ((own[:-1] == SLOTS) & (peaks.hz[row] > 0)).nonzero()[0]
        if len(new_peaks) > len(slots):
            new_peaks = new_peaks[np.argsort(-peaks.amplitude[row, new_peaks])[: len(slots)]]
        own[new_peaks] = slots[: len(new_peaks)]
    rows, columns = np.nonzero(placed[1:] < SLOTS)
    where = first + rows, placed[rows + 1, columns]
    frames.hz[where], frames.amplitude[where] = peaks.hz[rows, columns], peaks.amplitude[rows, columns]
    frames.phase[where] = peaks.phase[rows, columns]
    if frames.image is not None and peaks.image is not None:
        frames.image[where] = peaks.image[rows, columns]


def _links(hz: Floats) -> Ints:
    """For each peak from the second row on, return the column of the previous row's peak that it continues, or -1.

    Two peaks are linked if each is the other's nearest and their frequencies are close.
    """
    links = np.full(hz.shape, -1)
    rows, columns = np.nonzero(hz)
    if len(rows) < 2:
        return links[1:]
    own, stride = hz[rows, columns].astype(float), 4 * HIGHEST_HZ
    positions = rows * stride + own  # lay all frames on one axis, so that one search covers them all
    back, forth = _nearest(positions, positions - stride), _nearest(positions, positions + stride)
    linked = (forth[back] == np.arange(len(positions))) & (
        np.abs(positions[back] + stride - positions) < LINK_HZ + LINK_SHARE * own
    )
    links[rows[linked], columns[linked]] = columns[back[linked]]
    return links[1:]


def _nearest(positions: Floats, wanted: Floats) -> Ints:
    return np.searchsorted((positions[:-1] + positions[1:]) / 2, wanted)
