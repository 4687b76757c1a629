"""Which pitch a frame's partials stand for, and which of them are its harmonics."""

from functools import cache

import numpy as np

from synth.audio import Floats, Ints
from synth.sinusoidal.model import TINY, Frames, key_of

STEPS_PER_KEY = 5
KEYS = np.arange(28 * STEPS_PER_KEY, 104 * STEPS_PER_KEY) / STEPS_PER_KEY  # a double bass's E to a piccolo's G
HARMONICS = 64  # that are told apart: up to 4 kHz for a cello's lowest note
_BINS_PER_KEY, _LOWEST_KEY, _BINS = 10, 24, 1000  # the spectrum that salience reads: up to 10 kHz
_TELLING = (1, 2, 3, 5, 7, 11, 13, 17, 19, 23)  # the prime harmonics, which the octave below cannot claim as well
TOOTH_KEYS, VALLEY = 0.35, 0.3  # a tooth passes a vibrato but not a semitone; the valleys tell against the octave above
COMPRESSION = 0.55  # of amplitudes, so that a weak fundamental still has a say
GUIDES = 6  # the harmonics that give a frame's exact pitch
BEND_KEYS = 0.9  # how far a note may stray from its key: less than to its neighbour, which may still ring
FAINT = 0.01  # of a note's greatest power: below this, noise would set the pitch
STRAY_SHARE, MOST_STRAY = 0.025, 0.3  # of a harmonic from its place: relative, and in fundamentals


@cache
def _combs() -> Floats:
    """A column for each of KEYS: a tooth on each telling harmonic, and a valley either side of it."""
    apart = np.arange(_BINS)[:, None] - np.rint((KEYS - _LOWEST_KEY) * _BINS_PER_KEY).astype(int)
    number = 2 ** (np.arange(-_BINS, _BINS) / _BINS_PER_KEY / 12)  # every column is this one comb, slid along
    comb = np.zeros(number.shape)
    for harmonic in _TELLING:
        distance = np.abs(number - harmonic)
        tooth = np.exp(-0.5 * (12 * np.log2(number / harmonic) / TOOTH_KEYS) ** 2)
        comb += tooth + VALLEY * np.cos(2 * np.pi * distance) * ((distance > 0.25) & (distance < 0.75))
    return (comb / np.sqrt(np.maximum(number, 1))).astype(np.float32)[apart + _BINS]


def log_spectra(frames: Frames) -> Floats:
    """The partials' amplitudes on an axis of pitch."""
    rows, slots = np.nonzero(frames.amplitude)
    bins = np.rint((key_of(frames.hz[rows, slots]) - _LOWEST_KEY) * _BINS_PER_KEY).astype(int)
    inside = (bins >= 0) & (bins < _BINS)
    amplitudes = frames.amplitude[rows, slots][inside] ** COMPRESSION
    spectra = np.bincount((rows * _BINS + bins)[inside], amplitudes, len(frames) * _BINS)
    return spectra.reshape(-1, _BINS).astype(np.float32)


def salience(frames: Frames) -> Floats:
    """How well each of KEYS explains each frame, whatever its level: about 1 for a clean note, 0.3 for noise."""
    spectra = log_spectra(frames)
    return spectra @ _combs() / (np.linalg.norm(spectra, axis=1, keepdims=True) + TINY)


def fundamentals(frames: Frames, near_hz: float) -> Floats:
    """Each frame's exact pitch within a note near this one; where it is not heard, that of the frames around."""
    number = np.clip(np.rint(frames.hz / np.float32(near_hz)), 1, GUIDES)
    implied = frames.hz / number
    weights = frames.amplitude**2 * (np.abs(implied / near_hz - 1) < 2 ** (BEND_KEYS / 12) - 1)
    total = weights.sum(axis=1)
    heard = np.flatnonzero(total > FAINT * total.max(initial=0) + TINY**2)
    if not len(heard):
        return np.full(len(frames), near_hz)
    return np.interp(np.arange(len(frames)), heard, (weights * implied).sum(axis=1)[heard] / total[heard])


def harmonic_slots(frames: Frames, fundamental_hz: Floats) -> Ints:
    """For each frame and harmonic, the slot of the strongest partial in its place, or -1."""
    ratio = frames.hz / fundamental_hz.astype(np.float32)[:, None]
    number = np.rint(ratio)
    fits = (np.abs(ratio - number) < np.minimum(STRAY_SHARE * number, MOST_STRAY)) & (number <= HARMONICS)
    rows, slots = np.nonzero(fits & (frames.amplitude > 0))
    places, amplitudes = (rows, number[rows, slots].astype(int) - 1), frames.amplitude[rows, slots]
    strongest = np.zeros((len(frames), HARMONICS), amplitudes.dtype)
    np.maximum.at(strongest, places, amplitudes)
    won = amplitudes == strongest[places]
    found = np.full((len(frames), HARMONICS), -1)
    found[places[0][won], places[1][won]] = slots[won]
    return found


def of_harmonics(values: Floats, slots: Ints, missing: Floats | float = 0.0) -> Floats:
    """One field of some frames, by harmonic instead of by slot."""
    return np.where(slots >= 0, np.take_along_axis(values, slots, axis=1), missing)


def harmonic_amplitudes(frames: Frames, near_hz: float) -> Floats:
    return of_harmonics(frames.amplitude, harmonic_slots(frames, fundamentals(frames, near_hz)))
