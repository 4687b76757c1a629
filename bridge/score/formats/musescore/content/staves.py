"""Read one staff, and give each chord, rest, sign and line its position."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from bridge.score.formats.musescore.content.bars import SharedBars, is_own_bar, opening_time_signature, stretch_of
from bridge.score.formats.musescore.content.values import Fields, fields_of, integer_in, text_in
from bridge.score.musicxml.document import Element
from bridge.score.musicxml.values import QUARTERS, BadValueError

VOICES = 4  # on each staff
MAX_DOTS = 4
MAX_CHORD_ELEMENTS = 2000  # a cluster of every MIDI key has 128
MAX_NESTED_TUPLETS = 6  # as many as MusicXML can number
_GRACES_AFTER = frozenset({"grace8after", "grace16after", "grace32after"})
GRACES = frozenset({"acciaccatura", "appoggiatura", "grace4", "grace16", "grace32"}) | _GRACES_AFTER
_BAR_REPEATS = ("RepeatMeasure", "MeasureRepeat")


class Notation(NamedTuple):
    """A piece of MusicXML for a note's <notations>."""

    xml: str
    group: str = ""  # the element that holds it, such as "articulations"
    shown: bool = True
    played: bool = True


@dataclass(slots=True, eq=False)
class ChordOrRest:
    element: Element
    fields: Fields
    bar: int
    voice: int
    tick: int
    ticks: int = 0
    value: str = ""  # such as "quarter", or "measure" for a whole-bar rest
    dots: int = 0
    ratio: tuple[int, int] = (1, 1)  # of its tuplets: (3, 2) for a triplet
    graces: list["ChordOrRest"] = field(default_factory=list)  # before and after it, in the order of the file
    grace: str = ""  # its kind, if it is a grace note itself
    notations: list[Notation] = field(default_factory=list)  # for its first note
    each_note: list[Notation] = field(default_factory=list)
    stem: str = ""
    beams: str = ""

    @property
    def follows_main_note(self) -> bool:
        return self.grace in _GRACES_AFTER


class Placed(NamedTuple):
    """Anything in a voice that takes no time, such as a clef, a text or a line. Only a line has its own `end`."""

    tag: str
    element: Element
    fields: Fields
    bar: int
    voice: int
    tick: int
    end: int


