"""Reviews of simulated takes, whose faults are known exactly."""

import json
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.follow.review.keyboard import attempts_on_keyboard
from bridge.follow.review.microphone import attempts_in_sound, onsets_in_sound
from bridge.follow.review.model import Exercise
from bridge.follow.review.pitch import note_pitch
from bridge.follow.review.review import review_of
from bridge.follow.solo import find_solo
from bridge.perform.model import Stretch
from bridge.score.read import read_score
from bridge.takes.take import take_of_events
from tests.follow.playing import events_of, parts, performed, played, tune
from tests.support.notation import BACKWARD, tempo, write_score
from tests.support.synthetic_violinist import DUO, TUNE, play

BARS = tune(12)


def exercise_of(score, style="literal", stretch=None):
    performance = performed(score, style)
    return Exercise(performance, find_solo(score, "1"), stretch or performance.stretch, loops=bool(stretch))


@pytest.fixture(scope="module")
def exercise(tmp_path_factory):
    return exercise_of(read_score(write_score(tmp_path_factory.mktemp("review") / "a.musicxml", *parts(BARS))), "rules")


def review(exercise, notes, onsets=()):
    return review_of(exercise, attempts_on_keyboard(exercise, onsets, take_of_events(events_of(notes))))


def paced(*bar_periods_s, start_s=1.0):
    """Return the time of each quarter, for these seconds per quarter in each bar of four."""
    lines_s = start_s + np.append(0, np.cumsum(4 * np.array(bar_periods_s)))
    return lambda quarter: float(np.interp(quarter, 4 * np.arange(len(lines_s)), lines_s))


def in_turn(score, *spans, pause_s=0.0):
    """Play each span of quarters after the last, at 120 quarters a minute."""
    notes, start_s = [], 1.0
    for start, end in spans:
        notes += played(score, lambda quarter, at_s=start_s - start / 2: at_s + quarter / 2, start, end)
        start_s += (end - start) / 2 + pause_s
    return notes


def marks(found):
    return [(mark.kind, mark.quarter, mark.end) for mark in found.timing]


def test_neither_a_slow_steady_tempo_nor_the_expected_rubato_is_a_fault(exercise):
    steady = review(exercise, played(exercise.score, paced(*[1.0] * 12)))
    assert steady.summary == [
        "Bars 1 to 12, at about 60 quarter notes a minute.",
        "Your tempo was steady.",
        "Every note was right.",
    ]
    rubato = review(exercise, played(exercise.score, lambda at: 1.5 * float(exercise.performance.tempo.seconds_at(at))))
    assert (rubato.timing, rubato.notes) == ([], [])


def test_hurrying_dragging_and_a_hesitation_are_found_against_the_players_own_tempo(exercise):
    time_of = paced(0.8, 0.8, 0.6, 0.6, 0.8, 0.8, 0.8, 0.8, 1.1, 0.8, 0.8, 0.8)
    found = review(
        exercise, played(exercise.score, lambda quarter: time_of(quarter) + 1.5 * (quarter >= 22), share=0.3)
    )
    assert marks(found) == [("hurried", 8, 16), ("late", 22, 22), ("dragged", 32, 36)]
    assert found.summary[-3:-1] == ["You hurried in bars 3 to 4, and dragged in bar 9.", "You hesitated in bar 6."]
    assert found.timing[1].amount == pytest.approx(1.5, abs=0.1)
    assert [round(row[1]) for row in found.attempts[0]["tempo"][1:6]] == [75, 100, 100, 75, 75]


def test_a_gradual_change_is_one_sentence(exercise):
    found = review(exercise, played(exercise.score, paced(*np.linspace(0.6, 0.5, 12))))
    assert marks(found) == [] and "faster than you began" in found.summary[1]


def test_a_fermata_a_long_rest_and_a_new_tempo_are_free(score_of):
    bars = [*BARS[:4], "C4:4,fermata", "r:4", "r:4", f"{tempo(60)} {BARS[4]}", *BARS[5:9]]
    score = score_of(*parts(bars))
    found = review(exercise_of(score), played(score, paced(0.5, 0.5, 0.5, 0.5, 2.0, 0.9, 0.9, *[0.7] * 5), share=0.3))
    assert marks(found) == []


def test_wrong_missed_and_extra_notes_are_told_apart(exercise):
    notes = played(exercise.score)
    notes[5] = (*notes[5][:2], notes[5][2] + 1, 80)
    notes.append((notes[30][0] + 0.01, notes[30][1], 30, 80))
    del notes[17]
    found = review(exercise, notes)
    assert [(each.kind, each.quarter, each.played) for each in found.notes] == [
        ("wrong", 5, notes[5][2]),
        ("missed", 17, None),
        ("extra", 30, 30),
    ]
    assert found.summary[-1] == "Of 48 notes, 1 was wrong and 1 was missed, with 1 extra note. Look at bars 2, 5 and 8."


def test_a_take_may_end_on_a_wrong_note(exercise):
    *notes, last = played(exercise.score, end=9)
    found = review(exercise, [*notes, (*last[:2], last[2] + 1, 80)])
    assert [(each.kind, each.quarter) for each in found.notes] == [("wrong", 8)]
    assert found.summary[0].startswith("Bars 1 to 3")


