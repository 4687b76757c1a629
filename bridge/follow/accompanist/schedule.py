"""List the accompaniment's notes and control messages by their place in the piece, instead of by clock time.

`AccompanimentPlan` defines a place.
"""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Bools, Floats
from bridge.midi.active_notes import is_note_off, is_note_on, is_pedal
from bridge.midi.codes import CONTROL, PARAMETER_CONTROLLERS
from bridge.midi.switches import NO_SWITCH, Switch
from bridge.perform.midi_export.curves import struck_velocities
from bridge.perform.midi_export.export import PortMessages, as_events, port_messages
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
    switch: Switch = NO_SWITCH  # selects its articulation
    place: float = 0.0  # where it is to be heard; its item stands earlier if the articulation speaks late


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
    most_early_s: float = 0.0  # the most that a note's item stands before its place
    instruments: dict[int, int] = field(default_factory=dict)  # for each channel, the one with most notes on it

    def first_at(self, place: float) -> int:
        """Return the index of the first item at or after `place`."""
        return bisect_left(self.items, place, key=lambda item: item.place)

    def begun_for(self, place: float) -> list[tuple[float, ScheduledNote]]:
        """Return the notes that belong at or after `place` but are sent before it, each with the place of its item."""
        items = self.items[self.first_at(place - self.most_early_s - 1e-6) : self.first_at(place)]
        return [(item.place, item.note) for item in items if item.note and item.note.place >= place]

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
    if accompaniment.articulation_maps:  # each part then has the channel that it has in the MIDI file
        accompaniment = replace(accompaniment, uncut=performance.whole)
    port = port_messages(accompaniment, expression_cc)
    notes, starts_s = _notes(port, quarters, places)
    events = as_events(port.messages.take(~port.messages.switching))  # each note brings its own switch
    events = [event for event in events if not (is_note_on(event.data) or is_note_off(event.data))]
    setup = [data for time_s, data in events if time_s <= 0 and not is_pedal(data)]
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
    own = [(item.note.place, item.place) for item in notes if item.note]
    most_early_s = max((place - sent for place, sent in own), default=0.0)
    note_places = sorted({place for place, _ in own})
    return Schedule(setup, items, note_places, list(controls.values()), most_early_s, _main_instruments(port))


def _main_instruments(port: PortMessages) -> dict[int, int]:
    played, by_size = port.articulated.performance.notes, sorted(port.channels, key=lambda each: len(each.rows))
    return {each.number: int(np.bincount(played.instrument[each.rows]).argmax()) for each in by_size if len(each.rows)}


def without_solo(performance: Performance, solo: Bools) -> Performance:
    """Return the performance without the score notes that the mask `solo` selects, or the soloist's slashes."""
    notes = performance.notes
    slashes = (notes.note == UNWRITTEN) & np.isin(notes.instrument, performance.score.notes.instrument[solo])
    return performance.with_notes(~np.append(solo, False)[notes.note] & ~slashes)


def _notes(port: PortMessages, quarters: Floats, places: Floats) -> tuple[list[ScheduledItem], Floats]:
    """Return the notes' schedule items, and the rendered start time of each onset of the composite rhythm."""
    accompaniment, sending = port.articulated.performance, port.articulated.sending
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
    held &= in_chord & (grace == 0) & ~_is_stroke(accompaniment)
    nearest = np.minimum(np.searchsorted(quarters, ends - 1e-6), len(quarters) - 1)
    ends = np.where(quarters[nearest] - ends < 1e-6, quarters[nearest], ends)
    end = np.where(held, np.interp(ends, quarters, places), np.interp(played.offset_s, starts_s, places))
    # An articulation map moves starts and ends, but not those at a fermata, where only the soloist knows the time.
    sent_s, hold_ends = played.onset_s - sending.delay_s, [hold.end for hold in score.holds]
    resumed = np.append(np.sort(at), np.inf)[np.sort(at).searchsorted(np.interp(sorted(hold_ends), quarters, places))]
    earliest = np.append(-np.inf, resumed)[resumed.searchsorted(at, "right")]
    early_s = np.where(sending.delay_s > 0, at - np.maximum(_places_at(sent_s, starts_s, places), earliest), 0).clip(0)
    moved = (sending.release_s != played.offset_s) & ~np.isin(ends, hold_ends)
    end = np.where(moved, _places_at(sending.release_s, starts_s, places), end)
    channel = np.zeros(len(played), int)
    for each in port.channels:
        channel[each.rows] = each.number
    columns = (
        np.append(score.notes.id, "")[played.note],
        played.quarter,
        channel,
        sending.key,
        struck_velocities(accompaniment),
        np.where(early_s > 0, 0, delay_s),
        sending.release_s - sent_s,
        end,
        held,
        np.array(port.articulated.switches, object)[sending.switch],
        at,
    )
    notes = map(ScheduledNote._make, zip(*(column.tolist() for column in columns), strict=True))
    items = zip((at - early_s).tolist(), notes, strict=True)
    return [ScheduledItem(place, b"", note) for place, note in items], starts_s


def _is_stroke(performance: Performance) -> Bools:
    """Return which played notes are not written, or are one of several that play an ornament."""
    rows = performance.notes.note
    return (rows == UNWRITTEN) | np.isin(rows, list(performance.score.ornaments)) & (
        np.bincount(rows + 1)[rows + 1] > 1
    )


def _places_at(times_s: Floats, starts_s: Floats, places: Floats) -> Floats:
    """Return the places of these rendered times, which may be before the start."""
    return np.interp(times_s, starts_s, places) + np.minimum(times_s - starts_s[0], 0)
