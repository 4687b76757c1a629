"""Keep a stereo image through morphing: both channels share their partials, and each partial keeps its place."""

import numpy as np

from synth.audio import Floats
from synth.sinusoidal.model import ANGLE, LAG, TURN, Frames, Partials, wrapped
from synth.sinusoidal.synthesis import Synthesiser

LONGEST_DELAY_S = 0.003  # microphones a metre apart
DELAY_STEP_HZ, DELAY_POINTS = 20.0, 2**15  # resolves the delay to 1.5 microseconds
MIN_DELAY_FIT = 0.5  # the mean cosine of the phase errors; in a diffuse sound, some delay fits less well by chance
DELAY_FRAMES = 4000  # at most about this many frames are looked at


def channel_delay_s(frames: Frames) -> float:
    """Return the delay of the second channel behind the main one that explains the partials' phases, or 0."""
    probes = frames.rows(slice(None, None, len(frames) // DELAY_FRAMES + 1))
    assert probes.image is not None
    image = probes.image.astype(np.float32)
    # Amplitudes are compressed, so that many harmonics decide and the strongest one's period does not.
    weights = np.sqrt(probes.amplitude * np.abs(np.sin(2 * image[..., ANGLE]))).ravel()
    bins, lag = np.rint(probes.hz / DELAY_STEP_HZ).astype(int).ravel(), image[..., LAG].ravel()
    real, imaginary = (np.bincount(bins, weights * wave(lag)) for wave in (np.cos, np.sin))
    delays_s = np.fft.fftfreq(DELAY_POINTS, DELAY_STEP_HZ)
    fit = np.fft.irfft(real - 1j * imaginary, DELAY_POINTS, norm="forward") / 2 * (np.abs(delays_s) <= LONGEST_DELAY_S)
    return float(delays_s[fit.argmax()]) if fit.max() > MIN_DELAY_FIT * weights.sum() else 0.0


def moving_image(start: Floats, end: Floats, progress: Floats) -> Floats:
    """Return the images of partials that move from one place to another, with a row for each value of `progress`."""
    change = end - start
    change[..., LAG] = wrapped(change[..., LAG])
    return start + progress[:, None, None] * change


class StereoSynthesiser:
    """Turn frames from `Partials.at` into stereo samples, as `Synthesiser` does into mono ones."""

    def __init__(self, partials: Partials) -> None:
        self._partials = partials
        self._main, self._second = (Synthesiser(partials.rate, partials.hop) for _ in range(2))

    def samples(self, frames: Frames) -> Floats:
        image = np.zeros((*frames.hz.shape, 2), np.float32) if frames.image is None else frames.image
        amplitude, angle = frames.amplitude * np.float32(np.sqrt(2)), image[..., ANGLE]
        lag = image[..., LAG] + frames.hz * np.float32(TURN * self._partials.delay_s)
        channels = [
            self._main.samples(Frames(frames.hz, amplitude * np.cos(angle), frames.phase)),
            self._second.samples(Frames(frames.hz, amplitude * np.sin(angle), frames.phase - lag)),
        ]
        return np.column_stack(channels[::-1] if self._partials.main_channel else channels)
