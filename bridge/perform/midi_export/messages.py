"""Build all channel messages of a performance as columns, timed in a unit that the caller chooses."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from bridge.common.columns import Bools, Floats, Ints, Table
from bridge.midi.codes import (
    BEND,
    CONTROL,
    EXPRESSION,
    NOTE_OFF,
    NOTE_ON,
    PAN,
    PRESSURE,
    PROGRAM,
    RELEASE_VELOCITY,
    VOLUME,
)
from bridge.midi.switches import Switch
from bridge.midi.write import NO_BYTE
from bridge.perform.articulations.apply import Articulated
from bridge.perform.midi_export import curves
from bridge.perform.midi_export.channels import MPE_MANAGER_CHANNEL, NO_CURVE, ChannelAssignment, curve_of_note
from bridge.perform.model import Performance
from bridge.score.model import Family

BEND_RANGE_PARAMETER, MPE_ZONE_PARAMETER = 0, 6
USUAL_BEND_SEMITONES, MAX_BEND_SEMITONES = 2, 24  # General MIDI's default, and the most that synthesisers accept
MPE_BEND_SEMITONES = 48  # the default bend range of MPE instruments
SETTLE_S = 1.0  # bends and expression are reset this long after the end, when the last note has died away
SWITCH_LEAD_S = 0.01  # an articulation is selected this long before its note, as a host may reorder what comes at once
NO_NOTE = -1

Clock: TypeAlias = Callable[[Floats], Ints]  # converts seconds to ticks or microseconds


@dataclass(frozen=True, eq=False)
class Messages(Table):
    """Channel messages in time order. Among those at the same time, note-offs come first and note-ons last."""

    time: Ints
    part: Ints
    port: Ints
    status: Ints
    first: Ints
    second: Ints  # NO_BYTE in a message of two bytes
    note: Ints  # the played row that a note-on starts, or that a switch selects an articulation for; else NO_NOTE
    switching: Bools  # whether it belongs to a switch, as the release of a key switch does


def end_s(performance: Performance) -> float:
    """Return the time of the last message."""
    pedals_s = [float(pedal.time_s[-1]) for pedal in performance.pedals if len(pedal.time_s)]
    bent = bool(performance.curves) or bool(performance.notes.cents.any())
    return max([performance.duration_s + SETTLE_S * bent, *pedals_s])


def channel_messages(
    articulated: Articulated,
    channels: list[ChannelAssignment],
    clock: Clock,
    expression_cc: int,
    one_port: bool = False,
) -> Messages:
    """Return the messages that play a performance on these channels.

    With `one_port`, parts that have the same channel number share that channel. They lose their curves, and their
    notes on the same key are kept from overlapping.
    """
    writer = _Writer(articulated, clock, expression_cc)
    by_number: dict[tuple[int, int], list[ChannelAssignment]] = defaultdict(list)
    for channel in channels:
        # A file's track for a sample library goes to that library alone, so it need not allow for other ports.
        alone = not one_port and channel.library is not None and not channel.library.general_midi
        by_number[channel.number, channel.port if alone else -1].append(channel)
    for manager in {each.part: each for each in channels if each.mpe}.values():
        writer.declare_mpe_zone(
            ChannelAssignment(manager.part, manager.rows, port=manager.port, number=MPE_MANAGER_CHANNEL), one_port
        )
    for group in by_number.values():
        start = writer.start(group)
        for channel in group:
            writer.controls(channel, start, shaped=not (one_port and len(group) > 1))
        writer.notes(group, one_port)
    return writer.finish()


class _Writer:
    """Collects messages channel by channel. `finish` returns them in time order."""

    def __init__(self, articulated: Articulated, clock: Clock, expression_cc: int) -> None:
        performance, self.sending, self.switches = articulated.performance, articulated.sending, articulated.switches
        self.performance, self.clock, self.expression_cc = performance, clock, expression_cc
        self.curve = curve_of_note(performance)
        self.bent_curve = np.where(self.sending.bends, self.curve, NO_CURVE)
        self.sent_s = performance.notes.onset_s - self.sending.delay_s
        self.velocity = curves.struck_velocities(performance)
        self.resting = curves.resting_level(performance, self.velocity) if expression_cc == EXPRESSION else 127
        # A part that is raised beyond MIDI's range lowers the others instead.
        self.full_volume = max([1.0, *(each.volume for each in performance.instruments)])
        self.end = clock(np.array([end_s(performance)]))
        self.programs = np.array([each.program for each in performance.instruments], int).clip(0, 127)
        self.programs[list(performance.articulation_maps)] = -1  # a map's programs are part of its switches
        # An hour of curves makes millions of messages, so the columns are no wider than they need be.
        self.times: list[Ints] = [np.zeros(0, np.int64)]
        self.blocks: list[Ints] = [np.zeros((7, 0), np.int16)]
        self.rows: list[Ints] = [np.zeros(0, np.int32)]

    def add(
        self,
        channel: ChannelAssignment,
        time: Ints | int,
        kind: Ints | int,
        first: Ints | int,
        second: Ints | int = NO_BYTE,
        note: Ints | int = NO_NOTE,
        switching: bool = False,
        rank: int = 1,
    ) -> None:
        """Add messages. Among those at the same time, a lower `rank` comes first."""
        time, note, *columns = np.broadcast_arrays(
            time, note, channel.part, channel.port, kind | channel.number, first, second, rank, switching
        )
        self.times.append(np.array(time, np.int64).ravel())
        self.rows.append(np.array(note, np.int32).ravel())
        self.blocks.append(np.array(columns, np.int16).reshape(7, -1))

    def finish(self) -> Messages:
        times, rows, columns = np.concatenate(self.times), np.concatenate(self.rows), np.concatenate(self.blocks, 1)
        self.times, self.rows, self.blocks = [], [], []
        order = np.argsort(times * 4 + columns[5], kind="stable")
        part, port, status, first, second = columns[:5, order]
        return Messages(times[order], part, port, status, first, second, rows[order], columns[6, order] != 0)

    def start(self, group: list[ChannelAssignment]) -> int:
        """Return when channels are set up: at 0, or earlier if their first note or its switch is sent before that."""
        firsts_s = [self.sent_s[each.rows].min() - SWITCH_LEAD_S for each in group if each.library]
        return int(self.clock(np.array([min([0.0, *firsts_s])]))[0])

    def declare_mpe_zone(self, manager: ChannelAssignment, one_port: bool) -> None:
        """Declare an MPE zone of all channels, and send the pedals on its manager channel, as MPE requires."""
        self._parameter(manager, 0, MPE_ZONE_PARAMETER, 15)
        if not one_port:
            self._pedals(manager)

    def controls(self, channel: ChannelAssignment, start: int, shaped: bool) -> None:
        """Add a channel's program, volume, pan and pedals. If `shaped`, add its bends and expression too."""
        library, index = channel.library, self.performance.notes.instrument[channel.rows[0]]
        instrument, own_cc = self.performance.instruments[index], library.dynamics_cc if library else None
        if not library:
            self.add(channel, start, PROGRAM, self.programs[index])
        if not library or library.general_midi:
            volume = min(max(round(127 * instrument.volume / self.full_volume), 0), 127)
            self.add(channel, start, CONTROL, VOLUME, volume)
            self.add(channel, start, CONTROL, PAN, min(max(round(64 + 64 * instrument.pan), 0), 127))
        if not library or library.general_midi or (own_cc is None and self.expression_cc == EXPRESSION):
            self.add(channel, start, CONTROL, EXPRESSION, self.resting if own_cc is None else 127)
        if not channel.drums:
            self._pedals(channel)
        if shaped and not channel.drums:
            self._bends(channel, start)
        if shaped and (not channel.drums or own_cc is not None):
            self._levels(channel, own_cc)

    def notes(self, group: list[ChannelAssignment], one_port: bool) -> None:
        """Add the notes of all channels that have the same number, with the program changes and switches they need."""
        notes, sending = self.performance.notes, self.sending
        rows = np.concatenate([channel.rows for channel in group])
        owner = np.repeat(np.arange(len(group)), [len(channel.rows) for channel in group])
        on = self.clock(self.sent_s[rows])
        order = np.lexsort((sending.switch[rows], owner, on))
        rows, owner, on = rows[order], owner[order], on[order]
        if len(self.switches) > 1:
            on = _with_room_for_switches(on, _switched(sending.switch[rows], owner), self.start(group))
        keys = sending.key[rows]
        kept, off = _resolve_key_overlaps(
            keys if one_port else keys + 128 * owner, on, self.clock(sending.release_s[rows])
        )
        rows, owner, on, off, keys = rows[kept], owner[kept], on[kept], off[kept], keys[kept]
        programs = self.programs[notes.instrument[rows]]
        opening = {int(self.programs[notes.instrument[channel.rows[0]]]) for channel in group}
        # A MIDI player that ignores ports also gets the other ports' program changes, so each channel resends its own.
        restate = np.diff(programs, prepend=opening.pop() if len(opening) == 1 else -1) != 0
        switched = _switched(sending.switch[rows], owner)
        switch_time = np.maximum(
            self.clock(self.sent_s[rows] - SWITCH_LEAD_S), np.append(self.start(group), on[:-1] + 1)
        )
        for index, channel in enumerate(group):
            own = np.flatnonzero(owner == index)
            change = restate[own] | (np.diff(programs[own], prepend=programs[own[:1]]) != 0)
            change &= not channel.drums
            self.add(channel, off[own], NOTE_OFF, keys[own], RELEASE_VELOCITY, rank=0)
            self._note_ons(channel, on[own], rows[own], np.where(change, programs[own], -1))
            firsts = own[switched[own]]
            for number in np.unique(sending.switch[rows[firsts]]).tolist():
                at = firsts[sending.switch[rows[firsts]] == number]
                time = np.minimum(switch_time[at], on[at] - 1)
                self._switches(channel, self.switches[number], time, on[at], rows[at])

    def _note_ons(self, channel: ChannelAssignment, on: Ints, rows: Ints, programs: Ints) -> None:
        """Add note-ons, each directly after a program change unless its entry in `programs` is -1."""
        changed = np.flatnonzero(programs >= 0)

        def column(of_notes: Ints, of_changes: Ints | int) -> Ints:
            return np.insert(of_notes, changed, of_changes)

        kind, first = column(np.full(len(on), NOTE_ON), PROGRAM), column(self.sending.key[rows], programs[changed])
        second = column(self.velocity[rows].clip(1, 127), NO_BYTE)
        self.add(channel, column(on, on[changed]), kind, first, second, column(rows, NO_NOTE), rank=2)

    def _switches(self, channel: ChannelAssignment, switch: Switch, time: Ints, on: Ints, rows: Ints) -> None:
        """Add a switch at each time. Its keys are released as the notes of these rows start, at `on`."""
        for data in switch.messages(0):
            if data[0] == NOTE_OFF:
                self.add(channel, on, NOTE_OFF, data[1], data[2], switching=True, rank=0)
            else:
                self.add(channel, time, data[0], data[1], (*data, NO_BYTE)[2], rows, switching=True)

    def _parameter(self, channel: ChannelAssignment, time: int, number: int, value: int) -> None:
        """Set a registered parameter (RPN), then deselect it."""
        controllers, values = np.array([101, 100, 6, 38, 101, 100]), np.array([0, number, value, 0, 127, 127])
        self.add(channel, time, CONTROL, controllers, values)

    def _pedals(self, channel: ChannelAssignment) -> None:
        for pedal in self.performance.pedals:
            if pedal.part == channel.part:
                self.add(channel, self.clock(pedal.time_s), CONTROL, pedal.controller, pedal.value.clip(0, 127))

    def _bends(self, channel: ChannelAssignment, start: int) -> None:
        rows = channel.rows
        if not (channel.mpe or self.performance.notes.cents[rows].any() or (self.bent_curve[rows] != NO_CURVE).any()):
            return
        trace = self._as_sent(curves.bends(self.performance, rows, self.bent_curve), rows).changes()
        bend_range = int(np.clip(np.ceil(np.abs(trace.value).max() - 1e-6), USUAL_BEND_SEMITONES, MAX_BEND_SEMITONES))
        bend_range = MPE_BEND_SEMITONES if channel.mpe else bend_range
        self._parameter(channel, start, BEND_RANGE_PARAMETER, bend_range)
        wheel = np.rint(8192 + 8192 * np.append(trace.value, 0) / bend_range).astype(np.int64).clip(0, 16383)
        self.add(channel, np.append(self.clock(trace.time_s), self.end), BEND, wheel & 127, wheel >> 7)

    def _levels(self, channel: ChannelAssignment, own_cc: int | None) -> None:
        performance, rows = self.performance, channel.rows
        shaped = bool((self.curve[rows] != NO_CURVE).any())
        used = np.unique(performance.notes.instrument[rows]).tolist()
        sustained = any(performance.instruments[index].family is Family.SUSTAINED for index in used)

        def changes(resting: int | None) -> tuple[Ints, Ints]:
            trace = self._as_sent(curves.levels(performance, rows, self.curve, self.velocity, resting), rows)
            trace = trace.changes(resting)
            return self.clock(trace.time_s), trace.value.astype(np.int64)

        if channel.mpe:
            time, value = changes(None)
            self.add(channel, time, PRESSURE, value)
        if own_cc is None and self.expression_cc == EXPRESSION:
            if shaped:
                time, value = changes(self.resting)
                self.add(channel, np.append(time, self.end), CONTROL, EXPRESSION, np.append(value, 127))
        elif shaped or sustained:
            # Sample libraries take a long note's whole dynamic from this controller, and ignore its velocity.
            time, value = changes(None)
            self.add(channel, time, CONTROL, self.expression_cc if own_cc is None else own_cc, value)

    def _as_sent(self, trace: curves.Trace, rows: Ints) -> curves.Trace:
        return trace.earlier(self.performance.notes.onset_s[rows], self.sending.delay_s[rows])


def _switched(switch: Ints, owner: Ints) -> Bools:
    """Return which notes need their switch: it is not that of the note before, or of the last on their own port."""
    switched = np.diff(switch, prepend=0) != 0
    for index in range(owner.max() + 1):
        switched[owner == index] |= np.diff(switch[owner == index], prepend=0) != 0
    return switched


def _with_room_for_switches(on: Ints, switched: Bools, start: int) -> Ints:
    """Delay sorted note-ons by as little as leaves a time of its own, after the last note, for each one's switch."""
    room = np.cumsum(2 * switched)
    return room + np.maximum.accumulate(np.maximum(on - room, start - switched[0]))


def _resolve_key_overlaps(keys: Ints, on: Ints, off: Ints) -> tuple[Bools, Ints]:
    """Return which notes to play and when to release them, so that each has a length and none overlap on a key.

    A key that is struck again is released first, and then stays down for as long as either note needs it.
    """
    off = np.maximum(off, on + 1)
    order = np.lexsort((on, keys))
    base = keys[order] * (int(off.max() - on.min()) + 1)
    start, stop = base + on[order], np.maximum.accumulate(base + off[order])
    stop = np.minimum(stop, np.append(start[1:], stop[-1]))
    off[order] = stop - base
    return off > on, off
