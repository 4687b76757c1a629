"""Find the bars that all staves share: their positions, time signatures and printed numbers."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property

from lxml import etree

from bridge.common.limits import MAX_PLAYED_BARS
from bridge.score.formats.musescore.content.values import Fields, fields_of, fraction, integer_in, is_off, unstyled
from bridge.score.musicxml.attributes import MAX_BEATS
from bridge.score.musicxml.document import Element
from bridge.score.musicxml.values import BadValueError, whole_number

BASE_TICKS_PER_WHOLE = 2**12 * 3**3 * 5**2 * 7  # exact for the shortest dotted notes, and for nested tuplets
LARGEST_TUPLET = 128  # the notes of a larger one are placed to the nearest tick
ROUNDING_PER_WHOLE = 1100  # MuseScore 3 rounds positions in tuplets by less than this, and no note is so short
_FRAMES = ("VBox", "HBox", "TBox", "FBox")


@dataclass(slots=True)
class SharedBar:
    """One bar, as the top staff describes it."""

    start: int
    end: int
    time: tuple[int, int]
    time_signature: Fields | None  # set if the bar starts with one
    beam_groups: tuple[tuple[int, int], ...]  # the time signature's own: (position in 32nds, action)
    number: str
    counted: bool
    fields: Fields  # of the <Measure>
    title: str  # of the section that starts here, from the frames before the bar
    breaks: list[Fields] = field(default_factory=list)  # each <LayoutBreak> after the bar


class SharedBars:
    """The bars of a score. Positions are in ticks from the start of the score, `whole` to the whole note."""

    def __init__(self, score: Element) -> None:
        tuplets = {whole_number(each.text, 1) for each in score.iter("actualNotes", "stretchN")}
        self.whole = math.lcm(BASE_TICKS_PER_WHOLE, *(count for count in tuplets if 0 < count <= LARGEST_TUPLET))
        self.rounding = self.whole // ROUNDING_PER_WHOLE
        self.bars: list[SharedBar] = []
        self._starts: list[int] = []
        self._next_number = 1
        self._staves: list[Element] = []

    def read(self, staves: list[Element]) -> None:
        title, self._staves = "", staves
        for child in staves[0] if staves else ():
            if child.tag == "Measure" and is_own_bar(child):
                self._add_bar(child, title)
                title = ""
            elif child.tag in _FRAMES:
                title = title or _heading(child)
                self._add_breaks(child)

    def signature(self) -> bytes:
        """Return all that the translation of a part uses of these bars."""
        bars = [
            (
                (bar.start, bar.end, bar.time, bar.beam_groups, bar.number, bar.counted),
                [
                    etree.tostring(each)
                    for fields in (bar.time_signature or {}, *bar.breaks)
                    for each in fields.values()
                ],
                (bar.time_signature is None, len(bar.breaks)),
            )
            for bar in self.bars
        ]
        return ascii((self.whole, bars)).encode()

    def ticks(self, text: str | None) -> int:
        """Convert a fraction of a whole note, such as "3/8", to ticks."""
        numerator, denominator = fraction(text)
        return self.whole * numerator // denominator

    def index_at(self, tick: int) -> int:
        return max(bisect_right(self._starts, tick) - 1, 0)

    def other_end(self, location: Fields, bar: int, tick: int) -> int:
        """Return the tick that a <location> points to, from `tick` in the bar with index `bar`."""
        target = bar + integer_in(location, "measures")
        if target >= len(self.bars):
            return self.bars[-1].end
        shift = self.ticks(location["fractions"].text) if "fractions" in location else 0
        return min(max(self.bars[max(target, 0)].start + tick - self.bars[bar].start + shift, 0), self.bars[-1].end)

    @cached_property
    def _shared_signatures(self) -> dict[int, Fields]:
        """By bar, the time signature of a lower staff, for where the top staff has one of its own."""
        return {
            index: signature
            for staff in reversed(self._staves[1:])
            for index, measure in enumerate(filter(is_own_bar, staff.iterchildren("Measure")))
            if (signature := opening_time_signature(measure)) is not None and stretch_of(signature) == (1, 1)
        }

    def _add_bar(self, measure: Element, title: str) -> None:
        if len(self.bars) >= MAX_PLAYED_BARS:
            raise BadValueError(f"the score is longer than the limit of {MAX_PLAYED_BARS:,} bars")
        fields, signature = fields_of(measure), opening_time_signature(measure)
        start, time, groups = (
            (last.end, last.time, last.beam_groups) if self.bars and (last := self.bars[-1]) else (0, (4, 4), ())
        )
        if signature is not None and stretch_of(signature) != (1, 1):
            signature = self._shared_signatures.get(len(self.bars), signature)
        if signature is not None:
            time, groups = _shared_time(signature), _beam_groups(signature)
        length = self.ticks(measure.get("len")) if measure.get("len") else self.whole * time[0] // time[1]
        if length <= 0:
            raise BadValueError("the bar's length should be positive")
        counted = "irregular" not in fields or is_off(fields, "irregular")
        self._next_number += integer_in(fields, "noOffset")
        number = self._next_number - (not counted)  # a pickup is bar 0, and the halves of a split bar share a number
        self._next_number += counted
        self._starts.append(start)
        self.bars.append(SharedBar(start, start + length, time, signature, groups, str(number), counted, fields, title))
        if "LayoutBreak" in fields:
            self._add_breaks(measure)

    def _add_breaks(self, holder: Element) -> None:
        for fields in map(fields_of, holder.iterchildren("LayoutBreak")) if self.bars else ():
            self.bars[-1].breaks.append(fields)
            if unstyled(fields.get("subtype")) == "section" and not is_off(fields, "startWithMeasureOne"):
                self._next_number = 1


def is_own_bar(measure: Element) -> bool:
    """Return whether a <Measure> is a real bar. A multi-bar rest is stored as well as the bars that it stands for."""
    return measure.get("len") is None or measure.find("multiMeasureRest") is None


def opening_time_signature(measure: Element) -> Fields | None:
    """Return the time signature at the start of a bar. One later in the bar only announces the next bar's."""
    first = next(measure.iter("TimeSig", "Chord", "Rest"), None)
    return fields_of(first) if first is not None and first.tag == "TimeSig" else None


