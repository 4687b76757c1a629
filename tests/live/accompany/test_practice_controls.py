"""The accompanist expects the soloist at the chosen tempo, in the chosen key and bars, and goes round a loop."""

import random

import numpy as np
import pytest
import soundfile

import bridge
from bridge.common.errors import EspressivoError
from bridge.follow.accompanist.with_midi import MidiAccompanist
from bridge.live.accompany.audio_setup import AudioSetup
from bridge.live.accompany.from_files import midi_for_recording, sound_for_midi
from bridge.live.accompany.setup import AccompanistOptions, prepare_accompaniment
from bridge.midi.simulation import simulate
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from synth.audio import RATE
from tests.follow.playing import events_of, left_sounding, parts, played, tune
from tests.support import synthetic_violinist
from tests.support.audio_measures import between, pitch_near
from tests.support.notation import write_score
from tests.support.paths import ROOT

BASS = [f"{note}:2 {note}:1 G2:1" for note in ("C3", "D3", "E3", "F3", "A3", "B3")]


@pytest.fixture
def duet(tmp_path):
    return write_score(tmp_path / "duet.musicxml", *parts(tune(6), BASS))


def prepared_for(path, from_bar=None, latency_s=0.0, clock=False, **settings):
    options = Options(**{"literal": True, "soundfont": "builtin", **settings})
    choice = AccompanistOptions(path, "1", from_bar, latency_s=latency_s, clock=clock, rehearsals=path.parent / "takes")
    return prepare_accompaniment(choice, prepare(path, options).performance, options, print)


def rounds_of(score, start, end, count, beat_s=0.5, from_s=1.0):
    return [
        note
        for index in range(count)
        for note in played(score, lambda at, i=index: from_s + beat_s * (at - start + i * (end - start)), start, end)
    ]


def accompanied(prepared, notes):
    log, onsets = [], []
    processor = MidiAccompanist(prepared.accompanist(log.append, lambda *onset: onsets.append(onset)), 0.0)
    sent = simulate(processor, events_of(notes), prepared.choice.latency_s)
    assert not left_sounding(data for _, data in sent)
    return sorted(log, key=lambda note: note.onset_s), onsets, sent


def test_the_soloist_is_expected_at_the_chosen_tempo_and_key_even_if_their_part_is_muted(duet):
    prepared = prepared_for(duet, latency_s=0.2, tempo="60", transpose=3, mute=("Flute",))
    solo = [(*times, pitch + 3, 80) for *times, pitch, _ in rounds_of(prepare(duet, Options()).score, 0, 24, 1, 1.0)]
    notes, onsets, _ = accompanied(prepared, solo)
    assert len(onsets) == 24 and [note.pitch for note in notes[:3]] == [51, 51, 46]
    assert [note.onset_s for note in notes[1:]] == pytest.approx([1 + note.quarter for note in notes[1:]], abs=0.01)


def test_only_the_chosen_bars_are_accompanied_after_a_count_in(duet):
    prepared = prepared_for(duet, bars="3-4", count_in=True, click=True)
    notes, _, _ = accompanied(prepared, rounds_of(prepared.plan.performance.whole.score, 8, 24, 1, from_s=2.0))
    clicks = [note for note in notes if note.pitch in (76, 77)]
    assert [note.onset_s for note in clicks[:12]] == pytest.approx(np.arange(12) / 2, abs=0.01)
    assert [note.quarter for note in notes if note not in clicks][:6] == [8, 10, 11, 12, 14, 15]
    assert max(note.quarter for note in notes) == 15


@pytest.mark.parametrize(("from_bar", "first_s"), [(None, 0), ("5", 16)])
def test_a_count_in_leads_to_the_starting_bar(duet, from_bar, first_s):
    prepared = prepared_for(duet, from_bar, count_in=True)
    notes, _, _ = accompanied(prepared, rounds_of(prepared.plan.performance.whole.score, first_s, 24, 1, from_s=2.0))
    assert [(note.quarter - first_s, note.onset_s) for note in notes[:5]] == [(beat - 4, beat / 2) for beat in range(5)]


@pytest.mark.parametrize("seed", range(10))
def test_a_loop_goes_round_with_the_soloist_and_predicts_across_its_end(duet, seed):
    chance = random.Random(seed)
    first = chance.randint(1, 6)
    last, beat_s, count_in = chance.randint(first, 6), chance.uniform(0.45, 0.6), chance.random() < 0.5
    prepared = prepared_for(
        duet, latency_s=chance.choice((0, 0.06)), bars=f"{first}-{last}", loop=True, count_in=count_in
    )
    start, end = 4 * first - 4, 4 * last
    notes, onsets, _ = accompanied(
        prepared, rounds_of(prepared.plan.performance.whole.score, start, end, 7, beat_s, 2.0)
    )
    assert [quarter for quarter, *_ in onsets] == list(range(start, end)) * 7
    assert [jumped for *_, jumped in onsets[1:]] == [quarter == start for quarter, *_ in onsets[1:]]
    notes, wanted = notes[4 * count_in :], [quarter for quarter in range(start, end) if quarter % 4 != 1]
    assert [note.quarter for note in notes[: 7 * len(wanted)]] == wanted * 7
    for index, note in list(enumerate(notes))[2 * len(wanted) : 7 * len(wanted) - 1]:
        beats = note.quarter - start + index // len(wanted) * (end - start)
        assert note.onset_s == pytest.approx(2 + beat_s * beats, abs=0.03)
        assert note.offset_s - note.onset_s < 2.1 * beat_s


