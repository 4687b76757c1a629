"""After MIDI messages may have been lost, leave no note stuck and tell the user.

Nothing says which messages were lost. So the latest releases are sent again, which does no harm, and a key that was
down at the time is released if it stays down for long.
"""

import time
from collections.abc import Callable
from math import inf
from typing import NamedTuple

from bridge.midi.active_notes import ActiveNotes, ending_of, is_release

RECENT_CHECKS = 8  # a loss is noticed within this many checks, even if the server stands still at first
LONGEST_HOLD_S = 8.0  # few notes or pedals last this long, and a stuck one is bearable until then
WARN_EVERY_S = 60.0


class Loss(NamedTuple):
    message: str
    number: int  # counts the warnings of this process
    time_s: float  # by `time.monotonic`


class LossWarner:
    """Tells the user about losses, at most every `WARN_EVERY_S`."""

    latest: Loss | None = None  # the latest warning on any port of this process, which the page shows

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._warned_s = say, -inf

    def warn(self, now_s: float, message: str) -> None:
        if now_s >= self._warned_s + WARN_EVERY_S:
            number = self.latest.number + 1 if self.latest else 1
            self._warned_s, LossWarner.latest = now_s, Loss(message, number, time.monotonic())
            self._say(message)


class LossRepair:
    """Follows what passes through a pair of ports, and supplies the releases that a loss may have taken."""

    def __init__(self) -> None:
        self._checks, self._used_at_check = 0, -inf
        self._released: dict[bytes, int] = {}  # each release that was sent, with the number of checks until then
        self._repeated: dict[bytes, None] = {}  # those repeated during the present run of losses
        self._held = ActiveNotes()  # on the input
        self._doubted_s: dict[bytes, float] = {}  # the release of each held key, and when it may have been lost

    @property
    def in_use(self) -> bool:
        """Whether any message has passed lately. If not, a loss is not worth a warning."""
        return self._checks - self._used_at_check <= RECENT_CHECKS

    def sent(self, data: bytes) -> None:
        self._used_at_check = self._checks
        if ending := ending_of(data):
            self._repeated.pop(ending, None)
            if is_release(data):
                self._released[ending] = self._checks
            else:
                self._released.pop(ending, None)

    def received(self, data: bytes) -> None:
        self._used_at_check = self._checks
        self._held.track(data)
        if self._doubted_s and (ending := ending_of(data)):
            self._doubted_s.pop(ending, None)

    def forget_input(self) -> None:
        """Note that every key and pedal of the input has been released in another way."""
        self._held, self._doubted_s = ActiveNotes(), {}

    def check(self, now_s: float, lost: bool) -> list[bytes]:
        """Return the releases to send again. Call this at intervals, saying whether there was a loss since the last.

        They are sent after each loss, and once more when the losses have ended, since a repeat may be lost too.
        """
        self._checks += 1
        if not lost:
            again, self._repeated = list(self._repeated), {}
            return again
        self._doubted_s = dict.fromkeys(self._held.endings, now_s) | self._doubted_s
        again = [ending for ending, checks in self._released.items() if self._checks - checks <= RECENT_CHECKS]
        self._repeated |= dict.fromkeys(again)
        return again

    def overdue(self, now_s: float) -> list[bytes]:
        """Return releases for the input's keys and pedals that have not moved for `LONGEST_HOLD_S` since a loss."""
        return [ending for ending, lost_s in self._doubted_s.items() if now_s >= lost_s + LONGEST_HOLD_S]
