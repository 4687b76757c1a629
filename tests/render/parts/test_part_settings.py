"""The settings for parts: how they are read, which one wins, and which outputs they reach."""

import json
import os
import shutil
from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import bridge
from bridge.common.errors import EspressivoError
from bridge.daemon.config import DaemonConfig, read_config, write_config
from bridge.perform.midi_export.export import midi_events
from bridge.render.library.jobs import Job, Result, run_job
from bridge.render.parts.sounds import with_sounds
from bridge.render.pipeline import prepare, render
from bridge.render.settings.file import options_for
from bridge.render.settings.lint import settings_warnings
from bridge.render.settings.options import Options
from bridge.render.settings.parts import checked_parts, for_one_score
from bridge.score.model import Family
from synth.backends import sources
from tests.support.audio_measures import level_db, small_sf2
from tests.support.notation import tempo, words, write_score

PLAYERS = [("Violin I", 40), ("Violin II", 40), ("Cello", 42), ("Bass Clarinet", 71), ("Horn in F", 60), ("Alto", 52)]


@pytest.fixture
def sextet(tmp_path):
    return write_score(tmp_path / "sextet.musicxml", *((name, program, "C4:4") for name, program in PLAYERS))


@pytest.fixture
def duo(tmp_path):
    return write_score(tmp_path / "duo.musicxml", ("Flute", 73, f"{tempo(240)} E5:4"), ("Cello", 42, "C3:4"))


def settings(score, text):
    (score.parent / "espressivo.toml").write_text(f"literal = true\n{text}", encoding="utf-8")
    return options_for(score)


def instruments(score, text):
    return prepare(score, settings(score, text)).performance.instruments


def levels(score, text):
    return [round(40 * np.log10(each.volume / 0.8)) for each in instruments(score, text)]


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("2", [2]),
        ("violin i", [1]),
        ("Violin 2", [2]),
        ("violin", [1, 2]),
        ("Violini", [1, 2]),
        ("strings", [1, 2, 3]),
        ("woodwinds", [4]),
        ("clarinet", [4]),
        ("brass", [5]),
        ("horns", [5]),
        ("winds", [4, 5]),
        ("voices", [6]),
        ("all", [1, 2, 3, 4, 5, 6]),
        ("bass", []),
        ("Violin III", []),
        ("7", []),
    ],
)
def test_a_name_selects_a_part_or_a_kind(sextet, name, parts):
    assert (np.flatnonzero(levels(sextet, f'[parts."{name}"]\nlevel = -6')) + 1).tolist() == parts


def test_a_part_wins_over_its_kind_and_a_narrow_kind_over_a_wide_one(sextet):
    text = "[parts.1]\nlevel = 1\n[parts.violin]\nlevel = 2\n[parts.strings]\nlevel = 3\n[parts.all]\nlevel = 4"
    assert levels(sextet, text) == [1, 2, 3, 4, 4, 4]


def test_inner_folders_and_a_scores_entry_win_key_by_key(tmp_path, duo):
    (tmp_path / "espressivo.toml").write_text('[parts.Flute]\nlevel = -3\npan = "left"\nprogram = "oboe"')
    (tmp_path / "act").mkdir()
    score = duo.rename(tmp_path / "act" / duo.name)
    flute = instruments(score, "[parts.1]\nlevel = 2\npan = 0.5\n[scores.duo.parts.flute]\npan = 0")[0]
    assert (flute.volume, flute.pan, flute.program) == (pytest.approx(0.8 * 10 ** (2 / 40)), 0, 68)


def test_only_a_name_that_was_written_for_this_score_must_match(duo):
    text = '[parts.Viola]\nlevel = 1\n[scores."*".parts.harp]\npan = 1\n[scores.duo.parts.Flute2]\npan = 1'
    assert prepare(duo, settings(duo, text)).score.warnings == (
        'bar 1: the settings name a part "Flute2", but the parts are: 1 Flute, 2 Cello',
    )
    with pytest.warns(UserWarning) as caught:
        bridge.perform_score(duo, parts={3: {"level": -3}, 2: {"soundfont": duo.parent / "cello.sfz"}})
    assert ['"3"' in str(each.message) for each in caught] == [False, True]


def test_a_parts_one_sound_leaves_its_pizzicato_alone(tmp_path):
    score = write_score(tmp_path / "a.musicxml", ("Violin", 40, f"C5:2 {words('pizz.')} C5:2"))
    text = '[parts.1]\nprogram = 49\nsoundfont = "bowed.sfz"\npan = 1\n'
    bowed, plucked = instruments(score, text)
    assert (bowed.program, bowed.soundfont) == (48, str(tmp_path / "bowed.sfz"))
    assert (plucked.program, plucked.soundfont, plucked.pan) == (45, "", 1)
    assert instruments(score, text + '[parts.pizzicato]\nsoundfont = "p.sfz"')[1].soundfont.endswith("p.sfz")


def test_a_singer_who_is_given_to_the_piano_is_played_as_a_piano(tmp_path):
    score = write_score(tmp_path / "a.musicxml", ("Soprano", 52, "C5:2 D5:2"))
    assert prepare(score, Options()).performance.curves
    performance = prepare(score, Options(parts=checked_parts({"voices": {"program": "piano"}}, tmp_path))).performance
    assert performance.instruments[0].family is Family.KEYBOARD and not performance.curves


