"""Keep the sounding voices of one stream, and share them out among the engines that compute their sound."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from synth.audio import Block, silence
from synth.backends.soundfont.engines import fluid
from synth.backends.soundfont.engines.arrays import ArrayEngine
from synth.backends.soundfont.engines.fluid_library import library
from synth.backends.soundfont.voice import CHOKE_S, FADE_S, SampleVoice

# Beyond this many frames of all voices together, a second thread takes half of the new voices. It does so on any
# computer, so that the output never varies.
ONE_THREAD_VOICE_FRAMES = 2**17
LANES = 2

Engine = ArrayEngine | fluid.FluidEngine


class _PartVoice(NamedTuple):
    voice: SampleVoice
    part: object


class SamplePlayer:
    """Plays voices through FluidSynth where it is installed, which is quicker, and otherwise with NumPy.

    Beyond `max_voices`, the oldest fade out, released ones first.
    """

    def __init__(self, rate: int, max_voices: int) -> None:
        self._rate, self._max_voices, self._library = rate, max_voices, library()
        self._entries: list[_PartVoice] = []
        self._places: dict[SampleVoice, tuple[int, bool]] = {}  # each started voice's lane, and if FluidSynth has it
        self._engines: dict[tuple[int, bool], Engine] = {}
        self._helper = ThreadPoolExecutor(1, "voices")

    def __len__(self) -> int:
        return len(self._entries)

    def close(self) -> None:
        self._helper.shutdown()

    def add(self, voices: Sequence[SampleVoice], part: object) -> None:
        """Add the voices of one note, in order of onset. They choke the part's voices of the same exclusive class."""
        if classes := {voice.exclusive_class for voice in voices} - {0}:
            for other in self._entries:
                if other.part is part and other.voice.exclusive_class in classes:
                    other.voice.silence(voices[0].start, CHOKE_S)
        self._entries += [_PartVoice(voice, part) for voice in voices]

    def voices_of(self, part: object) -> list[SampleVoice]:
        return [entry.voice for entry in self._entries if entry.part is part]

    def render(self, first: int, frames: int) -> Block:
        """Return the next frames, a multiple of 256, and drop the voices that have ended."""
        if not self._entries:
            return silence(frames)
        due = [voice for voice, _ in self._entries if voice.start < first + frames]
        if len(due) > self._max_voices:
            due = self._thinned(due, first)
        groups = self._grouped(due, first, LANES if len(due) * frames > ONE_THREAD_VOICE_FRAMES else 1)

        def lane(number: int) -> Block:
            own = ((self._engine(place), voices) for place, voices in groups.items() if place[0] == number)
            return sum((engine.render(voices, first, frames) for engine, voices in own), silence(frames))

        second = self._helper.submit(lane, 1) if any(number for number, _ in groups) else None
        block = lane(0) + second.result() if second else lane(0)
        self._entries = [entry for entry in self._entries if not entry.voice.has_ended(first + frames)]
        self._places = {voice: self._places[voice] for voice, _ in self._entries if voice in self._places}
        return block

    def _thinned(self, voices: list[SampleVoice], first: int) -> list[SampleVoice]:
        """Fade a voice out wherever a new one makes too many, and return those that are still heard."""
        sounding: list[SampleVoice] = []
        fade_frames = round(FADE_S * self._rate)
        for voice in sorted(voices, key=lambda each: each.start):
            frame = max(voice.start, first)
            if len(sounding) >= self._max_voices:
                sounding = [each for each in sounding if each.stop > frame + fade_frames]
            if len(sounding) >= self._max_voices:
                sounding.remove(oldest := min(sounding, key=lambda each: each.released > frame))
                oldest.silence(*((frame,) if oldest in self._places or oldest.start < frame else (first, 0)))
            sounding.append(voice)
        return [voice for voice in voices if voice.stop > first]

    def _grouped(self, voices: list[SampleVoice], first: int, lanes: int) -> dict[tuple[int, bool], list[SampleVoice]]:
        """Give each new voice to the lane that has fewer, and return the voices of each engine."""
        groups: dict[tuple[int, bool], list[SampleVoice]] = {}
        counts = [0] * LANES
        for voice in sorted(voices, key=lambda each: each not in self._places):
            if voice not in self._places:
                lane = counts.index(min(counts[:lanes]))
                has_room = len(groups.get((lane, True), ())) < fluid.MAX_VOICES
                self._places[voice] = lane, bool(self._library and has_room and fluid.can_play(voice, first))
            groups.setdefault(self._places[voice], []).append(voice)
            counts[self._places[voice][0]] += 1
        return groups

    def _engine(self, place: tuple[int, bool]) -> Engine:
        if place not in self._engines:
            native = self._library if place[1] else None
            self._engines[place] = fluid.FluidEngine(native, self._rate) if native else ArrayEngine(self._rate)
        return self._engines[place]
