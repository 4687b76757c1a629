"""Write the annotated MusicXML: the user's own file, with labels, phrase marks and playback data added."""

import io
import re
from collections.abc import Mapping
from copy import copy
from functools import cache

from bridge.interpret.model import Interpretation
from bridge.perform.model import Performance
from bridge.render.outputs.editor_marks import LabelForm, LabelMark, note_marks
from bridge.render.outputs.editor_tempos import fermata_stretches, tempo_marks
from bridge.score.annotations import marks
from bridge.score.formats.musescore.read import MuseScoreDocument
from bridge.score.musicxml.document import Document, Element
from bridge.score.musicxml.edit import blank_tempo, chord_start, element, insert_before, insert_child
from bridge.score.musicxml.values import whole_number

_AFTER_IDENTIFICATION = ("defaults", "credit", "part-list", "part", "measure")
_AFTER_LYRIC = ("play", "listen")
_OLDER_MUSESCORE = re.compile(r"MuseScore [123]\.")


def annotated_score(document: Document, interpretation: Interpretation, performance: Performance) -> bytes:
    """Return the annotated score as MusicXML. The document's tree is changed in place.

    The marks suit MuseScore 4, unless an older MuseScore wrote the file.
    """
    is_for_4 = not _is_from_older_musescore(document)
    chosen = note_marks(document, interpretation, performance, sings_lyrics=is_for_4)
    stretches = fermata_stretches(document, is_musescore_4=True, with_own=False) if is_for_4 else {}
    _write_version(document.root)
    _write_velocities(document, chosen.velocities)
    _write_tempos(document, tempo_marks(performance, stretches, imported_bars=_bars_with_tempos(document)))
    for source, text in chosen.phrases.items():
        style = {"font_size": str(marks.PHRASE_POINTS), "font_style": "italic", "color": marks.PHRASE_COLOUR}
        _write_staff_text(document.notes[source], element("words", text, **style))
    _write_labels(document, chosen.labels)
    stream = io.BytesIO()  # `tostring` would hold two more copies of a large score
    document.root.getroottree().write(stream, encoding="UTF-8", xml_declaration=True)
    stream.write(b"\n")
    return stream.getvalue()


def _is_from_older_musescore(document: Document) -> bool:
    if isinstance(document, MuseScoreDocument):
        return document.file.version[0] < 4
    return bool(_OLDER_MUSESCORE.match(document.root.findtext("identification/encoding/software") or ""))


def _write_version(root: Element) -> None:
    if (identification := root.find("identification")) is None:
        insert_child(root, identification := element("identification"), _AFTER_IDENTIFICATION)
    if (fields := identification.find("miscellaneous")) is None:
        insert_child(identification, fields := element("miscellaneous"))
    insert_child(fields, element("miscellaneous-field", marks.VERSION, name=marks.VERSION_FIELD))


def _write_velocities(document: Document, velocities: Mapping[int, int]) -> None:
    """Set each note's velocity. Notes with the user's own velocity or colour are skipped, as it would be lost."""
    coloured = {head.getparent() for head in document.root.iter("notehead") if head.get("color")}
    values = [(f"{value / 0.9:.2f}", marks.velocity_colour(value)) for value in range(128)]
    for source, value in velocities.items():
        note = document.notes[source]
        if note.get("dynamics") is None and note.get("color", "#000000") == "#000000" and note not in coloured:
            note.set("dynamics", values[value][0])
            note.set("color", values[value][1])


def _bars_with_tempos(document: Document) -> set[int]:
    tempos = [each for each in document.root.iter("sound", "metronome") if each.tag != "sound" or each.get("tempo")]
    holders = {holder for each in tempos for holder in each.iterancestors()}
    return {index for _, bars in document.parts for index, bar in enumerate(bars) if bar in holders}


def _write_tempos(document: Document, tempos: Mapping[int, float]) -> None:
    template = blank_tempo(1, marks.GENERATED_TEMPO_TEXT)
    for source, rate in tempos.items():
        direction = copy(template)  # lxml copies the children too
        direction[-1].set("tempo", f"{rate:.2f}")
        insert_before(chord_start(document.notes[source]), direction)


def _write_staff_text(note: Element, words: Element) -> None:
    places = [element(tag, text) for tag in ("voice", "staff") if (text := note.findtext(tag))]
    insert_before(chord_start(note), element("direction", element("direction-type", words), *places, placement="above"))


def _write_labels(document: Document, labels: Mapping[int, LabelMark]) -> None:
    verses = _free_verses(document)
    followers = _AFTER_LYRIC if next(document.root.iter(*_AFTER_LYRIC), None) is not None else ()

    @cache
    def lyric(verse: str, colour: str, text: str) -> Element:
        return element("lyric", element("text", text), number=verse, color=colour)

    for source, label in labels.items():
        note = document.notes[source]
        if label.form is LabelForm.FINGERING:
            fingering = element("notations", element("technical", element("fingering", label.text)))
            insert_child(note, fingering, ("lyric", *_AFTER_LYRIC))
        elif label.form is LabelForm.STAFF_TEXT:
            _write_staff_text(note, element("words", label.text, color=label.colour))
        else:
            verse = verses.get(note.getparent(), "1") if verses else "1"
            insert_child(note, copy(lyric(verse, label.colour, label.text)), followers)


def _free_verses(document: Document) -> dict[Element | None, str]:
    """Return the first unused verse number for each bar of the parts that have lyrics."""
    verses: dict[Element | None, str] = {}
    for _, bars in document.parts:
        if used := {lyric.get("number", "1") for bar in bars for lyric in bar.iter("lyric")}:
            verses |= dict.fromkeys(bars, str(1 + max(len(used), *(whole_number(name, 0) for name in used))))
    return verses
