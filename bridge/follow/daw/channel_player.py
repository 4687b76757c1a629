"""Step through one channel of a timeline, and keep track of what the receiver has been told."""

from collections.abc import Sequence

from bridge.follow.daw.timeline import NO_SWITCH_INDEX, SAME_TICK, ChannelTimeline
from bridge.midi.active_notes import ActiveNotes, is_note_off, is_note_on
from bridge.midi.codes import BEND, CONTROL, EXPRESSION, PARAMETER_CONTROLLERS
from bridge.midi.switches import Switch, Switcher
from bridge.perform.practice.excerpt import MIN_REMAINING_S


class ChannelPlayer:
    """Its methods return the messages to send. `row` is the next row to play."""

    def __init__(self, channel: ChannelTimeline, switches: Sequence[Switch]) -> None:
        self.channel, self._switches, self.row = channel, switches, 0
        self._sounding, self._switcher = ActiveNotes(), Switcher()
        self._settings: dict[bytes, bytes] = {}  # the last message of each controller, program and bend

    def load(self, channel: ChannelTimeline, switches: Sequence[Switch]) -> None:
        self.channel, self._switches, self.row = channel, switches, 0

    def seek(self, tick: float) -> None:
        """Go to the first message that belongs at or after a tick, even if it comes before, as a grace note does."""
        self.row = int(self.channel.reached.searchsorted(tick - SAME_TICK))

    def chase(self) -> list[bytes]:
        """Set the programs, controllers, pedals and bends for this row, and select its next note's articulation."""
        channel, sent = self.channel, self._sent(self.channel.state_before(self.row))
        return sent + (self._select(channel.next_note[self.row]) if self.row < len(channel.tick) else [])

    def strike_held(self, tick: float, period_s: float) -> list[bytes]:
        """Start the notes that are held over this row, except for drums and those that are about to end."""
        channel, sent = self.channel, []
        for on, off in channel.held_over(self.row) if not channel.drums else ():
            lasts = (channel.tick[off] - tick) * period_s - channel.early_s[off] > MIN_REMAINING_S
            if lasts and not self._sounding.is_ended_by(channel.message(off)):
                sent += self._select(on) + self._sent([channel.message(on)])
        return sent

    def take_over(self, tick: float, period_s: float) -> list[bytes]:
        """Change what is sounding into what a newly loaded channel has at this row, sending only what differs."""
        channel, wanted = self.channel, ActiveNotes()
        state = channel.state_before(self.row)
        for data in (*state, *(channel.message(on) for on, _ in channel.held_over(self.row))):
            wanted.track(data)
        endings = [data for data in self._sounding.endings if not wanted.is_ended_by(data)]
        if not any(data[0] & 0xF0 == BEND for data in state):
            endings += self._centred_bend()
        changes = [data for data in state if _is_parameter(data) or self._settings.get(_setting(data)) != data]
        return self._sent(endings + changes) + self.strike_held(tick, period_s)

    def play_row(self) -> list[bytes]:
        channel, row, self.row = self.channel, self.row, self.row + 1
        if channel.only_switch[row]:
            return self._select(row)
        data = channel.message(row)
        if is_note_off(data) and not self._sounding.is_ended_by(data):
            return []
        return self._select(row) + self._sent([data])

    def silence(self) -> list[bytes]:
        """Release every key and pedal, and leave the instrument in tune."""
        self._switcher.forget()
        return self._sent(self._sounding.endings + self._centred_bend())

    def reset(self) -> list[bytes]:
        """Do as `silence` does, and also turn the expression controller up again."""
        full = bytes((CONTROL | self.channel.number, EXPRESSION, 127))
        return self.silence() + self._sent([full] * (self._settings.get(_setting(full), full) != full))

    def _centred_bend(self) -> list[bytes]:
        centred = bytes((BEND | self.channel.number, 0, 64))
        return [centred] * (self._settings.get(_setting(centred), centred) != centred)

    def _select(self, row: int) -> list[bytes]:
        if (index := self.channel.switch[row]) == NO_SWITCH_INDEX:
            return []
        return self._sent(self._switcher.select(self.channel.number, self._switches[index]))

    def _sent(self, messages: list[bytes]) -> list[bytes]:
        for data in messages:
            self._sounding.track(data)
            if not (is_note_on(data) or is_note_off(data)):
                self._settings[_setting(data)] = data
        return [self.channel.on_port(data) for data in messages]


def _setting(data: bytes) -> bytes:
    """Return the part of a message that says what it sets."""
    return data[:2] if data[0] & 0xF0 == CONTROL else data[:1]


def _is_parameter(data: bytes) -> bool:
    return data[0] & 0xF0 == CONTROL and data[1] in PARAMETER_CONTROLLERS
