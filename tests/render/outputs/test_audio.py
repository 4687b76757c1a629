"""Audio files and stems."""

import errno
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from bridge.common.errors import EspressivoError
from bridge.daemon.doctor import sound_findings
from bridge.render.outputs.audio import audio_blocks, write_audio
from bridge.render.pipeline import prepare
from bridge.render.settings.options import AUDIO_FORMATS, Options
from synth.audio import RATE
from synth.backends import sources
from synth.files.write import write_blocks
from tests.support.audio_measures import between, level_db, pitch_near, small_sf2
from tests.support.notation import direction, tempo, write_score

BUILTIN = Options(soundfont="builtin")


@pytest.fixture
def performance_of(tmp_path):
    def performed(*parts, **options):
        path = write_score(tmp_path / "scores" / "tune.musicxml", *parts)
        return prepare(path, Options(literal=True, **options)).performance

    (tmp_path / "scores").mkdir()
    return performed


@pytest.fixture
def duo(performance_of):
    return performance_of(("Flûte 1/2", 73, f"{tempo(240)} E5:4"), "C3:2 G3:2")


@pytest.mark.parametrize("audio_format", AUDIO_FORMATS)
def test_each_format_holds_the_sound_and_is_the_same_every_time(duo, tmp_path, audio_format):
    [path] = write_audio(duo, tmp_path / f"dúo.expressive.{audio_format}", BUILTIN)
    sound, rate = soundfile.read(path)
    expected = np.concatenate(list(audio_blocks(duo, BUILTIN)))
    assert (soundfile.info(path).format, rate, sound.shape) == (audio_format.upper(), RATE, expected.shape)
    assert level_db(sound - expected) < level_db(expected) - (65 if audio_format in ("wav", "flac") else 20)
    assert -30 < level_db(between(sound, 0, 1)) < -12
    assert path.read_bytes() == write_audio(duo, tmp_path / f"again.{audio_format}", BUILTIN)[0].read_bytes()


def test_stems_add_up_to_the_mix(duo, tmp_path):
    paths = write_audio(duo, tmp_path / "duo.expressive.wav", Options(soundfont="builtin", stems=True))
    assert [path.name for path in paths[1:]] == ["duo.expressive.1-Flûte-1-2.wav", "duo.expressive.2-Piano.wav"]
    whole, flute, piano = (soundfile.read(path)[0] for path in paths)
    assert np.abs(whole - flute - piano).max() < 1e-4
    assert pitch_near(between(flute, 0, 0.9), 64, reach=24) == pytest.approx(76, abs=0.1)


def test_the_sustain_pedal_is_heard(performance_of):
    down, up = direction('<pedal type="start"/>'), direction('<pedal type="stop"/>')
    plain, pedalled = (
        np.concatenate(list(audio_blocks(performance_of(f"{tempo(120)} {music}"), BUILTIN)))
        for music in ("C3 r:3", f"{down} C3 r:3 {up}")
    )
    assert level_db(between(pedalled, 1.6, 1.9)) > level_db(between(plain, 1.6, 1.9)) + 20


@pytest.mark.parametrize("fluidsynth", [True, False])
def test_a_named_sf2_plays_with_or_without_fluidsynth_beside_the_theremin(performance_of, monkeypatch, fluidsynth):
    if not fluidsynth:
        monkeypatch.setenv("ESPRESSIVO_FLUIDSYNTH", "off")
    performance = performance_of(f"{tempo(240)} F#5:4 / C3:4", theremin=True)
    sound = between(np.concatenate(list(audio_blocks(performance, Options(soundfont=str(small_sf2()))))), 0, 0.9)
    assert [pitch_near(sound, key, 0.6) for key in (48, 78)] == pytest.approx([48, 78], abs=0.15)


def test_a_bad_soundfont_is_named_and_the_last_audio_stays(duo, tmp_path):
    [path] = write_audio(duo, tmp_path / "out" / "duo.wav", BUILTIN)
    before = path.read_bytes()
    with pytest.raises(EspressivoError, match=r"missing\.sf2: the SoundFont cannot be read"):
        write_audio(duo, path, Options(soundfont=str(tmp_path / "missing.sf2")))
    assert [each.read_bytes() for each in path.parent.iterdir()] == [before]


@pytest.mark.skipif(sys.platform != "linux", reason="/dev/full is Linux's")
@pytest.mark.parametrize("audio_format", AUDIO_FORMATS)
def test_a_full_disk_is_reported_as_such(duo, audio_format):
    with pytest.raises(OSError) as raised:
        write_blocks(Path("/dev/full"), audio_blocks(duo, BUILTIN), audio_format)
    assert raised.value.errno == errno.ENOSPC


def test_doctor_says_which_instruments_will_play(monkeypatch, tmp_path):
    assert str(small_sf2()) in sound_findings(str(small_sf2()))[-1].detail
    assert not sound_findings(str(tmp_path / "missing.sf2"))[-1].found
    monkeypatch.setattr(sources, "installed_fonts", list)
    assert "built-in" in sound_findings()[-1].detail
