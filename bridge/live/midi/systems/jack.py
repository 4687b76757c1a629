"""JACK. What RtMidi does not tell is asked of the libjack that the binding calls."""

import ctypes
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from itertools import takewhile
from pathlib import Path
from typing import Any

from bridge.live.midi.bindings import Binding, PortError
from bridge.live.midi.systems.base import CLIENT_NAME, InputPort, Senders, System, added_port, client_name
from bridge.live.midi.systems.jack_watch import JackWatch
from bridge.live.stop_signals import stop_signals_blocked

# python-rtmidi's own libjack speaks only to jackd, even under pw-jack.
PIPEWIRE_ROUTE = "with PipeWire, use --midi-system alsa: JACK programs find those ports under Midi-Bridge"
_NO_START_SERVER = 1


def pipewire_is_running() -> bool:
    folder = os.environ.get("PIPEWIRE_RUNTIME_DIR") or os.environ.get("XDG_RUNTIME_DIR")
    return bool(folder and Path(folder, "pipewire-0").exists())


class Jack(System):
    """Keeps a client without ports, to see connections and to learn that the server has stopped.

    RtMidi does not notice a stopped server: it goes on listing its ports, and then blocks for ever when sending.
    """

    name, api_name = "jack", "UNIX_JACK"
    advice = f"start JACK; {PIPEWIRE_ROUTE}" if sys.platform == "linux" else "start JACK"

    def __init__(self, binding: Binding) -> None:
        self._jack, self._watcher = _libjack(binding.jack_library), ctypes.c_void_p()
        self._watch: JackWatch | None = None
        super().__init__(binding)

    def _connect(self) -> None:
        if not self._jack:
            return super()._connect()
        with stop_signals_blocked():
            self._watcher.value = self._jack.jack_client_open(CLIENT_NAME.encode(), _NO_START_SERVER, None)
        if not self._watcher:
            raise PortError("the server is not running")
        self._on_shutdown = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(self._mark_stopped)
        self._jack.jack_on_shutdown(self._watcher, self._on_shutdown, None)

    def open_input(self, name: str, source: str | None, system_messages: bool) -> InputPort:
        before = self._all_ports()
        port = super().open_input(name, source, system_messages)
        if own := added_port(before, self._all_ports(), client_name(name, source)):
            handle = ctypes.c_void_p(self._jack.jack_port_by_name(self._watcher, own.encode()))
            return port._replace(senders=partial(self._senders, handle))
        return port

    def watch(self, on_change: Callable[[], None]) -> bool:
        if sys.platform == "linux" and self._watcher:
            self._watch = JackWatch(self._jack, self._watcher, on_change)
        return self._watch is not None

    def may_have_lost(self) -> bool:
        return bool(self.alive and self._watch and self._watch.may_have_lost())

    def close(self) -> None:
        super().close()
        if self._watcher:
            with stop_signals_blocked():
                self._jack.jack_client_close(self._watcher)
            self._watcher.value = None
        if watch := self._watch:
            self._watch = None
            watch.close()

    def _label(self, name: str, receives: bool) -> str:
        return "in" if receives else "out"  # JACK shows "client:port"

    def _mark_stopped(self, _: object) -> None:
        self.alive = False
        if watch := self._watch:
            watch.on_change()

    def _all_ports(self) -> list[str]:
        if not (self._watcher and self.alive):
            return []
        return self._take_names(self._jack.jack_get_ports(self._watcher, None, None, ctypes.c_ulong(0)))

    def _senders(self, port: ctypes.c_void_p) -> Senders | None:
        if not (self.alive and port):
            return None
        if not self._jack.jack_port_connected(port):
            return frozenset()
        return frozenset(self._take_names(self._jack.jack_port_get_all_connections(self._watcher, port)))

    def _take_names(self, array: Any) -> list[str]:
        """Read and free a list of names that libjack returned."""
        if not array:
            return []
        names = [name.decode(errors="ignore") for name in takewhile(bool, array)]
        self._jack.jack_free(array)
        return names


@cache
def _libjack(library: str) -> Any:
    """Return libjack, or None. It no longer prints five lines for each failed call."""
    with suppress(OSError, AttributeError):
        jack = ctypes.CDLL(library)
        jack.jack_client_open.restype = jack.jack_port_by_name.restype = ctypes.c_void_p
        jack.jack_get_ports.restype = jack.jack_port_get_all_connections.restype = ctypes.POINTER(ctypes.c_char_p)
        # The error handler must not need the GIL, so a harmless C function serves as one.
        jack.jack_set_error_function(jack.jack_get_version_string)
        return jack
    return None