def test_a_soloist_who_drops_the_end_of_a_loop_is_found_in_the_next_round(duet):
    prepared = prepared_for(duet, bars="2-3", loop=True)
    solo = rounds_of(prepared.plan.performance.whole.score, 4, 12, 4)
    notes, _, _ = accompanied(prepared, solo[:6] + solo[8:15] + solo[17:])
    assert [(note.quarter, note.onset_s) for note in notes if 12.9 < note.onset_s < 15.1] == [
        (4, 13),
        (6, 14),
        (7, 14.5),
        (8, 15),
    ]


def test_the_midi_clock_goes_back_to_the_start_of_the_loop(duet):
    prepared = prepared_for(duet, clock=True, bars="2", loop=True, count_in=True)
    _, _, sent = accompanied(prepared, rounds_of(prepared.plan.performance.whole.score, 4, 8, 4, from_s=2.0))
    stream = b"".join(data for _, data in sent if data[0] >= 0xF0)
    assert stream.startswith((b"\xf2\x10\x00\xfb" + b"\xf8" * 96 + b"\xfc") * 4)


def test_bars_of_an_expressive_piece_are_looped_with_their_ties_pedal_and_curves():
    path = ROOT / "examples" / "solo-with-piano.musicxml"
    whole = prepare(path, Options()).performance
    for solo in ("1", "2"):
        for bar in map(whole.score.find_bar, (3, 6, 9, 12, 15)):
            options = Options(bars=bar.number, loop=True, click=True)
            prepared = prepare_accompaniment(AccompanistOptions(path, solo), whole, options, print)
            performance = prepared.plan.performance
            rows = np.flatnonzero(prepared.plan.solo.notes(performance.score))
            own = performance.notes.take(np.isin(performance.notes.note, rows[: len(rows) // 2]))
            period_s = performance.duration_s / 2
            take = [
                (1 + on + index * period_s, 1 + off - 0.02 + index * period_s, pitch, 70)
                for index in range(4)
                for on, off, pitch in zip(own.onset_s, own.offset_s, own.pitch.tolist(), strict=True)
            ]
            notes, _, _ = accompanied(prepared, take)
            assert [note for note in notes if not bar.quarter <= note.quarter < bar.quarter + bar.length] == []
            assert sum(note.pitch == 76 and not note.id for note in notes) in (4, 5)


def test_bars_in_which_the_soloist_rests_are_refused(tmp_path):
    path = write_score(tmp_path / "rest.musicxml", *parts(["C4:4", "r:4"]))
    with pytest.raises(EspressivoError, match="Flute has no notes to follow in the chosen bars"):
        prepared_for(path, bars="2")


def test_a_loop_follows_a_recording(duet, tmp_path):
    prepared = prepared_for(duet, bars="2-3", loop=True)
    take = synthetic_violinist.play(prepared.plan.performance.whole.score, [(4, 12)] * 5, period_s=0.5)
    soundfile.write(tmp_path / "take.wav", take.sound, take.rate)
    notes = []
    midi_for_recording(AudioSetup(prepared, on_note=notes.append), tmp_path / "take.wav")
    notes.sort(key=lambda note: note.onset_s)
    assert [note.quarter for note in notes[:30]] == [4, 6, 7, 8, 10, 11] * 5
    wanted_s = [0.5 + (note.quarter - 4) / 2 + index // 6 * 4 for index, note in enumerate(notes[:30])]
    assert [note.onset_s for note in notes[1:30]] == pytest.approx(wanted_s[1:], abs=0.06)


def test_a_backing_track_goes_round(duet):
    prepared = prepared_for(duet, bars="2-3", loop=True, count_in=True)
    take = events_of(rounds_of(prepared.plan.performance.whole.score, 4, 12, 3, from_s=2.0))
    sound = np.concatenate(list(sound_for_midi(AudioSetup(prepared), take, mix=False)))
    assert np.abs(sound[: RATE // 2]).max() > 0.01
    heard = [pitch_near(between(sound, time_s + 0.3, time_s + 0.9), 51, reach=2) for time_s in range(2, 14, 2)]
    assert heard == pytest.approx([50, 52] * 3, abs=0.2)


def test_a_loop_takes_its_bars_from_the_users_own_recording(duet, tmp_path):
    [*_, recording] = bridge.render_score(duet, tmp_path, literal=True, soundfont="builtin", mute="Flute")
    prepared = prepared_for(duet, bars="2-3", loop=True)
    take = events_of(rounds_of(prepared.plan.performance.whole.score, 4, 12, 3, from_s=2.0))
    sound = np.concatenate(list(sound_for_midi(AudioSetup(prepared, recording), take, mix=False)))
    heard = [pitch_near(between(sound, time_s + 0.3, time_s + 0.9), 51, reach=3) for time_s in range(2, 14, 2)]
    assert heard == pytest.approx([50, 52] * 3, abs=0.2)
    with pytest.raises(EspressivoError, match="count-in and click do not apply"):
        AudioSetup(prepared_for(duet, click=True), recording).recording(RATE)


def test_a_loop_stops_when_a_soloist_with_one_note_in_it_stops(tmp_path):
    path = write_score(tmp_path / "entry.musicxml", *parts(["r C5 r:2", "r:4", "r:4"]))
    prepared = prepared_for(path, loop=True)
    notes, _, _ = accompanied(prepared, rounds_of(prepared.plan.performance.whole.score, 0, 12, 2, from_s=0.0))
    assert 12 < notes[-1].onset_s < 15
