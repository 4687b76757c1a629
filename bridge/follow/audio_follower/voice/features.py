"""Measure a voice in each frame: its pitch within the octave, whether it sings at all, and whether a note begins."""

import math
from collections import deque
from functools import cache
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats
from bridge.follow.audio_follower.features import COMPRESSION, PEAK_FALL_DB_PER_S, SILENCE, BurstMeter, widened
from bridge.follow.audio_follower.solo_events import SoloLine
from bridge.follow.audio_follower.spectrum import BINS, BINS_PER_KEY, FRAME_S, LOWEST_KEY, RESOLUTION_HZ, bin_hertz
from bridge.follow.audio_follower.templates import WIDTH, tone_spectrum
from bridge.follow.audio_follower.voice.intonation import CLASSES
from synth.audio import hertz

OCTAVES = 5  # pitches are tried from C2 to C7
RANGE_MARGIN = 17  # but only this many semitones beyond the part: an octave, and a wrong key
LOW_BASS = 40  # or down to this key, since a man may sing a high part two octaves lower
OUT_OF_RANGE = -10.0  # log odds that rule the others out
FLAT_SHARE = 0.3  # share of a sung spectrum that lies between the partials
PITCH_COUNT = 6.0  # log odds of a frame's best pitch class against its worst
# A room hides a new note under the old, so this share of the average spectrum over this time is subtracted.
REVERB_SUBTRACTED, REVERB_S = 0.7, 0.12
DIRECT_LEFT = 0.05  # the subtraction leaves at least this share, so that a fading note keeps its pitch
REVERB_REMAINS = 0.15  # the harmonicity of what is left is measured against this share of the whole too
COMB_HZ = 1500.0  # harmonicity is measured below about this; higher partials are blurred by any change of pitch
RUMBLE_HZ = 160.0  # a lower fundamental is left out of it, since rumble has one too
LEAST_CONTRAST = 0.6  # the window blurs the partials of a low voice together; make up for that down to this share
UNVOICED, VOICED = 0.15, 0.45  # the harmonicity of noise, and of a clear tone
FAINT_DB, AUDIBLE_DB = -35.0, -22.0  # a tone this far below the recent peak is background, and at this level the singer
LEVEL_MEMORY_S, DIP_DB = 0.15, 8.0  # a voiced consonant is about this much softer than the average over this time
RISE_FRAMES = 3  # a voice starts more gently than an instrument, so its rise is measured over longer

FILLING_FRAMES = 4  # the first frames are partly empty, and say nothing about the noise
NOISE_MEMORY_S = 0.05  # the noise is the minimum of the spectrum, averaged over this time
NOISE_RISE_DB_PER_S = 15.0  # that minimum may rise this fast
MUSIC_NOISE_RISE_DB_PER_S = 0.5  # and this fast during music, so that a long note is not taken for a hum
LEAST_NOISE = 0.1  # without music it is at least this share of the input, even just after digital silence
NOISE_SUBTRACTED, ECHO_SUBTRACTED = 2.0, 1.5  # these multiples are subtracted, since both vary around their estimates
NOISE_REMAINS, ECHO_REMAINS = 0.3, 0.2  # harmonicity and bursts are measured against these shares of them too
LEAK_DB, CLEAR_DB = -15.0, -6.0  # what is left, relative to the echo, if it is only the echo's error, or the singer
SOFT_ECHO_DB, LOUD_ECHO_DB = -25.0, -5.0  # an echo hides nothing, or much, at these levels relative to the singer

_PITCHES = LOWEST_KEY + np.arange(OCTAVES * CLASSES) / BINS_PER_KEY


class VoiceFrame(NamedTuple):
    """The features of one frame of singing."""

    pitch: Floats  # the likelihood of each pitch class, relative to the best
    voiced: float  # from 0 for silence, breath or a hiss, to 1 for a clear tone
    dip: float  # from 0 at the level of the last moments, to 1 well below it, as in a consonant
    burst: float  # as in `Frame`
    masked: float  # from 0 with headphones, to 1 if the accompaniment is loud enough to hide the voice


