"""Join the strokes of a tremolo, roll or trill into one note, where the library has a recording of it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from bridge.common.columns import Ints, Strings
from bridge.perform.articulations.choose import best_name, technique_name
from bridge.perform.articulations.model import MANNERS, ROLL, TREMOLO, TRILLS
from bridge.perform.curves.monophonic_lines import split_into_lines
from bridge.perform.model import Curve, Performance, Played
from bridge.perform.notation.ornaments import ORNAMENT_VELOCITY_SHARE
from bridge.score.instruments.general_midi import PERCUSSION_KINDS, is_kind
from bridge.score.model import Family, Instrument, Ornament, OrnamentKind

UNMEASURED_QUARTERS = 0.125  # strokes of a thirty-second or less are not counted by the player; slower ones are
FEWEST_STROKES = 4  # a recording would be cut off before the ornament was heard


def with_sampled_ornaments(performance: Performance) -> tuple[Performance, Strings]:
    """Return the performance with those strokes joined, and for each of its notes the ornament's manner, or "".

    A joined note gets an intensity curve from its strokes, so that a roll keeps its crescendo.
    """
    notes, runs = performance.notes, _sampled_runs(performance)
    manners, kept, offset_s = np.full(len(notes), "", object), np.ones(len(notes), bool), notes.offset_s.copy()
    if not runs:
        return performance, manners
    for manner, run in runs:
        manners[run[0]], kept[run[1:]], offset_s[run[0]] = manner, False, notes.offset_s[run[-1]]
    strokes = {int(run[0]): run for _, run in runs}
    firsts, joined = np.array(sorted(strokes)), replace(notes, offset_s=offset_s)
    curves = [replace(curve, rows=curve.rows[manners[curve.rows] == ""]) for curve in performance.curves]
    for instrument in np.unique(notes.instrument[firsts]).tolist():
        for line in split_into_lines(joined, firsts[notes.instrument[firsts] == instrument]):
            curves.append(_curve(notes, line, [strokes[row] for row in line.tolist()]))
    return replace(performance, notes=joined, curves=tuple(curves)).with_notes(kept), manners[kept]


def _sampled_runs(performance: Performance) -> list[tuple[str, Ints]]:
    """Return the manner and the played rows of each run of strokes that one note can stand for."""
    score, notes = performance.score, performance.notes
    rows = np.flatnonzero(np.isin(notes.note, list(score.ornaments)))
    rows = rows[np.isin(notes.instrument[rows], list(performance.articulation_maps))]
    rows = rows[np.argsort(notes.note[rows], kind="stable")]
    runs: list[tuple[str, Ints]] = []
    for own in np.split(rows, np.flatnonzero(np.diff(notes.note[rows])) + 1) if len(rows) else ():
        written, index = int(notes.note[own[0]]), int(notes.instrument[own[0]])
        ornament, instrument = score.ornaments[written], performance.instruments[index]
        manner, steps = _manner(ornament, instrument), notes.pitch[own] - score.notes.pitch[written]
        if not manner:
            continue
        if manner in TRILLS.values():  # the notes that lead into a trill or close it are still played
            own = own[_alternation(steps, ornament.above)]
        if len(own) >= FEWEST_STROKES:
            length_s = notes.offset_s[own[-1]] - notes.onset_s[own[0]]
            name = best_name(performance.articulation_maps[index], technique_name(instrument), manner, length_s)
            if name.endswith((manner, *MANNERS[manner])):
                runs.append((manner, own))
    return runs


def _alternation(steps: Ints, above: int) -> slice:
    """Return the longest stretch of a trill's strokes that starts on the written note and has no third pitch."""
    edges = [-1, *np.flatnonzero((steps != 0) & (steps != above)).tolist(), len(steps)]
    before, stop = max(pairwise(edges), key=lambda pair: pair[1] - pair[0])
    return slice(next((index for index in range(before + 1, stop) if not steps[index]), stop), stop)


def _manner(ornament: Ornament, instrument: Instrument) -> str:
    """Return the manner under which a library may have an ornament, or "" if its notes must be played."""
    repeated = ROLL if instrument.family is Family.DRUMS or is_kind(instrument.sound, *PERCUSSION_KINDS) else TREMOLO
    if ornament.kind is OrnamentKind.TREMOLO:
        return repeated if ornament.stroke <= UNMEASURED_QUARTERS else ""
    if ornament.kind is OrnamentKind.TRILL:
        return repeated if instrument.family is Family.DRUMS or not ornament.above else TRILLS.get(ornament.above, "")
    return ""


def _curve(notes: Played, line: Ints, runs: list[Ints]) -> Curve:
    """Return the curve of a line of joined notes. It has a point at each stroke."""
    strokes = np.concatenate(runs)
    firsts = np.repeat(line, [len(run) for run in runs])
    velocity = notes.velocity[strokes] / np.where(strokes == firsts, 1, ORNAMENT_VELOCITY_SHARE)
    # Each note's last level is held to its end, or it would slide towards the next note's.
    ends = np.cumsum([len(run) for run in runs])
    time_s = np.insert(notes.onset_s[strokes], ends, notes.offset_s[strokes[ends - 1]])
    velocity, firsts = np.insert(velocity, ends, velocity[ends - 1]), np.insert(firsts, ends, line)
    return Curve(line, time_s, notes.pitch[firsts] + notes.cents[firsts] / 100, np.minimum(velocity / 127, 1))
