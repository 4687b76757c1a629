"""Tests of the melody, balance, breathing, tempo and ensemble of bowed, blown and sung parts."""

import numpy as np
import pytest

from bridge.common.small_network import NetworkRecipe, fit_network, read_network
from bridge.interpret.interpret import interpret
from bridge.perform.expression import Amount
from bridge.perform.orchestra import balance
from bridge.perform.orchestra.balance import PartRole, roles_of
from bridge.perform.orchestra.tempo import CONDUCTOR, STRING_PLAYER, tempo_shares, with_learned_rubato
from bridge.perform.styles.choose import express, perform
from bridge.perform.styles.literal import literal
from bridge.perform.styles.rules import rules
from bridge.score.model import Overrides
from bridge.score.read import read_score
from tests.support.notation import tempo, write_score

TUNE = (
    "C{0}:1.5,( D{0}:0.5 E{0} G{0},) | A{0}:1.5,( G{0}:0.5 F{0} E{0},) | "
    "D{0},( E{0}:0.5 F{0}:0.5 G{0} D{0},) | E{0}:2 C{0}:2"
)


def bars(music, count=4):
    return " | ".join([music] * count)


def score_of(tmp_path, *parts):
    return read_score(write_score(tmp_path / "score.musicxml", *parts))


@pytest.fixture
def orchestra(tmp_path):
    """The cellos have the tune, doubled by a bassoon, under held and repeated notes."""
    return score_of(
        tmp_path,
        ("Flute", 73, bars("G5:4")),
        ("Bassoon", 70, TUNE.format(3)),
        ("Violins I", 48, bars("E5:0.5 " * 8)),
        ("Violins II", 48, bars("C5:0.5 " * 8)),
        ("Violas", 41, bars("G4:0.5 " * 8)),
        ("Violoncellos", 42, TUNE.format(4)),
        ("Contrabass", 43, bars("C2:2 G2:2")),
    )


def test_a_tune_in_a_low_part_leads_and_is_heard_with_its_doubling(orchestra):
    interpretation, part = interpret(orchestra), orchestra.notes.part
    assert set(part[interpretation.lead]) <= {1, 5}
    roles = roles_of(orchestra, interpretation)
    assert set(roles[np.isin(part, (1, 5))]) == {PartRole.MELODY, PartRole.DOUBLING}
    assert set(roles[part == 6]) == {PartRole.BASS}
    for style in ("concert", "rules"):
        level = np.bincount(part, express(orchestra, interpretation, style).velocity) / np.bincount(part)
        assert level[[1, 5]].min() > level[6] > level[[0, 2, 3, 4]].max()


def test_the_melody_plays_out_more_against_many_parts_and_the_whole_is_no_louder(tmp_path, monkeypatch):
    score = score_of(tmp_path, ("Violins", 40, TUNE.format(5)), *[("Horn", 60, bars(f"{p}4:4")) for p in "CEGCEGCE"])
    interpretation, tune = interpret(score), score.notes.part == 0
    velocity = express(score, interpretation, "rules").velocity
    monkeypatch.setattr(balance, "GIVEN_WAY", 0)
    plain = express(score, interpretation, "rules").velocity
    assert (velocity - plain)[tune].mean() > 8 and (velocity - plain)[~tune].mean() < -1
    assert velocity**3.5 @ score.notes.length == pytest.approx(plain**3.5 @ score.notes.length, rel=0.05)


def test_the_melody_passes_between_the_parts_of_a_quartet(tmp_path):
    pulse = [bars(f"{pitch}:0.5 " * 8) for pitch in ("G4", "E4", "C4", "C3")]
    score = score_of(
        tmp_path,
        ("Violin I", 40, f"{TUNE.format(5)} | {pulse[0]}"),
        ("Violin II", 40, f"{pulse[1]} | {pulse[1]}"),
        ("Viola", 41, f"{pulse[2]} | {TUNE.format(4)}"),
        ("Cello", 42, f"{pulse[3]} | {pulse[3]}"),
    )
    lead = score.notes.take(np.flatnonzero(interpret(score).lead))
    assert set(lead.part[lead.bar < 4]) == {0}
    assert set(lead.part[lead.bar > 4]) == {2}
    assert set(tempo_shares(score)) == {CONDUCTOR, STRING_PLAYER}


def test_the_sopranos_lead_a_hymn(tmp_path):
    voices = {"Soprano": "C5 C5 D5 E5", "Alto": "E4 F4 G4 G4", "Tenor": "G3 A3 B3 C4", "Bass": "C3 F3 G3 C3"}
    score = score_of(tmp_path, *((name, 52, bars(music)) for name, music in voices.items()))
    assert set(score.notes.part[interpret(score).lead]) == {0}


