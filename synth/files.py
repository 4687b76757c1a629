"""Write a stream of blocks as WAV, FLAC, OGG or MP3."""

import errno
import os
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from synth.audio import BLOCK_FRAMES, RATE, Block
from synth.errors import SynthError

SUBTYPES = {"wav": "PCM_16", "flac": "PCM_16", "ogg": "VORBIS", "mp3": "MPEG_LAYER_III"}
COMPRESSION = {"flac": 0.3, "ogg": 0.4, "mp3": 0.2}  # 0 to 1: quick for FLAC, and no audible loss for the others
FULL_SCALE = 32767


def write_blocks(path: Path, blocks: Iterable[Block], audio_format: str, rate: int = RATE, channels: int = 2) -> None:
    """Raises OSError where the disk refuses, with the system's own reason."""
    import soundfile

    if audio_format not in SUBTYPES:
        raise SynthError(f"audio cannot be written as '{audio_format}'; the formats are {', '.join(SUBTYPES)}")
    subtype = SUBTYPES[audio_format]
    with path.open("w+b", buffering=0) as file:
        try:
            with soundfile.SoundFile(
                path,
                "w",
                rate,
                channels,
                subtype,
                format=audio_format.upper(),
                compression_level=COMPRESSION.get(audio_format),
            ) as sound:
                for block in blocks:
                    # One large write crashes the Vorbis encoder.
                    for first in range(0, len(block), BLOCK_FRAMES):
                        sound.write(_samples(block[first : first + BLOCK_FRAMES], subtype))
        except (soundfile.SoundFileError, AssertionError) as error:  # soundfile asserts that a write was whole
            _check_room(file)
            raise OSError(errno.EIO, getattr(error, "error_string", "the write was cut short")) from error
        _check_room(file)


def _samples(block: Block, subtype: str) -> np.ndarray:
    if subtype != "PCM_16":
        return np.ascontiguousarray(block, np.float32)
    scaled = block * FULL_SCALE
    return np.clip(np.rint(scaled, out=scaled), -FULL_SCALE, FULL_SCALE, out=scaled).astype(np.int16, order="C")


def _check_room(file: BinaryIO) -> None:
    """libsndfile hides why a write failed, and its lossy encoders hide that one did. Ask the system."""
    size = file.seek(0, os.SEEK_END)
    file.write(b"\0")
    file.truncate(size)
