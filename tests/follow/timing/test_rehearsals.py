"""Tests of storing rehearsals and learning the soloist's timing from them."""

import json
import shutil

import numpy as np
import pytest

from bridge.common.errors import EspressivoError
from bridge.follow.accompanist.plan import make_plan
from bridge.follow.solo import find_solo
from bridge.follow.timing.rehearsal_means import Run
from bridge.follow.timing.rehearsals import RECENT_TAKES, Rehearsals
from bridge.score.read import read_score
from tests.follow.playing import BEAT_S, accompany, parts, performed, played, tune
from tests.support.notation import write_score
from tests.support.paths import FORMATS

FIXTURE = FORMATS / "rehearsal-1.json"
BARS = tune(8)
LINGERED = (7, 13, 22)


def lingering(quarter):
    return 1 + BEAT_S * quarter + 0.2 * sum(quarter >= at for at in LINGERED)


def onsets(time_of=lingering):
    return [(quarter, time_of(quarter)) for quarter in range(32)]


@pytest.fixture
def open_store(tmp_path):
    def opened(bars=BARS, warn=pytest.fail):
        score = read_score(write_score(tmp_path / "piece.musicxml", *parts(bars)))
        return score, Rehearsals(score, find_solo(score, "1"), tmp_path / "rehearsals", warn)

    return opened


def worst_error_s(score, store, time_of=lingering, quarters=LINGERED):
    result = accompany(score, played(score, time_of), takes=store.recent(), latency_s=0.06)
    return max(abs(result.at(quarter)[0] - time_of(quarter)) for quarter in quarters)


def test_rehearsals_teach_where_the_soloist_lingers_even_at_another_tempo(open_store):
    score, store = open_store()
    assert worst_error_s(score, store) > 0.15
    for pace in (0.9, 1.0, 1.2):
        store.add(onsets(lambda quarter, pace=pace: pace * lingering(quarter)))
    assert worst_error_s(score, store) < 0.05


def test_rehearsed_timing_is_also_expected_where_the_same_music_returns(open_store):
    score, store = open_store(BARS[:4] * 2)
    for _ in range(3):
        store.add(onsets()[:12])
    solo, performance = find_solo(score, "1"), performed(score)
    beats_s = np.diff(make_plan(performance, solo, store.recent()).solo_places)
    assert beats_s[6 + 16] > 1.12 * np.median(beats_s)


def test_predictions_follow_the_rehearsal_that_the_performance_resembles(score_of):
    score, quarters = score_of(*parts(tune(16))), np.arange(64.0)
    rubato = np.random.default_rng(0).choice([-0.1, 0.1], 64)
    runs = [Run(quarters, 1 + np.cumsum(BEAT_S * (1 + sign * rubato))) for sign in (1, -1)]
    for run in runs:
        notes = played(score, lambda quarter, run=run: np.interp(quarter, *run))
        result = accompany(score, notes, takes=[[each] for each in runs], latency_s=0.1)
        assert np.mean([abs(result.at(quarter)[0] - run.times_s[quarter]) for quarter in range(48, 63)]) < 0.03


def test_only_the_latest_takes_count(open_store):
    score, store = open_store()
    for time_of in [lingering] * 3 + [lambda quarter: BEAT_S * quarter] * RECENT_TAKES:
        store.add(onsets(time_of))
    assert len(store.takes()) == 8
    assert worst_error_s(score, store, lambda quarter: 1 + BEAT_S * quarter) < 0.005


def test_practising_a_few_bars_slowly_leaves_what_was_learned_about_the_others(open_store):
    score, store = open_store()
    for _ in range(3):
        store.add(onsets())
    for _ in range(2 * RECENT_TAKES):
        store.add(onsets(lambda quarter: 1.5 * lingering(quarter))[8:20])
    assert [take.number for take in store.in_use()] == [13, 12, 11, 10, 9, 3, 2, 1]
    assert worst_error_s(score, store, quarters=range(6, 32)) < 0.05


def test_a_stop_in_a_rehearsal_is_not_learned(open_store):
    score, store = open_store()
    store.add(onsets(lambda quarter: BEAT_S * quarter + 9 * (quarter >= 13)))
    assert worst_error_s(score, store, lambda quarter: 1 + BEAT_S * quarter) < 0.005


def test_rehearsals_survive_edits_to_other_bars(open_store):
    _, store = open_store()
    for _ in range(3):
        store.add(onsets())
    score, store = open_store(["G5 A5 G5 A5", *BARS[:6], "C4:4", BARS[7]])
    assert store.takes()[0].matching_onsets == 28
    assert worst_error_s(score, store, lambda quarter: 2 + lingering(quarter - 4), [at + 4 for at in LINGERED]) < 0.05


def test_rehearsals_are_not_used_for_another_score_of_the_same_name(open_store):
    open_store()[1].add(onsets())
    _, other = open_store(tune(8, seed=9))
    assert other.forget() == []
    assert len(open_store()[1].takes()) == 1


def test_takes_are_listed_and_forgotten(open_store):
    _, store = open_store()
    for name in "abc":
        store.add(onsets(), name)
    assert store.forget([2]) == [2]
    assert [(take.number, take.source, take.onsets) for take in store.takes()] == [(1, "a", 32), (3, "c", 32)]
    with pytest.raises(EspressivoError, match="no rehearsal 2; it has: 1, 3"):
        store.forget([1, 2])
    assert store.forget() == [1, 3]
    assert store.recent() == []


def test_a_false_start_is_refused(open_store):
    with pytest.raises(EspressivoError, match=r"short\.mid: fewer than 8 notes of Flute"):
        open_store()[1].add(onsets()[:3], "short.mid")


def test_a_version_1_rehearsal_file_opens(open_store):
    _, store = open_store(["C4 D4 E4 F4", "G4 A4 B4 C5"])
    store.folder.mkdir(parents=True)
    shutil.copy(FIXTURE, store.folder / "take-4.json")
    [take] = store.takes()
    assert (take.number, take.source, store.folder.name) == (4, "monday.mid", "piece.Flute")
    assert take.runs[0].quarters.tolist() == list(range(8))
    assert take.runs[0].times_s.tolist() == [1, 1.5, 2, 2.5, 3, 3.5, 4, 4.7]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer Espressivo"),
        ({"runs": [[[0, 0]]]}, "not a valid"),
        ({"runs": [[[0, 0, None]]]}, "not a valid"),
        ({"bars": 3}, "not a valid"),
        ({"format": "other"}, "not a valid"),
    ],
)
def test_an_unusable_file_is_reported_and_kept(open_store, change, message):
    warnings = []
    _, store = open_store(warn=warnings.append)
    path = store.add(onsets())
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert store.recent() == []
    assert message in warnings[0]
    assert store.add(onsets()) != path
