"""Find the part, or the staff of a part, that a user names."""

from collections.abc import Sequence

from bridge.common.errors import EspressivoError
from bridge.score.model import Score


def find_part_and_staff(score: Score, text: str, added_names: Sequence[str] = ()) -> tuple[int, int]:
    """Parse PART[:STAFF], where PART is a number from 1, a part's name, or text that only one part's name contains.

    Return the part's index and the staff, which counts from 1 and is 0 for all staves. `added_names` are those of
    parts that follow the score's own, such as a lead sheet's rhythm section.
    """
    name, colon, staff_text = (each.strip() for each in text.rpartition(":"))
    if not (colon and staff_text.isdecimal()):
        name, staff_text = text.strip(), ""
    names = [*(part.name for part in score.parts), *added_names]
    index = _find_part(score, name, names)
    staves, staff = score.parts[index].staves if index < len(score.parts) else 1, int(staff_text or 0)
    if staff_text and not 1 <= staff <= staves:
        label = names[index] or f"part {index + 1}"
        raise EspressivoError(f"{label} has no staff {staff}; it has {staves}", score.path)
    return index, staff if staves > 1 else 0


def _find_part(score: Score, name: str, names: list[str]) -> int:
    if name.isdecimal() and 1 <= int(name) <= len(names):
        return int(name) - 1
    wanted, folded = " ".join(name.split()).casefold(), [" ".join(each.split()).casefold() for each in names]
    matches = [index for index, each in enumerate(folded) if each == wanted]
    if not (matches or name.isdecimal()):
        matches = [index for index, each in enumerate(folded) if wanted in each]
    if name and len(matches) == 1:
        return matches[0]
    parts = ", ".join(" ".join([str(number), *each.split()]) for number, each in enumerate(names, 1))
    problem = "more than one part is called" if name and matches else "there is no part"
    raise EspressivoError(f'{problem} "{name}"; the parts are: {parts}', score.path)
