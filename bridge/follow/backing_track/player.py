"""Steer the phase vocoder so that each onset of a backing track sounds at the time that the accompanist schedules."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bridge.follow.accompanist.accompanist import Accompanist
from bridge.follow.backing_track.recording import BackingTrack
from bridge.midi.events import Event, LiveProcessor
from synth.audio import Block, silence
from synth.effects.vocoder import ATTACK_HOPS, Vocoder, hop_at, next_position, window_delay

SAME_PLACE = 1e-6
SLOWING_S = 0.15  # while waiting for the soloist, playback slows to a halt over about this time
HELD_FADE_S = 2.0  # the sound that is then held fades to a third in this time
STOP_FADE_S = 0.15  # the same fade time, for when the accompanist stops altogether
INAUDIBLE = 1e-4
# Play at most this long past the end of the last note, since applause or the next movement may follow.
LONGEST_TAIL_S = 6.0


class PlaybackTarget(NamedTuple):
    """A position in the recording, and the time at which it must be heard."""

    position: float  # in frames from the start of the recording
    time_s: float


def look_ahead_s(rate: int) -> float:
    """Return how long before an onset is heard its time must be fixed. Add this to the accompanist's latency."""
    return (window_delay(rate) + ATTACK_HOPS * hop_at(rate)) / rate


