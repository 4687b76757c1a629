"""Estimate where an analyst would start phrases in accompanied music, with an average of small networks.

Each network encodes every onset, keeps the strongest evidence at each bar line, and judges an onset together with the
bar lines around it. The shipped weights are for non-commercial use: see `boundary_networks.txt` beside them.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bridge.common.columns import Floats, Ints
from bridge.common.files import write_atomically
from bridge.interpret.melody import Melody
from bridge.interpret.phrases.bar_grid import EPSILON
from bridge.interpret.phrases.onset_features import Candidates
from bridge.score.model import Family, Mark, Score

NETWORKS = Path(__file__).parents[1] / "data" / "boundary_networks.npz"
VERSION = 1
CONTEXT_BARS = (-8, -4, -3, -2, -1, 0, 1, 2, 3, 4, 8)  # the neighbours, and the usual lengths of a phrase
MIN_NOTES_RATIO = 1.25  # with fewer notes than this for each note of the tune, the music counts as a single line
SUNG_SHARE = 0.25  # a tune with syllables on more of its notes than this is a song
MARKED_PROBABILITY = 0.9  # the least after a fermata or at a soloist's entry, which are too rare to be learned
POOL_QUARTERS = 1.0  # onsets this near are rivals for one start, so their probabilities add up
POOL_SHARE = 2 / 3  # weight of that sum against the onset's own probability, which decides between the rivals
PROBABILITY_RANGE = (0.0002, 0.99)  # keeps every onset likelier than a bare bar line, and the log-odds finite
ODDS_SCALE = 1.5  # weighs the networks against the parser's preferences; chosen by cross-validation


@dataclass(frozen=True, eq=False)
class Networks:
    """The weights of the networks. The first axis of each array is the network."""

    names: tuple[str, ...]  # of the features
    arrays: Mapping[str, Floats]

    def start_odds(self, candidates: Candidates) -> Floats:
        """Return the log-odds that a phrase starts at each candidate."""

        def layer(name: str, inputs: Floats) -> Floats:
            return inputs @ self.arrays[name] + self.arrays[f"{name}_bias"][:, None]

        line, count = candidates.line, candidates.line[-1] + 1
        onsets = np.maximum(layer("onset", candidates.features), 0)
        firsts = np.flatnonzero(np.diff(line, prepend=-1))
        bars = np.zeros((len(onsets), count + 1, onsets.shape[2]), np.float32)
        bars[:, line[firsts]] = np.maximum.reduceat(onsets, firsts, axis=1)
        context = np.maximum(layer("context", bars[:, neighbouring_lines(count)].reshape(len(bars), count, -1)), 0)
        joint = np.maximum(layer("joint", np.concatenate([onsets, context[:, line]], axis=2)), 0)
        return layer("output", joint).mean(axis=0)[:, 0].astype(float)


def suits_networks(score: Score, tune: Melody) -> bool:
    """Return whether the music is accompanied and has no lyrics. Other music is left to the melodic cues."""
    pitched = int(np.count_nonzero((score.notes.length > 0) & ~score.played_by(Family.DRUMS)))
    return len(tune) > 1 and pitched > MIN_NOTES_RATIO * len(tune) and bool(tune.has(Mark.SYLLABLE).mean() < SUNG_SHARE)


def learned_starts(networks: Networks, candidates: Candidates) -> tuple[Floats, Floats]:
    """Return the positions of the candidates, and the log-odds with which the parser is to choose among them."""
    quarter, reach = candidates.quarter, POOL_QUARTERS + EPSILON
    own = (1 + np.tanh(networks.start_odds(candidates) / 2)) / 2
    own = np.maximum(own, MARKED_PROBABILITY * candidates.marked)
    sums = np.append(0, np.cumsum(own))
    pooled = sums[np.searchsorted(quarter, quarter + reach)] - sums[np.searchsorted(quarter, quarter - reach)]
    probability = np.clip(POOL_SHARE * pooled + (1 - POOL_SHARE) * own, *PROBABILITY_RANGE)
    odds = ODDS_SCALE * np.log(probability / (1 - probability))
    return quarter, np.maximum(odds, np.log(probability))


def neighbouring_lines(count: int) -> Ints:
    """Return the bar lines at CONTEXT_BARS from each of `count`. Those outside the piece have the index `count`."""
    lines = np.arange(count)[:, None] + CONTEXT_BARS
    return np.where((lines >= 0) & (lines < count), lines, count)


def write_networks(networks: Networks, path: Path) -> None:
    """Write networks in the form of the shipped ones."""
    content = io.BytesIO()
    arrays: dict[str, Any] = {"version": VERSION, "names": networks.names, **networks.arrays}
    np.savez_compressed(content, **arrays)
    write_atomically(path, content.getvalue())


@cache
def shipped_networks() -> Networks:
    with np.load(NETWORKS) as file:
        arrays = dict(file)
    del arrays["version"]
    return Networks(tuple(arrays.pop("names").tolist()), arrays)
