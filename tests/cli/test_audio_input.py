"""Tests of `follow`, `accompany` and `rehearse` with audio files as input or output."""

import csv
import io

import mido
import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from bridge.cli.main import espressivo
from bridge.common.errors import EspressivoError
from bridge.midi.events import Event
from bridge.midi.write import write_events
from bridge.score.read import read_score
from synth.effects.attacks import nearest_attack
from synth.files.disk_buffer import DiskBuffer
from synth.files.read import read_audio
from tests.support.notation import write_score
from tests.support.synthetic_violinist import DUO, play

SHORT = [(name, program, " | ".join(music.split(" | ")[:3])) for name, program, music in DUO]
ACCOMPANY = ("accompany", "duo.musicxml", "--solo", "Violin", "--soundfont", "builtin", "--literal")


@pytest.fixture
def played(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    played = play(read_score(write_score(tmp_path / "duo.musicxml", *SHORT)), period_s=0.45, rate=22050)
    soundfile.write("take.flac", played.sound, played.rate)
    return played


def run(*arguments):
    return CliRunner().invoke(espressivo, arguments, catch_exceptions=False)


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def assert_together(log, played):
    """Check that the log has every beat and keeps within 50 ms of the soloist once settled. Return its onsets."""
    accompaniment = {float(row["quarter"]): float(row["onset_s"]) for row in rows(log)}
    assert list(accompaniment) == list(range(12))
    errors_s = [
        accompaniment[at] - time_s
        for at, time_s in zip(played.quarters, played.onsets_s, strict=True)
        if at in accompaniment
    ]
    assert np.abs(errors_s[4:]).max() < 0.05
    return list(accompaniment.values())


def test_follow_logs_each_position_just_after_its_onset(played):
    found = rows(run("follow", "duo.musicxml", "--solo", "1", "--input", "take.flac").stdout)
    assert [float(row["quarter"]) for row in found] == played.quarters.tolist()
    assert [float(row["time_s"]) for row in found] - played.onsets_s == pytest.approx(0.05, abs=0.045)
    assert len({row["id"] for row in found}) == len(found)


def test_midi_from_audio_leaves_no_note_on(played, tmp_path):
    run(*ACCOMPANY, "--input", "take.flac", "--output", "out.mid", "--log", "log.csv", "--input-latency", "0.05")
    assert_together((tmp_path / "log.csv").read_text(), played)
    kinds = [message.type for message in mido.MidiFile("out.mid")]
    assert kinds.count("note_on") == kinds.count("note_off") == 12


def test_audio_accompaniment_is_on_time_alone_and_as_a_mixed_backing_track(played, tmp_path):
    run(*ACCOMPANY, "--input", "take.flac", "--output", "alone.wav", "--log", "log.csv", "--room", "dry")
    run(
        *ACCOMPANY,
        "--input",
        "take.flac",
        "--output",
        "mixed.flac",
        "--mix",
        "--recording",
        "alone.wav",
        "--volume",
        "-6",
    )
    alone, mixed, solo = (read_audio(tmp_path / name, 48000, 2)[0] for name in ("alone.wav", "mixed.flac", "take.flac"))
    for sound in (alone, mixed[: len(solo)] - solo):
        for time_s in assert_together((tmp_path / "log.csv").read_text(), played)[4:]:
            assert nearest_attack(DiskBuffer([sound], 48000), time_s + 0.02) == pytest.approx(time_s, abs=0.015)
    assert (mixed[: len(solo)] - solo).std() == pytest.approx(alone[: len(solo)].std() / 2, rel=0.2)
    assert np.abs(alone[-100:]).max() < 1e-3


def test_a_midi_take_gets_an_audio_accompaniment_with_the_solo_mixed_in(played, tmp_path):
    score = read_score(tmp_path / "duo.musicxml")
    notes = zip(score.notes.pitch[score.notes.part == 0].tolist(), played.onsets_s.tolist(), strict=True)
    events = [Event(t + dt, bytes([0x90, key, velocity])) for key, t in notes for dt, velocity in ((0, 80), (0.2, 0))]
    write_events(tmp_path / "take.mid", events)
    run(*ACCOMPANY, "--input", "take.mid", "--output", "out.wav", "--mix", "--log", "log.csv")
    assert_together((tmp_path / "log.csv").read_text(), played)
    sound = read_audio(tmp_path / "out.wav", channels=1)[0][:, 0]
    spectrum = np.abs(np.fft.rfft(sound[round(played.onsets_s[10] * 48000) :][:9600] * np.hanning(9600)))
    assert spectrum[round(659.3 / 5)] > 30 * np.median(spectrum[:400])


def test_an_audio_take_is_kept_as_a_rehearsal(played):
    kept = run("rehearse", "duo.musicxml", "--solo", "1", "--input", "take.flac", "--list")
    assert [(row["source"], row["onsets"]) for row in rows(kept.stdout)] == [("take.flac", str(len(played.quarters)))]
    again = run(*ACCOMPANY, "--input", "take.flac", "--keep")
    assert_together(again.stdout, played)
    assert "take-2.json" in again.stderr


def test_a_silent_take_is_reported(played):
    soundfile.write("quiet.wav", np.zeros(8000), 8000)
    assert "nothing of Violin was recognised" in run(*ACCOMPANY, "--input", "quiet.wav", "--output", "a.wav").stderr
    assert "nothing of duo.musicxml was recognised" in run("follow", "duo.musicxml", "--input", "quiet.wav").stderr
    with pytest.raises(EspressivoError, match="does not seem to be a take of Violin"):
        run("rehearse", "duo.musicxml", "--solo", "1", "--input", "quiet.wav")


@pytest.mark.parametrize(
    "arguments",
    [
        ("follow", "duo.musicxml", "--input", "bad.wav", "--log", "out.csv"),
        ("rehearse", "duo.musicxml", "--solo", "1", "--input", "bad.wav"),
        (*ACCOMPANY, "--input", "bad.wav", "--output", "out.wav"),
        (*ACCOMPANY, "--input", "take.flac", "--recording", "bad.wav", "--output", "out.wav"),
    ],
)
def test_an_unreadable_file_is_named_and_nothing_is_written(played, tmp_path, arguments):
    (tmp_path / "bad.wav").write_text("not sound")
    with pytest.raises(EspressivoError, match=r"bad\.wav: this is not audio"):
        run(*arguments)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bad.wav", "duo.musicxml", "take.flac"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--input take.flac --mic", "do not go with --input"),
        ("--input take.flac --mix --output a.mid", "--mix needs an audio file"),
        ("--input take.flac --recording a.wav --output a.mid", "must name an audio file"),
        ("--mic --midi --recording a.wav", "do not go with --recording"),
        ("--mic --volume 41", "-40<=x<=40"),
    ],
)
def test_conflicting_flags_are_refused(played, flags, message):
    done = run(*ACCOMPANY, *flags.split())
    assert (done.exit_code, message in done.stderr) == (2, True)
