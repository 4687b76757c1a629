"""The practice controls mean the same as flags, settings, Python arguments and in the login service's file."""

import csv

import pytest

import bridge
from bridge.daemon.config import DaemonConfig, read_config, write_config
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from tests.support.paths import ROOT

SETTINGS = 'tempo = 60\ntranspose = -2\nmute = ["Alto", 4]\nbars = "4-6"\ncount-in = true\n'
ARGUMENTS = {"tempo": 60, "transpose": -2, "mute": ["Alto", 4], "bars": "4-6", "count_in": True}
FLAGS = ("--tempo", "60", "--transpose", "-2", "--mute", "Alto", "--mute", "4", "--bars", "4-6", "--count-in")


@pytest.fixture
def choir(tmp_path):
    (path := tmp_path / "choir.musicxml").write_bytes((ROOT / "examples" / "choir.musicxml").read_bytes())
    return path


def test_flags_settings_and_python_agree_and_an_inner_setting_undoes_an_outer_one(espressivo, choir):
    whole, chosen = bridge.perform_score(choir), bridge.perform_score(choir, **ARGUMENTS)
    assert {note.part for note in chosen} == {1, 3, 5} and len(chosen) == 4 + 2 * 8
    espressivo("render", choir, "--no-audio", *FLAGS)
    with (choir.parent / "espressivo" / "choir.notes.csv").open() as table:
        rows = [(int(row["pitch"]), float(row["onset_s"])) for row in csv.DictReader(table)]
    assert rows == [(note.pitch, note.onset_s) for note in chosen]
    choir.with_name("espressivo.toml").write_text(SETTINGS)
    assert bridge.perform_score(choir) == chosen
    assert bridge.perform_score(choir, tempo="100%", transpose=0, mute=[], bars="all", count_in=False) == whole


def test_the_login_service_keeps_the_controls(tmp_path):
    flags = {"tempo": "80%", "transpose": -2, "mute": ("Alto", "4"), "bars": "4-6", "movement": "2", "loop": True}
    write_config(tmp_path / "service.json", DaemonConfig((), flags))
    assert read_config(tmp_path / "service.json").flags == flags


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ('tempo = "fast"', "tempo: must be quarters a minute, such as 84, or a share, such as 80%"),
        ("tempo = 0.8", "tempo: must be quarters a minute"),
        ("transpose = 1.5", "transpose: must be a whole number from -36 to 36"),
        ('bars = "1-2-3"', "bars: must be a bar or a range of bars, such as 9-16"),
        ("mute = [true]", "mute: must be a number, or a name between quotes"),
    ],
)
def test_a_bad_value_is_named_with_its_file(choir, setting, message):
    choir.with_name("espressivo.toml").write_text(setting)
    with pytest.raises(bridge.EspressivoError, match=rf"espressivo\.toml, {message}"):
        bridge.perform_score(choir)


def test_a_bad_flag_is_a_wrong_command_line(espressivo, choir):
    assert "such as 84" in espressivo("render", choir, "--tempo", "quick", status=2).stderr


@pytest.mark.parametrize("name", ["choir", "band", "string-quartet"])
def test_the_ensemble_examples_play_without_a_warning(name):
    rendition = prepare(ROOT / "examples" / f"{name}.musicxml", Options())
    assert rendition.score.warnings == ()
    assert set(rendition.score.notes.part[rendition.interpretation.lead]) == {0}
