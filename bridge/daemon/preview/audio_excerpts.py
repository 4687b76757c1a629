"""Synthesise a performance in excerpts that join without a gap. Runs in the preview worker."""

import io
import wave
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bridge.common.errors import EspressivoError
from bridge.daemon.preview.score_cache import performed
from bridge.live.audio.rounds import round_blocks
from bridge.live.practice.rounds import Rounds, rounds_from
from bridge.perform.model import Performance
from bridge.perform.practice.click import is_click
from bridge.render.outputs.audio import audio_blocks
from bridge.render.practice import as_practised
from bridge.render.settings.options import Options
from synth.audio import RATE, Block, excerpt, silence, smoothstep

KEPT_STREAMS = 4  # the audible rendition and the alternative one, for each of two open pages
COUNT_IN_FADE_S = 0.01  # a count-in is cut at the bar line, where its reverb is still sounding


@dataclass(eq=False)
class SoundStream:
    """A synthesis in progress, kept so that the next excerpt can continue from `frame`."""

    frame: int
    blocks: Iterator[Block]
    leftover: Block

    def take(self, frames: int) -> Block:
        blocks = [self.leftover]
        while sum(map(len, blocks)) < frames and (block := next(self.blocks, None)) is not None:
            blocks.append(block)
        taken, self.leftover = np.split(np.concatenate(blocks), [frames])
        self.frame += len(taken)
        return taken


@dataclass(eq=False)
class _Stream(SoundStream):
    source: tuple[Path, Options]
    performance: Performance


_streams: list[_Stream] = []  # least recently used first


def excerpt_wav(path: Path, options: Options, from_s: float, length_s: float) -> bytes:
    """Return an excerpt as a WAV file. At the end of the piece it is shorter than `length_s`, or empty."""
    frame = round(from_s * RATE)
    waiting = [each for each in _streams if each.frame == frame and each.source == (path, options)]
    try:
        performance = performed(path, options)
    except EspressivoError:  # an editor may be half-way through saving the score
        if not waiting:
            raise
        performance = waiting[-1].performance
    stream = next((each for each in waiting if each.performance is performance), None)
    if stream:
        _streams.remove(stream)
    else:
        stream = _Stream(frame, _blocks(performance, options, from_s), silence(0), (path, options), performance)
    sound = stream.take(round(length_s * RATE))
    _streams[:] = [*_streams, stream][-KEPT_STREAMS:]
    return wav_bytes(sound)


def count_in_wav(path: Path, options: Options, quarter: float) -> bytes:
    """Return a WAV file of the clicks that lead to the bar at `quarter`. It ends exactly on that bar line."""
    whole = performed(path, options).whole
    bar = int(whole.score.bars_at(quarter))
    counted = as_practised(whole, replace(options, count_in=True, click=False), range(bar, bar + 1))
    clicks = counted.with_notes(np.array([is_click(each) for each in counted.instruments])[counted.notes.instrument])
    sound = np.concatenate(list(excerpt(audio_blocks(clicks, options), 0, round(counted.stretch.start_s * RATE))))
    return wav_bytes(sound * smoothstep(np.arange(len(sound), dtype=float)[::-1] / (COUNT_IN_FADE_S * RATE))[:, None])


def _blocks(performance: Performance, options: Options, from_s: float) -> Iterator[Block]:
    """Return the sound from a time, which in a loop may lie in any round."""
    rounds = rounds_from(performance, options)
    if rounds.repeated is None or from_s < rounds.second_round_s:
        return round_blocks(rounds, options, from_s)
    later = Rounds(rounds.repeated, repeated=rounds.repeated)
    return round_blocks(later, options, (from_s - rounds.second_round_s) % rounds.period_s)


def wav_bytes(sound: Block) -> bytes:
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((2, 2, RATE, 0, "NONE", ""))
        file.writeframes(np.round(np.clip(sound, -1, 1) * 32767).astype(np.int16).tobytes())
    return buffer.getvalue()
