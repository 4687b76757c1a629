"""Compute the sound of voices with the FluidSynth library.

FluidSynth is given single voices whose samples and settings have been checked, and never the file. So a damaged font
cannot crash it, and it shares the decoded samples. Each voice has a channel to itself, by which it is released.
"""

import ctypes
import math
import threading
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from synth import midi
from synth.audio import Block, Floats, silence
from synth.backends.soundfont.reading import generators as gen
from synth.backends.soundfont.reading.samples import HEADROOM
from synth.backends.soundfont.voice import (
    FADE_S,
    LOWEST_HZ,
    MAX_ATTENUATION_CB,
    MOVING,
    OCTAVES,
    TICK_FRAMES,
    SampleVoice,
    levels_at,
)

MAX_VOICES = 128
CONTROL_FRAMES = 512  # moving generators are updated this often
KEY = 72  # every voice is this key, tuned from there; FluidSynth's pitches end at key 0, six octaves down
SHORTEST_SAMPLE, SHORTEST_LOOP = 48, 8  # in frames; FluidSynth does not play shorter ones properly
READ_AHEAD_FRAMES = 256  # the margin of the estimate of how far FluidSynth has read
MAX_DEPTH_CENTS = 1200  # of an oscillator or an envelope; this limits how quickly a sample is read
FADE_TIMECENTS = 1200 * math.log2(2 * FADE_S)  # a release of this length falls 48 dB within the fade
START, UPDATE, RELEASE, FADE, STOP = range(5)  # the kinds of event, in their order within one tick
_RELEASE_TIME = gen.VOLUME_ENVELOPE + 5
_ATTENUATION, _TUNE = MOVING.index(gen.ATTENUATION), MOVING.index(gen.FINE_TUNE)
_PITCH_DEPTHS = [MOVING.index(each) for each in (gen.ENVELOPE_TO_PITCH, gen.LFO_TO_PITCH, gen.VIBRATO_TO_PITCH)]
# Changes smaller than these, in centibels or cents, are not heard and are not sent.
_STEPS = [10 if number in (gen.CUTOFF, gen.ENVELOPE_TO_CUTOFF) else 1 for number in MOVING]

# The first new_fluid_synth call in a process sets up FluidSynth's default modulators, and a call from another thread
# does not wait for that.
_creation_lock = threading.Lock()

Event = tuple[int, int, int, int, float]  # the frame in the block, the kind, the channel, a generator, its value


@dataclass
class _Slot:
    """A channel and the voice on it. Holding the voice keeps its sample's memory alive while FluidSynth reads it."""

    voice: SampleVoice
    opening: Sequence[float] = ()  # the moving generators at its start
    top_speed: float = 0.0  # at which its sample is read, in the present step
    is_moving: bool = True  # false once the last values of its curves have been sent
    stage: int = START  # the last of START, RELEASE and FADE that it has had
    handle: int | None = None  # FluidSynth's voice


def can_play(voice: SampleVoice, first: int) -> bool:
    """Return whether FluidSynth can play this voice, which it cannot start part of the way through."""
    return (
        voice.start >= first
        and voice.last - voice.first >= SHORTEST_SAMPLE
        and (not voice.loop_mode or voice.first <= voice.loop_start <= voice.loop_end - SHORTEST_LOOP)
        and all(abs(voice.levels[place]) <= MAX_DEPTH_CENTS for place in _PITCH_DEPTHS)
    )


def _delete(fluid: ctypes.CDLL, synth: int, settings: int, samples: list[int]) -> None:
    fluid.delete_fluid_synth(synth)
    fluid.delete_fluid_settings(settings)
    for sample in samples:
        fluid.delete_fluid_sample(sample)


def _timecents(seconds: float) -> float:
    return 1200 * math.log2(seconds) if seconds else -12_000


def _fixed_generators(voice: SampleVoice) -> Iterator[tuple[int, float]]:
    for first, envelope in ((gen.VOLUME_ENVELOPE, voice.volume), (gen.MODULATION_ENVELOPE, voice.modulation)):
        for stage, value in enumerate(envelope):
            yield first + stage, 1000 * value if stage == envelope._fields.index("fall") else _timecents(value)
    lfo_delay_s, vibrato_delay_s, lfo_hz, vibrato_hz = voice.oscillators
    yield from ((gen.LFO_DELAY, _timecents(lfo_delay_s)), (gen.LFO_FREQUENCY, _timecents(lfo_hz / LOWEST_HZ)))
    yield gen.VIBRATO_DELAY, _timecents(vibrato_delay_s)
    yield from ((gen.VIBRATO_FREQUENCY, _timecents(vibrato_hz / LOWEST_HZ)), (gen.LOOP_MODE, voice.loop_mode))


