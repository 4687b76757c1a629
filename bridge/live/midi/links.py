"""One input or output of `Ports`: how it finds its port, and how it notices that the other end has gone."""

import unicodedata
from collections.abc import Sequence
from contextlib import suppress

from bridge.live.midi.bindings import QUEUE_MESSAGES, PortError
from bridge.live.midi.systems.base import InputPort, OutputPort, Senders, System
from bridge.midi.active_notes import ActiveNotes

MAX_READ = 256  # the most messages read from a port at once, so that a flood cannot delay the output


class Link:
    """A virtual port called `own_name` if `wanted` is None, or else a connection to a port with that in its name.

    Ports whose names contain `opposite_name` are our own in the other direction, and are left out: they would echo.
    """

    receives: bool

    def __init__(self, own_name: str, opposite_name: str, wanted: str | None) -> None:
        self.own_name, self.wanted, self._opposite_name = own_name, wanted, opposite_name
        self.port: InputPort | OutputPort | None = None
        self.name = ""
        self.refusal = ""  # why the port did not open, if it was there
        self._namesakes = 0  # how many ports had this one's lasting name when it was last seen

    def candidates(self, system: System) -> list[str]:
        return [name for name in system.names(self.receives) if self._opposite_name not in name]

    def open(self, system: System) -> bool:
        """Try to open the port, and return whether it opened."""
        other, self.refusal = None, ""
        try:
            if self.wanted is not None and (other := self._find(system, self.wanted)) is None:
                return False
            self._open_port(system, other)
        except PortError as error:
            self.refusal = f'the MIDI port "{other or self.wanted or self.own_name}" {system.refusal(error)}'
            return False
        self.name, self._namesakes = other or self.own_name, 1
        return True

    def has_gone(self, system: System) -> bool:
        """Return whether the port has left. If one of several with the same name leaves, it may have been this one."""
        if self.wanted is None:
            return False
        before, self._namesakes = self._namesakes, len(self._same_device(system, system.names(self.receives)))
        return self._namesakes < before

    def close(self) -> None:
        if port := self.port:
            self.port = None
            port.close()

    def _find(self, system: System, wanted: str) -> str | None:
        """Return the port that was open before, or else the shortest name that contains `wanted`."""
        names = self.candidates(system)
        matches = [name for name in names if _folded(wanted) in _folded(name)]
        same = self._same_device(system, names)
        return min([name for name in same if name in matches] or same or matches, key=len, default=None)

    def _same_device(self, system: System, names: list[str]) -> list[str]:
        return [name for name in names if system.lasting_name(name) == system.lasting_name(self.name)]

    def _open_port(self, system: System, other: str | None) -> None:
        raise NotImplementedError


class InputLink(Link):
    receives = True
    port: InputPort | None

    def __init__(self, own_name: str, opposite_name: str, wanted: str | None, system_messages: bool) -> None:
        super().__init__(own_name, opposite_name, wanted)
        self._system_messages, self._held = system_messages, ActiveNotes()
        self._senders: Senders = frozenset()  # those that may have pressed what is held
        self._backlog = 0  # the messages read since the queue was last empty
        self._overflowed = False

    def receive(self) -> list[bytes]:
        messages: list[bytes] = []
        while self.port and len(messages) < MAX_READ and (data := self.port.receive()):
            messages.append(data)
            self._held.track(data)
        self._backlog += len(messages)
        if len(messages) < MAX_READ:
            self._overflowed |= self._backlog >= QUEUE_MESSAGES - 1  # RtMidi leaves one place empty
            self._backlog = 0
        if messages and self.port:
            self._senders = self._senders.union(self.port.senders() or ()) if self._held else frozenset()
        return messages

    def has_overflowed(self) -> bool:
        """Return True, once, if as many messages were waiting as the queue holds. RtMidi drops any more."""
        overflowed, self._overflowed = self._overflowed, False
        return overflowed

    def has_sender(self) -> bool | None:
        """Return whether anything is connected to this input, or None if the system cannot tell."""
        if not self.port:
            return False
        if (senders := self.port.senders()) is None:
            return None if self.wanted is None else True
        return bool(senders)

    def lost_sender(self) -> bool:
        """Return True, once, if a sender has left while keys or pedals are down. RtMidi does not say whose they are."""
        if not (self._held and self.port) or (senders := self.port.senders()) is None:
            return False
        if senders and self._senders <= senders:
            return False
        self._held, self._senders = ActiveNotes(), frozenset()
        return True

    def _open_port(self, system: System, other: str | None) -> None:
        self.port = system.open_input(self.own_name, other, self._system_messages)
        self._held, self._senders = ActiveNotes(), frozenset()


class OutputLink(Link):
    receives = False
    port: OutputPort | None
    pending_releases: Sequence[bytes] = ()  # releases for the notes that were sounding when the port was lost

    def send(self, data: bytes) -> None:
        if self.port:
            with suppress(Exception):  # the device may just have been unplugged, which `has_gone` will notice
                self.port.send(data)

    def _open_port(self, system: System, other: str | None) -> None:
        self.port = system.open_output(self.own_name, other)


def _folded(name: str) -> str:
    """Return a name in a form that ignores case, and whether an accent is a character of its own, as on macOS."""
    return unicodedata.normalize("NFC", name).casefold()
