"""Cut live playing into takes: what the soloist played, what the accompanist played, and where they were."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from math import inf

import numpy as np

from bridge.common.columns import Floats
from bridge.follow.accompanist.accompanist import Accompanist
from bridge.live.accompany.setup import PreparedAccompaniment
from bridge.midi.active_notes import ActiveNotes, is_note_off, is_note_on
from bridge.midi.codes import BEND, CONTROL, PROGRAM, SYSEX
from bridge.midi.events import Event, LiveProcessor
from synth.audio import to_pcm16

FEWEST_ONSETS = 3  # fewer solo onsets are a test of the keyboard or a stray sound
AFTER_THE_END_S = 1.5  # a take ends this long after the last note of the piece, so that it keeps the note's decay
LONGEST_PAUSE_S = 8.0  # or after this much silence; a beginner needs up to about five seconds to find a chord
LONGEST_TAKE_S = 12 * 60.0  # then a new take begins; with a microphone, this much takes 140 MB
MOST_EVENTS = 150_000  # the same for MIDI messages, which a controller may send without pause: about 20 MB
LEAD_IN_S = 0.5  # the silence before a take's first note
# The sound that is kept from before a take. The follower needs some notes to find a singer who starts in mid-piece.
EARLIER_SOUND_S = 3.0
CHECK_EVERY_S = 0.25


@dataclass(eq=False)
class LiveTake:
    """One take. `start_s` is its start on the clock of its events and onsets."""

    prepared: PreparedAccompaniment
    start_s: float
    began: datetime = field(default_factory=datetime.now)
    solo: list[Event] = field(default_factory=list)
    accompaniment: list[Event] = field(default_factory=list)
    onsets: list[tuple[float, float]] = field(default_factory=list)  # (quarter, time_s), as the follower reported them
    sound: list[bytes] = field(default_factory=list)  # 16-bit frames of the microphone and of what was sent to the room
    rate: int = 0  # of `sound`; 0 for a keyboard
    duration_s: float = 0.0


class TakeRecorder:
    """A `LiveProcessor` that wraps another and records it. Each take that is long enough goes to `on_take`.

    Pass `note` as the accompanist's `on_onset`, and then call `wrap`. Give `rate` if the soloist has a microphone.
    `on_take` is called in the real-time thread, so it must return at once.
    """

    def __init__(self, prepared: PreparedAccompaniment, on_take: Callable[[LiveTake], None], rate: int = 0) -> None:
        self._prepared, self._on_take, self._rate = prepared, on_take, rate
        self._take: LiveTake | None = None
        self._keys_down = ActiveNotes()
        # The latest program, controllers and bend of each channel, for the soloist and for the accompaniment.
        self._solo_state: dict[bytes, bytes] = {}
        self._accompaniment_state: dict[bytes, bytes] = {}
        self._earlier_sound: deque[tuple[float, bytes]] = deque()
        # With a microphone, takes are timed by its samples. This is the processor's time at the first of them.
        self._origin_s, self._frames = 0.0, 0
        self._active_s, self._check_s = 0.0, inf

    def wrap(self, processor: LiveProcessor, accompanist: Accompanist) -> LiveProcessor:
        self._processor, self._accompanist = processor, accompanist
        return self

    def note(self, quarter: float, time_s: float, _jumped: bool) -> None:
        """Record one solo onset."""
        take = self._take or self._begin(time_s, EARLIER_SOUND_S)
        take.onsets.append((quarter, time_s - self._origin_s))
        self._active_s = max(self._active_s, time_s)

    def sound(self, samples: Floats, own_output: Floats, time_s: float) -> None:
        """Record a block of the microphone that began at `time_s`, and the accompaniment that sounded meanwhile."""
        sample_s = self._frames / self._rate
        self._origin_s, self._frames = time_s - sample_s, self._frames + len(samples)
        data = to_pcm16(np.column_stack([samples, own_output])).tobytes()
        if self._take:
            self._take.sound.append(data)
        else:
            self._earlier_sound.append((sample_s, data))
            while self._earlier_sound[0][0] < sample_s - EARLIER_SOUND_S:
                self._earlier_sound.popleft()

    def sent(self, events: list[Event]) -> list[Event]:
        """Record events of the accompaniment, and return them."""
        for event in events:
            self._record(event, is_solo=False)
        return events

    def hear(self, event: Event) -> list[Event]:
        if not self._rate:
            if is_note_on(event.data) or is_note_off(event.data):
                self._keys_down.track(event.data)
            self._record(Event(event.time_s - self._prepared.choice.latency_s, event.data), is_solo=True)
        return self.sent(self._processor.hear(event))

    def due_s(self) -> float | None:
        inner_s = self._processor.due_s()
        due_s = min(self._check_s, inf if inner_s is None else inner_s)
        return None if due_s == inf else due_s

    def advance(self, now_s: float) -> list[Event]:
        due_s = self._processor.due_s()
        events = self.sent(self._processor.advance(now_s)) if due_s is not None and due_s <= now_s else []
        if self._take and now_s >= self._check_s:
            self._check_s = now_s + CHECK_EVERY_S
            if self._is_over(self._take, now_s):
                self._end(now_s)
        return events

    def release(self, now_s: float) -> list[Event]:
        events = self.sent(self._processor.release(now_s))
        self._keys_down = ActiveNotes()
        self._end(now_s)
        return events

    def _record(self, event: Event, is_solo: bool) -> None:
        time_s, data = event
        if data[0] >= SYSEX:
            return
        if is_note_on(data) and not self._take:
            self._begin(time_s, LEAD_IN_S)
        if is_note_on(data) or is_note_off(data):
            self._active_s = max(self._active_s, time_s)
        elif data[0] & 0xF0 in (CONTROL, PROGRAM, BEND):
            state = self._solo_state if is_solo else self._accompaniment_state
            state[data[: 2 if data[0] & 0xF0 == CONTROL else 1]] = data
        if take := self._take:
            (take.solo if is_solo else take.accompaniment).append(Event(time_s - self._origin_s, data))

    def _begin(self, time_s: float, lead_in_s: float) -> LiveTake:
        start_s = time_s - self._origin_s - lead_in_s
        earlier = [each for each in self._earlier_sound if each[0] >= start_s]
        if self._rate:
            start_s = earlier[0][0] if earlier else self._frames / self._rate
        self._take = take = LiveTake(self._prepared, start_s, sound=[data for _, data in earlier], rate=self._rate)
        take.solo += (Event(start_s, data) for data in self._solo_state.values())
        take.accompaniment += (Event(start_s, data) for data in self._accompaniment_state.values())
        self._earlier_sound.clear()
        self._check_s = time_s + CHECK_EVERY_S
        return take

    def _is_over(self, take: LiveTake, now_s: float) -> bool:
        too_long = now_s - self._origin_s - take.start_s > LONGEST_TAKE_S
        if too_long or len(take.solo) + len(take.accompaniment) > MOST_EVENTS:
            return True
        accompanist = self._accompanist
        patience_s = AFTER_THE_END_S if accompanist.finished else LONGEST_PAUSE_S if accompanist.waiting else inf
        return not self._keys_down and now_s - self._active_s > patience_s

    def _end(self, now_s: float) -> None:
        take, self._take, self._check_s = self._take, None, inf
        if take and len(take.onsets) >= FEWEST_ONSETS:
            end_s = now_s if self._keys_down else min(now_s, self._active_s + AFTER_THE_END_S)
            take.duration_s = end_s - self._origin_s - take.start_s
            self._on_take(take)


def from_its_start(take: LiveTake, events: Sequence[Event]) -> list[Event]:
    """Return a take's events, timed from its start, with a release for each key and pedal that is down at its end."""
    timed, held, last_s = [], ActiveNotes(), 0.0
    for time_s, data in events:
        last_s = min(max(time_s - take.start_s, last_s), take.duration_s)
        timed.append(Event(last_s, data))
        held.track(data)
    return timed + [Event(take.duration_s, data) for data in held.release()]
