"""Play sound on the computer's output through PortAudio."""

import logging
import threading
import time
from collections import deque
from typing import Any, Self

import numpy as np

from bridge.common.errors import EspressivoError, synth_errors
from bridge.live.audio.devices import (
    Device,
    Direction,
    Listing,
    find_device,
    host_settings,
    is_wasapi,
    opening_stream,
    sounddevice_module,
    stream_abandoned,
    stream_closed,
)
from bridge.live.stop_signals import stop_signals_blocked
from bridge.render.outputs.audio import soundfont_in_use
from bridge.render.settings.options import Options
from synth.audio import RATE, Block, silence
from synth.live import STEP_FRAMES, LiveSynth

LIVE_LATENCY_S = 0.02  # the least that Python can supply without dropouts
LONGEST_LATENCY_S = 1.0  # longer reported latencies are ignored: PortAudio reports a day for some JACK clients
POLL_S = 0.002
STALL_S = 7.0  # a device that is idle this long is lost; JACK pauses for 5 s when another client crashes
CLOSING_S = 0.5  # a lost device that does not close within this time is abandoned
RING_OUT_S = 0.4  # on closing, released notes are given this long to fade
MAX_UNDERRUNS, UNDERRUN_WINDOW_S = 3, 10.0  # more within this time double the buffer; starting causes one or two
LONGEST_BUFFER_S = 0.16  # beyond this, a player would mind the delay more than the clicks
_SLOW_APIS = ("MME", "Windows DirectSound")  # they accept a short buffer, and then break up
_log = logging.getLogger(__name__)


def output_device(device: Device) -> Listing:
    """Return PortAudio's description of an output device. If there is no match, the error lists the outputs."""
    return find_device(device, "output")[0]


def possible_latency_s(listing: Listing, direction: Direction, wanted_s: float) -> float:
    """Return `wanted_s`, or more if the device's host API cannot keep it up."""
    return max(wanted_s, listing[f"default_low_{direction}_latency"] if listing["api"] in _SLOW_APIS else 0)


def explained(cause: str) -> str:
    """Add the usual remedy to PortAudio's reason for refusing a device."""
    return "another program is using it; close that program" if "Device unavailable" in cause else cause


@stop_signals_blocked()
def close_stream(stream: Any, stalled: bool) -> None:
    """Close a stream. PortAudio may wait for ever for one that has stalled, so that is tried in a thread of its own."""

    def close() -> None:
        stream.close(ignore_errors=True)
        stream_closed()

    if not stalled:
        return close()
    closing = threading.Thread(target=close, name="closing a lost sound device", daemon=True)
    closing.start()
    closing.join(CLOSING_S)
    if closing.is_alive():
        stream_abandoned()


