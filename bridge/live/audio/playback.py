"""Play a performance on the speakers: start anywhere, stop, and change source without a gap."""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from bridge.live.audio.devices import Device
from bridge.live.audio.rounds import round_blocks
from bridge.live.audio.speakers import POLL_S, Speakers
from bridge.live.practice.rounds import Rounds
from bridge.live.stop_signals import stop_requests
from bridge.render.outputs.audio import soundfont_in_use
from bridge.render.settings.options import Options
from synth.audio import RATE, Block, silence, smoothstep
from synth.files.read import resampled

LATENCY_S = 0.08  # long enough for a busy computer, and short enough for a stop to seem immediate
STEP_FRAMES = 1024  # frames per write to the device; also the length of a cross-fade
AHEAD_BLOCKS = 16  # about five seconds are rendered in advance, to get through dense passages
WAKE_S = 0.1  # how often a waiting thread checks whether it should stop

Source = Callable[[float], Iterator[Block]]  # takes a start time in seconds; yields stereo blocks at `RATE`

_FADE_IN = smoothstep(np.arange(STEP_FRAMES, dtype=np.float32) / STEP_FRAMES)[:, None]


def rounds_source(rounds: Rounds, options: Options) -> Source:
    """Return a source that renders a performance, or a loop."""
    soundfont_in_use(options)  # refuse a bad SoundFont now, rather than later in the rendering thread
    return partial(round_blocks, rounds, options)


class _SourceBuffer:
    """A buffer of audio that a background thread fills from a source."""

    def __init__(self, source: Source, from_s: float, rate: int) -> None:
        self.position_s, self.ended = from_s, False
        self._rate, self._unplayed = rate, silence(0)
        self._blocks: queue.Queue[Block | Exception | None] = queue.Queue(AHEAD_BLOCKS)
        self._cancelled = threading.Event()
        threading.Thread(target=self._fill, args=(source, from_s), name="rendering", daemon=True).start()

    def _fill(self, source: Source, from_s: float) -> None:
        try:
            if all(self._put(block) for block in resampled(source(from_s), RATE, self._rate)):
                self._put(None)
        except Exception as error:
            self._put(error)

    def _put(self, item: Block | Exception | None) -> bool:
        """Queue an item, waiting for room. Return False if the buffer is cancelled first."""
        while not self._cancelled.is_set():
            with suppress(queue.Full):
                self._blocks.put(item, timeout=WAKE_S)
                return True
        return False

    def ready(self, frames: int) -> bool:
        """Return whether this many frames are available or the source has ended. Raises any rendering error."""
        while len(self._unplayed) < frames and not self.ended and not self._blocks.empty():
            item = self._blocks.get()
            if isinstance(item, Exception):
                raise item
            self.ended = item is None
            self._unplayed = self._unplayed if item is None else np.concatenate([self._unplayed, item])
        return self.ended or len(self._unplayed) >= frames

    def catch_up(self, time_s: float) -> bool:
        """Skip toward `time_s`. Return True once it is reached and one more step is available."""
        frames = max(round((time_s - self.position_s) * self._rate), 0)
        ready = self.ready(frames + STEP_FRAMES)
        self._take(frames)
        return ready

    def step(self) -> Block:
        """Return the next `STEP_FRAMES` frames, or silence while rendering is behind."""
        block = self._take(STEP_FRAMES if self.ready(STEP_FRAMES) else 0)
        return np.concatenate([block, silence(STEP_FRAMES - len(block))])

    def _take(self, frames: int) -> Block:
        block, self._unplayed = self._unplayed[:frames], self._unplayed[frames:]
        self.position_s += len(block) / self._rate
        return block

    @property
    def exhausted(self) -> bool:
        return self.ended and not len(self._unplayed)

    def cancel(self) -> None:
        self._cancelled.set()


