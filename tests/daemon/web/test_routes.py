"""The score routes' responses, compared with the files that the daemon writes."""

import csv
import io
import json
import wave
from dataclasses import replace
from functools import partialmethod

import numpy as np
import pytest
from lxml import etree

from bridge.daemon.live_config import LiveConfig
from bridge.daemon.live_ports import LivePorts
from bridge.morph.trajectory.file import read_trajectory
from bridge.render.settings.options import OPTION_SPECS
from tests.daemon.watching import TUNE, save
from tests.support.notation import BACKWARD, score_xml, words
from tests.support.waiting import until

PIECE = f"C4 D4 E4 F4 | G4:2 A4:2,~ | A4,_ G4+B4 F4 D4 | C4:4 {BACKWARD}"
TRAJECTORY = {"unit": "percent", "waypoints": [{"at": 0, "x": -1, "y": 0}, {"at": 100, "x": 1, "y": 0.5}]}


@pytest.fixture
def song(served, folder):
    return f"/scores/{served.listed(save(folder / 'song.musicxml', PIECE))['id']}"


def table(folder):
    return list(csv.DictReader((folder / "espressivo" / "song.notes.csv").read_text().splitlines()))


def samples(data):
    with wave.open(io.BytesIO(data)) as file:
        assert (file.getframerate(), file.getnchannels()) == (48000, 2)
        return np.frombuffer(file.readframes(file.getnframes()), np.int16)


def test_a_score_and_its_performance_agree_with_the_outputs(served, song, folder):
    score, performance, rows = served.get(song), served.get(f"{song}/performance"), table(folder)
    assert {(note["id"], note["quarter"], note["label"] or "") for note in score["notes"]} == {
        (row["id"], float(row["quarter"]), row["label"]) for row in rows
    }
    assert [bar["measure"] for bar in score["bars"]] == [0, 1, 2, 3] * 2
    assert len(score["phrases"]) == int(rows[-1]["phrase"])
    times_s = np.interp(
        [float(row["quarter"]) for row in rows], *map(performance["tempo"].get, ("quarters", "seconds"))
    )
    assert times_s == pytest.approx([float(row["onset_s"]) for row in rows], abs=0.08)
    assert max(performance["dynamics"]["velocities"]) == max(int(row["velocity"]) for row in rows)


def test_a_request_sets_a_parts_level_and_pan_but_names_no_file(served, song):
    def heard(part, status=200):
        return served.get(f"{song}/audio", status, from_s=0, length_s=0.5, room="dry", parts=json.dumps({"1": part}))

    usual, moved = (samples(heard(part)).reshape(-1, 2) for part in ({}, {"level": -12, "pan": 1}))
    assert np.linalg.norm(moved) / np.linalg.norm(usual) == pytest.approx(0.25, abs=0.03)
    assert moved[:, 1].std() > 2 * moved[:, 0].std()
    assert "only a level and a pan" in heard({"soundfont": "a.sf2"}, 400)["error"]
    assert "from -60 to 12" in heard({"level": 13}, 400)["error"]


def test_choices_change_the_performance(served, song):
    def performed(**choices):
        return served.get(f"{song}/performance", **choices)

    assert performed(literal="true")["tempo"] == performed(amount=0)["tempo"] != performed()["tempo"]
    assert performed(intention="dark")["duration_s"] > performed(intention="0.8,0.2")["duration_s"]
    assert [each["x"] for each in performed(trajectory=json.dumps(TRAJECTORY))["trajectory"]["waypoints"]] == [-1, 1]
    assert "is no intention" in served.get(f"{song}/performance", 422, intention="furious")["error"]
    assert served.get(f"{song}/performance", 400, amount="nan")["error"] == "amount must be a number from 0 to 2"


def test_audio_excerpts_join_sample_for_sample(served, song):
    def excerpt(from_s, length_s):
        return samples(served.get(f"{song}/audio", from_s=from_s, length_s=length_s))

    whole = excerpt(1, 1.5)
    assert len(whole) == 1.5 * 2 * 48000 and whole.max() > 500
    assert np.array_equal(np.concatenate([excerpt(1, 0.3), excerpt(1.3, 1.2)]), whole)
    assert not len(excerpt(600, 1))


def test_the_engraving_has_the_generated_note_ids_and_tied_notes_share_one(served, song):
    engraving = served.get(f"{song}/engraving")
    svg = etree.fromstring(engraving["svg"])
    drawn, notes = svg.xpath("//@data-note"), served.get(song)["notes"]
    assert set(drawn) == {note["id"] for note in notes} and drawn.count("p1m2n2") == 2
    assert svg.xpath("//@data-measure") == ["0", "1", "2", "3"] and engraving["pages"] == [0]
    assert len(svg.xpath("//*[@class='prosody']")) == len({note["id"] for note in notes if note["label"]})
    assert "no page 2" in served.get(f"{song}/engraving", 422, page=2)["error"]


