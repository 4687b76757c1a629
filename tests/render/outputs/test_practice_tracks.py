"""Practice tracks put each part in front or leave it out, from one synthesis of each."""

import numpy as np
import pytest
import soundfile

import bridge
from synth import mix
from tests.support.notation import tempo, write_score

VOICES = {"Soprano": ("A5", 880), "Alto": ("C#5", 554.4), "Bass": ("G3", 196)}


@pytest.fixture
def choir(tmp_path):
    parts = ((name, 73, f"{tempo(200)} {note}:4 | {note}:4") for name, (note, _) in VOICES.items())
    return write_score(tmp_path / "hymn.musicxml", *parts)


def levels_db(path):
    """Return the level of each voice's fundamental."""
    sound, rate = soundfile.read(path)
    power = (np.abs(np.fft.rfft(sound, axis=0)) ** 2).sum(axis=1)
    hertz = np.fft.rfftfreq(len(sound), 1 / rate)
    return np.array([10 * np.log10(power[np.abs(hertz / each - 1) < 0.02].sum()) for _, each in VOICES.values()])


def test_each_part_gets_a_track_with_it_in_front_and_one_without_it(choir, monkeypatch):
    synthesised, source_blocks = [], mix.source_blocks
    monkeypatch.setattr(
        mix,
        "source_blocks",
        lambda font, tracks, *rest: synthesised.extend(tracks) or source_blocks(font, tracks, *rest),
    )
    files = bridge.render_score(choir, literal=True, practice_tracks=True, soundfont="builtin")
    sounds = {path.name: levels_db(path) for path in files if path.suffix == ".wav"}
    assert len(sounds) == 7 and len(synthesised) == 3
    for index, name in enumerate(VOICES):
        front, minus = (
            sounds[f"hymn.{kind}.{index + 1}-{name}.wav"] - sounds["hymn.expressive.wav"]
            for kind in ("practice", "minus")
        )
        assert (front[index] - np.delete(front, index) > 10).all() and (np.delete(front, index) > -15).all()
        assert minus[index] < -25 and np.delete(minus, index) == pytest.approx(0, abs=0.5)


def test_one_command_turns_a_folder_into_mp3_tracks_with_a_count_in(espressivo, choir):
    flags = ("--practice-tracks", "--format", "mp3", "--no-audio", "--count-in", "--tempo", "80%", "--mute", "bass")
    espressivo("render", choir.parent, "--literal", "--soundfont", "builtin", *flags)
    tracks = sorted(choir.parent.glob("espressivo/*.mp3"))
    assert [path.name.removeprefix("hymn.").removesuffix(".mp3") for path in tracks] == [
        "minus.1-Soprano",
        "minus.2-Alto",
        "practice.1-Soprano",
        "practice.2-Alto",
    ]
    for path in tracks:
        sound, rate = soundfile.read(path)
        assert np.abs(sound[: rate // 4]).max() > 0.02 and len(sound) / rate > 4.5


def test_a_muted_part_leaves_the_others_as_loud_as_they_were(choir, tmp_path):
    whole, without = (
        levels_db(
            bridge.render_score(choir, tmp_path / str(len(mute)), literal=True, soundfont="builtin", mute=mute)[-1]
        )
        for mute in ([], ["Alto", 3])
    )
    assert without[0] == pytest.approx(whole[0], abs=0.2) and (without[1:] < whole[1:] - 25).all()


def test_a_tune_that_the_theremin_took_over_has_its_tracks(choir):
    files = bridge.render_score(choir, literal=True, practice_tracks=True, soundfont="builtin", theremin=True, bars=1)
    assert {"hymn.practice.4-Theremin.wav", "hymn.minus.4-Theremin.wav"} <= {path.name for path in files}