class BackingTrackPlayer:
    """Plays a backing track in time with `accompanist`, which `processor` drives.

    Time is counted in rendered audio, whose first sample is heard at `start_s`. The processor's clock runs
    `look_ahead_s` ahead of the audio.
    """

    def __init__(
        self, recording: BackingTrack, processor: LiveProcessor, accompanist: Accompanist, start_s: float = 0.0
    ) -> None:
        self._processor, self._accompanist = processor, accompanist
        self._vocoder, self._rate = Vocoder(recording.audio), recording.audio.rate
        self.hop = self._vocoder.hop
        self._places = accompanist.plan.schedule.note_places
        self._onsets = (recording.onsets_s * self._rate).tolist()
        last_s = accompanist.plan.places[-1] - self._places[-1] + (0 if recording.goes_on else LONGEST_TAIL_S)
        self._end = min(recording.audio.frames, self._onsets[-1] + last_s * self._rate)
        self._attacks = [*sorted(self._onsets), np.inf]
        # The time at which `_position` will be heard.
        self._heard_s = start_s + (self._vocoder.delay - self.hop) / self._rate
        self.now_s = start_s
        self._position = self._passed = self._gain = 0.0
        self._next, self._waiting = self._next_onset(), True
        self._committed: deque[PlaybackTarget] = deque()
        self._ready, self._rounds = silence(0), accompanist.rounds

    @property
    def silent(self) -> bool:
        """Whether nothing is sounding, and nothing will sound until the soloist plays."""
        return self._gain < INAUDIBLE and not self._committed and self._processor.due_s() is None

    def act(self, action: Callable[[float], list[Event]]) -> None:
        """Call `action(now_s)`, which may change the accompanist's state, and update playback to match."""
        action(self.now_s)
        if self._accompanist.rounds != self._rounds:
            self._move_to_first_round()
        self._commit_onset()

    def hear(self, data: bytes, late_s: float = 0.0) -> None:
        """Pass the processor a MIDI message that arrived `late_s` before the audio that is about to be rendered."""
        self._catch_up(late_s)
        self.act(lambda now_s: self._processor.hear(Event(now_s, data)))

    def render(self, frames: int) -> Block:
        while len(self._ready) < frames:
            self._ready = np.concatenate([self._ready, self._step()])
        block, self._ready = self._ready[:frames], self._ready[frames:]
        return block

    def _catch_up(self, late_s: float = 0.0) -> None:
        """Run the processor up to the look-ahead time, less `late_s`."""
        until_s = self._heard_s + (ATTACK_HOPS + 1) * self.hop / self._rate - late_s
        while (due_s := self._processor.due_s()) is not None and due_s <= until_s:
            self.now_s = max(self.now_s, due_s)
            self.act(self._processor.advance)
        self.now_s = max(self.now_s, until_s)

    def _step(self) -> Block:
        self._catch_up()
        if target := self._committed[0] if self._committed else self._pending():
            self._go_to(target)
        else:
            self._idle()
        self._heard_s += self.hop / self._rate
        while self._committed and self._committed[0].time_s <= self._heard_s:
            self._passed, time_s = self._committed.popleft()
            self._position, self._gain = self._passed + (self._heard_s - time_s) * self._rate, 1.0
        return self._vocoder.step(self._position, self._gain if self._gain > INAUDIBLE else 0.0)

    def _move_to_first_round(self) -> None:
        """Follow the accompanist from a loop's second round to the same point of its first."""
        plan, self._rounds = self._accompanist.plan, self._accompanist.rounds
        assert plan.loop
        last = len(self._places) - 1
        onsets_per_round = last - bisect_left(self._places, self._places[last] - plan.loop.length_s - SAME_PLACE)
        back = self._onsets[last] - self._onsets[last - onsets_per_round]
        self._next -= onsets_per_round
        self._position, self._passed = self._position - back, self._passed - back
        self._committed = deque(target._replace(position=target.position - back) for target in self._committed)

    def _next_onset(self) -> int:
        """Return the index of the first onset that the accompanist has not played yet."""
        accompanist = self._accompanist
        if pending := accompanist.pending():
            return bisect_left(self._places, accompanist.plan.place_at(pending[0]) - SAME_PLACE)
        return bisect_right(self._places, accompanist.plan.place_at(accompanist.quarter) + SAME_PLACE)

    def _commit_onset(self) -> None:
        """Fix the time of the onset that the accompanist has just played, or of the position where it resumed."""
        accompanist, before, was_waiting = self._accompanist, self._next, self._waiting
        self._next, self._waiting = self._next_onset(), accompanist.waiting
        if self._waiting and not accompanist.finished:
            return
        if self._next == before + 1 > 0 and not was_waiting:
            self._committed.append(PlaybackTarget(self._onsets[before], self.now_s))
        elif self._next != before or (was_waiting and not self._waiting):
            self._committed.append(PlaybackTarget(self._position_of(accompanist.quarter), self.now_s))

    def _position_of(self, quarter: float) -> float:
        """Return the frame of the recording that corresponds to a score position."""
        index = max(self._next - 1, 0)
        beyond = (self._accompanist.plan.place_at(quarter) - self._places[index]) * self._rate
        if self._next == 0:
            return self._onsets[0] + min(beyond, 0)
        if self._next < len(self._places):
            span = self._attack_after(self._onsets[index]) - self._onsets[index]
            beyond *= min(span / self._rate / (self._places[self._next] - self._places[index]), 2.0)
        return self._onsets[index] + max(beyond, 0)

    def _attack_after(self, position: float) -> float:
        return self._attacks[bisect_right(self._attacks, position)]

    def _pending(self) -> PlaybackTarget | None:
        pending = self._accompanist.pending()
        return (
            PlaybackTarget(self._onsets[self._next], pending[1]) if pending and self._next < len(self._onsets) else None
        )

    def _go_to(self, target: PlaybackTarget) -> None:
        frames_left, goal = (target.time_s - self._heard_s) * self._rate, target.position
        if frames_left <= (ATTACK_HOPS + 1) * self.hop:
            self._position, self._gain = goal + self.hop - frames_left, 1.0
            return
        # If the target is across a cut, keep playing towards the recording's next attack until the last moment.
        goal = min(self._attack_after(self._passed), self._position + 2 * frames_left + self._rate * LONGEST_TAIL_S)
        self._position = next_position(self._position, self._passed, goal, frames_left, self.hop)

    def _idle(self) -> None:
        """Advance one hop when no onset is scheduled: play out the ending, wait before the next attack, or fade out."""
        hop_s, ending = self.hop / self._rate, self._next == len(self._onsets) and self._accompanist.started
        room = (self._end if ending else self._attack_after(self._passed) - self._vocoder.delay) - self._position
        step = self.hop if ending else min(self.hop, max(room, 0) * hop_s / SLOWING_S)
        self._position += step
        if room < 0 if ending else self._waiting:
            self._gain *= 1 - hop_s / STOP_FADE_S
        elif step < self.hop / 4:
            self._gain *= 1 - hop_s / HELD_FADE_S
