"""Run sfizz in a process of its own.

So a damaged library cannot crash or hang Espressivo, and loading one does not stop the other threads.
"""

import json
import queue
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO

import numpy as np

from synth import midi
from synth.audio import Floats
from synth.backends.sfz.library import BEND_SEMITONES, SfzLibrary
from synth.errors import SynthError
from synth.packages import install_command
from synth.system import helper_process_options

ANSWER_S, REGION_S = 30.0, 0.1  # sfizz is taken to hang after this long, plus this for each region while it loads
GAIN = 2.0  # makes a sample at full scale about as loud as it is in a SoundFont
LOUDEST = 16.0  # a library with absurd gains is clipped here, so that the reverb and the limiter recover

# The frame, the synthesiser, the name of sfizz's method ("note_on", "note_off", "cc" or "pitch_wheel"), its arguments.
SfizzEvent = tuple[int, int, str, *tuple[int, ...]]


def check_sfizz(path: Path) -> None:
    if not find_spec("pysfizz"):
        command = install_command("pysfizz")
        raise SynthError(f"an SFZ file needs the sfizz player: run '{command}', or choose an SF2 or SF3", path)


def bend_value(semitones: Floats | float) -> Floats:
    return np.rint(np.clip(np.divide(semitones, BEND_SEMITONES), -1, 1) * (midi.BEND_CENTRE - 1))


def side_gains(volume: float, pan: float) -> Floats:
    """Return the left and right gains for a channel volume from 0 to 1 and a pan from -1 to 1."""
    angle = np.pi / 4 * (1 + min(max(pan, -1), 1))
    return (GAIN * volume**2 * np.array([np.cos(angle), np.sin(angle)])).astype(np.float32)


def _pass_answers(stream: IO[bytes], answers: "queue.SimpleQueue[bytes | None]") -> None:
    with stream:
        while len(head := stream.read(4)) == 4 and len(answer := stream.read(size := int.from_bytes(head))) == size:
            answers.put(answer)
    answers.put(None)


def _end(process: "subprocess.Popen[bytes]", folder: "tempfile.TemporaryDirectory[str]") -> None:
    process.kill()
    process.wait()
    with suppress(OSError):
        process.stdin and process.stdin.close()
    folder.cleanup()


class Sfizz:
    """Synthesisers that all play one library. Each has its own bend and controllers, as sfizz knows no channels."""

    def __init__(
        self, library: SfzLibrary, rate: int, block_frames: int, keys: range = range(128), live: bool = False
    ) -> None:
        check_sfizz(library.path)
        self._library, self._regions, self._block_frames = library, library.playable(keys), block_frames
        self.count = 0
        try:
            folder = tempfile.TemporaryDirectory(prefix="espressivo-", ignore_cleanup_errors=True)
            (flat := Path(folder.name, "library.sfz")).write_bytes(
                library.flattened(self._regions).encode(errors="replace")
            )
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    str(Path(__file__).with_name("worker.py")),
                    str(flat),
                    str(rate),
                    str(block_frames),
                    "live" if live else "file",
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                **helper_process_options(),
            )
        except OSError as error:
            raise SynthError(f"sfizz cannot be started: {error.strerror or error}", library.path) from error
        self.close = weakref.finalize(self, _end, self._process, folder)
        self._answers: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        reading = (self._process.stdout, self._answers)
        threading.Thread(target=_pass_answers, args=reading, name="sfizz", daemon=True).start()

    def _ask(self, request: list[object], timeout_s: float) -> bytes:
        answer = None
        with suppress(OSError, ValueError, queue.Empty):
            assert self._process.stdin
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()
            answer = self._answers.get(timeout=timeout_s)
        if answer is None:
            self.close()
            raise SynthError("sfizz stopped while playing this library; it or a sample is damaged", self._library.path)
        return answer

    def add(self) -> int:
        """Load one more synthesiser, and return its number."""
        load_s = ANSWER_S + REGION_S * len(self._regions)
        loaded = set(map(Path, json.loads(self._ask(["add", load_s], load_s))))
        for region in () if self.count else self._regions:
            if region.sample and region.sample not in loaded and region.opcodes.get("end") != "-1":
                self.close()
                raise SynthError(f"{self._library.describe(region)} cannot be read as audio", self._library.path)
        self.count += 1
        return self.count - 1

    def render(self, frames: int, events: Sequence[SfizzEvent]) -> Floats:
        """Play events that are in time order, and return the sound by synthesiser, side and frame."""
        answer = self._ask(["render", frames // self._block_frames, events], ANSWER_S)
        sound = np.frombuffer(answer, np.float32).reshape(self.count, 2, frames)
        return sound if np.abs(sound).max(initial=0) <= LOUDEST else np.clip(np.nan_to_num(sound), -LOUDEST, LOUDEST)


def opening_events(index: int) -> list[SfizzEvent]:
    """Return the events that leave a synthesiser's volume and expression to the caller."""
    return [(0, index, "cc", number, 127) for number in (midi.VOLUME, midi.EXPRESSION)]
