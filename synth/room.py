"""A small hall: convolution with a made-up response, block by block and with no delay."""

from functools import lru_cache

import numpy as np

from synth.audio import RATE, Block, Floats, highpass, lowpass, smoothstep

RESPONSE_S = 1.36  # four blocks; what is left by then is masked by any music
DECAY_S = ((250.0, 1.6), (1500.0, 1.35), (5000.0, 0.8), (12_000.0, 0.35))  # by band: the time to fall 60 dB
GAP_S, BUILD_S = 0.014, 0.03  # reflections arrive after the direct sound, which keeps attacks clear
WET = 0.24  # 12 dB under the direct sound: a little room, not a cathedral
LOW_CUT_HZ, HIGH_CUT_HZ = 130.0, 6500.0  # neither boom nor hiss


@lru_cache(maxsize=4)
def _response(rate: int) -> Floats:
    """Decaying noise, different for each ear."""
    frames = 2 ** int(np.ceil(np.log2(RESPONSE_S * rate)))
    time_s, frequency_hz = np.arange(frames, dtype=np.float32) / rate, np.fft.rfftfreq(frames, 1 / rate)
    noise = np.fft.rfft(np.random.default_rng(0).standard_normal((2, frames), np.float32))
    noise *= highpass(frequency_hz, LOW_CUT_HZ) * lowpass(frequency_hz, HIGH_CUT_HZ, 1)
    response = np.zeros((2, frames), np.float32)
    centres_hz = [centre_hz for centre_hz, _ in DECAY_S]
    for share, (_, decay_s) in zip(np.eye(len(DECAY_S)), DECAY_S, strict=True):
        band = np.interp(frequency_hz, centres_hz, share).astype(np.float32)
        response += np.fft.irfft(noise * band) * 10 ** (-3 * time_s / decay_s)
    response *= smoothstep((time_s - GAP_S) / BUILD_S) * smoothstep(8 * (1 - time_s / RESPONSE_S))
    middle = (frequency_hz > 200) & (frequency_hz < 2000)
    gain = np.sqrt(np.mean(np.abs(np.fft.rfft(response)[:, middle]) ** 2))
    return response[:, : round(RESPONSE_S * rate)] * (WET / gain)


@lru_cache(maxsize=4)
def _partitions(frames: int, rate: int) -> np.ndarray:
    response = _response(rate)
    padded = np.pad(response, ((0, 0), (0, -response.shape[1] % frames)))
    return np.fft.rfft(padded.reshape(2, -1, frames), 2 * frames)


class Room:
    """Uniformly partitioned overlap-save convolution. Every block must be `frames` long."""

    def __init__(self, frames: int, rate: int = RATE) -> None:
        self._partitions = _partitions(frames, rate)
        self._count = self._partitions.shape[1]
        # Each spectrum is stored twice, so that the latest ones are always one slice, newest first.
        self._spectra = np.zeros((2 * self._count, frames + 1), np.complex64)
        self._newest = 0
        self._input = np.zeros(2 * frames, np.float32)

    def process(self, dry: Block) -> Block:
        frames = len(dry)
        self._input[:frames] = self._input[frames:]
        self._input[frames:] = (dry[:, 0] + dry[:, 1]) / 2
        self._newest = (self._newest - 1) % self._count
        self._spectra[self._newest :: self._count] = np.fft.rfft(self._input)
        heard = (self._partitions * self._spectra[self._newest : self._newest + self._count]).sum(axis=1)
        return (np.fft.irfft(heard)[:, frames:] + dry.T).T