class FluidEngine:
    """One FluidSynth synthesiser without effects. Its memory is freed when this object is."""

    def __init__(self, fluid: ctypes.CDLL, rate: int) -> None:
        self._fluid, self._rate, self._fade_frames = fluid, rate, round(FADE_S * rate)
        settings = fluid.new_fluid_settings()
        for name, value in {
            b"synth.midi-channels": MAX_VOICES + 16,  # FluidSynth mishandles its last channel
            b"synth.polyphony": 2 * MAX_VOICES,  # a stopped voice is free only after the next tick
            b"synth.reverb.active": 0,
            b"synth.chorus.active": 0,
        }.items():
            fluid.fluid_settings_setint(settings, name, value)
        fluid.fluid_settings_setnum(settings, b"synth.sample-rate", rate)
        fluid.fluid_settings_setnum(settings, b"synth.gain", HEADROOM)
        with _creation_lock:
            self._synth = fluid.new_fluid_synth(settings)
        self._samples: list[int] = []  # FluidSynth's description of each channel's sample
        self._channels: dict[SampleVoice, int] = {}
        self._slots: dict[int, _Slot] = {}  # by channel
        self._free = list(range(MAX_VOICES))[::-1]
        self._owners: dict[int, _Slot] = {}  # by handle, which FluidSynth reuses when a voice ends by itself
        self._sent = np.zeros((MAX_VOICES, len(MOVING)), np.float32)  # by channel
        weakref.finalize(self, _delete, fluid, self._synth, settings, self._samples).atexit = False  # type: ignore[misc]

    def render(self, voices: Sequence[SampleVoice], first: int, frames: int) -> Block:
        """Return the next frames. `voices` has the new voices, and all earlier ones that have not ended."""
        fluid, block, done = self._fluid, silence(frames), 0
        address, set_value, update = block.ctypes.data, fluid.fluid_voice_gen_set, fluid.fluid_voice_update_param
        for channel in sorted(self._channels[voice] for voice in self._channels.keys() - set(voices)):
            self._stop(channel)
        for frame, kind, channel, number, value in (
            *sorted(self._events(voices, first, frames)),
            (frames, -1, 0, 0, 0),
        ):
            if frame > done:
                fluid.fluid_synth_get_polyphony(self._synth)  # any such call passes the changes on to the voices
                fluid.fluid_synth_write_float(self._synth, frame - done, address, 2 * done, 2, address, 2 * done + 1, 2)
                done = frame
            if kind == UPDATE:
                if (slot := self._slots.get(channel)) and slot.handle:
                    set_value(slot.handle, number, value)
                    update(slot.handle, number)
            elif kind == START:
                self._start(channel)
            elif kind == STOP:
                self._stop(channel)
            elif kind > 0:
                self._release(channel, kind)
        for handle, slot in self._owners.items():
            if not fluid.fluid_voice_is_playing(handle):
                slot.voice.stop = first + frames
        return block

    def _events(self, voices: Sequence[SampleVoice], first: int, frames: int) -> list[Event]:
        """Return all that happens to the voices in these frames, and decode as far as FluidSynth can read in them."""
        events: list[Event] = []
        for voice in voices:
            if voice not in self._channels:
                self._channels[voice] = channel = self._free.pop()
                self._slots[channel] = _Slot(voice)
                events.append((voice.start - first, START, channel, 0, 0))
        if moving := [n for n, slot in self._slots.items() if slot.is_moving or slot.voice.moves_after(first)]:
            events += self._updates(moving, first, frames)
        for channel, slot in self._slots.items():
            voice, begins = slot.voice, max(slot.voice.start, first)
            voice.position = min(voice.position + (first + frames - begins) * slot.top_speed, voice.last)
            voice.sample.between(0, min(int(voice.position) + READ_AHEAD_FRAMES, voice.sample.length))
            for kind, frame in ((RELEASE, voice.released), (FADE, voice.stop - self._fade_frames), (STOP, voice.stop)):
                if frame < first + frames and kind > slot.stage:
                    events.append(((max(frame, begins) - first) // TICK_FRAMES * TICK_FRAMES, kind, channel, 0, 0))
        return events

    def _updates(self, channels: list[int], first: int, frames: int) -> Iterator[Event]:
        """Return the changes of these channels' moving generators, and note their opening values and top speeds."""
        step, slots = min(CONTROL_FRAMES, frames), [self._slots[channel] for channel in channels]
        levels = self._levels([slot.voice for slot in slots], np.arange(first + step / 2, first + frames, step))
        highest = (levels[:, _TUNE] + np.abs(levels[:, _PITCH_DEPTHS]).sum(axis=1)).max(axis=1) + 1
        for row, (slot, cents) in enumerate(zip(slots, highest.tolist(), strict=True)):
            slot.top_speed, slot.is_moving = 2 ** (cents / 1200), slot.voice.moves_after(first)
            if not slot.opening:
                column = min((slot.voice.start - first) // step, levels.shape[2] - 1)
                self._sent[channels[row]] = slot.opening = levels[row, :, column].tolist()
        changed = np.diff(levels, prepend=self._sent[channels][:, :, None]) != 0
        self._sent[channels] = levels[:, :, -1]
        rows, places, columns = np.nonzero(changed)
        fields = (columns * step, np.full(len(rows), UPDATE), np.take(channels, rows), np.take(MOVING, places))
        return zip(*(each.tolist() for each in (*fields, levels[changed])), strict=True)

    def _levels(self, voices: Sequence[SampleVoice], frames: Floats) -> Floats:
        """Return the moving generators as FluidSynth takes them, by voice, generator and frame."""
        levels = levels_at(voices, frames)
        cents, full_scale = np.array([(each.cents, each.sample.full_scale) for each in voices]).T[:, :, None]
        scale_cb = 200 * np.log10(full_scale * HEADROOM / 2**15)
        levels[_ATTENUATION] = np.clip(levels[_ATTENUATION], 0, MAX_ATTENUATION_CB) + scale_cb
        levels[_TUNE] = np.clip(levels[_TUNE] + cents, -100 * KEY, 1200 * OCTAVES[1])
        result = np.empty((len(voices), len(MOVING), max(each.shape[1] for each in levels)), np.float32)
        for place, (level, step) in enumerate(zip(levels, _STEPS, strict=True)):
            result[:, place] = np.rint(level / step) * step
        result[:, _PITCH_DEPTHS] = np.clip(result[:, _PITCH_DEPTHS], -MAX_DEPTH_CENTS, MAX_DEPTH_CENTS)
        return result

    def _start(self, channel: int) -> None:
        fluid, slot = self._fluid, self._slots[channel]
        voice, levels = slot.voice, slot.opening
        while len(self._samples) <= channel:
            fluid.fluid_synth_cc(self._synth, len(self._samples), midi.VOLUME, 127)
            self._samples.append(fluid.new_fluid_sample())
        sample, address = self._samples[channel], voice.sample.address + 2 * voice.first
        fluid.fluid_sample_set_sound_data(sample, address, None, voice.last - voice.first, self._rate, False)
        loop = (voice.loop_start, voice.loop_end) if voice.loop_mode else (voice.first, voice.last - 1)
        fluid.fluid_sample_set_loop(sample, *(frame - voice.first for frame in loop))
        fluid.fluid_sample_set_pitch(sample, KEY, 0)
        if not (handle := fluid.fluid_synth_alloc_voice(self._synth, sample, channel, KEY, 127)):
            return
        if earlier := self._owners.get(handle):
            earlier.handle, earlier.voice.stop = None, voice.start
        slot.handle, self._owners[handle] = handle, slot
        for number, value in (*_fixed_generators(voice), *zip(MOVING[1:], levels[1:], strict=True)):
            fluid.fluid_voice_gen_set(handle, number, value)
        fluid.fluid_synth_start_voice(self._synth, handle)
        # Only now, as FluidSynth would drop a voice that starts from silence.
        fluid.fluid_voice_gen_set(handle, gen.ATTENUATION, levels[_ATTENUATION])
        fluid.fluid_voice_update_param(handle, gen.ATTENUATION)

    def _release(self, channel: int, stage: int) -> None:
        if (slot := self._slots.get(channel)) and slot.handle:
            slot.stage = max(stage, slot.stage)
            if stage == FADE:
                shortest = min(FADE_TIMECENTS, _timecents(slot.voice.volume.release_s))
                self._fluid.fluid_voice_gen_set(slot.handle, _RELEASE_TIME, shortest)
                self._fluid.fluid_voice_update_param(slot.handle, _RELEASE_TIME)
            self._fluid.fluid_synth_noteoff(self._synth, channel, KEY)

    def _stop(self, channel: int) -> None:
        self._fluid.fluid_synth_all_sounds_off(self._synth, channel)
        slot = self._slots.pop(channel)
        self._owners.pop(slot.handle or 0, None)
        del self._channels[slot.voice]
        self._free.append(channel)
