"""RtMidi's clients, through whichever Python binding is installed: python-rtmidi or supriya-midi."""

import ctypes
import importlib
import os
from collections import deque
from contextlib import suppress
from typing import Any

from bridge.common.errors import EspressivoError
from bridge.live.stop_signals import stop_signals_blocked
from synth.packages import install_command

BINDING_VARIABLE = "ESPRESSIVO_MIDI_BINDING"  # names one of the modules below, for tests
SYSTEM_LIBJACK = "libjack.so.0"
QUEUE_MESSAGES = 8192  # the input queue's size: RtMidi drops what does not fit, and a lost note-off is a stuck note


class PortError(Exception):
    """The MIDI system refused to make a client or to open a port."""


class Binding:
    """What differs between the bindings. Their clients are otherwise alike."""

    package: str
    module_name: str
    extension_name: str

    def __init__(self) -> None:
        self.module: Any = importlib.import_module(self.module_name)
        # The functions of the libjack that the binding calls can be found through this library.
        self.jack_library: str = getattr(self.module, self.extension_name).__file__

    def api(self, name: str) -> Any:
        """Return the constant for one of RtMidi's systems, such as "UNIX_JACK", or None if it is not compiled in."""
        raise NotImplementedError

    def port_name(self, client: Any, index: int) -> str:
        raise NotImplementedError


class PythonRtMidi(Binding):
    package, module_name, extension_name = "python-rtmidi", "rtmidi", "_rtmidi"

    def api(self, name: str) -> Any:
        api = getattr(self.module, f"API_{name}")
        return api if api in self.module.get_compiled_api() else None

    def port_name(self, client: Any, index: int) -> str:
        # RtMidi gives UTF-8 on every system, but this binding assumes Latin-1 on Windows and Mac Roman on macOS.
        return client.get_port_name(index, encoding="utf-8") or ""


class SupriyaMidi(Binding):
    package, module_name, extension_name = "supriya-midi", "supriya_midi", "rtmidi_ext"

    def __init__(self) -> None:
        """Load the system's libjack first, so that the binding calls it: its own copy is too old for today's jackd."""
        system_jack = None
        with suppress(OSError):
            system_jack = ctypes.CDLL(SYSTEM_LIBJACK, ctypes.RTLD_GLOBAL)
        super().__init__()
        if system_jack:
            self.jack_library = SYSTEM_LIBJACK

    def api(self, name: str) -> Any:
        api = getattr(self.module.RtMidiAPI, name)
        return api if api in self.module.get_compiled_apis() else None

    def port_name(self, client: Any, index: int) -> str:
        try:
            return client.get_port_name(index)
        except UnicodeDecodeError as error:  # ALSA cuts a long name short, even within a letter
            return error.object.decode(errors="ignore")


def load_binding() -> Binding:
    """Return the first binding that loads, or raise an error that says what to install."""
    chosen, failures = os.environ.get(BINDING_VARIABLE), []
    for binding in (PythonRtMidi, SupriyaMidi):
        try:
            if not chosen or chosen == binding.module_name:
                return binding()
        except ImportError as error:
            if error.name != binding.module_name:
                advice = "; install ALSA's library (apt install libasound2)" if "libasound" in str(error) else ""
                failures.append(f"{binding.package} does not load ({error}){advice}")
    command = install_command("supriya-midi")
    cause = "; ".join(failures) or f"they need the package supriya-midi or python-rtmidi ({command})"
    raise EspressivoError(f"MIDI ports are not available: {cause}")


class RtMidiClient:
    """One RtMidi input or output, which can list ports and open one."""

    def __init__(self, binding: Binding, api: Any, name: str, receives: bool) -> None:
        self._binding, module = binding, binding.module
        try:
            with stop_signals_blocked():
                self._client = module.MidiIn(api, name, QUEUE_MESSAGES) if receives else module.MidiOut(api, name)
        except (module.RtMidiError, RuntimeError) as error:
            raise PortError(str(error)) from error
        # Errors are collected, not raised. supriya-midi throws them through RtMidi, which then reports no later error,
        # and which ends the process if it was in its own input thread.
        errors: deque[str] = deque(maxlen=1)
        self._errors = errors
        self._client.set_error_callback(lambda _kind, text, _data: errors.append(text))

    def names(self) -> list[str]:
        """Return the names of the ports that this client can open. One that leaves meanwhile has an empty name."""
        return [self._binding.port_name(self._client, index) for index in range(self._client.get_port_count())]

    @stop_signals_blocked()
    def open(self, label: str, other: str | None) -> None:
        """Open a port called `label`, connected to the port `other`. If that is None, it is a virtual port."""
        names = [] if other is None else self.names()
        self._errors.clear()
        if other is None:
            self._client.open_virtual_port(label)
        elif other in names:
            self._client.open_port(names.index(other), label)
        else:
            raise PortError("it has gone")
        if self._errors:
            raise PortError(self._errors.pop())

    def receive_system_messages(self) -> None:
        self._client.ignore_types(sysex=False, timing=False)

    def receive(self) -> bytes | None:
        message = self._client.get_message()
        return bytes(message[0]) if message else None

    def send(self, data: bytes) -> None:
        self._client.send_message(data)

    @stop_signals_blocked()
    def close(self) -> None:
        self._client.delete()
