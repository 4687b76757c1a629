"""Tests of following and aligning synthetic amateur singers."""

import numpy as np
import pytest

from bridge.follow.audio_follower.align import align_sound
from bridge.follow.audio_follower.listener import Listener
from bridge.live.accompany.audio_setup import line_to_follow
from bridge.score.read import read_score
from tests.follow.audio_follower.synthetic_singer import RATE, sing
from tests.support.notation import BACKWARD, tempo, write_score
from tests.support.synthetic_violinist import play

SONG = "G4 A4 B4 D5 | C5:0.5 B4:0.5 A4 A4 F#4 | G4 E5 D5 B4 | A4:2 D4 r | E4 G4 F#4 C5 | B4 E4 F#4 G4"
OPENING = ((0, 12),)


def voice(notes):
    return ("Voice", 52, f"{tempo(150)} {notes}")


@pytest.fixture(scope="module")
def song(tmp_path_factory):
    return read_score(write_score(tmp_path_factory.mktemp("song") / "song.musicxml", voice(SONG)))


def listener(score, from_quarter=0.0):
    return Listener(line_to_follow(score, None), RATE, from_quarter)


def followed(found, sung, within_s=0.15):
    """Return for each sung onset whether it was reported about then. A glide or a vibrato may bring it forward."""
    pairs = zip(sung.quarters, sung.onsets_s, strict=True)
    return [any(each.quarter == at and -0.1 < each.time_s - t < within_s for each in found) for at, t in pairs]


@pytest.mark.parametrize(
    "singing",
    [
        {"offset": -24},
        {"offset": 12},
        {"offset": -15},
        {"drift": -2.5},
        {"scoop": 2.5},
        {"wrong": {2: 2, 5: -2, 6: -2, 10: -3}},
        {"vibrato": 0.9, "slurred": 0.5},
        {"unsteady": 0.7, "uneven": 0.2},
    ],
    ids=str,
)
def test_every_note_of_an_amateur_is_reported_once(song, singing):
    sung = sing(song, OPENING, **singing)
    found = listener(song).hear(sung.sound)
    assert [each.quarter for each in found] == sung.quarters.tolist()
    assert all(followed(found, sung))


def test_a_singer_may_take_a_third_of_the_tempo_and_be_far_from_the_microphone(song):
    sung = sing(song, ((0, 6),), period_s=1.2)
    assert all(followed(listener(song).hear(1e-3 * sung.sound), sung))


def test_slurred_notes_are_heard_promptly_in_a_reverberant_room(song):
    sung, time_s = sing(song, ((0, 6),), slurred=1), np.arange(RATE) / RATE
    response = np.random.default_rng(1).normal(0, 0.02, RATE) * 10 ** (-2.5 * time_s) + (time_s == 0)
    sound = np.fft.irfft(np.fft.rfft(sung.sound, 2**17) * np.fft.rfft(response, 2**17))[: len(sung.sound)]
    assert all(followed(listener(song).hear(sound), sung, 0.1))


@pytest.mark.parametrize("back_to", [4, 8])
def test_a_singer_who_goes_back_a_bar_is_found_by_the_third_note(song, back_to):
    sung = sing(song, ((4, 11), (back_to, 12)), offset=-1, pause_s=0.8)
    assert all(followed(listener(song, 4).hear(sung.sound), sung, 0.3)[10:])


def test_a_singer_who_starts_elsewhere_is_found(song):
    sung = sing(song, ((0, 4), (16, 24)), pause_s=1)
    assert all(followed(listener(song).hear(sung.sound), sung)[-3:])


def test_a_skipped_repeat_is_followed(score_of):
    score = score_of(voice(f"G4 A4 B4 D5 {BACKWARD} | E5 C5 F#4 G4"))
    sung = sing(score, ((0, 4), (8, 12)))
    assert all(followed(listener(score).hear(sung.sound), sung)[-2:])


def test_a_listener_that_is_moved_back_a_round_keeps_the_key(score_of):
    score = score_of(voice("G4 A4 D5 G4 | G4 A4 D5 G4"))
    sung, ear, found = sing(score, ((0, 4),) * 3, offset=-4, slurred=1), listener(score), []
    for block in np.array_split(sung.sound, 100):
        found += (heard := ear.hear(block))
        if heard and heard[-1].quarter >= 4:
            ear.move_back(4)
    assert [each.quarter % 4 for each in found] == sung.quarters.tolist()
    assert [each.time_s for each in found] == pytest.approx(sung.onsets_s + 0.04, abs=0.07)


def test_silence_hum_and_knocks_are_not_taken_for_the_first_note(song):
    time_s = np.arange(2 * RATE) / RATE
    noise = np.random.default_rng(2).normal(0, 1, len(time_s)) * (0.002 + 0.2 * np.exp(-((time_s + 0.3) % 0.7) / 0.03))
    noise += sum(0.01 / h * np.sin(2 * np.pi * 50 * h * time_s) for h in range(1, 9))
    assert listener(song).hear(noise) == []
    assert listener(song).hear(np.zeros(RATE), np.zeros(RATE)) == []


def test_the_singer_is_followed_and_not_the_loudspeakers_that_double_the_tune(song):
    sung, sent = sing(song, ((0, 8),), uneven=0, offset=-12), play(song, OPENING, period_s=0.5, vibrato=0).sound
    heard = 0.7 * np.roll(sent, 150)
    heard[: len(sung.sound)] += sung.sound
    found = listener(song).hear(heard, sent)
    assert all(followed(found, sung, 0.2)[1:])
    assert found[-1].quarter == sung.quarters[-1]
    assert (
        align_sound(line_to_follow(song, None), [heard], RATE, accompaniment=[sent]).onsets[-1][0] == sung.quarters[-1]
    )


def test_the_lower_notes_of_a_divided_part_may_be_sung(score_of):
    score = score_of(voice("G4 A4 B4+G4 D5+F#4 | C5+E4 B4 A4 G4"))
    sung = sing(score_of(voice("G4 A4 G4 F#4 | E4 B4 A4 G4")), slurred=1)
    assert all(followed(listener(score).hear(sung.sound), sung))


def test_a_choirs_chords_are_not_followed_as_one_voice(score_of):
    assert not line_to_follow(score_of(voice("G4+B4 A4+C5 B4+D5 G4")), None).one_voice


def test_a_take_out_of_tune_is_aligned_and_another_song_is_not(song, score_of):
    sung, line = sing(song, OPENING, offset=-13, drift=-1, wrong={4: 2}), line_to_follow(song, None)
    alignment = align_sound(line, np.array_split(sung.sound, 9), RATE)
    assert alignment.fits
    assert np.array(alignment.onsets) == pytest.approx(np.stack([sung.quarters, sung.onsets_s], axis=1), abs=0.05)
    other = sing(score_of(voice("C5 F4 Ab4 Eb4 | Bb4:2 Db5 F4 | C5:2 E4 Ab4")))
    assert not align_sound(line, [other.sound], RATE).fits
    assert not align_sound(line, [], RATE).fits
