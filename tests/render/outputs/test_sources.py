"""Test what a render says about its fonts and SFZ libraries, and when a change to one makes it stale."""

import pytest

from bridge.render.library.jobs import Job, Result, run_job
from bridge.render.settings.options import Options
from tests.support.notation import write_score
from tests.support.sounds.sound_files import tone, write_sfz

pytest.importorskip("pysfizz")


def test_missing_samples_and_silent_notes_are_named_and_an_edited_include_is_rendered_again(tmp_path):
    (include := tmp_path / "low.txt").write_text("<region> sample=lost.wav hikey=59")
    library = write_sfz(tmp_path / "flute.sfz", '#include "low.txt"\n<region> sample=a.wav lokey=60', a=tone())
    score = write_score(tmp_path / "air.musicxml", ("Flute", 73, "C5:4 | B3:2 A3:2"))
    job = Job(score, tmp_path, "air", Options(literal=True, soundfont=str(library)))
    assert [warning for warning in run_job(job).warnings if "flute.sfz" in warning] == [
        "bar 1: flute.sfz: line 1 of low.txt: the sample 'lost.wav' is missing",
        "bar 2: flute.sfz has no sound for MIDI key 59; 2 notes of Flute are silent",
    ]
    assert run_job(job).result is not Result.RENDERED
    include.write_text("<region> sample=a.wav hikey=59")
    outcome = run_job(job)
    assert outcome.result is Result.RENDERED and not any("flute.sfz" in warning for warning in outcome.warnings)
