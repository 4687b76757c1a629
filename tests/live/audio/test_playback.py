"""Tests of playback. JACK serves as the sound card and the MIDI system, and is used from child processes only."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from bridge.live.midi.playback import LEAD_IN_S, EventPlayer
from bridge.live.practice.rounds import start_s
from bridge.midi.active_notes import ActiveNotes, is_note_on
from bridge.perform.midi_export.export import midi_events
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from synth.audio import RATE
from tests.support.audio_measures import between, pitch_near
from tests.support.notation import direction, tempo, write_score

DOWN, UP = direction('<pedal type="start"/>'), direction('<pedal type="stop"/>')
PARTS = (
    ("Violin", 40, f"{tempo(240)} C5:4 | D5:4,~ | D5:2,_ F5:2"),
    f"{DOWN} C3:4 | G3:4 | A3,grace B3:4 {UP}",
)
RECORDER = """
import sys, jack, numpy as np
client = jack.Client("recorder")
inputs, midi = [client.inports.register(f"in_{n}") for n in (1, 2)], client.midi_inports.register("midi")
blocks, messages = [], []
@client.set_process_callback
def process(frames):
    blocks.append(np.stack([port.get_array() for port in inputs], axis=1))
    messages.extend(list(bytes(data)) for _, data in midi.incoming_midi_events())
with client:
    print("ready", flush=True)
    sys.stdin.read()