def test_program_level_and_pan_reach_the_stems_the_midi_file_and_the_ports(duo, tmp_path):
    def stems(text):
        options = settings(duo, f'stems = true\nsoundfont = "builtin"\nroom = "dry"\n{text}')
        return [soundfile.read(path)[0] for path in render(duo, tmp_path / "out", options).files[-2:]]

    before = stems("")
    flute, cello = stems("[parts.1]\nlevel = 9\npan = -1\n[parts.cello]\nprogram = 71")
    assert level_db(flute) - level_db(before[0]) == pytest.approx(9, abs=0.1)
    assert not flute[:, 1].any() and level_db(cello - before[1]) > level_db(cello) - 6
    in_file = [bytes(each.bytes()) for each in mido.MidiFile(tmp_path / "out" / "duo.expressive.mid")]
    for sent in (in_file, [event.data for event in midi_events(prepare(duo, options_for(duo)).performance)]):
        assert {b"\xc0\x49", b"\xb0\x07\x7f", b"\xb0\x0a\x00", b"\xc1\x46", bytes([0xB1, 7, 76])} <= set(sent)


def test_a_part_plays_from_its_own_font_and_a_changed_font_is_rendered_again(duo, tmp_path):
    font = shutil.copy(small_sf2(), tmp_path / "own.sf2")

    def stems(text):
        outcome = run_job(Job(duo, tmp_path / "out", "duo", settings(duo, f"stems = true\n{text}")))
        return outcome.result, [path.read_bytes() for path in outcome.files[-2:]]

    mixed = 'soundfont = "builtin"\n[parts.cello]\nsoundfont = "own.sf2"'
    built_in, (_, own) = stems('soundfont = "builtin"')[1], stems(mixed)
    assert own[1] != built_in[1] and own[0][:44] == built_in[0][:44]
    assert stems(mixed)[0] is Result.CURRENT
    os.utime(font, (0, 0))
    assert stems(mixed)[0] is Result.RENDERED
    font.unlink()
    assert "own.sf2" in run_job(Job(duo, tmp_path / "out", "duo", options_for(duo))).error
    assert "there is no file" in settings_warnings(tmp_path)[0]


def test_a_font_that_lacks_an_instrument_is_named(duo, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "has_instrument", lambda source, program, _: source is None or program != 42)
    options = settings(duo, f"soundfont = 'builtin'\n[parts.all]\nsoundfont = '{small_sf2()}'")
    assert render(duo, tmp_path / "out", options).warnings == (
        f"bar 1: {small_sf2().name} has no program 43, so Cello is played by a built-in instrument",
    )


def test_the_tables_survive_the_service_file(tmp_path):
    flags = {"parts": checked_parts({"1": {"level": -3, "soundfont": "a.sfz"}, "brass": {"program": 1}}, tmp_path)}
    write_config(tmp_path / "service.json", DaemonConfig((tmp_path,), flags))
    assert read_config(tmp_path / "service.json").flags == flags
    assert hash(Options(**flags))
    (tmp_path / "service.json").write_text(
        json.dumps({"version": 1, "folders": [], "flags": {"parts": {"1": {"pan": 1}}}})
    )
    assert read_config(tmp_path / "service.json").flags["parts"][0].pan == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[parts.1]\nlevel = 20", 'the level of "1" must be a number from -60 to 12'),
        ("[parts.1]\nlevel = nan", "from -60 to 12"),
        ("[parts.1]\npan = true", "from -1 to 1"),
        ("[parts.1]\nprogram = 0", "from 1 to 128"),
        ('[parts.1]\nprogram = "snare drum"', "a pitched instrument"),
        ("[parts.1]\nsoundfont = 3", "must be a path"),
        ("[parts.1]\nvolume = 3", "has no setting volume; a part has soundfont, program, level, pan"),
        ("[parts]\nlevel = 3", "a heading of its own"),
        ("[parts.Violin I]\nlevel = 3", "between quotes"),
        ("[parts.Vl.1]\nlevel = 3", r'as in \[parts."Vl.1"\]'),
        (f"[parts.{'a' * 121}]", "120 letters"),
        ("".join(f"[parts.{number}]\n" for number in range(513)), "the limit of 512"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_explained(duo, text, message):
    with pytest.raises(EspressivoError, match=rf"espressivo\.toml.*{message}"):
        settings(duo, text)


NAMES = st.sampled_from(["1", "²", "٣", "all", "Bass", "I", ".", "timpani/harp"]) | st.text(max_size=12)
VALUES = st.integers(-70, 130) | st.floats() | st.booleans() | NAMES | st.lists(st.integers(), max_size=1)
TABLES = st.dictionaries(st.sampled_from(["program", "level", "pan", "soundfont"]), VALUES, max_size=1)


def test_any_tables_are_refused_with_a_reason_or_give_playable_instruments(sextet):
    performance = prepare(sextet, Options(literal=True)).performance

    @given(st.dictionaries(NAMES, TABLES, max_size=2))
    def check(tables):
        try:
            parts = for_one_score(checked_parts(tables, Path()))
        except ValueError as error:
            assert "must" in str(error)
        else:
            for each in with_sounds(performance, parts).instruments:
                assert 0 <= each.program < 128 and 0 < each.volume < 1.6 and -1 <= each.pan <= 1

    check()


def test_a_lead_sheets_strings_still_answer_to_that_name_with_another_program(examples, tmp_path):
    parts = for_one_score(checked_parts({"strings": {"program": "church organ"}}, tmp_path))
    rendition = prepare(examples / "folk-song.musicxml", Options(literal=True, parts=parts))
    assert rendition.performance.instruments[-1].program == 19
    assert rendition.score.warnings == ()
