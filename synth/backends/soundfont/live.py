"""Play MIDI messages live from a SoundFont."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakKeyDictionary

from synth import midi, pedals
from synth.audio import Block
from synth.backends.channel import STEP_FRAMES, ChannelState, PedalledChannel
from synth.backends.soundfont.player import SamplePlayer
from synth.backends.soundfont.reading import modulators, samples
from synth.backends.soundfont.reading.font import Font, Preset
from synth.backends.soundfont.voice import SampleVoice, longest_release_s
from synth.errors import SynthError

MAX_VOICES = 96  # NumPy computes this many in about half of a step's time
LEAST_EXPRESSION = 40  # a note that starts with CC11 under this has started within a swell


class _Struck(NamedTuple):
    """How a voice's note began."""

    velocity: int
    expression: float | None  # for a preset that follows CC2, the level of CC11 that stands for the velocity


class _FontChannel(PedalledChannel):
    def __init__(
        self, state: ChannelState, preset_for: Callable[[int, bool], Preset | None], player: SamplePlayer, rate: int
    ) -> None:
        super().__init__(state)
        self._preset_for, self._player, self._rate = preset_for, player, rate
        self._struck: WeakKeyDictionary[SampleVoice, _Struck] = WeakKeyDictionary()
        self._has_moved = False
        self._preset = preset_for(state.program, state.drums)

    def _inputs(self, struck: _Struck) -> dict[int, float]:
        state = self.state
        inputs: dict[int, float] = {modulators.CONTROLLER | number: value for number, value in state.controls.items()}
        breath, expression = float(struck.velocity), state.expression(struck.velocity)
        if struck.expression:
            # CC2 takes over each change since the note began, so that the colour follows the loudness.
            breath = state.controls[midi.BREATH] or min(max(breath * expression / struck.expression, 1), 127)
            expression *= struck.velocity / breath
        played = {modulators.BREATH: breath, modulators.EXPRESSION: expression, modulators.PRESSURE: state.pressure}
        return inputs | played | {modulators.PITCH_WHEEL: 64}

    def start(self, frame: int, key: int, velocity: int) -> list[SampleVoice]:
        if not self._preset:
            return []
        resting = max(self.state.controls[midi.EXPRESSION], LEAST_EXPRESSION)
        struck = _Struck(velocity, resting if self._preset.follows_breath else None)
        inputs, longest_s = self._inputs(struck), longest_release_s(self.state.program, self.state.drums)
        zones = self._preset.zones_for(key, velocity)
        voices = [SampleVoice(zone, key, velocity, inputs, frame, self._rate, longest_s) for zone in zones]
        for voice in voices:
            self._struck[voice] = struck
            if self.state.semitones:
                voice.follow(inputs, 100 * self.state.semitones)
        if self.state.drums:
            self.release(frame, [key])
        self._player.add(voices, self)
        return voices

    def handle(self, frame: int, status: int, data1: int, data2: int) -> None:
        super().handle(frame, status, data1, data2)
        if status == midi.PROGRAM:
            self._preset = self._preset_for(data1, self.state.drums)
        elif status == midi.CONTROL and data1 == midi.ALL_SOUND_OFF:
            for voice in self._player.voices_of(self):
                voice.silence(frame)
        self._has_moved |= status in (midi.BEND, midi.PRESSURE) or (status == midi.CONTROL and data1 not in pedals.ALL)

    def move_voices(self, frame: int) -> None:
        """Let the voices follow the controllers that changed before this step."""
        for voice in self._player.voices_of(self) if self._has_moved else ():
            inputs, cents = self._inputs(self._struck[voice]), 100 * self.state.semitones
            if voice.start == frame:
                voice.follow(inputs, cents)
            else:
                voice.glide(inputs, cents, frame, frame + STEP_FRAMES)
        self._has_moved = False


def _open_samples(preset: Preset) -> None:
    """Decode the start of each sample, which takes a millisecond and would otherwise delay its first note."""
    for header in {zone.sample: None for zone in preset.zones if zone.sample.compressed}:
        if not threading.main_thread().is_alive():
            return
        with suppress(SynthError):  # it is reported if it is played
            sample = samples.CACHE.get(header)
            sample.between(0, min(sample.length, 1))


class LiveFont:
    def __init__(self, font: Font, rate: int) -> None:
        self._font, self._rate, self._player = font, rate, SamplePlayer(rate, MAX_VOICES)
        self._channels: list[_FontChannel] = []
        self._presets: dict[tuple[int, bool], Preset | None] = {}
        self._opener = ThreadPoolExecutor(1, "samples")

    def _preset_for(self, program: int, drums: bool) -> Preset | None:
        if (program, drums) not in self._presets:
            expressive = None if drums else self._font.expressive_preset(program)
            preset = expressive or self._font.preset(program, drums) or self._font.only_preset()
            self._presets[program, drums] = preset
            if preset:
                with suppress(RuntimeError):  # Python is exiting
                    self._opener.submit(_open_samples, preset)
        return self._presets[program, drums]

    def channel(self, state: ChannelState) -> _FontChannel:
        self._channels.append(_FontChannel(state, self._preset_for, self._player, self._rate))
        return self._channels[-1]

    def step(self, frame: int) -> Block:
        for channel in self._channels:
            channel.move_voices(frame)
        return self._player.render(frame, STEP_FRAMES)
