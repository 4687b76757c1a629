"""Read one part of a document into a list of `WrittenBar`."""

import re
from dataclasses import replace

from lxml import etree

from bridge.common.errors import EspressivoError
from bridge.common.limits import MAX_QUARTERS
from bridge.common.reuse import EarlierResults, earlier_results
from bridge.score.instruments.part_sounds import PartSounds
from bridge.score.model import Mark, OrnamentKind
from bridge.score.musicxml.attributes import Attributes
from bridge.score.musicxml.chord_symbols import read_chord
from bridge.score.musicxml.directions import read_barline, read_direction, read_sound
from bridge.score.musicxml.document import Document, Element
from bridge.score.musicxml.notations import FERMATA_STRETCH
from bridge.score.musicxml.note_reader import NoteReader, ParsedNote
from bridge.score.musicxml.values import BadValueError, number, whole_number
from bridge.score.unfold.stored_bars import restore_bar, stored_bar
from bridge.score.unfold.written_bars import RepeatMarks, Sign, SignKind, Warnings, WrittenBar, WrittenNote
from bridge.score.vocabulary import Meaning

# Marks that apply to a whole chord when they are written on any of its notes.
_CHORD_MARKS = int(
    Mark.STACCATO | Mark.STACCATISSIMO | Mark.TENUTO | Mark.ACCENT | Mark.MARCATO | Mark.FERMATA | Mark.BREATH
)
_GRACE, _AFTER_GRACE, _HIDDEN = int(Mark.GRACE), int(Mark.AFTER_GRACE), int(Mark.HIDDEN)
_TREMOLOS = (OrnamentKind.TREMOLO, OrnamentKind.TREMOLO_FIRST, OrnamentKind.TREMOLO_SECOND)
_NO_REPEAT_MARKS = RepeatMarks()


def cue_notes_sound(root: Element) -> bool:
    """Return whether cue notes should be played.

    They are normally silent, but MuseScore before 3.6 exported every small note as a cue note.
    """
    for software in root.iterfind("identification/encoding/software"):
        if match := re.search(r"MuseScore\D*(\d{1,3})\.(\d{1,3})", software.text or ""):
            return (int(match[1]), int(match[2])) < (3, 6)
    return False


