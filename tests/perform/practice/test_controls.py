"""The practice controls change only what they name."""

import io
import random
from dataclasses import replace
from functools import cache

import mido
import numpy as np
import pytest

from bridge.common.errors import EspressivoError
from bridge.perform.midi_export.export import midi_bytes
from bridge.perform.model import UNWRITTEN
from bridge.render.pipeline import prepare
from bridge.render.practice import as_practised, chosen_bars
from bridge.render.settings.options import Options
from tests.support.notation import BACKWARD, FORWARD, ending, tempo, words, write_score
from tests.support.paths import ROOT

EXAMPLES = ("folk-song", "piano-piece", "solo-with-piano")
FINAL_BAR_LINE = '{<barline location="right"><bar-style>light-heavy</bar-style></barline>}'


@cache
def example(name, **options):
    return prepare(ROOT / "examples" / f"{name}.musicxml", Options(**options)).performance


def played(tmp_path, *parts, time="4/4", **options):
    path = write_score(tmp_path / "piece.musicxml", *parts, time=time)
    return prepare(path, Options(**{"literal": True, **options})).performance


def written(performance):
    return performance.notes.take(performance.notes.note != UNWRITTEN)


def clicks(performance):
    return performance.notes.take(performance.notes.instrument == len(performance.instruments) - 1)


def midi_file(performance):
    return mido.MidiFile(file=io.BytesIO(midi_bytes(performance)))


def midi_onsets(performance):
    messages = list(midi_file(performance))
    times = np.cumsum([message.time for message in messages])
    return [time for time, message in zip(times, messages, strict=True) if message.type == "note_on"]


