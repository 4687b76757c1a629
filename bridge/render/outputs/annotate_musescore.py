"""Write NAME.annotated.mscz: the user's MuseScore file, with labels and the playback data that its version obeys."""

from bisect import bisect
from collections.abc import Mapping
from copy import copy
from fractions import Fraction
from functools import cache
from typing import TypeVar

import numpy as np

from bridge.interpret.model import Interpretation
from bridge.perform.model import Performance
from bridge.render.outputs.editor_dynamics import LEVELS, hidden_dynamics
from bridge.render.outputs.editor_marks import LabelForm, LabelMark, first_playings, note_marks
from bridge.render.outputs.editor_tempos import fermata_stretches, section_ends, tempo_marks, written_positions
from bridge.score.annotations import marks, musescore
from bridge.score.annotations.musescore import colour_element, location
from bridge.score.formats.musescore.read import MuseScoreDocument
from bridge.score.formats.musescore.save import mscz_bytes
from bridge.score.model import Score
from bridge.score.musicxml.document import Element
from bridge.score.musicxml.edit import element, insert_before, insert_child
from bridge.score.musicxml.values import whole_number

Value = TypeVar("Value")
DYNAMICS_BY_VOICE = (4, 40)  # the first format in which a dynamic can belong to one voice
TICKS_PER_QUARTER = 480
# The first releases of MuseScore 4 play a tempo line even when it is switched off. They change the tempo at these
# shares of its length, except where there is a tempo mark.
LINE_STEPS = (0.25, 0.5, 0.75)


def annotated_mscz(document: MuseScoreDocument, interpretation: Interpretation, performance: Performance) -> bytes:
    """Return the annotated file. MuseScore's tree in `document.file` is changed in place."""
    file, score, sources = document.file, performance.score, document.sources
    is_4 = file.version[0] > 3
    own = {source: index for index, source in reversed(list(enumerate(sources))) if source.tag == "Note"}
    absent = set(range(len(sources))) - set(own.values())  # such as the notes that a % sign stands for

    def on_notes(values: Mapping[int, Value]) -> dict[Element, Value]:
        return {sources[index]: value for index, value in values.items() if index not in absent}

    chosen = note_marks(document, interpretation, performance, sings_lyrics=is_4)
    musescore.remove_generated(file.root)
    musescore.write_version(file.root)
    has_copies = bool(file.root.xpath("Score/Staff[position() > 1]/Measure/voice/Tempo"))
    steps = _editors_own_steps(score, has_lines=musescore.switch_off_tempo_lines(file.root))
    stretches = fermata_stretches(document, is_4, with_own=True, interruptions=list(steps.values()))
    tempos = tempo_marks(performance, stretches, absent=absent, pausing_bars=section_ends(document))
    _add_before_chords(on_notes({index: _tempo(rate) for index, rate in tempos.items()}))
    _restate_tempos(file.root, score, tempos, steps, even_if_marked=has_copies)
    _write_velocities(on_notes(chosen.velocities), is_4)
    if is_4:
        by_voice = file.version >= DYNAMICS_BY_VOICE
        levels = hidden_dynamics(score, chosen.velocities, by_voice, absent)
        _add_before_chords(on_notes({index: _dynamic(level, by_voice) for index, level in levels.items()}))
    _add_before_chords(on_notes({index: _phrase(text) for index, text in chosen.phrases.items()}))
    _write_labels(on_notes(chosen.labels))
    return mscz_bytes(file, marks.GENERATED_PREFIX.encode(), musescore.remove_generated)


def _add_before_chords(items: Mapping[Element, Element]) -> None:
    """Put each item just before its note's chord, and so after any mark of the composer's, which it then overrides."""
    for note, item in items.items():
        insert_before(next(note.iterancestors()), item)


def _blank(tag: str, *properties: Element | None) -> Element:
    return element(tag, *properties, element("autoplace", 0), element("text", marks.GENERATED_TEMPO_TEXT))


_TEMPO = _blank("Tempo", element("tempo"))


def _tempo(quarters_per_minute: float) -> Element:
    mark = copy(_TEMPO)  # lxml copies the children too
    mark[0].text = f"{round(quarters_per_minute / 60, 5):.10g}"
    return mark


