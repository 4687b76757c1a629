"""Read one <note> element into a `WrittenNote`."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from bridge.score.instruments.clues import key_of
from bridge.score.model import Mark, NoteEffects, Technique
from bridge.score.musicxml.attributes import MAX_STAVES, Attributes
from bridge.score.musicxml.directions import VELOCITY_PER_PERCENT, time_only
from bridge.score.musicxml.document import Element
from bridge.score.musicxml.notations import read_notations
from bridge.score.musicxml.values import (
    ACCIDENTALS,
    QUARTERS,
    SEMITONES,
    STEPS,
    BadValueError,
    dotted,
    number,
    required,
    whole_number,
)
from bridge.score.unfold.written_bars import SignKind, WrittenNote
from bridge.score.vocabulary import Meaning

_GRACE, _SLASH, _AFTER_GRACE, _SMALL, _HIDDEN = map(
    int, (Mark.GRACE, Mark.SLASH, Mark.AFTER_GRACE, Mark.SMALL, Mark.HIDDEN)
)


class ParsedNote(NamedTuple):
    """A note or rest, with the extra facts that `PartReader` needs to place it in its bar."""

    note: WrittenNote
    stated_ticks: int  # its <duration> in ticks; editors round this in tuplets that do not divide evenly
    in_chord: bool
    fills_bar: bool  # a whole-bar rest, whose duration does not show the real length of the bar
    meanings: list[Meaning]


class NoteReader:
    """Reads the notes of one part. `ticks` is ticks per quarter, and `cues_sound` says whether cue notes are played."""

    def __init__(self, attributes: Attributes, ticks: int, cues_sound: bool, warn: Callable[[str], None]) -> None:
        self.attributes, self.ticks, self.cues_sound, self.warn = attributes, ticks, cues_sound, warn
        self.accidentals: dict[tuple[int, str, int], float] = {}  # in force in this bar, by staff, step and octave
        self._named_voices: dict[str, int] = {}  # numbers for the voices that the file names with words
        self._quarter_tones: dict[tuple[int, str, int], float] = {}  # those that only an <accidental> has given

    @property
    def has_carried_state(self) -> bool:
        """Whether earlier bars bear on how the next is read, other than through `attributes`."""
        return bool(self._named_voices or self._quarter_tones)

    def duration(self, text: str | None) -> int:
        """Convert the text of a <duration> from divisions to ticks."""
        value = required(text, "duration")
        if value < 0:
            raise BadValueError(f"<duration> should not be negative, but is {value:g}")
        return round(value * self.ticks / self.attributes.divisions)

    def read(self, element: Element) -> ParsedNote:
        children = {child.tag: child for child in element}
        note = WrittenNote()
        if (child := children.get("staff")) is not None:
            note.staff = min(max(whole_number(child.text, 1), 1), MAX_STAVES)
        if (child := children.get("voice")) is not None:
            note.voice = self._voice_number(child.text or "1")
        value = QUARTERS.get((child.text or "").strip(), 0.0) if (child := children.get("type")) is not None else 0.0
        stated_ticks = self._read_length(element, children, note, value)
        spelling = self._read_pitch(element, children, note)
        self._read_playback(element, children, note)
        meanings: list[Meaning] = []
        if "notations" in children:
            neighbour = partial(self._semitones_to_neighbour, note.staff, spelling)
            for notations in element.iterchildren("notations"):
                meanings += read_notations(notations, note, value or note.ticks / self.ticks, neighbour)
        rest = children.get("rest")
        if self.attributes.under_slashes(note.staff, note.voice) and (rest is None or not self.attributes.slash_stems):
            meanings.append((SignKind.SLASH, (note, not self.attributes.slash_stems)))
        fills_bar = rest is not None and (
            rest.get("measure") == "yes" or value == 0 or (value == 4 and "dot" not in children)
        )
        return ParsedNote(note, stated_ticks, "chord" in children, fills_bar, meanings)

    def _voice_number(self, name: str) -> int:
        value = number(name)
        return self._named_voices.setdefault(name, 100 + len(self._named_voices)) if value is None else round(value)

    def _read_length(self, element: Element, children: dict[Any, Element], note: WrittenNote, value: float) -> int:
        """Set the note's exact length, undoing rounding in a tuplet. Return the ticks that the file states."""
        if (grace := children.get("grace")) is not None:
            note.marks |= _GRACE | _SLASH * (grace.get("slash") == "yes")
            note.marks |= _AFTER_GRACE * (grace.get("steal-time-previous") is not None)
            note.grace_length = value or 0.5
            previous, following = (number(grace.get(f"steal-time-{side}")) or 0.0 for side in ("previous", "following"))
            if percent := max(following, 0.0) or -max(previous, 0.0):
                note.effects = NoteEffects(stolen_share=percent / 100)
            return 0
        duration, tuplet = children.get("duration"), children.get("time-modification")
        if duration is not None:
            note.ticks = stated = self.duration(duration.text)
            if tuplet is None:
                return stated
        exact = self.ticks * (dotted(value, len(element.findall("dot"))) if "dot" in children else value)
        if tuplet is not None:
            ratio = {child.tag: child.text for child in tuplet}
            exact *= max(whole_number(ratio.get("normal-notes"), 1), 1) / max(
                whole_number(ratio.get("actual-notes"), 1), 1
            )
        if duration is None:
            note.ticks = stated = round(exact)
        elif exact and abs(exact - stated) < min(self.ticks / self.attributes.divisions, stated / 4):
            note.ticks = round(exact)
        return stated

    def _read_pitch(
        self, element: Element, children: dict[Any, Element], note: WrittenNote
    ) -> tuple[str, int, float] | None:
        """Set the sounding pitch, and return the written step, octave and alteration."""
        if (pitch := children.get("pitch")) is not None:
            texts = {child.tag: child.text for child in pitch}
            step = (texts.get("step") or "").strip().upper()
            if step not in SEMITONES:
                raise BadValueError(f"<step> should be a letter from A to G, but is {step[:40]!r}")
            octave = round(required(texts.get("octave"), "octave"))
            alter = required(texts["alter"], "alter") if texts.get("alter") else 0.0
            if self._quarter_tones or "accidental" in children:
                alter = self._shown_alter(element, (note.staff, step, octave), alter, "alter" in texts)
            self.accidentals[note.staff, step, octave] = alter
            key = 12 * (octave + 1) + SEMITONES[step] + alter
            if self.attributes.transpositions:
                key += self.attributes.transposition(note.staff)
            if 0 <= (nearest := int(key + 0.499)) < 128 and key >= 0:
                note.pitch, note.cents = nearest, 100 * (key - nearest)
            else:
                self.warn("a note lies outside the range of MIDI and is not played")
            return step, octave, alter
        if (unpitched := children.get("unpitched")) is not None:
            # Its place on the staff, until `PartSounds` chooses the drum.
            note.pitch = min(max(key_of(unpitched, "display-"), 0), 127)
        return None

    def _shown_alter(self, element: Element, place: tuple[int, str, int], alter: float, stated: bool) -> float:
        """Return a note's alteration, taking it from the printed accidental if the file leaves it out of <alter>.

        Some editors do so for quarter tones, which then last through the bar and through ties.
        """
        if (accidental := element.find("accidental")) is not None:
            self._quarter_tones.pop(place, None)
            shown = ACCIDENTALS.get((accidental.text or "").strip(), alter)
            if alter.is_integer() and not shown.is_integer():
                self._quarter_tones[place] = shown
                return shown
            return alter if stated else shown
        tied = element.find("tie[@type='stop']") is not None
        if place in self._quarter_tones and (place in self.accidentals or tied):
            return self._quarter_tones[place]
        self._quarter_tones.pop(place, None)
        return alter

    def _read_shifts(self, element: Element, note: WrittenNote) -> None:
        """Read the `attack` and `release` attributes, which move a note's start and end."""
        start, end = (number(element.get(name)) for name in ("attack", "release"))
        if start or end:
            divisions = self.attributes.divisions
            note.effects = NoteEffects(start_shift=(start or 0) / divisions, end_shift=end / divisions if end else None)

    def _read_playback(self, element: Element, children: dict[Any, Element], note: WrittenNote) -> None:
        """Set the note's visibility, velocity, pizzicato, ties and syllable, and silence slashes and cue notes."""
        if element.get("print-object") == "no":
            note.marks |= _HIDDEN
        if (dynamics := element.get("dynamics")) and (percent := number(dynamics)) is not None:
            note.velocity = max(0, min(round(percent * VELOCITY_PER_PERCENT), 127))
            note.muted = percent == 0
        if element.get("pizzicato") == "yes":
            note.technique = Technique.PIZZICATO
        note.passes = time_only(element)
        if element.get("attack") or element.get("release"):
            self._read_shifts(element, note)
        if "cue" in children:
            note.marks |= _SMALL
        if self.attributes.under_slashes(note.staff, note.voice) or ("cue" in children and not self.cues_sound):
            note.pitch = -1
        if "tie" in children:
            kinds = [tie.get("type") for tie in element.iterchildren("tie")]
            note.tie_start, note.tie_stop = "start" in kinds, "stop" in kinds
        if "lyric" in children and (syllable := (element.findtext("lyric/text") or "").strip()):
            note.marks |= int(Mark.SYLLABLE | (Mark.PUNCTUATION if syllable[-1] in ",.;:!?" else 0))

    def _semitones_to_neighbour(
        self, staff: int, spelling: tuple[str, int, float] | None, side: int, printed: float | None
    ) -> int:
        """Return the semitones to the note that is `side` steps above, or below if negative, for an ornament.

        `printed` is the accidental on the ornament. Without one, the bar's accidentals and the key signature decide.
        """
        if spelling is None:
            return 0
        step, octave, alter = spelling
        next_octave, index = divmod(7 * octave + STEPS.index(step) + side, 7)
        next_step = STEPS[index]
        in_force = self.accidentals.get((staff, next_step, next_octave), self.attributes.key_alter(staff, next_step))
        natural_distance = 12 * (next_octave - octave) + SEMITONES[next_step] - SEMITONES[step]
        distance = (1 if side > 0 else -1) * (natural_distance + (in_force if printed is None else printed) - alter)
        # Each step is at least a semitone, and is an augmented second only if an accidental asks for it.
        return max(abs(side), min(round(distance), 2 * abs(side) + (printed is not None)))
