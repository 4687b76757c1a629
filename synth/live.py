"""A General MIDI synthesiser for live playing, which takes MIDI messages and renders audio on demand."""

import logging
from collections import Counter, deque
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path

import numpy as np

from synth import midi
from synth.audio import RATE, Block, silence
from synth.backends.channel import STEP_FRAMES, ChannelState, LiveChannel, LiveSource
from synth.backends.sources import live_source, source_for, source_warning
from synth.effects.limiter import Limiter
from synth.effects.reverb import ROOM, Reverb, Room

GAIN = 1.5  # the gain that a piano piece gets when it is rendered to a file
DEFAULT_VOLUME = 100  # General MIDI's
_log = logging.getLogger(__name__)


def _source_with_warning(program: int, drums: bool, wanted: tuple[Path | None, ...]) -> Path | None:
    source = source_for(program, drums, wanted)
    if wanted[0] and source != wanted[0]:
        lacking = "drum kit" if drums else f"program {program + 1}"
        player = f"{source.name} plays" if source else "the built-in instruments play"
        _log.warning("warning: %s has no %s, so %s it", wanted[0].name, lacking, player)
    return source


class LiveSynth:
    """Turn live MIDI messages into stereo audio, with reverb and limiting.

    `font` is an SF2, SF3 or SFZ file, or None for the built-in instruments. Another source plays what it lacks. Any
    thread may call `send` and `assign` while one other thread calls `render`.
    """

    def __init__(self, font: Path | None = None, rate: int = RATE, room: Room = ROOM) -> None:
        self._font, self._rate, self._frame = font, rate, 0
        self._states = [ChannelState(drums=number == midi.DRUM_CHANNEL) for number in range(16)]
        self._sources: dict[Path | None, LiveSource] = {font: self._loaded(font)}
        self._assigned: dict[int, Path | None] = {}
        self._channels: dict[tuple[int, Path | None], LiveChannel] = {}  # by number and source
        self._playing: dict[int, LiveChannel] = {}  # the one of these that takes each number's new notes
        self._trims, self._gain, self._room = [1.0] * 16, GAIN, room
        self._source_for = cache(_source_with_warning)  # parts that share a channel change its program very often
        self._reverb, self._limiter = Reverb(STEP_FRAMES, rate, room), Limiter(rate, ahead=1)
        self._waiting: deque[bytes | Callable[[], None]] = deque()
        self._buffered = silence(0)

    def _loaded(self, source: Path | None, channels: int = 1) -> LiveSource:
        if source and (warning := source_warning(source)):
            _log.warning("warning: %s", warning)
        return live_source(source, self._rate, channels)

    def send(self, data: bytes) -> None:
        """Queue one complete MIDI message. Only channel messages are played; others are ignored."""
        if len(data) > 1 and midi.NOTE_OFF <= data[0] < 0xF0:
            self._waiting.append(data)

    def assign(
        self, sources: Mapping[int, Path | None], trims: Mapping[int, float] | None = None, room: Room | None = None
    ) -> None:
        """Give these channels, counted from 0, sources of their own, and all others the general one.

        `trims` multiply the channels' volumes, which return to their default. A `room` replaces the present one. The
        files are loaded before this returns, while the sound goes on.
        """
        new = {source: count for source, count in Counter(sources.values()).items() if source not in self._sources}
        loaded = {source: self._loaded(source, count) for source, count in new.items()}
        self._waiting.append(partial(self._reassign, dict(sources), loaded))
        if trims is not None:
            self._waiting.append(partial(self._trim, [trims.get(number, 1.0) for number in range(16)]))
        if room and room != self._room:
            self._room = room
            self._waiting.append(partial(setattr, self, "_reverb", Reverb(STEP_FRAMES, self._rate, room)))

    def _trim(self, trims: list[float]) -> None:
        """Scale the channels' volumes. MIDI's end at 127, so all are lowered together and the gain makes up for it."""
        largest = max(1.0, *trims)
        self._trims, self._gain = [trim / largest for trim in trims], GAIN * largest**2
        for number in range(16):
            self._handle(bytes((midi.CONTROL | number, midi.VOLUME, DEFAULT_VOLUME)))

    def _reassign(self, assigned: dict[int, Path | None], loaded: dict[Path | None, LiveSource]) -> None:
        dropped = set(self._assigned.values()) - {*assigned.values(), self._font}
        self._sources = {source: each for source, each in (loaded | self._sources).items() if source not in dropped}
        self._channels = {key: channel for key, channel in self._channels.items() if key[1] not in dropped}
        self._assigned = assigned
        for number in list(self._playing):
            self._route(number)

    def _route(self, number: int) -> None:
        """Choose the source for a channel's program. If that changes, release the notes that the last one holds."""
        state = self._states[number]
        wanted = (self._assigned[number], self._font) if number in self._assigned else (self._font,)
        source = self._source_for(state.program, state.drums, wanted)
        if source not in self._sources:
            self._sources[source] = self._loaded(source)
        if (number, source) not in self._channels:
            self._channels[number, source] = self._sources[source].channel(state)
        before, self._playing[number] = self._playing.get(number), self._channels[number, source]
        if before is not self._playing[number]:
            self._playing[number].handle(self._frame, midi.PROGRAM, state.program, 0)
            if before:
                before.release_all(self._frame)

    def _handle(self, data: bytes) -> None:
        first, data1, data2, *_ = *data, 0
        number, message = first & 0x0F, (first & 0xF0, data1 & 0x7F, data2 & 0x7F)
        if message[:2] == (midi.CONTROL, midi.VOLUME):
            message = (midi.CONTROL, midi.VOLUME, round(message[2] * self._trims[number]))
        self._states[number].apply(*message)
        if message[0] == midi.PROGRAM or (message[0] == midi.NOTE_ON and number not in self._playing):
            self._route(number)
        if number in self._playing:
            self._playing[number].handle(self._frame, *message)

    def render(self, frames: int) -> Block:
        """Apply the queued messages and return the next `frames` frames of audio."""
        while len(self._buffered) < frames:
            while self._waiting:
                item = self._waiting.popleft()
                item() if callable(item) else self._handle(item)
            dry = sum((source.step(self._frame) for source in self._sources.values()), silence(STEP_FRAMES))
            self._frame += STEP_FRAMES
            wet = self._reverb.process(self._gain * dry)
            self._buffered = np.concatenate([self._buffered, self._limiter.process(wet)])
        block, self._buffered = self._buffered[:frames], self._buffered[frames:]
        return block