np.save(sys.argv[1], np.concatenate(blocks))
print(messages)
"""


@pytest.fixture
def score(tmp_path):
    return write_score(tmp_path / "duo.musicxml", *PARTS)


@pytest.fixture
def recording(jack_server, tmp_path):
    """Start a JACK client that PortAudio sees as a device. Yield a function to stop it and get its audio and MIDI."""
    pytest.importorskip("jack")
    path, pipes = tmp_path / "heard.npy", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", RECORDER, path], **pipes) as recorder:
        assert recorder.stdout.readline() == "ready\n"

        def finish():
            messages = json.loads(recorder.communicate(timeout=30)[0])
            sound = np.load(path)
            return sound[np.abs(sound).max(axis=1) > 0], [bytes(message) for message in messages]

        yield finish


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return done.stdout


def play_until(player, until_s=np.inf):
    """Advance a player on a simulated clock until it ends or reaches `until_s`, and return its events."""
    events = player.advance(0.0)
    while (due_s := player.due_s()) is not None and due_s < until_s:
        events += player.advance(due_s)
    return events


def test_a_bar_starts_with_its_grace_notes(score):
    performance = prepare(score, Options(literal=True)).performance
    assert start_s(performance, performance.score.find_bar(2).quarter) == pytest.approx(1)
    assert (
        start_s(performance, performance.score.find_bar(3).quarter)
        == performance.notes.onset_s[performance.notes.pitch == 57][0]
    )


def test_a_start_in_mid_piece_chases_programs_bends_pedal_and_held_notes(score):
    events = midi_events(prepare(score, Options(style="rules")).performance)
    from_s = next(time_s for time_s, data in events if is_note_on(data) and data[1] == 59)
    player = EventPlayer(events, from_s)
    played = play_until(player)
    setup = [data for time_s, data in played if time_s < LEAD_IN_S]
    assert {bytes((0xC0, 40)), bytes((0xB1, 64, 127))} <= set(setup)
    assert bytes([0xB0, 101, 0, 0xB0, 100, 0, 0xB0, 6, 2]) in b"".join(setup)
    assert sum(data[0] == 0xE0 for data in setup) == 1
    assert [data[1] for _, data in played if is_note_on(data)] == [74, 59, 77]
    assert player.finished


@pytest.mark.parametrize("until_s", [0.1, 0.7, 2.0, np.inf])
def test_stopping_leaves_nothing_sounding_or_bent(score, until_s):
    player, sounding = EventPlayer(midi_events(prepare(score, Options(style="rules")).performance)), ActiveNotes()
    events = play_until(player, until_s) + player.release(9.0)
    for _, data in events:
        sounding.track(data)
    assert not sounding
    assert [data for _, data in events if data[0] == 0xE0][-1] == bytes((0xE0, 0, 64))


def test_a_missing_bar_device_or_portaudio_gets_one_clear_line(espressivo, score, tmp_path):
    assert "there is no bar 9; bars run from 1 to 3" in espressivo("play", score, "--from-bar", 9, status=1).stderr
    assert "sound output" in espressivo("play", score, "--literal", "--device", "no such card", status=1).stderr
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    without = {**os.environ, "PYTHONPATH": str(tmp_path)}
    assert "apt install libportaudio2" in espressivo("play", score, "--literal", status=1, env=without).stderr


@pytest.mark.realtime
def test_play_sounds_a_score_from_a_bar(espressivo, score, recording):
    espressivo("play", score, "--literal", "--from-bar", 2, "--soundfont", "builtin", "--device", "recorder")
    sound, _ = recording()
    assert len(sound) / RATE == pytest.approx(4, abs=0.3)
    assert pitch_near(between(sound, 0.3, 0.8), 75, reach=3) == pytest.approx(74, abs=0.2)
    assert pitch_near(between(sound, 1.6, 1.9), 75, reach=3) == pytest.approx(77, abs=0.2)


@pytest.mark.realtime
def test_play_to_a_port_releases_every_note_when_interrupted(command, tmp_path, recording):
    long = write_score(tmp_path / "long.musicxml", f"{tempo(10)} {DOWN} C3:4 | E3+G3:4 {UP}")
    arguments = [command, "play", long, "--literal", "--from-bar", "2", "--to", "recorder"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as player:
        assert "Playing" in player.stderr.readline()
        time.sleep(1.5)
        player.send_signal(signal.SIGTERM)
    messages, sounding = recording()[1], ActiveNotes()
    for data in messages:
        sounding.track(data)
    assert [data[1] for data in messages if is_note_on(data)] == [52, 55]
    assert bytes((0xB0, 64, 127)) in messages
    assert not sounding


@pytest.mark.realtime
def test_swapping_sources_keeps_the_place_and_leaves_no_gap(recording):
    code = """if True:
        import numpy as np
        from bridge.live.audio.playback import Playback

        def clock(right):  # each sample's value encodes its time
            def blocks(from_s):
                for second in range(20):
                    yield np.outer((from_s + second + np.arange(48000) / 48000) / 40 + 0.1, (1, right))
            return blocks

        playback = Playback("recorder")
        playback.play(clock(1), 2.0)
        for goal_s in (2.5, 3.5):
            while playback.position_s < goal_s:
                playback.wait(0.02)
            playback.swap(clock(-1))
        playback.stop()
        assert not playback.playing
        print(playback.position_s)
    """
    stopped_s = float(python(code))
    sound = recording()[0][:-2048]
    heard_s = 40 * (sound[:, 0] - 0.1)
    assert (heard_s[0], heard_s[-1]) == pytest.approx((2, stopped_s), abs=0.1)
    assert 0 <= np.diff(heard_s).min() + 1e-4 < np.diff(heard_s).max() + 1e-4 < 0.03
    assert sound[0, 1] > 0 > sound[-1, 1]
    assert np.abs(np.diff(sound[:, 1])).max() < 0.002


@pytest.mark.realtime
def test_the_live_synthesiser_sounds_on_a_device(recording):
    code = """if True:
        import time
        from bridge.live.audio.speakers import SynthOutput
        with SynthOutput("builtin", "recorder") as output:
            output.send(bytes((0x90, 69, 100)))
            time.sleep(0.6)
    """
    python(code)
    assert pitch_near(between(recording()[0], 0, 0.4), 69) == pytest.approx(69, abs=0.2)


@pytest.mark.realtime
def test_play_reports_a_lost_device(command, tmp_path, jack_server):
    long = write_score(tmp_path / "long.musicxml", f"{tempo(10)} C3:4 | E3:4")
    arguments = [command, "play", long, "--literal", "--soundfont", "builtin", "--device", "system"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as player:
        try:
            assert "Playing" in player.stderr.readline()
            jack_server.stop()
            assert "has stopped" in player.communicate(timeout=30)[1]
            assert player.returncode == 1
        finally:
            player.kill()
