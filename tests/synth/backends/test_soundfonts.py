"""Test finding and checking SoundFonts, and playing them through FluidSynth and midirenderer."""

import sys
import time

import numpy as np
import pytest

from synth.audio import RATE
from synth.backends import sources
from synth.backends.soundfont import discovery, fallback
from synth.backends.soundfont.fluid import THREADS, fluid_blocks
from synth.backends.soundfont.fluid_library import library
from synth.backends.soundfont.sequencer import NOTE_OFF, NOTE_ON, STATUS, Sequencer
from synth.errors import SynthError
from synth.track import Contour
from tests.support.audio_measures import between, first_seconds, level_db, pitch_near, small_sf2, track

CLARINET = 71


@pytest.fixture(params=["FluidSynth", "midirenderer"])
def play(request):
    if request.param == "FluidSynth" and not library():
        pytest.skip("FluidSynth is not installed")
    blocks = fluid_blocks if request.param == "FluidSynth" else fallback.sf2_blocks
    return lambda tracks, seconds, from_s=0, font=None: first_seconds(
        blocks(font or small_sf2(), tracks, round(from_s * RATE)), seconds
    )


def empty_font(version):
    """Return a SoundFont of this major version that has no samples or instruments."""
    lists = (b"INFOifil\4\0\0\0" + bytes([version, 0, 1, 0]), b"sdta", b"pdta")
    body = b"sfbk" + b"".join(b"LIST" + len(each).to_bytes(4, "little") + each for each in lists)
    return b"RIFF" + len(body).to_bytes(4, "little") + body


def test_a_note_is_in_time_and_in_tune_and_the_same_every_time(play):
    notes = [track(CLARINET, (0.5, 1.2, 64, 90))]
    sound = play(notes, 2.5)
    assert not between(sound, 0, 0.495).any()
    assert -40 < level_db(between(sound, 0.52, 0.7)) < -15
    assert pitch_near(between(sound, 0.6, 1.2), 64) == pytest.approx(64, abs=0.1)
    assert level_db(between(sound, 2.3, 2.5)) < -80
    assert np.array_equal(sound, play(notes, 2.5))


def test_a_contour_bends_and_swells_its_note_and_no_other(play):
    contour = Contour(np.array([0, 0.5, 0.8, 1.49]), np.array([72.0, 72, 77, 77]), np.array([0.4, 0.4, 0.9, 0.9]))
    shaped = play([track(CLARINET, (0, 1.5, 72, 50), contours={0: contour})], 1.5)
    assert level_db(between(shaped, 1, 1.4)) - level_db(between(shaped, 0.1, 0.5)) == pytest.approx(14, abs=3)
    both = between(play([track(CLARINET, (0, 1.5, 72, 50), (0, 1.5, 55.5, 90), contours={0: contour})], 1.5), 0.9, 1.5)
    assert pitch_near(both, 77, 0.5) == pytest.approx(77, abs=0.12)
    assert pitch_near(both, 55.5) == pytest.approx(55.5, abs=0.12)


def test_a_held_note_sounds_from_mid_piece_and_over_a_window_edge(play):
    sound = play([track(CLARINET, (0, 9, 64, 90))], 5.5, from_s=2)
    assert np.ptp([level_db(between(sound, at_s, at_s + 0.25)) for at_s in np.arange(0.5, 5.2, 0.25)]) < 3


def test_more_parts_than_channels_and_two_drum_parts_all_sound(play):
    quiet_parts = [track(CLARINET, (n / 1000, 0.3, 60, 1)) for n in range(270)]
    last = [track(CLARINET, (1, 1.5, 70, 90)), *(track(0, (at_s, at_s + 0.1, 38, 100), drums=True) for at_s in (2, 3))]
    sound = play(quiet_parts + last, 3.5)
    assert pitch_near(between(sound, 1.1, 1.5), 70) == pytest.approx(70, abs=0.1)
    assert level_db(between(sound, 2, 2.2)) == pytest.approx(level_db(between(sound, 3, 3.2)), abs=1)
    assert level_db(between(sound, 2, 2.2)) > -45


def test_a_damaged_font_gets_a_message(play, tmp_path):
    font = tmp_path / "hollow.sf2"
    font.write_bytes(empty_font(2))
    with pytest.raises(SynthError, match=r"hollow\.sf2: .*SoundFont"):
        play([track(0, (0, 1, 60, 80))], 1, font=font)


