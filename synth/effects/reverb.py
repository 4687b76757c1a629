"""The reverb of a room or a hall, by convolution with a synthetic impulse response, without latency."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from synth.audio import RATE, Block, Floats, highpass, lowpass, smoothstep

PARTITION_FRAMES = 4096  # NumPy transforms four short rows at once faster than one long row
BANDS_HZ = (250.0, 1500.0, 5000.0, 12_000.0)
CUT_OFF_SHARE = 0.744  # of the longest decay time: the impulse response ends when it has fallen 45 dB
# For stereo width, the reverb delayed by this much is added on the left and subtracted on the right; it cancels in
# mono.
WIDTH_S = 0.019
LOW_CUT_HZ, HIGH_CUT_HZ = 130.0, 6500.0  # the reverb is filtered to avoid boom and hiss


@dataclass(frozen=True)
class Room:
    """A place to play in. Distance is heard as more reverb for the direct sound, and as a shorter gap before it."""

    decay_s: tuple[float, ...]  # the time to fall 60 dB, for each of `BANDS_HZ`
    build_s: float  # the reflections take this long to build up, which keeps attacks clear
    wet: tuple[float, float]  # the reverb's amplitude against the direct sound, at the front and at the back
    gap_s: tuple[float, float]  # from the direct sound to the first reflection, at the front and at the back

    def placement(self, depth: float) -> tuple[float, float, float]:
        """Return the direct gain, the reverb's gain and the gap in seconds, for a depth from 0 (front) to 1.

        The direct sound and the reverb together are equally loud at every depth, so seating leaves the balance alone.
        """
        wet, gap_s = (front + depth * (back - front) for front, back in (self.wet, self.gap_s))
        direct = ((1 + self.wet[0] ** 2) / (1 + wet**2)) ** 0.5
        return direct, direct * wet, gap_s


DRY = Room((), 0.0, (0.0, 0.0), (0.0, 0.0))
ROOM = Room((1.6, 1.35, 0.8, 0.35), 0.03, (0.24, 0.42), (0.014, 0.006))  # a recital room, with a light reverb
HALL = Room((2.3, 2.0, 1.3, 0.55), 0.05, (0.4, 0.7), (0.028, 0.01))  # a concert hall, heard from near the conductor


@lru_cache(maxsize=4)
def _response(room: Room, rate: int) -> Floats:
    """Return an impulse response of unit gain, from the first reflection: noise that decays, faster in the treble."""
    length_s = CUT_OFF_SHARE * max(room.decay_s)
    frames = 2 ** int(np.ceil(np.log2(length_s * rate)))
    time_s, frequency_hz = np.arange(frames, dtype=np.float32) / rate, np.fft.rfftfreq(frames, 1 / rate)
    noise = np.fft.rfft(np.random.default_rng(0).standard_normal(frames, np.float32))
    noise *= highpass(frequency_hz, LOW_CUT_HZ) * lowpass(frequency_hz, HIGH_CUT_HZ, 1)
    response = np.zeros(frames, np.float32)
    for share, decay_s in zip(np.eye(len(BANDS_HZ)), room.decay_s, strict=True):
        band = np.interp(frequency_hz, BANDS_HZ, share).astype(np.float32)
        response += np.fft.irfft(noise * band) * 10 ** (-3 * time_s / decay_s)
    response *= smoothstep(time_s / room.build_s) * smoothstep(8 * (1 - time_s / length_s))
    middle = (frequency_hz > 200) & (frequency_hz < 2000)
    gain = np.sqrt(np.mean(np.abs(np.fft.rfft(response)[middle]) ** 2))
    return response[: round(length_s * rate)] / np.float32(gain * np.sqrt(2))


@lru_cache(maxsize=4)
def _partitions(room: Room, frames: int, rate: int) -> np.ndarray:
    """Return the spectra of the impulse response, cut into pieces of `frames`."""
    response = _response(room, rate)
    return np.fft.rfft(np.pad(response, (0, -len(response) % frames)).reshape(-1, frames), 2 * frames)


class _Convolver:
    """Convolve a mono stream with a room's response, by uniformly partitioned overlap-save."""

    def __init__(self, room: Room, frames: int, rate: int) -> None:
        self._size = size = min(frames, PARTITION_FRAMES)
        self._partitions = _partitions(room, size, rate)
        self._count = len(self._partitions)
        # Each spectrum is stored twice, so that the latest ones are always one slice, newest first.
        self._spectra = np.zeros((2 * self._count, size + 1), np.complex64)
        self._newest = 0
        self._input = np.zeros(size + frames, np.float32)
        self._windows = np.lib.stride_tricks.sliding_window_view(self._input, 2 * size)[::size]

    def process(self, mono: Floats) -> Floats:
        """Return the next block of the convolution, as rows that follow one another."""
        size, count = self._size, self._count
        self._input[:size] = self._input[-size:]
        self._input[size:] = mono
        wet_spectra = np.empty((len(self._windows), size + 1), np.complex64)
        # With the default norm NumPy would transform in double precision, at a third of the speed.
        for index, spectrum in enumerate(np.fft.rfft(self._windows, norm="ortho")):
            self._newest = newest = (self._newest - 1) % count
            self._spectra[newest::count] = spectrum
            (self._partitions * self._spectra[newest : newest + count]).sum(axis=0, out=wet_spectra[index])
        return np.fft.irfft(wet_spectra, norm="ortho")[:, size:]


class Reverb:
    """Add a room's reverb to a stream. Every block must be `frames` long, and `frames` must be a power of two."""

    def __init__(self, frames: int, rate: int = RATE, room: Room = ROOM) -> None:
        self._room, self._rate, self._frames = room, rate, frames
        self._convolver = None if room == DRY else _Convolver(room, frames, rate)
        self._waiting = np.zeros(round(max(room.gap_s) * rate), np.float32)  # sound that has not reached a wall yet
        self._delayed = np.zeros(round(WIDTH_S * rate), np.float32)

    def process(self, dry: Block) -> Block:
        """Return a block that is played at the front of the stage, with its reverb."""
        return self.process_rows({0.0: dry})

    def process_rows(self, rows: Mapping[float, Block]) -> Block:
        """Return the sum of blocks that are played at these depths, from 0 (front) to 1, with their reverb."""
        frames = self._frames
        sound = np.zeros((2, frames), np.float32)
        sent = np.concatenate([self._waiting, np.zeros(frames, np.float32)])
        for depth, dry in rows.items():
            direct, wet_gain, gap_s = self._room.placement(depth)
            sound += dry.T if direct == 1 else direct * dry.T
            if self._convolver:
                sent[round(gap_s * self._rate) :][:frames] += (dry[:, 0] + dry[:, 1]) * (wet_gain / 2)
        if self._convolver:
            self._waiting = sent[frames:]
            wet = np.concatenate([self._delayed, *self._convolver.process(sent[:frames])])
            middle, side, self._delayed = wet[-frames:], wet[:frames], wet[frames:]
            sound += middle
            sound[0] += side
            sound[1] -= side
        return sound.T
