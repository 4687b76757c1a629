"""Test reading and editing the override files beside a score."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.common.errors import EspressivoError
from bridge.interpret.overrides.files import load_overrides, overrides_path, read_overrides, set_override, side_files
from bridge.interpret.overrides.syntax import HEADER, parse_overrides
from bridge.score.model import Overrides
from tests.support.paths import FORMATS


@pytest.fixture
def score(score_of):
    horn = "C3:1.5 D3:0.5 E3:2 | C3:1/3 D3:1/3 E3:1/3 F3:3"
    return score_of(("Flute", 73, "C5 D5 E5 F5 | r G5 A5:2"), ("Horn in F#", 60, horn))


def write_overrides(score, text, encoding="utf-8"):
    overrides_path(score.path).write_bytes(text.encode(encoding))
    return overrides_path(score.path)


def test_the_version_1_sample_is_read(score):
    shutil.copy(FORMATS / "overrides-1.txt", overrides_path(score.path))
    score = replace(score, overrides=Overrides(labels={"p1m1n1": "passing", "p1m1n2": "stress", "p1m1n4": "landing"}))
    labels = {"p1m1n1": "onward", "p1m1n3": "stress", "p1m1n4": "landing", "p2m1n2": "receding"}
    expected = Overrides(labels, {"p1m1n3": True, "p2m1n2": False}, {"p1m2n2": True, "p2m2n2": False})
    assert read_overrides(score) == (expected, ())


@pytest.mark.parametrize("name", ["1.musicxml.phrase", "1.phrase"])
def test_a_phrase_file_is_read_under_either_name(score, name):
    assert shutil.copy(FORMATS / "lyu.phrase", score.path.with_name(name)) in side_files(score.path)
    overrides, warnings = read_overrides(score)
    assert overrides.phrase_quarters == (0, 16, 23.5)
    assert "past the end" in warnings[0]


@pytest.mark.parametrize("word", ["four", "-1", "nan", "inf", "1/0"])
def test_the_error_for_a_bad_phrase_file_names_the_line(score, word):
    score.path.with_suffix(".phrase").write_text(f"0\n{word}\n")
    with pytest.raises(EspressivoError, match=r"1\.phrase, line 2: .* is not a position"):
        load_overrides(score)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_case_and_spacing_is_accepted(score, encoding):
    write_overrides(score, f"# Thème\r\n{HEADER}\r\n\tBar 1, Beat 2 :  Stress#é\r\n", encoding)
    assert load_overrides(score).labels == {"p1m1n2": "stress"}


def test_beats_count_from_the_missing_downbeat_of_a_pickup(score_of):
    score = score_of("G4:0.5 | C5:1.5 D5:1.5", time="6/8")
    write_overrides(score, f"{HEADER}\nbar 1 beat 6: passing\nbar 2 beat 4: stress")
    assert load_overrides(score).labels == {"p1m1n1": "passing", "p1m2n2": "stress"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bar 1: stress", "line 1: the file must start with"),
        ("espressivo overrides 3", "line 1: .* newer Espressivo"),
        (f"{HEADER}\n\nbar 1: loud", "line 3: 'loud' is not one of: stress"),
        (f"{HEADER}\nbar 1 stress", "line 2: expected a line such as"),
        (f"{HEADER}\nbar 1: stress, landing", "line 2: the label is set twice"),
    ],
)
def test_a_bad_file_is_named_and_never_rewritten(score, text, message):
    path = write_overrides(score, text)
    for attempt in (lambda: load_overrides(score), lambda: set_override(score, "p1m1n1", "breath", True)):
        with pytest.raises(EspressivoError, match=rf"1\.overrides\.txt, {message}"):
            attempt()
    assert path.read_text() == text


@pytest.mark.parametrize("address", ["note gone", "bar 9", "bar 1 beat 1.25", "part Tuba bar 1", "part 3 bar 1"])
def test_a_note_that_was_edited_away_is_only_a_warning(score, address):
    write_overrides(score, f"{HEADER}\n{address}: stress\nbar 1: breath")
    overrides, warnings = read_overrides(score)
    assert overrides == Overrides(breaths={"p1m1n1": True})
    assert [each.partition(":")[0] for each in warnings] == ["1.overrides.txt, line 2"]


@given(st.lists(st.sampled_from(["bar", "beat", "part", "note", " ", "1", "/", ".", "0", ":", ",", "#", "breath"])))
def test_a_line_is_refused_or_survives_being_written_back(words):
    with suppress(EspressivoError):
        entries = parse_overrides(f"{HEADER}\nbar 1 {''.join(words)}: phrase", Path("x")).entries
        assert parse_overrides("\n".join([HEADER, *map(str, entries)]), Path("x")).entries == entries


def test_overrides_can_be_set_and_cleared(score):
    assert not set_override(score, "p1m1n2", "label", None).exists()
    path = set_override(score, "p1m1n2", "label", "stress")
    set_override(score, "p1m1n2", "breath", False)
    header, line, music = path.read_text().splitlines()
    assert (header, line) == (HEADER, "note p1m1n2 [1 0 1 1 74]: stress, no breath  # part 1 bar 1 beat 2")
    assert music.startswith("music 1 part 1 Flute: ")
    set_override(score, "p1m1n2", "label", None)
    assert load_overrides(score) == Overrides(breaths={"p1m1n2": False})
    set_override(score, "p1m1n2", "breath", None)
    assert path.read_text() == f"{HEADER}\n"


def test_setting_keeps_everything_else_that_the_user_wrote(score):
    text = f"# Mine\r\n{HEADER}\r\n\r\nBar 1 Beat 3: stress, breath  # lean\r\n"
    text += "note gone:   onward\r\nbar 2: phrase # why\r\n"
    path = write_overrides(score, text)
    set_override(score, "p1m1n3", "label", "landing")
    set_override(score, "p1m2n2", "phrase", None)
    kept, _, added = path.read_bytes().decode().partition("note p1m1n3")
    assert kept == text.replace("stress, ", "").replace("bar 2: phrase ", "")
    assert added.startswith(" [1 0 2 2 76]: landing") and added.count("\r\n") == added.count("\n") == 2


def test_clearing_also_cancels_a_mark_in_the_score(score):
    score = replace(score, overrides=Overrides(labels={"p1m1n1": "stress"}))
    set_override(score, "p1m1n1", "label", None)
    assert load_overrides(score) == Overrides()


def test_edits_at_the_same_time_are_all_kept(score):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: set_override(score, name, "breath", True), score.notes.id))
    assert set(load_overrides(score).breaths) == set(score.notes.id)


@pytest.mark.parametrize(
    "edit", [("gone", "label", "stress"), ("p1m1n1", "label", True), ("p1m1n1", "breath", 1), ("p1m1n1", "x", None)]
)
def test_a_bad_edit_writes_nothing(score, edit):
    with pytest.raises(EspressivoError):
        set_override(score, *edit)
    assert not overrides_path(score.path).exists()
