"""Test playing SoundFonts, with and without FluidSynth."""

import shutil
import time
from functools import cache

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from synth.audio import RATE
from synth.backends.soundfont.engines import fluid_library
from synth.backends.soundfont.engines.lowpass import filtered
from synth.backends.soundfont.reading import generators as gen
from synth.backends.soundfont.reading import samples
from synth.backends.sources import source_blocks
from synth.track import Contour
from tests.support.audio_measures import (
    band_db,
    between,
    centroid_hz,
    first_seconds,
    level_db,
    loudness_db,
    musescore_font,
    pitch_near,
    small_sf2,
    track,
)
from tests.support.sounds.fluidsynth_program import played_by_fluidsynth
from tests.support.sounds.sound_files import LOOPED, TONE_PERIOD, FontZone, span, tone, write_font

VIOLIN, HARP, TRUMPET, CLARINET = 40, 46, 56, 71
ATTACK, DECAY, SUSTAIN, RELEASE = (gen.VOLUME_ENVELOPE + stage for stage in (1, 3, 4, 5))
SWELL = Contour(np.array([2.1, 2.4, 3.09]), np.array([72.0, 72, 74]), np.array([0.35, 0.45, 0.9]))
PHRASE = [
    track(HARP, (0.1, 0.9, 48, 90)),
    track(TRUMPET, (1.1, 1.8, 67, 60)),
    track(VIOLIN, (2.1, 3.1, 72, 44), contours={0: SWELL}),
    track(0, (4, 4.2, 38, 100), drums=True),
]


@pytest.fixture
def play(engine):
    return lambda font, tracks, seconds, from_s=0: first_seconds(
        source_blocks(font, tracks, round(from_s * RATE)), seconds
    )


@pytest.fixture
def font_of(tmp_path):
    return lambda *zones, bank=0: write_font(tmp_path / "made.sf2", {(bank, 0): list(zones)})


@cache
def reference():
    if not shutil.which("fluidsynth"):
        pytest.skip("the fluidsynth program is not installed")
    return played_by_fluidsynth(musescore_font(), PHRASE, 4.3)


def test_musescores_font_has_the_pitch_loudness_and_colour_that_the_fluidsynth_program_gives_it(play):
    ours, theirs = play(musescore_font(), PHRASE, 4.3), reference()
    difference_db = (loudness_db(ours) - loudness_db(theirs))[loudness_db(theirs) > -50]
    assert len(difference_db) > 45 and np.abs(difference_db).max() < 2.5 and np.median(np.abs(difference_db)) < 0.5
    for at_s, key in ((0.2, 48), (0.6, 48), (1.2, 67), (1.5, 67), (2.2, 72), (2.6, 73), (2.85, 73.6)):
        one, other = (between(sound, at_s, at_s + 0.2) for sound in (ours, theirs))
        assert pitch_near(one, key) == pytest.approx(pitch_near(other, key), abs=0.04)
        assert centroid_hz(one) == pytest.approx(centroid_hz(other), rel=0.05)


def test_a_swell_grows_brighter_as_well_as_louder_and_starts_as_loud_as_a_plain_note(play):
    swell = Contour(np.array([0, 0.5, 0.9, 1.49]), np.full(4, 67.0), np.array([49, 49, 112, 112]) / 127)
    shaped = play(musescore_font(), [track(TRUMPET, (0, 1.5, 67, 49), contours={0: swell})], 1.5)
    soft, loud = between(shaped, 0.2, 0.5), between(shaped, 1, 1.4)
    assert band_db(loud, 8000) > band_db(soft, 8000) + 6
    plain = play(musescore_font(), [track(TRUMPET, (0, 1, 67, 49))], 0.5)
    assert level_db(soft) == pytest.approx(level_db(between(plain, 0.2, 0.5)), abs=2.5)


def test_a_note_is_in_time_and_in_tune_and_the_same_every_time(play):
    notes = [track(CLARINET, (0.5, 1.2, 64, 90))]
    sound = play(small_sf2(), notes, 2.5)
    assert not between(sound, 0, 0.499).any()
    assert -40 < level_db(between(sound, 0.52, 0.7)) < -15
    assert pitch_near(between(sound, 0.6, 1.2), 64) == pytest.approx(64, abs=0.1)
    assert not between(sound, 2.3, 2.5).any()
    assert np.array_equal(sound, play(small_sf2(), notes, 2.5))