def stretch_of(signature: Fields) -> tuple[int, int]:
    """Return the length of a bar in a staff's own time signature over that of the shared bar, as a fraction."""
    return max(integer_in(signature, "stretchN", 1), 1), max(integer_in(signature, "stretchD", 1), 1)


def _shared_time(signature: Fields) -> tuple[int, int]:
    beats, unit = integer_in(signature, "sigN"), integer_in(signature, "sigD")
    if not (0 < beats <= MAX_BEATS and 0 < unit <= MAX_BEATS):
        raise BadValueError(f"{beats}/{unit} is not a time signature")
    own, shared = stretch_of(signature)
    common = math.gcd(beats * shared, own)
    return beats * shared // common, unit * own // common


def _beam_groups(signature: Fields) -> tuple[tuple[int, int], ...]:
    nodes = signature["Groups"].findall("Node")[:MAX_BEATS] if "Groups" in signature else []
    return tuple((whole_number(node.get("pos"), 0), whole_number(node.get("action"), 0)) for node in nodes)


def _heading(frame: Element) -> str:
    """Return a frame's title, or else its subtitle, or else the first line of a text that is no credit."""
    texts = {(text.findtext("style") or "").lower(): text for text in reversed(frame.findall("Text"))}
    chosen = next((texts[style] for style in ("title", "subtitle", "frame", "") if style in texts), None)
    return "" if chosen is None else unstyled(chosen.find("text")).strip().partition("\n")[0]
