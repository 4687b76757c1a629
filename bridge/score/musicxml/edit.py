"""Search and edit a MusicXML tree without disturbing the rest of it, including its indentation."""

from collections.abc import Iterator
from itertools import takewhile

from lxml import etree

from bridge.score.musicxml.document import Element
from bridge.score.musicxml.values import STEPS, number, whole_number


def element(tag: str, *content: Element | str | float | None, **attributes: str) -> Element:
    """Create an element with this text or these children, skipping any that are None.

    An underscore in an attribute's name is written as a hyphen.
    """
    created = etree.Element(tag, {name.replace("_", "-"): value for name, value in attributes.items()})
    for item in content:
        if isinstance(item, str | int | float):
            created.text = item if isinstance(item, str) else f"{item:.10g}"
        elif item is not None:
            created.append(item)
    return created


def insert_before(anchor: Element, new: Element) -> None:
    """Insert `new` before `anchor`, with the same indentation."""
    previous, parent = anchor.getprevious(), anchor.getparent()
    space = previous.tail if previous is not None else None if parent is None else parent.text
    new.tail = space if space and space.isspace() else None
    anchor.addprevious(new)


def insert_child(parent: Element, new: Element, before: tuple[str, ...] = ()) -> None:
    """Append `new` to `parent`, but ahead of any child whose tag is in `before`, to keep the order of the schema."""
    if before and (later := next(parent.iterchildren(*before), None)) is not None:
        insert_before(later, new)
    else:
        if (last := next(reversed(parent), None)) is not None:
            new.tail, last.tail = last.tail, parent.text
        parent.append(new)


def remove(old: Element) -> None:
    """Remove an element, and restore the white space as it was before `insert_before` or `insert_child`."""
    parent, previous = old.getparent(), old.getprevious()
    if parent is not None:
        if previous is not None:
            previous.tail = old.tail
        parent.remove(old)


def positions(bar: Element) -> Iterator[tuple[float, Element]]:
    """Yield (position, child) for each child of a bar. Positions are in divisions from the start of the bar."""
    place = last = 0.0
    for child in bar:
        if child.tag == "note" and child.find("chord") is not None:
            yield last, child
            continue
        yield place, child
        if child.tag in ("note", "forward", "backup"):
            duration = number(child.findtext("duration")) or 0.0
            last, place = place, max(place + (-duration if child.tag == "backup" else duration), 0.0)


def blank_tempo(quarters_per_minute: float, blank_text: str) -> Element:
    """Create a tempo direction that is played but not visible.

    It carries `blank_text` as its words, because MuseScore 3 prints a tempo that has no words even when told not to.
    """
    kind = element("direction-type", element("words", blank_text))
    return element("direction", kind, element("sound", tempo=f"{quarters_per_minute:.6g}"), placement="above")


def chord_start(note: Element) -> Element:
    """Return the first <note> of this note's chord."""
    while next(note.iterchildren("chord"), None) is not None:
        if (earlier := next(note.itersiblings("note", preceding=True), None)) is None:
            break
        note = earlier
    return note


def chord_of(note: Element) -> list[Element]:
    """Return every <note> of this note's chord, in document order."""
    first = chord_start(note)
    return [first, *takewhile(lambda other: other.find("chord") is not None, first.itersiblings("note"))]


def top_note(notes: list[Element]) -> Element:
    """Return the highest of these notes, preferring notes that are struck to notes that continue a tie."""

    def sort_key(note: Element) -> tuple[bool, int, int, float]:
        step = STEPS.find((note.findtext("pitch/step") or "").strip())
        struck = note.find("tie[@type='stop']") is None
        return struck, whole_number(note.findtext("pitch/octave"), 0), step, number(note.findtext("pitch/alter")) or 0.0

    return notes[0] if len(notes) == 1 else max(notes, key=sort_key)