def test_a_contour_bends_and_swells_its_note_and_no_other(play):
    contour = Contour(np.array([0, 0.5, 0.8, 1.49]), np.array([72.0, 72, 77, 77]), np.array([0.4, 0.4, 0.9, 0.9]))
    shaped = play(small_sf2(), [track(CLARINET, (0, 1.5, 72, 50), contours={0: contour})], 1.5)
    assert level_db(between(shaped, 1, 1.4)) - level_db(between(shaped, 0.1, 0.5)) == pytest.approx(14, abs=3)
    both = play(small_sf2(), [track(CLARINET, (0, 1.5, 72, 50), (0, 1.5, 55.5, 90), contours={0: contour})], 1.5)
    assert [pitch_near(between(both, 0.9, 1.5), key, 0.5) for key in (77, 55.5)] == pytest.approx([77, 55.5], abs=0.12)


@pytest.mark.parametrize("suffix", ["sf2", "sf3"])
def test_zones_are_chosen_by_key_and_velocity_and_loop_cleanly(play, tmp_path, suffix):
    loop = (20 * TONE_PERIOD, 23 * TONE_PERIOD)
    soft = FontZone(tone(), LOOPED | {gen.VELOCITIES: span(0, 63)}, loop=loop)
    loud = FontZone(
        tone(), LOOPED | {gen.VELOCITIES: span(64, 127), gen.KEYS: span(0, 70), gen.COARSE_TUNE: 7}, loop=loop
    )
    font = write_font(tmp_path / f"layers.{suffix}", {(0, 0): [soft, loud]})
    sound = play(font, [track(0, (0, 0.5, 60, 63), (0.6, 1.1, 60, 64), (1.2, 1.5, 71, 64))], 1.5)
    assert [pitch_near(between(sound, at_s, at_s + 0.3), 63, 6) for at_s in (0.15, 0.75)] == pytest.approx(
        [60, 67], abs=0.015
    )
    assert band_db(between(sound, 0.15, 0.45), 1000) < (-65 if suffix == "sf2" else -40)
    assert not between(sound, 1.2, 1.5).any()


def test_the_volume_envelope_has_the_specifications_shape(play, font_of):
    envelope = {ATTACK: -2400, DECAY: 1200, SUSTAIN: 250, RELEASE: 0}  # 0.25 s, 2 s, a quarter of 96 dB, and 1 s
    curve = loudness_db(play(font_of(FontZone(tone(), LOOPED | envelope)), [track(0, (0, 1, 69, 127))], 1.5), 0.025)
    fallen_db = curve[[4, 19, 34, 47]] - curve[34] - 24
    assert fallen_db == pytest.approx([20 * np.log10(0.45), -11.4, -24, -42], abs=0.6)


def test_a_sample_can_leave_its_loop_on_release(play, font_of):
    sound = np.concatenate([tone(), tone(0.2, harmonics=(2,))])
    font = font_of(FontZone(sound, {gen.LOOP_MODE: gen.LOOP_UNTIL_RELEASE, RELEASE: 4800}))
    played = play(font, [track(0, (0, 0.5, 69, 100))], 1)
    assert [pitch_near(between(played, at_s, at_s + 0.1), 75, 8) for at_s in (0.4, 0.65)] == pytest.approx(
        [69, 81], abs=0.05
    )
    assert level_db(between(played, 0.85, 1)) < -100


def test_a_closed_hi_hat_chokes_the_open_one_of_its_own_part_only(play, font_of):
    zones = (FontZone(tone(), LOOPED | {gen.KEYS: span(key, key), gen.EXCLUSIVE_CLASS: 1}) for key in (42, 46))
    font, opened, closed = font_of(*zones, bank=128), (0, 1, 46, 100), (0.2, 0.25, 42, 100)
    assert not between(play(font, [track(0, opened, closed, drums=True)], 0.6), 0.35, 0.6).any()
    assert (
        level_db(between(play(font, [track(0, each, drums=True) for each in (opened, closed)], 0.6), 0.35, 0.6)) > -30
    )


