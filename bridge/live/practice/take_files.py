"""Write a live take to temporary files, and make its sound and its MIDI file from them."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bridge.common.columns import Floats
from bridge.common.errors import synth_errors
from bridge.follow.accompanist.thru import on_channel_of, solo_program
from bridge.live.accompany.part_sounds import assign_sounds
from bridge.live.audio.speakers import live_synth
from bridge.live.midi.playback import chase_events
from bridge.live.practice.take_recorder import LiveTake, from_its_start
from bridge.midi.codes import PROGRAM
from bridge.midi.events import Event
from bridge.midi.write import events_bytes, named_tracks_bytes
from bridge.takes.take import Take, read_take
from synth.audio import FULL_SCALE, RATE, Block, silence
from synth.effects.limiter import limited
from synth.files.read import resampled
from synth.live import STEP_FRAMES

FRAME_BYTES = 4
BLOCK_FRAMES = 32 * STEP_FRAMES
RING_OUT_S = 0.8  # for the reverberation of notes that were cut off by the end of the take
VOICE_PEAK, MOST_VOICE_GAIN = 0.5, 20.0  # a microphone is brought to this peak, which stands out from the accompaniment


@dataclass(frozen=True)
class TakeFiles:
    """A take in a folder of its own. `rate` is that of its microphone, or 0 if it was played on a keyboard."""

    folder: Path
    solo_name: str
    duration_s: float
    soundfont: str | None
    rate: int = 0
    gain: float = 1.0  # for the microphone
    sounds: list[Any] = field(default_factory=list, compare=False)  # the arguments of `LiveSynth.assign`

    def solo(self) -> Take:
        return read_take(self.folder / "solo.mid", allow_empty=True)

    def accompaniment(self) -> Take:
        return read_take(self.folder / "accompaniment.mid", allow_empty=True)

    def recording(self, from_s: float, length_s: float) -> Floats:
        """Return a column of the microphone and one of the accompaniment, at `rate`. They are shorter at the end."""
        first, count = max(round(from_s * self.rate), 0), max(round(length_s * self.rate), 0)
        with (self.folder / "recording.pcm").open("rb") as file:
            file.seek(FRAME_BYTES * first)
            return np.frombuffer(file.read(FRAME_BYTES * count), np.int16).reshape(-1, 2) * np.float32(1 / FULL_SCALE)

    def midi_bytes(self) -> bytes:
        """Return a MIDI file with a track for the soloist and one for the accompaniment."""
        return named_tracks_bytes(
            [(self.solo_name, self.solo().events), ("Accompaniment", self.accompaniment().events)]
        )

    def blocks(self, from_s: float = 0.0) -> Iterator[Block]:
        """Yield the sound of the soloist with the accompaniment, at `RATE`."""
        return limited(self._mixed(from_s)) if self.rate else self._synthesised(from_s)

    def delete(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _synthesised(self, from_s: float) -> Iterator[Block]:
        events = sorted([*self.accompaniment().events, *self.solo().events], key=lambda event: event.time_s)
        state, events = chase_events(events, from_s)
        synth, frames, done = live_synth(self.soundfont, RATE), round((self.duration_s + RING_OUT_S - from_s) * RATE), 0
        with synth_errors():
            synth.assign(*self.sounds)
        for time_s, data in [*(Event(from_s, data) for data in state), *events, Event(np.inf, b"")]:
            until = round(min((time_s - from_s) * RATE, frames))
            while done < until:
                yield (block := synth.render(min(until - done, BLOCK_FRAMES)))
                done += len(block)
            synth.send(data)

    def _mixed(self, from_s: float) -> Iterator[Block]:
        seconds = (self.recording(start_s, 1.0) for start_s in np.arange(from_s, self.duration_s + RING_OUT_S))
        voice = resampled((self.gain * each[:, [0, 0]] for each in seconds if len(each)), self.rate, RATE)
        pending = silence(0)
        for block in self._synthesised(from_s):
            while len(pending) < len(block):
                pending = np.concatenate([pending, next(voice, silence(len(block)))])
            yield block + pending[: len(block)]
            pending = pending[len(block) :]


def write_take(take: LiveTake, folder: Path) -> TakeFiles:
    """Write a take into a new folder. On failure, raise OSError or EspressivoError and leave nothing behind."""
    plan = take.prepared.plan
    program = solo_program(plan)
    played = (Event(time_s, on_channel_of(program, data)) for time_s, data in take.solo if data[0] & 0xF0 != PROGRAM)
    solo = [] if take.rate else [Event(take.start_s, program), *played]
    sounds: list[Any] = []
    assign_sounds(lambda *arguments: sounds.extend(arguments), take.prepared)
    peak, frames = 1, round((take.duration_s + RING_OUT_S) * take.rate)
    try:
        folder.mkdir(parents=True)
        (folder / "solo.mid").write_bytes(events_bytes(from_its_start(take, solo)))
        (folder / "accompaniment.mid").write_bytes(events_bytes(from_its_start(take, take.accompaniment)))
        with (folder / "recording.pcm").open("wb") as file:
            for data in take.sound:
                if file.tell() < FRAME_BYTES * frames:
                    file.write(data)
                    peak = max(peak, int(np.abs(np.frombuffer(data, np.int16)[::2].astype(int)).max(initial=0)))
    except OSError:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    gain = min(VOICE_PEAK * FULL_SCALE / peak, MOST_VOICE_GAIN)
    return TakeFiles(folder, plan.solo.name, take.duration_s, take.prepared.options.soundfont, take.rate, gain, sounds)
