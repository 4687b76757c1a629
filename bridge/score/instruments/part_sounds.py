"""Give each note of a part its instrument and its sounding key, following the changes from bar to bar."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from bridge.score.instruments import changes
from bridge.score.instruments.alternative_staves import drop_copies, drop_silent_staves
from bridge.score.instruments.doubling import is_same_instrument, sound_for_words, usual_transposition
from bridge.score.instruments.general_midi import (
    KIT,
    PERCUSSION,
    PERCUSSION_KINDS,
    family_of,
    is_kind,
    program_of,
    sound_of,
)
from bridge.score.instruments.harmonics import Harmonics
from bridge.score.instruments.names import instruments_named, words_of
from bridge.score.instruments.note_signs import NoteSignReader, NoteSigns
from bridge.score.instruments.part_list import DeclaredPart, DeclaredSound, spoken
from bridge.score.instruments.percussion import Drummer
from bridge.score.instruments.technique_tracker import TechniqueTracker
from bridge.score.model import Family, Instrument, Technique
from bridge.score.musicxml.document import Document, Element
from bridge.score.unfold.written_bars import Sign, SignKind, Warnings, WrittenBar, WrittenNote

_CHANGING_SIGNS = (SignKind.WORDS, SignKind.TECHNIQUE, SignKind.INSTRUMENT)
# Who plays the added octave of a <double>, if not the same instrument.
_OCTAVE_PARTNERS = {
    ("strings.cello", -12): "strings.contrabass",
    ("wind.reed.bassoon", -12): "wind.reed.contrabassoon",
    ("wind.flutes.flute", 12): "wind.flutes.flute.piccolo",
}
# The instrument and techniques of each pitched note of a bar, by its source.
_Played = dict[int, tuple[DeclaredSound, frozenset[Technique]]]


class PartSounds:
    """The sounds of one part. Each is appended to `instruments` when a note first uses it."""

    def __init__(
        self, part: int, declared: DeclaredPart, document: Document, instruments: list[Instrument], warnings: Warnings
    ) -> None:
        self.part, self.name, self.declared, self.instruments = part, declared.name, declared, instruments
        self._measure = -1
        self._warn: Callable[[str], None] = lambda cause: warnings.add(self._measure, cause)
        self._is_ossia = len(document.parts) > 1 and "ossia" in words_of(self.name)
        self._staves = NoteSignReader(document.note_numbers)
        self._harmonics, self._drummer = Harmonics(self._warn), Drummer(declared)
        self._sounds = dict(declared.sounds)  # as the changes so far have left them
        self._id = next(iter(self._sounds))  # of the instrument in hand
        self._named: DeclaredSound | None = None  # the instrument that words have put in its place
        self._doubled = {each.sound for each in instruments_named(self.name)}
        self._doubled |= {each.sound for each in declared.sounds.values()}
        self._techniques = TechniqueTracker(declared.clues.bars, self._warn)
        self._plain: DeclaredSound | None = None  # the instrument in hand, while nothing else bears on its notes
        self._plain_index: int | None = None
        self._indexes: dict[tuple[str, int, Technique] | None, int] = {}  # None is for all the drums

    def finish(self) -> None:
        """Give a part without notes its instrument too."""
        if not self._indexes:
            self._index(self.declared.first, Technique.ORDINARY, drums=self.declared.first.program is None)

    def assign(self, bar: WrittenBar, element: Element) -> None:
        """Set the instruments and sounding keys in the next bar. This may add notes, and drop silent ones."""
        self._measure += 1
        signs = self._staves.read(element)
        pending = [sign for sign in bar.signs if sign.kind in _CHANGING_SIGNS]
        if signs is None and not pending and self._assign_plain(bar):
            return
        if self.declared.warning and not self._measure:
            self._warn(self.declared.warning)
        self._assign_each(bar, signs or {}, sorted(pending, key=lambda sign: sign.tick)[::-1])
        sound = self._sounds[self._id]
        plain = not (self._named or self._techniques.active or self._harmonics.tied or self._is_ossia)
        self._plain = sound if plain and sound.program is not None and self._staves.all_plain() else None
        self._plain_index = None

    def _assign_plain(self, bar: WrittenBar) -> bool:
        """Set the instrument quickly if nothing is in force that changes a note. Otherwise return False."""
        ordinary = Technique.ORDINARY
        if self._plain is None:
            return False
        for note in bar.notes:
            if note.technique is not ordinary:
                return False
            if self._plain_index is None:
                self._plain_index = self._index(self._plain, ordinary)
            note.instrument = self._plain_index
        return True

    def _assign_each(self, bar: WrittenBar, signs: dict[int, NoteSigns], pending: list[Sign]) -> None:
        """Work through a bar note by note. `pending` holds its changes, with the earliest last."""
        drop_silent_staves(bar, self._staves, self._is_ossia, self._warn)
        drop_copies(bar, self._staves, signs)
        self._drummer.start_bar()
        self._techniques.start_bar(self._measure)
        played: _Played = {}
        added = []
        alike: tuple[WrittenNote, NoteSigns] | None = None  # the last note, if a like one is sure to be played alike
        for note in sorted(bar.notes, key=lambda note: note.tick):
            while pending and pending[-1].tick <= note.tick:
                self._follow(pending.pop())
                alike = None
            own = signs.get(note.source) or NoteSigns(self._staves.staff(note.staff))
            if (
                alike
                and own == alike[1]
                and note.technique is alike[0].technique
                and not (note.slurs and self._techniques.active)
            ):
                note.instrument, played[note.source] = alike[0].instrument, played[alike[0].source]
                continue
            ids = [each for each in own.ids if each in self._sounds]
            if ids and ids[0] != self._id:
                self._take_up(ids[0])
            sound = self._named or self._sounds[self._id]
            others = [(each, replace(note)) for each in ids[1:]]
            techniques = self._techniques.of_note(note, own, sound)
            alike = None
            if self._place(note, own, sound, ids[0] if ids else "", techniques):
                played[note.source] = (sound, techniques)
                alike = None if others or self._named else (note, own)
            for each, other in others:
                self._place(other, own, self._sounds[each], each, techniques)
                added += [other] if (other.instrument, other.pitch) != (note.instrument, note.pitch) else []
        while pending:
            self._follow(pending.pop())
        self._resolve_harmonics(bar, signs, played)
        bar.notes += added + self._octave_doublings(bar, signs, played)

    def _place(
        self, note: WrittenNote, signs: NoteSigns, sound: DeclaredSound, sound_id: str, techniques: frozenset[Technique]
    ) -> bool:
        """Set a note's instrument and key, and return whether it has a pitch."""
        on_drum_staff = signs.staff.clef == "percussion"
        if sound.sound == PERCUSSION and not (signs.unpitched or on_drum_staff or self._drummer.pitches_are_keys):
            mallets = "drum.timpani" if signs.staff.clef == "F" else "pitched-percussion.glockenspiel"
            self._warn(f"the pitched percussion is not named, and is played as {spoken(mallets)}")
            sound = self._sound_like(sound, mallets, "guess")
        if sound.program is None or _struck_without_pitch(sound, signs):
            note.pitch = self._drummer.key(note.pitch, note.tick, signs, sound, "" if self._named else sound_id)
            note.instrument, note.cents = self._index(sound, Technique.ORDINARY, drums=True), 0.0
            return False
        if sound is self._named and sound.chosen_by == "words":
            self._transpose(note, sound, signs.staff.transposition)
        note.instrument = self._index(sound, _strongest(techniques, sound))
        return True

    def _transpose(self, note: WrittenNote, sound: DeclaredSound, stated: int) -> None:
        """Transpose a note for the instrument that words ask for, if the file still transposes for the old one."""
        shift = usual_transposition(self._sounds[self._id].sound, sound.sound, stated) - stated
        if shift and not self.declared.clues.changes_transposition and 0 <= note.pitch + shift < 128:
            note.pitch += shift
            self._warn(f"the file gives no transposition for the {spoken(sound.sound)}, so its usual one is played")

    def _resolve_harmonics(self, bar: WrittenBar, signs: Mapping[int, NoteSigns], played: _Played) -> None:
        pitched = [note for note in bar.notes if note.source in played]
        silent = self._harmonics.resolve(pitched, signs, {source: each[0].sound for source, each in played.items()})
        bar.notes = [note for note in bar.notes if note.source not in silent]
        for note in pitched:
            if note.technique is Technique.HARMONIC:
                sound, techniques = played[note.source]
                note.instrument = self._index(sound, _strongest(techniques | {Technique.HARMONIC}, sound))

    def _octave_doublings(self, bar: WrittenBar, signs: Mapping[int, NoteSigns], played: _Played) -> list[WrittenNote]:
        added = []
        for note in bar.notes:
            octave = (signs[note.source].staff if note.source in signs else self._staves.staff(note.staff)).doubling
            if octave and note.source in played and 0 <= note.pitch + octave < 128:
                sound, techniques = played[note.source]
                if partner := _OCTAVE_PARTNERS.get((sound.sound, octave)):
                    sound = self._sound_like(sound, partner, "octave doubling")
                index = self._index(sound, _strongest(techniques, sound))
                added.append(replace(note, pitch=note.pitch + octave, instrument=index))
        return added

    def _follow(self, sign: Sign) -> None:
        if sign.kind is SignKind.TECHNIQUE:
            self._switch([sign.value])
        elif sign.kind is SignKind.WORDS or isinstance(sign.value, str):
            self._read_words(sign.value, sign.tick)
        else:
            self._change(sign.value)

    def _switch(self, switches: Sequence[changes.Switch]) -> None:
        self._techniques.switch(switches)
        own = self._sounds[self._id]
        for technique, started in switches:
            if technique is Technique.PIZZICATO and own.sound == "pluck.bass.acoustic":
                self._named = None if started else self._sound_like(own, "strings.contrabass", "arco")

    def _read_words(self, text: str, tick: int) -> None:
        """Follow any change of instrument, stroke or technique in a direction."""
        current = self._named or self._sounds[self._id]
        named, asked = changes.instrument_in_words(text)
        if is_kind(self.declared.first.sound, *PERCUSSION_KINDS):
            self._drummer.read_words(text, tick, named)
        own = self._sounds[self._id]
        if named and (sound := sound_for_words(named, asked, current, self.declared, self._doubled)):
            same = [each for each in (own, *self._sounds.values()) if is_same_instrument(each.sound, sound)]
            # Where the notes name their instruments, they show more exactly than the words where the change is.
            if not same or same[0] is own or not self.declared.clues.names_instruments:
                new = same[0] if same else self._sound_like(own, sound, "words")
                self._named = None if new is own else new
                self._doubled.add(sound)
                self._techniques.active.clear()
        if changes.techniques_of(current.sound):
            switches = changes.switches_in_words(text)
            # "Ord." takes a mute out of a brass instrument, but only moves a string player's bow.
            if is_kind(current.sound, "brass") and (Technique.STOPPED, False) in switches:
                switches = ((Technique.MUTED, False), *switches)
            self._switch(switches)

    def _take_up(self, sound_id: str) -> None:
        self._id, self._named = sound_id, None

    def _change(self, change: changes.InstrumentChange) -> None:
        """Follow an <instrument-change> or a new MIDI program."""
        sound_id = change.id if change.id in self._sounds else self._id
        sound = self._sounds[sound_id]
        if change.program is None and change.drum_key is None:
            self._take_up(sound_id)
            self._techniques.active.clear()
            if change.sound and change.sound != sound.sound:
                first = self.declared.sounds[sound_id]
                sound = first if first.sound == change.sound else self._sound_like(sound, change.sound, "sound id")
        elif change.drum_key is not None:
            sound = replace(sound, drum_key=change.drum_key)
        elif sound.program is not None and change.program is not None:
            sound = self._with_program(self._named or sound, change.program)
            self._named = None
        self._sounds[sound_id] = sound

    def _with_program(self, sound: DeclaredSound, program: int) -> DeclaredSound:
        """Return an instrument after a change of program, which may only start or end a technique."""
        old = sound.program or 0
        if self._techniques.follow_program(old, program):
            return sound
        if program in (old, program_of(sound.sound)) or sound.chosen_by == "words":
            return replace(sound, program=program, chosen_by=sound.chosen_by.replace("words", "program"))
        earlier = (each for each in self.declared.sounds.values() if each.program == program)
        return next(earlier, None) or replace(sound, sound=sound_of(program), program=program, chosen_by="program")

    @staticmethod
    def _sound_like(old: DeclaredSound, sound: str, chosen_by: str) -> DeclaredSound:
        """Return another instrument for the same player, who keeps the same volume and place."""
        return replace(old, sound=sound, program=program_of(sound), chosen_by=chosen_by, drum_key=None)

    def _index(self, sound: DeclaredSound, technique: Technique, drums: bool = False) -> int:
        program = 0 if drums else changes.program_with(technique, sound.program or 0)
        if technique is Technique.ORDINARY:
            technique = changes.technique_of_program(program)
        key = None if drums else (sound.sound, program, technique)
        if key not in self._indexes:
            self._indexes[key] = len(self.instruments)
            family = Family.DRUMS if drums else family_of(program)
            standard = self._drum_sound(sound) if drums else sound.sound
            mix = (sound.volume, sound.pan, standard, bool(sound.section), technique, sound.chosen_by)
            self.instruments.append(Instrument(self.part, self.name or sound.name, program, family, *mix))
        return self._indexes[key]

    def _drum_sound(self, sound: DeclaredSound) -> str:
        """Return the standard sound for all the part's drums together."""
        unpitched = {each.sound for each in self.declared.sounds.values() if each.program is None}
        of_part = [each.sound for each in instruments_named(self.name) if each.sound and program_of(each.sound) is None]
        if len(unpitched) > 1:
            return of_part[0] if len(of_part) == 1 else KIT if "metal.hi-hat" in unpitched else PERCUSSION
        return sound.sound if sound.program is None else PERCUSSION


def _strongest(techniques: frozenset[Technique], sound: DeclaredSound) -> Technique:
    return next((each for each in changes.techniques_of(sound.sound) if each in techniques), Technique.ORDINARY)


def _struck_without_pitch(sound: DeclaredSound, signs: NoteSigns) -> bool:
    """Return whether a note of a pitched instrument is a drum's. A spoken note or a sound effect is not."""
    if not signs.unpitched:
        return signs.staff.clef == "percussion" and not is_kind(sound.sound, *PERCUSSION_KINDS)
    if sound.drum_key is not None or is_kind(sound.sound, "drum", "metal"):
        return True
    return signs.staff.clef == "percussion" and not is_kind(sound.sound, "effect")