class VoiceFeatures:
    """Turns successive magnitude spectra into `VoiceFrame`s, for a singer of `line`."""

    def __init__(self, line: SoloLine) -> None:
        self._log_odds, self._combs, self._bands = _pitch_tables()
        written = [pitch for chord in line.chords for pitch, _ in chord]
        inside = (min(min(written) - RANGE_MARGIN, LOW_BASS) <= _PITCHES) & (max(written) + RANGE_MARGIN >= _PITCHES)
        self._range_odds = np.where(inside, 0, OUT_OF_RANGE)
        self._recent: deque[Floats] = deque([np.zeros(BINS, np.float32)] * RISE_FRAMES, RISE_FRAMES)
        self._smoothed: Floats = np.zeros(BINS, np.float32)
        self._noise: Floats = np.zeros(BINS, np.float32)
        self._bursts, self._frames, self._peak_db, self._usual_level = BurstMeter(), 0, -math.inf, 0.0
        self._reverb: Floats = np.zeros(BINS, np.float32)
        self._music = False

    def frame(self, magnitudes: Floats, echo: Floats | None = None) -> VoiceFrame:
        """Return the next frame's features. `echo` is the part of `magnitudes` expected from the accompaniment."""
        noise = NOISE_SUBTRACTED * self._steady_noise(magnitudes)
        voice = np.maximum(magnitudes - (noise if echo is None else noise + ECHO_SUBTRACTED * echo), 0)
        heard = voice**COMPRESSION + SILENCE
        with_noise = heard + NOISE_REMAINS * np.minimum(noise, magnitudes) ** COMPRESSION
        pitch, voiced = self._pitch(heard, with_noise)
        level, total, masked = math.sqrt(voice @ voice), float(with_noise.sum()), 0.0
        level_db = _decibels(level)
        if echo is not None:
            echo_db = _decibels(math.sqrt(echo @ echo))
            voiced *= _ramp(level_db - echo_db, LEAK_DB, CLEAR_DB)
            masked = _ramp(
                echo_db - max(self._peak_db, _decibels(math.sqrt(noise @ noise))), SOFT_ECHO_DB, LOUD_ECHO_DB
            )
            total += ECHO_REMAINS * float((echo**COMPRESSION).sum())
        self._peak_db = max(self._peak_db - PEAK_FALL_DB_PER_S * FRAME_S, level_db if voiced > 0.5 else -math.inf)
        voiced *= _ramp(level_db - self._peak_db, FAINT_DB, AUDIBLE_DB)
        self._music = voiced > 0.5 or masked > 0
        self._usual_level += FRAME_S / LEVEL_MEMORY_S * (level - self._usual_level)
        dip = _ramp(_decibels(self._usual_level) - level_db, 0, DIP_DB)
        burst = self._bursts.relative(float(np.maximum(heard - self._recent[0], 0).sum()) / total)
        self._recent.append(widened(widened(heard)))
        return VoiceFrame(pitch, voiced, dip, burst, masked)

    def _steady_noise(self, magnitudes: Floats) -> Floats:
        """Return the spectrum of what is always there, such as a fan or a hum."""
        self._frames += 1
        if self._frames <= FILLING_FRAMES:
            self._smoothed = self._noise = magnitudes
        self._smoothed = self._smoothed + FRAME_S / NOISE_MEMORY_S * (magnitudes - self._smoothed)
        rise_db = FRAME_S * (MUSIC_NOISE_RISE_DB_PER_S if self._music else NOISE_RISE_DB_PER_S)
        if not self._music:
            self._noise = np.maximum(self._noise, LEAST_NOISE * self._smoothed)
        self._noise = np.minimum(10 ** (rise_db / 20) * self._noise, self._smoothed)
        return self._noise

    def _pitch(self, heard: Floats, with_noise: Floats) -> tuple[Floats, float]:
        """Return the likelihood of each pitch class, and how clearly the best pitch is a tone, from 0 to 1."""
        self._reverb = self._reverb + FRAME_S / REVERB_S * (heard - self._reverb)
        direct = np.maximum(heard - REVERB_SUBTRACTED * self._reverb, DIRECT_LEFT * heard)
        odds = self._log_odds @ direct / direct.sum() + self._range_odds
        best, classes = int(odds.argmax()), odds.reshape(OCTAVES, CLASSES).max(axis=0)
        classes -= odds[best]
        comb, band = self._combs[best], self._bands[best]
        whole = float(band @ with_noise)
        harmonicity = max(float(comb @ heard) / whole, float(comb @ direct / (band @ direct + REVERB_REMAINS * whole)))
        return np.exp(PITCH_COUNT / (1e-3 - classes.min()) * classes), _ramp(harmonicity, UNVOICED, VOICED)


@cache
def _pitch_tables() -> tuple[Floats, Floats, Floats]:
    """Return three weights for each pitch and bin.

    They are the log odds against a flat spectrum, a comb that is 1 on the partials and -1 between them, and the band in
    which the comb counts.
    """
    tones = np.array([tone_spectrum(pitch, WIDTH) for pitch in _PITCHES])
    log_odds = np.log((1 - FLAT_SHARE) * BINS * tones / tones.sum(axis=1, keepdims=True) + FLAT_SHARE)
    frequency_hz, pitch_hz = bin_hertz(), hertz(_PITCHES)[:, None]
    lowest_hz = np.where(pitch_hz < RUMBLE_HZ, 1.5, 0.5) * pitch_hz
    bands = (frequency_hz > lowest_hz) / (1 + (frequency_hz / np.maximum(COMB_HZ, 3 * pitch_hz)) ** 4)
    contrast = np.maximum(np.exp(-2 * (np.pi * RESOLUTION_HZ / pitch_hz) ** 2), LEAST_CONTRAST)
    combs = bands * np.cos(2 * np.pi * frequency_hz / pitch_hz) / contrast
    return log_odds.astype(np.float32), combs.astype(np.float32), bands.astype(np.float32)


def _decibels(level: float) -> float:
    return 20 * math.log10(level + SILENCE)


def _ramp(value: float, low: float, high: float) -> float:
    """Return 0 up to `low`, 1 from `high` on, and a straight line between."""
    return min(max((value - low) / (high - low), 0.0), 1.0)
