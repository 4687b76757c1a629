"""Loops go round in time on the speakers and on a port, and leave nothing sounding."""

import random
from itertools import islice

import numpy as np
import pytest

from bridge.common.errors import EspressivoError
from bridge.live.audio.rounds import round_blocks
from bridge.live.midi.playback import LEAD_IN_S, rounds_player
from bridge.live.practice.rounds import rounds_from
from bridge.midi.active_notes import ActiveNotes, is_note_on
from bridge.render.pipeline import prepare
from bridge.render.practice import as_practised
from bridge.render.settings.options import Options
from synth.audio import BLOCK_FRAMES, RATE
from tests.live.audio.test_playback import play_until
from tests.support.notation import tempo, write_score
from tests.support.paths import ROOT


@pytest.fixture(scope="module")
def duet():
    return prepare(ROOT / "examples" / "solo-with-piano.musicxml", Options()).performance


def loop_of(tmp_path, quarter=None, **settings):
    path = write_score(tmp_path / "piece.musicxml", f"{tempo(240)} C4:4 | D4:2 E4:2 | F4:4 | G4:4")
    options = Options(literal=True, loop=True, soundfont="builtin", **settings)
    return rounds_from(prepare(path, options).performance, options, quarter), options


def test_a_loop_counts_in_once_from_the_chosen_bar_and_then_goes_round_all_its_bars(tmp_path):
    rounds, options = loop_of(tmp_path, 8.0, bars="2-3", count_in=True)
    onsets = [
        (time_s - LEAD_IN_S, data[1])
        for time_s, data in play_until(rounds_player(rounds, options), 6)
        if is_note_on(data)
    ]
    assert [key for _, key in onsets] == [76, 77, 77, 77, 65, 62, 64, 65, 62, 64, 65]
    assert [time_s for time_s, _ in onsets] == pytest.approx([0, 0.25, 0.5, 0.75, 1, 2, 2.5, 3, 4, 4.5, 5])
    assert [rounds.quarter_at(time_s) for time_s in (0.5, 1.5, 2.25, 201.5)] == pytest.approx([8, 10, 5, 10])


@pytest.mark.parametrize("seed", range(8))
def test_every_round_on_a_port_is_the_same_and_no_key_is_struck_while_down(duet, seed):
    chance = random.Random(seed)
    first = chance.randint(1, 12)
    options = Options(bars=f"{first}-{first + chance.randint(0, 2)}", loop=True, click=chance.random() < 0.5)
    rounds = rounds_from(as_practised(duet, options), options)
    player, sounding, count = rounds_player(rounds, options), ActiveNotes(), len(rounds.first.notes)
    events = play_until(player, (3 + chance.random()) * rounds.period_s + LEAD_IN_S)
    for _, data in events + player.release(99):
        assert not (is_note_on(data) and sounding.is_ended_by(bytes((data[0], data[1], 0))))
        sounding.track(data)
    assert not sounding
    onsets_s = np.array([time_s for time_s, data in events if is_note_on(data)])
    assert onsets_s[2 * count : 3 * count] - onsets_s[:count] == pytest.approx(2 * rounds.period_s, abs=1e-5)


def test_a_loop_on_the_speakers_repeats_to_the_sample_with_each_round_ringing_into_the_next(tmp_path):
    rounds, options = loop_of(tmp_path, bars="2")
    sound = np.concatenate(list(islice(round_blocks(rounds, options), 7 * RATE // BLOCK_FRAMES)))
    first, fourth, fifth = (sound[index * RATE : (index + 1) * RATE] for index in (0, 3, 4))
    assert np.abs(fourth).max() > 0.02 and fifth == pytest.approx(fourth, abs=1e-6)
    assert np.abs(fourth - first)[: RATE // 20].max() > 1e-3


def test_a_loop_of_silence_is_refused(tmp_path):
    with pytest.raises(EspressivoError, match="the chosen parts and bars have no notes"):
        loop_of(tmp_path, mute=("1",))
