"""A rehearsal teaches the same at whatever practice tempo, in whatever key and on whatever bars it was played."""

import numpy as np
import pytest
from click.testing import CliRunner

from bridge.cli.commands.rehearse import command
from bridge.follow.accompanist.with_midi import MidiAccompanist
from bridge.live.accompany.rehearsal_recorder import RehearsalRecorder
from bridge.midi.simulation import simulate
from bridge.midi.write import write_events
from bridge.score.read import read_score
from tests.follow.playing import BEAT_S, events_of, parts, played, tune
from tests.live.accompany.test_practice_controls import prepared_for
from tests.support.notation import write_score

LINGERED = 13  # the quarter that the player always holds for two fifths longer


@pytest.fixture
def duet(tmp_path):
    return write_score(tmp_path / "duet.musicxml", *parts(tune(8)))


def take(path, share=1.0, transpose=0, start=0, end=32, from_s=1.0):
    def time_of(quarter):
        return from_s + BEAT_S / share * (quarter - start + 0.4 * (quarter > LINGERED))

    return [(on, off, pitch + transpose, 80) for on, off, pitch, _ in played(read_score(path), time_of, start, end)]


def rehearse(prepared, notes):
    with RehearsalRecorder(prepared.rehearsals, lambda _: None) as recorder:
        simulate(MidiAccompanist(prepared.accompanist(on_onset=recorder.note), 0.0), events_of(notes))


def assert_learned(prepared, share):
    """Check that the plan lingers there and nowhere else, at this share of the usual tempo."""
    plan = prepared.plan
    lingered = np.array([plan.in_score(quarter) == LINGERED for quarter in plan.solo_quarters[:-1]])
    beats = np.diff(plan.solo_places) * share / BEAT_S
    assert beats[lingered] == pytest.approx(1.36, abs=0.06)
    assert beats[~lingered] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("settings", "playing"),
    [
        ({"tempo": "70%"}, {"share": 0.7}),
        ({"transpose": -3}, {"transpose": -3}),
        ({"bars": "3-5", "tempo": "60", "transpose": 2}, {"start": 8, "end": 20, "share": 0.5, "transpose": 2}),
    ],
)
def test_a_take_with_practice_controls_serves_without_them_and_with_others(duet, settings, playing):
    for _ in range(3):
        rehearse(prepared_for(duet, **settings), take(duet, **playing))
    assert_learned(prepared_for(duet), 1.0)
    assert_learned(prepared_for(duet, tempo="90", transpose=5, bars="4-6", loop=True), 0.75)


def test_each_round_of_a_loop_is_a_take(duet):
    rounds = [take(duet, start=8, end=20, from_s=1 + index * 12.4 * BEAT_S) for index in range(3)]
    rehearse(prepared_for(duet, bars="3-5", loop=True), [note for each in rounds for note in each])
    prepared = prepared_for(duet)
    assert prepared.takes_used == 3
    assert_learned(prepared, 1.0)


def test_the_players_own_pace_is_expected_unless_a_tempo_is_asked_for(duet):
    for _ in range(3):
        rehearse(prepared_for(duet), take(duet, share=0.8))
    assert_learned(prepared_for(duet), 0.8)
    assert_learned(prepared_for(duet, tempo="132"), 1.1)


def test_a_file_can_be_added_with_the_tempo_and_key_that_it_was_played_in(duet):
    (duet.parent / "espressivo.toml").write_text("transpose = 4\n")
    write_events(path := duet.parent / "slow.mid", events_of(take(duet, share=0.7, transpose=4)))
    flags = ["--solo", "1", "--tempo", "70%", "--rehearsals", str(duet.parent / "takes"), *["--input", str(path)] * 3]
    assert CliRunner().invoke(command, [str(duet), *flags]).exit_code == 0
    assert_learned(prepared_for(duet), 1.0)