def _dynamic(level: str, by_voice: bool) -> Element:
    voice = element("voiceAssignment", "currentVoiceOnly") if by_voice else None
    hidden = element("visible", 0), colour_element(marks.HIDDEN_DYNAMIC_COLOUR)
    return _blank("Dynamic", element("subtype", level), element("velocity", LEVELS[level]), voice, *hidden)


def _phrase(text: str) -> Element:
    style = colour_element(marks.PHRASE_COLOUR), element("size", marks.PHRASE_POINTS), element("italic", 1)
    return element("StaffText", *style, element("text", text))


def _editors_own_steps(score: Score, has_lines: bool) -> dict[float, tuple[int, float]]:
    """Return the places where MuseScore would change the tempo by itself: the composer's marks, and tempo lines' steps.

    Each is (written bar, quarters into it), by its written position.
    """
    quarters = [tempo.quarter for tempo in score.tempos if tempo.exact]
    for change in score.tempo_changes if has_lines else ():
        ticks = round((change.end - change.quarter) * TICKS_PER_QUARTER)
        quarters += [change.quarter + int(share * ticks) / TICKS_PER_QUARTER for share in LINE_STEPS]
    bars = [score.bars[index] for index in score.bars_at(np.array(quarters)).tolist()]
    places = written_positions(score, np.array(quarters)).tolist()
    return {
        place: (bar.measure, quarter - bar.quarter) for place, bar, quarter in zip(places, bars, quarters, strict=True)
    }


def _restate_tempos(
    root: Element,
    score: Score,
    tempos: Mapping[int, float],
    steps: Mapping[float, tuple[int, float]],
    even_if_marked: bool,
) -> None:
    """Repeat the tempo that is in force at each of `steps`.

    These marks go in the last staff, which MuseScore reads after the composer's marks on the top one. Use
    `even_if_marked` if those are shown again on lower staves, where they would override a mark on a higher one.
    """
    rows = np.flatnonzero(first_playings(score) & np.isin(score.notes.source, list(tempos)))
    marked = dict(
        zip(
            written_positions(score, score.notes.quarter[rows]).tolist(), score.notes.source[rows].tolist(), strict=True
        )
    )
    places, bars = sorted(marked), root.xpath("Score/Staff[last()]/Measure[not(@len and multiMeasureRest)]")
    for place, (measure, offset) in steps.items():
        earlier, voice = bisect(places, place), bars[measure].find("voice")
        if earlier and (even_if_marked or place not in marked) and voice is not None:
            mark, move = _tempo(tempos[marked[places[earlier - 1]]]), Fraction(offset / 4).limit_denominator(1920)
            voice[:0] = [location(move), mark, location(-move)] if move else [mark]


def _write_velocities(velocities: Mapping[Element, int], is_4: bool) -> None:
    """Set each note's velocity. Notes with the user's own velocity or colour are skipped, as it would be lost."""
    kind = () if is_4 else (element("veloType", "user"),)
    added = [
        element("added", colour_element(marks.velocity_colour(value)), element("velocity", value), *map(copy, kind))
        for value in range(128)
    ]
    for note, value in velocities.items():
        if next(note.iterchildren("velocity", "veloType", "color"), None) is None:
            note.extend(copy(added[value]))


def _write_labels(labels: Mapping[Element, LabelMark]) -> None:
    verses: dict[Element, int] = {}  # the first verse below the user's own, for each staff

    @cache
    def lyric(verse: int, colour: str, text: str) -> Element:
        return element("Lyrics", element("no", verse), colour_element(colour), element("text", text))

    for note, label in labels.items():
        chord = next(note.iterancestors())
        if label.form is LabelForm.FINGERING:
            insert_child(note, element("Fingering", element("text", label.text)), ("pitch",))
        elif label.form is LabelForm.STAFF_TEXT:
            insert_before(chord, element("StaffText", colour_element(label.colour), element("text", label.text)))
        else:
            if (staff := next(chord.iterancestors("Staff"))) not in verses:
                used = [whole_number(each.findtext("no"), 0) for each in staff.iter("Lyrics")]
                verses[staff] = max(used, default=-1) + 1
            insert_child(chord, copy(lyric(verses[staff], label.colour, label.text)), ("Note",))