class StaffMusic:
    """The content of one <Staff>."""

    def __init__(self, grid: SharedBars) -> None:
        self.grid = grid
        self.voices: list[list[list[ChordOrRest]]] = []  # by bar and voice
        self.placed: list[Placed] = []
        self.sung = False
        self.measures: list[Element] = []
        self.repeated_bars: dict[int, int] = {}  # for each bar with a % sign, how many bars it looks back

    def read(self, staff: Element, only_bars_with: tuple[str, ...] | None = None) -> None:
        """Read every bar, or leave empty those that hold no element with one of these tags."""
        self.sung = next(staff.iter("syllabic"), None) is not None  # labels are lyrics too, but have no hyphens
        stretch = (1, 1)  # from a time signature of this staff alone
        with_signature = _bars_with(staff, ("TimeSig",))
        wanted = only_bars_with and _bars_with(staff, only_bars_with)
        for measure in filter(is_own_bar, staff.iterchildren("Measure")):
            if len(self.measures) == len(self.grid.bars):
                raise BadValueError("this staff has more bars than the top staff")
            if measure in with_signature and (signature := opening_time_signature(measure)) is not None:
                stretch = stretch_of(signature)
            if wanted is None or measure in wanted:
                voices = zip(range(VOICES), measure.iterchildren("voice"), strict=False)
                self.voices.append([self._read_voice(voice, number, stretch) for number, voice in voices])
            else:
                self.voices.append([])
            self.measures.append(measure)
        self.voices += [[] for _ in self.grid.bars[len(self.voices) :]]
        self.placed.sort(key=lambda each: each.tick)

    @cached_property
    def in_time_order(self) -> list[list[ChordOrRest]]:
        """The chords and rests of each voice, through the whole score."""
        return [
            sorted((each for bar in self.voices if voice < len(bar) for each in bar[voice]), key=lambda c: c.tick)
            for voice in range(VOICES)
        ]

    def between(self, voice: int, start: int, end: int) -> range:
        """Return the indexes into `in_time_order[voice]` from tick `start` up to, but not including, tick `end`."""
        chords = self.in_time_order[voice]
        return range(*(bisect_left(chords, tick, key=lambda chord: chord.tick) for tick in (start, end)))

    def chord_at(self, voice: int, tick: int) -> ChordOrRest | None:
        found = (
            self.between(voice, tick - self.grid.rounding, tick + self.grid.rounding) if 0 <= voice < VOICES else None
        )
        return self.in_time_order[voice][found[0]] if found else None

    def chord_from(self, first: ChordOrRest, location: Fields) -> ChordOrRest | None:
        """Return the chord or grace note on this staff that a <location> points to from the chord `first`."""
        tick = self.grid.other_end(location, first.bar, first.tick)
        last = self.chord_at(first.voice + integer_in(location, "voices"), tick)
        if last and "grace" in location:
            return last.graces[index] if 0 <= (index := integer_in(location, "grace")) < len(last.graces) else None
        return last

    def _read_voice(self, content: Element, voice: int, stretch: tuple[int, int]) -> list[ChordOrRest]:
        index = len(self.measures)
        bar = self.grid.bars[index]
        tick, ratios = bar.start, [stretch]
        chords: list[ChordOrRest] = []
        graces: list[ChordOrRest] = []
        opening: list[Notation] = []  # tuplets that start on the next chord
        stem = ""
        unapplied = 0  # the sum of the moves that only make up for rounding
        for element in content:
            tag, fields = element.tag, {child.tag: child for child in element}
            if tag in ("Chord", "Rest"):
                chord = ChordOrRest(element, fields, index, voice, tick, stem=stem)
                self._read_length(chord, ratios[-1])
                stem = ""
                if chord.grace:
                    graces.append(chord)
                    continue
                chord.graces, graces, chord.notations, opening = graces, [], opening, []
                chords.append(chord)
                tick += chord.ticks
                if chord.value == "measure":  # a damaged bar may hold one among its notes
                    chord.ticks = max(min(tick, bar.end) - chord.tick, 0)
            elif tag == "location":
                unapplied += self.grid.ticks(text_in(fields, "fractions", "0"))
                if abs(unapplied) > self.grid.rounding:
                    tick, unapplied = max(tick + unapplied, bar.start), 0
            elif tag == "Spanner":
                self._add_line(element.get("type", ""), fields, voice, tick)
            elif tag == "Tuplet":
                opening.append(_open_tuplet(fields, ratios))
            elif tag == "endTuplet" and len(ratios) > 1:
                ratios.pop()
                if opening:
                    opening.pop()
                elif chords:
                    chords[-1].notations.append(Notation(f'<tuplet type="stop" number="{len(ratios)}"/>'))
            elif tag == "Beam":
                stem = text_in(fields, "StemDirection")
            elif tag in _BAR_REPEATS:
                self._add_bar_repeat(content, integer_in(fields, "subtype", 1))
                tick = bar.end
            elif isinstance(tag, str):
                self.placed.append(Placed(tag, element, fields, index, voice, min(tick, bar.end), tick))
        return chords

    def _read_length(self, chord: ChordOrRest, ratio: tuple[int, int]) -> None:
        fields, bar = chord.fields, self.grid.bars[chord.bar]
        if len(chord.element) > MAX_CHORD_ELEMENTS:
            raise BadValueError(f"a chord has more than the limit of {MAX_CHORD_ELEMENTS:,} notes and signs")
        chord.value = text_in(fields, "durationType")
        if chord.value == "measure":
            stated = self.grid.ticks(text_in(fields, "duration", "0")) if chord.tick > bar.start else 0
            chord.ticks = stated if stated > 0 else bar.end - bar.start
            return
        if chord.value not in QUARTERS:
            raise BadValueError(f"<durationType> should be a note value, but is {chord.value[:40]!r}")
        if "dots" in fields:
            chord.dots = min(max(integer_in(fields, "dots"), 0), MAX_DOTS)
        if not GRACES.isdisjoint(fields):
            chord.grace = min(GRACES.intersection(fields))
            return
        ticks = self.grid.whole // 1024 * int(256 * QUARTERS[chord.value])
        ticks = 2 * ticks - (ticks >> chord.dots)
        if "duration" in fields and (stated := self.grid.ticks(fields["duration"].text)) > 0:
            if 2 * stated == ticks:  # each chord of a two-note tremolo shows the length of both
                ratio = (2 * ratio[0], ratio[1])
            else:
                ticks = stated
        chord.ratio, chord.ticks = ratio, ticks * ratio[1] // ratio[0]

    def _add_line(self, kind: str, spanner: Fields, voice: int, tick: int) -> None:
        """Add a line where it starts. The <Spanner> at its end has no content, and is skipped."""
        if kind in spanner and "next" in spanner and (location := spanner["next"].find("location")) is not None:
            index = len(self.measures)
            end = self.grid.other_end(fields_of(location), index, tick)
            start = min(tick, self.grid.bars[index].end)
            self.placed.append(Placed(kind, spanner[kind], fields_of(spanner[kind]), index, voice, start, end))

    def _add_bar_repeat(self, voice: Element, bars: int) -> None:
        """Note the bars that a % sign covers. The sign for four bars stands in the second of them."""
        place = next((each.findtext("measureRepeatCount") for each in voice.iterancestors("Measure")), None)
        first = len(self.measures) - (place == "2")
        if bars in (1, 2, 4):
            self.repeated_bars |= dict.fromkeys(range(first, first + bars), bars)


def _bars_with(staff: Element, tags: tuple[str, ...]) -> set[Element]:
    return {measure for each in staff.iter(*tags) for measure in each.iterancestors("Measure")}


def _open_tuplet(fields: Fields, ratios: list[tuple[int, int]]) -> Notation:
    """Push a tuplet's ratio onto `ratios`, and return the notation for its start."""
    actual, normal = integer_in(fields, "actualNotes"), integer_in(fields, "normalNotes")
    if min(actual, normal) < 1 or len(ratios) > MAX_NESTED_TUPLETS:
        raise BadValueError(f"a tuplet of {actual} in the time of {normal}, at depth {len(ratios)}, cannot be read")
    ratios.append((ratios[-1][0] * actual, ratios[-1][1] * normal))
    hidden = text_in(fields, "visible") == "0"
    bracket = "2" if hidden else text_in(fields, "bracketType")
    look = {"1": ' bracket="yes"', "2": ' bracket="no"'}.get(bracket, "")
    look += ' show-number="none"' * (hidden or text_in(fields, "numberType") == "2")
    counts = ""
    if math.prod(ratios[-2]) > 1:  # the note's own ratio is then not the one to print
        counts = "".join(
            f"<tuplet-{name}><tuplet-number>{count}</tuplet-number></tuplet-{name}>"
            for name, count in (("actual", actual), ("normal", normal))
        )
    return Notation(f'<tuplet type="start" number="{len(ratios) - 1}"{look}>{counts}</tuplet>')
