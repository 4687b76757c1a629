"""The loudness of instruments against each other."""

import numpy as np
import pytest

from bridge.common.system.user_folders import FOLDERS
from bridge.perform.practice.click import CLICK
from bridge.render.outputs.audio import tracks_of
from bridge.render.parts import balance
from bridge.render.parts.balance import in_balance
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from bridge.render.settings.parts import checked_parts
from synth.audio import RATE
from synth.effects.reverb import DRY
from synth.loudness import loudness_lufs, weighted_power
from synth.mix import sound_blocks
from tests.support.audio_measures import small_sf2
from tests.support.notation import tempo, write_score

PARTS = [("Oboe", 68, f"{tempo(120)} E5 F5 G5 A5"), ("Horn", 60, "D4 E4 F4 G4"), ("Tuba", 58, "E2 F2 G2 A2")]


@pytest.fixture
def performed(tmp_path):
    balance._measured_lufs.cache_clear()

    def performance(music=PARTS, **options):
        return prepare(write_score(tmp_path / "a.musicxml", *music), Options(literal=True, **options)).performance

    return performance


def stems_lufs(tracks, font):
    stems = (np.concatenate(list(sound_blocks([track], font, 0.5, room=DRY)))[: 2 * RATE] for track in tracks)
    return [loudness_lufs(weighted_power(stem)) for stem in stems]


def volumes(performance):
    return [track.volume for track in in_balance(performance, tracks_of(performance), None)]


@pytest.mark.parametrize(("hz", "lufs"), [(997, -3.01), (10_000, 0.34), (40, -9.3)])
def test_a_full_scale_sine_on_one_channel_has_the_standards_loudness(hz, lufs):
    block = np.outer(np.sin(2 * np.pi * hz * np.arange(RATE) / RATE), [1, 0]).astype(np.float32)
    assert loudness_lufs(weighted_power(block)) == pytest.approx(lufs, abs=0.1)


def test_an_uneven_font_is_evened_out_and_matches_the_built_in_instruments(performed, tmp_path):
    font = small_sf2()
    performance = performed([*PARTS, PARTS[1]], parts=checked_parts({"4": {"soundfont": "builtin"}}, tmp_path))
    assert np.ptp(stems_lufs(tracks_of(performance), font)) > 5
    assert np.ptp(stems_lufs(in_balance(performance, tracks_of(performance), font), font)) < 2.5


def test_measurements_are_kept_and_a_damaged_one_is_made_again(performed, monkeypatch):
    performance = performed()
    first, files = volumes(performance), sorted((FOLDERS.user_cache_path / "loudness").iterdir())
    files[0].write_text("nan")
    files[1].write_bytes(b"\xff" * 99)
    measured, measure = [], balance.instrument_lufs
    monkeypatch.setattr(balance, "instrument_lufs", lambda *given: measured.append(given) or measure(*given))
    balance._measured_lufs.cache_clear()
    assert volumes(performance) == first and (len(files), len(measured)) == (3, 2)


def test_the_cache_is_bounded_and_not_needed(performed, monkeypatch):
    monkeypatch.setattr(balance, "KEPT_MEASUREMENTS", 2)
    first, folder = volumes(performed()), FOLDERS.user_cache_path / "loudness"
    assert len(list(folder.iterdir())) == 2
    folder.rename(folder.with_name("old"))
    folder.write_text("a file is in the way")
    balance._measured_lufs.cache_clear()
    assert volumes(performed()) == first


def test_a_solo_is_not_measured_and_an_excerpt_keeps_the_wholes_levels(performed):
    assert volumes(performed(PARTS[:1], click=True))[0] == 0.8
    assert volumes(performed(only=("Tuba",)))[2] == volumes(performed())[2] != 0.8


@pytest.mark.parametrize("font_lufs", [-33.0, -44.0])
def test_the_click_is_as_loud_from_any_font(performed, monkeypatch, font_lufs):
    monkeypatch.setattr(balance, "_measured_lufs", lambda *_: font_lufs)
    _, click = volumes(performed(PARTS[:1], count_in=True))
    assert font_lufs + 40 * np.log10(click / CLICK.volume) == pytest.approx(balance.CLICK_LUFS)