def test_a_timewise_score_is_engraved_and_nothing_in_it_becomes_markup(served, folder):
    root = etree.fromstring(score_xml(f"{words('&lt;script&gt;x&lt;/script&gt;')} {TUNE}").encode())
    root.tag, part = "score-timewise", root.find("part")
    root.remove(part)
    for measure in list(part):
        etree.SubElement(root, "measure", number=measure.attrib.pop("number")).append(measure)
        measure.tag = "part"
        measure.set("id", "P1")
    root.find(".//note").attrib.update({"id": 'a/b" onload="x', "color": "url(elsewhere)"})
    root.find(".//words").attrib.update({"font-family": "x;background:url(elsewhere)"})
    (score := folder / "odd.musicxml").write_bytes(etree.tostring(root))
    text = served.get(f"/scores/{served.listed(score)['id']}/engraving")["svg"]
    svg = etree.fromstring(text)
    assert svg.xpath("//@data-note")[0] == 'a/b" onload="x' and "<script>x</script>" in "".join(svg.itertext())
    assert not svg.xpath("//*[local-name()='script' or local-name()='style'] | //@onload") and "elsewhere" not in text


def test_a_note_override_is_stored_beside_the_score_and_rendered(served, song, folder):
    before, edition = (folder / "song.musicxml").read_bytes(), served.get(song)["edition"]
    served.put(f"{song}/notes/p1m1n3", label="landing", phrase=True)
    score = served.get(song)
    assert score["notes"][2]["pinned"] == {"label": "landing", "phrase": True} and score["phrases"][1]["quarter"] == 2
    until(lambda: table(folder)[2]["label"] == "landing")
    served.put(f"{song}/notes/p1m1n3", phrase=None)
    assert served.get(song)["notes"][2]["pinned"] == {"label": "landing"} and served.get(song)["edition"] == edition
    served.put(f"{song}/notes/p1m3n2", label="stress")  # the lower note of a chord, which now needs room for a label
    assert served.get(song)["edition"] != edition
    served.put(f"{song}/notes/p9m9n9", 422, label="stress")
    served.put(f"{song}/notes/p1m1n3", 400, label="loud")
    assert (folder / "song.musicxml").read_bytes() == before


def test_a_trajectory_is_saved_and_replaced_only_when_asked(served, song, folder):
    file = folder / served.put(f"{song}/trajectories/Dawn", **TRAJECTORY)["file"]
    assert read_trajectory(file).waypoints[-1][:3] == (100, 1, 0.5)
    served.put(f"{song}/trajectories/Dawn", 409, **TRAJECTORY | {"unit": "seconds"})
    assert read_trajectory(file).unit == "percent"
    served.put(f"{song}/trajectories/Dawn", replace=True, **TRAJECTORY | {"unit": "seconds"})
    (folder / "bad.trajectory.csv").write_text("0,7,7")
    good, bad = served.get(f"{song}/trajectories")["trajectories"]
    assert (good["name"], good["unit"]) == ("Dawn", "seconds") and "from -1 to 1" in bad["error"]


def test_a_broken_score_and_closed_ports_say_why(served, song, folder):
    (score := folder / "cut.musicxml").write_text("<score-partwise><part><nonsense></part></score-partwise>")
    entry = served.listed(score, "failed")
    assert served.get(f"/scores/{entry['id']}", 422)["error"] == entry["error"]
    assert "--no-ports" in served.get("/morpher")["unavailable"]
    assert "--no-ports" in served.put("/accompanist", 422, score=song.rpartition("/")[2], solo=1)["error"]
    assert "no bar 9" in served.put("/playback", 422, score=song.rpartition("/")[2], bar=9)["error"]
    served.call("POST", "/panic")


def test_the_range_of_lead_comes_from_the_table_of_options(served, song, monkeypatch):
    request = {"score": song.rpartition("/")[2], "solo": 1}
    assert served.put("/accompanist", 400, lead=1.5, **request)["error"] == "lead must be a number from 0 to 1"
    monkeypatch.setitem(OPTION_SPECS, "lead", replace(OPTION_SPECS["lead"], highest=0.5))
    assert served.put("/accompanist", 400, lead=0.75, **request)["error"] == "lead must be a number from 0 to 0.5"


@pytest.mark.parametrize(("given", "used"), [(None, 0.25), (0, 0.0), (0.5, 0.5)])
def test_a_requests_lead_overrides_the_default_even_if_it_is_zero(served, song, monkeypatch, given, used):
    leads = []
    monkeypatch.setattr(LiveConfig, "accompanist_options", partialmethod(LiveConfig.accompanist_options, lead=0.25))
    monkeypatch.setattr(LivePorts, "accompany", lambda _, options, *rest, **named: leads.append(options.lead))
    served.put("/accompanist", score=song.rpartition("/")[2], solo=1, lead=given)
    assert leads == [used]
