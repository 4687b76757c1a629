"""Walk the chunks of a RIFF file, the container format of SoundFonts."""

import struct
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Protocol

FILE_HEADER_BYTES = 12  # "RIFF", the file's size and its type
CHUNK_HEADER_BYTES = 8  # the chunk's name and size
LIST_TYPE_BYTES = 4  # a LIST chunk's content starts with its type, such as "INFO"
MAX_CHUNKS = 64  # in one list; a SoundFont has at most a dozen


class Stored(Protocol):
    """Bytes that any thread can read from any place."""

    size: int

    def read(self, start: int, end: int) -> bytes:
        """Return the bytes from `start` up to `end`, or fewer where the content ends sooner."""


class StoredFile:
    """A plain file. It is opened for each read, so that Windows lets the user replace it in between."""

    def __init__(self, path: Path) -> None:
        self._path, self.size = path, path.stat().st_size

    def read(self, start: int, end: int) -> bytes:
        if start >= (end := min(end, self.size)):
            return b""
        with self._path.open("rb") as file:
            file.seek(start)
            return file.read(end - start)


class RiffChunk(NamedTuple):
    """A chunk's name, or a LIST chunk's type, and the offsets at which its content starts and ends."""

    name: bytes
    start: int
    end: int


def chunks(file: Stored, parent: RiffChunk | None = None) -> dict[bytes, RiffChunk]:
    """Return the whole chunks in the list `parent`, or without one those at the top of the file."""
    offset, end = (parent.start, parent.end) if parent else (FILE_HEADER_BYTES, file.size)
    return {chunk.name: chunk for chunk in islice(_walk(file, offset, end), MAX_CHUNKS)}


def _walk(file: Stored, offset: int, end: int) -> Iterator[RiffChunk]:
    while True:
        head = file.read(offset, offset + 1 + CHUNK_HEADER_BYTES + LIST_TYPE_BYTES)
        padding = int(head[:1] == b"\0")  # only some writers pad a chunk of odd length
        if len(head := head[padding:]) < CHUNK_HEADER_BYTES:
            return
        name, size = struct.unpack_from("<4sI", head)
        start = offset + padding + CHUNK_HEADER_BYTES
        if (offset := start + size) > end:
            return
        if name == b"LIST":
            name, start = head[CHUNK_HEADER_BYTES:][:LIST_TYPE_BYTES], start + LIST_TYPE_BYTES
        yield RiffChunk(name, start, offset)
