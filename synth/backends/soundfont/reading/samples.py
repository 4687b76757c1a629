"""Read and decode a SoundFont's samples, each only as far as it is played, and keep the recent ones."""

import io
import threading
import weakref
from collections import OrderedDict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from synth.audio import Ints, to_pcm16
from synth.backends.soundfont.reading.riff import Stored
from synth.errors import SynthError

CACHE_BYTES = 160 * 2**20  # holds the whole of MuseScore's piano, or a large orchestra
DECODER_BYTES = 300_000  # about what an open Vorbis decoder takes
MAX_FRAMES = 2**24  # six minutes; no real sample is as long
READ_FRAMES = 8192  # the least that is decoded at a time: a quarter of a millisecond's work, so live sound goes on
HEADROOM = 2  # decoded samples are stored at half their level, as lossy compression overshoots full scale
MARGIN_FRAMES = 8  # of silence on each side, into which FluidSynth may read
_STREAM_MARKS = (b"OggS", b"fLaC")


@dataclass(frozen=True, eq=False)
class SampleHeader:
    """Where a sample is stored, and how it is tuned and looped."""

    name: str
    path: Path
    file: Stored
    span: tuple[int, int]  # in bytes of the file
    compressed: bool
    loop: tuple[int, int]  # in frames from the sample's start
    rate: int
    root_key: int
    correction_cents: int


def _close(decoder: Any, lock: threading.Lock) -> None:
    """Close a decoder. This also runs as Python exits, since soundfile prints errors if it is left until later."""
    with lock:
        decoder.close()


class DecodedSample:
    """The frames of one sample. Memory is only taken up as they are decoded."""

    def __init__(self, header: SampleHeader) -> None:
        self._header, self._decoded, self._lock = header, 0, threading.Lock()
        self._decoder: Any = None
        start, end = header.span
        if not (0 <= end - start <= 2 * MAX_FRAMES and header.rate):
            raise self._damaged()
        if header.compressed:
            self._decoder = self._opened(self._read(start, end + 1))  # some writers give the last byte as the end
            self._close = weakref.finalize(self, _close, self._decoder, self._lock)
        self.length: int = self._decoder.frames if header.compressed else (end - start) // 2
        self.full_scale = 2**15 / (HEADROOM if header.compressed else 1)
        self.most_bytes = 2 * self.length + (DECODER_BYTES + end - start) * header.compressed
        self._frames = np.zeros(self.length + 2 * MARGIN_FRAMES, np.int16)[MARGIN_FRAMES:-MARGIN_FRAMES]
        self.address = self._frames.ctypes.data

    def _damaged(self) -> SynthError:
        cause = f"the sample '{self._header.name}' is damaged; copy or download the SoundFont again"
        return SynthError(cause, self._header.path)

    def _read(self, start: int, end: int) -> bytes:
        try:
            return self._header.file.read(start, end)
        except OSError as error:
            raise SynthError(f"the SoundFont cannot be read: {error.strerror or error}", self._header.path) from error

    def _opened(self, stream: bytes) -> Any:
        import soundfile

        try:
            decoder = soundfile.SoundFile(io.BytesIO(stream)) if stream.startswith(_STREAM_MARKS) else None
        except soundfile.SoundFileError:
            decoder = None
        if decoder is None or decoder.channels != 1 or not 0 <= decoder.frames <= MAX_FRAMES:
            raise self._damaged()
        # soundfile would otherwise seek after each read, which is slow in Ogg and does not always land on the frame.
        decoder.seekable = lambda: False
        return decoder

    def between(self, start: int, end: int) -> Ints:
        """Return the frames from `start` up to `end`, which must lie within the sample."""
        if end > self._decoded:
            with self._lock:
                if end > self._decoded:
                    self._decode(min(max(end, self._decoded + READ_FRAMES), self.length))
        return self._frames[start:end]

    def _decode(self, end: int) -> None:
        if self._header.compressed:
            frames = self._decompressed(end - self._decoded)
        else:
            origin = self._header.span[0]
            data = self._read(origin + 2 * self._decoded, origin + 2 * end)
            frames = np.frombuffer(data, "<i2", len(data) // 2)
        if len(frames) < end - self._decoded:
            raise self._damaged()
        self._frames[self._decoded : end], self._decoded = frames, end
        if end == self.length and self._header.compressed:
            self._close.detach()
            self._decoder = None

    def _decompressed(self, frames: int) -> Ints:
        import soundfile

        try:
            sound = self._decoder.read(frames, "float32")
        except soundfile.SoundFileError as error:
            raise self._damaged() from error
        return to_pcm16(np.nan_to_num(sound / HEADROOM, copy=False, posinf=0, neginf=0))


class SampleCache:
    """The samples that were played last, up to a number of bytes. Any thread may use it."""

    def __init__(self, limit_bytes: int) -> None:
        self._limit_bytes, self.bytes = limit_bytes, 0
        self._samples: OrderedDict[SampleHeader, DecodedSample] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, header: SampleHeader) -> DecodedSample:
        with self._lock:
            if header in self._samples:
                self._samples.move_to_end(header)
                return self._samples[header]
        opened = DecodedSample(header)  # outside the lock, so that other threads play on
        with self._lock:
            if (sample := self._samples.setdefault(header, opened)) is opened:
                self.bytes += sample.most_bytes
            while self.bytes > self._limit_bytes:
                self.bytes -= self._samples.popitem(last=False)[1].most_bytes
        return sample


CACHE = SampleCache(CACHE_BYTES)
