"""SoundFont modulators, which add a curve of velocity, key or a controller to a generator."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from synth import midi
from synth.audio import Floats
from synth.backends.soundfont.reading import generators

# The low byte of a source's code names its input. The bits above give its direction, polarity and curve.
NO_INPUT, VELOCITY, KEY, PRESSURE, PITCH_WHEEL, CONTROLLER = 0, 2, 3, 13, 14, 0x80
INPUT_BITS, FALLING, BIPOLAR, CONCAVE, CONVEX, SWITCH = 0xFF, 0x100, 0x200, 0x400, 0x800, 0xC00
BREATH, VOLUME, PAN, EXPRESSION = (CONTROLLER | each for each in (midi.BREATH, midi.VOLUME, midi.PAN, midi.EXPRESSION))
ABSOLUTE = 2  # the transform that drops the sign
SQUARE_LAW_CB = 960  # on a falling concave curve, this amount makes amplitude the square of the input

Inputs = Mapping[int, Any]  # each input's value from 0 to 127, or an array of them; a missing one is 0


class Modulator(NamedTuple):
    source: int
    target: int  # a generator
    amount: float
    scaled_by: int = NO_INPUT  # a second source
    transform: int = 0

    @property
    def identity(self) -> tuple[int, int, int]:
        """A zone's modulator replaces a more general one that has the same identity."""
        return self.source, self.target, self.scaled_by


# The specification also lets velocity close the filter. FluidSynth and MuseScore do not, and fonts are voiced on them.
DEFAULT_MODULATORS = (
    *(
        Modulator(CONCAVE | FALLING | source, generators.ATTENUATION, SQUARE_LAW_CB)
        for source in (VELOCITY, VOLUME, EXPRESSION)
    ),
    Modulator(BIPOLAR | PAN, generators.PAN, 500),
    Modulator(PRESSURE, generators.VIBRATO_TO_PITCH, 50),
    Modulator(CONTROLLER | midi.MODULATION, generators.VIBRATO_TO_PITCH, 50),
)


def concave(x: Any) -> Any:
    """Rise from 0 to 1 as the attenuation in decibels of an amplitude of (1 - x) squared does."""
    return np.minimum(-400 / SQUARE_LAW_CB * np.log10(np.maximum(1 - x, 1e-6)), 1)


def curve(source: int, value: Any) -> Any:
    """Map an input from 0 to 127 onto the source's curve, from 0 or -1 to 1."""
    if source & INPUT_BITS == NO_INPUT:
        return 1.0
    shape = source & SWITCH
    if source & BIPOLAR:
        x = (64 - value if source & FALLING else value - 64) / 64
        sign, x = np.where(x < 0, -1, 1), np.abs(x)
        if shape == SWITCH:
            return sign
    else:
        sign, x = np.array(1), 1 - value / 127 if source & FALLING else value / 127
    if shape == SWITCH:
        return (x >= 0.5) * 1.0
    return sign * (concave(x) if shape == CONCAVE else 1 - concave(1 - x) if shape == CONVEX else x)


@lru_cache(maxsize=4096)
def _steady_curve(source: int, value: float) -> float:
    return float(curve(source, value))


def _read(source: int, inputs: Inputs) -> float | Floats:
    value = inputs.get(source & INPUT_BITS, 0)
    return curve(source, value) if isinstance(value, np.ndarray) else _steady_curve(source, value)


def modulated(values: Iterable[float], modulators: Iterable[Modulator], inputs: Inputs) -> list[Any]:
    """Return the generators' values with the modulators added. One that follows an array becomes an array."""
    result: list[Any] = list(values)
    for source, target, amount, scaled_by, transform in modulators:
        change = amount * _read(source, inputs) * (_read(scaled_by, inputs) if scaled_by else 1)
        result[target] = result[target] + (abs(change) if transform == ABSOLUTE else change)
    return result
