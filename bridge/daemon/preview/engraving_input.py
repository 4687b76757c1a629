"""Prepare a score for Verovio: give every note and bar an id, and reserve space for the prosody labels."""

from copy import deepcopy
from dataclasses import dataclass

from lxml import etree

from bridge.daemon.preview.shown_parts import AS_WRITTEN, SheetView, allow_hidden_staves, interval_for, keep_parts
from bridge.interpret.model import NO_LABEL, Interpretation
from bridge.score.model import Score
from bridge.score.musicxml.document import Document, Element, bar_attribute
from bridge.score.musicxml.unplayed import remove_hidden

NOTE_PREFIX, BAR_PREFIX = "note-", "bar-"
# A placeholder lyric. Verovio gives lyrics a free row under the staff, and the page draws the label there.
LABEL_PLACEHOLDER = "¤"
MAX_VERSES = 12  # more than any hymn has; Verovio reserves a row for every verse number up to the highest
_PAGE_LAYOUT = ("print", "image", "link", "bookmark")


@dataclass(frozen=True)
class EngravingInput:
    xml: str
    measures: int
    note_ids: tuple[str, ...]  # the score's id for each numbered note in `xml`; tied notes share the id of the first
    hides_empty: bool  # whether a staff is left out of the systems in which it has no note
    interval: str  # by which Verovio transposes it, or empty


def make_engraving_input(
    document: Document, score: Score, interpretation: Interpretation, view: SheetView = AS_WRITTEN
) -> EngravingInput:
    labelled = {document.notes[source] for source in score.notes.source[interpretation.label != NO_LABEL].tolist()}
    struck = set(score.notes.id.tolist())
    root, ids = etree.Element("score-partwise", version="4.0"), list[str]()
    root.extend(deepcopy(each) for each in document.root.findall("part-list"))
    for name, bars in document.parts:
        part = etree.SubElement(root, "part", id=name)
        verse, last_struck = _free_verse(bars), dict[str, str]()
        for index, bar in enumerate(bars):
            measure = etree.SubElement(part, "measure", number=bar_attribute(bar, "number") or str(index + 1))
            measure.extend(deepcopy(child) for child in bar)
            remove_hidden(measure)
            for element in measure.iter(etree.Element):
                if element.tag not in ("instrument", "midi-instrument"):
                    element.attrib.pop("id", None)
            measure.set("id", f"{BAR_PREFIX}{index}")
            for note, copy in zip(bar.iterchildren("note"), measure.iterchildren("note"), strict=True):
                copy.set("id", f"{NOTE_PREFIX}{len(ids)}")
                ids.append(_sounding_id(note, document.note_ids[note], struck, last_struck))
                if view.has_labels and note in labelled:
                    etree.SubElement(
                        etree.SubElement(copy, "lyric", number=str(verse)), "text"
                    ).text = LABEL_PLACEHOLDER
    etree.strip_elements(root, *_PAGE_LAYOUT, etree.Entity, etree.Comment, etree.ProcessingInstruction, with_tail=False)
    if view.parts:
        keep_parts(root, view.parts)
    hides_empty = view.hides_empty and len(root.findall("part")) > 1
    if hides_empty:
        allow_hidden_staves(root)
    xml, measures = etree.tostring(root, encoding="unicode"), max(len(bars) for _, bars in document.parts)
    return EngravingInput(xml, measures, tuple(ids), hides_empty, interval_for(root, view.semitones))


def _sounding_id(note: Element, own_id: str, struck: set[str], last_struck: dict[str, str]) -> str:
    """Return the note's own id or, if it continues a tie, the id of the note that was struck."""
    pitch = "".join(text.strip() for each in note.findall("pitch") for text in each.itertext())
    if own_id in struck:
        last_struck[pitch] = own_id
    elif note.find("tie") is not None or note.find("notations/tied") is not None:
        return last_struck.get(pitch, own_id)
    return own_id


def _free_verse(bars: list[Element]) -> int:
    """Return a verse number below the part's own lyrics."""
    numbers = {lyric.get("number", "1") for bar in bars for lyric in bar.iter("lyric")}
    return (
        min(max((int(each) if each.isdecimal() and len(each) < 9 else 1 for each in numbers), default=0), MAX_VERSES)
        + 1
    )
