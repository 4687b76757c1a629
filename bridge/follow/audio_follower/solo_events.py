"""Turn the solo part into the sequence of events to listen for: notes, chords, grace notes and rests."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Bools, Floats, Ints, Table
from bridge.common.errors import EspressivoError
from bridge.midi.tempo_map import TempoMap
from bridge.score.model import Family, Mark, OrnamentKind, Score

SHORTEST_REST_S = 0.25  # a shorter rest is hidden by reverberation, so it counts as part of the note before it
GRACE_S = 0.08  # expected length of a grace note
HELD_WEIGHT = 0.5  # weight of a note held over from earlier, which is softer than the new one or already released
FADING_S = 1.0  # the time in which a struck or plucked note falls to a third
NEIGHBOUR_WEIGHT = 0.7  # the other note of a trill sounds nearly as much as the written one
MOST_BROKEN_NOTES = 4  # a string player may break a chord of up to this many notes, and hold only the top one
VOICE_PROGRAMS = (52, 53, 54)  # General MIDI's choir and voices
MOST_HELD = 12  # further held notes add nothing to the spectrum
FIRST_NOTE = 1  # the index of a line's first note, since it begins with a rest

Chord = tuple[tuple[float, float], ...]  # each sounding pitch, with its weight


class EventKind(IntEnum):
    NOTE = 0
    ORNAMENTED = 1  # has further attacks after its onset
    GRACE = 2
    REST = 3


@dataclass(frozen=True, eq=False)
class SoloEvents(Table):
    """A table of solo events. It begins and ends with a rest."""

    kind: Ints
    note: Ints  # the row in the score of the highest new note; -1 for a rest
    source: Ints  # that note's index in the score file, which is the same in every repeat
    quarter: Floats
    time_s: Floats  # expected onset time
    duration_s: Floats
    free: Bools  # True under a fermata, where any length is possible
    sounding: Ints  # all the notes that sound, as an index into `SoloLine.chords`
    struck: Ints  # the same, for only the newly started notes
    lasting: Ints  # the same, for the notes that may be sustained: only the top note of a broken chord
    bar_start: Ints  # the first note of the event's bar, as an index into this table


@dataclass(frozen=True, eq=False)
class SoloLine:
    """The solo part as the audio follower models it."""

    events: SoloEvents
    chords: tuple[Chord, ...]
    # For each event, the other events that may follow if a repeat is skipped or played an extra time.
    repeat_jumps: dict[int, list[int]]
    sung: bool = False  # True for a voice, which has a much wider vibrato

    @property
    def one_voice(self) -> bool:
        """Whether this is a single singer's line, with at most some divided notes, and not a choir's chords."""
        sizes = np.array([len(chord) for chord in self.chords])[self.events.sounding]
        return self.sung and bool(np.mean(sizes[sizes > 0] > 1) < 0.5)

    def entry(self, quarter: float) -> int:
        """Return the first event to be played at or after `quarter`, or the final rest if there is none."""
        index = int(np.searchsorted(self.events.quarter, quarter - 1e-9))
        return min(
            index + int(self.events.kind[min(index, len(self.events) - 1)] == EventKind.REST), len(self.events) - 1
        )

    def restarts(self, event: int) -> list[int]:
        """Return where a soloist who stops at `event` is likeliest to start again: at its bar, or at the one before."""
        present = int(self.events.bar_start[event])
        return [start for start in (present, int(self.events.bar_start[max(present - 1, 0)])) if start]


class _SoloEvent(NamedTuple):
    kind: EventKind
    note: int
    quarter: float
    time_s: float
    sounding: Chord = ()
    struck: Chord = ()
    lasting: Chord = ()


def line_of(score: Score, solo: Bools, tempo: TempoMap) -> SoloLine:
    """Build the line of the notes that the mask `solo` selects, with expected times from `tempo`."""
    rows = np.flatnonzero(solo & ~score.played_by(Family.DRUMS))
    if not len(rows):
        raise EspressivoError("the part to listen for has no pitched notes", score.path)
    found = [_SoloEvent(EventKind.REST, -1, -1.0, -1.0), *_events(score, rows, tempo)]
    chords = {chord: None for event in found for chord in event[4:]}
    numbers = {chord: number for number, chord in enumerate(chords)}
    kind, note, quarter, time_s = (np.array(column) for column in list(zip(*found, strict=True))[:4])
    free = np.zeros(len(found), bool)
    for hold in score.holds:
        first, last = np.searchsorted(quarter, (hold.quarter + 1e-9, hold.end - 1e-9))
        free[min(first, last) - 1 : last] = True
    free[[0, -1]] = True
    sounding, struck, lasting = np.array([[numbers[chord] for chord in event[4:]] for event in found]).T
    duration_s = np.maximum(np.diff(time_s, append=time_s[-1] + 1), GRACE_S / 2)
    events = SoloEvents(
        kind,
        note,
        np.where(note < 0, -1, score.notes.source[note]),
        quarter,
        time_s,
        duration_s,
        free,
        sounding,
        struck,
        lasting,
        _bar_starts(score, kind, quarter),
    )
    voices = np.isin([each.program for each in score.instruments], VOICE_PROGRAMS)[score.notes.instrument]
    sung = (voices | score.notes.has(Mark.SYLLABLE))[rows].mean() > 0.5
    return SoloLine(events, tuple(chords), _repeat_jumps(score, events), bool(sung))


def _events(score: Score, rows: Ints, tempo: TempoMap) -> Iterator[_SoloEvent]:
    notes = score.notes
    onset_s, end_s = tempo.seconds_at(notes.quarter), tempo.seconds_at(notes.quarter + notes.length)
    fades, ornamented = score.played_by(Family.KEYBOARD, Family.PLUCKED), notes.has(Mark.ORNAMENT)
    groups = [list(group) for _, group in groupby(rows.tolist(), lambda row: (notes.tick[row], notes.grace[row] > 0))]
    held: list[int] = []
    last_s = -1.0
    for group, following in pairwise([*groups, []]):
        top = max(group, key=lambda row: notes.pitch[row])
        quarter, time_s = float(notes.quarter[top]), float(onset_s[top])
        held = [row for row in held if end_s[row] > time_s + 1e-6][-MOST_HELD:]
        struck = [tone for row in group for tone in _tones(score, row, 1.0)]
        weights = HELD_WEIGHT * np.exp(fades[held] * (onset_s[held] - time_s) / FADING_S)
        ringing = [tone for row, weight in zip(held, weights, strict=True) for tone in _tones(score, row, weight)]
        held += group
        if notes.grace[top]:
            kind, time_s = EventKind.GRACE, max(time_s - GRACE_S * int(notes.grace[group].max()), (last_s + time_s) / 2)
        else:
            kind = EventKind.ORNAMENTED if ornamented[held].any() else EventKind.NOTE
        sounding = tuple(sorted(struck + ringing))
        breaks = len(sounding) <= MOST_BROKEN_NOTES and not fades[held].any()
        yield _SoloEvent(
            kind, top, quarter, time_s, sounding, tuple(sorted(struck)), sounding[-1:] if breaks else sounding
        )
        last_s, last = time_s, max(held, key=lambda row: end_s[row])
        if not following or onset_s[following[0]] - end_s[last] > SHORTEST_REST_S:
            yield _SoloEvent(EventKind.REST, -1, float(notes.quarter[last] + notes.length[last]), float(end_s[last]))
            last_s = float(end_s[last])


def _tones(score: Score, row: int, weight: float) -> list[tuple[float, float]]:
    """Return (pitch, weight) for a note and for the other pitches of its ornament."""
    pitch = float(score.notes.pitch[row] + score.notes.cents[row] / 100)
    steps: set[int] = set()
    if ornament := score.ornaments.get(row):
        steps = {ornament.above, -ornament.below} - {0}
        if ornament.kind in (OrnamentKind.TRILL, OrnamentKind.INVERTED_MORDENT):
            steps &= {ornament.above}
        elif ornament.kind is OrnamentKind.MORDENT:
            steps &= {-ornament.below}
    tones = [(pitch, weight), *((pitch + step, weight * NEIGHBOUR_WEIGHT) for step in steps)]
    return [(tone, round(float(share), 1)) for tone, share in tones if share >= 0.05]


def _bar_starts(score: Score, kind: Ints, quarter: Floats) -> Ints:
    """Return the first note of each event's bar. A rest counts as part of the note before it."""
    notes = np.flatnonzero(kind != EventKind.REST)
    bars = np.searchsorted([bar.quarter for bar in score.bars], quarter[notes] + 1e-9)
    starts = np.zeros(len(kind), int)
    starts[notes] = notes[bars.searchsorted(bars)]
    return np.maximum.accumulate(starts)


def _repeat_jumps(score: Score, events: SoloEvents) -> dict[int, list[int]]:
    """Map the last event of a bar to the events that follow the same written bar on its other passes."""
    successors: dict[int, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for bar, following in pairwise(score.bars):
        successors[bar.measure][following.measure].append(following.quarter)
    sounded = np.flatnonzero(events.kind != EventKind.REST)
    repeat_jumps: dict[int, list[int]] = defaultdict(list)
    for bar, next_measure in zip(score.bars, [*(bar.measure for bar in score.bars[1:]), None], strict=True):
        end = bar.quarter + bar.length
        source = int(np.searchsorted(events.quarter, end - 1e-9)) - 1
        for measure, quarters in successors[bar.measure].items():
            goal = next((quarter for quarter in quarters if quarter > end), quarters[-1])
            index = np.searchsorted(events.quarter[sounded], goal - 1e-9)
            if measure != next_measure and index < len(sounded):
                repeat_jumps[source].append(int(sounded[index]))
    return dict(repeat_jumps)
