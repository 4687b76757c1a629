"""Named MIDI ports that reconnect after a device is unplugged or the server stops.

Inputs are polled. A Python callback would run in JACK's own thread, where waiting for the GIL makes every other client
drop out, and deadlocks any call that changes the port graph.
"""

import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from threading import RLock
from typing import Self, TypeVar

from bridge.common.errors import EspressivoError
from bridge.live.midi.backends import open_system
from bridge.live.midi.links import InputLink, Link, OutputLink
from bridge.live.midi.losses import LossRepair, LossWarner
from bridge.live.midi.systems.base import System
from bridge.live.midi.systems.windows import loopback_advice
from bridge.midi.active_notes import ActiveNotes
from bridge.midi.codes import CONTROL, PAN, PROGRAM, VOLUME

Say = Callable[[str], None]
AnyLink = TypeVar("AnyLink", bound=Link)
DEFAULT_NAME = "Espressivo"
RECONNECT_EVERY_S = 0.5  # shorter than the time it takes to unplug a cable and plug it in again
DRAIN_S = 0.05  # two of JACK's longest usual periods, so that the last note-offs leave before the port closes
SETUP_CONTROLLERS = (VOLUME, PAN)  # sent again to a device that reconnects, since it has lost them
# These are process-wide because libjack frees the clients of a stopped server as soon as any new client is opened.
_LOCK = RLock()
_OPEN: list["Ports"] = []


def say_on_stderr(message: str) -> None:
    with suppress(OSError, ValueError):
        print(f"espressivo: {message}", file=sys.stderr, flush=True)


class InputState(Enum):
    """Whether anything can send to the inputs."""

    CONNECTED = auto()
    UNKNOWN = auto()
    UNCONNECTED = auto()
    UNCONNECTED_UNTIL_NOTICE = auto()  # the callback of `notify` will tell of a connection


@dataclass(frozen=True)
class Listing:
    """The names of the ports that one MIDI system offers."""

    system: str
    sources: list[str]
    destinations: list[str]
    binding: str  # the package that reaches the system
    has_virtual_ports: bool = True


def list_ports(system: str | None = None, lasting: bool = False) -> Listing:
    """List the ports. With `lasting`, leave out the numbers that change when a device is plugged in again."""
    with _LOCK:
        opened = _open_system(system)
        try:
            names = partial(_device_names, opened) if lasting else opened.names
            return Listing(opened.name, names(True), names(False), opened.binding.package, opened.has_virtual_ports)
        finally:
            opened.close()


def _device_names(system: System, receives: bool) -> list[str]:
    return list(dict.fromkeys(map(system.device_name, system.names(receives))))


def _open_system(name: str | None) -> System:
    """Open a MIDI system, first closing any ports whose server has stopped."""
    for ports in _OPEN:
        ports.close_if_server_stopped()
    return open_system(name)


