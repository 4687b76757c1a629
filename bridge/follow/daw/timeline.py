"""Lay a performance's messages out on a DAW's timeline, which is counted in ticks of the MIDI clock.

Every message stands where the MIDI file has it on the bar grid, so the DAW's tempo takes the place of the rubato. A
library's delays do not change with the tempo, so they are kept apart, in seconds.
"""

from dataclasses import dataclass

import numpy as np

from bridge.common.columns import Bools, Floats, Ints
from bridge.midi.codes import (
    CONTROL,
    NOTE_OFF,
    NOTE_ON,
    PARAMETER_CONTROLLERS,
    PEDALS,
    PORT_SELECT,
    TICKS_PER_QUARTER,
)
from bridge.midi.switches import Switch
from bridge.midi.tempo_map import TempoMap
from bridge.midi.write import NO_BYTE
from bridge.perform.articulations.apply import Articulated
from bridge.perform.midi_export.export import port_messages
from bridge.perform.midi_export.messages import NO_NOTE, Messages
from bridge.perform.model import UNWRITTEN, Performance
from bridge.score.model import Family

SAME_TICK = 0.02  # times are whole microseconds, so a message that is meant for a tick may miss it by a little
NO_SWITCH_INDEX = -1


@dataclass(frozen=True, eq=False)
class ChannelTimeline:
    """The messages of one channel, in the order in which they must be sent."""

    port: int
    number: int
    drums: bool
    tick: Floats  # where each is to be heard; minus infinity for the setup
    early_s: Floats  # how long before that it is sent
    written: Floats  # for a note-on or its switch, the tick of the written note; otherwise minus infinity
    data: Ints  # a row of three bytes for each, padded with NO_BYTE
    switch: Ints  # for a note-on or its switch, the index into `DawTimeline.switches`; otherwise NO_SWITCH_INDEX
    only_switch: Bools  # the row stands for a whole switch, and its `data` is not sent
    next_note: Ints  # the row of the first note-on from each row on, or the last row
    notes: Ints  # for each note, the rows of its note-on and its note-off
    histories: tuple[Ints, ...]  # the rows of each controller, of the programs and of the bends
    reached: Floats  # the largest of `tick` and `written` up to each row

    def message(self, row: int) -> bytes:
        return bytes(byte for byte in self.data[row].tolist() if byte != NO_BYTE)

    def state_before(self, row: int) -> list[bytes]:
        """Return the programs, controllers, pedals and bends that playing up to a row would leave in force."""
        latest = (rows[count - 1] for rows in self.histories if (count := int(rows.searchsorted(row))))
        return [self.message(each) for each in sorted(latest)]

    def held_over(self, row: int) -> list[list[int]]:
        """Return the rows of the note-on and note-off of each note that starts before a row and ends at it or later."""
        return self.notes[(self.notes[:, 0] < row) & (self.notes[:, 1] >= row)].tolist()

    def on_port(self, data: bytes) -> bytes:
        return bytes((PORT_SELECT, self.port)) + data if self.port else data


@dataclass(frozen=True, eq=False)
class DawTimeline:
    """All that is played in time with a DAW."""

    channels: tuple[ChannelTimeline, ...]
    switches: tuple[Switch, ...]
    period_s: float  # the score's own time between ticks, which serves until the clock has shown its tempo
    project_tempo: TempoMap | None = None  # of the Rosegarden project that the score comes from

    @property
    def ports(self) -> int:
        return 1 + max((channel.port for channel in self.channels), default=0)


def make_timeline(
    performance: Performance,
    start_quarter: float = 0.0,
    expression_cc: int = 11,
    mpe: bool = False,
    project_tempo: TempoMap | None = None,
) -> DawTimeline:
    """Return the timeline of a performance whose first bar is `start_quarter` quarters into the DAW's project.

    Parts with articulation maps cannot share a channel, so with maps there are as many ports as they need.
    """
    planned = port_messages(performance, expression_cc, mpe, one_port=not performance.articulation_maps)
    messages, tempo = planned.messages, performance.tempo
    messages = messages.take(~messages.switching | (messages.note != NO_NOTE))
    ports = messages.port.astype(int) * bool(performance.articulation_maps)
    lane = ports * 16 + (messages.status & 0x0F)
    channels = tuple(
        _channel(planned.articulated, messages.take(lane == each), each // 16, start_quarter)
        for each in np.unique(lane).tolist()
    )
    period_s = float(np.median(np.diff(tempo.seconds) / np.diff(tempo.quarters))) / TICKS_PER_QUARTER
    return DawTimeline(channels, planned.articulated.switches, period_s, project_tempo)


def _channel(articulated: Articulated, messages: Messages, port: int, start_quarter: float) -> ChannelTimeline:
    performance, sending = articulated.performance, articulated.sending
    notes, time_s, kind = performance.notes, messages.time / 1e6, messages.status & 0xF0
    of_note, rows = messages.note != NO_NOTE, np.arange(len(messages))
    ons = np.flatnonzero(of_note & ~messages.switching)
    # Controllers and note-offs move with the note that started last, as its swell and its overlap do.
    latest = np.maximum(messages.time[ons].searchsorted(messages.time, "right") - 1, 0)
    early_s = np.append(sending.delay_s[messages.note[ons]], 0)[latest]
    early_s = np.where(of_note, notes.onset_s[messages.note] - time_s, early_s)
    tick = (performance.tempo.quarters_at(time_s + early_s) + start_quarter) * TICKS_PER_QUARTER
    is_pedal = (kind == CONTROL) & np.isin(messages.first, PEDALS)
    tick[np.logical_and.accumulate((time_s <= 0) & ~of_note & ~is_pedal)] = -np.inf
    quarters = np.where(
        notes.note == UNWRITTEN, notes.quarter, np.append(performance.score.notes.quarter, 0)[notes.note]
    )
    written = np.where(of_note, (quarters[messages.note] + start_quarter) * TICKS_PER_QUARTER, -np.inf)
    offs = np.flatnonzero(kind == NOTE_OFF)
    pairs = [each[np.argsort(messages.first[each], kind="stable")] for each in (ons, offs)]  # a key's notes take turns
    drums = all(
        performance.instruments[each].family is Family.DRUMS for each in set(notes.instrument[messages.note[ons]])
    )
    return ChannelTimeline(
        port,
        int(messages.status[0] & 0x0F),
        drums,
        tick,
        early_s,
        written,
        np.column_stack([messages.status, messages.first, messages.second]),
        np.where(of_note, sending.switch[messages.note], NO_SWITCH_INDEX),
        messages.switching,
        np.append(ons, rows[-1])[ons.searchsorted(rows)],
        np.column_stack(pairs)[np.argsort(pairs[0])],
        _histories(messages, ~of_note & (kind != NOTE_ON) & (kind != NOTE_OFF)),
        np.maximum.accumulate(np.maximum(tick, written)),
    )


def _histories(messages: Messages, lasting: Bools) -> tuple[Ints, ...]:
    """Group the `lasting` rows by what they set. Each step of a parameter is a group, since all must be sent."""
    rows = np.flatnonzero(lasting)
    status, first = messages.status[rows].astype(int), messages.first[rows]
    setting = np.where(status & 0xF0 == CONTROL, first, status)
    setting = np.where(np.isin(setting, PARAMETER_CONTROLLERS), 256 + rows, setting)
    return tuple(rows[setting == each] for each in np.unique(setting))
