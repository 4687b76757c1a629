"""The accompaniment goes back with a player who starts a bar again."""

import numpy as np
import pytest

from benchmarks.accuracy.jumps import read_played_notes
from benchmarks.accuracy.midi.going_back import recoveries
from bridge.follow.accompanist.plan import make_plan
from bridge.follow.solo import find_solo
from bridge.score.read import read_score
from tests.follow.playing import BEAT_S, accompany, parts, performed, played, tune


@pytest.mark.parametrize("latency_s", [0, 0.06])
@pytest.mark.parametrize("pause_s", [0, 0.6, 5])
@pytest.mark.parametrize(("cut", "start"), [(19, 16), (18, 12), (20, 16)])
def test_the_bar_is_accompanied_again_at_the_same_tempo(score_of, cut, start, pause_s, latency_s):
    score = score_of(*parts(tune(8)))

    def again_s(quarter):
        return 1 + pause_s + BEAT_S * (quarter + cut - start)

    result = accompany(score, played(score, end=cut) + played(score, again_s, start), latency_s=latency_s)
    since = [note for note in result.notes if note.onset_s > again_s(start + 2.25)]
    assert [note.quarter for note in since] == list(np.arange(start + 2.5, 32, 0.5))
    assert [note.onset_s for note in since] == pytest.approx([again_s(note.quarter) for note in since], abs=0.02)
    assert max(note.offset_s - note.onset_s for note in result.notes) < 3


def test_the_last_bar_is_told_from_a_next_bar_that_begins_with_the_same_notes(examples):
    score = read_score(examples / "solo-with-piano.musicxml")
    again = played(score, lambda quarter: 17.5 + 0.75 * (quarter - 18), start=18, end=33)
    result = accompany(score, played(score, lambda quarter: 0.25 + 0.75 * quarter, end=21) + again, "rules")
    assert max(note.quarter for note in result.notes if note.onset_s < 19.7) < 23
    assert [result.at(quarter)[-1] for quarter in (20, 21, 24)] == pytest.approx([19, 19.75, 22], abs=0.03)


def test_a_real_pianist_who_goes_back_is_found_and_accompanied(corpus):
    piece = corpus / "piano" / "train" / "Bach_Fugue_bwv_854"
    score = read_score(piece / "score.mxl")
    plan = make_plan(performed(score), find_solo(score, "1:1"))
    results = recoveries(plan, read_played_notes(min(piece.glob("*.csv.gz"))), pause_s=0.0)
    assert np.mean([each.followed and each.accompanied is not False for each in results]) >= 0.9
