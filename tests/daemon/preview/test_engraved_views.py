"""The views of a score that Verovio engraves: some parts, no empty staves, and another key."""

import json

import pytest
from lxml import etree

from bridge.daemon.preview import engraver, score_cache
from bridge.daemon.preview.shown_parts import SheetView, interval_for
from bridge.render.settings.options import Options
from tests.support.notation import BACKWARD, direction, ending, score_xml, tempo, write_score

pytest.importorskip("verovio")
RUN, REST = "C4 D4 E4 F4", "r:4"


def engraved(path, view):
    engraving_input = score_cache.engraving_input_of(path, Options(style="rules"), view)
    pages = json.loads(engraver.page_json(path, engraving_input, 1400, 1))["pages"]
    drawings = (json.loads(engraver.page_json(path, engraving_input, 1400, page + 1)) for page in range(len(pages)))
    return etree.fromstring(f"<pages>{''.join(each['svg'] for each in drawings)}</pages>")


def having(element, name):
    return element.xpath(f'.//*[@class="{name}" or starts-with(@class, "{name} ")]')


def staves_by_system(drawing):
    return [len(having(having(system, "measure")[0], "staff")) for system in having(drawing, "system")]


def test_a_lower_part_alone_keeps_the_marks_of_the_top_part(tmp_path):
    letter = direction("<rehearsal>A</rehearsal>")
    top = f"{tempo(80)} C5:2 {letter} D5:2 | {ending(1, 'start')} C5:4 {ending(1, 'stop')} {BACKWARD} | D5:4"
    path = write_score(tmp_path / "a.musicxml", ("Flute", 73, top), ("Viola", 41, f"C4:4 | D4:4 {BACKWARD} | E4:4"))
    drawing = engraved(path, SheetView(parts=(1,)))
    assert drawing.xpath("//@data-note") == ["p2m1n1", "p2m2n1", "p2m3n1"]
    assert [len(having(drawing, name)) for name in ("tempo", "reh", "voltaBracket")] == [1, 1, 1]


def test_empty_staves_are_hidden_but_no_mark_or_bar_is_lost(tmp_path):
    flute = " | ".join([f"{tempo(80)} {REST}", *[REST] * 39])
    strings = " | ".join([RUN] * 16 + [REST] * 23 + [RUN])
    parts = ("Flute", 73, flute), ("Oboe", 68, " | ".join([REST] * 40)), ("Violoncello II", 42, strings)
    path = write_score(tmp_path / "a.musicxml", *parts)
    assert set(staves_by_system(engraved(path, SheetView()))) == {3}
    drawing = engraved(path, SheetView(hides_empty=True))
    assert staves_by_system(drawing)[:2] == [2, 1] and 0 not in staves_by_system(drawing)
    assert having(drawing, "tempo") and "Viol. II" in "".join(drawing.itertext())
    assert len(drawing.xpath("//@data-measure")) == 40


@pytest.mark.parametrize(
    ("fifths", "semitones", "interval"),
    [(0, 2, "+M2"), (2, 1, "+m2"), (-4, 1, "+A1"), (2, -1, "-A1"), (0, -12, "-P8"), (3, 18, "+d12"), (0, 0, "")],
)
def test_the_new_key_has_the_fewest_sharps_or_flats(fifths, semitones, interval):
    assert interval_for(etree.fromstring(score_xml(RUN, fifths=fifths).encode()), semitones) == interval


def test_every_transposition_is_engraved_at_its_pitch(tmp_path):
    path = write_score(tmp_path / "a.musicxml", "C4 F#4 Bb4 E5", fifths=-2)
    for semitones in range(-14, 15):
        engraving_input = score_cache.engraving_input_of(path, Options(style="rules"), SheetView(semitones=semitones))
        with engraver._font_folder(path) as fonts:
            toolkit, _ = engraver._laid_out(engraving_input, 1400, fonts)
        toolkit.renderToMIDI()
        pitches = [toolkit.getMIDIValuesForElement(f"note-{index}")["pitch"] - semitones for index in range(4)]
        assert pitches == [60, 66, 70, 76], semitones


def test_a_drum_staff_gets_no_key_signature(tmp_path):
    flute, drum = score_xml(("Flute", 73, RUN), ("Drum", 0, RUN)).split('<part id="P2">')
    (tmp_path / "a.musicxml").write_text(f'{flute}<part id="P2">{drum.replace("<sign>G<", "<sign>percussion<")}')
    drawing = engraved(tmp_path / "a.musicxml", SheetView(semitones=2))
    assert [len(having(staff, "keyAccid")) for staff in having(drawing, "staff")] == [2, 0]
