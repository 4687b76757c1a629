"""The real-time loop, which runs a `LiveProcessor` between MIDI ports on the wall clock."""

import threading
import time
from collections.abc import Callable, Sequence
from math import inf
from typing import Protocol

from bridge.common.errors import EspressivoError
from bridge.live.midi.input_filters import EchoGuard, RateLimit, is_channel_message
from bridge.live.midi.ports import InputState, Say, say_on_stderr
from bridge.live.stop_signals import stop_requests
from bridge.midi.active_notes import ActiveNotes, is_note_on
from bridge.midi.events import Event, LiveProcessor

POLL_S = 0.0005  # the poll interval during playing: half the time that a MIDI cable takes for one note
IDLE_AFTER_S = 30.0  # the loop is idle after this long without input or output, and then polls as follows
READY_POLL_S = 0.002  # while a first note is likely: less than a period of 128 frames
READY_FOR_S = 3600.0  # it is likely for this long after a note or a new connection
IDLE_POLL_S = 0.02  # after that, so that a keyboard that is always plugged in costs little power
NO_INPUT_POLL_S = 0.1  # with no input connected; nobody connects a keyboard and plays it sooner
NO_PROCESSOR_POLL_S = 0.25  # when there is no processor to run
NOTIFIED_POLL_S = 5.0  # with no input, where a connection wakes the loop; this is only a safeguard


class Output(Protocol):
    """Anything that MIDI messages can be sent to."""

    def send(self, data: bytes) -> None: ...


class Duplex(Output, Protocol):
    """An output that also receives. `Ports` implements it and describes the methods."""

    def receive(self) -> list[bytes]: ...

    def reconnect(self) -> bool: ...

    def notify(self, on_change: Callable[[], None]) -> None: ...

    def input_state(self) -> InputState: ...


