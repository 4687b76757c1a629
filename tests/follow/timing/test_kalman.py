"""Tests of what the timing filter learns about a player during one performance."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.follow.accompanist.plan import make_plan
from bridge.follow.solo import find_solo
from bridge.follow.timing.kalman import TimingFilter
from bridge.score.read import read_score
from tests.follow.playing import BEAT_S, parts, performed, tune


def errors_s(plan, times_s):
    """Return how late each solo onset after the first is predicted."""
    timing, errors = TimingFilter(plan.timing), []
    timing.anchor(plan.solo_places[0], times_s[0])
    for place, time_s in zip(plan.solo_places[1:], times_s[1:], strict=True):
        errors.append(timing.time_at(place) - time_s)
        timing.observe(place, time_s)
    return np.array(errors)


@pytest.fixture
def song(examples):
    score = read_score(examples / "solo-with-piano.musicxml")
    return make_plan(performed(score, "rules"), find_solo(score, "1"))


@pytest.mark.parametrize("depth", [0, 2.5])
def test_it_finds_out_how_much_of_the_renderings_rubato_the_player_shares(song, depth):
    expected_s = np.diff(song.solo_places)
    played_s = expected_s * np.exp((depth - 1) * song.timing.rubato[:-1])
    later = np.abs(errors_s(song, np.cumsum([0, *played_s])))[20:]
    assert later.mean() < 0.4 * np.abs(played_s - expected_s)[20:].mean()


def test_notes_that_were_lingered_on_are_expected_so_when_the_passage_returns(score_of):
    score = score_of(*parts([*tune(2, seed=1), *tune(4, seed=2) * 3]))
    plan = make_plan(performed(score), find_solo(score, "1"))
    beats_s = BEAT_S * np.array([1] * 8 + [1.3 if beat in (2, 7, 13) else 1 for beat in range(16)] * 3)
    first, second, third = np.abs(errors_s(plan, np.cumsum([0, *beats_s[:-1]]))[7:]).reshape(3, 16).sum(axis=1)
    assert second < 0.7 * first and third < 0.4 * first


def test_a_steady_players_unevenness_is_not_taken_for_changes_of_tempo(score_of):
    score = score_of(*parts(tune(40)))
    plan = make_plan(performed(score), find_solo(score, "1"))
    unevenness_s = np.random.default_rng(0).normal(0, 0.015, 160)
    assert errors_s(plan, BEAT_S * np.arange(160) + unevenness_s)[20:].std() < 1.7 * 0.015


def test_predictions_stay_finite_and_never_precede_the_last_onset(song):
    steps = st.tuples(st.integers(-3, 6), st.sampled_from([0, 0.01, 0.4, 3, 1e4]), st.sampled_from([0, 0.01, 1]))

    @given(st.lists(steps, max_size=40), st.sampled_from([0, 0.5, 1]))
    def check(observations, lead):
        timing, onset, time_s = TimingFilter(song.timing, lead), 0, 0.0
        for step, gap_s, spread_s in observations:
            onset = min(max(onset + step, 0), len(song.solo_places) - 1)
            timing.observe(place := song.solo_places[onset], time_s := time_s + gap_s, spread_s)
            times_s = [timing.time_at(place + ahead) for ahead in (0, 0.1, 1, 30)]
            assert np.isfinite(times_s).all() and min(times_s) == times_s[0]

    check()
