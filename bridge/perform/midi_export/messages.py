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
from bridge.midi.write import NO_BYTE
from bridge.perform.midi_export import curves
from bridge.perform.midi_export.channels import MPE_MANAGER_CHANNEL, NO_CURVE, ChannelAssignment, curve_of_note
from bridge.perform.model import Performance
from bridge.score.model import Family

BEND_RANGE_PARAMETER, MPE_ZONE_PARAMETER = 0, 6
USUAL_BEND_SEMITONES, MAX_BEND_SEMITONES = 2, 24  # General MIDI's default, and the most that synthesisers accept
MPE_BEND_SEMITONES = 48  # the default bend range of MPE instruments
SETTLE_S = 1.0  # bends and expression are reset this long after the end, when the last note has died away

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


def end_s(performance: Performance) -> float:
    """Return the time of the last message."""
    pedals_s = [float(pedal.time_s[-1]) for pedal in performance.pedals if len(pedal.time_s)]
    bent = bool(performance.curves) or bool(performance.notes.cents.any())
    return max([performance.duration_s + SETTLE_S * bent, *pedals_s])


def channel_messages(
    performance: Performance,
    channels: list[ChannelAssignment],
    clock: Clock,
    expression_cc: int,
    one_port: bool = False,
) -> Messages:
    """Return the messages that play a performance on these channels.

    With `one_port`, parts that have the same channel number share that channel. They lose their curves, and their
    notes on the same key are kept from overlapping.
    """
    writer = _Writer(performance, clock, expression_cc)
    by_number: dict[int, list[ChannelAssignment]] = defaultdict(list)
    for channel in channels:
        by_number[channel.number].append(channel)
    for manager in {each.part: each for each in channels if each.mpe}.values():
        writer.declare_mpe_zone(
            ChannelAssignment(manager.part, manager.rows, port=manager.port, number=MPE_MANAGER_CHANNEL), one_port
        )
    for group in by_number.values():
        for channel in group:
            writer.controls(channel, shaped=not (one_port and len(group) > 1))
        writer.notes(group, one_port)
    return writer.finish()


