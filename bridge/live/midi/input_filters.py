"""Filter MIDI input: drop echoes of Espressivo's own output, floods and malformed messages."""

from collections import deque
from collections.abc import Callable

from bridge.live.midi.losses import LossWarner
from bridge.midi.active_notes import ActiveNotes, is_note_off, is_note_on
from bridge.midi.codes import NOTE_OFF, NOTE_ON

MAX_MESSAGES_PER_S = 3000  # the capacity of three MIDI cables; ten fingers on an MPE controller send about 1,500
MAX_BURST = 1000  # a DAW sends about 40 controllers on each of 16 channels when it starts playing
ECHO_WINDOW_S = 0.5  # the longest wait for an echo; a DAW with its largest buffers takes about 0.2 s
SURE_ECHO_S = 0.04  # a player cannot repeat a key this soon at exactly the same velocity
LOST_ECHOES = 16  # after this many notes in a row without an echo, the feedback loop is taken to be gone
PROBE = bytes((NOTE_OFF | 15, 0, 93))  # a test message that makes no sound and that any MIDI thru passes on
LONGEST_PROBE_WAIT_S = 4.0  # unanswered probes slow down to this interval, so as not to clutter a recording


class EchoGuard:
    """Drops output messages that are routed back to the input.

    Repeated notes can look just like echoes, so a suspected echo only causes a probe message to be sent. If the probe
    comes back, there is certainly a feedback loop. With `thru`, the output is meant to resemble the input, so nothing
    is dropped until a probe has come back.
    """

    def __init__(self, say: Callable[[str], None], thru: bool = False) -> None:
        self._say, self._thru = say, thru
        self._sent: deque[tuple[float, bytes]] = deque()
        self._waiting: dict[bytes, deque[float]] = {}
        self._probed_s, self._probe_wait_s = -ECHO_WINDOW_S, ECHO_WINDOW_S
        self._probe_due = self._looped = False
        self._lost = 0

    def sent(self, now_s: float, data: bytes) -> None:
        """Record a message that was sent, so that its echo can be recognised."""
        self._expire(now_s)
        if self._thru or data[0] < 0xF0:  # without `thru`, system messages are never received
            key = _echo_key(data)
            self._sent.append((now_s, key))
            self._waiting.setdefault(key, deque()).append(now_s)

    def admits(self, now_s: float, data: bytes) -> bool:
        """Return whether a received message should be let through."""
        self._expire(now_s)
        key = _echo_key(data)
        if key == _echo_key(PROBE) and now_s < self._probed_s + ECHO_WINDOW_S:
            if not self._looped:
                self._say(
                    "Espressivo's output is routed back to its input; the echoes are ignored (turn off MIDI thru)"
                )
            self._looped, self._lost, self._probe_wait_s = True, 0, ECHO_WINDOW_S
            return False
        if not (times := self._waiting.get(key)):
            return True
        if self._looped or (not self._thru and is_note_on(data) and now_s - times[-1] < SURE_ECHO_S):
            times.popleft()
            self._lost, self._probe_due = 0, not self._looped
            return False
        self._probe_due |= is_note_on(data) or now_s - times[-1] < SURE_ECHO_S
        return True

    def probe(self, now_s: float) -> bytes | None:
        """Return the probe if a feedback loop is suspected and it is time to send one; otherwise None."""
        due, self._probe_due = self._probe_due and now_s >= self._probed_s + self._probe_wait_s, False
        if due:
            self._probed_s, self._probe_wait_s = now_s, min(2 * self._probe_wait_s, LONGEST_PROBE_WAIT_S)
        return PROBE if due else None

    def _expire(self, now_s: float) -> None:
        """Discard sent messages that are too old to echo, counting the notes that never came back."""
        while self._sent and self._sent[0][0] < now_s - ECHO_WINDOW_S:
            time_s, key = self._sent.popleft()
            times = self._waiting.get(key)
            if times and times[0] <= time_s:
                times.popleft()
                self._lost += key[0] == NOTE_ON
            if not times:
                self._waiting.pop(key, None)
        self._looped &= self._lost < LOST_ECHOES


def _echo_key(data: bytes) -> bytes:
    """Return a message without the details that a DAW may change: its channel, and the form of a note-off."""
    return bytes((NOTE_OFF, data[1])) if is_note_off(data) else bytes((data[0] & 0xF0,)) + data[1:]


class RateLimit:
    """Limits the input rate with a token bucket. Releases of admitted keys and pedals pass even over the limit."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._warner = LossWarner(say)
        self._tokens, self._last_s = float(MAX_BURST), 0.0
        self.held = ActiveNotes()

    def admits(self, now_s: float, data: bytes) -> bool:
        self._tokens = min(self._tokens + (now_s - self._last_s) * MAX_MESSAGES_PER_S, MAX_BURST)
        self._last_s = now_s
        if self._tokens >= 1:
            self._tokens -= 1
        elif not self.held.is_ended_by(data):
            self._warner.warn(
                now_s, f"MIDI input is over the limit of {MAX_MESSAGES_PER_S:,} messages a second; the rest is dropped"
            )
            return False
        self.held.track(data)
        return True


def is_channel_message(data: bytes) -> bool:
    """Return whether `data` is one complete channel message. Ports pass on any bytes that they are given."""
    if not data or not 0x80 <= data[0] < 0xF0:
        return False
    return len(data) == (2 if data[0] & 0xE0 == 0xC0 else 3) and max(data[1:]) < 0x80
