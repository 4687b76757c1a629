"""Read a microphone through PortAudio, alone or in one stream with the speakers."""

import time
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, Self

import numpy as np

from bridge.common.columns import Floats
from bridge.common.errors import EspressivoError
from bridge.live.audio.devices import (
    Device,
    Direction,
    Listing,
    find_device,
    host_settings,
    opening_stream,
    sounddevice_module,
)
from bridge.live.audio.level_meter import InputLevel
from bridge.live.audio.speakers import LONGEST_LATENCY_S, STALL_S, close_stream, explained, possible_latency_s
from bridge.live.stop_signals import stop_requests, stop_signals_blocked
from synth.audio import RATE, Block
from synth.effects.vocoder import hop_at
from synth.files.read import with_channels

LATENCY_S = 0.02  # requested for each direction: two blocks, the least that Python can supply without dropouts
TICK_S = 0.02  # how often the main thread checks the stream
_DIRECTIONS: tuple[Direction, ...] = ("input", "output")

# Takes a mono input block; returns a stereo block of the same length if the stream has an output.
Process = Callable[[Floats], Block | None]


def _routes(microphone: Device, plays: bool, speakers: Device) -> list[tuple[Listing, ...]]:
    """Return the listings to try, best first: a microphone, or a microphone and speakers under one host API."""
    inputs = find_device(microphone, "input")
    if not plays:
        return [(each,) for each in inputs]
    outputs = find_device(speakers, "output")
    return [pair for pair in product(inputs, outputs) if pair[0]["api"] == pair[1]["api"]] or [(inputs[0], outputs[0])]


class SoundCard:
    """A microphone stream, which also has an output if `plays` is true.

    The stream is opened but not started, so that the caller can first set up whatever depends on `rate` and the
    latencies.
    """

    def __init__(self, microphone: Device = None, plays: bool = False, speakers: Device = None) -> None:
        with opening_stream():
            routes = _routes(microphone, plays, speakers)
            self.name = " and ".join(dict.fromkeys(f"'{each['name']}'" for each in routes[0]))
            self._stream = self._open_first(routes)
        self._closed = False
        self.rate = round(self._stream.samplerate)
        self.block_frames = hop_at(self.rate)
        block_s = self.block_frames / self.rate
        latencies_s = [each if each < LONGEST_LATENCY_S else 0.0 for each in np.atleast_1d(self._stream.latency)]
        self.input_latency_s = max(float(latencies_s[0]), block_s)  # the age of a block's first sample
        self.round_trip_s = max(float(sum(latencies_s)), block_s)
        self.level = InputLevel(self.rate)
        self.dropouts = 0  # blocks that the computer did not process in time
        self._process: Process = lambda _: None
        self._failure: Exception | None = None
        self._block_count, self._stalled = 0, False

    def _open_first(self, routes: list[tuple[Listing, ...]]) -> Any:
        for route in routes:
            for rate in dict.fromkeys([RATE, *(round(each["default_samplerate"]) for each in route)]):
                try:
                    return self._open(route, rate)
                except sounddevice_module().PortAudioError as error:
                    cause = error.args[0]
        raise EspressivoError(f"the sound device {self.name} cannot be opened: {explained(cause)}")

    @stop_signals_blocked()
    def _open(self, route: tuple[Listing, ...], rate: int) -> Any:
        ends = list(zip(route, _DIRECTIONS, strict=False))
        settings = {
            "device": [each["index"] for each in route],
            "channels": [min(each[f"max_{direction}_channels"], 2) for each, direction in ends],
            "latency": [possible_latency_s(each, direction, LATENCY_S) for each, direction in ends],
            "extra_settings": [host_settings(each) for each in route],
        }
        common = {"samplerate": rate, "blocksize": hop_at(rate), "dtype": "float32"}
        if len(route) == 2:
            return sounddevice_module().Stream(callback=self._on_input_and_output, **settings, **common)
        only = {name: value for name, [value] in settings.items()}
        return sounddevice_module().InputStream(callback=self._on_input, **only, **common)

    def _on_input(self, recorded: Block, frames: int, _: Any, status: Any) -> None:
        self._on_input_and_output(recorded, None, frames, _, status)

    def _on_input_and_output(self, recorded: Block, out: Block | None, frames: int, _: Any, status: Any) -> None:
        self._block_count += 1
        self.dropouts += bool(status)
        sound = None
        try:
            if self._failure is None:
                recorded = np.nan_to_num(recorded, nan=0, posinf=0, neginf=0)
                self.level.measure(recorded)
                sound = self._process(recorded.mean(axis=1))
        except Exception as error:  # `running` raises it in the main thread
            self._failure = error
        if out is not None:
            out[:] = 0 if sound is None else with_channels(sound, out.shape[1]).clip(-1, 1)

    def running(self, process: Process) -> Iterator[None]:
        """Start calling `process` in the device's thread. Yield every `TICK_S`, until Ctrl-C or another stop signal."""
        self._process, seen, idle_ticks = process, 0, 0
        with stop_requests() as stop:
            try:
                with stop_signals_blocked():
                    self._stream.start()
            except sounddevice_module().PortAudioError as error:
                raise EspressivoError(
                    f"the sound device {self.name} cannot be started: {explained(error.args[0])}"
                ) from error
            while not stop():
                time.sleep(TICK_S)
                if self._failure:
                    raise self._failure
                idle_ticks, seen = (idle_ticks + 1 if self._block_count == seen else 0), self._block_count
                if idle_ticks * TICK_S > STALL_S:
                    self._stalled = True
                    raise EspressivoError(f"the sound device {self.name} has stopped; is it still plugged in?")
                yield

    def close(self) -> None:
        self._process = lambda _: None
        was_closed, self._closed = self._closed, True
        if not was_closed:
            close_stream(self._stream, self._stalled)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
