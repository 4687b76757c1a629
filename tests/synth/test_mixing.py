"""Test the finished mix, the reverb, the limiter and the pedals."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from synth import mix, pedals
from synth.audio import RATE
from synth.effects.limiter import CEILING, limited
from synth.effects.reverb import DRY, HALL, ROOM, Reverb
from synth.mix import TAIL_S, level_for, several_mixes, sound_blocks
from tests.support.audio_measures import band_db, between, click_db, level_db, track

PIANO = track(0, *[(0.25 * n, 0.25 * n + 0.6, 48 + 7 * n % 36, 50 + n) for n in range(20)])
FLUTE = track(73, (0.1, 4.5, 76, 70))


def mixed(*arguments, **options):
    return np.concatenate(list(sound_blocks(*arguments, **options)))


def sine(frequency_hz, frames):
    return np.sin(2 * np.pi * frequency_hz * np.arange(frames) / RATE).astype(np.float32)[:, None].repeat(2, axis=1)


def test_the_sound_is_the_same_every_time_and_ends_in_silence():
    sound = mixed([PIANO, FLUTE], None, 5.5)
    assert sound.dtype == np.float32
    assert sound.shape == (round((5.5 + TAIL_S) * RATE), 2)
    assert np.array_equal(sound, mixed([PIANO, FLUTE], None, 5.5))
    assert not sound[-1].any()
    assert click_db(sound) < -50


@pytest.mark.parametrize("from_s", [0.4, 3.21, 6.0])
def test_a_start_in_mid_piece_gives_the_same_sound_without_a_click(from_s):
    sound, later = mixed([PIANO, FLUTE], None, 5.5), mixed([PIANO, FLUTE], None, 5.5, from_s)
    assert not later[0].any()
    assert np.abs(later - sound[round(from_s * RATE) :])[RATE // 100 :].max() < 1e-3


def test_a_start_past_the_end_gives_nothing_and_no_notes_give_silence():
    assert not list(sound_blocks([PIANO], None, 5.5, from_s=60))
    assert not mixed([], None, 1.0, gain=level_for([])).any()


def test_a_loud_ensemble_does_not_clip():
    tracks = [track(program, *[(0, 1, key, 127) for key in range(36, 90, 5)], volume=1) for program in (0, 19, 61)]
    assert 0.8 < np.abs(mixed(tracks, None, 1.0, gain=3.0)).max() <= CEILING + 1e-6


def test_memory_does_not_grow_with_the_length():
    def peak_bytes(seconds):
        notes = track(0, *[(n / 2, n / 2 + 0.4, 60 + n % 4, 70) for n in range(2 * seconds)])
        tracemalloc.start()
        for _ in sound_blocks([notes], None, seconds):
            pass
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(3)
    assert peak_bytes(40) < 1.3 * peak_bytes(4)


def test_the_reverb_is_light_wide_and_the_same_at_any_block_size():
    noise = np.random.default_rng(0).standard_normal((2048, 1)).astype(np.float32)
    burst = np.pad(noise.repeat(2, axis=1), ((0, 65536 - 2048), (0, 0)))
    reverbs = {frames: Reverb(frames) for frames in (256, 16384)}
    small, large = (
        np.concatenate([reverb.process(b) for b in burst.reshape(-1, n, 2)]) for n, reverb in reverbs.items()
    )
    assert np.abs(small - large).max() < 1e-4
    wet = large - burst
    assert -22 < level_db(wet) - level_db(burst) < -10
    assert abs(np.corrcoef(wet.T)[0, 1]) < 0.3
    assert level_db(between(wet, 0.1, 0.2)) > level_db(between(wet, 0.9, 1.0)) + 30


def impulse_response(room, depth):
    blocks = np.zeros((7, 16384, 2), np.float32)
    blocks[0, 0] = 1
    reverb = Reverb(16384, room=room)
    return np.concatenate([reverb.process_rows({depth: block}) for block in blocks])


def test_a_hall_rings_longer_than_a_room_and_a_dry_sound_not_at_all():
    room, hall, dry = (impulse_response(each, 0) for each in (ROOM, HALL, DRY))
    assert level_db(between(hall, 0.8, 1)) > level_db(between(room, 0.8, 1)) + 12
    assert dry[0].tolist() == [1, 1] and not dry[1:].any()


@pytest.mark.parametrize("room", [ROOM, HALL])
def test_the_back_of_the_stage_has_more_and_earlier_reverb_at_the_same_loudness(room):
    front, back = (impulse_response(room, depth) for depth in (0, 1))
    assert level_db(back[1:]) - level_db(back[:1]) > level_db(front[1:]) - level_db(front[:1]) + 4
    assert np.argmax(np.abs(back[1:, 0]) > 1e-5) < np.argmax(np.abs(front[1:, 0]) > 1e-5) - 0.005 * RATE
    middle = [np.abs(np.fft.rfft(each[: 2 * RATE], axis=0)[400:4000]) for each in (front, back)]
    assert level_db(middle[0]) == pytest.approx(level_db(middle[1]), abs=0.3)


def test_several_mixes_come_from_one_pass_of_synthesis(monkeypatch):
    played, play = [], mix.source_blocks
    monkeypatch.setattr(mix, "source_blocks", lambda *given: played.append(given) or play(*given))
    groups, gains = [[PIANO], [replace(FLUTE, depth=1)]], np.array([[1, 1], [1, 0], [0.25, 0.5]])
    both, piano, other = map(np.concatenate, zip(*several_mixes(groups, gains, None, 1.0, room=HALL), strict=True))
    assert len(played) == 2
    assert np.abs(both - mixed([*groups[0], *groups[1]], None, 1.0, room=HALL)).max() < 1e-5
    assert np.abs(other - 0.25 * piano - 0.5 * (both - piano)).max() < 1e-5


def test_a_volume_above_midis_range_is_heard_in_full():
    usual, loud = (level_db(mixed([replace(FLUTE, volume=volume)], None, 0.5)) for volume in (0.8, 1.6))
    assert loud - usual == pytest.approx(12, abs=0.1)


@given(st.integers(0, 10**6), st.lists(st.integers(0, 3000), max_size=6), st.floats(0.01, 50))
def test_the_limiter_keeps_the_length_and_the_ceiling(seed, sizes, gain):
    random = np.random.default_rng(seed)
    blocks = [(gain * random.standard_cauchy((size, 2)) / 100).astype(np.float32) for size in sizes]
    out = np.concatenate([np.zeros((0, 2)), *limited(blocks)])
    assert len(out) == sum(sizes)
    assert np.abs(out).max(initial=0) <= CEILING * (1 + 1e-5)


def test_the_limiter_leaves_quiet_sound_alone_and_does_not_distort_loud():
    quiet = 0.5 * sine(100, RATE)
    assert np.array_equal(np.concatenate(list(limited(np.split(quiet, 10)))), quiet)
    loud = np.concatenate(list(limited(np.split(4 * quiet, 10))))
    assert band_db(loud, 150) < -45


def test_pedals_and_repeated_keys_change_note_ends_and_velocities():
    spans = pedals.pressed(np.array([1.0, 1.5, 3.0, 5.0, 6.0]), np.array([127, 100, 0, 127, 0]))
    onset_s, end_s = np.array([0.0, 0.5, 1.2, 2.5, 4.0]), np.array([0.9, 2.0, 2.0, 3.5, 5.5])
    assert pedals.sustained(end_s, spans).tolist() == [0.9, 3.0, 3.0, 3.5, 6.0]
    assert pedals.held_by_sostenuto(onset_s, end_s, spans).tolist() == [0.9, 3.0, 2.0, 3.5, 6.0]
    assert pedals.softened(onset_s, np.full(5, 100), spans).tolist() == [100, 100, 85, 85, 100]
    assert pedals.until_restruck(onset_s, np.full(5, 9.0), np.array([60, 62, 60, 64, 60])).tolist() == [1.2, 9, 4, 9, 9]
