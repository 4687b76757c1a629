"""The ways in which the accompanist hears a live soloist. The command and the daemon both use them."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from bridge.follow.accompanist.accompanist import Accompanist, OnOnset
from bridge.follow.accompanist.note_output import SentNote
from bridge.follow.accompanist.thru import Thru
from bridge.follow.accompanist.with_midi import MidiAccompanist
from bridge.live.accompany.setup import PreparedAccompaniment
from bridge.live.practice.take_recorder import LiveTake, TakeRecorder
from bridge.midi.events import Event, LiveProcessor

OnNote = Callable[[SentNote], None]
OnTake = Callable[[LiveTake], None]


class Following(NamedTuple):
    accompanist: Accompanist
    processor: LiveProcessor  # what the loop must run
    recorder: TakeRecorder | None

    def start(self, now_s: float) -> list[Event]:
        """Play the introduction, if there is one."""
        return self.recorded(self.accompanist.start(now_s))

    def recorded(self, events: list[Event]) -> list[Event]:
        """Add events that did not come through `processor` to the take, and return them."""
        return self.recorder.sent(events) if self.recorder else events


class SoloInput(Protocol):
    def follow(self, prepared: PreparedAccompaniment, on_note: OnNote | None, on_onset: OnOnset | None) -> Following:
        """Build a new accompanist that listens to this input."""


class KeyboardInput:
    """Hears the soloist on the loop's MIDI input. Takes are recorded only if `on_take` is given."""

    def __init__(self, on_take: OnTake | None = None) -> None:
        self._on_take = on_take

    def follow(self, prepared: PreparedAccompaniment, on_note: OnNote | None, on_onset: OnOnset | None) -> Following:
        recorder = TakeRecorder(prepared, self._on_take) if self._on_take else None
        accompanist = prepared.accompanist(on_note, _both(on_onset, recorder.note) if recorder else on_onset)
        processor: LiveProcessor = MidiAccompanist(accompanist)
        if recorder:
            processor = recorder.wrap(processor, accompanist)
        return Following(accompanist, Thru(processor, prepared.plan) if prepared.choice.thru else processor, recorder)


def _both(first: OnOnset | None, second: OnOnset) -> OnOnset:
    """Return a callback that calls these two."""

    def on_onset(quarter: float, time_s: float, jumped: bool) -> None:
        if first:
            first(quarter, time_s, jumped)
        second(quarter, time_s, jumped)

    return on_onset
