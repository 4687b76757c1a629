"""Synthesise bowed, blown and sung notes, and the theremin, by equation 2 of Raphael 2009.

    s(t) = sum over h of A_h(a(t), f(t)) sin(2 pi h * integral of f)

Here a is intensity, f is frequency, and A_h = a^p (dull_h + a * extra_h), so a note gets louder and brighter as a
rises. The sum over h then splits into two fixed waveforms. They are read from a wavetable that holds no harmonic above
the Nyquist frequency at the note's highest pitch.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from synth.audio import (
    LOUDNESS_EXPONENT,
    MIDDLE_C_HZ,
    Floats,
    band_noise,
    hertz,
    highpass,
    lowpass,
    smoothstep,
)
from synth.backends.builtin.struck import MAX_FREQUENCY_SHARE, REFERENCE_INTENSITY
from synth.track import Contour

TABLE_SIZE = 2**15  # large enough that nearest-entry lookup has an error about 75 dB down
STEP_FRAMES = 64  # pitch and intensity are computed this often, and are linear in between
TOP_HZ = 12_000.0  # harmonics above this add only hiss
CROSSFADE_S = 0.012  # slurred notes cross-fade, in phase, for this long
BEND_S = 0.01  # time taken to reach a live pitch bend
NOISE_FRAMES = 2**16  # length of the breath noise; long enough that its loop is not heard
VIBRATO_HZ, VIBRATO_RISE_S = 5.4, 0.5  # vibrato for notes that have no contour
DRIFT_HZ, DRIFT_DEPTH = (
    (0.83, 2.17),
    0.025,
)  # rates and depth of a slow drift in level, as no player is perfectly steady
RIPPLES = (23.0, 37.0)  # rates of the body's ripple in radians an octave; two unrelated rates make it irregular
PLAYER_STAGGER = 0.37  # phase offset in cycles between the players of a section; it also varies their vibratos
FOREVER = 2**62  # the stop frame of a note that has not been released

_RISING = np.arange(STEP_FRAMES) / STEP_FRAMES
_RAMPS = np.stack([1 - _RISING, _RISING]).astype(np.float32)
_TABLE_STEPS = TABLE_SIZE * np.stack([np.ones(STEP_FRAMES), _RISING])


@dataclass(frozen=True)
class SustainedTimbre:
    """Describes an instrument whose notes sound for as long as they are held."""

    dull_hz: float  # low-pass cutoff at middle C and zero intensity
    bright_hz: float  # the same at full intensity
    tilt: float = 1.0  # harmonics fall as this power of their number
    order: float = 2.0  # order of the low-pass; a wind instrument's bell or tone holes make it steep
    even: float = 1.0  # gain of the low even harmonics, which are weak in a stopped pipe
    body_hz: float = 20.0  # the lowest frequency that the instrument radiates
    formants: tuple[tuple[float, float, float], ...] = ()  # centre and half-width in hertz, and added gain
    ripple_db: float = 0.0  # depth of the many small resonances of a wooden body
    stops: tuple[float, ...] = ()  # for an organ: the amplitude of each harmonic
    attack_s: float = 0.05
    release_s: float = 0.14
    breath: float = 0.0  # the level of bow or air noise
    chorus_cents: tuple[float, ...] = (0.0,)  # the detuning of each player in a section
    vibrato: float = 0.0  # depth in semitones, for notes that have no contour
    steady: bool = False  # true for organs and electronic sounds: no drift in level, and all harmonics in phase
    gain: float = 0.7
    # The power p of the intensity. With the added brightness it makes about General MIDI's square law.
    exponent: float = 1.95

    def harmonics(self, first_hz: float, count: int) -> tuple[Floats, Floats]:
        """Return the amplitudes dull_h and extra_h of `count` harmonics of `first_hz`."""
        number = np.arange(1.0, count + 1)
        frequency_hz = first_hz * number
        source = number**-self.tilt
        if self.stops:
            source = np.append(self.stops, np.zeros(count))[:count]
        source[1::2] *= self.even + (1 - self.even) * highpass(frequency_hz[1::2], 1700, 4)
        source *= highpass(frequency_hz, self.body_hz)
        source *= 1 + sum(gain / (1 + ((frequency_hz - hz) / width) ** 2) for hz, width, gain in self.formants)
        octaves = np.log2(frequency_hz)
        source *= 10 ** (self.ripple_db / 20 * np.sin(RIPPLES[0] * octaves) * np.sin(RIPPLES[1] * octaves))
        register = (first_hz / MIDDLE_C_HZ) ** 0.4
        dull, bright = (
            source * lowpass(frequency_hz, hz * register, self.order) for hz in (self.dull_hz, self.bright_hz)
        )
        scale = self.gain / np.sqrt(
            len(self.chorus_cents) * np.sum((dull + REFERENCE_INTENSITY * (bright - dull)) ** 2)
        )
        return scale * dull, scale * (bright - dull)


@lru_cache(maxsize=320)
def _table(timbre: SustainedTimbre, key: int, count: int) -> np.ndarray:
    """Return one cycle of the dull waveform, with the extra one as its imaginary part, so one lookup reads both."""
    spectra = np.zeros((2, TABLE_SIZE // 2 + 1), np.complex64)
    # Scattered phases keep the waveform from being a spike. Steady timbres, such as the theremin, use sine phase.
    phase = 0 if timbre.steady else 0.7 * np.arange(count) ** 2
    spectra[:, 1 : count + 1] = np.array(timbre.harmonics(hertz(key), count)) * -0.5j * np.exp(1j * phase)
    return np.ascontiguousarray(np.fft.irfft(spectra, norm="forward").T).view(np.complex64).ravel()


@lru_cache(maxsize=4)
def _breath(rate: int) -> Floats:
    return np.tile(band_noise(NOISE_FRAMES, 900, 4000, rate, seed=0), 2)


def _per_frame(values: Floats) -> Floats:
    """Interpolate values given every `STEP_FRAMES` frames to one value per frame."""
    steps = np.empty((len(values) - 1, 2), np.float32)
    steps[:, 0], steps[:, 1] = values[:-1], values[1:]
    return (steps @ _RAMPS).ravel()


class SustainedVoice:
    """One sounding sustained note.

    `cycles` is the phase at the contour's first point. `joined` means that the note is slurred from a previous note in
    that phase, so it cross-fades in and has no attack.
    """

    def __init__(
        self,
        timbre: SustainedTimbre,
        contour: Contour,
        start: int,
        rate: int,
        cycles: float = 0.0,
        joined: bool = False,
    ) -> None:
        self._timbre, self._contour, self._cycles, self._rate = timbre, contour, cycles, rate
        key = round(float(contour.pitch[0]))
        count = min(TOP_HZ / hertz(key), MAX_FREQUENCY_SHARE * rate / hertz(float(contour.pitch.max())))
        self._table = _table(timbre, key, max(int(count), 1))
        self._detuning = 2 ** (np.array(timbre.chorus_cents)[:, None] / 1200)
        self._stagger = PLAYER_STAGGER * np.arange(len(timbre.chorus_cents))[:, None]
        # Varied by key, so that a chord's vibratos are not in step.
        self._vibrato_hz = VIBRATO_HZ * (1 + 0.02 * (key % 7 - 3))
        depth_hz = hertz(key) * (2 ** (timbre.vibrato / 12) - 1) if len(contour.time_s) == 1 else 0.0
        self._vibrato_cycles = depth_hz / (2 * np.pi * self._vibrato_hz)
        self._attack_s, self._release_s, self._release_power = CROSSFADE_S if joined else timbre.attack_s, 0.0, 2
        self._noise_offset = 997 * key
        self.start, self.stop, self._released = start, FOREVER, FOREVER

    def release(self, frame: int, joined: bool = False) -> None:
        """Start the release at `frame`. With `joined`, cross-fade into the next slurred note instead."""
        if frame < self._released:
            self._release_s, self._release_power = (CROSSFADE_S, 1) if joined else (self._timbre.release_s, 2)
            self._released, self.stop = frame, frame + round(self._release_s * self._rate)

    def cycles_at(self, time_s: float) -> float:
        return self._cycles + float(self._contour.cycles_at(np.array([time_s]))[0])

    def bend(self, frame: int, pitch: float) -> None:
        """Glide to another pitch from `frame`, for pitch bend in live playing."""
        time_s, contour = frame / self._rate + np.array([0, BEND_S]), self._contour
        self._cycles = self.cycles_at(time_s[0])
        now = np.interp(time_s[0], contour.time_s, contour.pitch)
        self._contour = Contour(time_s, np.array([now, pitch]), contour.intensity_at(time_s))

    def render(self, first: int, frames: int) -> Floats:
        timbre = self._timbre
        time_s = (first + STEP_FRAMES * np.arange(-(-frames // STEP_FRAMES) + 1)) / self._rate
        intensity = self._contour.intensity_at(time_s)
        waves = self._read(self._players_cycles(time_s))
        sound = waves.imag * (_per_frame(intensity) if len(self._contour.time_s) > 1 else float(intensity[0]))
        sound += waves.real
        if timbre.breath:
            offset = (first + self._noise_offset) % NOISE_FRAMES
            sound += timbre.breath * _breath(self._rate)[offset : offset + len(sound)]
        level = REFERENCE_INTENSITY**LOUDNESS_EXPONENT * (intensity / REFERENCE_INTENSITY) ** timbre.exponent
        sound *= _per_frame(level * self._envelope(time_s))
        return sound[:frames]

    def _players_cycles(self, time_s: Floats) -> Floats:
        """Return the phase in cycles at each time, with one row for each player of the section."""
        cycles = (self._cycles + self._contour.cycles_at(time_s)) * self._detuning + self._stagger
        if self._vibrato_cycles:
            age_s = time_s - self.start / self._rate
            angle = 2 * np.pi * self._vibrato_hz * (1 + self._stagger / 4) * age_s + 2 * np.pi * self._stagger
            cycles += self._vibrato_cycles * smoothstep(age_s / VIBRATO_RISE_S) * np.sin(angle)
        return cycles

    def _read(self, cycles: Floats) -> np.ndarray:
        """Read the wavetable at these phases, interpolated to every frame, and sum the players."""
        lines = np.empty((len(cycles), cycles.shape[1] - 1, 2))
        lines[..., 0], lines[..., 1] = cycles[:, :-1] % 1, cycles[:, 1:] - cycles[:, :-1]
        waves, *others = (
            self._table.take((line @ _TABLE_STEPS).astype(np.intp).ravel() & TABLE_SIZE - 1) for line in lines
        )
        for other in others:
            waves += other
        return waves

    def _envelope(self, time_s: Floats) -> Floats:
        envelope = smoothstep((time_s - self.start / self._rate) / self._attack_s)
        if time_s[-1] * self._rate > self._released:
            envelope *= smoothstep((self.stop / self._rate - time_s) / self._release_s) ** self._release_power
        if not self._timbre.steady:
            envelope *= 1 + DRIFT_DEPTH * sum(np.sin(2 * np.pi * hz * time_s) for hz in DRIFT_HZ)
        return envelope
