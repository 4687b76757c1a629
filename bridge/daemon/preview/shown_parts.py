"""Change a copy of a score for the engraver: leave parts out, let empty staves be hidden, and choose a new key."""

from collections.abc import Collection, Iterator
from copy import deepcopy
from dataclasses import dataclass

from lxml import etree

from bridge.score.musicxml.document import Element
from bridge.score.musicxml.values import number

# Marks that are printed once, above the top part, but hold for every player.
_shared_marks = etree.XPath(
    "direction[@system or direction-type[metronome or rehearsal or segno or coda]"
    " or sound[@tempo or @dacapo or @dalsegno or @tocoda or @fine]]"
)
_UNSEEN_NOTE = (
    '<note print-object="no"><grace/><unpitched><display-step>B</display-step><display-octave>4</display-octave>'
    "</unpitched><voice>1</voice><type>quarter</type></note>"
)
SHORT_NAME_LETTERS = 10  # a longer name on every system would take too much of the width


@dataclass(frozen=True)
class SheetView:
    """How the user wants to see a score."""

    parts: tuple[int, ...] = ()  # those that are shown, from 0; empty for all
    hides_empty: bool = False
    semitones: int = 0
    has_labels: bool = True  # whether a row is kept free for them under each melody


AS_WRITTEN = SheetView()


def keep_parts(root: Element, kept: Collection[int]) -> None:
    """Remove all other parts. The top part's tempo marks, rehearsal marks and endings move to the first that stays."""
    parts = root.findall("part")
    if 0 not in kept:
        _copy_shared_marks(parts[0], parts[min(kept)])
    removed = {part.get("id") for index, part in enumerate(parts) if index not in kept}
    for element in (*parts, *root.iterfind("part-list/score-part")):
        if element.get("id") in removed:
            _remove(element)
    for group in root.findall("part-list/part-group"):  # what is left of a bracket is seldom a group
        _remove(group)


def allow_hidden_staves(root: Element) -> None:
    """Prepare for Verovio's condensing, and name the staves on every system, since they then differ between systems."""
    for part in root.iterfind("part-list/score-part"):
        name = part.find("part-name")
        if name is not None and not (part.findtext("part-abbreviation") or "").strip():
            etree.strip_elements(part, "part-abbreviation", with_tail=False)
            name.addnext(short := etree.Element("part-abbreviation"))
            short.text = _shortened(" ".join((name.text or "").split()))
    _keep_top_staff_where_needed(root.findall("part"))
    # Verovio condenses only a score with two brackets or more, so add two that are not drawn.
    for listed in root.iterfind("part-list"):
        for group in ("outer", "inner"):
            start = etree.Element("part-group", type="start", number=group)
            etree.SubElement(start, "group-symbol").text = "none"
            etree.SubElement(start, "group-barline").text = "no"
            listed.insert(0, start)
            etree.SubElement(listed, "part-group", type="stop", number=group)


def interval_for(root: Element, semitones: int) -> str:
    """Return Verovio's name for the interval of that size which leaves the fewest sharps or flats in any signature."""
    if not semitones:
        return ""
    keys = [round(number(each.text) or 0) for each in root.iter("fifths")] or [0]
    sharpwards = 7 * abs(semitones) % 12  # the interval as steps on the circle of fifths; or 12 fewer
    sign = 1 if semitones > 0 else -1
    fifths = min((sharpwards, sharpwards - 12), key=lambda steps: max(abs(key + sign * steps) for key in keys))
    octaves = (abs(semitones) - 7 * fifths) // 12
    steps = 4 * fifths + 7 * octaves
    quality = "d" if fifths < -5 else "m" if fifths < -1 else "P" if fifths < 2 else "M" if fifths < 6 else "A"
    return f"{'+' if semitones > 0 else '-'}{quality}{steps + 1}"


def _keep_top_staff_where_needed(parts: list[Element]) -> None:
    """Put an unseen note in the top staff where it has a mark for all players, or where all rest for a second bar.

    Otherwise that mark, or that whole system, would be hidden with the staff.
    """
    was_silent = False
    for bars in zip(*parts, strict=False):
        resting = [all(note.find("rest") is not None for note in bar.iterchildren("note")) for bar in bars]
        is_silent = all(resting)
        if (is_silent and was_silent) or (resting[0] and _shared_marks(bars[0])):
            bars[0].append(etree.fromstring(_UNSEEN_NOTE))
        was_silent = is_silent


def _shortened(name: str) -> str:
    if len(name) <= SHORT_NAME_LETTERS:
        return name
    first, *others = name.split()
    return " ".join([f"{first[:4]}.", *(word for word in others[-1:] if len(word) <= 3)])  # as in "Viol. II"


def _copy_shared_marks(top: Element, part: Element) -> None:
    for (source, source_divisions), (bar, divisions) in zip(_bars(top), _bars(part), strict=False):
        if (marks := _shared_marks(source)) and not _shared_marks(bar):
            places = [(quarter, each) for quarter, each in _positions(bar, divisions) if each.tag == "note"]
            for quarter, mark in _positions(source, source_divisions):
                if mark in marks:
                    _insert_mark(deepcopy(mark), quarter, bar, places, divisions)
        if bar.find("barline/ending") is None:
            for barline in source.iterfind("barline[ending]"):
                _insert_barline(deepcopy(barline), bar)


def _insert_mark(
    mark: Element, quarter: float, bar: Element, notes: list[tuple[float, Element]], divisions: float
) -> None:
    """Put a direction before the last note that starts at or before `quarter`, with an offset for the rest."""
    etree.strip_elements(mark, "staff", "voice", "offset", with_tail=False)
    start, note = max((each for each in notes if each[0] <= quarter), key=lambda each: each[0], default=(0.0, None))
    if offset := round((quarter - start) * divisions):
        etree.SubElement(mark, "offset").text = str(offset)
    bar.insert(len(bar) if note is None else bar.index(note), mark)


def _insert_barline(barline: Element, bar: Element) -> None:
    side = barline.get("location", "right")
    for own in bar.findall("barline"):
        if own.get("location", "right") == side:
            _remove(own)
    bar.insert(0 if side == "left" else len(bar), barline)


def _bars(part: Element) -> Iterator[tuple[Element, float]]:
    """Yield each bar with its divisions to the quarter."""
    divisions = 1.0
    for bar in part:
        divisions = number(bar.findtext("attributes/divisions")) or divisions
        yield bar, divisions


def _positions(bar: Element, divisions: float) -> Iterator[tuple[float, Element]]:
    """Yield each element of a bar, except the further notes of a chord, with its position in quarters."""
    quarter = 0.0
    for element in list(bar):
        if element.find("chord") is None:
            yield quarter, element
            quarter += (number(element.findtext("duration")) or 0) / divisions * (-1 if element.tag == "backup" else 1)


def _remove(element: Element) -> None:
    if (parent := element.getparent()) is not None:
        parent.remove(element)
