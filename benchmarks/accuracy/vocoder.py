"""How accurately the phase vocoder keeps pitch and timing, at rates from 0.5 to 2."""

from collections.abc import Sequence

import numpy as np

from synth import mix
from synth.audio import RATE, Block, Floats, hertz
from synth.backends import sources
from synth.effects.vocoder import stretched
from synth.files.disk_buffer import DiskBuffer
from synth.track import Track

RATES = (0.5, 0.67, 0.9, 1.1, 1.5, 2.0)
KEYS = range(33, 100, 6)
SEARCH_S = 0.05  # for an attack, either side of its target


def stretch(sound: Block, marks_s: Sequence[float], targets_s: Sequence[float]) -> Block:
    return np.concatenate(list(stretched(DiskBuffer([sound], RATE), marks_s, targets_s)))


def cents_off(sound: Floats, expected_hz: float) -> float:
    """Return the error in cents of the spectrum's centre of power within a semitone of the expected frequency."""
    power = np.abs(np.fft.rfft(sound * np.hanning(len(sound)), 2**19)) ** 2
    cents = 1200 * np.log2(np.maximum(np.fft.rfftfreq(2**19, 1 / RATE), 1) / expected_hz)
    return float(np.average(cents, weights=power**2 * (np.abs(cents) < 100)))


def plucks(onsets_s: Floats) -> Block:
    """Synthesise decaying tones that begin with a click."""
    time_s = np.arange(round((onsets_s[-1] + 1) * RATE)) / RATE
    sound, noise = np.zeros(len(time_s)), np.random.default_rng(0).normal(0, 0.1, len(time_s))
    for index, onset_s in enumerate(onsets_s):
        age_s = np.maximum(time_s - onset_s, 0)
        ring = 0.3 * np.sin(2 * np.pi * hertz(60 + 7 * index % 24) * age_s) * np.exp(-age_s / 0.04)
        sound += (age_s > 0) * (ring + noise * np.exp(-age_s / 0.003))
    return sound[:, None] * np.ones(2)


def attack_errors_s(sound: Block, targets_s: Floats) -> Floats:
    """Return the time from each target to the moment near it at which the treble's energy grows most."""
    energy, span = np.cumsum(np.diff(sound[:, 0].astype(float)) ** 2), round(0.01 * RATE)
    around = np.arange(-round(SEARCH_S * RATE), round(SEARCH_S * RATE))
    frames = np.rint(targets_s * RATE).astype(int)[:, None] + around
    growth = energy[frames + span] - 3 * energy[frames] + 2 * energy[frames - span]
    return around[growth.argmax(axis=1)] / RATE


def _played(program: int, onsets_s: Floats, length_s: float, keys: Floats) -> Block:
    track = Track(program, onsets_s, onsets_s + length_s, keys, np.full(len(keys), 80))
    return np.concatenate(list(mix.sound_blocks([track], sources.best_font(), float(onsets_s[-1] + length_s))))


def _pitch_change(note: Block, key: int, rate: float) -> float:
    """Return the strongest partial's change of pitch, as a piano's lowest notes have almost no fundamental."""
    length_s, spectrum = len(note) / RATE, np.abs(np.fft.rfft(note[:, 0]))
    partial_hz = hertz(key) * round(spectrum.argmax() / length_s / hertz(key))
    moved = stretch(note, [length_s], [length_s / rate])
    return cents_off(moved[:, 0], partial_hz) - cents_off(note[:, 0], partial_hz)


def main() -> None:
    random = np.random.default_rng(0)
    marks_s = 0.5 + np.cumsum(random.uniform(0.2, 0.6, 60))
    piano = _played(0, marks_s, 0.15, random.integers(48, 84, len(marks_s)).astype(float))
    held = {key: _played(0, np.zeros(1), 2.0, np.full(1, float(key)))[RATE // 4 : 2 * RATE] for key in KEYS}
    clicks, end_s = plucks(marks_s), marks_s[-1] + 1
    for rate in RATES:
        cents = [_pitch_change(note, key, rate) for key, note in held.items()]
        print(f"rate {rate}: pitch of {len(cents)} piano notes off by at most {np.abs(cents).max():.2f} cents", end="")
        for name, sound in (("plucks", clicks), ("piano notes in a room", piano)):
            moved = stretch(sound, [*marks_s, end_s], [*marks_s / rate, end_s / rate])
            errors_ms = 1000 * np.abs(attack_errors_s(moved, marks_s / rate) - attack_errors_s(sound, marks_s))
            print(f"; {name} by {np.median(errors_ms):.1f} ms, at most {errors_ms.max():.1f}", end="")
        print()


if __name__ == "__main__":
    main()