def test_fluidsynth_synthesisers_are_created_one_at_a_time(monkeypatch):
    """FluidSynth's one-time set-up is not thread-safe: a synthesiser created during it plays wrongly."""
    if not (fluid := library()):
        pytest.skip("FluidSynth is not installed")
    create, events = fluid.new_fluid_synth, []

    def create_slowly(settings):
        events.append("start")
        time.sleep(0.1)  # lets the other thread catch up
        synth = create(settings)
        events.append("end")
        return synth

    monkeypatch.setattr(fluid, "new_fluid_synth", create_slowly)
    first_seconds(fluid_blocks(small_sf2(), [track(CLARINET, (0, 1, 64, 90))], 0), 0.1)
    assert events == ["start", "end"] * THREADS


def test_midirenderer_restrikes_a_very_long_note_to_limit_memory(monkeypatch):
    monkeypatch.setattr(fallback, "LONGEST_NOTE_S", 2.0)
    sound = first_seconds(fallback.sf2_blocks(small_sf2(), [track(CLARINET, (0, 3600, 64, 90))], 0), 6)
    assert level_db(between(sound, 5, 5.5)) == pytest.approx(level_db(between(sound, 1, 1.5)), abs=1)


def test_every_note_gets_a_note_off_when_sequenced_in_short_spans():
    notes = track(40, *[(n / 7, n / 7 + 0.5, 60 + n % 5 / 2, 80) for n in range(50)])
    sequencer = Sequencer([notes])
    status = np.concatenate([sequencer.messages(at, at + 5000) for at in range(0, 8 * RATE, 5000)])[:, STATUS]
    assert np.sum(status == NOTE_ON) == np.sum(status == NOTE_OFF) == 50


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot be read"),
        (b"", "not a SoundFont"),
        (b"RIFF\4\0\0\0WAVE", "not a SoundFont"),
        (empty_font(2)[:-1], "cut short"),
    ],
)
def test_a_missing_invalid_or_truncated_font_is_refused(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "font.sf2").write_bytes(content)
    with pytest.raises(SynthError, match=cause):
        sources.check_source(tmp_path / "font.sf2")


@pytest.mark.parametrize("padding", [b"", b"\0"])
def test_a_font_is_accepted_with_or_without_padding_and_refused_if_cut_anywhere(tmp_path, padding):
    lists = (b"INFOifil\4\0\0\0\3\0\1\0", b"sdtasmpl\3\0\0\0odd", b"pdtaphdr\2\0\0\0ab")
    body = b"".join(b"LIST" + len(each).to_bytes(4, "little") + each + padding * (len(each) % 2) for each in lists)
    content = b"RIFF" + (len(body) + 4).to_bytes(4, "little") + b"sfbk" + body
    (font := tmp_path / "font.sf3").write_bytes(content)
    assert discovery.is_compressed(font)
    for length in range(content.index(b"ifil") + 4, len(content)):
        font.write_bytes(content[:length])
        with pytest.raises(SynthError, match="cut short"):
            discovery.is_compressed(font)


def install(folder, **versions):
    folder.mkdir(parents=True, exist_ok=True)
    for name, version in versions.items():
        (folder / f"{name}.sf{version}").write_bytes(empty_font(version))


@pytest.mark.parametrize(
    ("platform", "folder"),
    [
        ("linux", "share/mscore-4.4/sound"),
        ("linux", ".local/share/flatpak/app/org.musescore.MuseScore/current/active/files/share/mscore-4.5/sound"),
        ("darwin", "Applications/MuseScore 4.app/Contents/Resources/sound"),
        ("win32", "Programs/MuseScore 4/sound"),
    ],
)
def test_musescores_own_font_is_found(private_home, monkeypatch, platform, folder):
    install(private_home / folder, **{"MS Basic": 3})
    install(private_home / "Documents/MuseScore4/SoundFonts", FluidR3_GM=2, Kazoo=2)
    with monkeypatch.context() as patch:
        patch.setenv("HOME", str(private_home))
        patch.setenv("USERPROFILE", str(private_home))
        patch.setenv("XDG_DATA_DIRS", str(private_home / "share"))
        patch.setenv("PROGRAMFILES", str(private_home / "Programs"))
        patch.setattr(sys, "platform", platform)
        fonts = discovery.installed_fonts()
    assert [font.name for font in fonts if private_home in font.parents] == ["MS Basic.sf3", "FluidR3_GM.sf2"]


def test_without_fluidsynth_an_sf2_is_chosen_and_an_sf3_is_explained(tmp_path, monkeypatch):
    install(tmp_path, MuseScore_General=3, TimGM6mb=2)
    monkeypatch.setattr(sources, "installed_fonts", lambda: sorted(tmp_path.iterdir()))
    monkeypatch.setattr(sources, "library", lambda: None)
    assert sources.best_font().name == "TimGM6mb.sf2"
    with pytest.raises(SynthError, match="needs FluidSynth"):
        sources.check_source(tmp_path / "MuseScore_General.sf3")
