"""Measure the loudness of sound and of instruments, with the ear's weighting (the K-weighting of ITU-R BS.1770)."""

from collections.abc import Sequence
from contextlib import closing
from functools import lru_cache
from itertools import islice
from pathlib import Path

import numpy as np

from synth.audio import BLOCK_FRAMES, RATE, Block, Floats
from synth.backends.sources import source_blocks
from synth.track import Track

# The standard's two filters at 48 kHz, as (numerator, denominator): a shelf for the head, and a high-pass.
_K_FILTERS = (
    ((1.53512485958697, -2.69169618940638, 1.19839281085285), (1.0, -1.69065929318241, 0.73248077421585)),
    ((1.0, -2.0, 1.0), (1.0, -1.99004745483398, 0.99007225036621)),
)
OFFSET_DB = -0.691  # cancels the filters' gain at 997 Hz
SILENT_POWER = 1e-12
UNPLAYED_LUFS = -70.0  # a test note below this is outside the instrument's range
HELD_BLOCKS = 2  # 0.68 s, in which a slow attack reaches its level; one more block lets the note die away
TEST_VELOCITY = 72  # between mezzo-piano and mezzo-forte


@lru_cache(maxsize=4)
def _weights(frames: int) -> Floats:
    """Return the factor from each bin's squared magnitude to its share of the weighted mean square."""
    z = np.exp(2j * np.pi * np.fft.rfftfreq(frames))
    gain = np.prod([np.abs(np.polyval(above, z) / np.polyval(below, z)) for above, below in _K_FILTERS], axis=0)
    return (2 * gain**2 / frames).astype(np.float32)


def weighted_power(block: Block) -> float:
    """Return the weighted mean square of a block at 48 kHz, summed over its channels. Powers can be added."""
    spectra = np.fft.rfft(block.T, norm="ortho")
    return float(((spectra.real**2 + spectra.imag**2) @ _weights(len(block))).sum())


def loudness_lufs(power: float) -> float:
    return OFFSET_DB + 10 * float(np.log10(max(power, SILENT_POWER)))


def instrument_lufs(source: Path | None, program: int, drums: bool, keys: Sequence[int]) -> float | None:
    """Play test notes, and return their median loudness, or None if all are silent.

    A note counts by its loudest third of a second, which suits both held and dying notes.
    """
    block_s, blocks = BLOCK_FRAMES / RATE, HELD_BLOCKS + 1
    onset_s, velocity = block_s * blocks * np.arange(len(keys)), np.full(len(keys), TEST_VELOCITY)
    track = Track(program, onset_s, onset_s + HELD_BLOCKS * block_s, np.array(keys, float), velocity, drums=drums)
    with closing(source_blocks(source, [track], 0)) as stream:
        powers = np.reshape([weighted_power(block) for block in islice(stream, blocks * len(keys))], (-1, blocks))
    heard = [lufs for lufs in map(loudness_lufs, powers.max(axis=1)) if lufs > UNPLAYED_LUFS]
    return float(np.median(heard)) if heard else None
