"""Send the accompanist's notes with dynamics and articulation that follow the soloist, and release each one."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from math import exp, inf, log
from typing import NamedTuple

from bridge.follow.accompanist.schedule import ScheduledNote
from bridge.midi.active_notes import ActiveNotes
from bridge.midi.codes import NOTE_OFF, NOTE_ON, RELEASE_VELOCITY
from bridge.midi.events import Event
from bridge.midi.switches import Switcher

# The soloist's loudness and note length are averaged over this many notes: about one bar and two bars.
LOUDNESS_NOTES, LENGTH_NOTES = 6.0, 10.0
LOUDNESS_SHARE, LENGTH_SHARE = 0.8, 0.6  # exponents that set how strongly the accompaniment follows those averages
LOUDEST, SHORTEST, LONGEST = 2.5, 0.2, 1.5  # clip one solo note's loudness ratio and length ratio to these limits
DETACHED = 0.75  # held notes stop being legato when they are shortened below this share of their length
SHORTEST_NOTE_S = 0.03
OVERLAP_S = 0.01  # a held note ends this long after the next begins, so that a synthesiser plays them legato


class SentNote(NamedTuple):
    """An accompaniment note as it was actually played."""

    id: str
    quarter: float
    pitch: int
    onset_s: float
    offset_s: float
    velocity: int


class _SoundingNote(NamedTuple):
    serial: int
    note: ScheduledNote
    onset_s: float
    velocity: int


class NoteOutput:
    """Turns scheduled notes into MIDI events, which collect in `outgoing` until the caller takes them.

    `solo_weight`, from 0 to 1, is how much the soloist's dynamics and articulation count. `on_note` is called with each
    note when it ends.
    """

    def __init__(self, solo_weight: float, on_note: Callable[[SentNote], None] | None) -> None:
        self.outgoing: list[Event] = []
        self._solo_weight, self._on_note = solo_weight, on_note
        self._loudness = self._length = 0.0  # running averages of log(soloist / rendering)
        self._sounding: dict[tuple[int, int], _SoundingNote] = {}
        self._pedals, self._serials = ActiveNotes(), count()
        self._switcher = Switcher()
        # A heap of (time_s, serial, note, rate). The rate is None for a note-off.
        self._timed: list[tuple[float, int, ScheduledNote, float | None]] = []
        self._held: list[tuple[float, int, ScheduledNote]] = []  # a heap of (end place, serial, note)

    @property
    def busy(self) -> bool:
        return bool(self._sounding or self._timed or self._pedals)

    @property
    def next_time_s(self) -> float:
        return self._timed[0][0] if self._timed else inf

    @property
    def next_place(self) -> float:
        return self._held[0][0] if self._held else inf

    def adapt_to_note(self, loudness: float | None, length: float | None) -> None:
        """Update the running averages with one solo note's loudness or length, as a ratio to the rendering's."""
        if loudness:
            self._loudness += (log(min(max(loudness, 1 / LOUDEST), LOUDEST)) - self._loudness) / LOUDNESS_NOTES
        if length:
            self._length += (log(min(max(length, SHORTEST), LONGEST)) - self._length) / LENGTH_NOTES

    def send(self, now_s: float, data: bytes) -> None:
        self._pedals.track(data)
        self.outgoing.append(Event(now_s, data))

    def play(self, now_s: float, note: ScheduledNote, rate: float) -> None:
        """Start a note, now or after its delay within its chord. `rate` is played time divided by expected time."""
        if note.delay_s > 0:
            heappush(self._timed, (now_s + note.delay_s * min(rate, 1.0), next(self._serials), note, rate))
        else:
            self._note_on(now_s, note, rate)

    def reach_time(self, now_s: float) -> None:
        """Send the note-ons and note-offs that are due by `now_s`."""
        while self._timed and self._timed[0][0] <= now_s:
            _, serial, note, rate = heappop(self._timed)
            if rate is not None:
                self._note_on(now_s, note, rate)
            elif (sounding := self._sounding.get((note.channel, note.pitch))) and sounding.serial == serial:
                self._note_off(now_s, sounding)

    def reach_place(self, now_s: float, place: float) -> None:
        """Schedule the note-offs of the held notes that end at or before `place`."""
        while self._held and self._held[0][0] <= place:
            _, serial, note = heappop(self._held)
            heappush(self._timed, (now_s + OVERLAP_S, serial, note, None))

    def move_places(self, by_s: float) -> None:
        """Add `by_s` to the places at which the sounding and the delayed notes end."""
        self._held = [(place + by_s, serial, note) for place, serial, note in self._held]
        self._timed = [
            (time_s, serial, note._replace(end=note.end + by_s), rate) for time_s, serial, note, rate in self._timed
        ]

    def release_all(self, now_s: float) -> None:
        """Release every note and pedal, and drop the notes that have not started."""
        self._timed.clear()
        self._held.clear()
        self._switcher.forget()
        for sounding in list(self._sounding.values()):
            self._note_off(now_s, sounding)
        self.outgoing += [Event(now_s, data) for data in self._pedals.release()]

    def _note_on(self, now_s: float, note: ScheduledNote, rate: float) -> None:
        if sounding := self._sounding.get((note.channel, note.pitch)):
            self._note_off(now_s, sounding)
        velocity = min(max(round(note.velocity * exp(self._solo_weight * LOUDNESS_SHARE * self._loudness)), 1), 127)
        serial, share = next(self._serials), exp(self._solo_weight * LENGTH_SHARE * self._length)
        self._sounding[note.channel, note.pitch] = _SoundingNote(serial, note, now_s, velocity)
        self.outgoing += [Event(now_s, data) for data in self._switcher.select(note.channel, note.switch)]
        self.outgoing.append(Event(now_s, bytes((NOTE_ON | note.channel, note.pitch, velocity))))
        if note.held and share > DETACHED:
            heappush(self._held, (note.end, serial, note))
        else:
            heappush(self._timed, (now_s + max(note.length_s * rate * share, SHORTEST_NOTE_S), serial, note, None))

    def _note_off(self, now_s: float, sounding: _SoundingNote) -> None:
        note = sounding.note
        del self._sounding[note.channel, note.pitch]
        self.outgoing.append(Event(now_s, bytes((NOTE_OFF | note.channel, note.pitch, RELEASE_VELOCITY))))
        if self._on_note:
            self._on_note(SentNote(note.id, note.quarter, note.pitch, sounding.onset_s, now_s, sounding.velocity))
