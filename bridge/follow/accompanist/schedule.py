"""List the accompaniment's notes and control messages by their place in the piece, instead of by clock time.

`AccompanimentPlan` defines a place.
"""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Bools, Floats
from bridge.midi.active_notes import is_note_off, is_note_on, is_pedal
from bridge.midi.codes import CONTROL, PARAMETER_CONTROLLERS
from bridge.perform.midi_export.channels import plan_channels
from bridge.perform.midi_export.curves import struck_velocities
from bridge.perform.midi_export.export import midi_events
from bridge.perform.model import UNWRITTEN, Performance
from bridge.perform.notation.timing import sounding_ends, swung
from bridge.perform.realise import SHIFT_SHARE

ON_THE_BEAT_S = 0.03  # a grace note that starts within this time of the beat counts as part of the chord
# A note is held to its written end if the rendering ends it early by less than this time plus this share of its length.
LEGATO_GAP_S, LEGATO_GAP_SHARE = 0.04, 0.08


class ScheduledNote(NamedTuple):
    id: str
    quarter: float
    channel: int
    pitch: int
    velocity: int
    delay_s: float  # how long after the first note of its chord it starts
    length_s: float  # its length in the rendering
    end: float  # the place at which it ends
    held: bool  # True if it sounds until `end` is reached, however long the soloist takes


class ScheduledItem(NamedTuple):
    """A control message or a note, with the place at which to send it."""

    place: float
    control: bytes  # a MIDI message to send unchanged; empty for a note
    note: ScheduledNote | None


@dataclass(frozen=True, eq=False)
class Schedule:
    """Everything that the accompanist sends during a piece."""

    setup: list[bytes]  # programs, volumes and bend ranges
    items: list[ScheduledItem]  # sorted by place, with controls before notes
    note_places: list[float]  # the distinct places at which notes start
    controls: list[tuple[list[float], list[bytes]]]  # the places and messages of each controller

    def first_at(self, place: float) -> int:
        """Return the index of the first item at or after `place`."""
        return bisect_left(self.items, place, key=lambda item: item.place)

    def state_at(self, place: float) -> list[bytes]:
        """Return the messages that put a synthesiser in the state that playing up to `place` would leave it in."""
        latest = [
            messages[max(bisect_left(places, place) - 1, 0)] for places, messages in self.controls if places[0] < place
        ]
        return self.setup + latest


def make_schedule(
    performance: Performance, solo: Bools, quarters: Floats, places: Floats, expression_cc: int
) -> Schedule:
    """Schedule every part but the solo. `quarters` is the composite rhythm, and `places` has the place of each."""
    accompaniment = without_solo(performance, solo)
    if not len(accompaniment.notes):
        return Schedule([], [], [], [])
    notes, starts_s = _notes(accompaniment, quarters, places)
    events = [e for e in midi_events(accompaniment, expression_cc) if not (is_note_on(e.data) or is_note_off(e.data))]
    setup = [data for time_s, data in events if time_s == 0 and not is_pedal(data)]
    events = [event for event in events if event.time_s > 0 or is_pedal(event.data)]
    # Move each event a microsecond earlier, so that a program change or bend stays ahead of its note.
    at = np.interp([event.time_s - 1e-6 for event in events], starts_s, places)
    following = np.minimum(np.searchsorted(places, at), len(places) - 1)
    at = np.where(places[following] - at < 1e-4, places[following], at).tolist()
    controls: dict[bytes, tuple[list[float], list[bytes]]] = defaultdict(lambda: ([], []))
    for place, (_, data) in zip(at, events, strict=True):
        if data[0] & 0xF0 != CONTROL or data[1] not in PARAMETER_CONTROLLERS:
            history = controls[data[: 2 if data[0] & 0xF0 == CONTROL else 1]]
            history[0].append(place)
            history[1].append(data)
    items = [*(ScheduledItem(place, event.data, None) for place, event in zip(at, events, strict=True)), *notes]
    items.sort(key=lambda item: item.place)
    return Schedule(setup, items, sorted({item.place for item in notes}), list(controls.values()))


def without_solo(performance: Performance, solo: Bools) -> Performance:
    """Return the performance without the score notes that the mask `solo` selects, or the soloist's slashes."""
    notes = performance.notes
    slashes = (notes.note == UNWRITTEN) & np.isin(notes.instrument, performance.score.notes.instrument[solo])
    return performance.with_notes(~np.append(solo, False)[notes.note] & ~slashes)


def _notes(accompaniment: Performance, quarters: Floats, places: Floats) -> tuple[list[ScheduledItem], Floats]:
    """Return the notes' schedule items, and the rendered start time of each onset of the composite rhythm."""
    played, score = accompaniment.notes, accompaniment.score
    beats_s = accompaniment.tempo.seconds_at(swung(score, quarters))
    event = np.minimum(np.searchsorted(quarters, played.quarter - 1e-9), len(quarters) - 1)
    grace = np.append(score.notes.grace, 0)[played.note]
    in_chord = np.abs(quarters[event] - played.quarter) < 1e-9
    in_chord &= (grace == 0) | (np.abs(played.onset_s - beats_s[event]) < ON_THE_BEAT_S)
    starts_s = np.full(len(quarters), np.inf)
    np.minimum.at(starts_s, event[in_chord], played.onset_s[in_chord])
    room_s = SHIFT_SHARE * np.diff(beats_s, prepend=beats_s[0] - 1, append=np.inf)
    starts_s = np.where(np.isinf(starts_s), beats_s, starts_s).clip(beats_s - room_s[:-1], beats_s + room_s[1:])
    at = np.where(in_chord, places[event], np.interp(played.onset_s, starts_s, places))
    delay_s = np.where(in_chord, np.maximum(played.onset_s - starts_s[event], 0), 0)
    ends = np.append(sounding_ends(score), 0)[played.note]
    ends_s = accompaniment.tempo.seconds_at(swung(score, ends))
    held = ends_s - played.offset_s < LEGATO_GAP_S + LEGATO_GAP_SHARE * (ends_s - played.onset_s)
    held &= in_chord & (grace == 0) & ~np.isin(played.note, [UNWRITTEN, *score.ornaments])
    nearest = np.minimum(np.searchsorted(quarters, ends - 1e-6), len(quarters) - 1)
    ends = np.where(quarters[nearest] - ends < 1e-6, quarters[nearest], ends)
    end = np.where(held, np.interp(ends, quarters, places), np.interp(played.offset_s, starts_s, places))
    channel = np.zeros(len(played), int)
    for each in plan_channels(accompaniment):
        channel[each.rows] = each.number
    columns = (
        np.append(score.notes.id, "")[played.note],
        played.quarter,
        channel,
        played.pitch.clip(0, 127),
        struck_velocities(accompaniment),
        delay_s,
        played.offset_s - played.onset_s,
        end,
        held,
    )
    notes = map(ScheduledNote._make, zip(*(column.tolist() for column in columns), strict=True))
    return [ScheduledItem(place, b"", note) for place, note in zip(at.tolist(), notes, strict=True)], starts_s
