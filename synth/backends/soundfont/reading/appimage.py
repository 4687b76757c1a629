"""Read MuseScore's SoundFont in place inside its AppImage, which is never run or unpacked.

An AppImage is a small ELF program followed by a SquashFS 4 file system, whose files are compressed block by block.
"""

import lzma
import struct
import sys
import zlib
from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

from synth.backends.soundfont.reading.riff import Stored
from synth.errors import SynthError

ELF_MARK, SQUASHFS_MARK = b"\x7fELF", b"hsqs"
FONT_PLACES = ("share/mscore*/sound/*.sf[23]", "usr/share/mscore*/sound/*.sf[23]")
GZIP, XZ, ZSTD = 1, 4, 6  # the compressions that AppImages use
FOLDER, FILE, LONG_FOLDER, LONG_FILE = 1, 2, 8, 9  # kinds of inode
TABLE_BLOCK_BYTES, TABLE_BLOCK_IS_PLAIN, BLOCK_IS_PLAIN = 8192, 0x8000, 0x100_0000
NO_FRAGMENT, FRAGMENTS_PER_BLOCK = 0xFFFF_FFFF, 512
KEPT_BLOCKS = 8
# Limits that keep a hostile file from taking all time or memory.
MAX_FONT_BYTES, MAX_LISTING_BYTES, MAX_MATCHES, MAX_XZ_BYTES = 2**31, 2**18, 4, 2**27
BLOCK_BYTES = range(2**12, 2**20 + 1)


