"""Helpers for audio tests: build tracks, render them, and measure level, pitch and spectrum."""

from itertools import islice

import numpy as np
import pytest

from synth.audio import BLOCK_FRAMES, RATE, hertz
from synth.backends.builtin.render import builtin_blocks
from synth.backends.soundfont.discovery import installed_fonts
from synth.track import Track


def track(program, *notes, **options):
    """Build a Track from notes given as (onset_s, end_s, pitch, velocity)."""
    onset_s, end_s, pitch, velocity = np.array(notes, float).T
    return Track(program, onset_s, end_s, pitch, velocity.astype(int), **options)


def first_seconds(blocks, seconds):
    """Return the first `seconds` of a stream of blocks as one array."""
    frames = round(seconds * RATE)
    return np.concatenate(list(islice(blocks, -(-frames // BLOCK_FRAMES))))[:frames]


def dry(tracks, seconds):
    """Render the tracks on the built-in instruments, without reverb."""
    return first_seconds(builtin_blocks(tracks, 0), seconds)


def between(sound, from_s, to_s):
    return sound[round(from_s * RATE) : round(to_s * RATE)]


def level_db(sound):
    return 10 * np.log10(np.mean(np.square(sound, dtype=float)) + 1e-20)


def spectrum(sound, rate=RATE):
    """Return frequencies and their power, summed over the channels, with leakage 130 dB down."""
    window = np.kaiser(len(sound), 17)[:, None]
    frames = 2 ** int(np.ceil(np.log2(4 * len(sound))))
    return np.fft.rfftfreq(frames, 1 / rate), (np.abs(np.fft.rfft(sound * window, frames, axis=0)) ** 2).sum(axis=1)


def pitch_near(sound, key, reach=1.0, rate=RATE):
    """Return the pitch, as a fractional key, of the strongest partial within `reach` semitones of `key`."""
    hz, power = spectrum(sound, rate)
    peak = np.argmax(power * ((hz > hertz(key - reach)) & (hz < hertz(key + reach))))
    before, at, after = np.log(power[peak - 1 : peak + 2])
    return 69 + 12 * np.log2((hz[peak] + hz[1] * (before - after) / (2 * (before - 2 * at + after))) / 440)


def band_db(sound, low_hz, high_hz=RATE / 2):
    """Return the fraction of the power that lies in a frequency band, in dB."""
    hz, power = spectrum(sound)
    return 10 * np.log10(power[(hz >= low_hz) & (hz <= high_hz)].sum() / power.sum() + 1e-20)


def centroid_hz(sound):
    hz, power = spectrum(sound)
    return float(hz @ power / power.sum())


def click_db(sound, above_hz=15_000):
    """Return the highest peak above `above_hz` relative to the overall peak, in dB. A click raises it."""
    hz = np.fft.rfftfreq(len(sound), 1 / RATE)
    passed = np.clip((hz - above_hz) / 2000, 0, 1)[:, None] ** 2
    top = np.fft.irfft(np.fft.rfft(sound, axis=0) * passed, len(sound), axis=0)[200:-200]
    return 20 * np.log10(np.abs(top).max() / np.abs(sound).max())


def small_sf2():
    """Return the smallest installed SF2, which loads fastest. Skip the test if there is none."""
    fonts = [font for font in installed_fonts() if font.suffix == ".sf2"]
    if not fonts:
        pytest.skip("no SF2 SoundFont is installed")
    return min(fonts, key=lambda font: font.stat().st_size)


def musescore_font():
    """Return MuseScore's compressed font. Skip the test if it is not installed."""
    fonts = [font for font in installed_fonts() if font.name.lower().startswith(("ms basic", "musescore_general"))]
    if not fonts:
        pytest.skip("MuseScore's SoundFont is not installed")
    return fonts[0]


def loudness_db(sound, window_s=0.05):
    """Return the level of each successive window."""
    frames = round(window_s * RATE)
    return 10 * np.log10(
        np.square(sound[: len(sound) // frames * frames], dtype=float).reshape(-1, 2 * frames).mean(1) + 1e-20
    )
