"""Choosing maps and MIDI files in the settings, and the messages for a wrong map."""

import mido
import numpy as np
import pytest

import bridge
from bridge.common.errors import EspressivoError
from bridge.live.accompany.connected import SoundDevices, connected_accompanist
from bridge.live.accompany.setup import AccompanistOptions
from bridge.midi.active_notes import is_note_on
from bridge.render.daw.choose_maps import MAPS_FOLDER
from bridge.render.daw.map_file import read_map
from bridge.render.library.batch import plan
from bridge.render.library.jobs import Result, run_job
from bridge.render.pipeline import prepare
from bridge.render.settings.file import options_for
from bridge.render.settings.options import Options
from tests.support.daw.sampler import KEY_SWITCH_MAP, file_events
from tests.support.notation import words, write_score
from tests.support.paths import FORMATS

QUIET = 'audio = false\nstyle = "rules"\n'


@pytest.fixture
def score(tmp_path):
    violin, cello = f"C5 D5,( E5,) F5,fermata | {words('rit.')} G5 A5 B5 C6", "C3:4 | G2:4"
    return write_score(tmp_path / "trio.musicxml", ("Violin", 40, violin), ("Cello", 42, cello), ("Oboe", 68, violin))


def strikes(path):
    return [(time_s, data) for time_s, data in file_events(path.read_bytes()) if is_note_on(data)]


def test_a_part_s_own_map_wins_and_editing_it_makes_the_render_stale(score):
    settings = 'articulations = "UACC"\n[parts.cello]\narticulations = "mine.toml"\n[parts.3]\narticulations = "none"'
    score.with_name("espressivo.toml").write_text(QUIET + settings)
    score.with_name("mine.toml").write_text(KEY_SWITCH_MAP)
    maps = prepare(score, options_for(score)).performance.articulation_maps
    assert {index: each.name for index, each in maps.items()} == {0: "uacc.toml", 1: "mine.toml"}
    (job,) = plan([score.parent], None, {}, False)
    assert [run_job(job).result for _ in range(2)] == [Result.RENDERED, Result.CURRENT]
    score.with_name("mine.toml").write_text(KEY_SWITCH_MAP.replace("12", "11"))
    assert run_job(job).result is Result.RENDERED
    score.with_name("mine.toml").unlink()
    assert "mine.toml: there is no such articulation map" in run_job(job).error


def test_part_files_add_up_to_the_whole_and_are_not_taken_for_scores(score):
    files = bridge.render_score(score, score.parent, audio=False, style="rules", part_files=True)
    whole, *parts = (file for file in files if file.suffix == ".mid")
    assert [file.name for file in parts] == [
        f"trio.{each}.expressive.mid" for each in ("1-Violin", "2-Cello", "3-Oboe")
    ]
    own, together = (
        sorted((data, s) for file in parts for s, data in strikes(file)),
        sorted(s[::-1] for s in strikes(whole)),
    )
    assert [data for data, _ in own] == [data for data, _ in together]
    assert [s for _, s in own] == pytest.approx([s for _, s in together], abs=1e-6)
    assert [job.score for job in plan([score.parent], None, {}, False)] == [score]


@pytest.mark.parametrize("per_minute", [10, 96.5, 400])
def test_a_file_at_a_fixed_tempo_has_the_rubato_in_its_notes(score, per_minute):
    path = bridge.render_score(score, audio=False, style="rules", fixed_tempo=per_minute)[0]
    tempos = [message.tempo for message in mido.MidiFile(path).tracks[0] if message.type == "set_tempo"]
    assert tempos == [mido.bpm2tempo(per_minute)]
    wanted_s = [note.onset_s for note in bridge.perform_score(score, style="rules")]
    assert np.abs(np.subtract([time_s for time_s, _ in strikes(path)], wanted_s)).max() < 0.0012


def test_the_accompanist_uses_no_map_on_its_own_speakers(score, monkeypatch):
    class SilentSpeakers(list):
        send, assign = list.append, lambda *_: None
        __enter__, __exit__ = lambda self: self, lambda *_: None

    speakers, options = SilentSpeakers(), Options(literal=True, articulations=str(score.with_name("map.toml")))
    score.with_name("map.toml").write_text(KEY_SWITCH_MAP)
    monkeypatch.setattr("bridge.live.audio.speakers.SynthOutput", lambda *_: speakers)
    speakers.append(b"\xfe")

    def perform(path):
        return prepare(path, options).performance, options

    with connected_accompanist(perform, None, SoundDevices(speakers=True)) as connected:
        connected.controller.choose(AccompanistOptions(score, "Violin"))
        plan = connected.controller.prepared.plan
    assert plan.schedule.setup and not any(item.note.switch.keys for item in plan.schedule.items if item.note)


@pytest.mark.parametrize("path", [*MAPS_FOLDER.iterdir(), FORMATS / "articulations-1.toml"], ids=lambda path: path.name)
def test_the_shipped_maps_and_the_first_version_open(path):
    file = read_map(path)
    assert all(file.map_for([heading]) or heading == "double bass" for heading in file.parts if heading != "brass")
    assert "pizzicato" in file.map_for(["strings"]).articulations


@pytest.mark.parametrize(("middle_c", "name", "key"), [("C3", "C-2", 0), ("C4", "f#0", 18), ("c5", "Bb1", 22)])
def test_key_names_follow_the_library_s_middle_c(tmp_path, middle_c, name, key):
    (tmp_path / "a.toml").write_text(f'Middle_C = "{middle_c}"\nLong = {{ key = "{name}" }}')
    assert read_map(tmp_path / "a.toml").map_for([]).keys == {key}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing yet", "the map is empty"),
        ("version = 2", "please upgrade"),
        ("stacato = { key = 1 }", "stacato: no such articulation or setting; did you mean staccato?"),
        ("long = 24", "long: say between braces what selects it"),
        ('long = { key = "C0" }', "write what your library calls middle C"),
        ('middle-c = "C4"\nlong = { key = "C-2" }', "outside MIDI's keys, which start at C-1"),
        ("[parts.viola]\nlong = { cc32 = 128 }", 'long of "viola": its cc32 must be a whole number from 0 to 127'),
        ("long = { cc64 = 127 }", "CC64 is a pedal"),
        ("long = { delay = 0.06 }", "from 1 to 1,000 milliseconds"),
        ("long = { dely = 60 }", "did you mean delay?"),
        ("staccato = { key = 14 }", "nothing switches back from staccato"),
        ("dynamics-cc = 1\nlong = { cc1 = 0 }", "cannot both select long and carry the dynamics"),
        ("long = { key = C0 }", "line 1"),
    ],
)
def test_a_wrong_map_names_the_place_and_the_cause(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(EspressivoError, match=r"a\.toml") as raised:
        read_map(tmp_path / "a.toml").map_for([])
    assert message in str(raised.value)
