"""Find the first bar in which a score differs from its previous save, and warn of what that may have displaced."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from bridge.common.errors import EspressivoError
from bridge.interpret.overrides.files import files_with_positions
from bridge.morph.space.file import load_space
from bridge.morph.trajectory.file import read_trajectory
from bridge.render.settings.options import Options
from bridge.score.model import Score

_STEPS_PER_QUARTER = 3360  # divisible by all common tuplets, so checksums do not depend on <divisions>


def bar_checksums(score: Score) -> tuple[int, ...]:
    """Return a checksum of each played bar's music. Layout, ids and the bar's position do not affect it."""
    notes = score.notes
    within = notes.quarter - score.bar_quarters[notes.bar]
    steps = [np.rint(column * _STEPS_PER_QUARTER) for column in (within, notes.length, notes.cents)]
    rows = np.column_stack([*steps, notes.part, notes.pitch, notes.grace, notes.marks]).astype("<i8")
    order = np.argsort(notes.bar, kind="stable")
    rows, edges = rows[order], np.searchsorted(notes.bar[order], np.arange(len(score.bars) + 1))
    signs = _signs(score)
    return tuple(
        crc32(ascii((bar.length, signs[index])).encode(), crc32(rows[edges[index] : edges[index + 1]].tobytes()))
        for index, bar in enumerate(score.bars)
    )


def _signs(score: Score) -> dict[int, list[Any]]:
    """Return the directions, ornaments and overrides as text, by the index of the bar in which each starts."""
    signs = defaultdict(list)
    kinds: tuple[tuple[Any, ...], ...] = (
        *(score.tempo_changes, score.holds, score.swings, score.dynamics, score.hairpins, score.pedals),
        *(score.words, score.chords, tuple(tempo for tempo in score.tempos if tempo.exact)),
    )
    for items in kinds:
        for item, bar in zip(items, score.bars_at(np.array([item.quarter for item in items])).tolist(), strict=True):
            values = {**vars(item), "quarter": round(item.quarter - score.bars[bar].quarter, 4), "end": None}
            signs[bar].append([str(value) for value in values.values()])
    for row, ornament in sorted(score.ornaments.items()):
        signs[int(score.notes.bar[row])].append([str(value) for value in asdict(ornament).values()])
    chosen = score.overrides
    for by_id in (chosen.labels, chosen.breaths, chosen.phrase_starts):
        for note, bar in zip(score.notes.id, score.notes.bar.tolist(), strict=True) if by_id else ():
            if note in by_id:
                signs[bar].append([str(by_id[note])])
    return signs


def first_changed_bar(before: Sequence[int], after: Sequence[int]) -> int:
    """Return the index in the new score of the first changed bar, or 0 if none differs."""
    for index, (old, new) in enumerate(zip(before, after, strict=False)):
        if old != new:
            return index
    return 0 if len(before) == len(after) else min(len(before), len(after) - 1)


def moved_music_warnings(score: Score, before: Sequence[int], after: Sequence[int], options: Options) -> list[str]:
    """If bars were added or removed before the end, warn of each file whose positions do not move with the music."""
    first = first_changed_bar(before, after)
    if not before or len(before) == len(after) or all(old == new for old, new in zip(before, after, strict=False)):
        return []
    files = files_with_positions(score)
    with suppress(EspressivoError, OSError):  # not a trajectory file
        if options.intention and not read_trajectory(Path(options.intention), load_space(options.space)).bars:
            files.append(Path(options.intention))
    change = "added" if len(after) > len(before) else "removed"
    return [
        f"bar {score.bars[first].number}: bars were {change} here, but the positions in {file.name} have not moved; "
        "check those after it"
        for file in files
    ]
