"""Decide when to play each note of the accompaniment, from the solo onsets heard so far.

Only the next event is scheduled, and it is rescheduled whenever a solo onset is reported. A "place" is a score position
in seconds of the expected performance: see `AccompanimentPlan`.
"""

from bisect import bisect_left
from collections.abc import Callable
from math import inf

from bridge.follow.accompanist.midi_clock import MidiClock
from bridge.follow.accompanist.note_output import NoteOutput, SentNote
from bridge.follow.accompanist.plan import AccompanimentPlan, LoopedBars
from bridge.follow.timing.kalman import SAME_PLACE, UNDO_ONSETS, TimingFilter
from bridge.midi.events import Event

# Wait for an overdue solo note for this long, plus this share of the interval before it.
OVERDUE_WAIT_S, OVERDUE_WAIT_SHARE = 0.3, 0.5
PLAY_ON_S, LEADING_PLAY_ON_S = 0.3, 2.0  # then play on alone for this long; a full lead adds the second value
LATE_S = 0.07  # drop a note that is further than this behind the soloist, unless it should still be sounding
STILL_SOUNDING_S = 0.1  # a note counts as still sounding if at least this much of it is left
SHORTEST_GAP = 0.5  # an interval between accompaniment notes is never shortened below this share of its expected length
JUMP_S = 2.0  # a solo onset further than this from the accompaniment counts as a jump
ONSETS_BEFORE_JUMP = 2  # a jump is noticed about this many onsets late, and those say nothing about the tempo
LOST_S = 1.0  # even when leading, rejoin a soloist who is this far from the predicted time
# Release the held notes after waiting this long for the soloist, normally and at a fermata.
SILENCE_S, FERMATA_SILENCE_S = 2.0, 15.0
SHORTEST_FERMATA = 0.3  # a solo note ends a fermata only if it lasted this share of the fermata's expected length
BREATH_S = 0.15  # the pause between the end of the soloist's fermata and the next accompaniment note
LOOK_BACK_ITEMS = 64  # after a jump, search this many earlier schedule items for notes that should still be sounding

# A callback that takes the quarter, the time in seconds, and whether the onset followed a jump or a stop.
OnOnset = Callable[[float, float, bool], None]


