"""Play MIDI messages live on the built-in instruments."""

import numpy as np

from synth import midi
from synth.audio import Block, silence
from synth.backends.builtin.drums import HI_HATS, OPEN_HI_HAT
from synth.backends.builtin.sustained import SustainedVoice
from synth.backends.builtin.timbres import timbre_of
from synth.backends.builtin.voices import Mixer, Voice, plain_voice
from synth.backends.channel import STEP_FRAMES, ChannelState, PedalledChannel


class _BuiltinChannel(PedalledChannel):
    def __init__(self, state: ChannelState, rate: int) -> None:
        super().__init__(state)
        self._rate, self.mixer, self._velocity = rate, Mixer(), 127
        self._gain: float | None = None  # the gain at the end of the last step, or None if the channel was silent

    def start(self, frame: int, key: int, velocity: int) -> list[Voice]:
        state, self._velocity = self.state, velocity
        if state.drums:
            self.release(frame, [OPEN_HI_HAT] * (key in HI_HATS))
            voice, pan = plain_voice(None, key, velocity, frame, self._rate)
        else:
            pitch = round(key + state.semitones, 2)
            voice, pan = plain_voice(timbre_of(state.program), pitch, velocity, frame, self._rate)
        self.mixer.add(voice, pan + (state.controls[midi.PAN] - 64) / 63)
        return [voice]

    def let_go(self, frame: int, keys: list[int]) -> None:
        self.release(frame, [] if self.state.drums else keys)

    def handle(self, frame: int, status: int, data1: int, data2: int) -> None:
        super().handle(frame, status, data1, data2)
        for key, (voice,) in self.sounding.items() if status == midi.BEND else ():
            if isinstance(voice, SustainedVoice):
                voice.bend(frame, key + self.state.semitones)

    def render(self, frame: int) -> Block:
        """Return the next step of audio. Volume changes are ramped over the step, to avoid clicks."""
        gain = (self.state.controls[midi.VOLUME] * self.state.expression(self._velocity) / 127**2) ** 2
        before = gain if self._gain is None else self._gain
        gains = gain if before == gain else np.linspace(before, gain, STEP_FRAMES, dtype=np.float32)[:, None]
        sound = gains * self.mixer.render(frame, STEP_FRAMES)
        self._gain = gain if len(self.mixer) else None
        return sound


class LiveBuiltin:
    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._channels: list[_BuiltinChannel] = []

    def channel(self, state: ChannelState) -> _BuiltinChannel:
        self._channels.append(_BuiltinChannel(state, self._rate))
        return self._channels[-1]

    def step(self, frame: int) -> Block:
        return sum((channel.render(frame) for channel in self._channels if len(channel.mixer)), silence(STEP_FRAMES))
