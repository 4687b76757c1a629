"""Collect, for each note of a bar, the signs and staff settings that bear on which sound it makes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from bridge.score.instruments.changes import Switch, switches_in_play
from bridge.score.instruments.clues import key_of, semitones_of
from bridge.score.instruments.part_list import text_of
from bridge.score.musicxml.attributes import MAX_STAVES
from bridge.score.musicxml.document import Element
from bridge.score.musicxml.values import whole_number

MAX_INSTRUMENTS_ON_A_NOTE = 8
_SIGN_TAGS = ("instrument", "unpitched", "notehead", "technical", "play")
# SMuFL glyphs and free text that editors put in <other-technical>, with the MusicXML element that means the same.
_OTHER_TECHNICAL = {
    "pictOpen": "open",
    "brassMuteOpen": "open",
    "brassMuteClosed": "stopped",
    "pictHalfOpen1": "half-muted",
    "pictHalfOpen2": "half-muted",
    "stringsHarmonic": "harmonic",
    "pictOpenRimShot": "rim-shot",
    "pictRimShotOnStem": "rim-shot",
}


@dataclass(frozen=True)
class StaffSettings:
    clef: str = "G"  # its <sign>
    kind: str = "regular"  # its <staff-type>
    lines: int = 5
    tuning: tuple[int, ...] = ()  # the keys of the open strings with any capo, from string 1, the highest
    transposition: int = 0
    doubling: int = 0  # the semitones to the octave that <double> adds


@dataclass(slots=True)
class NoteSigns:
    staff: StaffSettings = StaffSettings()
    ids: tuple[str, ...] = ()  # of its instruments
    unpitched: bool = False
    head: str = ""
    technical: Mapping[str, str] = field(default_factory=dict)  # the text of everything inside <technical>, by tag
    switches: tuple[Switch, ...] = ()  # from its <play>


class NoteSignReader:
    """Follows the staves of one part from bar to bar. `note_numbers` gives each <note> its `WrittenNote.source`."""

    def __init__(self, note_numbers: Mapping[Element, int]) -> None:
        self.note_numbers = note_numbers
        self.staves = {1: StaffSettings()}
        self._unlisted = StaffSettings()  # for a staff that has had no settings of its own

    def staff(self, number: int) -> StaffSettings:
        return self.staves.get(number, self._unlisted)

    def all_plain(self) -> bool:
        """Return whether every staff is an ordinary one with pitches, whose notes sound once."""
        return not any(
            staff.doubling or staff.clef in ("percussion", "TAB") or staff.kind != "regular"
            for staff in self.staves.values()
        )

    def read(self, bar: Element) -> dict[int, NoteSigns] | None:
        """Return the signs of a bar's notes by source, or None if the bar has no signs and changes no staff."""
        if next(bar.iter("attributes", *_SIGN_TAGS), None) is None:
            return None
        found = {}
        for child in bar.iterchildren("attributes", "note"):
            if child.tag == "attributes":
                self._update(child)
            elif child in self.note_numbers:
                found[self.note_numbers[child]] = self._signs(child)
        return found

    def _signs(self, note: Element) -> NoteSigns:
        staff = self.staff(next((whole_number(each.text, 1) for each in note.iterchildren("staff")), 1))
        ids, unpitched, head = [], False, ""
        technical: dict[str, str] = {}
        switches: list[Switch] = []
        for child in note.iter(*_SIGN_TAGS):
            if child.tag == "instrument":
                ids.append(child.get("id", ""))
            elif child.tag == "unpitched":
                unpitched = True
            elif child.tag == "notehead":
                head = "diamond" if "Diamond" in child.get("smufl", "") else (child.text or "").strip()
            elif child.tag == "play":
                switches += switches_in_play(child)
            else:
                for sign in child.iterdescendants("*"):
                    text = (sign.text or "").strip()
                    technical[_OTHER_TECHNICAL.get(sign.get("smufl", text), str(sign.tag))] = text
        return NoteSigns(staff, tuple(ids[:MAX_INSTRUMENTS_ON_A_NOTE]), unpitched, head, technical, tuple(switches))

    def _update(self, attributes: Element) -> None:
        for child in attributes.iterchildren("clef", "staff-details", "transpose"):
            number = min(whole_number(child.get("number"), 0), MAX_STAVES)
            staff = self.staff(number or 1)
            if child.tag == "clef":
                self.staves[number or 1] = replace(staff, clef=text_of(child, "sign"))
            elif child.tag == "staff-details":
                self.staves[number or 1] = _with_details(staff, child)
            else:
                double = child.find("double")
                doubling = 0 if double is None else 12 if double.get("above") == "yes" else -12
                semitones = semitones_of(child)
                for each in [number] if number else list(self.staves):
                    self.staves[each] = replace(self.staff(each), transposition=semitones, doubling=doubling)
                if not number:
                    self._unlisted = StaffSettings(transposition=semitones, doubling=doubling)


def _with_details(staff: StaffSettings, details: Element) -> StaffSettings:
    strings = sorted(details.iterchildren("staff-tuning"), key=lambda each: -whole_number(each.get("line"), 0))
    capo = whole_number(details.findtext("capo"), 0)
    return replace(
        staff,
        kind=text_of(details, "staff-type") or staff.kind,
        lines=whole_number(details.findtext("staff-lines"), staff.lines),
        tuning=tuple(key_of(each, "tuning-") + capo for each in strings) or staff.tuning,
    )
