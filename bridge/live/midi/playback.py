"""Play a performance's MIDI events in the real-time loop, starting at any time."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count

from bridge.live.practice.rounds import Rounds
from bridge.midi.active_notes import ActiveNotes, is_note_off, is_note_on
from bridge.midi.codes import BEND, CONTROL, DRUM_CHANNEL, EXPRESSION, PARAMETER_CONTROLLERS, PROGRAM
from bridge.midi.events import Event
from bridge.perform.midi_export.export import midi_events
from bridge.perform.model import Performance
from bridge.render.practice import as_practised, chosen_bars
from bridge.render.settings.options import Options

LEAD_IN_S = 0.2  # the pause after the program changes, for the receiver to load its instruments
MIN_REMAINING_S = 0.15  # a note held over the start time is played only if it lasts this much longer


def chase_events(events: Sequence[Event], from_s: float) -> tuple[list[bytes], list[Event]]:
    """Return the messages that restore the state at `from_s`, and the events from then on.

    The state is the programs, controllers, pedals and pitch bends. Notes that are held over `from_s` start again at it,
    except for drums and notes that are about to end.
    """
    first = bisect_left(events, from_s - 1e-6, key=lambda event: event.time_s)
    state: dict[object, bytes] = {}
    held: dict[tuple[int, int], bytes] = {}
    for index, (_, data) in enumerate(events[:first]):
        if is_note_on(data):
            held[_key(data)] = data
        elif is_note_off(data):
            held.pop(_key(data), None)
        elif data[0] & 0xF0 == CONTROL:
            state[index if data[1] in PARAMETER_CONTROLLERS else data[:2]] = data
        else:
            state[data[:1]] = data
    struck, rest = [], []
    for event in events[first:]:
        if is_note_off(event.data) and (strike := held.pop(_key(event.data), None)):
            if event.time_s < from_s + MIN_REMAINING_S or strike[0] & 0x0F == DRUM_CHANNEL:
                continue
            struck.append(Event(from_s, strike))
        rest.append(event)
    return list(state.values()), struck + rest


def _key(data: bytes) -> tuple[int, int]:
    return data[0] & 0x0F, data[1]


def looped(
    first: Sequence[Event], repeated: Sequence[Event], second_round_s: float, period_s: float
) -> Iterator[list[Event]]:
    """Yield the events of each round of a loop, without end. Each releases its notes before the next starts."""
    # A channel's round begins with its own first event, which is early if an articulation map has delays.
    openings_s = {data[0] & 0x0F: time_s for time_s, data in reversed(repeated)}
    opening_s, cycle = repeated[0].time_s, _until(repeated, period_s, openings_s)
    waiting = _until(first, second_round_s, openings_s)
    programs = {data[0]: data for _, data in waiting if data[0] & 0xF0 == PROGRAM}
    for index in count():
        start_s = second_round_s + index * period_s
        due = bisect_right(waiting, start_s + opening_s + 1e-9, key=lambda event: event.time_s)
        yield waiting[:due]
        waiting = waiting[due:]
        for time_s, data in cycle:
            if data[0] & 0xF0 == PROGRAM:
                if programs.get(data[0]) == data:  # some samplers fall silent while they load a program again
                    continue
                programs[data[0]] = data
            waiting.append(Event(start_s + time_s, data))
        waiting.sort(key=lambda event: round(event.time_s, 7))


def _until(events: Sequence[Event], end_s: float, openings_s: Mapping[int, float]) -> list[Event]:
    """Return each channel's events before its next round, and then the releases of what they leave down."""

    def own_end_s(data: bytes) -> float:
        return end_s + openings_s.get(data[0] & 0x0F, 0.0)

    kept, sounding = [event for event in events if event.time_s < own_end_s(event.data) - 1e-6], ActiveNotes()
    for event in kept:
        sounding.track(event.data)
    return sorted(kept + [Event(own_end_s(data), data) for data in sounding.release()], key=lambda e: e.time_s)


class EventPlayer:
    """A `LiveProcessor` that plays a list of events and ignores its input. Its clock starts at the first `advance`.

    It then plays each list in `later`, whose times count from the same start as those of `events`.
    """

    def __init__(
        self, events: Sequence[Event], from_s: float = 0.0, later: Iterator[list[Event]] | None = None
    ) -> None:
        state, rest = chase_events(events, from_s)
        opening = next((index for index, event in enumerate(rest) if is_note_on(event.data)), 0)
        self._pending = deque(Event(0.0, data) for data in state)
        for index, (time_s, data) in enumerate(rest):
            early = index < opening and time_s <= from_s
            self._pending.append(Event(0.0 if early else LEAD_IN_S + max(time_s - from_s, 0), data))
        self._later, self._shift_s = later or iter(()), LEAD_IN_S - from_s
        self._refill()
        self._origin_s: float | None = None
        self._sounding = ActiveNotes()
        self._resets: dict[bytes, None] = {}  # an ordered set of messages that reset pitch bend and expression

    @property
    def finished(self) -> bool:
        return not self._pending

    def hear(self, event: Event) -> list[Event]:
        return []

    def due_s(self) -> float | None:
        return (self._origin_s or 0.0) + self._pending[0].time_s if self._pending else None

    def advance(self, now_s: float) -> list[Event]:
        self._origin_s = now_s if self._origin_s is None else self._origin_s
        due = []
        while self._pending and self._origin_s + self._pending[0].time_s <= now_s:
            data = self._pending.popleft().data
            self._sounding.track(data)
            if data[0] & 0xF0 == BEND:
                self._resets[bytes((data[0], 0, 64))] = None
            elif data[0] & 0xF0 == CONTROL and data[1] == EXPRESSION:
                self._resets[bytes((data[0], EXPRESSION, 127))] = None
            due.append(Event(now_s, data))
            self._refill()
        return due

    def _refill(self) -> None:
        if not self._pending:
            self._pending.extend(Event(time_s + self._shift_s, data) for time_s, data in next(self._later, ()))

    def release(self, now_s: float) -> list[Event]:
        endings, self._resets = [*self._sounding.release(), *self._resets], {}
        self._pending.clear()
        return [Event(now_s, data) for data in endings]


def rounds_player(rounds: Rounds, options: Options) -> EventPlayer:
    """Return a player for a performance, or for a loop."""

    def events_of(performance: Performance) -> list[Event]:
        return midi_events(performance, options.expression_cc, options.mpe)

    if rounds.from_s and rounds.first.articulation_maps:  # a chase of bare events cannot tell key switches from notes
        first, score = rounds.first, rounds.first.score
        bar = int(first.tempo.seconds_at(score.bar_quarters).searchsorted(rounds.from_s - 1e-6))
        bars = range(bar, chosen_bars(score, options).stop)
        rounds = replace(rounds, first=as_practised(first.whole, options, bars), from_s=0.0)
    events, later = events_of(rounds.first), None
    from_s = rounds.from_s or min([0.0, *(event.time_s for event in events[:1])])
    if rounds.repeated is not None:
        later = looped(events, events_of(rounds.repeated), rounds.second_round_s, rounds.period_s)
        events = next(later)
    return EventPlayer(events, from_s, later)
