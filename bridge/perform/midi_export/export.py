"""Export a performance as a Standard MIDI File, or as timed messages for a port or a synthesiser."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bridge.common.columns import Floats, Ints
from bridge.midi.codes import KEY_SIGNATURE, MARKER, META, PORT, SET_TEMPO, TIME_SIGNATURE, TRACK_NAME
from bridge.midi.events import Event
from bridge.midi.write import NO_BYTE, encode_file, encode_track
from bridge.perform.articulations.apply import Articulated, articulate
from bridge.perform.midi_export.channels import ChannelAssignment, plan_channels
from bridge.perform.midi_export.lead_in import with_lead_in
from bridge.perform.midi_export.messages import Messages, channel_messages, end_s
from bridge.perform.midi_export.tick_grid import (
    TickGrid,
    fixed_grid,
    grid_for,
    heard_bars,
    key_signatures,
    time_signatures,
)
from bridge.perform.model import Performance

MAX_NAME_BYTES = 127  # the length then fits in one byte, which is all that some sequencers read
MAX_PORT = 127


class MidiTracks:
    """The tracks of a performance's MIDI files: a conductor track, then one for each part.

    The notes are on the bar grid and the conductor track has the rubato. With a `fixed_tempo`, in quarters a minute,
    the notes have the rubato.
    """

    def __init__(
        self, performance: Performance, expression_cc: int = 11, mpe: bool = False, fixed_tempo: float | None = None
    ) -> None:
        articulated = articulate(with_lead_in(performance, 60 / fixed_tempo if fixed_tempo else None))
        performance, last_s = articulated.performance, end_s(articulated.performance)
        self._grid = grid = fixed_grid(fixed_tempo, last_s) if fixed_tempo else grid_for(performance, last_s)
        self._messages = channel_messages(articulated, plan_channels(articulated, mpe), grid.ticks_at, expression_cc)
        self._end = max(int(grid.ticks[-1]), int(self._messages.time.max(initial=0)))
        self._conductor = _conductor_track(performance, grid, self._end, on_bar_grid=not fixed_tempo)
        self._names = _part_names(performance)

    def whole_file(self) -> bytes:
        """Return a type 1 file of all parts."""
        return self._file(self._names, with_ports=bool(self._messages.port.any()))

    def part_file(self, part: int) -> bytes:
        """Return a type 1 file of one part, with the same tempo map, channels and levels as in the whole."""
        return self._file([part], with_ports=False)

    def _file(self, parts: Iterable[int], with_ports: bool) -> bytes:
        tracks, by_part = [self._conductor], np.argsort(self._messages.part, kind="stable")
        sorted_parts = self._messages.part[by_part]
        for part in parts:
            rows = by_part[slice(*sorted_parts.searchsorted(np.array([part, part + 1], sorted_parts.dtype)))]
            own, head = self._messages.take(rows), _track_name_event(self._names[part])
            if len(own) and with_ports:
                head += bytes([0, META, PORT, 1, min(own.port[0], MAX_PORT)])
            tracks.append(encode_track(head, own.time, np.column_stack([own.status, own.first, own.second]), self._end))
        return encode_file(1, self._grid.ticks_per_quarter, tracks)


def midi_bytes(performance: Performance, expression_cc: int = 11, mpe: bool = False) -> bytes:
    """Return a type 1 MIDI file on the bar grid: a conductor track with the rubato, then a track for each part."""
    return MidiTracks(performance, expression_cc, mpe).whole_file()


@dataclass(frozen=True, eq=False)
class PortMessages:
    """What plays a performance live. Times are in microseconds, and negative for what precedes its start."""

    articulated: Articulated
    channels: list[ChannelAssignment]
    messages: Messages


def port_messages(
    performance: Performance, expression_cc: int = 11, mpe: bool = False, one_port: bool = True
) -> PortMessages:
    """Plan a performance for live playing. On one port, parts that share a channel lose their curves."""
    articulated = articulate(performance)
    channels = plan_channels(articulated, mpe)
    articulated = _without_sounding_key_switches(articulated, channels) if one_port else articulated
    return PortMessages(
        articulated, channels, channel_messages(articulated, channels, _microseconds, expression_cc, one_port)
    )


def one_port_warnings(performance: Performance, mpe: bool = False) -> list[str]:
    """Return a warning for each channel that a part with an articulation map must share on one port."""
    channels = plan_channels(articulate(performance), mpe) if performance.articulation_maps else []
    names, warnings = _part_names(performance), []
    for number in sorted({channel.number for channel in channels if channel.library}):
        if len(parts := sorted({each.part for each in channels if each.number == number})) > 1:
            listed = " and ".join(names[part] or f"part {part + 1}" for part in parts)
            warnings.append(
                f"{listed} share channel {number + 1}, so their articulations may be wrong; mute some parts"
            )
    return warnings


def midi_events(performance: Performance, expression_cc: int = 11, mpe: bool = False) -> list[Event]:
    """Return the messages for one port, in time order."""
    return as_events(port_messages(performance, expression_cc, mpe).messages)


def _without_sounding_key_switches(articulated: Articulated, channels: list[ChannelAssignment]) -> Articulated:
    """Leave out the key switches on a channel whose parts do not all have the same, as they would sound there."""
    switches, switch = articulated.switches, articulated.sending.switch.copy()
    for channel in channels if len(switches) > 1 else ():
        group = [other for other in channels if other.number == channel.number]
        if channel.library and len({each.library.keys if each.library else frozenset() for each in group}) > 1:
            switch[channel.rows] += len(switches)
    switches += tuple(replace(each, keys=()) for each in switches if len(switches) > 1)
    return replace(articulated, sending=replace(articulated.sending, switch=switch), switches=switches)


def _microseconds(seconds: Floats) -> Ints:
    return np.rint(seconds * 1e6).astype(np.int64)


def as_events(messages: Messages) -> list[Event]:
    """Return messages that are timed in microseconds as events."""
    columns = (messages.time / 1e6, messages.status, messages.first, messages.second)
    return [
        Event(time_s, bytes((status, first) if second == NO_BYTE else (status, first, second)))
        for time_s, status, first, second in zip(*(column.tolist() for column in columns), strict=True)
    ]


def _part_names(performance: Performance) -> dict[int, str]:
    names = {index: part.name for index, part in enumerate(performance.score.parts)}
    for instrument in performance.instruments:
        names[instrument.part] = names.get(instrument.part) or instrument.name
    return names


def _conductor_track(performance: Performance, grid: TickGrid, end: int, on_bar_grid: bool) -> bytes:
    bars, stretch = heard_bars(performance), performance.stretch
    if not on_bar_grid:  # the file's bars are then not the score's, so it has only the opening signatures
        bars = (replace(bars[0], length=4 * bars[0].beats / bars[0].beat_type),)
    quarters, rows = [], []
    for quarter, beats, beat_type in time_signatures(bars):
        dotted = beats % 3 == 0 and beat_type >= 8
        clocks_per_click = max(96 // beat_type * (3 if dotted else 1), 1)
        quarters.append(quarter)
        rows.append([META, TIME_SIGNATURE, 4, beats, beat_type.bit_length() - 1, clocks_per_click, 8])
    for quarter, fifths, minor in key_signatures(bars):
        quarters.append(quarter)
        rows.append([META, KEY_SIGNATURE, 2, fifths & 0xFF, minor, NO_BYTE, NO_BYTE])
    movements = performance.score.movements
    for number, movement in enumerate(movements if len(movements) > 1 else (), 1):
        if stretch.quarter <= movement.quarter < stretch.end:
            text = _short_text(movement.title or f"Movement {number}")
            played = grid.ticks_at(performance.tempo.seconds_at(movement.quarter)) / grid.ticks_per_quarter
            quarters.append(movement.quarter - performance.tempo.quarters[0] if on_bar_grid else float(played))
            rows.append([META, MARKER, len(text), *text])
    width = max([7, *map(len, rows)])
    rows = [row + [NO_BYTE] * (width - len(row)) for row in rows]
    tempo_ticks, quarter_us = grid.tempos()
    tempos = np.tile([META, SET_TEMPO, 3] + [NO_BYTE] * (width - 3), (len(quarter_us), 1))
    tempos[:, 3:6] = np.array(quarter_us)[:, None] >> np.array([16, 8, 0]) & 0xFF
    ticks = np.append(np.rint(np.array(quarters) * grid.ticks_per_quarter), tempo_ticks).astype(np.int64)
    order = np.argsort(ticks, kind="stable")
    return encode_track(
        _track_name_event(performance.score.title), ticks[order], np.vstack([*rows, tempos])[order], end
    )


def _short_text(text: str) -> bytes:
    return " ".join(text.split()).encode(errors="replace")[:MAX_NAME_BYTES].decode(errors="ignore").encode()


def _track_name_event(name: str) -> bytes:
    text = _short_text(name)
    return bytes([0, META, TRACK_NAME, len(text)]) + text if text else b""
