"""A sound as partials: frequency, amplitude and phase, frame by frame."""

from dataclasses import dataclass

import numpy as np

from synth.audio import Floats

TURN = 2 * np.pi
TINY = 1e-12  # stands in for silence under a logarithm or a division


@dataclass(frozen=True, eq=False)
class Frames:
    """A row for each frame and a column for each slot.

    A slot holds one partial for as long as it lasts, then at least one frame of zero amplitude.
    """

    hz: Floats
    amplitude: Floats
    phase: Floats  # at the middle of the frame

    def __len__(self) -> int:
        return len(self.hz)

    def rows(self, rows: slice) -> "Frames":
        return Frames(self.hz[rows], self.amplitude[rows], self.phase[rows])


@dataclass(frozen=True, eq=False)
class Partials:
    """A whole recording. Frame i is centred on sample i * hop."""

    frames: Frames
    rate: int
    hop: int
    samples: int
    window_s: float

    @property
    def frame_s(self) -> float:
        return self.hop / self.rate

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate

    def at(self, time_s: Floats) -> Frames:
        """The partials at any times, each interpolated between the two frames around it."""
        place = np.clip(np.round(time_s / self.frame_s, 6), 0, len(self.frames) - 1)
        first = np.minimum(place.astype(int), len(self.frames) - 2)
        share = (place - first).astype(np.float32)[:, None]
        all_, pair = self.frames, (first, first + 1)
        (hz, next_hz), (level, next_level) = ([column[i] for i in pair] for column in (all_.hz, all_.amplitude))
        phase, next_phase = (all_.phase[i].astype(np.float32) for i in pair)
        born, dying = level == 0, next_level == 0
        hz, next_hz = np.where(born, next_hz, hz), np.where(dying, hz, next_hz)
        turned = (hz + next_hz) * np.float32(TURN * self.frame_s / 2)
        phase = np.where(born, next_phase - turned, phase)
        turned += np.where(dying, 0, wrapped(next_phase - phase - turned))
        return Frames(hz + share * (next_hz - hz), level + share * (next_level - level), phase + share * turned)


def wrapped(phase: Floats) -> Floats:
    return phase - TURN * np.rint(phase / TURN)


def key_of(hz: Floats | float) -> Floats:
    """Fractional MIDI keys."""
    return 69 + 12 * np.log2(np.maximum(hz, TINY) / 440)
