"""Tests of the musical behaviour that the rules, concert and svm-hmm styles must all have."""

from dataclasses import replace

import numpy as np
import pytest

from bridge.common.errors import EspressivoError
from bridge.interpret.interpret import interpret
from bridge.perform.expression import Amount
from bridge.perform.styles.choose import perform
from bridge.perform.styles.own_velocities import enforce_stated_velocities
from bridge.render.pipeline import performance_of
from bridge.render.settings.options import Options
from bridge.score.read import read_score
from tests.support.notation import direction, dynamic, tempo, wedge, words

TUNES = ["E5 G5 F5 D5", "C5 E5 D5 B4", "A4 C5 F5 E5", "D5:2 C5:2"]
BASSES = ["C3+G3:2 B2+G3:2", "C3+G3:2 G2+G3:2", "F2+F3:2 A2+F3:2", "G2+F3:2 C3+E3:2"]


def piece(bars=16, tune=TUNES, bass=BASSES, rate=100, **before):
    """Return the notation of a plain two-hand piece. `bar5="..."` inserts text at the start of the fifth bar."""
    music = (f"{before.get(f'bar{bar + 1}', '')} {tune[bar % 4]} / {bass[bar % 4]}" for bar in range(bars))
    return f"{tempo(rate)} {' | '.join(music)}"


@pytest.fixture(params=["rules", "concert", "svm-hmm"])
def style(request):
    return request.param


@pytest.fixture
def play(score_of, style):
    def play(*parts, **amounts):
        score = score_of(*parts)
        return perform(score, interpret(score), style, Amount(**amounts))

    return play


def bars(performance, first, last):
    """Return the played notes of bars `first` to `last`, counted from 1, in 4/4."""
    return performance.notes.take((performance.notes.quarter >= 4 * first - 4) & (performance.notes.quarter < 4 * last))


def periods(performance):
    """Return the seconds that each quarter takes."""
    return np.diff(performance.tempo.seconds_at(np.arange(performance.score.length + 1)))


def test_each_dynamic_is_louder_than_the_last(play):
    played = play(
        piece(20, **{f"bar{4 * i + 1}": dynamic(mark) for i, mark in enumerate(["pp", "p", "mf", "f", "ff"])})
    )
    levels = [bars(played, first, first + 3).velocity.mean() for first in range(1, 20, 4)]
    assert (np.diff(levels) > 2).all()
    assert levels[3] - levels[1] > 12


def test_a_piece_marked_piano_is_softer_than_one_marked_forte(play):
    soft, loud = (play(piece(bar1=dynamic(mark))).notes.velocity.mean() for mark in ("p", "f"))
    assert loud - soft > 10


@pytest.mark.parametrize(("kind", "sign"), [("crescendo", 1), ("diminuendo", -1)])
def test_a_hairpin_changes_the_loudness_in_its_direction(play, kind, sign):
    played = play(piece(bar1=dynamic("mf"), bar5=wedge(kind), bar9=wedge("stop")))
    assert sign * (bars(played, 7, 8).velocity.mean() - bars(played, 5, 6).velocity.mean()) > 3


@pytest.mark.parametrize(("text", "sign"), [("rit.", 1), ("accel.", -1)])
def test_rit_slows_down_and_accel_speeds_up(play, text, sign):
    beats = np.log(periods(play(piece(bar7=words(text), bar9=words("a tempo")))))
    assert sign * (beats[30:32].mean() - beats[22:25].mean()) > 0.08


@pytest.mark.parametrize("rate", [50, 100, 200])
def test_written_tempi_are_kept(play, rate):
    beats = periods(play(piece(32, rate=rate, bar17=tempo(rate * 1.5))))
    assert np.median(beats[:64]) == pytest.approx(60 / rate, rel=0.09)
    assert np.median(beats[64:]) == pytest.approx(40 / rate, rel=0.09)


def test_staccato_is_short_and_not_pedalled(play):
    short = [" ".join(f"{note},staccato" for note in bar.split()) for bar in TUNES]
    played = play(piece(tune=short))
    tune = played.notes.take(played.score.notes.staff[played.notes.note] == 1)
    assert ((tune.offset_s - tune.onset_s)[:-1] / np.diff(tune.onset_s)).max() < 0.6
    for pedal in played.pedals:
        assert not np.any(np.append(0, pedal.value)[np.searchsorted(pedal.time_s, tune.offset_s)])


def test_slurred_notes_leave_no_gap(play):
    played = play(piece(tune=["E5,( G5 F5 D5", "C5 E5 D5 B4,)"] * 2))
    tune = played.notes.take(played.score.notes.staff[played.notes.note] == 1)
    pedalled = np.zeros(len(tune), bool)
    for pedal in played.pedals:
        pedalled |= np.append(0, pedal.value)[np.searchsorted(pedal.time_s, tune.offset_s)] > 0
    inside = (tune.quarter % 8 < 7) & ~pedalled
    assert (np.append(tune.onset_s[1:], 0) - tune.offset_s)[inside].max(initial=0) < 0.07


def test_an_accent_is_louder_than_its_neighbours(play):
    played = play(piece(tune=[TUNES[0], "C5 E5 D5,accent B4", *TUNES[2:]]))
    tune = bars(played, 6, 6)
    _, before, accent, after = tune.velocity[tune.pitch > 60]
    assert accent >= max(before, after) + 3


