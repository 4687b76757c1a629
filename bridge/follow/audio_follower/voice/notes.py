"""The notes that a singer may go on to or jump to, each with the tempo and the tuning that lead there."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats
from bridge.follow.audio_follower.durations import Durations
from bridge.follow.audio_follower.jump_search import GOLDEN, NEAR
from bridge.follow.audio_follower.routes import REPEAT_JUMP, SKIP_GRACE_OR_REST
from bridge.follow.audio_follower.solo_events import EventKind, SoloLine
from bridge.follow.audio_follower.spectrum import BINS_PER_KEY, FRAME_S
from bridge.follow.audio_follower.voice.intonation import CLASSES, Intonation
from bridge.follow.audio_follower.voice.rhythm import SungPace

SKIP = 0.005  # probability that a note is left out or not heard
SKIP_FIRST = 0.03  # the same, for the first note, which a recording may cut off
AGAIN = 0.01  # probability that a note is sung again, to mend it
REST_SPREAD = 1.5  # the time to the next note varies this much more if it includes a rest
# Probabilities, per frame of an attack after a pause, that the singer starts again there.
BAR_AGAIN, FROM_THE_TOP, ANY_BAR, ANY_NOTE = 1e-3, 2e-4, 5e-6, 1e-6
FALSE_START, FALSE_START_NOTES = (
    0.01,
    2,
)  # the same, for the top, if these few notes were a cough or a trial of the pitch
CANDIDATES = 16  # the notes that each search for a jump proposes


class SungNote(NamedTuple):
    """The hypothesis that an event began at a certain frame. Event 0 is the wait for the first note."""

    event: int
    frame: int
    pace: SungPace = SungPace()
    intonation: Intonation = Intonation()
    before: "SungNote | None" = None


class SungLine:
    """A solo line as a singer goes through it. A rest counts as part of the note before it."""

    def __init__(self, line: SoloLine, durations: Durations, entry: int) -> None:
        events, self._line, self._searches = line.events, line, 0
        self._notes = np.flatnonzero(events.kind != EventKind.REST)
        self._last = len(events) - 1
        following = np.append(self._notes, self._last)[self._notes.searchsorted(np.arange(len(events)), "right")]
        self._following: list[int] = following.tolist()
        self._skips = np.where(events.kind == EventKind.GRACE, SKIP_GRACE_OR_REST, SKIP).tolist()
        rest_after = np.append(events.kind[1:] == EventKind.REST, False)
        lengths_s = durations.mean_s + rest_after * np.roll(durations.mean_s, -1)
        self._log_lengths = np.log(lengths_s / FRAME_S).tolist()
        self._spreads = (durations.spread * np.where(rest_after, REST_SPREAD, 1)).tolist()
        # An event has several pitches if it is trilled, or if the part divides.
        chords = [[round(pitch * BINS_PER_KEY) for pitch, _ in chord] for chord in line.chords]
        self._written = [chords[chord] for chord in events.struck.tolist()]
        self._top_pitches = np.array([self._written[event][-1] for event in self._notes])
        self._restart_odds = np.where(events.bar_start[self._notes] == self._notes, ANY_BAR, ANY_NOTE)
        self.entry = entry

    def length(self, note: SungNote) -> tuple[float, float]:
        """Return the mean and the logistic scale of the log of the frames from `note` to the next."""
        return self._log_lengths[note.event] + note.pace.mean, note.pace.scale(self._spreads[note.event])

    def onward(self, event: int) -> Iterator[tuple[int, float]]:
        """Yield the events that may come after `event`, with their probabilities."""
        following = self._following[event] if event else self.entry
        if following < self._last:
            yield following, 1.0
            if self._following[following] < self._last:
                yield self._following[following], self._skips[following] if event else SKIP_FIRST
        if event:
            yield event, AGAIN
            for source in range(event, following + (following == self._last)):
                for goal in self._line.repeat_jumps.get(source, ()):
                    yield goal, REPEAT_JUMP

    def jumps(self, note: SungNote, anchor: int, pitch: Floats) -> Iterator[tuple[int, float]]:
        """Yield events at which the singer of `note` may start again, with their probabilities.

        `anchor` is the last event that was reported, and `pitch` the likelihood of each pitch class now.
        """
        if self.entry < self._last:
            yield self.entry, FALSE_START if note.intonation.notes < FALSE_START_NOTES else FROM_THE_TOP
        for event in self._line.restarts(anchor) if anchor >= self.entry else ():
            yield event, BAR_AGAIN
        self._searches += 1
        odds = self._restart_odds / (1 + np.abs(self._notes - anchor) / NEAR) ** 2
        fits = pitch[(self._top_pitches + round(note.intonation.tuning)) % CLASSES]
        # The divisor changes with each search, so that every note that fits gets its turn.
        turns = odds * fits / ((GOLDEN * (self._notes + self._searches) % 1) ** 2 + 1e-6)
        for index in np.argsort(-turns)[:CANDIDATES].tolist():
            yield int(self._notes[index]), float(odds[index])

    def begin(self, event: int, frame: int, before: SungNote, sung: int, jumped: bool) -> tuple[SungNote, Floats]:
        """Start `event` after the note `before`, whose pitch class was `sung`. Also return the pitch to expect."""
        pace, intonation, written = before.pace, before.intonation, self._written[event]
        if jumped and intonation.notes < FALSE_START_NOTES:
            pace, intonation = SungPace(), Intonation()
        elif jumped or event == before.event:
            intonation = intonation._replace(last=intonation.tuning)
        elif before.event:
            intonation = intonation.after(sung, self._written[before.event])
            if event == self._following[before.event]:
                error = math.log(frame - before.frame) - self._log_lengths[before.event] - pace.mean
                pace = pace.after(error, self._spreads[before.event])
        repeated = not jumped and event != before.event and written == self._written[before.event]
        return SungNote(event, frame, pace, intonation, before), intonation.expected(written, repeated)