class PartReader:
    """Reads a part bar by bar.

    `ticks` is ticks per quarter. `repeat_marks` has an entry for each bar and is shared by all parts, since a repeat
    sign may be written in any of them.
    """

    def __init__(
        self, document: Document, sounds: PartSounds, ticks: int, repeat_marks: list[RepeatMarks], warnings: Warnings
    ) -> None:
        self.document, self.sounds, self.ticks, self.repeat_marks, self.warnings = (
            document,
            sounds,
            ticks,
            repeat_marks,
            warnings,
        )
        self.attributes = Attributes()
        self.bars: list[WrittenBar] = []
        self._earlier = earlier_results()
        self._state: bytes | None = None  # all that a plain bar's notes and signs depend on, besides its own XML
        self._bar_warnings: list[str] = []
        self._notes = NoteReader(self.attributes, ticks, cue_notes_sound(document.root), self._warn)

    def read(self, elements: list[Element]) -> list[WrittenBar]:
        # Some files state their divisions only after the first notes, or only in the first part.
        stated = (each for bars in (*elements, self.document.root) for each in bars.iter("divisions"))
        if (first := next(stated, None)) is not None and (divisions := number(first.text) or 0.0) >= 1e-3:
            self.attributes.divisions = divisions
        for measure, element in enumerate(elements):
            try:
                self._read_bar(element)
            except BadValueError as error:
                place = f"part {self.sounds.part + 1}, bar {self.warnings.numbers[measure]}"
                raise EspressivoError(str(error), self.document.path, place) from error
        return self.bars

    def _warn(self, cause: str) -> None:
        self._bar_warnings.append(cause)
        self.warnings.add(len(self.bars) - 1, cause)

    def _read_bar(self, element: Element) -> None:
        repeat_marks = self.repeat_marks[len(self.bars)]
        self.bars.append(bar := WrittenBar())
        if self._earlier and self._is_plain(repeat_marks):
            self._reuse_or_read(self._earlier, bar, element, repeat_marks)
        else:
            self._read_content(element, repeat_marks)
        self._finish(bar, element)

    def _is_plain(self, repeat_marks: RepeatMarks) -> bool:
        """Return whether the reader is in a state that `_state` describes in full."""
        return not (self._notes.has_carried_state or self.attributes.slashes) and repeat_marks == _NO_REPEAT_MARKS

    def _reuse_or_read(
        self, earlier: EarlierResults, bar: WrittenBar, element: Element, repeat_marks: RepeatMarks
    ) -> None:
        """Fill the bar from an earlier reading of the same XML in the same state, or else read it."""
        state = self._state = (
            self._state or ascii((self.attributes, self.ticks, self._notes.cues_sound, self.sounds.part)).encode()
        )
        # Without the opening tag, whose number and width change when other bars are edited.
        key = earlier.key(state, etree.tostring(element, encoding="utf-8", with_tail=False).partition(b">")[2])
        first = next(element.iter("note"), None)
        first_source = 0 if first is None else self.document.note_numbers[first]
        if stored := earlier.find(key):
            restore_bar(bar, stored, first_source)
            for cause in stored.warnings:
                self._warn(cause)
            return
        self._read_content(element, repeat_marks)
        if self._state is state and self._is_plain(repeat_marks):
            earlier.keep(key, stored_bar(bar, first_source, self._bar_warnings))

    def _read_content(self, element: Element, repeat_marks: RepeatMarks) -> None:
        self._bar_warnings = []
        self._notes.accidentals.clear()
        # Track the position both exactly and as the file states it, because each <backup> uses the file's rounded
        # durations. `_exact_ticks` maps stated positions to exact ones.
        self._tick = self._stated_tick = 0
        self._exact_ticks = {0: 0}
        self._chord: list[WrittenNote] = []
        self._graces: list[list[WrittenNote]] = []
        for child in element:
            tag = child.tag
            if tag == "note":
                self._add_note(child, self._notes.read(child))
            elif tag in ("backup", "forward"):
                self._move(self._notes.duration(child.findtext("duration")) * (1 if tag == "forward" else -1))
            elif tag == "direction":
                self._add_signs(read_direction(child, repeat_marks, self._tick == 0), child)
            elif tag == "sound":
                self._add_signs(read_sound(child, repeat_marks), child)
            elif tag == "harmony":
                self._add_signs([(SignKind.CHORD, read_chord(child, round(self.attributes.transposition(1))))], child)
            elif tag == "attributes":
                self.attributes.update(child)
                self._state = None
            elif tag == "barline":
                read_barline(child, repeat_marks)
                if child.find("fermata") is not None:
                    self._add_signs([(SignKind.FERMATA, (0, FERMATA_STRETCH))], child)
        self._close_graces(_AFTER_GRACE)

    def _move(self, stated_ticks: int) -> None:
        """Move the current position for a <forward> (positive) or a <backup> (negative)."""
        self._close_graces(_AFTER_GRACE)
        self._chord = []
        self._stated_tick = max(self._stated_tick + stated_ticks, 0)
        self._tick = self._exact_ticks.get(self._stated_tick, self._stated_tick)
        self.bars[-1].rest_ticks = max(self.bars[-1].rest_ticks, self._tick)

    def _add_signs(self, meanings: list[Meaning], element: Element) -> None:
        if not meanings:
            return
        own_offset = element.findtext("sound/offset")  # it takes the place of its direction's
        offset = number(own_offset or element.findtext("offset")) or 0.0
        shifted = max(self._tick + round(offset * self.ticks / self.attributes.divisions), 0)
        # An <offset> usually moves only the printed sign. It does apply to chord symbols, hairpins and pedal marks,
        # which have no other way to start in the middle of a note.
        offset_sounds = offset and (
            own_offset or element.tag == "sound" or element.find("offset[@sound='yes']") is not None
        )
        staff = whole_number(element.findtext("staff"), 0)
        for kind, value in meanings:
            if kind is SignKind.UNPLAYED:
                self._warn(value)
            tick = shifted if offset_sounds or kind in (SignKind.CHORD, SignKind.WEDGE, SignKind.PEDAL) else self._tick
            self.bars[-1].signs.append(Sign(tick, kind, value, staff, self.sounds.part))

    def _add_note(self, element: Element, parsed: ParsedNote) -> None:
        note, bar = parsed.note, self.bars[-1]
        if parsed.in_chord and self._chord:
            note.tick = self._chord[0].tick
            if note.ticks > self._chord[0].ticks and note.pitch >= 0:
                bar.ticks = max(bar.ticks, note.tick + note.ticks)
            self._join_chord(note)
        else:
            note.tick, self._chord = self._tick, [note]
            if note.marks & _GRACE:
                self._graces.append(self._chord)
            else:
                self._close_graces(_AFTER_GRACE if note.pitch < 0 else 0)
                self._advance(parsed)
        for kind, value in parsed.meanings:
            tick = note.tick + note.ticks if kind is SignKind.FERMATA and not value[0] else note.tick
            bar.signs.append(Sign(tick, kind, value, note.staff, self.sounds.part))
        if note.pitch < 0:
            return
        if not note.ticks and not note.marks & _GRACE:
            self._warn("a note has no duration and is not played")
            return
        note.source = self.document.note_numbers[element]
        bar.notes.append(note)

    def _advance(self, parsed: ParsedNote) -> None:
        """Move the current position past a note or rest, and extend the bar to include it."""
        note, bar = parsed.note, self.bars[-1]
        self._tick += note.ticks
        self._stated_tick += parsed.stated_ticks
        self._exact_ticks.setdefault(self._stated_tick, self._tick)
        if note.pitch < 0 and (note.marks & _HIDDEN or (parsed.fills_bar and not note.tick)):
            bar.rest_ticks = max(bar.rest_ticks, self._tick)
        elif self._tick > bar.ticks:
            bar.ticks = self._tick

    def _join_chord(self, note: WrittenNote) -> None:
        """Add a note to the current chord, and share the chord's articulations and tremolo with it."""
        first = self._chord[0]
        if new_marks := note.marks & _CHORD_MARKS & ~first.marks:
            for other in self._chord:
                other.marks |= new_marks
        note.marks |= first.marks & _CHORD_MARKS
        if first.ornament and first.ornament.kind in _TREMOLOS:
            note.ornament = first.ornament
        self._chord.append(note)

    def _close_graces(self, marks: int) -> None:
        """Number the pending grace notes backwards from their main note, and add `marks` to them."""
        if self._graces:
            for order, chord in enumerate(reversed(self._graces), 1):
                for note in chord:
                    note.grace, note.marks = order, note.marks | marks
            self._graces = []

    def _finish(self, bar: WrittenBar, element: Element) -> None:
        """Set the bar's key, time signature and instruments. Under a bar-repeat sign, copy the repeated bar's notes."""
        attributes = self.attributes
        if max(bar.ticks, bar.rest_ticks) > MAX_QUARTERS * self.ticks:
            raise BadValueError(f"the bar is longer than the limit of {MAX_QUARTERS:,} quarter notes")
        fifths = attributes.fifths + attributes.fifths_shift
        bar.fifths = fifths if abs(fifths) <= 7 else (fifths + 6) % 12 - 6
        bar.time, bar.minor = attributes.time, attributes.minor
        self.sounds.assign(bar, element)
        if attributes.repeated_bars:
            self._copy_repeated_bars(bar)

    def _copy_repeated_bars(self, bar: WrittenBar) -> None:
        """Fill each empty staff that has a bar-repeat sign with the notes of the bar that it repeats."""
        signs, written = self.attributes.repeated_bars, {note.staff for note in bar.notes}
        for back in {each for each in signs.values() if 0 < each < len(self.bars)}:
            repeated = self.bars[-1 - back]
            notes = [n for n in repeated.notes if n.staff not in written and signs.get(n.staff, signs.get(0)) == back]
            if notes:
                bar.notes += map(replace, notes)
                bar.ticks = max(bar.ticks, repeated.ticks)
