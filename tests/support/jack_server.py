"""A private JACK server, for tests and benchmarks that need real MIDI ports.

    def test_it(jack_server):
        subprocess.Popen([command, "accompany", ...])  # inherits the server's name
        jack_server.wait_for("Espressivo In")

Use JACK from child processes only: libjack can bring its process down when the server stops, and pytest must go on.
"""

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from typing import Any, Self

import pytest

NAME = f"espressivo-test-{os.getpid()}"


class JackServer:
    """A `jackd` process with the dummy driver. `period` is in frames.

    A `synchronous` server waits for late clients. JACK's default is not to, and to lose their messages.
    """

    def __init__(self, name: str = NAME, period: int = 128, synchronous: bool = True) -> None:
        self.name, self.period, self.synchronous = name, period, synchronous
        self.process: subprocess.Popen[bytes] | None = None
        self.environment = {"JACK_DEFAULT_SERVER": name, "JACK_NO_START_SERVER": "1", "JACK_NO_AUDIO_RESERVATION": "1"}

    def start(self) -> None:
        mode = ["-S"] if self.synchronous else []
        arguments = ["jackd", "-n", self.name, "-r", *mode, "-d", "dummy", "-r", "48000", "-p", str(self.period)]
        quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.process = subprocess.Popen(arguments, env={**os.environ, **self.environment}, **quiet)
        self.wait_for("system:playback_1")

    def stop(self) -> None:
        if self.process:
            self.process.terminate()
            self.process.wait(30)
            self.process = None

    def ports(self, *flags: str) -> list[str]:
        done = subprocess.run(
            ["jack_lsp", *flags], env={**os.environ, **self.environment}, capture_output=True, text=True, timeout=30
        )
        return done.stdout.splitlines()

    def wait_for(self, text: str, timeout_s: float = 60) -> str:
        """Wait for a port whose name contains `text`, and return its full name."""
        deadline = time.monotonic() + timeout_s
        while time.monotonic() < deadline:
            for name in self.ports():
                if text in name:
                    return name
            time.sleep(0.1)
        raise TimeoutError(f"no JACK port named {text}")

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


@pytest.fixture
def jack_server(monkeypatch: pytest.MonkeyPatch) -> Iterator[JackServer]:
    """Run a server, and set the environment so that child processes use it."""
    if not (shutil.which("jackd") and shutil.which("jack_lsp")):
        pytest.skip("JACK is not installed")
    with JackServer() as server:
        for name, value in {**server.environment, "ESPRESSIVO_MIDI": "jack"}.items():
            monkeypatch.setenv(name, value)
        yield server
