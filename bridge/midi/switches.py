"""The messages that make a sampler change its articulation."""

from dataclasses import dataclass

from bridge.midi.codes import CONTROL, NOTE_OFF, NOTE_ON, PROGRAM, RELEASE_VELOCITY

KEY_SWITCH_VELOCITY = 100


@dataclass(frozen=True)
class Switch:
    """What selects one articulation. It is sent in the order of these fields, so a bank precedes its program."""

    controllers: tuple[tuple[int, int], ...] = ()  # (number, value)
    program: int | None = None  # from 0
    keys: tuple[int, ...] = ()  # key switches, which latch: they are released before the note
    velocity: int = KEY_SWITCH_VELOCITY

    def messages(self, channel: int) -> list[bytes]:
        return [
            *(bytes((CONTROL | channel, number, value)) for number, value in self.controllers),
            *([] if self.program is None else [bytes((PROGRAM | channel, self.program))]),
            *(bytes((NOTE_ON | channel, key, self.velocity)) for key in self.keys),
            *(bytes((NOTE_OFF | channel, key, RELEASE_VELOCITY)) for key in self.keys),
        ]


NO_SWITCH = Switch()


class Switcher:
    """Remembers each channel's articulation. Ask it before every note, and no jump can leave a wrong one selected."""

    def __init__(self) -> None:
        self._selected: dict[int, Switch] = {}

    def select(self, channel: int, switch: Switch) -> list[bytes]:
        """Return the messages that select an articulation, or none if it is selected already."""
        previous, self._selected[channel] = self._selected.get(channel), switch
        return [] if previous == switch else switch.messages(channel)

    def forget(self) -> None:
        """Assume nothing more, since the user may change the articulation by hand during a stop."""
        self._selected.clear()
