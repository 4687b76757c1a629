"""A computer for which a package has no wheel loses only the feature that needs it."""

import sys

import pytest

from bridge.common.errors import EspressivoError
from bridge.daemon import doctor
from bridge.daemon.preview import engraver
from bridge.render.library.jobs import Job, Result, run_job
from bridge.render.settings.options import Options
from synth.audio import silence
from synth.backends import sources
from synth.errors import SynthError
from synth.files.read import resampled
from tests.support.notation import write_score

PACKAGES = ("verovio", "soxr", "pysfizz")


@pytest.fixture(autouse=True)
def without_packages(monkeypatch):
    for name in PACKAGES:
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setattr(sources, "installed_fonts", list)


def test_a_score_is_rendered_with_the_built_in_instruments(tmp_path):
    outcome = run_job(Job(write_score(tmp_path / "song.musicxml", "C4:1"), tmp_path, "song", Options()))
    assert outcome.result is Result.RENDERED and outcome.files[-1].suffix == ".wav"


def test_each_feature_says_what_it_lacks(tmp_path):
    with pytest.raises(EspressivoError, match=r"song\.mxl: it can be played but not shown, as the package verovio"):
        engraver.page_json(tmp_path / "song.mxl", None, 2100, 1)
    with pytest.raises(SynthError, match="44100 to 48000 Hz needs the package soxr"):
        list(resampled([silence(10)], 44100, 48000))
    with pytest.raises(SynthError, match="needs the sfizz player: run 'pip install pysfizz'"):
        sources.check_source(tmp_path / "piano.sfz")


def test_doctor_names_them():
    missing = [each.detail.split()[0] for each in doctor._CHECKS["Packages"]() if not each.found]
    assert set(PACKAGES) <= set(missing)


@pytest.mark.parametrize(
    ("mark", "command"),
    [
        ("uv-receipt.toml", 'uv pip install --python "{}" pysfizz'),
        ("pipx_metadata.json", "pipx runpip espressivo install pysfizz"),
    ],
)
def test_the_advice_suits_the_installer(mark, command, tmp_path, monkeypatch):
    (environment := tmp_path / "espressivo").mkdir()
    (environment / mark).touch()
    monkeypatch.setattr(sys, "prefix", str(environment))
    with pytest.raises(SynthError) as raised:
        sources.check_source(tmp_path / "piano.sfz")
    assert command.format(environment) in str(raised.value)