class _Writer:
    """Collects messages channel by channel. `finish` returns them in time order."""

    def __init__(self, performance: Performance, clock: Clock, expression_cc: int) -> None:
        self.performance, self.clock, self.expression_cc = performance, clock, expression_cc
        self.curve = curve_of_note(performance)
        self.velocity = curves.struck_velocities(performance)
        self.resting = curves.resting_level(performance, self.velocity) if expression_cc == EXPRESSION else 127
        # A part that is raised beyond MIDI's range lowers the others instead.
        self.full_volume = max([1.0, *(each.volume for each in performance.instruments)])
        self.end = clock(np.array([end_s(performance)]))
        self.programs = np.array([each.program for each in performance.instruments], int).clip(0, 127)
        # An hour of curves makes millions of messages, so every column but the time is stored in 16 bits.
        self.times: list[Ints] = [np.zeros(0, np.int64)]
        self.blocks: list[Ints] = [np.zeros((6, 0), np.int16)]

    def add(
        self, channel: ChannelAssignment, time: Ints | int, kind: int, first: Ints | int, second: Ints | int = NO_BYTE
    ) -> None:
        rank = {NOTE_OFF: 0, NOTE_ON: 2}.get(kind, 1)
        time, *columns = np.broadcast_arrays(
            time, channel.part, channel.port, kind | channel.number, first, second, rank
        )
        self.times.append(np.array(time, np.int64).ravel())
        self.blocks.append(np.array(columns, np.int16).reshape(6, -1))

    def finish(self) -> Messages:
        times, columns = np.concatenate(self.times), np.concatenate(self.blocks, axis=1)
        self.times, self.blocks = [], []
        order = np.argsort(times * 4 + columns[5], kind="stable")
        return Messages(times[order], *columns[:5, order])

    def declare_mpe_zone(self, manager: ChannelAssignment, one_port: bool) -> None:
        """Declare an MPE zone of all channels, and send the pedals on its manager channel, as MPE requires."""
        self._parameter(manager, MPE_ZONE_PARAMETER, 15)
        if not one_port:
            self._pedals(manager)

    def controls(self, channel: ChannelAssignment, shaped: bool) -> None:
        """Add a channel's program, volume, pan and pedals. If `shaped`, add its bends and expression too."""
        notes = self.performance.notes
        instrument = self.performance.instruments[notes.instrument[channel.rows[0]]]
        self.add(channel, 0, PROGRAM, self.programs[notes.instrument[channel.rows[0]]])
        self.add(channel, 0, CONTROL, VOLUME, min(max(round(127 * instrument.volume / self.full_volume), 0), 127))
        self.add(channel, 0, CONTROL, PAN, min(max(round(64 + 64 * instrument.pan), 0), 127))
        self.add(channel, 0, CONTROL, EXPRESSION, self.resting)
        if channel.drums:
            return
        self._pedals(channel)
        if shaped:
            self._bends(channel)
            self._levels(channel)

    def notes(self, group: list[ChannelAssignment], one_port: bool) -> None:
        """Add the notes of all channels that have the same number, with program changes where they are needed."""
        notes = self.performance.notes
        rows = np.concatenate([channel.rows for channel in group])
        owner = np.repeat(np.arange(len(group)), [len(channel.rows) for channel in group])
        on, off = self.clock(notes.onset_s[rows]), self.clock(notes.offset_s[rows])
        keys = notes.pitch[rows].clip(0, 127)
        kept, off = _resolve_key_overlaps(keys if one_port else keys + 128 * owner, on, off)
        order = np.lexsort((owner, on))
        order = order[kept[order]]
        rows, owner, on, off, keys = rows[order], owner[order], on[order], off[order], keys[order]
        programs = self.programs[notes.instrument[rows]]
        opening = {int(self.programs[notes.instrument[channel.rows[0]]]) for channel in group}
        # A MIDI player that ignores ports also gets the other ports' program changes, so each channel resends its own.
        restate = np.diff(programs, prepend=opening.pop() if len(opening) == 1 else -1) != 0
        for index, channel in enumerate(group):
            own = np.flatnonzero(owner == index)
            change = restate[own] | (np.diff(programs[own], prepend=programs[own[:1]]) != 0)
            change &= not channel.drums
            self.add(channel, off[own], NOTE_OFF, keys[own], RELEASE_VELOCITY)
            self._note_ons(channel, on[own], keys[own], self.velocity[rows[own]], np.where(change, programs[own], -1))

    def _note_ons(self, channel: ChannelAssignment, on: Ints, keys: Ints, velocity: Ints, programs: Ints) -> None:
        """Add note-ons, each directly after a program change unless its entry in `programs` is -1."""
        self.add(channel, on, NOTE_ON, keys, velocity.clip(1, 127))
        changed = np.flatnonzero(programs >= 0)
        if len(changed):
            note_ons = self.blocks.pop()
            changes = note_ons[:, changed]
            changes[2], changes[3], changes[4] = PROGRAM | channel.number, programs[changed], NO_BYTE
            self.blocks.append(np.insert(note_ons, changed, changes, axis=1))
            self.times[-1] = np.insert(on, changed, on[changed])

    def _parameter(self, channel: ChannelAssignment, number: int, value: int) -> None:
        """Set a registered parameter (RPN), then deselect it."""
        controllers, values = np.array([101, 100, 6, 38, 101, 100]), np.array([0, number, value, 0, 127, 127])
        self.add(channel, 0, CONTROL, controllers, values)

    def _pedals(self, channel: ChannelAssignment) -> None:
        for pedal in self.performance.pedals:
            if pedal.part == channel.part:
                self.add(channel, self.clock(pedal.time_s), CONTROL, pedal.controller, pedal.value.clip(0, 127))

    def _bends(self, channel: ChannelAssignment) -> None:
        rows = channel.rows
        if not (channel.mpe or self.performance.notes.cents[rows].any() or (self.curve[rows] != NO_CURVE).any()):
            return
        trace = curves.bends(self.performance, rows, self.curve).changes()
        bend_range = int(np.clip(np.ceil(np.abs(trace.value).max() - 1e-6), USUAL_BEND_SEMITONES, MAX_BEND_SEMITONES))
        bend_range = MPE_BEND_SEMITONES if channel.mpe else bend_range
        self._parameter(channel, BEND_RANGE_PARAMETER, bend_range)
        wheel = np.rint(8192 + 8192 * np.append(trace.value, 0) / bend_range).astype(np.int64).clip(0, 16383)
        self.add(channel, np.append(self.clock(trace.time_s), self.end), BEND, wheel & 127, wheel >> 7)

    def _levels(self, channel: ChannelAssignment) -> None:
        performance, rows = self.performance, channel.rows
        shaped = bool((self.curve[rows] != NO_CURVE).any())
        used = np.unique(performance.notes.instrument[rows]).tolist()
        sustained = any(performance.instruments[index].family is Family.SUSTAINED for index in used)
        if channel.mpe:
            trace = curves.levels(performance, rows, self.curve, self.velocity, None).changes()
            self.add(channel, self.clock(trace.time_s), PRESSURE, trace.value.astype(np.int64))
        if self.expression_cc == EXPRESSION and shaped:
            trace = curves.levels(performance, rows, self.curve, self.velocity, self.resting).changes(self.resting)
            self.add(channel, self.clock(trace.time_s), CONTROL, EXPRESSION, trace.value.astype(np.int64))
            self.add(channel, self.end, CONTROL, EXPRESSION, 127)
        elif self.expression_cc != EXPRESSION and (shaped or sustained):
            # Sample libraries take a long note's whole dynamic from this controller, and ignore its velocity.
            trace = curves.levels(performance, rows, self.curve, self.velocity, None).changes()
            self.add(channel, self.clock(trace.time_s), CONTROL, self.expression_cc, trace.value.astype(np.int64))


def _resolve_key_overlaps(keys: Ints, on: Ints, off: Ints) -> tuple[Bools, Ints]:
    """Return which notes to play and when to release them, so that each has a length and none overlap on a key.

    A key that is struck again is released first, and then stays down for as long as either note needs it.
    """
    off = np.maximum(off, on + 1)
    order = np.lexsort((on, keys))
    base = keys[order] * (int(off.max()) + 1)
    start, stop = base + on[order], np.maximum.accumulate(base + off[order])
    stop = np.minimum(stop, np.append(start[1:], stop[-1]))
    off[order] = stop - base
    return off > on, off
