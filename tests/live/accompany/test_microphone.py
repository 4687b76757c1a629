"""Tests of following and accompanying live audio, on a real JACK server."""

import csv
import io
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from bridge.live.audio.level_meter import InputLevel, LevelMeter
from bridge.score.read import read_score
from synth.effects.attacks import nearest_attack
from synth.files.disk_buffer import DiskBuffer
from synth.files.read import read_audio
from tests.support.midi_player import Player
from tests.support.notation import write_score
from tests.support.synthetic_violinist import DUO, play

RATE = 48000
ACCOMPANY = ("accompany", "--solo", "1", "--literal", "--soundfont", "builtin", "--device", "system")
KEYS = (67, 69, 71, 74, 72)


@pytest.fixture
def start(jack_server, command, tmp_path):
    """Return a function that starts a command with the microphone and waits until it listens."""
    pytest.importorskip("jack")
    score, running = write_score(tmp_path / "duo.musicxml", *DUO), []

    def run(verb, *flags, device="system"):
        arguments = [command, verb, score, "--input-device", device, *flags]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        running.append(process := subprocess.Popen(arguments, text=True, cwd=tmp_path, **pipes))
        if device == "system":
            assert any("listening on" in line for line in process.stderr)
            jack_server.wait_for("PortAudio:in")
        return process

    yield run
    for process in running:
        process.kill()
        process.communicate()


def perform(process, folder, quarters):
    """Play the first `quarters` of the solo into the process and stop it. Return the take, recording and stdout."""
    played = play(read_score(folder / "duo.musicxml"), ((0, quarters),), period_s=0.45, rate=RATE, rubato=0.2)
    soundfile.write(folder / "take.wav", played.sound, RATE)
    soloist = [sys.executable, Path(__file__).with_name("jack_soloist.py"), folder / "take.wav", folder / "heard.npz"]
    subprocess.run(soloist, check=True, timeout=150)
    process.send_signal(signal.SIGTERM)
    out, messages = process.communicate(timeout=60)
    assert process.returncode == 0, messages
    return played, np.load(folder / "heard.npz"), out


@pytest.mark.realtime
def test_audio_accompaniment_keeps_time_with_a_microphone(start, tmp_path):
    process = start(*ACCOMPANY, "--output", "out.wav", "--mix", "--log", "log.csv", "--keep", "--rehearsals", "kept")
    played, heard, _ = perform(process, tmp_path, 16)
    buffer = DiskBuffer([heard["sound"][:, None] * np.ones(2)], RATE)
    shared_s = played.onsets_s[(played.quarters % 1 == 0) & (played.quarters >= 4)]
    guesses = [[time_s + shift_s for shift_s in (-0.03, 0.03)] for time_s in shared_s]
    assert np.mean([any(nearest_attack(buffer, guess) != guess for guess in pair) for pair in guesses]) > 0.7
    assert not heard["sound"][: round(played.onsets_s[0] * RATE)].any()
    assert soundfile.info(tmp_path / "out.wav").duration > 7
    assert len((tmp_path / "log.csv").read_text().splitlines()) > 12
    assert len(list(tmp_path.glob("kept/*/take-1.json"))) == 1


@pytest.mark.realtime
def test_midi_accompaniment_keeps_time_with_a_microphone(start, tmp_path):
    played, heard, _ = perform(start(*ACCOMPANY, "--midi"), tmp_path, 14)
    shared_s = played.onsets_s[played.quarters % 1 == 0]
    assert np.median(np.abs(heard["strikes_s"][:, None] - shared_s).min(axis=0)) < 0.08


@pytest.mark.realtime
def test_follow_prints_positions(start, tmp_path):
    played, _, out = perform(start("follow", "--solo", "1"), tmp_path, 8)
    assert [float(row["quarter"]) for row in csv.DictReader(io.StringIO(out))] == played.quarters.tolist()


@pytest.mark.realtime
def test_rehearse_keeps_what_it_heard(start, tmp_path):
    _, _, out = perform(start("rehearse", "--solo", "1", "--list"), tmp_path, 12)
    assert [(row["source"], int(row["onsets"]) > 10) for row in csv.DictReader(io.StringIO(out))] == [
        ("microphone", True)
    ]


@pytest.mark.realtime
def test_a_backing_track_follows_a_midi_keyboard(jack_server, command, tmp_path):
    score = write_score(tmp_path / "duo.musicxml", *DUO)
    arguments = [command, *ACCOMPANY, score, "--output", tmp_path / "out.wav", "--log", tmp_path / "log.csv"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("listening on" in line for line in process.stderr)
            messages = [bytes((0x90, key, velocity)) for key in KEYS for velocity in (80, 0)]
            with Player("Espressivo In", "+unused") as keyboard:
                keyboard.play((0.2 * number, data) for number, data in enumerate(messages, 1))
        finally:
            process.terminate()
    assert process.returncode == 0
    onsets_s = [float(row["onset_s"]) for row in csv.DictReader(io.StringIO((tmp_path / "log.csv").read_text()))]
    sound = read_audio(tmp_path / "out.wav")[0]
    assert len(onsets_s) >= 4
    assert nearest_attack(DiskBuffer([sound], RATE), onsets_s[2] + 0.02) == pytest.approx(onsets_s[2], abs=0.015)


@pytest.mark.realtime
def test_a_lost_device_gets_one_message(start, jack_server):
    process = start(*ACCOMPANY)
    jack_server.stop()
    _, messages = process.communicate(timeout=60)
    assert process.returncode == 1
    assert "'system' has stopped" in messages
    assert "Traceback" not in messages


def test_an_unknown_device_lists_the_known_ones(start):
    process = start("follow", device="no such thing")
    assert "the inputs are: 0 system" in process.communicate(timeout=60)[1]
    assert process.returncode == 1


def test_the_meter_shows_the_level_and_warns_once():
    screen, said = io.StringIO(), []
    screen.isatty = lambda: True
    level = InputLevel(10)
    meter = LevelMeter(level, said.append, lambda: "bar 3", screen)
    for samples in (np.zeros(60), np.zeros(1), np.full(1, 0.1), np.ones(1), np.ones(1)):
        level.measure(samples)
        meter.show()
    assert f"[{'#' * 20:30}] -20 dB  bar 3" in screen.getvalue()
    assert [message.split(";")[0][-10:] for message in said] == [" is silent", "overloaded"]
