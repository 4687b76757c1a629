"""Write Standard MIDI Files. Tracks are encoded as NumPy columns, because mido is too slow for large scores."""

import struct
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from bridge.common.columns import Ints
from bridge.common.files import write_atomically
from bridge.midi.codes import END_OF_TRACK, META, SET_TEMPO, SYSEX, TRACK_NAME
from bridge.midi.events import Event
from bridge.midi.tempo_map import DEFAULT_QUARTER_US

NO_BYTE = -1  # pads a message that is shorter than the others in its table
WRITTEN_TICKS_PER_QUARTER = 5000  # a tenth of a millisecond at the default tempo
LONGEST_WAIT_TICKS = 2**28 - 1  # the most that the format can hold between two messages
NAME_LETTERS = 31  # at up to four bytes each, so that the length fits in one byte
_DEFAULT_TEMPO = bytes((0, META, SET_TEMPO, 3)) + DEFAULT_QUARTER_US.to_bytes(3)


def encode_track(head: bytes, ticks: Ints, rows: Ints, end: int) -> bytes:
    """Return a track chunk: `head` as it is, then each row's message at its tick, then the track's end at tick `end`.

    A row holds the bytes of one message, padded with NO_BYTE to a width of at least three.
    """
    closing = [META, END_OF_TRACK, 0] + [NO_BYTE] * (rows.shape[1] - 3)
    waits = np.minimum(np.diff(np.append(ticks, end), prepend=0), LONGEST_WAIT_TICKS)
    table = np.empty((len(waits), 4 + rows.shape[1]), np.int16)
    for column, bits in enumerate((21, 14, 7)):
        high = waits >> bits
        table[:, column] = np.where(high > 0, high & 0x7F | 0x80, NO_BYTE) if high.any() else NO_BYTE
    table[:, 3], table[:-1, 4:], table[-1, 4:] = waits & 0x7F, rows, closing
    body = head + table[table != NO_BYTE].astype(np.uint8).tobytes()
    return b"MTrk" + struct.pack(">I", len(body)) + body


def encode_file(file_type: int, ticks_per_quarter: int, tracks: Sequence[bytes]) -> bytes:
    """Return a MIDI file of type 0 or 1 that holds these track chunks."""
    return b"MThd" + struct.pack(">IHHH", 6, file_type, len(tracks), ticks_per_quarter) + b"".join(tracks)


def events_bytes(events: Iterable[Event]) -> bytes:
    """Return a type 0 file of these channel messages. Any before time 0 move to 0; system messages are left out."""
    return encode_file(0, WRITTEN_TICKS_PER_QUARTER, [_events_track(_DEFAULT_TEMPO, events)])


def named_tracks_bytes(tracks: Iterable[tuple[str, Iterable[Event]]]) -> bytes:
    """Return a type 1 file with a track for each name and its events, which are treated as in `events_bytes`."""
    chunks = [_events_track(_DEFAULT_TEMPO, ())]
    for name, events in tracks:
        text = name[:NAME_LETTERS].encode(errors="replace")
        chunks.append(_events_track(bytes((0, META, TRACK_NAME, len(text))) + text, events))
    return encode_file(1, WRITTEN_TICKS_PER_QUARTER, chunks)


def _events_track(head: bytes, events: Iterable[Event]) -> bytes:
    kept = sorted((event for event in events if event.data and 0x80 <= event.data[0] < SYSEX), key=lambda e: e.time_s)
    times_s = np.maximum([event.time_s for event in kept], 0)
    ticks = np.rint(times_s * 1e6 / DEFAULT_QUARTER_US * WRITTEN_TICKS_PER_QUARTER).astype(np.int64)
    rows = np.array([(*event.data, NO_BYTE, NO_BYTE)[:3] for event in kept], np.int64).reshape(-1, 3)
    return encode_track(head, ticks, rows, int(ticks.max(initial=0)))


def write_events(path: Path, events: Iterable[Event]) -> None:
    """Write timed messages as a MIDI file, atomically."""
    write_atomically(path, events_bytes(events))
