"""Represent a sound as partials, each with a frequency, an amplitude and a phase in every frame."""

from dataclasses import dataclass

import numpy as np

from synth.audio import Floats

TURN = 2 * np.pi  # one cycle in radians
TINY = 1e-12  # replaces zero in a logarithm or a division
ANGLE, LAG = range(2)  # the last axis of `Frames.image`


@dataclass(frozen=True, eq=False)
class Frames:
    """The partials of consecutive frames, with a row for each frame and a column for each slot.

    A slot holds one partial for as long as it lasts, followed by at least one frame of zero amplitude.

    In stereo, `amplitude` is the RMS of the two channels' and `phase` is the main channel's. `image` then gives each
    partial's angle, whose tangent is the second channel's amplitude over the main one's, and its phase lag there.
    """

    hz: Floats
    amplitude: Floats
    phase: Floats  # in radians, at the centre of the frame
    image: Floats | None = None  # [frame, slot, ANGLE or LAG], in radians; None in mono

    def __len__(self) -> int:
        return len(self.hz)

    def rows(self, rows: slice) -> "Frames":
        image = None if self.image is None else self.image[rows]
        return Frames(self.hz[rows], self.amplitude[rows], self.phase[rows], image)

    def beside(self, other: "Frames") -> "Frames":
        """Return these frames with the slots of `other` added."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Frames(*(np.hstack(pair) for pair in pairs if pair[0] is not None))


@dataclass(frozen=True, eq=False)
class Partials:
    """The partials of a whole recording. Frame i is centred on sample i * hop."""

    frames: Frames
    rate: int
    hop: int
    samples: int
    window_s: float
    main_channel: int = 0  # the louder channel of a stereo recording
    delay_s: float = 0.0  # of the second channel behind the main one

    @property
    def channels(self) -> int:
        return 1 if self.frames.image is None else 2

    @property
    def frame_s(self) -> float:
        return self.hop / self.rate

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate

    def at(self, time_s: Floats) -> Frames:
        """Return the partials at any times, interpolated between the two nearest frames.

        Their lags leave out the share that `delay_s` explains, so that the delay stays the same at another pitch.
        """
        place = np.clip(np.round(time_s / self.frame_s, 6), 0, len(self.frames) - 1)
        first = np.minimum(place.astype(int), len(self.frames) - 2)
        share = (place - first).astype(np.float32)[:, None]
        frames, pair = self.frames, (first, first + 1)
        (hz, next_hz), (level, next_level) = ([column[i] for i in pair] for column in (frames.hz, frames.amplitude))
        phase, next_phase = (frames.phase[i].astype(np.float32) for i in pair)
        starting, ending = level == 0, next_level == 0
        hz, next_hz = np.where(starting, next_hz, hz), np.where(ending, hz, next_hz)
        advance = (hz + next_hz) * np.float32(TURN * self.frame_s / 2)
        phase = np.where(starting, next_phase - advance, phase)
        deviation = np.where(ending, 0, wrapped(next_phase - phase - advance))
        hz, image = hz + share * (next_hz - hz), None
        if frames.image is not None:
            image, next_image = (frames.image[i].astype(np.float32) for i in pair)
            np.copyto(image, next_image, where=starting[..., None])
            change = np.where(ending[..., None], 0, next_image - image)
            # The second channel's phase takes its own shortest way, as the main channel may hold only noise here.
            change[..., LAG] = deviation - wrapped(deviation - change[..., LAG])
            image += share[..., None] * change
            image[..., LAG] -= hz * np.float32(TURN * self.delay_s)
        return Frames(hz, level + share * (next_level - level), phase + share * (advance + deviation), image)


def wrapped(phase: Floats) -> Floats:
    """Wrap phases to the range from -pi to pi."""
    return phase - TURN * np.rint(phase / TURN)


def key_of(hz: Floats | float) -> Floats:
    """Return the fractional MIDI key number of each frequency."""
    return 69 + 12 * np.log2(np.maximum(hz, TINY) / 440)