def signatures(performance):
    file = midi_file(performance)
    quarters = np.cumsum([message.time for message in file.tracks[0]]) / file.ticks_per_beat
    return [(q, m.numerator) for q, m in zip(quarters, file.tracks[0], strict=True) if m.type == "time_signature"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_share_of_the_tempo_keeps_the_rubato_and_the_dynamics(name):
    usual, slow = example(name), example(name, tempo="50%")
    quarters = usual.score.bar_quarters[:8]
    assert slow.tempo.seconds_at(quarters) == pytest.approx(2 * usual.tempo.seconds_at(quarters))
    loudest = [np.zeros(len(usual.score.notes)) for _ in range(2)]
    for values, performance in zip(loudest, (usual, slow), strict=True):
        np.maximum.at(values, written(performance).note, written(performance).velocity)
    assert np.abs(loudest[0] - loudest[1]).mean() < 0.1


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_numbered_tempo_is_the_one_that_is_heard(name):
    performance = example(name, tempo="57")
    periods_s = np.diff(performance.tempo.seconds_at(np.arange(0, performance.score.length, 0.5))) / 0.5
    assert 60 / np.median(periods_s) == pytest.approx(57, rel=0.04)


def test_later_tempi_keep_their_proportion_and_trills_their_speed(tmp_path):
    music = f"{tempo(60)} C4:4,trill-mark | {tempo(120)} D4:4 | E4:4"
    notes = played(tmp_path, music, tempo="30").notes
    assert notes.onset_s[-2:] == pytest.approx([8, 12])
    assert np.median(np.diff(notes.onset_s)) < 0.1


def test_a_tempo_that_the_user_gives_is_not_called_a_guess(tmp_path):
    music = " | ".join(["C4 D4 E4 F4"] * 10)
    assert "guess" in "".join(played(tmp_path, music, tempo="80%").score.warnings)
    assert played(tmp_path, music, tempo="80").score.warnings == ()


def test_transposing_moves_notes_curves_and_key_signature_and_nothing_else():
    usual, lower = example("solo-with-piano"), example("solo-with-piano", transpose=-3)
    assert (lower.notes.pitch == usual.notes.pitch - 3).all()
    assert (lower.score.notes.pitch == usual.score.notes.pitch - 3).all()
    assert (lower.notes.onset_s == usual.notes.onset_s).all() and (lower.notes.velocity == usual.notes.velocity).all()
    assert lower.curves[0].pitch == pytest.approx(usual.curves[0].pitch - 3)
    assert [m.key for m in midi_file(lower).tracks[0] if m.type == "key_signature"] == ["B"]  # from D


def test_drums_and_the_click_are_not_transposed():
    usual, higher = (example("folk-song", backing="rock", click=True, transpose=by) for by in (0, 5))
    for index, name in enumerate(usual.part_names):
        moves = (higher.notes.pitch - usual.notes.pitch)[usual.notes.instrument == index]
        assert set(moves) == ({0} if name in ("Drums", "Click") else {5})
    assert usual.part_names[-2:] == ["Drums", "Click"]


def test_a_note_that_leaves_the_range_of_midi_moves_by_octaves_with_a_warning(tmp_path):
    performance = played(tmp_path, "C4:4 | C8:4", transpose=24)
    assert performance.notes.pitch.tolist() == [84, 120]
    assert "bar 2: transposed notes leave the range" in performance.score.warnings[0]


@pytest.mark.parametrize("seed", range(24))
def test_any_choice_of_parts_and_bars_is_played_as_within_the_whole(seed):
    chance = random.Random(seed)
    whole = example(EXAMPLES[seed % 3])
    first, last = sorted(chance.choices(range(1, 9), k=2))
    mute = (str(len(whole.part_names)),) if len(whole.part_names) > 1 and chance.random() < 0.5 else ()
    options = Options(bars=f"{first}-{last}", mute=mute, count_in=chance.random() < 0.5, click=chance.random() < 0.5)
    cut, bars = as_practised(whole, options), chosen_bars(whole.score, options)
    parts = np.array([each.part for each in whole.instruments])

    def within(performance):
        notes = written(performance)
        kept = np.isin(whole.score.notes.bar[notes.note], bars) & ~np.isin(
            parts[notes.instrument] + 1, list(map(int, mute))
        )
        return notes.take(kept)

    wanted, found = within(whole), within(cut)
    assert found.note.tolist() == wanted.note.tolist() and found.velocity.tolist() == wanted.velocity.tolist()
    assert np.ptp(found.onset_s - wanted.onset_s) < 1e-9
    assert not np.isin(parts[written(cut).instrument] + 1, list(map(int, mute))).any()
    assert cut.notes.onset_s.min() >= 0 and (np.diff(cut.notes.onset_s) >= 0).all()
    assert (cut.notes.offset_s > cut.notes.onset_s).all()
    assert all(pedal.value[-1] == 0 and 0 <= pedal.time_s[0] <= pedal.time_s[-1] for pedal in cut.pedals)
    assert all((cut.notes.instrument[curve.rows] == cut.notes.instrument[curve.rows[0]]).all() for curve in cut.curves)
    assert midi_onsets(cut) == pytest.approx(cut.notes.onset_s.tolist(), abs=0.002)


def test_only_keeps_one_staff_and_an_added_player_can_be_muted():
    left = as_practised(example("solo-with-piano"), Options(only=("piano:2",)))
    rows = left.notes.note
    assert len(rows) and set(zip(left.score.notes.part[rows], left.score.notes.staff[rows], strict=True)) == {(1, 2)}
    band = example("folk-song", backing="rock", mute=("drums", "Bass"))
    assert {band.instruments[index].name for index in band.notes.instrument} - {band.instruments[0].name} == {"Piano"}


def test_a_note_tied_into_the_first_bar_is_struck_there_and_one_tied_out_ends(tmp_path):
    notes = played(tmp_path, f"{tempo(60)} C4:4,~ | C4:2,_ D4:2,~ | D4:4,_", bars="2").notes
    assert (notes.pitch.tolist(), notes.onset_s.tolist(), notes.offset_s[-1]) == ([60, 62], [0, 2], 4)


def test_grace_notes_before_the_first_bar_line_are_heard(tmp_path):
    performance = played(tmp_path, f"{tempo(60)} C4:4 | B4,slash C5:4 | D5:4", bars="2-3")
    assert performance.notes.pitch.tolist() == [71, 72, 74] and performance.notes.onset_s[0] == 0
    assert midi_onsets(performance) == pytest.approx(performance.notes.onset_s.tolist(), abs=0.002)


@pytest.mark.parametrize(
    ("bars", "heard"),
    [("2-3", "DE"), ("1-5", "CDEDFG"), ("2-4", "DEDF"), ("3-4", "EDF"), ("4-", "FG"), ("-2", "CD"), ("all", "CDEDFG")],
)
def test_a_range_takes_the_repeats_within_it(tmp_path, bars, heard):
    voltas = f"{ending(1, 'start')} E4:4 {ending(1, 'stop')} {BACKWARD} | {ending(2, 'start')} F4:4 {ending(2, 'stop')}"
    notes = played(tmp_path, f"C4:4 | {FORWARD} D4:4 | {voltas} | G4:4", bars=bars).notes
    assert "".join("C D EF G"[pitch - 60] for pitch in notes.pitch) == heard


def test_a_range_across_a_repeat_sign_does_not_go_back_out_of_it(tmp_path):
    assert played(tmp_path, f"C4:4 | D4:4 {BACKWARD} | E4:4", bars="2-3").notes.pitch.tolist() == [62, 64]


TWO_MOVEMENTS = (
    f"{words('I. Allegro')} {tempo(120)} C4:4 | D4:4 {FINAL_BAR_LINE} | {words('II. Adagio')} {tempo(40)} E4:4 | F4:4"
)


def test_a_movement_is_played_alone_without_its_pause_and_takes_the_tempo(tmp_path):
    assert played(tmp_path, TWO_MOVEMENTS, movement="1").duration_s == pytest.approx(4)
    second = played(tmp_path, TWO_MOVEMENTS, movement="adagio", tempo="60")
    assert (second.notes.pitch.tolist(), second.notes.onset_s.tolist()) == ([64, 65], [0, pytest.approx(4)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bars": "3-9"}, "there is no bar 9; bars run from 1 to 4"),
        ({"bars": "1", "movement": "2"}, "there is no bar 1; bars run from 3 to 4"),
        ({"bars": "3-2"}, "bar 2 is never played after bar 3; bars run from 1 to 4"),
        ({"movement": "3"}, 'there is no movement "3"; the movements are: 1 I. Allegro, 2 II. Adagio'),
        ({"mute": ("Oboe",)}, 'there is no part "Oboe"; the parts are: 1 Piano'),
        ({"only": ("1:3",)}, "Piano has no staff 3; it has 1"),
    ],
)
def test_what_does_not_exist_is_refused_with_what_does(tmp_path, options, message):
    with pytest.raises(EspressivoError, match=message) as error:
        played(tmp_path, TWO_MOVEMENTS, **options)
    assert error.value.file


def test_the_click_falls_on_the_beats_of_the_rubato():
    performance = example("piano-piece", click=True)
    found = clicks(performance)
    assert found.onset_s == pytest.approx(performance.tempo.seconds_at(found.quarter))
    assert np.diff(found.onset_s).std() > 0.01
    downbeats = [bar.quarter for bar in performance.score.bars if not bar.lead_in]
    assert found.quarter[found.pitch == 76].tolist() == downbeats


@pytest.mark.parametrize(
    ("time", "music", "onsets_s", "bars"),
    [
        ("3/4", f"{tempo(60)} C4:3 | D4:3", [0, 1, 2, 3], [(0, 3)]),
        ("4/4", f"{tempo(60)} G3 | C4:4 | D4:4", [0, 1, 2, 3, 4, 5, 6, 7], [(0, 4)]),
        ("6/8", f"{tempo(90)} C4:3 | D4:3", [0, 1, 2], [(0, 6)]),
        ("6/8", f"{tempo(30)} C4:3 | D4:3", [0, 1, 2, 3, 4, 5, 6], [(0, 6)]),
        ("3/8", f"{tempo(90)} C4:1.5 | D4:1.5", [0, 1, 2], [(0, 3)]),
    ],
)
def test_a_count_in_is_a_bar_of_beats_and_leads_into_a_pickup(tmp_path, time, music, onsets_s, bars):
    performance = played(tmp_path, music, time=time, count_in=True)
    assert [*clicks(performance).onset_s, written(performance).onset_s[0]] == pytest.approx(onsets_s)
    assert signatures(performance) == bars
    assert midi_onsets(performance) == pytest.approx(performance.notes.onset_s.tolist(), abs=0.002)


def test_without_practice_options_the_performance_is_untouched():
    whole = example("piano-piece")
    assert as_practised(whole, replace(Options(), bars="all", movement="all")) is whole
