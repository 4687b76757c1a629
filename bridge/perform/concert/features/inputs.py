"""Convert a score to the network's input: features of notes and onsets, and the indexes of their neighbours."""

from dataclasses import dataclass

import numpy as np

from bridge.common.columns import Floats, Ints
from bridge.interpret.model import Interpretation
from bridge.perform.concert.features.context import context_columns
from bridge.perform.concert.features.notes import Columns, note_columns
from bridge.perform.concert.features.onsets import onset_columns
from bridge.perform.concert.features.outlook import outlook_columns
from bridge.perform.notation.written_dynamics import written_levels
from bridge.perform.texture import Texture
from bridge.score.model import Score

# How far before and after an onset each layer looks. Together they reach about ten bars, so that an edit to the score
# changes only nearby notes.
NEIGHBOUR_DISTANCES = (
    ("onsets", 1),
    ("onsets", 2),
    ("onsets", 4),
    ("beats", 1),
    ("bars", 1),
    ("bars", 2),
    ("bars", 4),
    ("onsets", 1),
)
# Each version of the features adds columns after those of the last, so an older style reads the first ones.
FEATURE_COUNTS = {1: (94, 91), 2: (117, 158), 3: (133, 186)}  # by version: the columns for notes, and for onsets
FEATURE_VERSION = max(FEATURE_COUNTS)
FEATURE_LIMIT = 5.0  # features are clipped to this, so that no score gives inputs far outside the training data


@dataclass(frozen=True, eq=False)
class Inputs:
    """The network's input for one score. A neighbour index of -1 means that there is no neighbour."""

    notes: Floats
    onsets: Floats
    onset_of_note: Ints
    voice_neighbours: Ints  # shape (notes, 2): the previous and the next note of the voice
    neighbours: Ints  # shape (layers, onsets, 2): the earlier and the later onset that each layer reads
    note_names: tuple[str, ...] = ()
    onset_names: tuple[str, ...] = ()


def inputs_of(
    score: Score, interpretation: Interpretation, texture: Texture, period_s: Floats, version: int = FEATURE_VERSION
) -> Inputs:
    """Compute the network's input. `period_s` is the seconds per quarter at each onset, before any rubato."""
    levels = written_levels(score, shared=True)
    notes = note_columns(score, interpretation, texture, levels, period_s)
    onsets = onset_columns(score, interpretation, levels, period_s)
    for added_columns in (context_columns, outlook_columns)[: version - 1]:
        more = added_columns(score, interpretation, texture, levels, period_s, notes["pitch.lower_staff"] > 0)
        notes, onsets = notes | more[0], onsets | more[1]
    voice = np.column_stack([texture.before, texture.after])
    return Inputs(
        notes=_matrix(notes),
        onsets=_matrix(onsets),
        onset_of_note=score.onset_of_note,
        voice_neighbours=np.where(voice == np.arange(len(voice))[:, None], -1, voice),
        neighbours=np.array([_neighbours(score, unit, count) for unit, count in NEIGHBOUR_DISTANCES]),
        note_names=tuple(notes),
        onset_names=tuple(onsets),
    )


def _matrix(columns: Columns) -> Floats:
    matrix = np.array(list(columns.values()), np.float32).T  # stored by column, which is quicker to build
    return matrix.clip(-FEATURE_LIMIT, FEATURE_LIMIT, out=matrix)


def _neighbours(score: Score, unit: str, count: int) -> Ints:
    """Return, for each onset, the onsets that lie `count` units before and after it, or -1 where there is none."""
    onsets, own = score.onsets, np.arange(len(score.onsets))
    if unit == "onsets":
        before, after = own - count, own + count
    else:
        lengths = [bar.beat_length if unit == "beats" else 4 * bar.beats / bar.beat_type for bar in score.bars]
        reach = count * np.array(lengths)[score.bars_at(onsets)]
        before = np.searchsorted(onsets, onsets - reach + 1e-6) - 1
        after = np.searchsorted(onsets, onsets + reach - 1e-6)
    both = np.column_stack([before, after])
    return np.where((both < 0) | (both >= len(onsets)), -1, both)
