"""Compute the features that version 3 adds: the dynamic marks behind and ahead, and each note's role in the texture.

Pianists prepare a mark long before it, and drift from it long after. Trained styles depend on these columns and their
order.
"""

import numpy as np

from bridge.common.columns import Bools, Floats
from bridge.interpret.model import Interpretation
from bridge.midi.codes import UNA_CORDA
from bridge.perform.concert.features.notes import Columns
from bridge.perform.concert.features.onsets import EventProximity
from bridge.perform.notation.written_dynamics import Levels
from bridge.perform.notation.written_tempo import onset_steps
from bridge.perform.texture import Texture, local_mean
from bridge.score.metre import metric_strength
from bridge.score.model import Mark, Score

_MIDDLE_LEVEL, _LEVEL_UNIT = 70.0, 24.0  # written velocities are counted from between mp and mf, in this unit
_OCTAVE_CENTRES = (30, 42, 54, 78, 90)  # the middle octave is what the others leave


def outlook_columns(
    score: Score, interpretation: Interpretation, texture: Texture, levels: Levels, period_s: Floats, left: Bools
) -> tuple[Columns, Columns]:
    """Return the features of notes, and those of onsets. `left` tells which notes the left hand plays."""
    spans_s = onset_steps(score) * period_s
    beat_s = np.cumsum(spans_s) - spans_s
    onsets = _marks(score, levels, beat_s, spans_s) | _hairpins(score, beat_s, spans_s) | _flow(score, beat_s, spans_s)
    return _roles(score, interpretation, texture, left, beat_s[score.onset_of_note]) | _places(score, texture), onsets


def _marks(score: Score, levels: Levels, beat_s: Floats, spans_s: Floats) -> Columns:
    """Return how the last and the next dynamic differ from the one in force, fading with their distance."""
    notes, onset, proximity = score.notes, score.onset_of_note, EventProximity(score, beat_s)
    level = (np.bincount(onset, levels.marked) / np.bincount(onset) - _MIDDLE_LEVEL) / _LEVEL_UNIT
    marked = np.unique(np.searchsorted(score.onsets, [mark.quarter - 1e-6 for mark in score.dynamics]))
    marked = marked[marked < len(beat_s)]
    passed = np.searchsorted(marked, np.arange(len(beat_s)), side="right")
    times_s, values = np.concatenate([[-np.inf], beat_s[marked], [np.inf]]), np.pad(level[marked], (2, 1))
    since_s, until_s = beat_s - times_s[passed], times_s[passed + 1] - beat_s
    earlier, following = values[passed], values[passed + 2]
    columns = {}
    for fade_s in (2.5, 10):
        columns[f"dynamic.to_next_{fade_s}"] = (following - level) * np.exp(-until_s / fade_s)
        columns[f"dynamic.to_last_{fade_s}"] = (earlier - level) * np.exp(-since_s / fade_s)
        columns[f"dynamic.next_{fade_s}"] = following * np.exp(-until_s / fade_s)
        columns[f"dynamic.in_force_{4 * fade_s}"] = level * np.exp(-since_s / (4 * fade_s))
    sforzandi, weights = notes.quarter[notes.has(Mark.SFORZANDO)], spans_s.clip(0.05)
    marks_per_s = local_mean(np.bincount(marked, minlength=len(beat_s)) / weights, beat_s, 120, weights)
    soft = np.zeros(len(beat_s))
    for pedal in score.pedals:
        if pedal.controller == UNA_CORDA:
            soft[slice(*np.searchsorted(score.onsets, (pedal.quarter, pedal.end)))] = 2
    return columns | {
        # A composer who writes the same dynamic again expects the player to have left it.
        "dynamic.restated": (np.abs(following - level) < 0.04) * np.exp(-until_s / 5) * np.sign(level) * -2,
        "dynamic.mark_near": np.exp(-until_s / 5),
        "dynamic.sforzando_behind": proximity.after(sforzandi, 2.0) * 2,
        "dynamic.sforzando_ahead": proximity.before(sforzandi, 1.0) * 2,
        "dynamic.density": np.sqrt(marks_per_s.clip(0)) * 3,
        "pedal.soft": soft,
    }