def test_parts_are_a_few_milliseconds_apart_and_always_by_the_same(orchestra):
    interpretation = interpret(orchestra)
    first, second = (perform(orchestra, interpretation, "rules").notes for _ in range(2))
    assert np.array_equal(first.onset_s, second.onset_s)
    spreads = [np.ptp(first.onset_s[first.quarter == quarter]) for quarter in orchestra.onsets]
    assert np.mean(spreads) > 0.003
    assert max(spreads) < 0.03


def test_an_amount_of_zero_is_exact(orchestra):
    plain, played = literal(orchestra), express(orchestra, interpret(orchestra), "rules", Amount(0, 0, 0))
    for column in ("period_s", "velocity", "articulation", "shift_s"):
        assert np.array_equal(getattr(played, column), getattr(plain, column))


@pytest.mark.parametrize(("name", "program", "breathes"), [("Flute", 73, True), ("Violin", 40, False)])
def test_a_wind_player_breathes_under_an_endless_slur(tmp_path, name, program, breathes):
    run = "D5:0.5 E5:0.5 F5:0.5 G5:0.5 F5:0.5 E5:0.5 D5:0.5"
    score = score_of(tmp_path, (name, program, f"{tempo(100)} C5:0.5,( {run} | {bars(f'C5:0.5 {run}', 14)} | C5:4,)"))
    notes = perform(score, interpret(score), "rules").notes
    breaths_s = notes.onset_s[1:][notes.onset_s[1:] - notes.offset_s[:-1] > 0.1]
    assert (np.diff([0, *breaths_s, notes.offset_s[-1]]).max() < 11.5) == breathes


def test_a_breath_that_the_user_forbids_is_not_taken(tmp_path):
    score = score_of(tmp_path, ("Oboe", 68, f"{tempo(60)} {bars('C5 D5 E5 D5', 12)}"))
    assert (taken := interpret(score).breath).any()
    assert not interpret(score, Overrides(breaths=dict.fromkeys(score.notes.id[taken].tolist(), False))).breath.any()


def test_a_violinist_adds_rubato_and_keeps_the_pace(tmp_path):
    score = score_of(tmp_path, ("Violin", 40, f"{tempo(80)} {bars(TUNE.format(5), 3)}"))
    interpretation = interpret(score)
    played_s = express(score, interpretation, "rules").period_s
    assert np.log(played_s / rules(score, interpretation).period_s).std() > 0.02
    assert np.median(played_s) == pytest.approx(0.75, rel=0.07)


def test_a_piano_is_played_as_the_style_says(tmp_path):
    score = score_of(tmp_path, TUNE.format(5), bars("C3+G3:2 E3:2"))
    interpretation = interpret(score)
    styled, played = rules(score, interpretation), express(score, interpretation, "rules")
    for column in ("period_s", "velocity", "articulation", "shift_s"):
        assert np.array_equal(getattr(played, column), getattr(styled, column))


@pytest.mark.parametrize("music", ["C5:4", "r:4 | r:3 C5", "C5:0.25", "r:4"])
def test_the_smallest_scores_play(tmp_path, music):
    for count in (1, 3):
        score = score_of(tmp_path, *[("Violin", 40, music)] * count)
        assert np.isfinite(perform(score, interpret(score), "rules").notes.offset_s).all()


def test_a_small_network_learns_a_curve_and_is_read_back(tmp_path):
    table = np.random.default_rng(0).normal(size=(200, 2))
    wanted = np.abs(table[:, 0]) - table[:, 1]
    batch = (table, lambda predicted: (predicted - wanted) / len(wanted))
    fit_network(["x", "y"], [batch], NetworkRecipe(8, 1500, 0, 0)).save(tmp_path / "model.json", "a test")
    assert np.std(read_network(tmp_path / "model.json")({"y": table[:, 1], "x": table[:, 0]}) - wanted) < 0.1


def test_a_violinist_returns_to_the_tempo_gradually(tmp_path):
    score = score_of(tmp_path, ("Violin", 40, bars("C5 E5 D5 G5", 8)))
    interpretation, steady_s = interpret(score), literal(score).period_s
    held_s = np.where(score.onsets == 15, 1.2, 1) * steady_s
    steady, held = (with_learned_rubato(score, interpretation, period_s) for period_s in (steady_s, held_s))
    before, during, after, later = (held / steady)[[14, 15, 16, 18]]
    assert during > after > max(before, later) + 0.04
