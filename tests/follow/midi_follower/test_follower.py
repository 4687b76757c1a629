"""Tests of following a MIDI player through the score, and of choosing the solo part."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.accuracy.jumps import read_played_notes, recoveries
from bridge.common.errors import EspressivoError
from bridge.follow.midi_follower.follower import BEAM_PATHS, Follower
from bridge.follow.midi_follower.steps import steps_of
from bridge.follow.solo import find_solo
from bridge.score.read import read_score
from tests.follow.playing import BEAT_S, parts, performed, played, tune
from tests.support.notation import BACKWARD, FORWARD, ending, tempo


def follower_of(score):
    return Follower(steps_of(score, score.notes.part == 0, lambda quarters: BEAT_S * quarters))


def follow(score, notes):
    """Return the follower's position in quarters after each note. A note is (time_s, key) or a tuple from `played`."""
    follower = follower_of(score)
    positions = [follower.hear(note[0], note[2] if len(note) > 2 else note[1]) for note in notes]
    return [position and follower.steps.quarter[position.note_step] for position in positions]


@pytest.fixture
def score(score_of):
    return score_of(*parts(tune(40)))


@pytest.mark.parametrize("beat_s", [0.2, 0.5, 1.5])
def test_a_clean_take_is_followed_at_any_tempo(score, beat_s):
    assert follow(score, played(score, lambda quarter: beat_s * quarter)) == list(range(160))


@pytest.mark.parametrize("seed", range(4))
def test_a_take_with_wrong_missing_and_extra_notes_is_followed(score, seed):
    rng, notes, truth = random.Random(seed), [], []
    for quarter, (onset_s, _, pitch, _) in enumerate(played(score)):
        outcome = rng.choices(["right", "wrong", "missing", "extra"], [17, 1, 1, 1])[0]
        if outcome != "missing":
            notes.append((onset_s + rng.gauss(0, 0.02), pitch + (outcome == "wrong")))
            truth.append(quarter if outcome != "wrong" else None)
        if outcome == "extra":
            notes.append((onset_s + 0.15, rng.randrange(40, 90)))
            truth.append(None)
    hits = [found == quarter for found, quarter in zip(follow(score, notes), truth, strict=True) if quarter is not None]
    assert np.mean(hits) > 0.96


def test_a_wrong_note_at_the_right_time_advances_the_position(score_of):
    assert follow(score_of("C4 E4 G4 C5"), [(0, 60), (0.5, 64), (1, 68), (1.5, 72)]) == [0, 1, 2, 3]
    assert follow(score_of("C4 D4 E4 F4"), [(0, 60), (0.5, 62), (1, 63), (1.5, 65)]) == [0, 1, 2, 3]


def test_timing_tells_which_of_two_equal_notes_was_left_out(score_of):
    score = score_of("C4 D4 E4 F4 | G4:0.25 A4:1.75 A4:2")
    lead_in = [(0, 60), (0.5, 62), (1, 64), (1.5, 65), (2, 67)]
    assert follow(score, [*lead_in, (2.13, 69)])[-1] == 4.25
    assert follow(score, [*lead_in, (3, 69)])[-1] == 6


def test_spread_chords_and_a_trailing_hand_are_matched_to_their_positions(score_of):
    score = score_of("C3+G3+E4+C5,arpeggiate D3+D5 A2+E5:0.25 F3+F5")
    notes = [(0, 48), (0.1, 55), (0.2, 64), (0.3, 72), (0.6, 74), (0.63, 50), (1.1, 76), (1.2, 77), (1.21, 45)]
    assert follow(score, notes) == [0, 0, 0, 0, 1, 1, 2, 2.25, 2]


def test_a_trill_stays_on_its_note_even_when_it_starts_above(score_of):
    score = score_of("C4 G4 D4:2,trill-mark | C4 E4 D4 C4")
    trill = [(1 + index / 12, (64, 62)[index % 2]) for index in range(12)]
    assert follow(score, [(0, 60), (0.5, 67), *trill, (2, 60), (2.5, 64)]) == [0, 1, *[2] * 12, 4, 5]


@pytest.mark.parametrize("times", [1, 2, 3])
def test_a_repeat_may_be_skipped_taken_or_taken_again(score_of, times):
    a, b, first, second, rest = tune(5, seed=3)
    music = (
        f"{tempo(120)} {FORWARD} {a} | {b} | {ending(1, 'start')} {first} {ending(1, 'stop')} {BACKWARD} | "
        f"{ending(2, 'start')} {second} {ending(2, 'stop')} | {rest}"
    )
    score = score_of(music)
    rows = [*range(12)] * (times - 1) + [*range(12, 28)]
    found = follow(score, [(BEAT_S * index, int(score.notes.pitch[row])) for index, row in enumerate(rows)])
    wrong = [score.notes.id[int(quarter)] != score.notes.id[row] for quarter, row in zip(found, rows, strict=True)]
    assert sum(wrong) <= 1
    assert found[-1] == 27


