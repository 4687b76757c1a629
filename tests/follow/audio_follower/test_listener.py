"""Tests of following and aligning a soloist from synthetic audio."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.common.errors import EspressivoError
from bridge.follow.audio_follower import note_states
from bridge.follow.audio_follower.align import align_sound
from bridge.follow.audio_follower.durations import Durations
from bridge.follow.audio_follower.listener import Listener
from bridge.follow.audio_follower.solo_events import EventKind
from bridge.follow.solo import find_solo
from bridge.live.accompany.audio_setup import line_to_follow
from bridge.score.read import read_score
from tests.support.notation import BACKWARD, tempo, write_score
from tests.support.synthetic_violinist import DUO, TUNE, play

OPENING = ((0, 12),)


@pytest.fixture(scope="module")
def duo(tmp_path_factory):
    return read_score(write_score(tmp_path_factory.mktemp("duo") / "duo.musicxml", *DUO))


def line(score):
    return line_to_follow(score, find_solo(score, "1"))


def reports(score, played, **options):
    return Listener(line(score), played.rate, **options).hear(played.sound)


def followed(found, played, within_s=0.12):
    """Return for each played onset whether it was reported after it began, and within `within_s`."""
    pairs = zip(played.quarters, played.onsets_s, strict=True)
    return [any(each.quarter == at and 0 < each.time_s - time_s < within_s for each in found) for at, time_s in pairs]


def test_every_note_is_reported_once_with_its_onset(duo):
    played = play(duo, rubato=0.6)
    found = reports(duo, played)
    assert [each.quarter for each in found] == played.quarters.tolist()
    assert all(followed(found, played, 0.09))
    assert np.abs([each.onset_s for each in found] - played.onsets_s).max() < 0.025
    assert duo.notes.quarter[[each.note for each in found]].tolist() == played.quarters.tolist()


@pytest.mark.parametrize(
    "playing",
    [
        {"a_hz": 415},
        {"a_hz": 446},
        {"a_hz": 220},
        {"rate": 8000},
        {"rate": 44100},
        {"rate": 96000},
        {"period_s": 0.18},
        {"period_s": 0.8},
    ],
    ids=str,
)
def test_notes_are_followed_at_any_tuning_sample_rate_and_tempo(duo, playing):
    played = play(duo, OPENING, **playing)
    assert all(followed(reports(duo, played), played)[1:])


@pytest.mark.parametrize("gain", [1e-3, 3e4])
def test_notes_are_followed_at_any_input_level(duo, gain):
    played = play(duo, OPENING)
    assert all(followed(reports(duo, played._replace(sound=gain * played.sound)), played))


def test_notes_are_followed_in_a_reverberant_room(duo):
    played, time_s = play(duo), np.arange(24000) / 16000
    response = np.random.default_rng(1).normal(0, 0.024, len(time_s)) * 10 ** (-2 * time_s) + (time_s == 0)
    sound = np.fft.irfft(np.fft.rfft(played.sound, 2**18) * np.fft.rfft(response, 2**18))[: len(played.sound)]
    assert np.mean(followed(reports(duo, played._replace(sound=sound)), played, 0.15)) > 0.9


def test_noise_hum_and_knocks_before_the_entry_are_not_reported(duo):
    played, time_s = play(duo, OPENING), np.arange(48000) / 16000
    noise = np.random.default_rng(2).normal(0, 1, len(time_s)) * (0.005 + 0.2 * np.exp(-(time_s % 0.7) / 0.03))
    noise += sum(0.01 / h * np.sin(2 * np.pi * 50 * h * time_s) for h in range(1, 9))
    played = played._replace(sound=np.concatenate([noise, played.sound]), onsets_s=played.onsets_s + 3)
    found = reports(duo, played)
    assert found[0].time_s > played.onsets_s[0]
    assert all(followed(found, played))


def test_silence_gives_no_reports(duo):
    assert Listener(line(duo), 16000).hear(np.zeros(48000, np.float32)) == []


def test_double_stops_and_repeated_notes_are_followed(score_of):
    score = score_of(("Violin", 40, f"{tempo(150)} G4+D5 G4+B4 G4+B4 A4+F#5 | D5 D5 D5 D4+A4+F#5"))
    played = play(score)
    assert all(followed(reports(score, played), played, 0.2))


def test_a_wide_vibrato_may_bring_a_report_forward_but_loses_no_note(duo):
    played = play(duo, OPENING, vibrato=0.4)
    assert [each.time_s for each in reports(duo, played)] == pytest.approx(played.onsets_s, abs=0.08)


def test_a_singer_may_have_a_wide_vibrato(score_of):
    score = score_of(("Soprano", 52, f"{tempo(150)} {TUNE}"))
    played = play(score, OPENING, period_s=0.6, vibrato=0.7)
    assert all(followed(reports(score, played), played, 0.2))


def test_a_wrong_note_and_a_missing_note_cause_no_jump(duo, score_of):
    played = play(score_of(("Violin", 40, TUNE.replace("B4 D5", "B4 Eb5").replace("G4 E5 D5:0.5", "G4:2 D5:0.5"))))
    found = reports(duo, played)
    assert not any(each.jumped for each in found)
    assert sum(followed(found, played, 0.2)) >= len(played.quarters) - 2


def test_nothing_is_reported_during_a_stop(duo):
    played = play(duo, ((0, 9), (9, 20)), pause_s=4)
    found = reports(duo, played)
    assert len(found) == len(played.quarters)
    assert all(followed(found, played))


def test_following_can_start_at_a_given_bar(duo):
    played = play(duo, ((16, 28),))
    assert all(followed(reports(duo, played, from_quarter=16), played))


@pytest.mark.parametrize("spans", [((0, 24), (4, 16)), ((0, 8), (16, 32)), ((0, 4), (0, 12))], ids=str)
def test_the_soloist_is_found_after_starting_elsewhere(duo, spans):
    played = play(duo, spans, pause_s=1.5)
    assert all(followed(reports(duo, played), played)[-6:])


@pytest.mark.parametrize("back_to", [16, 20])
def test_a_soloist_who_goes_back_a_bar_is_found_by_the_third_note(duo, back_to):
    played = play(duo, ((12, 23), (back_to, 28)), pause_s=0.8)
    again = np.flatnonzero(np.diff(played.quarters) < 0)[0] + 1
    assert all(followed(reports(duo, played, from_quarter=12), played, 0.3)[again + 2 :])


def test_a_listener_that_is_moved_back_a_round_loses_no_note(score_of):
    score = score_of(("Violin", 40, f"{tempo(150)} G4 A4 D5 G4 | G4 A4 D5 G4"))
    played, listener, found = play(score, ((0, 4),) * 3, a_hz=415), Listener(line(score), 16000), []
    for block in np.array_split(played.sound, 100):
        found += (heard := listener.hear(block))
        if heard and heard[-1].quarter >= 4:
            listener.move_back(4)
    assert [each.quarter % 4 for each in found] == played.quarters.tolist()
    assert [each.time_s for each in found[1:]] == pytest.approx(played.onsets_s[1:] + 0.05, abs=0.05)


def test_a_skipped_repeat_is_followed(score_of):
    score = score_of(("Violin", 40, f"{tempo(150)} " + TUNE.replace("D4 r |", f"D4 r {BACKWARD} |")))
    played = play(score, ((0, 16), (32, 44)), pause_s=0.4)
    found = reports(score, played)
    assert followed(found, played).count(False) <= 2
    assert not any(16 <= each.quarter < 32 for each in found)


def test_reports_are_immediate_and_do_not_depend_on_block_sizes(duo):
    played = play(duo, OPENING)
    whole, listener = reports(duo, played), Listener(line(duo), played.rate)
    found, heard = [], 0
    for block in np.split(played.sound, np.sort(np.random.default_rng(3).integers(0, len(played.sound), 300))):
        new_reports, before, heard = listener.hear(block), heard, heard + len(block)
        assert all(before < round(each.time_s * played.rate) <= heard for each in new_reports)
        found += new_reports
    assert [each[:3] for each in found] == [each[:3] for each in whole]


def test_the_accompaniments_echo_is_not_mistaken_for_the_soloist(duo):
    own_output = play(duo, OPENING).sound
    heard = 0.3 * np.roll(own_output, 150) + np.random.default_rng(4).normal(0, 3e-4, len(own_output))
    assert len(Listener(line(duo), 16000).hear(heard)) > 10
    listener = Listener(line(duo), 16000)
    listener.set_entry_too_soon(too_soon=True)
    assert listener.hear(heard, own_output) == []


def test_the_number_of_hypotheses_does_not_grow_with_the_piece(duo, score_of):
    played, sizes = play(duo, OPENING), []
    for score in (duo, score_of(("Violin", 40, " | ".join([TUNE] * 60)))):
        listener = Listener(line(score), played.rate)
        listener.steps = []
        listener.hear(played.sound)
        sizes.append(max(len(step.entering) for step in listener.steps))
    assert sizes[1] < 110
    assert sizes[1] < 2 * sizes[0]


def test_offline_alignment_finds_every_onset_even_after_a_jump(duo):
    played = play(duo, ((0, 24), (8, 32)), pause_s=1.5)
    alignment = align_sound(line(duo), np.array_split(played.sound, 40), played.rate)
    quarters, times_s = np.array(alignment.onsets).T
    assert alignment.fits
    assert quarters.tolist() == played.quarters.tolist()
    assert np.abs(times_s - played.onsets_s).max() < 0.025


def test_other_music_does_not_fit(duo, score_of):
    played = play(score_of(("Violin", 40, " | ".join(["Ab4 Db4 F4 Ab5"] * 4))))
    assert not align_sound(line(duo), [played.sound], played.rate).fits
    assert not align_sound(line(duo), [], played.rate).fits


def test_the_line_has_rests_graces_and_ornaments(score_of):
    found = line(score_of(("Violin", 40, "r D5,grace C5 E5,trill-mark r | G4:4,fermata")))
    rest, note, grace = EventKind.REST, EventKind.NOTE, EventKind.GRACE
    assert found.events.kind.tolist() == [rest, grace, note, EventKind.ORNAMENTED, rest, note, rest]
    assert [pitch for pitch, _ in found.chords[found.events.sounding[3]]] == [76, 77]
    assert found.events.free.tolist() == [True, False, False, False, False, True, True]
    assert [found.entry(quarter) for quarter in (0, 3, 99)] == [1, 5, 6]


def test_a_score_of_rests_is_refused(score_of):
    with pytest.raises(EspressivoError, match="no notes"):
        line_to_follow(score_of("r:4"), None)


def test_rehearsals_set_the_mean_and_variance_of_a_length(duo):
    played, events = play(duo), np.arange(1, 4)
    takes = [(played.quarters, played.onsets_s + (played.quarters > 1) * extra_s) for extra_s in (0.1, 0.9) * 3]
    (plain_s, plain), (mean_s, variance) = (Durations(line(duo), each).moments(events) for each in ((), takes))
    assert mean_s == pytest.approx(plain_s * [1, 2.07, 1], rel=0.02)
    assert variance[1] / mean_s[1] ** 2 > plain[1] / plain_s[1] ** 2 > variance[0] / mean_s[0] ** 2


@settings(max_examples=20)
@given(st.floats(1, 300), st.floats(0.1, 1.5), st.booleans())
def test_an_events_states_form_a_markov_chain_of_about_the_requested_length(frames, spread, rest):
    matrix = note_states.transitions(np.array([frames]), np.array([(spread * frames) ** 2]), np.array([rest]))[0]
    assert matrix.min() >= 0
    assert matrix.sum(axis=1) == pytest.approx(1)
    sounding = np.linalg.inv(np.eye(note_states.SILENCE) - matrix[: note_states.SILENCE, : note_states.SILENCE])[
        0
    ].sum()
    assert sounding == pytest.approx(frames, rel=0.12, abs=2.5)
