"""Write one part as MusicXML, bar by bar. Its notes are in the order of MuseScore's export, so their ids match."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count

from bridge.score.formats.musescore.content.bars import SharedBars
from bridge.score.formats.musescore.content.staves import ChordOrRest, Placed, StaffMusic
from bridge.score.formats.musescore.content.values import integer_in, text_in
from bridge.score.formats.musescore.translate.attributes import DeclaredStaff, clef_xml, key_content, time_xml
from bridge.score.formats.musescore.translate.beams import set_beams_and_stems
from bridge.score.formats.musescore.translate.directions import DirectionWriter, Insertion, swing_sound
from bridge.score.formats.musescore.translate.instruments import InstrumentChanges, Transposition
from bridge.score.formats.musescore.translate.notations import NotationMarker
from bridge.score.formats.musescore.translate.notes import NoteWriter
from bridge.score.formats.musescore.translate.repeats import RepeatSigns
from bridge.score.musicxml.document import Element
from bridge.score.unfold.written_bars import Warnings

_BREAKS = {"line": "system", "section": "system", "page": "page"}
_STYLE_SETTINGS = ("concertPitch", "swingUnit", "swingRatio", "harmonyPlay")  # all that this module reads
IDS_PER_PART = 10**7


@dataclass
class ScoreContext:
    """What the parts of one score share."""

    grid: SharedBars
    repeats: RepeatSigns
    divisions: int  # of a quarter note, in the MusicXML
    style: dict[str, str]
    version: tuple[int, int]
    old_mordents: bool

    @cached_property
    def signature(self) -> bytes:
        """All of this as bytes, to tell whether an earlier translation of a part still holds."""
        settings = [self.style.get(name) for name in _STYLE_SETTINGS]
        own = ascii((self.divisions, settings, self.version, self.old_mordents)).encode()
        return own + self.grid.signature() + self.repeats.signature()


class PartWriter:
    """Writes the part with this `index`. `staves` pairs each <Staff> in the <Part> with its music.

    `sources` collects the <Note> or <Rest> of each <note>.
    """

    def __init__(
        self, part: Element, index: int, staves: list[tuple[Element, StaffMusic]], score: ScoreContext
    ) -> None:
        self.id, self._top, self._score, self._grid = f"P{index + 1}", index == 0, score, score.grid
        self.sources: list[Element] = []
        self.warnings = warnings = Warnings([])
        self._ids = count(index * IDS_PER_PART)
        concert_pitch = score.style.get("concertPitch") == "1"
        self._staves = [music for _, music in staves]
        signs = sorted(
            ((sign, place) for place, music in enumerate(self._staves) for sign in music.placed),
            key=lambda pair: pair[0].tick,
        )
        self.changes = InstrumentChanges(part, self.id, [sign for sign, _ in signs], concert_pitch, warnings)
        self._setups = [DeclaredStaff(staff, self.changes.instruments[0].element, concert_pitch) for staff, _ in staves]
        dynamics = [sign for sign, _ in signs if sign.tag == "Dynamic"] if score.version[0] == 3 else None
        self._writers = [
            NoteWriter(music, setup, place, len(staves), dynamics, self._ids, self.sources, warnings)
            for place, (music, setup) in enumerate(zip(self._staves, self._setups, strict=True))
        ]
        self._keys: dict[int, dict[int, str]] = defaultdict(dict)  # at the start of a bar, by bar and staff
        self._clefs: dict[int, dict[int, str]] = defaultdict(dict)
        self._clefs[0] = {place: setup.first_clef for place, setup in enumerate(self._setups)}
        self._insertions: dict[tuple[int, int], list[Insertion]] = defaultdict(list)  # by bar and staff
        self._place_signs(signs)
        self._marker = NotationMarker(self._staves, score.version, score.old_mordents, warnings)
        self._marker.mark()
        self._transposition = Transposition()
        self._position = 0  # in divisions from the start of the bar
        self._bar_start = 0

    def bars(self) -> Iterator[str]:
        repeats = self._score.repeats
        played: list[list[list[list[ChordOrRest]]]] = []  # by bar, staff and voice, with % signs written out
        for index, bar in enumerate(self._grid.bars):
            self._position, self._bar_start = 0, bar.start
            implicit = "" if bar.counted else ' implicit="yes"'
            xml = [f'<measure number="{bar.number}"{implicit}>', self._layout_break(index), repeats.left_barline(index)]
            xml.append(self._attributes(index))
            if self._top:
                xml.append(repeats.opening.get(index, ""))
                if index == 0 and (unit := self._score.style.get("swingUnit")):
                    xml.append(swing_sound(unit, self._score.style.get("swingRatio")))
            played.append([])
            shown = played[-1]
            for place, staff in enumerate(self._staves):
                if 0 < (back := staff.repeated_bars.get(index, 0)) <= index:
                    shown.append(played[index - back][place])
                else:
                    shown.append(staff.voices[index])
                    set_beams_and_stems(shown[-1], bar, self._grid.whole)
                self._write_staff(shown[-1], index, place, xml)
            xml.append(self._move(bar.end))
            if self._top:
                xml.append(repeats.closing.get(index, ""))
            xml += repeats.right_barline(index, self._marker.barline_fermatas.get(index, "")), "</measure>\n"
            yield "".join(xml)

    def _place_signs(self, signs: list[tuple[Placed, int]]) -> None:
        grid = self._grid
        sung = len(self._staves) == 1 and self._staves[0].sung
        writer = DirectionWriter(self._ids, self._score.style.get("harmonyPlay") != "0", sung)
        for sign, place in signs:
            if sign.tag in ("Clef", "KeySig"):
                self._place_clef_or_key(sign, place)
                continue
            last_bar = grid.index_at(sign.end - 1)
            for insertion in writer.translate(sign, place + 1, last_bar):
                self._insertions[last_bar if insertion.ends_line else sign.bar, place].append(insertion)

    def _place_clef_or_key(self, sign: Placed, place: int) -> None:
        if integer_in(sign.fields, "isCourtesy"):
            return
        bar = self._grid.bars[sign.bar]
        if sign.tag == "Clef":
            name = self._setups[place].clef_name(sign)
            if bar.start < sign.tick < bar.end:
                xml = f"<attributes>{clef_xml(name, place + 1)}</attributes>"
                self._insertions[sign.bar, place].append(Insertion(sign.tick, xml))
            else:
                self._clefs[sign.bar + (sign.tick == bar.end)][place] = name
        elif sign.tick == bar.start:
            self._keys[sign.bar][place] = key_content(sign.fields)
        elif sign.tick < bar.end:
            xml = f'<attributes><key number="{place + 1}">{key_content(sign.fields)}</key></attributes>'
            self._insertions[sign.bar, place].append(Insertion(sign.tick, xml))

    def _layout_break(self, index: int) -> str:
        kinds = {_BREAKS.get(text_in(each, "subtype")) for each in self._grid.bars[index - 1].breaks} if index else ()
        return next((f'<print new-{kind}="yes"/>' for kind in ("page", "system") if kind in kinds), "")

    def _attributes(self, index: int) -> str:
        bar, staves = self._grid.bars[index], range(len(self._staves))
        keys = self._keys.get(index, {})
        if index == 0:
            keys = {place: keys.get(place, key_content({})) for place in staves}
        xml = f"<divisions>{self._score.divisions}</divisions>" if index == 0 else ""
        if len(keys) == len(staves) and len(set(keys.values())) == 1:
            xml += f"<key>{keys[0]}</key>"
        else:
            xml += "".join(f'<key number="{place + 1}">{key}</key>' for place, key in keys.items())
        if index == 0 or bar.time_signature is not None:
            xml += time_xml(bar)
        if index == 0 and len(staves) > 1:
            xml += f"<staves>{len(staves)}</staves>"
        xml += "".join(clef_xml(name, place + 1) for place, name in sorted(self._clefs.get(index, {}).items()))
        if index == 0:
            has_main_staff = not all(setup.ossia for setup in self._setups)
            xml += "".join(setup.details(place, has_main_staff) for place, setup in enumerate(self._setups, 1))
        xml += self._transpose(bar.start)
        return xml and f"<attributes>{xml}</attributes>"

    def _transpose(self, tick: int) -> str:
        """Return a <transpose> if the one in force at `tick`, with the capo, is not the last that was written."""
        instrument, capo = self.changes.at(tick)
        interval = instrument.transposition
        if capo:
            interval = Transposition(interval.steps + round(capo * 7 / 12), interval.semitones + capo)
        changed, self._transposition = interval != self._transposition, interval
        return interval.xml() if changed else ""

    def _write_staff(self, voices: list[list[ChordOrRest]], index: int, place: int, xml: list[str]) -> None:
        """Append one bar of a staff. Each sign goes before the first chord at its position, or else after them all."""
        bar, writer, changes = self._grid.bars[index], self._writers[place], self.changes
        waiting: dict[int, str] = defaultdict(str)
        for insertion in sorted(self._insertions.get((index, place), ()), key=lambda each: not each.ends_line):
            waiting[insertion.tick] += insertion.xml
        instrument, named = changes.instruments[0], len(changes.instruments) > 1
        for chords in filter(None, voices):
            shift = bar.start - self._grid.bars[chords[0].bar].start
            for chord in chords:
                tick = chord.tick + shift
                if shift and tick >= bar.end:
                    break
                xml.append(self._move(tick))
                if changes.varies:
                    instrument, transpose = changes.at(tick)[0], self._transpose(tick)
                    xml.append(transpose and f"<attributes>{transpose}</attributes>")
                if tick in waiting:
                    xml.append(waiting.pop(tick))
                end = self._divisions(min(tick + chord.ticks, bar.end) if shift else tick + chord.ticks)
                for each in _with_graces(chord) if chord.graces else (chord,):
                    xml.append(writer.write(each, end - self._position, instrument, named))
                self._position = end
        for tick in sorted(waiting):
            xml += self._move(tick), waiting[tick]

    def _divisions(self, tick: int) -> int:
        """Return the position of a tick in the current bar, to the nearest division."""
        return (8 * self._score.divisions * (tick - self._bar_start) // self._grid.whole + 1) // 2

    def _move(self, tick: int) -> str:
        """Return the <forward> or <backup> that leads to a tick, if one is needed."""
        distance = self._divisions(tick) - self._position
        if not distance:
            return ""
        self._position += distance
        tag = "forward" if distance > 0 else "backup"
        return f"<{tag}><duration>{abs(distance)}</duration></{tag}>"


def _with_graces(chord: ChordOrRest) -> list[ChordOrRest]:
    """Return a chord and its grace notes in played order. Those after it are stored last first."""
    before = [grace for grace in chord.graces if not grace.follows_main_note]
    return [*before, chord, *(grace for grace in reversed(chord.graces) if grace.follows_main_note)]