def test_the_position_is_kept_through_a_long_stop(score):
    assert follow(score, played(score, lambda quarter: BEAT_S * quarter + 60 * (quarter > 21))) == list(range(160))


@pytest.mark.parametrize("bar", [0, 4, 9, 10, 30])
@pytest.mark.parametrize(("pause_s", "within"), [(3.0, 4), (0.0, 7)])
def test_a_restart_from_any_bar_is_found(score, bar, pause_s, within):
    again = played(score, lambda quarter: 23 + pause_s + BEAT_S * (quarter - 4 * bar), start=4 * bar)
    found = follow(score, played(score, end=44) + again)[44:]
    assert found[within:] == list(range(4 * bar + within, 160))


@pytest.mark.parametrize("pause_s", [0.0, 0.5, 3.0])
def test_going_back_to_this_bar_or_the_last_is_found_within_three_notes(score, pause_s):
    found = []
    for cut in range(20, 60):
        start = 4 * ((cut - 1) // 4 - cut // 4 % 2)
        again = played(score, lambda at, back=cut - start: 1 + pause_s + BEAT_S * (at + back), start, start + 3)
        found.append(follow(score, played(score, end=cut) + again)[-1] == start + 2)
    assert np.mean(found) >= 0.95


def test_one_wrong_note_is_not_taken_for_going_back(score_of):
    score = score_of("C4 E4 G4 B4 | D5 F5 A5 C6")
    assert follow(score, [(0, 60), (0.5, 64), (1, 67), (1.5, 71), (2, 74), (2.5, 60), (3, 81)])[-2:] == [4, 6]


@pytest.mark.parametrize(("shift", "start", "end"), [(12, 0, 160), (-12, 0, 160), (-12, 40, 60)])
def test_a_hand_in_the_wrong_octave_is_followed(score, shift, start, end):
    notes = [(note[0], note[2] + shift * (start <= at < end)) for at, note in enumerate(played(score))]
    assert sum(found != at for at, found in enumerate(follow(score, notes))) <= 2


def test_a_restart_is_found_on_a_keyboard_that_is_set_an_octave_off(score):
    notes = played(score, end=44) + played(score, lambda quarter: 30 + BEAT_S * quarter, start=8)
    assert follow(score, [(note[0], note[2] + 12) for note in notes])[48:] == list(range(12, 160))


def test_a_take_may_begin_anywhere_or_after_unrelated_notes(score):
    assert follow(score, played(score, start=80))[4:] == list(range(84, 160))
    assert follow(score, [(0, 30), (0.2, 100), *played(score)]) == [None, None, *range(160)]


def test_the_beam_stays_bounded_for_any_keys_at_any_times(score):
    follower = follower_of(score)

    @given(st.lists(st.tuples(st.sampled_from([0, 0.001, 0.1, 0.5, 1e4]), st.integers(0, 127) | st.integers(60, 72))))
    def check(notes):
        follower.reset(0)
        time_s = 0.0
        for gap_s, key in notes:
            position = follower.hear(time_s := time_s + gap_s, key)
            assert position is None or 0 <= position.note_step <= position.step < 160
            assert len(follower._paths) <= BEAM_PATHS

    check()


def test_a_real_pianist_is_found_again_after_jumps(corpus):
    piece = corpus / "piano" / "train" / "Bach_Fugue_bwv_854"
    performance = performed(read_score(piece / "score.mxl"))
    assert np.mean(recoveries(performance, read_played_notes(min(piece.glob("*.csv.gz"))), pause_s=0.3)) >= 0.9


@pytest.mark.parametrize(
    ("text", "part", "staff"), [("1", 0, 0), ("violin ii", 1, 0), ("Violin I", 0, 0), ("pia:2", 2, 2)]
)
def test_the_solo_is_named_by_number_or_name(score_of, text, part, staff):
    solo = find_solo(score_of(("Violin I", 40, "C5:4"), ("Violin II", 40, "C4:4"), "E4:4 / C3:4"), text)
    assert (solo.part, solo.staff) == (part, staff)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("4", "no part.*1 Violin I, 2 Violin II, 3 Piano"),
        ("vio", "more than one"),
        ("3:3", "no staff 3"),
        ("2", "no notes"),
    ],
)
def test_a_bad_solo_is_explained(score_of, text, message):
    with pytest.raises(EspressivoError, match=message):
        find_solo(score_of(("Violin I", 40, "C5:4"), ("Violin II", 40, "r:4"), "E4:4 / C3:4"), text)