class Accompanist:
    """Plays the accompaniment in time with the solo onsets that a MIDI or audio follower passes to `observe`.

    It has the methods of a `LiveProcessor` except `hear`. `lead` runs from 0 (follow the soloist) to 1 (keep the
    planned time). `latency_s` is how late onsets are usually reported. With no latency, a note that coincides with a
    solo note waits for that note; otherwise it is played at the predicted time.
    """

    def __init__(
        self,
        plan: AccompanimentPlan,
        lead: float = 0.0,
        latency_s: float = 0.0,
        from_quarter: float = 0.0,
        clock: bool = False,
        on_note: Callable[[SentNote], None] | None = None,
        on_onset: OnOnset | None = None,
    ) -> None:
        self.plan, self.latency_s, self.from_quarter = plan, latency_s, from_quarter
        self._lead, self._on_onset = lead, on_onset
        self._timing = TimingFilter(plan.timing, lead)
        report = on_note and (lambda note: on_note(note._replace(quarter=plan.in_score(note.quarter))))
        self._output = NoteOutput(1 - lead / 2, report)
        self.rounds = 0  # how often the position has been moved from a loop's second round to its first
        self._clock = MidiClock(plan) if clock else None
        self.holding = False  # True while the soloist's last note is known to be sounding
        self._rewind()

    def _rewind(self) -> None:
        self.started = self._silenced = self._solo_heard = False
        self._awaited = self.plan.solo_onset_from(self.from_quarter)  # index of the next solo onset
        self._next_item = len(self.plan.schedule.items)
        # The places that the accompaniment and the soloist have reached.
        self._place = self._solo_place = self.plan.place_at(self.from_quarter)
        self._solo_s = self._last_note_s = -inf
        self._last_note_place = 0.0
        self._fermata_end = inf
        self._due_s: float | None = None

    @property
    def quarter(self) -> float:
        """The furthest score position that the accompaniment or the soloist has reached."""
        return self.plan.quarter_at(max(self._place, self._solo_place))

    @property
    def tempo_ratio(self) -> float:
        """The current tempo divided by the expected tempo."""
        return 1 / self._timing.estimate.rate

    @property
    def finished(self) -> bool:
        return self.started and self._next_place() == self._awaited_place() == inf and not self._output.busy

    @property
    def waiting(self) -> bool:
        """Whether the accompanist has not started yet, or has stopped to wait for the soloist."""
        return not self.started or self._silenced

    @property
    def has_introduction(self) -> bool:
        """Whether the accompanist has not started yet and has notes to play before the soloist's first."""
        first = self._next_note_place(self.plan.place_at(self.from_quarter))
        return not self.started and first < self._awaited_place() - SAME_PLACE

    def start(self, now_s: float) -> list[Event]:
        """Play the introduction, if there is one."""
        if self.has_introduction:
            self._seek(now_s, self._place, now_s + self.plan.schedule.most_early_s)
        return self.advance(now_s)

    def observe(
        self, now_s: float, quarter: float, onset_s: float, spread_s: float = 0.0, jumped: bool = False
    ) -> list[Event]:
        """Record that the solo onset at `quarter` was played at `onset_s`, and return the events to send now.

        `spread_s` is the standard deviation of `onset_s`. `jumped` says that the follower has detected a jump.
        """
        plan = self.plan
        onset = self._in_nearest_round(min(plan.solo_onset_from(quarter), len(plan.solo_places) - 1))
        place, stopped = plan.solo_places[onset], self._silenced
        jumped = jumped or not self.started or self._is_jump(onset, onset_s)
        if jumped:
            self._timing.retract(ONSETS_BEFORE_JUMP)
            self._seek(now_s, place, onset_s)
        elif stopped:
            self._resume(now_s, place, onset_s)
        else:
            self._update_timing(onset, onset_s, spread_s)
        went_round = plan.loop is not None and self._awaited <= plan.loop.solo_onsets <= onset
        if self._solo_heard and plan.sections[onset] != plan.sections[self._awaited - 1]:
            self._timing.start_new_tempo()
        self._awaited, self._solo_place, self._solo_s, self._solo_heard = onset + 1, place, onset_s, True
        self._fermata_end = plan.fermata_ends[onset]
        if self._on_onset:
            self._on_onset(plan.in_score(plan.solo_quarters[onset]), onset_s, jumped or stopped or went_round)
        return self.advance(now_s)

    def adapt_to_note(self, loudness: float | None = None, length: float | None = None) -> None:
        """Adapt dynamics and articulation to a solo note's velocity or duration, as a ratio to the rendering's."""
        self._output.adapt_to_note(loudness, length and length / self._timing.estimate.rate)

    def end_solo_note(self, now_s: float) -> list[Event]:
        """Handle the end of the soloist's note.

        If that note closes a fermata, release the accompaniment's notes too, and continue if the accompaniment plays
        next.
        """
        end, was_holding, self.holding = self._fermata_end, self.holding, False
        under_fermata = was_holding and self._place < end <= min(self._awaited_place(), self._pending_place())
        if under_fermata and now_s - self._solo_s > SHORTEST_FERMATA * (self._timing.time_at(end) - self._solo_s):
            self._output.reach_place(now_s, end)
            resume_s = now_s + self.plan.pauses_s.get(end, BREATH_S)
            self._timing.anchor(end, resume_s)
            if self._silenced and end < self._awaited_place():
                self._resume(now_s, end, resume_s)
        return self.advance(now_s)

    def time_at(self, quarter: float) -> float | None:
        """Return the predicted time of a score position, or None before the start."""
        return self._timing.time_at(self.plan.place_at(quarter)) if self.started else None

    def pending(self) -> tuple[float, float] | None:
        """Return the quarter and time of the next accompaniment onset, or None if it must wait for the soloist."""
        place = self._pending_place()
        time_s = self._scheduled_s(place)
        return None if time_s == inf else (self.plan.quarter_at(place), time_s)

    def due_s(self) -> float | None:
        return self._due_s

    def advance(self, now_s: float) -> list[Event]:
        output = self._output
        output.reach_time(now_s)
        while (due_s := self._scheduled_s(place := self._next_place())) <= now_s:
            self._play_up_to(now_s, place)
        if (loop := self.plan.loop) and self._awaited > loop.solo_onsets and place >= self.plan.place_at(loop.end):
            self._move_to_first_round(loop)
            return self.advance(now_s)
        if due_s == inf and self.started and not self._silenced and (due_s := self._silence_s()) <= now_s:
            self._fall_silent(now_s)
            due_s = inf
        due_s = min(due_s, output.next_time_s)
        self._due_s = None if due_s == inf else due_s
        events, output.outgoing = output.outgoing, []
        return events

    def release(self, now_s: float) -> list[Event]:
        """End every note, and go back to waiting at the starting position."""
        self._fall_silent(now_s)
        self._rewind()
        events, self._output.outgoing = self._output.outgoing, []
        return events

    def _in_nearest_round(self, onset: int) -> int:
        """In a loop, return this solo onset in the round that is nearer to the awaited onset."""
        if not (loop := self.plan.loop):
            return onset
        first = onset % loop.solo_onsets
        # A tie means a repeated report or a step back, not a leap forward by half the loop.
        return min(first, first + loop.solo_onsets, key=lambda each: abs(each - self._awaited))

    def _move_to_first_round(self, loop: LoopedBars) -> None:
        """Go from a loop's second round to the same point in its first, with no change in what is heard."""
        schedule, back_s = self.plan.schedule, loop.length_s
        self._place, self._solo_place = self._place - back_s, self._solo_place - back_s
        self._last_note_place, self._fermata_end = self._last_note_place - back_s, self._fermata_end - back_s
        self._awaited -= loop.solo_onsets
        if self._next_item < len(schedule.items):
            self._next_item = schedule.first_at(schedule.items[self._next_item].place - back_s - SAME_PLACE)
        else:
            self._next_item = schedule.first_at(self._place + SAME_PLACE)
        self._timing.move_places(-back_s)
        self._output.move_places(-back_s)
        if self._clock:
            self._clock.move_to_first_round()
        self.rounds += 1

    def _is_jump(self, onset: int, onset_s: float) -> bool:
        place = self.plan.solo_places[onset]
        if self._silenced and place <= self._place:
            return True
        # A small step back soon after the last onset is the follower correcting itself, not a jump.
        if self._solo_heard and place <= self._solo_place:
            return onset_s > self._solo_s + LOST_S or (
                place < self._solo_place - JUMP_S and onset < self._awaited - UNDO_ONSETS
            )
        earliest = self._place - JUMP_S - self._lead * LEADING_PLAY_ON_S
        return not earliest <= place <= min(self._awaited_place(), self._pending_place()) + JUMP_S

    def _update_timing(self, onset: int, onset_s: float, spread_s: float) -> None:
        timing, place = self._timing, self.plan.solo_places[onset]
        if place >= self._fermata_end or (self._lead and abs(onset_s - timing.time_at(place)) > LOST_S):
            timing.anchor(place, onset_s)
        else:
            timing.observe(place, onset_s, spread_s)

    def _seek(self, now_s: float, place: float, time_s: float) -> None:
        """Jump to `place`, reached at `time_s`, and start the held notes that should be sounding there."""
        self._fall_silent(now_s)
        self._next_item, self._place, self.started = self.plan.schedule.first_at(place - SAME_PLACE), place, True
        self._resume(now_s, place, time_s)
        for item in self.plan.schedule.items[max(self._next_item - LOOK_BACK_ITEMS, 0) : self._next_item]:
            if item.note and item.note.held and item.note.place + SAME_PLACE < place < item.note.end - STILL_SOUNDING_S:
                self._output.play(now_s, item.note, self._timing.estimate.rate)
        for sent, note in self.plan.schedule.begun_for(place - SAME_PLACE):
            self._output.play(now_s, note._replace(delay_s=time_s - now_s + sent - place), self._timing.estimate.rate)

    def _resume(self, now_s: float, place: float, time_s: float) -> None:
        """Restart the timing at `place` and `time_s`, and restore the controllers and the MIDI clock."""
        self._timing.anchor(place, time_s)
        self._silenced, self._last_note_s = False, -inf
        for data in self.plan.schedule.state_at(self._place):
            self._output.send(now_s, data)
        if self._clock:
            self._clock.seek(self.plan.quarter_at(place))

    def _fall_silent(self, now_s: float) -> None:
        self._silenced = True
        self._output.release_all(now_s)
        for data in self._clock.stop() if self._clock else ():
            self._output.send(now_s, data)

    def _awaited_place(self) -> float:
        return self.plan.solo_places[self._awaited] if self._awaited < len(self.plan.solo_places) else inf

    def _next_note_place(self, place: float) -> float:
        places = self.plan.schedule.note_places
        index = bisect_left(places, place)
        return places[index] if index < len(places) else inf

    def _pending_place(self) -> float:
        """Return the place of the next accompaniment note."""
        items = self.plan.schedule.items
        return self._next_note_place(items[self._next_item].place) if self._next_item < len(items) else inf

    def _next_place(self) -> float:
        """Return the place of the next event of any kind: a schedule item, the end of a held note or a clock tick."""
        items = self.plan.schedule.items
        place = min(items[self._next_item].place if self._next_item < len(items) else inf, self._output.next_place)
        return min(place, self._clock.next_place) if self._clock else place

    def _scheduled_s(self, place: float) -> float:
        """Return when to play `place` if no more solo onsets come, or infinity if it must wait for the soloist."""
        if place == inf or self._silenced:
            return inf
        time_s = self._timing.time_at(place)
        if self._solo_heard and place <= self._solo_place + SAME_PLACE:
            return self._solo_s + self._lead * (time_s - self._solo_s)
        awaited = self._awaited_place()
        if place >= min(self.plan.wait_places[self._awaited], self._fermata_end if self.holding else inf) - SAME_PLACE:
            return inf
        earliest_s = self._last_note_s + SHORTEST_GAP * (place - self._last_note_place) * self._timing.estimate.rate
        if place < awaited - SAME_PLACE:
            return max(time_s, earliest_s)
        awaited_s = self._timing.time_at(awaited)
        beyond_s = time_s - awaited_s
        if beyond_s > self.latency_s + PLAY_ON_S + self._lead * LEADING_PLAY_ON_S and not self._can_skip_awaited():
            return inf
        if beyond_s + SAME_PLACE >= self.latency_s:  # the awaited solo onset should have been reported by then
            interval_s = min(awaited_s - self._timing.estimate.time_s, JUMP_S)
            time_s += max(1 - 2 * self._lead, 0.0) ** 2 * (OVERDUE_WAIT_S + OVERDUE_WAIT_SHARE * interval_s)
        return max(time_s, earliest_s)

    def _can_skip_awaited(self) -> bool:
        """Return whether the awaited solo onset is the last before an interlude.

        If only that note is missing, the soloist has not stopped, but is waiting for the interlude. In a loop, a whole
        round without a note does mean a stop.
        """
        if self.plan.loop and self._awaited_place() - self._solo_place > self.plan.loop.length_s - SAME_PLACE:
            return False
        return self._solo_heard and self._awaited in self.plan.before_interlude

    def _silence_s(self) -> float:
        """Return the time at which to release the held notes if the soloist has still not played."""
        until = min(self._awaited_place(), self._fermata_end, self._next_place())
        if until == inf:  # the piece has ended
            return inf if self._output.next_time_s < inf else -inf
        at_fermata = until >= min(self._fermata_end, self.plan.wait_places[self._awaited]) - SAME_PLACE
        return max(self._timing.time_at(until), self._last_note_s) + (FERMATA_SILENCE_S if at_fermata else SILENCE_S)

    def _play_up_to(self, now_s: float, place: float) -> None:
        """Send everything that is scheduled up to `place`, dropping the notes that the soloist has left behind."""
        output, items, rate = self._output, self.plan.schedule.items, self._timing.estimate.rate
        passed = self._solo_heard and place < self._solo_place - SAME_PLACE
        late = passed and self._solo_s - self._timing.time_at(place) > LATE_S
        self._place = max(self._place, place)
        if place > self._awaited_place() + PLAY_ON_S and self._can_skip_awaited():
            self._awaited += 1
            self._timing.anchor(place, now_s)
        while self._clock and self._clock.next_place <= place:
            for data in self._clock.tick():
                output.send(now_s, data)
        while self._next_item < len(items) and items[self._next_item].place <= place:
            _, control, note = items[self._next_item]
            self._next_item += 1
            if note is None:
                output.send(now_s, control)
            elif not late or note.end > self._solo_place + STILL_SOUNDING_S:
                output.play(now_s, note, rate)
                self._last_note_s, self._last_note_place = now_s, max(place, self._solo_place) if passed else place
        output.reach_place(now_s, place)
