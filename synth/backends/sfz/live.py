"""Play MIDI messages live from an SFZ library. Each channel has a synthesiser of its own."""

import numpy as np

from synth import midi, pedals
from synth.audio import Block, Floats, silence
from synth.backends.channel import STEP_FRAMES, ChannelState, LiveChannel
from synth.backends.sfz.library import SfzLibrary
from synth.backends.sfz.sfizz import Sfizz, SfizzEvent, bend_value, opening_events, side_gains

RING_FRAMES = 48_000 * 20  # a silent library is left alone after this long without a message
# These are not passed on. The first act on the output, and a library may use the rest's numbers for its own knobs.
_OWN_CONTROLLERS = (midi.VOLUME, midi.PAN, midi.EXPRESSION, *midi.BANKS, *midi.PARAMETER_CONTROLLERS)
_RAMP = np.linspace(0, 1, STEP_FRAMES, dtype=np.float32)


class _SfzChannel(LiveChannel):
    """Passes messages on, as the library itself knows what its pedals and controllers do."""

    def __init__(self, state: ChannelState, index: int, controller: int | None, events: list[SfizzEvent]) -> None:
        super().__init__(state)
        self._index, self._controller, self._events = index, controller, events
        self._keys_down: set[int] = set()
        self._velocity, self._has_own_dynamics = 127, False
        self._gains: Floats | None = None
        events += opening_events(index)
        self._sent: dict[int, int] = {}  # by controller

    def _send(self, method: str, *arguments: int) -> None:
        self._events.append((0, self._index, method, *arguments))

    def _move(self, number: int, value: int) -> None:
        """Pass on a controller. A pedal is sent only if it has moved, as a library may make a noise for it."""
        if number not in pedals.ALL or value != self._sent.get(number, 0):
            self._has_own_dynamics |= number == self._controller and value > 0
            self._sent[number] = value
            self._send("cc", number, value)

    def _catch_up(self) -> None:
        """Pass on what was set before the channel came to this library."""
        self._send("pitch_wheel", int(bend_value(self.state.semitones)))
        for number, value in self.state.controls.items():
            if number < midi.ALL_SOUND_OFF and number not in _OWN_CONTROLLERS and value != self._sent.get(number, 0):
                self._move(number, value)

    def handle(self, frame: int, status: int, data1: int, data2: int) -> None:
        if status == midi.NOTE_ON and data2:
            self._keys_down.add(data1)
            self._velocity = data2
            self._send_dynamics()
            self._send("note_on", data1, data2)
        elif status in (midi.NOTE_ON, midi.NOTE_OFF):
            self._keys_down.discard(data1)
            self._send("note_off", data1, 0)
        elif status == midi.BEND:
            self._send("pitch_wheel", int(bend_value(self.state.semitones)))
        elif status == midi.CONTROL:
            self._control(frame, data1, data2)
        elif status == midi.PROGRAM:
            self._catch_up()

    def _control(self, frame: int, number: int, value: int) -> None:
        if number == midi.ALL_SOUND_OFF:
            self.release_all(frame)
        elif number == midi.RESET_CONTROLLERS:
            self._lift_pedals()
            self._send("pitch_wheel", 0)
        elif number >= midi.ALL_NOTES_OFF:
            self._lift_keys()
        elif number not in _OWN_CONTROLLERS:
            self._move(number, value)
        if number in (midi.EXPRESSION, midi.BREATH):
            self._send_dynamics()

    def _send_dynamics(self) -> None:
        """Move the library's dynamics controller with the velocity and CC11, unless the player moves it."""
        if self._controller and not self._has_own_dynamics:
            level = self._velocity * self.state.expression(self._velocity) / 127
            self._send("cc", self._controller, min(round(level), 127))

    def _lift_keys(self) -> None:
        while self._keys_down:
            self._send("note_off", self._keys_down.pop(), 0)

    def _lift_pedals(self) -> None:
        for pedal in pedals.ALL:
            self._move(pedal, 0)

    def release_all(self, frame: int) -> None:
        self._lift_keys()
        self._lift_pedals()

    def mixed(self, sounds: Floats) -> Floats:
        """Return the channel's sound by side and frame. Changes of level are ramped over the step."""
        controls = self.state.controls
        expression = self.state.expression(self._velocity)
        if self._controller:
            expression = controls[midi.EXPRESSION] if self._has_own_dynamics else 127
        gains = side_gains(controls[midi.VOLUME] * expression / 127**2, (controls[midi.PAN] - 64) / 63)[:, None]
        before, self._gains = gains if self._gains is None else self._gains, gains
        return sounds[self._index] * (before + (gains - before) * _RAMP)


class LiveSfz:
    """Loads `channels` synthesisers at once. Any more are loaded when they are needed, which holds up the sound."""

    def __init__(self, library: SfzLibrary, rate: int, channels: int) -> None:
        self._library, self._sfizz = library, Sfizz(library, rate, STEP_FRAMES, live=True)
        self._channels: list[_SfzChannel] = []
        self._events: list[SfizzEvent] = []
        self._quiet_from = 0
        for _ in range(channels):
            self._sfizz.add()

    def channel(self, state: ChannelState) -> _SfzChannel:
        if len(self._channels) == self._sfizz.count:
            self._sfizz.add()
        self._channels.append(_SfzChannel(state, len(self._channels), self._library.dynamics_controller, self._events))
        return self._channels[-1]

    def step(self, frame: int) -> Block:
        if not self._events and frame > self._quiet_from + RING_FRAMES:
            return silence(STEP_FRAMES)
        sounds = self._sfizz.render(STEP_FRAMES, self._events)
        if self._events or sounds.any():
            self._quiet_from = frame
        self._events.clear()
        return sum((channel.mixed(sounds).T for channel in self._channels), silence(STEP_FRAMES))
