"""Export a performance as a Standard MIDI File, or as timed messages for a port or a synthesiser."""

import numpy as np

from bridge.common.columns import Floats, Ints
from bridge.midi.codes import KEY_SIGNATURE, MARKER, META, PORT, SET_TEMPO, TIME_SIGNATURE, TRACK_NAME
from bridge.midi.events import Event
from bridge.midi.write import NO_BYTE, encode_file, encode_track
from bridge.perform.midi_export.channels import plan_channels
from bridge.perform.midi_export.messages import Messages, channel_messages, end_s
from bridge.perform.midi_export.tick_grid import TickGrid, grid_for, heard_bars, key_signatures, time_signatures
from bridge.perform.model import Performance

MAX_NAME_BYTES = 127  # the length then fits in one byte, which is all that some sequencers read
MAX_PORT = 127


def midi_bytes(performance: Performance, expression_cc: int = 11, mpe: bool = False) -> bytes:
    """Return a type 1 MIDI file on the bar grid: a conductor track with the rubato, then a track for each part."""
    last_s = end_s(performance)
    grid = grid_for(performance, last_s)
    messages = channel_messages(performance, plan_channels(performance, mpe), grid.ticks_at, expression_cc)
    end = max(int(grid.ticks[-1]), int(messages.time.max(initial=0)))
    tracks = [_conductor_track(performance, grid, end)]
    for part, name in _part_names(performance).items():
        own = messages.take(messages.part == part)
        head = _track_name_event(name)
        if len(own) and messages.port.any():
            head += bytes([0, META, PORT, 1, min(own.port[0], MAX_PORT)])
        tracks.append(encode_track(head, own.time, np.column_stack([own.status, own.first, own.second]), end))
    return encode_file(1, grid.ticks_per_quarter, tracks)


def midi_events(performance: Performance, expression_cc: int = 11, mpe: bool = False) -> list[Event]:
    """Return the messages for one port, in time order. Beyond 15 parts, those that share lose their curves."""
    channels = plan_channels(performance, mpe)
    return _events(channel_messages(performance, channels, _microseconds, expression_cc, one_port=True))


def _microseconds(seconds: Floats) -> Ints:
    return np.rint(np.maximum(seconds, 0) * 1e6).astype(np.int64)


def _events(messages: Messages) -> list[Event]:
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


def _conductor_track(performance: Performance, grid: TickGrid, end: int) -> bytes:
    bars, stretch = heard_bars(performance), performance.stretch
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
            quarters.append(movement.quarter - performance.tempo.quarters[0])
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
