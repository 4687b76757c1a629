"""After any edit, a render that reuses earlier results writes the same bytes as a first render."""

import random
from copy import deepcopy

import pytest
from lxml import etree

from benchmarks.fuzz.musescore_seed import MSCX
from bridge.common.errors import EspressivoError
from bridge.common.reuse import reusing
from bridge.daemon.watch.result_files import KEPT_SCORES, ResultFiles
from bridge.render.pipeline import render
from bridge.render.settings.options import Options
from bridge.score.formats.musescore.translate.parts import PartWriter
from bridge.score.musicxml.note_reader import NoteReader
from bridge.score.read import read_score
from tests.support.paths import ROOT

KEYS = range(60, 80)
# Copying one of these to another place changes how later bars, or other parts, are read.
SIGNS = {
    ".musicxml": (
        "<attributes><key><fifths>-3</fifths></key></attributes>",
        "<attributes><transpose><chromatic>-2</chromatic></transpose></attributes>",
        "<attributes><divisions>7</divisions></attributes>",
        '<attributes><measure-style><slash type="start"/></measure-style></attributes>',
        '<attributes><measure-style><measure-repeat type="start">1</measure-repeat></measure-style></attributes>',
        '<barline location="right"><repeat direction="backward"/></barline>',
        *(
            f"<direction><direction-type><words>{text}</words></direction-type></direction>"
            for text in ("pizz.", "D.C.", "rit.")
        ),
        "<note><pitch><step>A</step><octave>4</octave></pitch><voice>descant</voice><accidental>sori</accidental></note>",
    ),
    ".mscx": (
        "<KeySig><accidental>-3</accidental></KeySig>",
        "<TimeSig><sigN>5</sigN><sigD>4</sigD></TimeSig>",
        "<Tempo><tempo>1.5</tempo><text>Lento</text></Tempo>",
        "<BarLine><subtype>double</subtype></BarLine>",
        "<Tuplet><normalNotes>4</normalNotes><actualNotes>11</actualNotes></Tuplet>",
        "<StaffText><text>pizz.</text></StaffText>",
    ),
}


def three_parts():
    """Return the tree of a MuseScore file that has a great many kinds of sign in each of three parts."""
    root = etree.fromstring(MSCX)
    score = root.find("Score")
    part, staves = score.find("Part"), score.findall("Staff")
    for _ in range(2):
        part.addnext(deepcopy(part))
        score.extend(map(deepcopy, staves))
    return root


def edit(root, suffix, chance):
    """Change a note, add or remove a sign or a note, or add or remove a bar in every part."""
    is_musescore = suffix == ".mscx"
    staves = root.findall("Score/Staff" if is_musescore else "part")
    holder = chance.choice(root.findall("Score/Staff/Measure/voice" if is_musescore else "part/measure"))
    kind = chance.choice(("pitch", "pitch", "sign", "sign", "remove", "add bar", "remove bar"))
    if kind == "pitch":
        chance.choice(list(root.iter("pitch" if is_musescore else "octave"))).text = "65" if is_musescore else "3"
    elif kind == "sign":
        holder.insert(chance.randint(0, len(holder)), etree.fromstring(chance.choice(SIGNS[suffix])))
    elif kind == "remove" and len(holder):
        holder.remove(chance.choice(holder))
    elif kind.endswith("bar"):
        place = chance.randint(1, 3)
        for bar in (
            bar for staff in staves for bar in staff.findall("Measure" if is_musescore else "measure")[place:][:1]
        ):
            bar.addnext(deepcopy(bar)) if kind == "add bar" else bar.getparent().remove(bar)


def outputs(path, style, result_file):
    with reusing(result_file) as results:
        try:
            rendered = render(path, path.parent / "out", Options(style=style, audio=False))
        except EspressivoError as error:
            return str(error)
        if results:
            results.store()
    return rendered.warnings, {file.name: file.read_bytes() for file in rendered.files}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("suffix", SIGNS)
def test_a_render_after_an_edit_equals_a_first_render(tmp_path, suffix, seed):
    chance, path, style = random.Random(seed), tmp_path / f"score{suffix}", "literal" if seed else "concert"
    root = three_parts() if suffix == ".mscx" else etree.parse(ROOT / "examples/solo-with-piano.musicxml").getroot()
    rendered = 0
    for _ in range(8):
        path.write_bytes(etree.tostring(root))
        found = outputs(path, style, tmp_path / "results")
        assert found == outputs(path, style, None)
        rendered += not isinstance(found, str)
        edit(root, suffix, chance)
    assert rendered > 3


def test_only_the_edited_part_is_translated_and_only_its_edited_bar_is_read_again(tmp_path, monkeypatch):
    root, path, calls = three_parts(), tmp_path / "score.mscx", []
    for staff in root.findall("Score/Staff"):
        chords = (f"<Chord><durationType>whole</durationType><Note><pitch>{key}</pitch></Note></Chord>" for key in KEYS)
        staff.extend(etree.fromstring(f"<Measure><voice>{chord}</voice></Measure>") for chord in chords)
    for owner, name in ((PartWriter, "bars"), (NoteReader, "read")):
        method = getattr(owner, name)
        monkeypatch.setattr(
            owner, name, lambda *arguments, name=name, method=method: calls.append(name) or method(*arguments)
        )
    counts = []
    for pitch in ("60", "60", "99"):
        root.findall("Score/Staff")[-1][-9].find(".//pitch").text = pitch
        path.write_bytes(etree.tostring(root))
        with reusing(tmp_path / "results") as results:
            read_score(path)
            results.store()
        counts.append((calls.count("bars"), calls.count("read")))
        calls.clear()
    first, unchanged, edited = counts
    assert (first[0], unchanged[0], edited[0]) == (3, 0, 1)
    assert unchanged[1] < edited[1] <= unchanged[1] + 2 < first[1] - 80


def test_a_damaged_file_of_results_is_ignored(tmp_path):
    (tmp_path / "results").write_bytes(b"\x80\x05cut short")
    with reusing(tmp_path / "results"):
        assert len(read_score(ROOT / "examples/folk-song.musicxml").notes)


def test_the_daemon_keeps_results_for_the_last_few_saved_scores_only(tmp_path):
    results = ResultFiles()
    files = [results.file_for(tmp_path / str(number)) for number in range(KEPT_SCORES)]
    for file in files:
        file.touch()
    assert results.file_for(tmp_path / "found by a scan", may_replace=False) is None
    assert results.file_for(tmp_path / "0") == files[0] and results.file_for(tmp_path / "saved") not in files
    assert [file.exists() for file in files] == [True, False, True, True]
    results.close()
    assert not files[0].parent.exists()