def test_the_melody_is_louder_than_its_accompaniment(play):
    notes = play(piece()).notes
    assert notes.velocity[notes.pitch > 60].mean() > notes.velocity[notes.pitch < 60].mean() + 6


def test_the_end_slows_down(play):
    beats = periods(play(piece(tune=TUNES[:2] * 2)))
    assert beats[-4:-1].mean() > 1.04 * np.median(beats)


def test_written_pedalling_is_obeyed(play):
    down, up = (direction(f'<pedal type="{kind}"/>') for kind in ("start", "stop"))
    played = play(piece(4, bar2=down, bar3=up))
    (pedal,) = played.pedals
    assert played.tempo.quarters_at(pedal.time_s) == pytest.approx([4, 8], abs=0.2)


@pytest.mark.parametrize("name", ["folk-song", "piano-piece", "solo-with-piano"])
def test_notes_keep_their_order_and_none_is_much_louder_than_its_neighbours(examples, style, name):
    score = read_score(examples / f"{name}.musicxml")
    interpretation = interpret(score)
    for amount in (Amount(), Amount(2, 2, 2)):
        notes = perform(score, interpretation, style, amount).notes
        notes = notes.take((score.notes.grace[notes.note] == 0) & ~np.isin(notes.note, list(score.ornaments)))
        assert (np.diff(notes.quarter) >= 0).all()
    notes = perform(score, interpretation, style).notes
    tune = notes.velocity[interpretation.lead[notes.note]]
    assert np.minimum(tune[1:-1] - tune[:-2], tune[1:-1] - tune[2:]).max() < 22


def test_an_edit_leaves_distant_bars_alone(score_of, style):
    plain = piece(48).split("|")
    edited = [*plain[:5], "G5:1/2 A5:1/2 B5 C6,accent D6 / G2+D3:4", *plain[6:]]
    first, second = (
        perform(score, interpret(score), style) for score in map(score_of, (" | ".join(plain), " | ".join(edited)))
    )
    assert np.abs(bars(first, 21, 48).velocity - bars(second, 21, 48).velocity).max() <= 2
    assert periods(first)[80:] == pytest.approx(periods(second)[80:], rel=0.02)


def test_a_quartet_stays_together_and_shapes_its_notes(score_of, style):
    lines = [TUNES, ["G4:2 G4:2"] * 4, ["E4:4"] * 4, ["C3:2 G2:2"] * 4]
    score = score_of(*((f"String {i}", 40 + i, " | ".join(line * 3)) for i, line in enumerate(lines)))
    played = performance_of(score, interpret(score), Options(style=style))
    assert np.abs(played.notes.onset_s - played.tempo.seconds_at(played.notes.quarter)).max() < 0.02
    assert periods(played).std() > 0.005
    assert {played.notes.instrument[curve.rows[0]] for curve in played.curves if np.ptp(curve.intensity) > 0.02} == {
        0,
        1,
        2,
        3,
    }
    assert not played.pedals


def test_amount_runs_from_literal_to_exaggerated(play, score_of):
    score = score_of(piece())
    literal = perform(score, interpret(score), "literal")
    none, some, much = (play(piece(), tempo=each, dynamics=each, articulation=each) for each in (0, 1, 2))
    assert none.notes.velocity.tolist() == literal.notes.velocity.tolist()
    assert none.notes.offset_s == pytest.approx(literal.notes.offset_s)
    assert not none.pedals
    assert np.log(periods(much)).std() > 1.5 * np.log(periods(some)).std() > 0.01
    assert much.notes.velocity.std() > 1.5 * some.notes.velocity.std()
    assert much.notes.velocity.mean() == pytest.approx(some.notes.velocity.mean(), abs=4)
    steady = play(piece(), tempo=0)
    assert periods(steady) == pytest.approx(0.6)
    assert sorted(steady.notes.velocity) == sorted(some.notes.velocity)


def test_the_same_score_plays_the_same(play):
    first, second = play(piece()).notes, play(piece()).notes
    assert (first.onset_s.tolist(), first.velocity.tolist()) == (second.onset_s.tolist(), second.velocity.tolist())


@pytest.mark.parametrize(
    ("music", "count"), [("r:4", 0), ("C4:1/8", 1), ("C4:1/2,grace", 1), ("r:4 | C4+E4:64,fermata", 2)]
)
def test_the_smallest_scores_play(play, music, count):
    notes = play(music).notes
    assert len(notes) == count
    assert (notes.offset_s > notes.onset_s).all()


def test_the_error_for_an_unknown_style_lists_the_known_ones(score_of):
    score = score_of("C4:4")
    with pytest.raises(EspressivoError, match=r"jazz: .*concert, rules, svm-hmm"):
        performance_of(score, interpret(score), replace(Options(), style="jazz"))


def test_a_passage_that_the_user_set_louder_keeps_the_shape_of_the_style(score_of):
    score = score_of(piece(12, bar1=dynamic("p")))
    notes = score.notes
    passage = (notes.staff == 1) & (notes.quarter >= 16) & (notes.quarter < 32)
    score = replace(score, notes=replace(notes, velocity=np.where(passage, 80, 0)))
    styled = 50 + 6 * (notes.quarter % 2)
    heard = enforce_stated_velocities(score, styled)
    assert heard[passage].mean() > heard[~passage].mean() + 15
    assert np.diff(heard[passage]) == pytest.approx(np.diff(styled[passage]), abs=2)