def test_a_start_in_mid_note_sounds_as_the_whole_does_there(play, font_of):
    font, notes = font_of(FontZone(tone(), LOOPED | {DECAY: 3600, SUSTAIN: 1000})), [track(0, (0, 3, 64, 90))]
    whole, late = between(play(font, notes, 2), 1.5, 2), play(font, notes, 0.5, from_s=1.5)
    assert loudness_db(late) == pytest.approx(loudness_db(whole), abs=0.7)


def test_too_many_notes_silence_the_oldest_and_the_rest_sound(play, font_of):
    crowd = [track(0, (0, 5, 40, 1)) for _ in range(300)]
    sound = play(font_of(FontZone(tone())), [track(0, (0, 5, 80, 100)), *crowd, track(0, (0.1, 5, 70, 100))], 0.34)
    assert pitch_near(between(sound, 0.15, 0.34), 75, 7) == pytest.approx(70, abs=0.05)
    assert band_db(between(sound, 0.15, 0.34), 800) < -40


def test_samples_beyond_the_caches_size_are_dropped_and_still_play(play, tmp_path, monkeypatch):
    zones = [FontZone(tone(), LOOPED | {gen.KEYS: span(key, key)}) for key in range(60, 70)]
    font, notes = (
        write_font(tmp_path / "many.sf2", {(0, 0): zones}),
        [track(0, *[(n / 50, 1, 60 + n, 80) for n in range(10)])],
    )
    roomy = play(font, notes, 0.6)
    monkeypatch.setattr(samples, "CACHE", samples.SampleCache(20_000))
    assert np.array_equal(play(font, notes, 0.6), roomy) and 0 < samples.CACHE.bytes <= 20_000


EXTREMES = st.sampled_from([-32768, -12_000, -1, 0, 1, 3, 127, 1200, 12_000, 32767])
MODULATORS = st.tuples(st.integers(0, 0x1000), st.integers(0, 62), EXTREMES, st.integers(0, 0x1000), st.integers(0, 2))


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.dictionaries(st.integers(0, 62).filter(lambda number: number not in (43, 44)), EXTREMES),
    st.lists(MODULATORS, max_size=4),
)
def test_any_settings_give_finite_sound(play, tmp_path_factory, values, modulators):
    font = write_font(
        tmp_path_factory.mktemp("odd") / "odd.sf2", {(0, 0): [FontZone(tone(), LOOPED | values, modulators)]}
    )
    assert np.isfinite(play(font, [track(0, (0, 0.1, 0, 1), (0.1, 0.2, 127, 127))], 0.3)).all()


@pytest.mark.parametrize(("cutoff", "quality"), [(0.0005, 0.71), (0.02, 30), (0.25, 0.71), (0.45, 2)])
def test_the_filter_equals_a_biquad_across_steps(cutoff, quality):
    noise = np.random.default_rng(0).standard_normal((1, 2048)).astype(np.float32)
    cosine, damping = np.cos(2 * np.pi * cutoff), np.sin(2 * np.pi * cutoff) / (2 * quality)
    wanted = lfilter(np.array([0.5, 1, 0.5]) * (1 - cosine), [1 + damping, -2 * cosine, 1 - damping], noise)
    first, state = filtered(noise[:, :1280], np.full((1, 5), cutoff), np.full((1, 5), quality), np.zeros(1, complex))
    second, _ = filtered(noise[:, 1280:], np.full((1, 3), cutoff), np.full((1, 3), quality), state)
    assert level_db(np.hstack([first, second]) - wanted) < level_db(wanted) - 80


def test_fluidsynth_synthesisers_are_created_one_at_a_time(monkeypatch, font_of):
    """FluidSynth's one-time set-up is not thread-safe: a synthesiser created during it plays wrongly."""
    if not (library := fluid_library.library()):
        pytest.skip("FluidSynth is not installed")
    create, events = library.new_fluid_synth, []

    def create_slowly(settings):
        events.append("start")
        time.sleep(0.1)  # lets the other thread catch up
        synth = create(settings)
        events.append("end")
        return synth

    monkeypatch.setattr(library, "new_fluid_synth", create_slowly)
    next(source_blocks(font_of(FontZone(tone())), [track(0, *[(0, 1, key, 90) for key in range(50, 70)])], 0))
    assert events == ["start", "end"] * 2
