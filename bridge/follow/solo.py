"""Identify the part, or the staff of a part, that the soloist plays."""

from dataclasses import dataclass

from bridge.common.columns import Bools
from bridge.common.errors import EspressivoError
from bridge.score.find_part import find_part_and_staff
from bridge.score.model import Score


@dataclass(frozen=True)
class Solo:
    """The part or staff that the soloist plays."""

    part: int  # index into `Score.parts`
    staff: int  # counted from 1; 0 means all of the part's staves
    name: str

    def notes(self, score: Score) -> Bools:
        """Return a mask of the score's notes that belong to the soloist."""
        return (score.notes.part == self.part) & ((score.notes.staff == self.staff) | (self.staff == 0))


def find_solo(score: Score, text: str) -> Solo:
    """Return the soloist that PART[:STAFF] names. Raise EspressivoError if there is none, or it has no notes."""
    index, staff = find_part_and_staff(score, text)
    label = score.parts[index].name or f"part {index + 1}"
    solo = Solo(index, staff, f"{label}:{staff}" if staff else label)
    if not solo.notes(score).any():
        raise EspressivoError(f"{solo.name} has no notes to follow", score.path)
    return solo
