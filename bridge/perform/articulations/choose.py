"""Choose the articulation of each note from those that its instrument's map has."""

from functools import cache

import numpy as np

from bridge.common.columns import Bools, Ints, Strings
from bridge.perform.articulations.model import (
    LEGATO,
    LONG,
    SHORT,
    TECHNIQUES,
    TREMOLO,
    ArticulationMap,
    candidates,
)
from bridge.perform.curves import monophonic_lines
from bridge.perform.curves.instrument_profiles import profile_of
from bridge.perform.model import UNWRITTEN, Performance
from bridge.perform.notation.written_tempo import steady_period_s
from bridge.score.model import Family, Instrument, Mark, OrnamentKind, Technique

# A note with several of these signs takes the first.
MARKED_MANNERS = (
    (Mark.STACCATISSIMO, "staccatissimo"),
    (Mark.STACCATO, "staccato"),
    (Mark.MARCATO, "marcato"),
    (Mark.ACCENT | Mark.SFORZANDO, "accent"),
    (Mark.TENUTO, "tenuto"),
)
SHORT_S = 0.16  # a long note's sample has barely started by then, so a quicker note that is not slurred is SHORT


def technique_name(instrument: Instrument) -> str:
    """Return an instrument's technique as a map names it, or "" for the ordinary one."""
    name = instrument.technique.value.replace(" ", "-")
    return name if name in TECHNIQUES else ""


def best_name(library: ArticulationMap, technique: str, manner: str, length_s: float = 0.0) -> str:
    """Return the name of the map's best articulation for a note of this length."""
    have = library.articulations
    fitting = (name for name in candidates(technique, manner) if name in have and length_s <= have[name].longest_s)
    return next(fitting, LONG)


def chosen_names(
    performance: Performance, library: ArticulationMap, rows: Ints, ornaments: Strings
) -> tuple[list[str], Bools]:
    """Return the articulation of each of one instrument's played `rows`, and whether it is slurred to the next.

    `ornaments` has the manner of each that stands for a whole tremolo, roll or trill, and "" for the others.
    """
    score, notes = performance.score, performance.notes
    instrument = performance.instruments[notes.instrument[rows[0]]]
    marks, length_s = np.append(score.notes.marks, 0)[notes.note[rows]], notes.offset_s[rows] - notes.onset_s[rows]
    if instrument.technique is Technique.TREMOLO:
        ornaments = np.where(ornaments == "", TREMOLO, ornaments)
    joined = _slurred(performance, rows, instrument) & (ornaments == "") & np.roll(ornaments == "", -1)
    manners = np.select(
        [
            joined | np.roll(joined, 1),
            *((marks & int(mark)) != 0 for mark, _ in MARKED_MANNERS),
            _quick(performance, rows),
        ],
        [LEGATO, *(manner for _, manner in MARKED_MANNERS), SHORT],
        LONG,
    )
    manners = np.where(ornaments == "", manners, ornaments)
    # Lengths are rounded up to the map's few limits, so that each choice is made only once.
    limits_s = np.unique([*(each.longest_s for each in library.articulations.values()), np.inf])
    technique = technique_name(instrument)
    name_for = cache(lambda manner, limit_s: best_name(library, technique, manner, limit_s))
    return list(map(name_for, manners.tolist(), limits_s[limits_s.searchsorted(length_s)].tolist())), joined


def _quick(performance: Performance, rows: Ints) -> Bools:
    """Return which rows are SHORT. The written length decides, so that rubato does not change the bowing in a run.

    The strokes of a tremolo count by their own length. Grace notes and other ornaments are never SHORT.
    """
    score, notes, written = performance.score, performance.notes, performance.notes.note[rows]
    length_s = np.append(score.notes.length, 0)[written] * steady_period_s(score, notes.quarter[rows])
    strokes = np.isin(written, [row for row, each in score.ornaments.items() if each.kind is OrnamentKind.TREMOLO])
    length_s = np.where(strokes | (written == UNWRITTEN), notes.offset_s[rows] - notes.onset_s[rows], length_s)
    return (length_s > 0) & (length_s < SHORT_S) & (strokes | ~np.isin(written, list(score.ornaments)))


def _slurred(performance: Performance, rows: Ints, instrument: Instrument) -> Bools:
    """Return which rows are slurred to the next. A legato patch plays one note at a time, so chords never are."""
    score, notes = performance.score, performance.notes
    if instrument.family is not Family.SUSTAINED or (notes.note[rows] == UNWRITTEN).all():
        return np.zeros(len(rows), bool)
    single = np.zeros(len(score.notes) + 1, bool)  # the last entry is for UNWRITTEN
    own = score.notes.part == instrument.part
    main = np.flatnonzero(own & (score.notes.length > 0))
    single[main] = monophonic_lines.alone(starts := score.notes.quarter[main], starts + score.notes.length[main])
    graces = np.flatnonzero(own & (score.notes.length == 0))
    single[graces] = single[np.append(main, -1)[main.searchsorted(graces)]]
    apart = np.diff(notes.onset_s[rows], prepend=-np.inf, append=np.inf) > monophonic_lines.TOGETHER_S
    alone = single[notes.note[rows]] & apart[:-1] & apart[1:]
    no_breaths, always = np.zeros(len(score.notes), bool), profile_of(instrument).always_legato
    return monophonic_lines.legato(score, notes, rows, no_breaths, always) & alone & np.roll(alone, -1)
