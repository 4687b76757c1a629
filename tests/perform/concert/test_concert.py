"""Tests of the concert style's training, adaptation and files. Tests for all styles are in test_styles.py."""

import subprocess
import sys

import numpy as np
import pytest

from bridge.common.errors import EspressivoError
from bridge.interpret.interpret import interpret
from bridge.perform.concert import network
from bridge.perform.concert.adapt import adapt, adapted_style
from bridge.perform.concert.corpus import well_aligned
from bridge.perform.concert.features.inputs import FEATURE_COUNTS, inputs_of
from bridge.perform.concert.pedal import pedal_marks
from bridge.perform.concert.style import SHIPPED, shipped
from bridge.perform.concert.targets import TEMPO_UNIT, targets_of
from bridge.perform.notation.written_tempo import written_period_s
from bridge.perform.styles.choose import perform
from bridge.perform.styles.style_file import load_style, write_style
from bridge.perform.styles.training_example import TrainingExample
from bridge.perform.texture import texture_of
from bridge.score.read import read_score
from tests.perform.styles.test_styles import periods, piece
from tests.support.notation import direction, dynamic, tempo, words
from tests.support.paths import FORMATS


def atypical_example(score):
    """Return a take that is unlike the shipped style: slow and detached, with a loud left hand and no pedal."""
    notes = score.notes
    period_s = 1.3 * written_period_s(score)[0]
    onset_s = notes.quarter * period_s
    velocity = np.where(notes.staff == 2, 100.0, 70.0)
    return TrainingExample(
        score, interpret(score), onset_s, onset_s + 0.4 * notes.length * period_s, velocity, np.zeros(0), np.zeros(0)
    )


def test_targets_measure_what_was_played(score_of):
    targets = targets_of(atypical_example(score_of(piece(4))))
    assert targets.pace == pytest.approx(np.log(1.3))
    assert targets.onsets[:-1, network.TEMPO] * TEMPO_UNIT == pytest.approx(0, abs=1e-9)
    assert np.exp(targets.notes[:, network.ARTICULATION]) == pytest.approx(0.4)


def test_an_adapted_style_plays_a_new_piece_like_its_player(examples, score_of):
    style = adapted_style(adapt([atypical_example(read_score(examples / "piano-piece.musicxml"))] * 4))
    score = score_of(piece())
    before, after = (each(score, interpret(score)) for each in (shipped(), style))
    left = score.notes.staff == 2

    def left_over_right(expression):
        return expression.velocity[left].mean() - expression.velocity[~left].mean()

    assert left_over_right(before) < -6 < 0 < left_over_right(after)
    assert after.velocity.mean() > before.velocity.mean() + 10
    assert np.median(after.period_s) > 1.15 * np.median(before.period_s)
    assert np.median(after.articulation[~left]) < 0.7 * np.median(before.articulation[~left])
    assert len(after.pedals) <= len(before.pedals)


@pytest.mark.parametrize(
    ("version", "velocities", "period_s"),
    [(1, [66, 66, 84, 91, 64, 66], 0.78), (2, [86, 85, 64, 63, 92, 88], 0.73), (3, [86, 90, 64, 58, 94, 92], 0.72)],
)
def test_a_style_of_each_version_still_plays_as_it_did(score_of, version, velocities, period_s):
    score = score_of(piece(4))
    played = load_style(FORMATS / f"style-{version}-concert.npz")(score, interpret(score))
    assert played.velocity[:6] == pytest.approx(velocities, abs=3)
    assert np.median(played.period_s) == pytest.approx(period_s, rel=0.05)


def test_the_features_see_a_dynamic_coming_and_fading(score_of):
    score = score_of(piece(12, bar1=dynamic("p"), bar7=dynamic("ff")))
    inputs = inputs_of(score, interpret(score), texture_of(score), written_period_s(score))
    ahead, behind = (inputs.onsets[:, inputs.onset_names.index(f"dynamic.to_{side}_10")] for side in ("next", "last"))
    before = score.onsets < 24
    assert (np.diff(ahead[before]) > 0).all() and not ahead[~before].any()
    assert (behind[~before] < 0).all() and (np.diff(behind[~before]) > 0).all()


def test_each_version_of_the_features_keeps_the_columns_of_the_last(examples):
    score = read_score(examples / "piano-piece.musicxml")
    given = score, interpret(score), texture_of(score), written_period_s(score)
    latest = inputs_of(*given)
    for version, (note_count, onset_count) in FEATURE_COUNTS.items():
        inputs = inputs_of(*given, version)
        assert np.array_equal(inputs.notes, latest.notes[:, :note_count])
        assert np.array_equal(inputs.onsets, latest.onsets[:, :onset_count])


