"""The preview's audio of a loop and a count-in, and its cache of performances."""

import io
import json
import wave
from dataclasses import replace

import numpy as np
import pytest

from bridge.daemon.preview import score_cache
from bridge.daemon.preview.audio_excerpts import count_in_wav, excerpt_wav
from bridge.daemon.preview.performance_view import performance_json
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from bridge.render.settings.parts import PartSetting
from synth.audio import RATE
from tests.support.notation import tempo, write_score

OPTIONS = Options(style="rules", soundfont="builtin")
LOOP = replace(OPTIONS, bars="2", loop=True)


@pytest.fixture
def score(tmp_path):
    tune = f"{tempo(233)} C4 D4 E4 F4 | G4 F4 E4 D4 | C4:4"
    return write_score(tmp_path / "a.musicxml", ("Flute", 73, tune), "C3:4 | G2:2 B2:2 | C3:4")


def sound(data):
    with wave.open(io.BytesIO(data)) as file:
        return np.frombuffer(file.readframes(file.getnframes()), np.int16)[::2].astype(float)


def lag(a, b):
    """Return the frames by which `a` is later than `b`."""
    spectrum = np.fft.rfft(a, 2 * len(a)) * np.fft.rfft(b, 2 * len(a)).conj()
    return (int(np.fft.irfft(spectrum).argmax()) + len(a)) % (2 * len(a)) - len(a)


def test_a_loop_keeps_its_period_for_an_hour_and_has_no_gap(score):
    round_s = json.loads(performance_json(score, LOOP))["stretch"]["round_s"]
    rounds = np.concatenate([sound(excerpt_wav(score, LOOP, from_s, 2)) for from_s in (0, 2, 4)])
    first, fifth = (rounds[round(number * round_s * RATE) :][: RATE // 2] for number in (0, 4))
    assert abs(lag(fifth, first)) <= 1
    join = rounds[round((round_s - 0.1) * RATE) :][: RATE // 5].reshape(10, -1)
    assert join.std(axis=1).min() > 0.2 * first.std()
    late = sound(excerpt_wav(score, LOOP, round(3600 / round_s) * round_s + 0.01, 0.5))
    assert abs(lag(late, first) + 0.01 * RATE) < 0.002 * RATE  # the period is sent to a microsecond


def test_a_count_in_is_four_clicks_that_end_on_the_bar_line(score):
    clicks = sound(count_in_wav(score, replace(OPTIONS, literal=True, tempo="120", mute=("1", "2")), 5.0))
    assert len(clicks) == 2 * RATE
    beats = np.abs(clicks).reshape(4, 5, -1).max(axis=2)
    assert (beats[:, 0] > 5 * beats[:, 3:].max(axis=1)).all()


def test_playing_goes_on_while_a_save_is_unfinished(score):
    excerpt_wav(score, OPTIONS, 0, 0.25)
    score.write_text("")
    assert sound(excerpt_wav(score, OPTIONS, 0.25, 0.25)).any()


def test_the_mixer_and_the_bars_do_not_run_the_style_again(score):
    kept = replace(OPTIONS, parts=(PartSetting("Flute", program=69, level=3.0),))
    score_cache.performed(score, kept)
    runs = score_cache._whole.cache_info().misses
    mixed = replace(kept, parts=(*kept.parts, PartSetting("2", level=-9.0)), bars="2-3", click=True, mute=("Flute",))
    cached, fresh = score_cache.performed(score, mixed), prepare(score, mixed).performance
    assert score_cache._whole.cache_info().misses == runs
    assert cached.instruments == fresh.instruments and (cached.notes.onset_s == fresh.notes.onset_s).all()
    view = json.loads(performance_json(score, mixed))
    assert (view["mute"], [part["level"] for part in view["parts"]]) == (["1"], [3, -9])
