"""One sample of a sounding note: its settings, its loop, and the controllers that move it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from synth.audio import Floats, Ints
from synth.backends.soundfont.reading import generators as gen
from synth.backends.soundfont.reading import samples
from synth.backends.soundfont.reading.font import Zone
from synth.backends.soundfont.reading.modulators import KEY, VELOCITY, Inputs, modulated

ENVELOPE_DB = 96  # a volume envelope's decay and release times are those of a fall by this much
HELD_FALL_DB, RELEASED_FALL_DB = 80, 34  # a voice stops once it has fallen this far, as the rest is not heard
FADE_S = 0.02  # a voice fades out for this long before it stops
CHOKE_S = 0.06  # the time in which a closed hi-hat silences an open one
SHORTEST_NOTE_S = 0.01  # so that a drum sounds even when its note has no length
PIANOS, PIANO_RING_S = range(4), 0.9  # their programs, and the longest release that they are allowed
LOWEST_HZ = 8.176  # frequencies count in cents from MIDI key 0
TICK_FRAMES = 64  # voices start on these steps. Within one, the speed holds and the gain is a straight line
OCTAVES = (-16, 5)  # the range of a sample's speed
MAX_ATTENUATION_CB = 1440
NEVER = 2**60
# The generators that controllers can move while a note sounds. The fine tuning also carries the pitch bend.
MOVING = (
    gen.ATTENUATION,
    gen.PAN,
    gen.FINE_TUNE,
    gen.CUTOFF,
    gen.RESONANCE,
    gen.ENVELOPE_TO_PITCH,
    gen.ENVELOPE_TO_CUTOFF,
    gen.LFO_TO_PITCH,
    gen.LFO_TO_CUTOFF,
    gen.LFO_TO_VOLUME,
    gen.VIBRATO_TO_PITCH,
)


class EnvelopeStages(NamedTuple):
    """An envelope's stages. The fields hold numbers, or columns for many voices."""

    delay_s: Any
    attack_s: Any
    hold_s: Any
    decay_s: Any
    fall: Any  # from the peak to the sustain level, from 0 to 1
    release_s: Any


def longest_release_s(program: int, drums: bool) -> float:
    """Return the limit of a release. Fonts give a piano's undamped top strings one that outlasts their sound."""
    return PIANO_RING_S if program in PIANOS and not drums else math.inf


def _seconds(timecents: float, longest: float = 8000) -> float:
    return 2 ** (min(max(timecents, -12_000), longest) / 1200)


def _delay_s(timecents: float) -> float:
    return _seconds(timecents, 5000) if timecents > -12_000 else 0.0


def _envelope(values: list[float], first: int, key: int) -> EnvelopeStages:
    delay, attack, hold, decay, sustain, release, hold_per_key, decay_per_key = values[first : first + 8]
    return EnvelopeStages(
        _delay_s(delay),
        _seconds(attack),
        _delay_s(hold + hold_per_key * (60 - key)),
        _seconds(decay + decay_per_key * (60 - key)),
        min(max(sustain / 1000, 0), 1),
        _seconds(max(release, -7200) if first == gen.VOLUME_ENVELOPE else release),  # any quicker would click
    )