class Speakers:
    """An open sound output for one thread to write to. It runs at `RATE` if the device supports that.

    If the sound keeps breaking up, the output is reopened with a longer buffer, and `latency_s` grows.
    """

    def __init__(self, device: Device, latency_s: float) -> None:
        with opening_stream():
            self._open_first(find_device(device, "output"), latency_s)

    def _open_first(self, listings: list[Listing], latency_s: float) -> None:
        self._error, self._closed = sounddevice_module().PortAudioError, False
        self._name, self._stalled = listings[0]["name"], False
        self._underruns_s: deque[float] = deque(maxlen=MAX_UNDERRUNS + 1)
        choices = [(each, rate) for each in listings for rate in (RATE, round(each["default_samplerate"]))]
        for self._listing, self.rate in choices:
            try:
                self._open(possible_latency_s(self._listing, "output", latency_s))
                return
            except self._error as error:
                cause = error.args[0]
        raise EspressivoError(f"the sound output '{self._name}' cannot be opened: {explained(cause)}")

    @stop_signals_blocked()
    def _open(self, buffer_s: float) -> None:
        self._channels = min(self._listing["max_output_channels"], 2)
        stream = sounddevice_module().OutputStream(
            self.rate,
            device=self._listing["index"],
            channels=self._channels,
            dtype="float32",
            latency=buffer_s,
            extra_settings=host_settings(self._listing),
        )
        try:
            stream.start()
            # WASAPI reports no underrun. It shows as a buffer that is as empty as it is now.
            self._empty_frames = stream.write_available if is_wasapi(self._listing) else None
        except self._error:
            stream.close(ignore_errors=True)
            raise
        self._stream, self._buffer_s, reported_s = stream, buffer_s, float(stream.latency)
        self.latency_s = reported_s if buffer_s < reported_s < LONGEST_LATENCY_S else buffer_s

    def _count_underrun(self) -> None:
        self._underruns_s.append(now_s := time.monotonic())
        too_many = len(self._underruns_s) > MAX_UNDERRUNS and now_s - self._underruns_s[0] < UNDERRUN_WINDOW_S
        if too_many and self._buffer_s < LONGEST_BUFFER_S:
            self._underruns_s.clear()
            with stop_signals_blocked():
                self._stream.close(ignore_errors=True)
            self._open(min(2 * self._buffer_s, LONGEST_BUFFER_S))
            _log.warning(
                "warning: the sound on '%s' kept breaking up, so its delay is now %.0f ms; close other programs",
                self._name,
                1000 * self.latency_s,
            )

    def write(self, block: Block) -> None:
        """Write a stereo block. This polls for room, since a blocking write never returns if the device is lost."""
        block = np.ascontiguousarray(block if self._channels == 2 else block.mean(axis=1, keepdims=True), np.float32)
        polls = 0
        try:
            while len(block):
                if room := self._stream.write_available:
                    if self._stream.write(block[:room]) or room == self._empty_frames:
                        self._count_underrun()
                    block, polls = block[room:], 0
                elif (polls := polls + 1) * POLL_S > STALL_S:
                    self._stalled = True
                    raise EspressivoError(f"the sound output '{self._name}' has stopped")
                else:
                    time.sleep(POLL_S)
        except self._error as error:
            raise EspressivoError(f"the sound output '{self._name}' has stopped: {error.args[0]}") from error

    def drain(self) -> None:
        """Wait until everything that was written has been played."""
        self.write(silence(round(2 * self.latency_s * self.rate)))

    def close(self) -> None:
        was_closed, self._closed = self._closed, True
        if not was_closed:
            close_stream(self._stream, self._stalled)


def live_synth(soundfont: str | None, rate: int) -> LiveSynth:
    """Return a synthesiser for live playing. `soundfont` is as in `Options`."""
    with synth_errors():
        return LiveSynth(soundfont_in_use(Options(soundfont=soundfont)), rate)


class SynthOutput:
    """A MIDI output that plays on the speakers through a synthesiser. `soundfont` is as in `Options`."""

    def __init__(self, soundfont: str | None = None, device: Device = None) -> None:
        self._speakers = Speakers(device, LIVE_LATENCY_S)
        try:
            self._synth = live_synth(soundfont, self._speakers.rate)
        except BaseException:
            self._speakers.close()
            raise
        self.latency_s, self.assign = self._speakers.latency_s, self._synth.assign
        self._closing = threading.Event()
        self.failure: EspressivoError | None = None  # why the device was lost
        self._reported = False
        self._thread = threading.Thread(target=self._run, name="synthesiser", daemon=True)
        self._thread.start()

    def send(self, data: bytes) -> None:
        """Play a MIDI message. If the device is lost, raise EspressivoError once and drop later messages."""
        if self.failure and not self._reported:
            self._reported = True
            raise self.failure
        if self._thread.is_alive():
            self._synth.send(data)

    def _run(self) -> None:
        try:
            with synth_errors():
                while not self._closing.is_set():
                    self._speakers.write(self._synth.render(STEP_FRAMES))
                steps = round(RING_OUT_S * self._speakers.rate / STEP_FRAMES)
                for gains in np.split(np.linspace(1, 0, steps * STEP_FRAMES)[:, None], steps):
                    self._speakers.write(gains * self._synth.render(STEP_FRAMES))
            self._speakers.drain()
        except EspressivoError as error:
            self.failure = error
        finally:
            self._speakers.close()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
