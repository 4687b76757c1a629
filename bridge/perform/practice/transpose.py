"""Move a performance to another key, with its score, so that a follower expects the player in that key."""

from dataclasses import replace

import numpy as np

from bridge.common.columns import Ints
from bridge.perform.model import Curve, Performance
from bridge.perform.notation.playability import playable
from bridge.score.model import Family, Score

HIGHEST_KEY = 127


def transposed(performance: Performance, semitones: int) -> Performance:
    """Return the performance with all but its unpitched parts transposed, and nothing else changed.

    A note that would leave MIDI's range is moved back by octaves, with a warning.
    """
    if not semitones:
        return performance
    notes, score = performance.notes, _transposed_score(performance.score, semitones)
    pitched = np.array([each.family is not Family.DRUMS for each in performance.instruments], bool)[notes.instrument]
    wanted = notes.pitch + semitones * pitched
    pitch = _within_range(wanted)
    moves = pitch - notes.pitch

    def moved(curve: Curve) -> Curve:
        note = np.maximum(notes.onset_s[curve.rows].searchsorted(curve.time_s + 1e-9, "right") - 1, 0)
        return replace(curve, pitch=curve.pitch + moves[curve.rows[note]])

    curves, result = tuple(map(moved, performance.curves)), replace(notes, pitch=pitch)
    if (pitch != wanted).any():
        bar = score.bars[int(score.bars_at(notes.quarter[pitch != wanted].min()))]
        warning = f"bar {bar.number}: transposed notes leave the range of MIDI, and are played in another octave"
        score = replace(score, warnings=(*score.warnings, warning))
        result = result if curves else playable(result)  # a moved note may meet its own octave
    return replace(performance, score=score, notes=result, curves=curves)


def _transposed_score(score: Score, semitones: int) -> Score:
    def pitch_class(old: int) -> int:
        return (old + semitones) % 12

    def fifths(old: int) -> int:
        return (old + 7 * semitones + 6) % 12 - 6 if semitones % 12 else old

    pitch = _within_range(score.notes.pitch + semitones * ~score.played_by(Family.DRUMS))
    chords = (
        replace(
            chord,
            root=pitch_class(chord.root),
            bass=pitch_class(chord.bass),
            pitch_classes=tuple(map(pitch_class, chord.pitch_classes)),
        )
        for chord in score.chords
    )
    ornaments = {row: replace(each, scale=tuple(map(pitch_class, each.scale))) for row, each in score.ornaments.items()}
    return replace(
        score,
        notes=replace(score.notes, pitch=pitch),
        bars=tuple(replace(bar, fifths=fifths(bar.fifths)) for bar in score.bars),
        chords=tuple(chords),
        ornaments=ornaments,
        transposed_by=score.transposed_by + semitones,
    )


def _within_range(pitch: Ints) -> Ints:
    return np.where(
        pitch < 0, pitch % 12, np.where(pitch > HIGHEST_KEY, HIGHEST_KEY - (HIGHEST_KEY - pitch) % 12, pitch)
    )
