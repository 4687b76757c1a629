"""Change the sample rate of a stream, for sound cards that run at another."""

from collections.abc import Iterable, Iterator
from itertools import chain
from math import gcd

import numpy as np

from synth.audio import Block, silence

HALF_TAPS = 12  # of the windowed sinc: errors stay some 70 dB down over the musical range
PASSBAND = 0.9  # of the lower Nyquist frequency
WINDOW_SHAPE = 7.0  # Kaiser's beta


def resampled(blocks: Iterable[Block], from_rate: int, to_rate: int) -> Iterator[Block]:
    if from_rate == to_rate:
        yield from blocks
        return
    down, up = (rate // gcd(from_rate, to_rate) for rate in (from_rate, to_rate))
    distance = np.arange(1 - HALF_TAPS, HALF_TAPS + 1) - np.arange(up)[:, None] / up
    window = np.i0(WINDOW_SHAPE * np.sqrt(1 - (distance / HALF_TAPS) ** 2))
    kernels = window * np.sinc(PASSBAND * min(up / down, 1) * distance)
    kernels = (kernels / kernels.sum(axis=1, keepdims=True)).astype(np.float32)
    held, place = silence(HALF_TAPS - 1), 0  # `place` is the next output's, in 1/up of an input frame
    for block in chain(blocks, [silence(HALF_TAPS)]):
        held = np.concatenate([held, block])
        places = np.arange(place, (len(held) - 2 * HALF_TAPS + 1) * up, down)
        if len(places):
            taps = np.lib.stride_tricks.sliding_window_view(held, 2 * HALF_TAPS, axis=0)[places // up]
            yield np.einsum("fct,ft->fc", taps, kernels[places % up])
            used, place = divmod(int(places[-1]) + down, up)
            held = held[used:]
