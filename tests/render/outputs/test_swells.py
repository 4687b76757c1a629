"""A written crescendo on a held note is heard, smoothly, on every source."""

import numpy as np
import pytest

from bridge.render.outputs.audio import audio_blocks
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from synth.backends.soundfont.engines import fluid_library
from tests.support.audio_measures import between, click_db, level_db, loudness_db, musescore_font
from tests.support.notation import dynamic, tempo, wedge, write_score
from tests.support.sounds.sound_files import FontZone, tone, write_font, write_sfz

CLARINET = 71


@pytest.fixture(scope="module")
def crescendo(tmp_path_factory):
    music = f"{tempo(80)} {dynamic('p')} {wedge('crescendo')} A4:4,~ | {wedge('stop')} {dynamic('ff')} A4:1,_ r:3"
    score = write_score(tmp_path_factory.mktemp("swell") / "swell.musicxml", ("Clarinet", CLARINET, music))
    return prepare(score, Options()).performance


@pytest.mark.parametrize("source", ["builtin", "sfz", "sf2", "sf3", "sf2 and FluidSynth", "sf3 and FluidSynth"])
def test_p_to_ff_rises_by_12_db_without_steps_or_clicks(crescendo, source, tmp_path, monkeypatch):
    if not source.endswith("FluidSynth"):
        monkeypatch.setenv(fluid_library.SWITCH_VARIABLE, "off")
    elif not fluid_library.library():
        pytest.skip("FluidSynth is not installed")
    if source == "sfz":
        pytest.importorskip("pysfizz")
    file = {
        "bui": lambda: "builtin",
        "sfz": lambda: write_sfz(tmp_path / "tone.sfz", "<region> sample=a.wav key=69", a=tone(6)),
        "sf2": lambda: write_font(tmp_path / "tone.sf2", {(0, CLARINET): [FontZone(tone())]}),
        "sf3": musescore_font,
    }[source[:3]]()
    sound = np.concatenate(list(audio_blocks(crescendo, Options(soundfont=str(file), room="dry"))))
    start_s, end_s = crescendo.notes.onset_s[0], crescendo.notes.offset_s[0]
    held = between(sound, start_s + 0.1, end_s - 0.05)
    assert level_db(held[-4800:]) - level_db(held[:4800]) >= 12
    assert np.abs(np.diff(loudness_db(held, 0.025))).max() < 1
    assert click_db(held) < -60
