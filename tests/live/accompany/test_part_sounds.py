"""The accompanist's own synthesiser plays each part with its font, level and pan, in balance."""

import numpy as np
import pytest

from bridge.common.errors import EspressivoError
from bridge.live.accompany.connected import SoundDevices, connected_accompanist
from bridge.live.accompany.setup import AccompanistOptions
from bridge.render.pipeline import prepare
from bridge.render.settings.file import options_for
from synth.audio import RATE
from synth.live import LiveSynth
from tests.support.audio_measures import between, level_db, pitch_near
from tests.support.notation import write_score
from tests.support.sounds.sound_files import FontZone, tone, write_font

SETTINGS = """
literal = true
soundfont = "builtin"
room = "dry"
parts.viola.pan = -1
parts.cello = { pan = 1, level = -6, soundfont = "octave-up.sf2" }
"""


class UnheardSpeakers(LiveSynth):
    __enter__, __exit__ = lambda self: self, lambda *_: None


def test_the_speakers_get_each_parts_sound_and_a_bad_font_keeps_the_loaded_score(tmp_path, monkeypatch):
    score = write_score(tmp_path / "a.musicxml", ("Violin", 40, "E5:4"), ("Viola", 41, "G4:4"), ("Cello", 42, "C4:4"))
    font = write_font(tmp_path / "octave-up.sf2", {(0, 0): [FontZone(tone(harmonics=(2,)))]})
    (tmp_path / "espressivo.toml").write_text(SETTINGS)
    synth, options = UnheardSpeakers(), options_for(score)
    monkeypatch.setattr("bridge.live.audio.speakers.SynthOutput", lambda *_: synth)

    def perform(path):
        return prepare(path, options).performance, options

    with connected_accompanist(perform, None, SoundDevices(speakers=True)) as connected:
        connected.controller.choose(AccompanistOptions(score, "Violin"))
        schedule = connected.controller.prepared.plan.schedule
        notes = [item.note for item in schedule.items if item.note]
        for data in [*schedule.setup, *(bytes((0x90 | note.channel, note.pitch, note.velocity)) for note in notes)]:
            synth.send(data)
        left, right = np.hsplit(between(synth.render(RATE // 2), 0.15, 0.5), 2)
        font.unlink()
        with pytest.raises(EspressivoError, match=r"octave-up\.sf2"):
            connected.controller.reload()
        assert connected.controller.prepared.plan.schedule is schedule
    assert [pitch_near(left, 67, 8), pitch_near(right, 67, 8)] == pytest.approx([67, 72], abs=0.2)
    assert level_db(right) - level_db(left) == pytest.approx(-6, abs=1.5)
