"""What every MIDI system offers. Each system's module overrides what differs there."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from bridge.live.midi.bindings import Binding, PortError, RtMidiClient

CLIENT_NAME = "Espressivo"
Senders = frozenset[object]  # identifies the ports that are connected to an input


class InputPort(NamedTuple):
    receive: Callable[[], bytes | None]  # returns the next message, without waiting
    close: Callable[[], None]
    senders: Callable[[], Senders | None] = lambda: None  # returns None if the system cannot tell


class OutputPort(Protocol):
    def send(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class System:
    """A connection to one MIDI system. Close every port that it opened before closing it.

    Creating it or opening a port raises `PortError` if the system refuses.
    """

    name: str
    api_name: str  # RtMidi's name for the system
    has_virtual_ports = True
    advice = ""  # what to do if the system does not respond

    def __init__(self, binding: Binding) -> None:
        self.binding, self.alive = binding, True
        self._listers: dict[bool, RtMidiClient] = {}  # created on demand, since JACK wakes every client in every cycle
        self._connect()

    def names(self, receives: bool) -> list[str]:
        """Return the names of the ports to receive from if `receives` is true, or else of those to send to."""
        if receives not in self._listers:
            self._listers[receives] = self._client(CLIENT_NAME, receives)
        return [name for name in self._listers[receives].names() if name]

    def lasting_name(self, name: str) -> str:
        """Return the part of a port's name that stays the same while other ports come and go."""
        return name

    def device_name(self, name: str) -> str:
        """Return the part of a port's name that also stays the same when its device is plugged in again."""
        return self.lasting_name(name)

    def refusal(self, error: PortError) -> str:
        """Say why a port that is listed did not open, as the end of a sentence that starts with its name."""
        return f"cannot be opened ({error})"

    def open_input(self, name: str, source: str | None, system_messages: bool) -> InputPort:
        """Open an input that is connected to `source`, or else a virtual one that is called `name`."""
        client = self._open(name, source, True)
        if system_messages:
            client.receive_system_messages()
        return InputPort(client.receive, client.close)

    def open_output(self, name: str, destination: str | None) -> OutputPort:
        """Open an output that is connected to `destination`, or else a virtual one that is called `name`."""
        return self._open(name, destination, False)

    def watch(self, on_change: Callable[[], None]) -> bool:
        """Start to watch for losses, and call `on_change` when connections change. Return False if it cannot."""
        return False

    def may_have_lost(self) -> bool:
        """Return whether the system may have lost messages since the last call."""
        return False

    def close(self) -> None:
        self.close_listers()

    def close_listers(self) -> None:
        """Close the clients that `names` has made. It makes them again if they are needed."""
        while self._listers:
            self._listers.popitem()[1].close()

    def _connect(self) -> None:
        """Raise `PortError` if the system does not answer."""
        self._client(CLIENT_NAME, True).close()

    def _open(self, name: str, other: str | None, receives: bool) -> RtMidiClient:
        client = self._client(client_name(name, other), receives)
        try:
            client.open(self._label(name, receives), other)
        except PortError:
            client.close()
            raise
        return client

    def _label(self, name: str, receives: bool) -> str:
        """Return the name of a port within its client."""
        return name

    def _client(self, name: str, receives: bool) -> RtMidiClient:
        if not self.alive:
            raise PortError("the server has stopped")
        return RtMidiClient(self.binding, self.binding.api(self.api_name), name, receives)


def client_name(name: str, other: str | None) -> str:
    """Return what a patchbay calls the client of our virtual port, or of our connection to the port `other`."""
    return name if other is None else f"{name} link"


def added_port(before: list[str], after: list[str], client: str) -> str | None:
    """Return the port that a client has just opened, or None if another of that name came at the same moment.

    RtMidi does not tell the address of its own port.
    """
    added = [name for name in after if name.startswith(client) and name not in before]
    return added[0] if len(added) == 1 else None
