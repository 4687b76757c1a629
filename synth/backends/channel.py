"""One MIDI channel of a live synthesiser: its keys, pedals and controllers. Each source adds the sound."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

from synth import midi, pedals
from synth.audio import Block

STEP_FRAMES = 256  # messages take effect this often: 5 ms
MAX_NOTES = 48  # per channel; beyond this, the oldest note held only by the sustain pedal is released
_RESET = {
    **dict.fromkeys((midi.EXPRESSION, midi.PARAMETER_HIGH, midi.PARAMETER_LOW), 127),
    **dict.fromkeys((midi.MODULATION, midi.BREATH, pedals.SUSTAIN, pedals.SOSTENUTO, pedals.SOFT), 0),
}


class Releasable(Protocol):
    def release(self, frame: int) -> None: ...


class ChannelState:
    """What the messages on a channel have set so far. It stays when the channel changes its source."""

    def __init__(self, drums: bool) -> None:
        self.drums, self.program, self.pressure = drums, 0, 0
        self.controls = {midi.VOLUME: 100, midi.PAN: 64, **_RESET}
        self._bend, self._bend_range = 0.0, 2  # from -1 to 1, and in semitones

    @property
    def semitones(self) -> float:
        return self._bend * self._bend_range

    def is_down(self, pedal: int) -> bool:
        return self.controls[pedal] >= pedals.DOWN

    def expression(self, velocity: int) -> float:
        """Return the level of a note, on the scale of CC11. Once CC2 is sent, it takes the place of the velocity."""
        return self.controls[midi.EXPRESSION] * (self.controls[midi.BREATH] or velocity) / velocity

    def apply(self, status: int, data1: int, data2: int) -> None:
        if status == midi.PROGRAM:
            self.program = data1
        elif status == midi.PRESSURE:
            self.pressure = data1
        elif status == midi.BEND:
            self._bend = (data1 | data2 << 7) / midi.BEND_CENTRE - 1
        elif status == midi.CONTROL:
            self.controls[data1] = max(data2, 1) if data1 == midi.BREATH else data2
            if data1 == midi.RESET_CONTROLLERS:
                self.controls, self._bend, self.pressure = self.controls | _RESET, 0.0, 0
            elif (
                data1 == midi.PARAMETER_VALUE
                and self.controls[midi.PARAMETER_HIGH] == self.controls[midi.PARAMETER_LOW] == 0
            ):
                self._bend_range = data2


class LiveChannel(ABC):
    """Plays one channel's notes on one source."""

    def __init__(self, state: ChannelState) -> None:
        self.state = state

    @abstractmethod
    def handle(self, frame: int, status: int, data1: int, data2: int) -> None:
        """Act at `frame` on one channel message, which has been applied to `state` already."""

    @abstractmethod
    def release_all(self, frame: int) -> None:
        """Release every note, whatever holds it."""


class LiveSource(Protocol):
    """The built-in instruments, a SoundFont or an SFZ file, ready to play live."""

    def channel(self, state: ChannelState) -> LiveChannel:
        """Return a new channel, which sounds in every later step."""

    def step(self, frame: int) -> Block:
        """Return the next `STEP_FRAMES` frames of all channels."""


class PedalledChannel(LiveChannel):
    """A channel that holds and releases its notes as the keys and the three pedals say."""

    def __init__(self, state: ChannelState) -> None:
        super().__init__(state)
        self.sounding: dict[int, Sequence[Releasable]] = {}  # by key, oldest first
        self._keys_down: set[int] = set()
        self._sostenuto_keys: set[int] | None = None  # the keys that it holds, or None while that pedal is up

    @abstractmethod
    def start(self, frame: int, key: int, velocity: int) -> Sequence[Releasable]:
        """Start a note, and return its voices."""

    def handle(self, frame: int, status: int, data1: int, data2: int) -> None:
        state = self.state
        if status == midi.NOTE_ON and data2:
            self.release(frame, [] if state.drums else [data1])
            is_soft = state.is_down(pedals.SOFT) and not state.drums
            self.sounding[data1] = self.start(frame, data1, round(data2 * pedals.SOFT_VELOCITY) if is_soft else data2)
            self._keys_down.add(data1)
        elif status in (midi.NOTE_ON, midi.NOTE_OFF):
            self._keys_down.discard(data1)
        elif status == midi.CONTROL and data1 == midi.ALL_SOUND_OFF:
            self.release_all(frame)
        elif status == midi.CONTROL and data1 >= midi.ALL_NOTES_OFF:
            self._keys_down.clear()
        if state.is_down(pedals.SOSTENUTO) == (self._sostenuto_keys is None):
            self._sostenuto_keys = set(self._keys_down) if self._sostenuto_keys is None else None
        held = self._keys_down | (self._sostenuto_keys or set())
        unheld, excess = [key for key in self.sounding if key not in held], max(len(self.sounding) - MAX_NOTES, 0)
        self.let_go(frame, unheld[:excess] if state.is_down(pedals.SUSTAIN) else unheld)

    def let_go(self, frame: int, keys: list[int]) -> None:
        """Act on notes that no key or pedal holds any more."""
        self.release(frame, keys)

    def release(self, frame: int, keys: list[int]) -> None:
        for key in keys:
            for voice in self.sounding.pop(key, ()):
                voice.release(frame)

    def release_all(self, frame: int) -> None:
        self.release(frame, list(self.sounding))
