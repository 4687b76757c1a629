"""Write a stream of audio blocks as WAV, FLAC, OGG or MP3."""

import errno
import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from synth.audio import BLOCK_FRAMES, RATE, Block, to_pcm16
from synth.errors import SynthError

SUBTYPES = {"wav": "PCM_16", "flac": "PCM_16", "ogg": "VORBIS", "mp3": "MPEG_LAYER_III"}
COMPRESSION = {"flac": 0.3, "ogg": 0.4, "mp3": 0.2}  # 0 to 1; fast for FLAC, and no audible loss for the others
OGG_HEADER_BYTES = 27
_BIT_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def write_blocks(path: Path, blocks: Iterable[Block], audio_format: str, rate: int = RATE, channels: int = 2) -> None:
    """Write the blocks to `path`. A failed write raises OSError with the operating system's reason."""
    with block_writer(path, audio_format, rate, channels) as write:
        for block in blocks:
            write(block)


@contextmanager
def block_writer(
    path: Path, audio_format: str, rate: int = RATE, channels: int = 2
) -> Iterator[Callable[[Block], None]]:
    """Provide a function that adds a block to the file at `path`, so that several files can be written side by side."""
    import soundfile

    if audio_format not in SUBTYPES:
        raise SynthError(f"audio cannot be written as '{audio_format}'; the formats are {', '.join(SUBTYPES)}")
    subtype, compression = SUBTYPES[audio_format], COMPRESSION.get(audio_format)
    path.write_bytes(b"")  # libsndfile would not say why a file cannot be created

    def write(block: Block) -> None:
        for first in range(0, len(block), BLOCK_FRAMES):  # one large write crashes the Vorbis encoder
            sound.write(_samples(block[first : first + BLOCK_FRAMES], subtype))

    try:
        with soundfile.SoundFile(
            path, "w", rate, channels, subtype, format=audio_format.upper(), compression_level=compression
        ) as sound:
            yield write
    except (soundfile.SoundFileError, AssertionError) as error:  # soundfile uses assert to report a partial write
        _check_disk_space(path)
        raise OSError(errno.EIO, getattr(error, "error_string", "the write was cut short")) from error
    _check_disk_space(path)
    if audio_format == "ogg":
        with path.open("r+b", buffering=0) as file:
            _fix_serial(file)


def _samples(block: Block, subtype: str) -> np.ndarray:
    return to_pcm16(block) if subtype == "PCM_16" else np.ascontiguousarray(block, np.float32)


def _check_disk_space(path: Path) -> None:
    """Raise the operating system's error if the file cannot grow by one byte.

    libsndfile hides why a write failed, and its lossy encoders do not report the failure at all.
    """
    with path.open("r+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        file.write(b"\0")
        file.truncate(size)


def _fix_serial(file: BinaryIO) -> None:
    """Replace libsndfile's random Ogg serial number with a fixed one, so that equal audio gives equal files."""
    file.seek(0)
    while len(head := file.read(OGG_HEADER_BYTES)) == OGG_HEADER_BYTES:
        segments = file.read(head[-1])
        page = bytearray(head + segments + file.read(sum(segments)))
        page[14:18], page[22:26] = b"espr", bytes(4)
        # Ogg's checksum is zlib's CRC-32 with the bit order reversed.
        checksum = zlib.crc32(page.translate(_BIT_REVERSED), 0xFFFFFFFF) ^ 0xFFFFFFFF
        page[22:26] = checksum.to_bytes(4, "big").translate(_BIT_REVERSED)
        file.seek(-len(page), os.SEEK_CUR)
        file.write(page)
