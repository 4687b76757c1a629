"""Cutting live playing into takes, on a simulated clock, and the sound and MIDI that are made of them."""

import io
from types import SimpleNamespace

import mido
import numpy as np
import pytest

from bridge.follow.review.model import Exercise
from bridge.live.accompany.microphone_input import MicrophoneInput
from bridge.live.accompany.setup import AccompanistOptions, prepare_accompaniment
from bridge.live.accompany.solo_input import KeyboardInput
from bridge.live.loop import Loop
from bridge.live.practice import take_recorder
from bridge.live.practice.take_files import write_take
from bridge.midi.active_notes import is_note_on
from bridge.midi.events import Event
from bridge.midi.simulation import simulate
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from synth.audio import RATE
from synth.live import LiveSynth
from tests.follow.playing import events_of, left_sounding, parts, played, tune
from tests.support.notation import write_score
from tests.support.synthetic_violinist import DUO, play


def prepared_for(folder, score_parts, **controls):
    path, options = (
        write_score(folder / "a.musicxml", *score_parts),
        Options(literal=True, soundfont="builtin", **controls),
    )
    choice = AccompanistOptions(path, "1", rehearsals=folder)
    return prepare_accompaniment(choice, prepare(path, options).performance, options, print)


@pytest.fixture
def prepared(tmp_path):
    return prepared_for(tmp_path, parts(tune(4)))


def takes_of(prepared, events):
    takes = []
    simulate(KeyboardInput(takes.append).follow(prepared, None, None).processor, sorted(events))
    return takes


def playing(prepared, start_s, **selection):
    return events_of(played(prepared.plan.performance.whole.score, lambda quarter: start_s + quarter / 2, **selection))


def test_a_take_ends_with_the_piece_or_a_long_pause_and_a_few_keys_are_no_take(prepared):
    hesitant = [*playing(prepared, 20, end=6), *playing(prepared, 25, start=6, end=12)]
    takes = takes_of(prepared, [*playing(prepared, 1), *hesitant, *playing(prepared, 60, end=2)])
    assert [sum(is_note_on(data) for _, data in take.solo) for take in takes] == [16, 12]
    assert [take.start_s for take in takes] == [0.5, 19.5] and takes[0].duration_s == pytest.approx(10, abs=0.1)


def test_recording_changes_nothing_that_is_played(prepared):
    events = playing(prepared, 1, end=9)
    plain, recorded = (KeyboardInput(on_take).follow(prepared, None, None) for on_take in (None, lambda _: None))
    assert simulate(plain.processor, events) == simulate(recorded.processor, events)


def test_endless_playing_is_cut_into_takes_that_each_stand_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(take_recorder, "LONGEST_TAKE_S", 11)
    prepared = prepared_for(tmp_path, parts(tune(4)), loop=True)
    pedal = [Event(0.0, b"\xb0\x40\x7f")]
    takes = takes_of(prepared, pedal + [event for round in range(5) for event in playing(prepared, 1 + 8 * round)])
    assert len(takes) == 4 and max(take.duration_s for take in takes) < 12
    files = write_take(takes[2], tmp_path / "take")
    solo, accompaniment = ([data for _, data in each.events] for each in (files.solo(), files.accompaniment()))
    assert accompaniment[0][0] & 0xF0 != 0x90 and solo[1][1:] == b"\x40\x7f"
    assert not left_sounding(solo + accompaniment)


def test_a_keyboards_take_has_both_players_in_its_midi_and_its_sound(prepared, tmp_path):
    files = write_take(takes_of(prepared, playing(prepared, 7, end=4))[0], tmp_path / "take")
    _, solo, accompaniment = mido.MidiFile(file=io.BytesIO(files.midi_bytes())).tracks
    assert (solo.name, solo[1].program, accompaniment.name) == ("Flute", 73, "Accompaniment")
    assert solo[1].channel not in {each.channel for each in accompaniment if not each.is_meta}
    loudness = np.abs(np.concatenate(list(files.blocks()))).max(axis=1)
    assert np.argmax(loudness > 1e-3) / RATE == pytest.approx(take_recorder.LEAD_IN_S, abs=0.03)
    assert len(loudness) - sum(map(len, files.blocks(2.0))) == 2 * RATE


@pytest.mark.parametrize(
    "controls", [{}, {"bars": "1-2", "loop": True, "transpose": -2, "tempo": "80%", "count_in": True}]
)
def test_a_microphone_is_accompanied_in_time_and_its_take_lines_up(tmp_path, controls):
    rate, hop, prepared, takes = 16000, 160, prepared_for(tmp_path, DUO, **controls), []
    score, now_s = Exercise.of_plan(prepared.plan).score, 0.0
    take = play(score, ((0, 8),) * (2 if controls else 1), period_s=0.5, rate=rate)
    sound = np.concatenate([np.zeros(3 * rate // 2 if controls else 4 * rate, np.float32), take.sound])
    synth = LiveSynth(None, rate)
    loop = Loop(None, None, [synth])
    loop.now_s = lambda: now_s
    microphone = MicrophoneInput(SimpleNamespace(rate=rate, round_trip_s=0.04), synth, loop, takes.append)
    following = microphone.follow(prepared, None, None)
    loop.swap(following.processor)
    loop.act(following.start)
    for first in range(0, len(sound) - hop, hop):
        now_s = first / rate + 0.02
        microphone.process(sound[first : first + hop])
    loop.panic()
    files = write_take(takes[0], tmp_path / "take")
    sung_s = np.argmax(np.abs(files.recording(0, 9)[:, 0]) > 0.01) / rate + take.onsets_s - take.onsets_s[0]
    struck_s = files.accompaniment().notes.onset_s
    assert np.median(np.abs(struck_s[:, None] - sung_s[take.quarters % 1 == 0]).min(axis=0)) < 0.04
    assert (struck_s < sung_s[0] - 0.3).sum() == 4 * bool(controls)  # the count-in
    assert [quarter for quarter, _ in takes[0].onsets] == take.quarters.tolist()