def test_going_back_is_neither_a_wrong_note_nor_a_slow_bar(exercise):
    found = review(exercise, in_turn(exercise.score, (0, 19), (16, 30), (24, 48), pause_s=2))
    assert (found.timing, found.notes) == ([], [])
    assert "You went back to bars 5 and 7." in found.summary


def test_a_repeat_may_be_taken_or_skipped(score_of):
    score = score_of(*parts([*BARS[:2], f"{BARS[2]} {BACKWARD}", *BARS[3:5]]))
    for spans in ([(0, 32)], [(0, 12), (24, 32)]):
        found = review(exercise_of(score), in_turn(score, *spans))
        assert found.summary[0].startswith("Bars 1 to 5") and found.summary[1:] == [
            "Your tempo was steady.",
            "Every note was right.",
        ]


def test_a_loop_shows_habits_and_not_accidents(exercise):
    looped = Exercise(exercise.performance, exercise.solo, Stretch(8, 16), loops=True)
    notes = in_turn(exercise.score, *[(8, 16)] * 5)
    for index in (2, 10, 26, 21):
        notes[index] = (*notes[index][:2], notes[index][2] + 1, 80)
    found = review(looped, notes)
    assert [(each.quarter, each.times, each.of) for each in found.notes] == [(10, 3, 5)]
    assert found.summary[0].startswith("Bars 3 to 4, 5 times round") and "went back" not in " ".join(found.summary)


def test_a_loops_last_note_is_timed_but_a_pause_between_rounds_is_free(score_of):
    score = score_of(*parts([*BARS[:3], "C4:4"]))
    looped = exercise_of(score, stretch=Stretch(0, 16))
    assert marks(review(looped, in_turn(score, *[(0, 16)] * 3, pause_s=-0.5))) == [("hurried", 12, 16)]
    assert marks(review(looped, in_turn(score, *[(0, 16)] * 3, pause_s=4))) == []


def test_a_few_notes_are_placed_where_the_follower_heard_them(score_of):
    score = score_of(*parts(BARS[:3] * 3))
    notes = played(score, start=24, end=28)
    tapped = [(notes[0][0] - 6, notes[0][0] - 5.9, 40, 60), *notes]  # a key was tapped for the introduction
    found = review(exercise_of(score), tapped, [(24 + index, note[0]) for index, note in enumerate(notes)])
    assert found.summary == [
        "Bar 7, at about 120 quarter notes a minute.",
        "That is too short to judge the tempo.",
        "Every note was right.",
    ]


def test_other_music_is_not_reviewed(exercise):
    found = review(exercise, [(start, end, pitch + 1 - 30, 80) for start, end, pitch, _ in played(exercise.score)])
    assert "does not sound like" in found.summary[0] and not found.notes


@given(st.lists(st.tuples(st.floats(0, 3), st.integers(58, 84)), max_size=30), st.integers(0, 47))
def test_any_playing_gets_a_review_within_the_score(exercise, keys, start):
    notes = played(exercise.score, start=start, end=start + 12)
    times_s = notes[-1][0] + np.cumsum([gap_s for gap_s, _ in keys]) - 3
    found = review(
        exercise, notes + [(at_s, at_s + 0.1, pitch, 60) for at_s, (_, pitch) in zip(times_s, keys, strict=True)]
    )
    assert found.summary and all(
        0 <= mark.quarter < 48 and mark.times <= mark.of for mark in [*found.timing, *found.notes]
    )
    assert json.dumps(asdict(found), allow_nan=False)


def heard(exercise, take):
    def read(from_s, length_s):
        return take.sound[max(round(from_s * take.rate), 0) :][: round(length_s * take.rate), None] * np.float32([1, 0])

    onsets = onsets_in_sound(exercise, [(take.quarters[0], take.onsets_s[0])], read, take.rate)
    return review_of(exercise, attempts_in_sound(exercise, onsets, read, take.rate))


def test_a_microphone_finds_a_wrong_note_although_the_whole_take_is_flat(score_of):
    mistaken = score_of(("Violin", 40, TUNE.replace("B4 G5 F#5", "B4 G#5 F#5")))
    found = heard(exercise_of(score_of(*DUO)), play(mistaken, a_hz=427))
    assert [(each.kind, each.quarter, each.played - each.pitch) for each in found.notes] == [("wrong", 17, 1)]
    assert marks(found) == [] and "half a semitone below" in found.summary[-1]


def test_a_microphone_goes_round_a_loop(score_of):
    score = score_of(*DUO)
    found = heard(exercise_of(score, stretch=Stretch(0, 8)), play(score, ((0, 8),) * 3))
    assert found.summary[0].startswith("Bars 1 to 2, 3 times round") and not found.notes


@pytest.mark.parametrize("key", [36.0, 57.3, 88.8])
def test_the_pitch_of_a_tone_is_measured_and_noise_has_none(key):
    phase = 2 * np.pi * 440 * 2 ** ((key - 69) / 12) * np.arange(9600) / 48000
    assert note_pitch(0.2 * np.sin(phase) + np.sin(2 * phase) + 0.6 * np.sin(3 * phase), 48000).key == pytest.approx(
        key, abs=0.05
    )
    assert np.isnan(note_pitch(np.random.default_rng(0).normal(size=9600), 48000).key)
