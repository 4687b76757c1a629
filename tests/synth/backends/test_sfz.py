"""Test reading SFZ libraries and playing them through sfizz."""

import numpy as np
import psutil
import pytest

from synth.audio import RATE
from synth.backends import sources
from synth.backends.sfz import sfizz
from synth.backends.sfz.library import open_library
from synth.errors import SynthError
from synth.track import Contour
from tests.support.audio_measures import between, first_seconds, level_db, pitch_near, track
from tests.support.sounds.sound_files import looped_sfz, tone, write_sfz

pytest.importorskip("pysfizz")

LAYERS = """
/* Each layer has its own harmonic, and is told by its pitch. */
#define $CENTRE g#4
<global> pitch_keycenter=$CENTRE transpose=-1 ampeg_release=0.05 sw_lokey=0 sw_hikey=1 sw_last=1
<group> hivel=63 #include "Parts\\SOFT layer.sfzh"
<group> lovel=64 <region> sample=loud.wav hicc64=63 // an octave up
<region> sample=pedalled.wav locc64=64
<group> trigger=release <region> sample=release.wav
"""


def played(path, tracks, seconds, from_s=0):
    return first_seconds(sources.source_blocks(path, tracks, round(from_s * RATE)), seconds)


@pytest.fixture
def layers(tmp_path):
    (folder := tmp_path / "José's piano (v=2)" / "parts").mkdir(parents=True)
    (folder / "soft layer.sfzh").write_text("<region>sample=.\\Soft One.WAV\r\n")
    harmonics = {"soft one": 1, "loud": 2, "pedalled": 4}
    samples = {name: tone(1, (number,)) for name, number in harmonics.items()} | {"release": tone(0.15, (3,))}
    return write_sfz(folder.parent / "piano.sfz", LAYERS, **samples)


def test_pitches_layers_releases_and_the_pedal_sound_as_the_library_says(layers):
    notes = (0.1, 0.4, 64, 40), (1, 1.3, 64, 100), (2, 2.3, 64, 100), (3, 3.3, 66.5, 40)
    sound = played(layers, [track(0, *notes, sustain=(np.array([1.9]), np.array([2.3])))], 3.4)
    heard = [pitch_near(between(sound, at_s, at_s + 0.12), 76, 14) for at_s in (0.2, 0.46, 1.1, 2.1, 2.36, 3.1)]
    assert heard == pytest.approx([64, 83.02, 76, 88, 83.02, 66.5], abs=0.03)
    assert not between(sound, 0, 0.0999).any() and between(sound, 0.1, 0.101).any()
    assert level_db(between(sound, 0.8, 0.99)) < -100


def test_a_contour_slides_beyond_the_librarys_range_and_leaves_other_notes_alone(tmp_path):
    slide = Contour(np.array([0, 0.2, 0.3, 0.9]), np.array([72.0, 72, 79, 79]), np.array([0.8, 0.8, 0.4, 0.4]))
    notes = track(40, (0, 1, 72, 100), (0, 1, 55, 100), contours={0: slide})
    sound = between(played(looped_sfz(tmp_path / "a.sfz", "bend_up=200"), [notes], 1), 0.5, 0.9)
    assert [pitch_near(sound, key) for key in (79, 55)] == pytest.approx([79, 55], abs=0.02)


def test_a_library_with_dynamics_on_the_modulation_wheel_is_played_by_it(tmp_path):
    swell = Contour(np.array([0, 0.3, 0.5, 0.9]), np.full(4, 69.0), np.array([40, 40, 120, 120]) / 127)
    library = looped_sfz(tmp_path / "a.sfz", "amp_veltrack=0 volume=-30 gain_cc1=30")
    sound = played(library, [track(40, (0, 1, 69, 40), (1.3, 1.7, 69, 80), contours={0: swell})], 1.7)
    soft, loud, plain = (level_db(between(sound, at_s, at_s + 0.2)) for at_s in (0.1, 0.6, 1.4))
    assert [loud - soft, plain - soft] == pytest.approx([30 * 80 / 127, 30 * 40 / 127], abs=0.3)


def test_a_missing_sample_is_named_and_found_once_it_is_back(layers):
    assert sources.source_warning(layers) is None
    assert {path.name for path in sources.source_files(layers)} >= {"piano.sfz", "soft layer.sfzh", "soft one.wav"}
    for name in ("loud", "release"):
        layers.with_name(f"{name}.wav").unlink()
    assert sources.source_warning(layers) == "piano.sfz: line 6: the sample 'loud.wav' is missing, and so is 1 more"
    for name in ("loud", "release"):
        layers.with_name(f"{name}.wav").write_bytes(b"not audio")
    assert sources.source_warning(layers) is None
    with pytest.raises(SynthError, match=r"piano\.sfz: line 6: the sample 'loud\.wav' cannot be read as audio"):
        played(layers, [track(0, (0, 1, 60, 80))], 0.1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "has no region"),
        ("<control> default_path=wav\\\n<region> sample=c 4.wav", "line 2: the sample 'wav/c 4.wav' is missing"),
        ('\n#include "lost.sfz"', "line 2: the included file 'lost.sfz' is missing"),
        ('#include "bad.sfz"', "includes itself"),
        ("#define $A 12345678\n" + "#define $A $A$A$A$A$A$A$A$A\n" * 30, "too large"),
        ("<region>" * 50_001, "too many regions"),
    ],
    ids=lambda value: value[:20],
)
def test_a_library_that_cannot_play_is_refused(tmp_path, text, cause):
    with pytest.raises(SynthError, match=rf"bad\.sfz: .*{cause}"):
        sources.check_source(write_sfz(tmp_path / "bad.sfz", text))


def test_only_a_kit_plays_drums_unless_it_is_chosen_for_the_part(tmp_path, layers):
    kit = write_sfz(tmp_path / "kit.sfz", "".join(f"<region> sample=*noise key={key} " for key in ("c2", 38, "f#2")))
    assert [sources.has_instrument(each, 0, True) for each in (kit, layers)] == [True, False]
    assert sources.source_for(0, True, [layers, None]) == layers
    assert sources.sounding_keys(kit, 0, True) == {36, 38, 42}


@pytest.mark.parametrize("failure", ["kill", "suspend"])
def test_a_crash_or_a_hang_of_sfizz_gets_a_message_and_leaves_no_process(tmp_path, monkeypatch, failure):
    others = set(psutil.Process().children())
    player = sfizz.Sfizz(open_library(looped_sfz(tmp_path / "a.sfz")), RATE, 256)
    player.add()
    monkeypatch.setattr(sfizz, "ANSWER_S", 0.1)
    [child] = set(psutil.Process().children()) - others
    getattr(child, failure)()
    with pytest.raises(SynthError, match=r"a\.sfz: sfizz stopped"):
        player.render(256, [])
    assert not child.is_running()
