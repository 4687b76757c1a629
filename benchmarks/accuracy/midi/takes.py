"""Split a real pianist's take into the onsets of the upper staff, which is the soloist, and play them again."""

from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.jumps import PlayedNote
from bridge.follow.accompanist.plan import AccompanimentPlan
from bridge.midi.codes import NOTE_OFF, NOTE_ON
from bridge.midi.events import Event

MIDDLE_C = 60  # extra notes from here up count as the soloist's
KEY_DOWN_S = 0.05


class Onset(NamedTuple):
    """A solo onset as it was played, with the extra notes and the lower staff's notes up to the next."""

    time_s: float
    bar: int  # counts the bar lines that the take has passed
    ids: set[str]
    solo: list[PlayedNote]
    others: list[PlayedNote]


def onsets_of(plan: AccompanimentPlan, take: list[PlayedNote]) -> list[Onset]:
    score = plan.performance.score
    is_solo = dict(zip(score.notes.id.tolist(), plan.solo.notes(score).tolist(), strict=True))
    measures = np.array([bar.measure for bar in score.bars])[score.notes.bar]
    measure_of = dict(zip(score.notes.id.tolist(), measures.tolist(), strict=True))
    onsets: list[Onset] = []
    quarter, measure, bar = -1.0, -1, 0
    for note in take:
        if is_solo.get(note.id) and float(note.quarter) > quarter:
            bar += measure_of[note.id] != measure
            quarter, measure = float(note.quarter), measure_of[note.id]
            onsets.append(Onset(note.onset_s, bar, set(), [], []))
        if onsets and is_solo.get(note.id, note.pitch >= MIDDLE_C):
            onsets[-1].solo.append(note)
            onsets[-1].ids.update([note.id] if note.id and float(note.quarter) == quarter else [])
        elif onsets and note.id:
            onsets[-1].others.append(note)
    return onsets


def key_events(played: list[tuple[Onset, float]]) -> list[Event]:
    """Return the soloist's MIDI for these onsets, each moved by so many seconds."""
    keys = [(note.onset_s + shift_s, note.pitch) for onset, shift_s in played for note in onset.solo]
    presses = [Event(time_s, bytes((NOTE_ON, key, 64))) for time_s, key in keys]
    return sorted(presses + [Event(time_s + KEY_DOWN_S, bytes((NOTE_OFF, key, 0))) for time_s, key in keys])