class _FileSystem:
    """The folders and blocks of the SquashFS image in an AppImage."""

    def __init__(self, path: Path, file: Stored) -> None:
        self._path, self._file = path, file
        head = file.read(0, 64)
        # The program ends with its table of sections. The fifth byte is 2 in a 64-bit program.
        table, entry_bytes, entries = self._fields("<40xQ10xHH" if head[4:5] == b"\2" else "<32xI10xHH", head)
        self._origin = table + entry_bytes * entries
        if not (block := self._read(0, 96)).startswith(SQUASHFS_MARK):
            raise SynthError("this is neither a SoundFont nor a whole AppImage", path)
        fields = self._fields("<12xI4xH10xQ24xQQQ", block)
        self.block_bytes, self._compression, self._root, self._inodes, self._listings, self._fragments = fields
        if self.block_bytes not in BLOCK_BYTES:
            raise self.damaged()
        self.block = lru_cache(KEPT_BLOCKS)(self._block)

    def damaged(self) -> SynthError:
        return SynthError("the AppImage is cut short or damaged; download it again", self._path)

    def _read(self, start: int, size: int) -> bytes:
        return self._file.read(self._origin + start, self._origin + start + size)

    def _fields(self, layout: str, data: bytes, offset: int = 0) -> tuple[int, ...]:
        try:
            return struct.unpack_from(layout, data, offset)
        except struct.error:
            raise self.damaged() from None

    def _expanded(self, data: bytes, most_bytes: int) -> bytes:
        decoder: Any
        if self._compression == GZIP:
            decoder, failure = zlib.decompressobj(), zlib.error
        elif self._compression == XZ:
            decoder, failure = lzma.LZMADecompressor(memlimit=MAX_XZ_BYTES), lzma.LZMAError  # type: ignore[assignment]
        elif self._compression == ZSTD and (zstd := _zstd_module()):
            decoder, failure = zstd.ZstdDecompressor(), zstd.ZstdError
        else:
            cause = "its compression is not supported; run it with --appimage-extract, and name the SF3 file in that"
            raise SynthError(cause, self._path)
        try:
            return bytes(decoder.decompress(data, most_bytes))
        except failure:
            raise self.damaged() from None

    def _table(self, start: int, offset: int, size: int) -> bytes:
        """Return bytes of a table, which is stored as a chain of small blocks from `start`."""
        data = bytearray()
        for _ in range((offset + size) // TABLE_BLOCK_BYTES + 2):
            if len(data) >= offset + size:
                return bytes(data[offset : offset + size])
            (header,) = self._fields("<H", self._read(start, 2))
            stored = self._read(start + 2, header % TABLE_BLOCK_IS_PLAIN)
            data += stored if header & TABLE_BLOCK_IS_PLAIN else self._expanded(stored, TABLE_BLOCK_BYTES)
            start += 2 + len(stored)
        raise self.damaged()

    def _inode(self, inode: int, layout: str) -> tuple[int, ...]:
        """Return an inode's fields. It is named by its table block, followed by 16 bits of offset."""
        return self._fields(layout, self._table(self._inodes + (inode >> 16), inode & 0xFFFF, struct.calcsize(layout)))

    def _entries(self, inode: int) -> Iterator[tuple[str, int]]:
        """Yield the names and inodes in a folder, and nothing for a link or a file."""
        (kind,) = self._inode(inode, "<H")
        if kind == FOLDER:
            block, size, offset = self._inode(inode, "<16xI4xHH")
        elif kind == LONG_FOLDER:
            size, block, offset = self._inode(inode, "<20xII6xH")
        else:
            return
        size = min(size - 3, MAX_LISTING_BYTES)  # the size counts "." and "..", which are not stored
        listing, at = self._table(self._listings + block, offset, size) if size > 0 else b"", 0
        while at < len(listing):
            (last, inode_block), at = self._fields("<II4x", listing, at), at + 12
            for _ in range(last + 1):
                inode_offset, last_letter = self._fields("<H4xH", listing, at)
                name, at = listing[at + 8 : at + 9 + last_letter], at + 9 + last_letter
                yield name.decode(errors="replace"), inode_block << 16 | inode_offset

    def files(self, pattern: str) -> list["_Member"]:
        """Return the files whose paths match a pattern in lower case."""
        found = [self._root]
        for part in pattern.split("/"):
            matches = (
                inode for each in found for name, inode in self._entries(each) if fnmatchcase(name.lower(), part)
            )
            found = list(islice(matches, MAX_MATCHES))
        return [self._member(inode) for inode in found if self._inode(inode, "<H")[0] in (FILE, LONG_FILE)]

    def _member(self, inode: int) -> "_Member":
        if self._inode(inode, "<H")[0] == FILE:
            (start, fragment, offset, size), header_bytes = self._inode(inode, "<16xIIII"), 32
        else:
            (start, size, fragment, offset), header_bytes = self._inode(inode, "<16xQQ12xII"), 56
        if size > MAX_FONT_BYTES:
            raise self.damaged()
        count = -(-size // self.block_bytes) if fragment == NO_FRAGMENT else size // self.block_bytes
        sizes = self._inode(inode, f"<{header_bytes}x{count}I")
        starts = accumulate((each % BLOCK_IS_PLAIN for each in sizes), initial=start)
        blocks = [(at, each, 0) for at, each in zip(starts, sizes, strict=False)]
        if fragment != NO_FRAGMENT:  # the file's end shares a block with those of other files
            (table,) = self._fields("<Q", self._read(self._fragments + 8 * (fragment // FRAGMENTS_PER_BLOCK), 8))
            at, each = self._fields("<QI", self._table(table, 16 * (fragment % FRAGMENTS_PER_BLOCK), 16))
            blocks.append((at, each, offset))
        return _Member(self, size, blocks)

    def _block(self, start: int, size: int) -> bytes:
        if not size:  # a block of zeros is not stored
            return bytes(self.block_bytes)
        stored = self._read(start, min(size % BLOCK_IS_PLAIN, self.block_bytes))
        return stored if size & BLOCK_IS_PLAIN else self._expanded(stored, self.block_bytes)


class _Member:
    """A file in the image. Each of its blocks has a start, a stored size, and an offset once it is expanded."""

    def __init__(self, image: _FileSystem, size: int, blocks: list[tuple[int, int, int]]) -> None:
        self._image, self.size, self._blocks = image, size, blocks

    def read(self, start: int, end: int) -> bytes:
        pieces, end = [], min(end, self.size)
        while start < end:
            index, within = divmod(start, self._image.block_bytes)
            at, size, offset = self._blocks[index]
            wanted = min(end - start, self._image.block_bytes - within)
            pieces.append(self._image.block(at, size)[offset + within : offset + within + wanted])
            if len(pieces[-1]) < wanted:
                raise self._image.damaged()
            start += wanted
        return b"".join(pieces)


def _zstd_module() -> Any:
    try:
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd
    except ImportError:
        return None
    return zstd


def font_in_appimage(path: Path, file: Stored) -> Stored:
    """Return the largest SoundFont in the AppImage's sound folder."""
    image = _FileSystem(path, file)
    if not (fonts := [font for place in FONT_PLACES for font in image.files(place)]):
        raise SynthError("this AppImage holds no SoundFont of MuseScore's", path)
    return max(fonts, key=lambda font: font.size)