def test_onsets_played_out_of_order_are_no_change_of_tempo(score_of):
    example = atypical_example(score_of(piece(4)))
    example.onset_s[example.score.notes.quarter == 5] += 0.9
    assert targets_of(example).onsets[:-1, network.TEMPO] == pytest.approx(0, abs=1e-9)


def test_a_badly_aligned_stretch_is_left_out(score_of):
    example = atypical_example(score_of(piece()))
    quarter = example.score.notes.quarter
    example.onset_s[(quarter >= 24) & (quarter < 40) & (example.score.notes.staff == 2)] = np.nan
    kept = np.isfinite(well_aligned(example).velocity)
    assert not kept[(quarter > 28) & (quarter < 36)].any() and kept[quarter < 16].all()


def test_a_gap_between_written_pedal_marks_is_pedalled_from_the_next_note(score_of):
    down, up = (direction(f'<pedal type="{kind}"/>') for kind in ("start", "stop"))
    score = score_of(piece(12, bar2=down, bar3=up, bar6=down, bar7=up))
    ones = np.ones(len(score.onsets))
    marks = pedal_marks(score, ones, 0 * ones, ones)
    assert [(mark.quarter, mark.end) for mark in marks] == [(4, 8), (9, 20), (20, 24), (36, 48)]


def test_an_opening_fp_chord_is_struck_forte(score_of):
    score = score_of(piece(4, tune=["C4+Eb4+G4:2 D4+F4 Eb4+G4"] * 4, rate=40, bar1=dynamic("fp")))
    notes = perform(score, interpret(score)).notes
    assert notes.velocity[notes.quarter == 0].max() >= 90 > 65 > notes.velocity[notes.quarter == 2].max()


def test_an_fp_under_one_hand_is_played_by_both_when_they_are_written_as_two_parts(score_of):
    right, left = f"{dynamic('p')} Eb4+G4:2 F4 G4 | C5:4", f"{dynamic('fp')} C2+C3:2 D3 Eb3 | C3:4"
    score = score_of(("Piano", 0, right), ("Piano", 0, left))
    notes = perform(score, interpret(score)).notes
    assert notes.velocity[notes.quarter == 0].min() > 65 > notes.velocity[notes.quarter == 2].max()


def test_a_slow_tune_over_even_sixteenths_does_not_lurch_in_every_bar(score_of):
    figures = ("C3 G3 E3 G3", "B2 G3 D3 G3", "A2 F3 C3 F3", "G2 F3 B2 F3")
    bass = [" ".join(f"{name}:1/4" for name in figure.split() * 4) for figure in figures]
    score = score_of(piece(tune=["E5:2 D5:2", "G5:3 F5", "E5 A5 C5 D5", "D5:4"], bass=bass, rate=44))
    beats = np.log(periods(perform(score, interpret(score)))).reshape(-1, 4)
    assert np.median(np.ptp(beats, axis=1)) < 0.15


def test_a_style_with_a_layer_missing_is_refused(tmp_path):
    arrays = {name: value for name, value in shipped().arrays.items() if name != "0.look3.weight"}
    write_style(tmp_path / "mine.npz", "concert", arrays)
    with pytest.raises(EspressivoError, match=r"mine\.npz"):
        load_style(tmp_path / "mine.npz")


def test_a_tempo_word_without_a_metronome_mark_sets_the_tempo(score_of):
    scores = (score_of(piece().replace(tempo(100), words(word))) for word in ("Adagio", "Andante", "Allegro"))
    periods_s = [np.median(shipped()(score, interpret(score)).period_s) for score in scores]
    assert periods_s[0] > 1.1 * periods_s[1] > 1.3 * periods_s[2]


def test_the_shipped_style_is_small_and_imports_no_heavy_library(examples):
    heavy = "{'torch', 'scipy', 'sklearn', 'music21', 'matplotlib'}"
    script = f"import sys, bridge; bridge.perform_score(sys.argv[1]); print({heavy} & set(sys.modules))"
    done = subprocess.run(
        [sys.executable, "-c", script, examples / "piano-piece.musicxml"], capture_output=True, text=True
    )
    assert done.stdout == "set()\n", done.stderr
    assert SHIPPED.stat().st_size < 20 * 2**20


def test_a_network_trained_in_torch_predicts_its_training_velocities_in_numpy(score_of):
    pytest.importorskip("torch", reason="training needs the train extra")
    from bridge.perform.concert.training import TrainingSettings, fit, piece_of

    score = score_of(piece())
    training_piece = piece_of([atypical_example(score)])
    weights = fit([training_piece], TrainingSettings(width=16, steps=60, passages=2), 0, lambda *_: None)
    velocity = network.forward(network.NumpyOps(weights), training_piece.inputs).notes[:, network.VELOCITY]
    assert np.corrcoef(velocity, score.notes.staff)[0, 1] > 0.9
