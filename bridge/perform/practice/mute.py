"""Leave parts out of a performance. The others play exactly as they would with them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bridge.common.columns import Bools
from bridge.perform.model import UNWRITTEN, Performance
from bridge.score.find_part import find_part_and_staff


def notes_of(performance: Performance, names: Sequence[str]) -> Bools:
    """Return a mask of the played notes of these parts, each given as PART[:STAFF].

    A tune that the theremin has taken over belongs both to the theremin and to the part in which it is written.
    """
    score, notes = performance.score, performance.notes
    playing = np.array([each.part for each in performance.instruments], int)[notes.instrument]
    written, staves = np.append(score.notes.part, -1)[notes.note], np.append(score.notes.staff, 1)[notes.note]
    found = np.zeros(len(notes), bool)
    for name in names:
        part, staff = find_part_and_staff(score, name, performance.part_names[len(score.parts) :])
        found |= ((playing == part) | ((written == part) & (notes.note != UNWRITTEN))) & (
            (staves == staff) | (not staff)
        )
    return found


def with_parts(
    performance: Performance, mute: Sequence[str], only: Sequence[str], spared: Sequence[str] = ()
) -> Performance:
    """Return the performance of the `only` parts, or of all if there are none, without those in `mute`.

    The `spared` parts stay in any case.
    """
    if not (mute or only):
        return performance
    kept = ~notes_of(performance, mute) & (notes_of(performance, only) if only else True)
    return replace(performance.with_notes(kept | notes_of(performance, spared)), uncut=performance.whole)