def _hairpins(score: Score, beat_s: Floats, spans_s: Floats) -> Columns:
    """Return the length of each hairpin and the time spent in it, and how near the next and the last one are."""
    proximity = EventProximity(score, beat_s)
    columns: Columns = {}
    last_mark = proximity.after((mark.quarter for mark in score.dynamics), 8.0)
    for name, direction in (("crescendo", 1), ("diminuendo", -1)):
        spans = np.reshape(sorted({(h.quarter, h.end) for h in score.hairpins if h.direction == direction}), (-1, 2))
        elapsed_s, length_s = np.zeros((2, len(beat_s)))
        for first, last in np.searchsorted(score.onsets, spans).tolist():
            if last > first:
                elapsed_s[first:last] = beat_s[first:last] - beat_s[first]
                length_s[first:last] = spans_s[first:last].sum()
        begun = proximity.after(spans[:, 0], 8.0)
        columns |= {
            f"dynamic.{name}_elapsed": np.log1p(elapsed_s) * 1.5,
            f"dynamic.{name}_length": np.log1p(length_s),
            f"dynamic.{name}_ahead": proximity.before(spans[:, 0], 1.5) * 1.5,
            f"dynamic.{name}_behind": proximity.after(spans[:, 1], 3.0) * 1.5,
            f"dynamic.{name}_since_mark": begun * (begun >= last_mark) * 2,
        }
    return columns


def _flow(score: Score, beat_s: Floats, spans_s: Floats) -> Columns:
    """Return how far the piece has come, and how quick and how even its notes are."""
    speed, changes = np.log2(spans_s.clip(0.04, 2)) + 2.5, np.abs(np.diff(np.log2(onset_steps(score)), prepend=0))
    return {
        "form.place": beat_s / max(beat_s[-1], 1e-3) * 2 - 1,
        "speed.near": local_mean(speed, beat_s, 3),
        "trait.speed": local_mean(speed, beat_s, 90),
        "trait.uneven": local_mean(changes.clip(0, 1), beat_s, 90) * 5 - 1,
    }


def _roles(score: Score, interpretation: Interpretation, texture: Texture, left: Bools, time_s: Floats) -> Columns:
    """Compare each note with the rest of its voice and with the other hand, and count the strokes of its key."""
    notes = score.notes
    pitch, length = notes.pitch.astype(float), np.log2(notes.length.clip(1 / 16, 4))
    apart_s = time_s[-1] + 100  # voices or keys are laid end to end, this far apart, to treat all in one pass
    place_s = np.unique(notes.part * 1000 + notes.voice, return_inverse=True)[1] * apart_s + time_s
    order, on_top = np.argsort(place_s, kind="stable"), (texture.above == 0) + 0.01

    def in_voice(values: Floats, width_s: float, weights: Floats) -> Floats:
        means = np.empty(len(values))
        means[order] = local_mean(values[order], place_s[order], width_s, weights[order])
        return means

    other_length = np.where(left, *(local_mean(length, time_s, 2, hand + 1e-3) for hand in (~left, left)))
    columns = {
        "role.over_voice": (pitch - in_voice(pitch, 1.5, on_top)) / 6,
        "role.longer_than_voice": length - in_voice(length, 3, np.ones(len(notes))),
        "role.longer_than_other_hand": (length - other_length) / 1.5,
        "role.other_hand_busy": (local_mean(left * 4.0, time_s, 2) - 2) * np.where(left, -1, 1),
        "label.voice_leads": in_voice(interpretation.lead * 2.0, 3, on_top),
    }
    keys = pitch * apart_s + time_s
    strokes = np.sort(keys)
    for name, start_s, end_s, usual in (("before", -2, -0.01, 0.5), ("after", 0.01, 2, 0.5), ("around", -8, 8, 1.5)):
        count = np.searchsorted(strokes, keys + end_s) - np.searchsorted(strokes, keys + start_s)
        columns[f"role.strokes_{name}"] = np.log1p(count) - usual
    return columns


def _places(score: Score, texture: Texture) -> Columns:
    """Return each note's octave, and the strength of the beats on which it starts and ends."""
    notes = score.notes
    strength = metric_strength(score, score.onsets)[score.onset_of_note] * 2
    ends, end_of_note = np.unique(np.minimum(notes.quarter + notes.length, score.length - 1e-3), return_inverse=True)
    columns = {f"octave.{key}": np.maximum(1 - np.abs(notes.pitch - key) / 12, 0) * 1.5 for key in _OCTAVE_CENTRES}
    return columns | {
        "metre.start": strength,
        "metre.towards": strength[texture.after] - strength,
        "metre.end": metric_strength(score, ends.clip(0))[end_of_note] * 2,
    }
