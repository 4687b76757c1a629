"""Synthesise the rounds of a loop as one endless stream, in which each round dies away under the next."""

from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from bridge.live.practice.rounds import Rounds
from bridge.perform.model import Performance
from bridge.render.outputs.audio import audio_blocks
from bridge.render.settings.options import Options
from synth.audio import BLOCK_FRAMES, RATE, Block, silence

LONGEST_KEPT_S = 60.0  # a round up to this long is synthesised once and kept, which takes up to 23 MB


def round_blocks(rounds: Rounds, options: Options, from_s: float = 0.0) -> Generator[Block]:
    """Yield stereo blocks from `from_s`, which is a time in the first round. A loop has no end."""
    if rounds.repeated is None:
        yield from audio_blocks(rounds.first, options, from_s)
        return
    again, frame = _replays(rounds.repeated, options), round(from_s * RATE)
    starts = (round((rounds.second_round_s + index * rounds.period_s) * RATE) for index in count())
    sounding, start = [_Reader(audio_blocks(rounds.first, options, from_s))], next(starts)
    while True:
        while start <= frame:
            sounding.append(_Reader(next(again)))
            start = next(starts)
        block = silence(min(BLOCK_FRAMES, start - frame))
        sounding = [reader for reader in sounding if reader.add_to(block)]
        frame += len(block)
        yield np.clip(block, -1, 1, out=block)


def _replays(performance: Performance, options: Options) -> Iterator[Iterator[Block]]:
    """Yield the sound of a performance again and again."""
    while performance.duration_s > LONGEST_KEPT_S:
        yield audio_blocks(performance, options)
    source, kept = audio_blocks(performance, options), list[Block]()

    def replay() -> Iterator[Block]:
        for index in count():
            if index == len(kept):
                if (block := next(source, None)) is None:
                    return
                kept.append(block)
            yield kept[index]

    while True:
        yield replay()


class _Reader:
    """Reads a stream of blocks in pieces of any length."""

    def __init__(self, blocks: Iterator[Block]) -> None:
        self._blocks, self._unread = blocks, silence(0)

    def add_to(self, target: Block) -> bool:
        """Add the stream's next frames to `target`. Return False if the stream ends first."""
        while len(target):
            if not len(self._unread):
                if (block := next(self._blocks, None)) is None:
                    return False
                self._unread = block
            frames = min(len(target), len(self._unread))
            target[:frames] += self._unread[:frames]
            target, self._unread = target[frames:], self._unread[frames:]
        return True
