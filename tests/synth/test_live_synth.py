"""Test the live synthesiser's response to MIDI messages, on every kind of source."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from synth.audio import RATE
from synth.backends import sources
from synth.backends.soundfont.engines import fluid_library
from synth.effects.limiter import CEILING
from synth.effects.reverb import DRY
from synth.live import LiveSynth
from tests.support.audio_measures import band_db, between, level_db, musescore_font, pitch_near, small_sf2
from tests.support.sounds.sound_files import FontZone, looped_sfz, tone, write_font


@pytest.fixture(params=["builtin", "NumPy", "FluidSynth", "SFZ"])
def synth(request, monkeypatch, tmp_path):
    if request.param == "SFZ":
        pytest.importorskip("pysfizz")
        return LiveSynth(looped_sfz(tmp_path / "tone.sfz"))
    if request.param == "NumPy":
        monkeypatch.setenv(fluid_library.SWITCH_VARIABLE, "off")
    elif request.param == "FluidSynth" and not fluid_library.library():
        pytest.skip("FluidSynth is not installed")
    return LiveSynth(None if request.param == "builtin" else small_sf2())


def play(synth, seconds, *messages):
    """Send the messages, then return the next `seconds` of audio."""
    for message in messages:
        synth.send(bytes(message))
    return synth.render(round(seconds * RATE))


def test_a_note_sounds_at_once_and_stops(synth):
    assert np.abs(play(synth, 0.05)).max() < 1e-5
    sound = play(synth, 0.4, (0x90, 64, 90))
    assert np.abs(between(sound, 0, 0.015)).max() > 0.005
    assert pitch_near(sound, 64) == pytest.approx(64, abs=0.1)
    assert level_db(between(play(synth, 2, (0x90, 64, 0)), 1.8, 2)) < -80


def test_the_pedal_holds_a_note_until_it_lifts(synth):
    held = play(synth, 1, (0xB0, 64, 127), (0x90, 48, 100), (0x80, 48, 0))
    assert level_db(between(held, 0.9, 1)) > -45
    assert level_db(between(play(synth, 1.6, (0xB0, 64, 0)), 1.5, 1.6)) < -75


def test_programs_bends_and_expression_act_on_a_held_note(synth):
    bend_range = (0xB1, 101, 0), (0xB1, 100, 0), (0xB1, 6, 12)
    play(synth, 0.2, (0xC1, 71), *bend_range, (0x91, 60, 90))
    loud = between(play(synth, 1.5, (0xE1, 0, 96)), 1.2, 1.5)
    assert pitch_near(loud, 66) == pytest.approx(66, abs=0.1)
    quiet = between(play(synth, 1.2, (0xB1, 11, 64)), 0.9, 1.2)
    assert level_db(loud) - level_db(quiet) == pytest.approx(12, abs=2)


@pytest.mark.parametrize("controller", [11, 2])
def test_a_swell_on_musescores_font_changes_the_colour_too(engine, controller):
    synth = LiveSynth(musescore_font(), room=DRY)
    soft = between(play(synth, 0.5, (0xC0, 56), (0xB0, controller, 55), (0x90, 67, 55)), 0.2, 0.5)
    loud = between(play(synth, 0.3, (0xB0, controller, 110)), 0.05, 0.3)
    assert 11 < level_db(loud) - level_db(soft) < 20 and band_db(loud, 8000) > band_db(soft, 8000) + 6


def test_an_sfz_gets_the_controllers_that_were_set_before_its_first_note(tmp_path):
    pytest.importorskip("pysfizz")
    synth = LiveSynth(looped_sfz(tmp_path / "a.sfz", "pitch_oncc20=1200"), room=DRY)
    sound = play(synth, 0.3, (0xB0, 20, 127), (0xE0, 0, 96), (0x90, 60, 90))
    assert pitch_near(between(sound, 0.1, 0.3), 67, 9) == pytest.approx(73, abs=0.05)


def test_what_the_font_lacks_comes_from_another_source_with_one_warning(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(sources, "installed_fonts", list)
    synth = LiveSynth(write_font(tmp_path / "piano.sf2", {(0, 0): [FontZone(tone())]}), room=DRY)
    assert level_db(play(synth, 0.1, (0xC9, 0), (0xC9, 0), (0x99, 38, 100))) > -40
    assert caplog.messages == ["warning: piano.sf2 has no drum kit, so the built-in instruments play it"]


def test_a_channel_can_be_given_its_own_source_and_no_note_hangs(tmp_path):
    octave_up = write_font(tmp_path / "up.sf2", {(0, 5): [FontZone(tone(harmonics=(2,)))]})
    synth = LiveSynth(write_font(tmp_path / "plain.sf2", {(0, 0): [FontZone(tone())]}), room=DRY)
    play(synth, 0.05, (0x91, 64, 90))
    synth.assign({1: octave_up})
    assert not between(play(synth, 0.2), 0.1, 0.2).any()
    assert pitch_near(play(synth, 0.2, (0x91, 64, 90)), 70, 8) == pytest.approx(76, abs=0.05)
    synth.assign({})
    assert pitch_near(between(play(synth, 0.3, (0x91, 60, 90)), 0.1, 0.3), 68, 10) == pytest.approx(60, abs=0.05)


@pytest.mark.parametrize("has_font", [False, True])
def test_another_rate_keeps_the_pitch(engine, has_font, tmp_path):
    synth = LiveSynth(write_font(tmp_path / "a.sf2", {(0, 0): [FontZone(tone())]}) if has_font else None, 44_100)
    synth.send(bytes((0x90, 69, 90)))
    sound = np.concatenate([synth.render(441) for _ in range(40)])
    assert pitch_near(sound, 69, rate=44_100) == pytest.approx(69, abs=0.03)


@pytest.mark.parametrize("has_font", [False, True])
@given(st.lists(st.tuples(st.integers(0x70, 0xFF), st.binary(max_size=3)), max_size=30))
def test_any_messages_give_bounded_sound(has_font, messages):
    synth = LiveSynth(small_sf2() if has_font else None)
    for status, data in messages:
        assert np.abs(play(synth, 0.004, (status, *data))).max() <= CEILING + 1e-5


def test_a_trim_changes_only_its_channel_even_beyond_midis_range():
    def levels(trims):
        synth = LiveSynth(room=DRY)
        synth.assign({}, trims)
        notes = [(0xC0, 73), (0xC1, 73), (0xB0, 7, 120), (0xB0, 10, 0), (0xB1, 10, 127), (0x90, 72, 40), (0x91, 72, 40)]
        return np.array([level_db(channel) for channel in play(synth, 0.2, *notes).T])

    assert levels({0: 2.0}) - levels({}) == pytest.approx([12, 0], abs=0.1)