class Recorder:
    """An output that records the messages sent to it, timed from its creation."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self._origin = time.perf_counter()

    def send(self, data: bytes) -> None:
        self.events.append(Event(time.perf_counter() - self._origin, data))


class Loop:
    """Runs a processor on ports that the caller opens and closes. Every method may be called from any thread.

    Set `thru` if the processor passes its input on; it then receives system messages too. `idle_poll_s` replaces the
    intervals at which an idle loop reads its input.
    """

    def __init__(
        self,
        processor: LiveProcessor | None,
        ports: Duplex | None,
        extra_outputs: Sequence[Output] = (),
        say: Say = say_on_stderr,
        thru: bool = False,
        idle_poll_s: float | None = None,
    ) -> None:
        self._processor, self._ports, self._say, self._thru = processor, ports, say, thru
        self._outputs = [*([ports] if ports else []), *extra_outputs]
        self._echo_guard, self._rate_limit, self._sounding = EchoGuard(say, thru), RateLimit(say), ActiveNotes()
        self._lock = threading.RLock()
        self._origin, self._active_s = time.perf_counter(), -READY_FOR_S
        self._stopping, self._idle_poll_s = False, idle_poll_s
        self.last_key: Event | None = None  # the latest note-on that was received
        self._thread: threading.Thread | None = None
        self._woken = threading.Event()  # ends an idle wait
        self._input_state, self._input_state_s, self._connected_s = InputState.UNKNOWN, -inf, -inf
        if ports:
            ports.notify(self._woken.set)

    def now_s(self) -> float:
        """Return the time on the processor's clock: seconds since the loop was created."""
        return time.perf_counter() - self._origin

    @property
    def idle_s(self) -> float:
        """The time since the last input or output, or since the loop was created."""
        return self.now_s() - max(self._active_s, 0.0)

    def run(self, until: Callable[[], bool] = lambda: False) -> None:
        """Run until `stop` is called, a stop signal arrives or `until()` is true. Any exit releases every note."""
        longest_s = inf if threading.current_thread() is self._thread else NO_INPUT_POLL_S  # a signal ends no wait
        with stop_requests() as signalled:
            try:
                while not (self._stopping or signalled() or until()):
                    self._wait(min(self.step(), longest_s))
            finally:
                self.panic()

    def start(self) -> None:
        """Run in a background thread. After an error, report it, release every note and keep running."""

        def keep_running() -> None:
            while not self._stopping:
                try:
                    self.run()
                except Exception as error:
                    self._say(f"live playing failed and has been restarted: {error!r}")
                    time.sleep(NO_PROCESSOR_POLL_S)

        self._thread = threading.Thread(target=keep_running, name="live", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._woken.set()
        if self._thread and self._thread is not threading.current_thread():
            self._thread.join()

    def act(self, action: Callable[[float], Sequence[Event] | None]) -> None:
        """Call `action(now_s)` with exclusive access to the processor, and send the events that it returns."""
        with self._lock:
            self._send(events := action(self.now_s()) or ())
            if events or (self._processor and self._processor.due_s() is not None):
                self._woken.set()

    def runs(self, processor: LiveProcessor) -> bool:
        return self._processor is processor

    def swap(self, processor: LiveProcessor | None) -> None:
        """Release the current processor's notes, and continue with another processor."""
        with self._lock:
            self.panic()
            self._processor = processor
        self._woken.set()

    def panic(self) -> None:
        """Release every note and pedal, including any that the processor fails to release."""
        with self._lock:
            try:
                if self._processor:
                    self._send(self._processor.release(self.now_s()))
            finally:
                self._send([Event(0.0, data) for data in self._sounding.release()])

    def step(self) -> float:
        """Handle the input, send the output that is due, and return the seconds to wait before the next step."""
        with self._lock:
            if self._ports:
                self._read_input(self._ports)
            if not self._processor:
                return max(self._choose_idle_poll_s(self.now_s()), NO_PROCESSOR_POLL_S)
            due_s = self._send_due(self._processor, self.now_s())
            now_s = self.now_s()
            poll_s = POLL_S
            if now_s >= self._active_s + IDLE_AFTER_S:
                poll_s = self._idle_poll_s or self._choose_idle_poll_s(now_s)
            return poll_s if due_s is None else min(max(due_s - now_s, 0.0), poll_s)

    def _wait(self, seconds: float) -> None:
        if seconds <= IDLE_POLL_S:
            time.sleep(seconds)  # on Windows, only this is exact to the millisecond
        elif self._woken.wait(seconds):
            self._woken.clear()

    def _choose_idle_poll_s(self, now_s: float) -> float:
        if not self._ports:
            return IDLE_POLL_S
        # Asking costs more than a poll, so a connection is trusted for a while.
        was_connected = self._input_state is InputState.CONNECTED
        if not was_connected or now_s >= self._input_state_s + NO_INPUT_POLL_S:
            self._input_state, self._input_state_s = self._ports.input_state(), now_s
            if self._input_state is InputState.CONNECTED and not was_connected:
                self._connected_s = now_s
        if self._input_state is InputState.UNCONNECTED_UNTIL_NOTICE:
            return NOTIFIED_POLL_S
        if self._input_state is InputState.UNCONNECTED:
            return NO_INPUT_POLL_S
        return READY_POLL_S if now_s < max(self._active_s, self._connected_s) + READY_FOR_S else IDLE_POLL_S

    def _read_input(self, ports: Duplex) -> None:
        for data in ports.receive():
            now_s = self.now_s()
            is_wanted = is_channel_message(data) or (self._thru and data >= b"\xf0")
            admitted = is_wanted and self._echo_guard.admits(now_s, data) and self._rate_limit.admits(now_s, data)
            if probe := self._echo_guard.probe(now_s):
                ports.send(probe)
            if admitted:
                self.last_key = Event(now_s, data) if is_note_on(data) else self.last_key
                self._hear(Event(now_s, data))
        if ports.reconnect():
            for data in self._rate_limit.held.release():
                self._hear(Event(self.now_s(), data))

    def _hear(self, event: Event) -> None:
        if self._processor:
            self._active_s = event.time_s
            self._send_due(self._processor, event.time_s)
            self._send(self._processor.hear(event))

    def _send_due(self, processor: LiveProcessor, now_s: float) -> float | None:
        """Send the events that are due by `now_s`, and return when the next one is due."""
        due_s = processor.due_s()
        if due_s is not None and due_s <= now_s:
            self._send(processor.advance(now_s))
            return processor.due_s()
        return due_s

    def _send(self, events: Sequence[Event]) -> None:
        for _, data in events:
            self._sounding.track(data)
            for output in self._outputs:
                try:
                    output.send(data)
                except EspressivoError as error:  # losing the speakers must not silence the other outputs
                    self._say(str(error))
            self._active_s = self.now_s()
            self._echo_guard.sent(self._active_s, data)
