"""Test that morphing keeps the level and time differences between the channels of a recording."""

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from bridge.cli.commands.morph import command
from bridge.live.morph.audio import steered_source
from bridge.morph.realtime.steering import Steering
from bridge.morph.recordings.file import recording_of
from bridge.morph.recordings.transform import RecordingOptions, morphed_samples
from bridge.morph.space.model import DEFAULT_SPACE, NEUTRAL
from bridge.morph.trajectory.model import Trajectory, Waypoint
from synth.sinusoidal.conversion import DEFAULT_CONVERSIONS
from tests.morph.known_takes import RATE, sound_of

PRESETS = DEFAULT_SPACE.presets
DELAY = round(RATE / 2000)  # half a millisecond, in samples


@pytest.fixture(scope="module")
def mono():
    return sound_of([62, 69, 65, 72], [0.1, 0.5, 0.9, 1.3], [0.36] * 4, [80] * 4)


@pytest.fixture(scope="module")
def to_the_right(mono):
    return np.column_stack([0.5 * np.roll(mono, DELAY), mono])


@pytest.fixture(scope="module")
def recording(to_the_right):
    return recording_of(to_the_right, RATE)


def morphed(recording, point, semitones=0):
    options = RecordingOptions(DEFAULT_SPACE, DEFAULT_CONVERSIONS, semitones)
    return np.concatenate(list(morphed_samples(recording, options, lambda _: point)))


def test_neutral_reproduces_both_channels(to_the_right, recording):
    assert ((morphed(recording, NEUTRAL) - to_the_right).std(axis=0) < 0.03 * to_the_right.std(axis=0)).all()


@pytest.mark.parametrize(("intention", "semitones"), [("light", 0), ("soft", 0), ("dark", 0), ("bright", 4)])
def test_the_left_channel_stays_half_as_loud_and_half_a_millisecond_late(recording, intention, semitones):
    left, right = morphed(recording, PRESETS[intention], semitones).T
    assert 20 * np.log10(left.std() / right.std()) == pytest.approx(-6.02, abs=0.1)
    assert (left - 0.5 * np.roll(right, DELAY)).std() < 0.05 * left.std()


def test_each_note_keeps_its_own_place_and_opposite_phases_do_not_cancel(mono):
    gains = np.where(np.arange(len(mono))[:, None] < 0.88 * RATE, (1, -1), (0, 1)).astype(np.float32)
    recording = recording_of(mono[:, None] * gains, RATE)
    assert len(recording.notes) == 4
    first, _, last = np.array_split(morphed(recording, PRESETS["soft"]), 3)
    assert first.sum(axis=1).std() < 0.01 * first.std() and last[:, 0].std() < 0.01 * last[:, 1].std()


def test_two_equal_channels_are_morphed_as_one_is(mono):
    one, two = (morphed(recording_of(each, RATE), PRESETS["soft"]) for each in (mono, np.column_stack([mono, mono])))
    assert (two - one[:, None]).std() < 0.01 * one.std()


def test_a_file_keeps_its_channels(to_the_right, mono, tmp_path):
    for sound in (mono, to_the_right):
        soundfile.write(tmp_path / "take.wav", sound, RATE)
        arguments = ["--input", tmp_path / "take.wav", "--output", tmp_path / "out.flac", "--intention", "dark"]
        assert CliRunner().invoke(command, list(map(str, arguments))).exit_code == 0
        assert (output := soundfile.read(tmp_path / "out.flac")[0]).ndim == sound.ndim
    assert output[:, 0].std() / output[:, 1].std() == pytest.approx(0.5, abs=0.01)


def test_the_speakers_get_the_image_too(recording):
    trajectory = recording.place_trajectory(Trajectory("percent", (Waypoint(0, 0.5, 0.5),)), None)
    source = steered_source(recording, RecordingOptions.default(DEFAULT_SPACE), trajectory, Steering(DEFAULT_SPACE))
    left, right = np.concatenate(list(source(0))).T
    assert left.std() / right.std() == pytest.approx(0.5, abs=0.01)
