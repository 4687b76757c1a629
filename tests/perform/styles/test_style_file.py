"""Tests of reading and writing style files, including damaged ones."""

import io
import zipfile

import numpy as np
import pytest

from bridge.common.errors import EspressivoError
from bridge.interpret.interpret import interpret
from bridge.perform.styles.style_file import load_style, read_style, write_style
from tests.support.paths import FORMATS

SAMPLE = FORMATS / "style-1-svm-hmm.npz"


def modified_sample(tmp_path, **changes):
    """Write a copy of the sample style with these arrays replaced, or removed if None, and return its path."""
    with np.load(SAMPLE) as sample:
        arrays = {name: value for name, value in (dict(sample) | changes).items() if value is not None}
    np.savez(tmp_path / "mine.npz", **arrays)
    return tmp_path / "mine.npz"


def test_a_version_1_style_still_plays_high_notes_louder(score_of):
    score = score_of("C4 E4 G4 C5 | E5 G5 B5 G5 | E5 C5 G4 C4")
    played = load_style(SAMPLE)(score, interpret(score))
    assert np.corrcoef(played.velocity, score.notes.pitch)[0, 1] > 0.8
    assert played.velocity.mean() == pytest.approx(64, abs=4)


def test_a_written_style_reads_back_and_is_plain_npz(tmp_path):
    arrays = {"0.weight": np.arange(6, dtype=np.float16).reshape(2, 3).T, "pace": np.array(0.5)}
    write_style(tmp_path / "mine.npz", "concert", arrays)
    learner, back = read_style(tmp_path / "mine.npz")
    assert learner == "concert"
    assert {name: each.tolist() for name, each in back.items()} == {
        name: each.tolist() for name, each in arrays.items()
    }
    with np.load(tmp_path / "mine.npz") as plain:
        assert (plain["format"], plain["version"]) == ("espressivo-style", 1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"version": 4}, "newer Espressivo"),
        ({"learner": "oracle"}, "newer Espressivo"),
        ({"format": None}, "not a style file"),
        ({"version": [1, 2]}, "not a style file"),
        ({"knots": None}, "'knots' is missing"),
        ({"levels": np.zeros(2)}, "levels has the wrong shape"),
        ({"levels": [0, np.nan, 1]}, "other than numbers"),
        ({"levels": np.array([{}, {}])}, "damaged"),
    ],
)
def test_an_invalid_style_is_refused(tmp_path, changes, words):
    with pytest.raises(EspressivoError, match=rf"mine\.npz.*{words}"):
        load_style(modified_sample(tmp_path, **changes))


def test_numbers_that_overflow_give_an_error_that_names_the_file(tmp_path, score_of):
    score = score_of("C4 E4 G4 C5")
    with pytest.raises(EspressivoError, match=r"mine\.npz.*out of range"):
        load_style(modified_sample(tmp_path, scales=np.full((3, 3), 1e308)))(score, interpret(score))


def test_false_array_sizes_and_oversized_archives_are_refused(tmp_path, monkeypatch):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(path := tmp_path / "mine.npz", "w") as archive:
        archive.writestr("knots.npy", header.getvalue() + bytes(8))
    with pytest.raises(EspressivoError, match="not what it claims"):
        load_style(path)
    monkeypatch.setattr("bridge.common.archives.MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(EspressivoError, match="unpacks to more than"):
        load_style(SAMPLE)


def test_damage_anywhere_is_refused_or_harmless(tmp_path):
    data, random, path = SAMPLE.read_bytes(), np.random.default_rng(0), tmp_path / "mine.npz"
    refused = 0
    for place in [*random.integers(len(data), size=40), *random.integers(len(data) - 1200, len(data), size=80)]:
        path.write_bytes(data[:place] + random.bytes(1) + data[place + 1 :] if place % 5 else data[:place])
        try:
            load_style(path)
        except EspressivoError as error:
            refused += error.file == path
    assert refused > 60
