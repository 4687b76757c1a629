"""Accompany a soloist who plays MIDI, by joining the `Follower` to the `Accompanist`."""

from math import inf

import numpy as np

from bridge.follow.accompanist.accompanist import Accompanist
from bridge.follow.accompanist.base import FollowingAccompanist
from bridge.follow.midi_follower.follower import Follower, FollowerPosition
from bridge.follow.midi_follower.steps import steps_of
from bridge.midi.active_notes import is_note_off, is_note_on, is_pedal
from bridge.midi.codes import ALL_OFF, CONTROL, PEDAL_DOWN, SUSTAIN
from bridge.midi.events import Event
from bridge.perform.model import UNWRITTEN

START_KEY_S = 1.0  # a single key followed by this much silence starts the introduction
RESTART_AFTER_S = 3.0  # the piece can be played again this long after its last note
LONGEST_ARTICULATED_S = 1.5  # longer notes say little about articulation, so their lengths are ignored


class MidiAccompanist(FollowingAccompanist):
    """A `LiveProcessor` that follows MIDI input and plays the accompaniment.

    The introduction begins at `start_s`. If that is None, it begins when the player presses a pedal or a single key.
    """

    def __init__(self, accompanist: Accompanist, start_s: float | None = None) -> None:
        super().__init__(accompanist, start_s)
        plan = accompanist.plan
        score, played = plan.performance.score, plan.performance.notes
        rows = plan.solo.notes(score)
        steps = steps_of(score, rows, lambda at: np.interp(at, plan.quarters, plan.places), played)
        self._first_step = steps.first_from(accompanist.from_quarter)
        self._follower = Follower(steps, self._first_step)
        plain = played.take(~np.isin(played.note, [UNWRITTEN, *score.ornaments]))
        velocities_and_lengths = zip(plain.velocity.tolist(), (plain.offset_s - plain.onset_s).tolist(), strict=True)
        # The rendered velocity and length of each score row.
        self._rendered = dict(zip(plain.note.tolist(), velocities_and_lengths, strict=True))
        self._step: int | None = None
        self._went_back_s, self._jumped = -inf, False  # whether the next onset that is reported follows a jump
        # For each key that is down: its onset time, step and score row.
        self._down: dict[int, tuple[float, int, int | None]] = {}
        self._pedalled, self._last_note_s = False, 0.0

    def hear(self, event: Event) -> list[Event]:
        now_s, data = event
        if now_s > self._last_note_s + RESTART_AFTER_S and self.accompanist.finished and not self._down:
            self.release(now_s)
        if is_note_on(data):
            return self._note_on(now_s, data[1], data[2])
        if is_note_off(data):
            return self._note_off(now_s, data[1])
        if data[0] & 0xF0 == CONTROL and data[1] in ALL_OFF:
            return [sent for key in list(self._down) for sent in self._note_off(now_s, key)]
        if is_pedal(data):
            self._pedalled = data[2] >= PEDAL_DOWN if data[1] == SUSTAIN else self._pedalled
            if data[2] >= PEDAL_DOWN and self.accompanist.has_introduction:
                return self.accompanist.start(now_s)
        return []

    def release(self, now_s: float) -> list[Event]:
        self._follower.reset(self._first_step)
        self._down.clear()
        self._step, self._went_back_s, self._jumped = None, -inf, False
        return super().release(now_s)

    def _note_on(self, now_s: float, key: int, velocity: int) -> list[Event]:
        accompanist, onset_s = self.accompanist, now_s - self.accompanist.latency_s
        position, self._last_note_s = self._follower.hear(onset_s, key), now_s
        if accompanist.has_introduction and (position is None or position.step == self._first_step):
            self._start_s = now_s + START_KEY_S
            return []
        if position is None:
            return []
        self._start_s = None
        position = self._in_first_round(position, onset_s, key)
        self._down[key] = (onset_s, position.step, position.row)
        if position.row in self._rendered:
            accompanist.adapt_to_note(loudness=velocity / self._rendered[position.row][0])
        # This also changes when the follower finds that the player did not go back after all.
        if position.went_back_s != self._went_back_s:
            self._went_back_s = position.went_back_s
            if self._step is None or position.step != self._step + 1:
                self._jumped, self._step = True, None
        return self._report(now_s, position) if position.step != self._step else []

    def _in_first_round(self, position: FollowerPosition, onset_s: float, key: int) -> FollowerPosition:
        """In a loop, move the follower from the second round to the first, on a right note that begins a step."""
        loop, steps = self.accompanist.plan.loop, self._follower.steps
        in_second_round = loop and 2 * position.step >= len(steps)
        if not (in_second_round and position.row is not None and position.began_s == onset_s):
            return position
        self._follower.reset(position.step - len(steps) // 2)
        self._step, self._went_back_s = None, -inf
        return self._follower.hear(onset_s, key) or position

    def _report(self, now_s: float, position: FollowerPosition) -> list[Event]:
        """Tell the accompanist that a new step has begun, if that step marks the time of its score position."""
        steps, step = self._follower.steps, position.step
        last, self._step = self._step, step
        # If an appoggiatura was left out, its main note gives the time of the beat instead.
        first_at_quarter = not steps.grace[step] and (last is None or steps.quarter[last] != steps.quarter[step])
        if not (steps.on_beat[step] or first_at_quarter):
            self.accompanist.holding |= not steps.grace[step]
            return []
        self.accompanist.holding, jumped, self._jumped = True, self._jumped, False
        return self.accompanist.observe(now_s, steps.quarter[step], position.began_s, jumped=jumped)

    def _note_off(self, now_s: float, key: int) -> list[Event]:
        accompanist = self.accompanist
        if (down := self._down.pop(key, None)) is None:
            return []
        onset_s, _, row = down
        if row in self._rendered and not self._pedalled and self._rendered[row][1] < LONGEST_ARTICULATED_S:
            accompanist.adapt_to_note(length=(now_s - accompanist.latency_s - onset_s) / self._rendered[row][1])
        if accompanist.holding and not any(step == self._step for _, step, _ in self._down.values()):
            return accompanist.end_solo_note(now_s)
        return []
