"""Make an excerpt into a piece of its own, once or twice through, for a follower that must expect no other bars.

The first round keeps the positions that it has in the whole score. A second round takes the quarters after it.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from bridge.common.columns import Floats, Ints
from bridge.midi.tempo_map import TempoMap
from bridge.perform.model import UNWRITTEN, Curve, Pedal, Performance, Stretch
from bridge.perform.practice.excerpt import SAME_QUARTER, later, pedal_between
from bridge.score.model import Hold, Score
from bridge.score.movements import moved

SHORTEST_NOTE_S = 0.001


def as_own_piece(performance: Performance) -> Performance:
    """Return an excerpt with a score that has only its notes, and ends with it."""
    score, stretch, played = performance.score, performance.stretch, performance.notes
    first, stop = score.bar_quarters.searchsorted((stretch.quarter - SAME_QUARTER, stretch.end - SAME_QUARTER))
    rows = np.union1d(np.flatnonzero((score.notes.bar >= first) & (score.notes.bar < stop)), played.note)
    notes = score.notes.take(rows := rows[rows != UNWRITTEN])
    tick = np.maximum(notes.tick, round(stretch.quarter * score.ticks_per_quarter))  # for notes that are tied in
    order = np.lexsort((notes.pitch, notes.part, -notes.grace, tick))
    quarter = np.maximum(notes.quarter, stretch.quarter)
    length = np.minimum(notes.length - (quarter - notes.quarter), stretch.end - quarter)
    notes = replace(notes, tick=tick, quarter=quarter, length=length, bar=np.maximum(notes.bar, first)).take(order)
    changes: dict[str, Any] = {name: _before(items, stretch.end) for name, items in _timed(score).items()}
    changes |= {name: _by_new_row(values, rows[order]) for name, values in _by_row(score).items()}
    new_row = np.full(len(score.notes) + 1, UNWRITTEN)
    new_row[rows[order]] = np.arange(len(rows))
    own = replace(score, notes=notes, **changes)
    return replace(performance, score=own, notes=replace(played, note=new_row[played.note]))


def twice(performance: Performance) -> Performance:
    """Return a piece followed at once by its second round, which has no count-in."""
    score, stretch, tempo = performance.score, performance.stretch, performance.tempo
    quarters, period_s = stretch.end - stretch.quarter, float(tempo.seconds_at(stretch.end)) - stretch.start_s
    notes = performance.notes
    in_round = (notes.note != UNWRITTEN) | (notes.quarter >= stretch.quarter)
    again = later(performance.with_notes(in_round), period_s)
    # Notes and pedals end before the second round's first note, which may come before its bar line.
    seam_s = float(again.notes.onset_s.min(initial=again.stretch.start_s))
    first = replace(notes, offset_s=np.minimum(notes.offset_s, np.maximum(seam_s, notes.onset_s + SHORTEST_NOTE_S)))
    second = replace(
        again.notes,
        note=np.where(again.notes.note == UNWRITTEN, UNWRITTEN, again.notes.note + len(score.notes)),
        quarter=_later_quarters(again.notes.quarter, quarters, score),
    )
    beyond = tempo.quarters > stretch.quarter + SAME_QUARTER
    result = replace(
        performance,
        score=_score_twice(score, stretch),
        notes=first.joined(second),
        tempo=TempoMap(
            np.append(tempo.quarters, tempo.quarters[beyond] + quarters),
            np.append(tempo.seconds, again.tempo.seconds[beyond]),
        ),
        pedals=tuple(_joined_pedal(*pair, seam_s) for pair in zip(performance.pedals, again.pedals, strict=True)),
        curves=tuple(_joined_curve(*pair, len(first)) for pair in zip(performance.curves, again.curves, strict=True)),
        cut_to=replace(stretch, end=stretch.end + quarters),
        uncut=performance.whole,
    )
    return result.in_time_order()


def _score_twice(score: Score, stretch: Stretch) -> Score:
    quarters, notes = stretch.end - stretch.quarter, score.notes
    changes: dict[str, Any] = {}
    for name, items in _timed(score).items():
        own = [
            item for item in items if item.quarter >= stretch.quarter and getattr(item, "end", np.inf) > stretch.quarter
        ]
        if name in ("tempos", "swings") and not (own and own[0].quarter == stretch.quarter):
            in_force = [item for item in items if item.quarter < stretch.quarter][-1:]
            straight = [replace(item, share=0.5) for item in own[:1]] if name == "swings" else []
            own = [*(replace(item, quarter=stretch.quarter) for item in in_force or straight), *own]
        changes[name] = (*items, *(moved(item, quarters, score.ticks_per_quarter) for item in own))
    for name, values in _by_row(score).items():
        changes[name] = {**values, **{row + len(notes): value for row, value in values.items()}}
    tick = notes.tick + round(quarters * score.ticks_per_quarter)
    bar = notes.bar + len(changes["bars"]) - len(score.bars)
    second = replace(notes, tick=tick, quarter=tick / score.ticks_per_quarter, bar=bar)
    return replace(score, notes=notes.joined(second), **changes)


def _later_quarters(positions: Floats, quarters: float, score: Score) -> Floats:
    """Add `quarters` to positions, so that those on a tick equal the score's own for that tick."""
    ticks = (positions + quarters) * score.ticks_per_quarter
    return np.where(np.abs(ticks - ticks.round()) < 1e-6, ticks.round() / score.ticks_per_quarter, positions + quarters)


def _timed(score: Score) -> dict[str, tuple[Any, ...]]:
    """Return the score's tuples of items that have a position, by field name."""
    values = {field.name: getattr(score, field.name) for field in fields(score)}
    return {
        name: each for name, each in values.items() if isinstance(each, tuple) and each and hasattr(each[0], "quarter")
    }


def _by_row(score: Score) -> dict[str, Mapping[int, Any]]:
    return {"ornaments": score.ornaments, "effects": score.effects}


def _by_new_row(values: Mapping[int, Any], rows: Ints) -> dict[int, Any]:
    return {new: values[old] for new, old in enumerate(rows.tolist()) if old in values}


def _before(items: tuple[Any, ...], end: float) -> tuple[Any, ...]:
    """Return the items that start before `end`, ended there at the latest. A caesura at `end` is among them."""

    def is_last_caesura(item: Any) -> bool:
        return isinstance(item, Hold) and item.quarter == item.end == end and item.pause_s is None

    kept = (item for item in items if item.quarter < end - SAME_QUARTER or is_last_caesura(item))
    return tuple(replace(item, end=end) if getattr(item, "end", 0) > end else item for item in kept)


def _joined_pedal(first: Pedal, second: Pedal, seam_s: float) -> Pedal:
    first = pedal_between(first, -np.inf, min(seam_s, float(second.time_s.min(initial=np.inf))))
    return replace(first, time_s=np.append(first.time_s, second.time_s), value=np.append(first.value, second.value))


def _joined_curve(first: Curve, second: Curve, row_offset: int) -> Curve:
    """Join a line's two rounds into one curve, so that both get the same MIDI channel."""
    kept = first.time_s < second.time_s[0]
    columns = (
        np.append(getattr(first, name)[kept], getattr(second, name)) for name in ("time_s", "pitch", "intensity")
    )
    return Curve(np.append(first.rows, second.rows + row_offset), *columns)
