"""Leave out the staves that show the music again or offer another reading: ossias, cue staves and tablature."""

from collections.abc import Callable
from dataclasses import MISSING, fields, replace

from bridge.score.instruments.note_signs import NoteSignReader, NoteSigns
from bridge.score.unfold.written_bars import SignKind, WrittenBar, WrittenNote

_SILENT_KINDS = ("ossia", "cue")
_STAFF_SIGNS = (SignKind.DYNAMIC, SignKind.SFORZANDO, SignKind.WEDGE, SignKind.GRADUAL_DYNAMIC)
# What a note does not take over from its copy in the tablature.
_OWN_FIELDS = {"source", "staff", "voice", "marks", "slurs", "muted", "tie_start", "tie_stop"}


def drop_silent_staves(bar: WrittenBar, staves: NoteSignReader, whole_part: bool, warn: Callable[[str], None]) -> None:
    """Remove the notes and dynamics of ossia and cue staves. `whole_part` says that every staff is an ossia."""
    silent = {number: staff.kind for number, staff in staves.staves.items() if staff.kind in _SILENT_KINDS}
    if not silent and not whole_part:
        return
    for kind in {silent.get(note.staff, "ossia") for note in bar.notes if whole_part or note.staff in silent}:
        warn(f"the {kind} staff is not played")
    bar.notes = [] if whole_part else [note for note in bar.notes if note.staff not in silent]
    bar.signs = [sign for sign in bar.signs if sign.staff not in silent or sign.kind not in _STAFF_SIGNS]


def drop_copies(bar: WrittenBar, staves: NoteSignReader, signs: dict[int, NoteSigns]) -> None:
    """Remove the notes of an alternate staff, and those of a tablature that repeat the staff above.

    The note that stays takes over the fret, and any way of playing, that only its copy has.
    """
    copies = {number for number, staff in staves.staves.items() if staff.kind == "alternate" or staff.clef == "TAB"}
    if not copies:
        return
    kept = [note for note in bar.notes if note.staff not in copies]
    # Editors disagree about the octave in which a guitar's two staves are stored.
    originals = {(note.tick, note.grace, note.pitch + octave): note for octave in (-12, 12, 0) for note in kept}
    for note in [note for note in bar.notes if note.staff in copies]:
        if original := originals.get((note.tick, note.grace, note.pitch)):
            _take_over(original, note, signs)
        elif not originals or staves.staff(note.staff).kind != "alternate":
            kept.append(note)
    bar.notes = kept


def _take_over(original: WrittenNote, copy: WrittenNote, signs: dict[int, NoteSigns]) -> None:
    for each in fields(WrittenNote):
        if (
            each.name not in _OWN_FIELDS
            and each.default is not MISSING
            and getattr(original, each.name) == each.default
        ):
            setattr(original, each.name, getattr(copy, each.name))
    original.copy_source = copy.source
    if (own := signs.get(original.source)) and (other := signs.get(copy.source)):
        staff = replace(own.staff, tuning=own.staff.tuning or other.staff.tuning)
        signs[original.source] = replace(own, staff=staff, technical={**other.technical, **own.technical})