class SampleVoice:
    """The state of one zone of a note, from frame `start` until frame `stop`. An engine turns it into sound.

    Its position counts frames of the sample as if the loop were written out again and again.
    """

    def __init__(
        self, zone: Zone, key: int, velocity: int, inputs: Inputs, start: int, rate: int, longest_release_s: float
    ) -> None:
        self._zone, self._rate, self._longest_release_s = zone, rate, longest_release_s
        key, velocity = (
            int(zone.values[number]) if 0 <= zone.values[number] < 128 else played
            for number, played in ((gen.FIXED_KEY, key), (gen.FIXED_VELOCITY, velocity))
        )
        self._note = {KEY: key, VELOCITY: velocity}
        values = modulated(zone.values, zone.modulators, {**inputs, **self._note})
        self.sample = samples.CACHE.get(zone.sample)
        self._place(values)
        self.exclusive_class = int(zone.values[gen.EXCLUSIVE_CLASS])
        self.volume = volume = _envelope(values, gen.VOLUME_ENVELOPE, key)
        self.modulation = _envelope(values, gen.MODULATION_ENVELOPE, key)
        # The delays and then the frequencies in Hz of the modulation's and the vibrato's oscillators.
        self.oscillators = (
            *(_delay_s(values[number]) for number in (gen.LFO_DELAY, gen.VIBRATO_DELAY)),
            *(LOWEST_HZ * _seconds(values[number], 4500) for number in (gen.LFO_FREQUENCY, gen.VIBRATO_FREQUENCY)),
        )
        self.start, self.released, self.stop = start, NEVER, NEVER
        if volume.fall * ENVELOPE_DB > HELD_FALL_DB:
            audible_s = volume.delay_s + volume.attack_s + volume.hold_s + volume.decay_s * HELD_FALL_DB / ENVELOPE_DB
            self.stop = start + round(rate * (audible_s + FADE_S))
        root = values[gen.ROOT_KEY] if 0 <= values[gen.ROOT_KEY] < 128 else zone.sample.root_key
        cents = values[gen.CENTS_PER_KEY] * (key - root) + 100 * values[gen.COARSE_TUNE] + zone.sample.correction_cents
        self.cents = cents + 1200 * math.log2(zone.sample.rate / rate)  # 0 plays one frame of the sample in each frame
        self.levels = [values[number] for number in MOVING]  # after the end of any curves
        self.curves: dict[int, Floats] = {}  # by place in `MOVING`, with a value at each of `curve_frames`
        self.curve_frames: Floats = np.zeros(1)
        self.position, self.filter_state, self.is_new = float(self.first), 0j, True

    def _place(self, values: list[float]) -> None:
        """Set the span and the loop of the sample, within its bounds."""
        length, loop = self.sample.length, self._zone.sample.loop
        self.first, self.last, self.loop_start, self.loop_end = (
            min(max(base + int(values[fine]) + 32_768 * int(values[coarse]), 0), length)
            for base, (fine, coarse) in zip((0, length, *loop), gen.COARSE_OFFSETS.items(), strict=True)
        )
        self.loop_mode = int(values[gen.LOOP_MODE]) & 3
        if not (self.loop_mode & gen.LOOP_ALWAYS and max(self.loop_start + 1, self.first) < self.loop_end):
            self.loop_mode, self.loop_start, self.loop_end = 0, self.last, self.last
        self.last = max(self.last, self.loop_end)
        self._loop_exit = NEVER if self.loop_mode else self.loop_end  # the position at which the last repeat ends

    def _moved(self, inputs: Inputs, cents: Any) -> list[Any]:
        values = modulated(self._zone.values, self._zone.modulators, {**inputs, **self._note})
        values[gen.FINE_TUNE] = values[gen.FINE_TUNE] + cents
        return [values[number] for number in MOVING]

    def follow(self, inputs: Inputs, cents: Any, frames: Floats | None = None) -> None:
        """Set the controllers and the bend. Those that are arrays have a value for each of `frames`."""
        levels = self._moved(inputs, cents)
        self.curves = {place: level for place, level in enumerate(levels) if isinstance(level, np.ndarray)}
        self.levels = [self.curves[place][-1] if place in self.curves else level for place, level in enumerate(levels)]
        if frames is not None:
            self.curve_frames = frames

    def glide(self, inputs: Inputs, cents: float, from_frame: int, to_frame: int) -> None:
        """Move smoothly to new controllers and a new bend."""
        before, self.levels = self.levels, self._moved(inputs, cents)
        pairs = enumerate(zip(before, self.levels, strict=True))
        self.curves = {place: np.array(pair) for place, pair in pairs if pair[0] != pair[1]}
        self.curve_frames = np.array([from_frame, to_frame], float)

    def moves_after(self, frame: float) -> bool:
        return bool(self.curves) and bool(self.curve_frames[-1] > frame)

    def release(self, frame: int) -> None:
        self.released = min(self.released, max(frame, self.start + round(SHORTEST_NOTE_S * self._rate)))
        audible_s = min(self.volume.release_s * RELEASED_FALL_DB / ENVELOPE_DB, self._longest_release_s)
        self.silence(self.released, audible_s + FADE_S)

    def silence(self, frame: int, within_s: float = FADE_S) -> None:
        self.stop = min(self.stop, frame + round(within_s * self._rate))

    def leave_loop(self, position: float) -> None:
        """Note the position at which the key was released, after which some samples play on to their end."""
        if self.loop_mode == gen.LOOP_UNTIL_RELEASE and self._loop_exit == NEVER:
            length = self.loop_end - self.loop_start
            self._loop_exit = self.loop_end + length * max(math.ceil((position + 3 - self.loop_end) / length), 0)

    def has_ended(self, frame: int) -> bool:
        return self.stop <= frame or self.position > self._loop_exit + self.last - self.loop_end + 2

    def frames(self, start: int, end: int) -> list[Ints]:
        """Return the pieces of the sample that lie between two positions, with zeros beyond its ends."""
        sample = self.sample
        pieces: list[Ints] = []
        piece: Ints
        while start < end:
            beyond = start - self._loop_exit + self.loop_end
            if start < self.first:
                piece = np.zeros(min(end, self.first) - start, np.int16)
            elif start < self.loop_end:
                piece = sample.between(start, min(end, self.loop_end))
            elif start < self._loop_exit:
                loop, count = sample.between(self.loop_start, self.loop_end), min(end, self._loop_exit) - start
                within = (start - self.loop_end) % len(loop)
                repeats = np.tile(loop, count // len(loop) + 2) if count > 2 * len(loop) else loop
                piece = repeats[within : within + count]
            elif beyond < self.last:
                piece = sample.between(beyond, min(beyond + end - start, self.last))
            else:
                piece = np.zeros(end - start, np.int16)
            pieces.append(piece)
            start += len(piece)
        return pieces


def levels_at(voices: Sequence[SampleVoice], frames: Floats) -> list[Floats]:
    """Return each moving generator with a row for each voice, and a column for each frame unless it is steady."""
    levels = list(np.array([voice.levels for voice in voices], np.float32).T[:, :, None])
    for row, voice in enumerate(voices):
        for place, curve in voice.curves.items() if voice.moves_after(frames[0]) else ():
            if levels[place].shape[1] == 1:
                levels[place] = levels[place].repeat(len(frames), axis=1)
            levels[place][row] = np.interp(frames, voice.curve_frames, curve)
    return levels