class Ports:
    """The virtual ports "NAME In" and "NAME Out" and connections to existing ports, used as one input and one output.

    `sources` and `destinations` are any parts of port names. An absent port is an error, unless `wait_for_ports` is
    true. With `thru`, system exclusive and clock messages are received too.

    Where there are no virtual ports, loopback ports with those names are used in a direction that names no port. Clear
    `needs_output` if the music is heard in another way; the loopback output is then used only if it is there. Clear
    `loopbacks` to start without them, and `connect` later.
    """

    def __init__(
        self,
        name: str = DEFAULT_NAME,
        sources: Sequence[str] = (),
        destinations: Sequence[str] = (),
        *,
        receives: bool = True,
        sends: bool = True,
        needs_output: bool = True,
        loopbacks: bool = True,
        system: str | None = None,
        wait_for_ports: bool = False,
        thru: bool = False,
        say: Say = say_on_stderr,
    ) -> None:
        self.name, self._say, self._thru = name, say, thru
        self._sounding = ActiveNotes()
        self._setup: dict[bytes, bytes] = {}
        self._next_check_s = 0.0
        self._repair, self._warner = LossRepair(), LossWarner(say)
        self._on_change: Callable[[], None] = lambda: None
        self._has_changed = False  # since `reconnect` last did its work
        with _LOCK:
            opened = _open_system(system)
            self._system: System | None = opened
            self.system, self.has_virtual_ports = opened.name, opened.has_virtual_ports
            own_in, own_out = f"{name} In", f"{name} Out"
            receives, sends = (each and (loopbacks or opened.has_virtual_ports) for each in (receives, sends))
            self._inputs = [InputLink(own_in, own_out, each, thru) for each in _wanted(opened, own_in, sources)]
            self._outputs = [OutputLink(own_out, own_in, each) for each in _wanted(opened, own_out, destinations)]
            self._inputs, self._outputs = self._inputs * receives, self._outputs * sends
            self._links: list[Link] = [*self._inputs, *self._outputs]
            _OPEN.append(self)
            try:
                self._is_watched = opened.watch(self._note_change)
                self._open_links(opened, needs_output or bool(destinations), wait_for_ports)
            except BaseException:
                self.close()
                raise

    @property
    def connected(self) -> bool:
        return self._system is not None and self._system.alive

    @property
    def inputs(self) -> list[str]:
        return [link.name for link in self._inputs if link.port]

    @property
    def outputs(self) -> list[str]:
        return [link.name for link in self._outputs if link.port]

    @property
    def awaited(self) -> list[Link]:
        """The connections to other ports that are not open, because the port is absent or refuses."""
        return [link for link in self._links if link.wanted is not None and not link.port]

    def is_patched(self) -> bool:
        """Return True if it is certain that something sends to the virtual input."""
        with _LOCK:
            return any(link.wanted is None and link.port and link.port.senders() for link in self._inputs)

    def source_names(self) -> list[str]:
        """Return the lasting names of the ports that can be received from now."""
        with _LOCK:
            return _device_names(self._system, True) if self._system and self._system.alive else []

    def connect(self, sources: Sequence[str], destinations: Sequence[str]) -> None:
        """Replace the connections to other ports, and wait for any that are absent. The virtual ports stay open.

        Release the notes first if a destination is dropped.
        """
        own_in, own_out = f"{self.name} In", f"{self.name} Out"
        with _LOCK:
            inputs = {each: InputLink(own_in, own_out, each, self._thru) for each in sources}
            outputs = {each: OutputLink(own_out, own_in, each) for each in destinations}
            if [link.wanted for link in self._links if link.wanted is not None] == [*inputs, *outputs]:
                return
            if any(link.wanted not in (None, *outputs) for link in self._outputs):
                time.sleep(DRAIN_S)
            self._inputs, self._outputs = _relinked(self._inputs, inputs), _relinked(self._outputs, outputs)
            self._links = [*self._inputs, *self._outputs]
            if self._system:
                for link in self.awaited:
                    self._reconnect_link(self._system, link)
        self._note_change()

    def stop_listing(self) -> None:
        """Close the clients that listing ports has made, since JACK wakes each client in every cycle."""
        with _LOCK:
            if self._system:
                self._system.close_listers()

    def notify(self, on_change: Callable[[], None]) -> None:
        """Call `on_change`, from any thread, when the connections are known to have changed."""
        self._on_change = on_change

    def input_state(self) -> InputState:
        with _LOCK:
            senders = {link.has_sender() for link in self._inputs}
            if senders - {False}:
                return InputState.CONNECTED if True in senders else InputState.UNKNOWN
            will_notice = self._is_watched and self.connected and not (self.awaited or self._has_changed)
            return InputState.UNCONNECTED_UNTIL_NOTICE if will_notice else InputState.UNCONNECTED

    def receive(self) -> list[bytes]:
        """Return the messages that have arrived, without waiting. A release that seems to be lost is made up for."""
        with _LOCK:
            messages = [data for link in self._inputs for data in link.receive()]
            messages = messages or self._repair.overdue(time.monotonic())
            for data in messages:
                self._repair.received(data)
            return messages

    def send(self, data: bytes) -> None:
        with _LOCK:
            self._sounding.track(data)
            if data[0] & 0xF0 == PROGRAM or (data[0] & 0xF0 == CONTROL and data[1] in SETUP_CONTROLLERS):
                self._setup[data[:-1]] = data
            self._repair.sent(data)
            self._send_to_links([data])

    def reconnect(self) -> bool:
        """Reconnect ports that are back, and repair losses. Call this often; it works every `RECONNECT_EVERY_S`.

        Returns True if an input or one of its senders was lost. The caller should then release the keys that are held.
        """
        if time.monotonic() < self._next_check_s:
            return False
        self._next_check_s, self._has_changed = time.monotonic() + RECONNECT_EVERY_S, False
        with _LOCK:
            inputs_before = self.inputs
            self.close_if_server_stopped()
            if self._system is None and self in _OPEN:
                with suppress(EspressivoError):
                    self._system = _open_system(self.system)
                    self._is_watched = self._system.watch(self._note_change)
                    self._say(f"{self.system.upper()} is back, and the ports are open again")
            if self._system:
                for link in self._links:
                    self._reconnect_link(self._system, link)
            lost_senders = [link.name for link in self._inputs if link.lost_sender()]
            for name in lost_senders:
                self._say(f'a source was disconnected from "{name}"; the keys and pedals that were down are released')
            if lost_input := bool(lost_senders) or not set(inputs_before) <= set(self.inputs):
                self._repair.forget_input()
            self._repair_losses()
            return lost_input

    def close_if_server_stopped(self) -> None:
        """Close all links if the MIDI server has stopped."""
        if self._system and not self._system.alive:
            self._say(f"{self.system.upper()} has stopped; waiting for it to come back")
            self._close_links()

    def close(self) -> None:
        """Release any notes that are still sounding, and close the ports."""
        with _LOCK:
            if self not in _OPEN:
                return
            for data in self._sounding.release():
                self.send(data)
            if self.outputs:
                time.sleep(DRAIN_S)
                if self._repair_losses():
                    time.sleep(DRAIN_S)
            self._close_links()
            _OPEN.remove(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _note_change(self) -> None:
        self._has_changed = True
        self._on_change()

    def _send_to_links(self, messages: Sequence[bytes]) -> None:
        for link in self._outputs if self.connected else ():
            for data in messages:
                link.send(data)

    def _repair_losses(self) -> bool:
        """Warn if messages may have been lost since the last call, and return whether releases were sent again."""
        now_s, cause = time.monotonic(), ""
        if self._system and self._system.may_have_lost():
            cause = f"{self.system.upper()} had a dropout (xrun)"
        if [link for link in self._inputs if link.has_overflowed()]:
            cause = "more arrived than could be read"
        if cause and self._repair.in_use:
            self._warner.warn(now_s, f'MIDI messages may have been lost on the "{self.name}" ports: {cause}')
        again = self._repair.check(now_s, lost=bool(cause))
        self._send_to_links(again)
        return bool(again)

    def _open_links(self, system: System, needs_output: bool, wait_for_ports: bool) -> None:
        failed = [link for link in self._links if not link.open(system) and (link.receives or needs_output)]
        loopbacks = [link.own_name for link in failed if link.wanted == link.own_name and not link.refusal]
        if loopbacks and not system.has_virtual_ports:
            raise EspressivoError(loopback_advice(loopbacks))
        for link in failed:
            absent = f'no MIDI port named "{link.wanted}" can be opened'
            if wait_for_ports:
                self._say(f"{link.refusal or f'{absent} yet'}; waiting for it")
            elif link.refusal:
                raise EspressivoError(link.refusal)
            else:
                names = ", ".join(f'"{name}"' for name in link.candidates(system)) or "none"
                raise EspressivoError(
                    f"{absent}; the ports to {'receive from' if link.receives else 'send to'}: {names}"
                )

    def _reconnect_link(self, system: System, link: Link) -> None:
        if link.port and link.has_gone(system):
            self._say(f'"{link.name}" has gone; waiting for it to come back')
            self._unlink(link)
        elif not link.port and link.open(system):
            if link.wanted is not None:
                self._say(f'connected to "{link.name}"')
            if isinstance(link, OutputLink):
                for data in (*link.pending_releases, *self._setup.values()):
                    link.send(data)

    def _unlink(self, link: Link) -> None:
        if link.port and isinstance(link, OutputLink):
            link.pending_releases = self._sounding.endings
        link.close()

    def _close_links(self) -> None:
        for link in self._links:
            self._unlink(link)
        if self._system:
            self._system.close()
            self._system = None


def _relinked(links: list[AnyLink], wanted: dict[str, AnyLink]) -> list[AnyLink]:
    """Keep the virtual port and the links that are still wanted, close the others, and add the new ones."""
    kept = {link.wanted: link for link in links if link.wanted is None or link.wanted in wanted}
    for link in links:
        if link not in kept.values():
            link.close()
    return [*kept.values(), *(link for name, link in wanted.items() if name not in kept)]


def _wanted(system: System, own_name: str, names: Sequence[str]) -> Sequence[str | None]:
    """Return what to open in one direction: None for our virtual port, and the names of other ports."""
    return [None, *names] if system.has_virtual_ports else names or [own_name]
