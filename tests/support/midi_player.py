"""A MIDI player in a separate process, which plays into one port and records another.

It shares no code with the product. It uses JACK, or ALSA if ESPRESSIVO_MIDI says so.

    with Player("Espressivo In", "Espressivo Out") as player:
        player.play(events)              # times count from now
        player.wait_until(lambda heard: len(heard) > 10)
"""

import ctypes
import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self

Timed = tuple[float, bytes]


class Player:
    """Controls the player process. With `echo`, the process sends back every message that it receives.

    `sent` and `heard` list (time in seconds, message), on the same clock.
    """

    def __init__(self, to: str, source: str, echo: bool = False) -> None:
        self.sent: list[Timed] = []
        self.heard: list[Timed] = []
        arguments = [sys.executable, __file__, to, source, *["echo"] * echo]
        self._process: Any = subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        if self._process.stdout.readline() != "ready\n":
            raise RuntimeError("the player did not start")
        self._requested = 0
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def status(self) -> int | None:
        """The exit status, or None while it runs."""
        return self._process.poll()

    def play(self, events: Iterable[Timed], wait: bool = True) -> None:
        listed = [(time_s, data.hex()) for time_s, data in events]
        self._requested += len(listed)
        print(json.dumps(listed), file=self._process.stdin, flush=True)
        if wait:
            self.wait_until(lambda _: len(self.sent) == self._requested, listed[-1][0] + 30)

    def wait_until(self, done: Callable[[list[bytes]], object], timeout_s: float = 30) -> None:
        deadline = time.monotonic() + timeout_s
        while not done([data for _, data in self.heard[:]]):
            if time.monotonic() > deadline:
                raise TimeoutError(f"after {len(self.sent)} messages sent, heard {self.heard[-20:]}")
            time.sleep(0.05)

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """Freeze the player during the block, like a program that hangs."""
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def _read(self) -> None:
        for line in self._process.stdout:
            kind, time_s, data = line.split()
            getattr(self, kind).append((float(time_s), bytes.fromhex(data)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        self._process.wait(30)
        self._reader.join()


def _open(port: Any, name: str) -> Any:
    """Connect to the port whose name contains `name`. A name that starts with + opens a virtual port instead."""
    if name.startswith("+"):
        port.open_virtual_port(name[1:] if name.isprintable() else os.fsencode(name[1:]))
    else:
        port.open_port(next(index for index, each in enumerate(port.get_ports()) if name in each))
    return port


def _serve(to: str, source: str, echo: str = "") -> None:
    """Run the player process: read lists of events from standard input, and print each message sent or heard."""
    system = "LINUX_ALSA" if os.environ.get("ESPRESSIVO_MIDI") == "alsa" else "UNIX_JACK"
    try:
        import rtmidi as binding

        api, bytes_of = getattr(binding, f"API_{system}"), lambda message: bytes(message[0])
    except ImportError:
        ctypes.CDLL("libjack.so.0", ctypes.RTLD_GLOBAL)  # in place of the binding's own, which is too old
        import supriya_midi as binding  # type: ignore[no-redef]

        api, bytes_of = getattr(binding.RtMidiAPI, system), bytes

    output = _open(binding.MidiOut(api, "Player out"), to)
    midi_in = _open(binding.MidiIn(api, "Player in"), source)
    midi_in.ignore_types(sysex=False, timing=False)
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def hear(message: Any, *_: object) -> None:
        if echo:
            output.send_message(bytes_of(message))
        lines.put(f"heard {time.perf_counter()} {bytes_of(message).hex()}")

    def report() -> None:
        while True:
            print(lines.get(), flush=True)

    def close_and_exit(*_: object) -> None:
        """Close the clients before exiting, since a client that just dies blocks the server for five seconds."""
        signal.alarm(2)  # exit anyway if the server has stopped and closing hangs
        midi_in.cancel_callback()
        time.sleep(0.02)
        midi_in.delete()
        output.delete()
        os._exit(0)

    signal.signal(signal.SIGTERM, close_and_exit)
    midi_in.set_callback(hear)
    time.sleep(0.1)  # a new connection takes effect with a later JACK cycle
    lines.put("ready")
    threading.Thread(target=report, daemon=True).start()
    for line in sys.stdin:
        events, start = json.loads(line), time.perf_counter()
        for time_s, data in events:
            time.sleep(max(start + time_s - time.perf_counter(), 0))
            sent_s = time.perf_counter()
            output.send_message(bytes.fromhex(data))
            lines.put(f"sent {sent_s} {data}")


if __name__ == "__main__":
    sys.path.pop(0)  # this folder's modules must not hide any of Python's
    _serve(*sys.argv[1:])