class _Session:
    """One run of playback, from opening the device to closing it."""

    def __init__(self, source: Source, from_s: float, device: Device) -> None:
        self._speakers = Speakers(device, LATENCY_S)
        self._buffer, self._from_s = _SourceBuffer(source, from_s, self._speakers.rate), from_s
        # The buffer to fade to, and how many seconds its position is ahead of the current buffer's.
        self._next: tuple[_SourceBuffer, float] | None = None
        self._lock = threading.Lock()
        self.stopping = threading.Event()
        self.failure: Exception | None = None
        self.thread = threading.Thread(target=self._run, name="playback", daemon=True)
        self.thread.start()

    @property
    def position_s(self) -> float:
        with self._lock:
            position_s = self._buffer.position_s - (self._speakers.latency_s if self.thread.is_alive() else 0)
            return max(position_s, self._from_s) + (self._next[1] if self._next else 0)

    def swap(self, source: Source, at_s: float | None) -> None:
        shift_s = 0.0 if at_s is None else at_s - self.position_s
        with self._lock:
            if self._next:
                self._next[0].cancel()
                shift_s += self._next[1]
            if not self.stopping.is_set():
                from_s = max(self._buffer.position_s + shift_s, 0)
                self._next = _SourceBuffer(source, from_s, self._speakers.rate), shift_s

    def _step(self) -> Block:
        with self._lock:
            if not (self._next and self._next[0].catch_up(self._buffer.position_s + self._next[1])):
                return self._buffer.step()
            old, self._buffer, self._next, self._from_s = self._buffer, self._next[0], None, 0.0
            old.cancel()
            return old.step() * (1 - _FADE_IN) + self._buffer.step() * _FADE_IN

    def _run(self) -> None:
        try:
            # Wait for the first audio: silence written now would only delay the first note.
            while not (self._buffer.ready(STEP_FRAMES) or self.stopping.wait(POLL_S)):
                pass
            while not self.stopping.is_set() and (self._next or not self._buffer.exhausted):
                self._speakers.write(self._step())
            self._speakers.write(self._step() * (1 - _FADE_IN))
            self._speakers.drain()
        except Exception as error:
            self.failure = error
        finally:
            with self._lock:
                self.stopping.set()
                self._buffer.cancel()
                if self._next:
                    self._next[0].cancel()
            self._speakers.close()


class Playback:
    """Plays sources on a sound device, which is open only while playing. Any thread may call any method."""

    def __init__(self, device: Device = None) -> None:
        self._device = device
        self._session: _Session | None = None
        self._lock = threading.RLock()

    def play(self, source: Source, from_s: float = 0.0) -> None:
        """Stop whatever is playing, start this source, and return without waiting for it."""
        with self._lock:
            self.stop()
            self._session = _Session(source, max(from_s, 0), self._device)

    def swap(self, source: Source, at_s: float | None = None) -> None:
        """Cross-fade to another source once it is ready. `at_s` is the time in it that matches the current position."""
        if session := self._session:
            session.swap(source, at_s)

    def stop(self) -> None:
        with self._lock:
            if self._session:
                self._session.stopping.set()
                self._session.thread.join()

    @property
    def playing(self) -> bool:
        session = self._session
        return session is not None and session.thread.is_alive()

    @property
    def position_s(self) -> float:
        """The time in the source that is being heard now, or the time at which playback stopped."""
        session = self._session
        return session.position_s if session else 0.0

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait for playback to end, and return whether it has. Raises any error that ended it early."""
        if not (session := self._session):
            return True
        session.thread.join(timeout_s)
        if session.failure:
            raise session.failure
        return not session.thread.is_alive()


def play_until_stopped(source: Source, from_s: float, device: Device, on_start: Callable[[], None]) -> None:
    """Play a source to its end. After a stop signal, close the device and only then raise KeyboardInterrupt.

    An exception during a wait for a thread can make Python take that thread for ended, and exit while it plays.
    """
    playback = Playback(device)
    with stop_requests() as stopping:
        try:
            playback.play(source, from_s)
            on_start()
            while not (stopping() or playback.wait(WAKE_S)):
                pass
        finally:
            playback.stop()
    if stopping():
        raise KeyboardInterrupt
