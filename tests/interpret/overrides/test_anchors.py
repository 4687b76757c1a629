"""An override that is set on the page stays on its note while the score is edited, and so does a trajectory."""

import random
import shutil
from dataclasses import replace

import numpy as np
import pytest

import bridge
from bridge.interpret.overrides.files import overrides_path, read_overrides, set_override
from bridge.morph.trajectory.anchors import anchored, moved_with_music
from bridge.morph.trajectory.file import parse_trajectory, read_trajectory, trajectory_text, write_trajectory
from bridge.morph.trajectory.model import Trajectory, Waypoint
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from bridge.score.read import read_source
from tests.support.notation import BACKWARD, tempo, write_score
from tests.support.paths import FORMATS
from tests.support.synthetic_takes import tune

BARS = ["C4 D4 E4 F4", "G4:2 A4:2", "C4 D4 E4 F4", "B4 A4 G4:2", "C5:4"]


@pytest.fixture
def saved(tmp_path):
    def save(*parts):
        music = [
            (name, 73, " | ".join(bars))
            for name, bars in (each if isinstance(each, tuple) else ("Flute", each) for each in parts)
        ]
        return read_source(write_score(tmp_path / "air.musicxml", *music))[1]

    return save


def labelled(score):
    overrides, warnings = read_overrides(score)
    return [*overrides.labels, *overrides.phrase_starts], list(warnings)


@pytest.mark.parametrize(
    ("edited", "now"),
    [
        (["r:4", *BARS], "p1m4n2"),
        ([BARS[0], BARS[1], "G4:4", "E4:4", *BARS[2:]], "p1m5n2"),
        ([BARS[0], *BARS[2:]], "p1m2n2"),
        (BARS[1:], "p1m2n2"),
        ([*BARS[:2], "B3:0.5 C4:0.5 D4 G4:2", *BARS[3:]], "p1m3n3"),
        (["r:4", *BARS[:2], "r:4", "r D4 G4:2", *BARS[3:]], "p1m5n2"),
        (["r:4", *(bar.replace("4", "5").replace(":5", ":4") for bar in BARS[:4]), "C6:4"], "p1m4n2"),
        ([*BARS[:2], "D4 E4 F#4 G4", *BARS[3:]], "p1m3n2"),
        ([BARS[0], f"{BARS[1]} {BACKWARD}", *BARS[2:]], "p1m3n2"),
    ],
)
def test_a_label_follows_its_note(saved, edited, now):
    set_override(saved(BARS), "p1m3n2", "label", "stress")
    assert labelled(saved(edited)) == ([now], [])


def test_a_phrase_start_follows_its_part_and_a_bar_that_is_moved(saved):
    set_override(saved(BARS), "p1m4n1", "phrase", True)
    assert labelled(saved(("Oboe", BARS), ("Flute", BARS))) == (["p2m4n1"], [])
    assert labelled(saved(("Horn", ["C3:4"] * 5), ("Piccolo", [BARS[3], *BARS[:3], BARS[4]]))) == (["p2m1n1"], [])


@pytest.mark.parametrize("bar", [[], ["C4 r E4 F4"], ["C4 G4 E4 F4"]])
def test_a_note_that_is_gone_gets_a_warning_and_comes_back_with_an_undo(saved, bar):
    set_override(saved(BARS), "p1m3n2", "label", "stress")
    edited = saved([*BARS[:2], *bar, *BARS[3:]])
    cause = "its note has been removed or changed (it was at bar 3 beat 2)"
    assert labelled(edited) == ([], [f"air.overrides.txt, line 2: {cause}, so the line is ignored"])
    set_override(edited, "p1m1n1", "label", "onward")
    assert labelled(saved(BARS)) == (["p1m3n2", "p1m1n1"], [])


@pytest.mark.parametrize("seed", range(12))
def test_through_any_edits_to_other_bars_a_label_stays_on_its_note(saved, seed):
    chance, bars, spare = random.Random(seed), tune(seed, 12), tune(seed + 99, 8)
    marked = bars[chance.randrange(12)]
    path = set_override(saved(bars), f"p1m{bars.index(marked) + 1}n2", "label", "stress")
    for _ in range(6):
        at = chance.choice([index for index, bar in enumerate(bars) if bar != marked])
        bars[at : at + chance.randint(0, 1)] = chance.choice([[], ["r:4"], [spare.pop()], ["r:4", "r:4"]])
        score, note = saved(bars), f"p1m{bars.index(marked) + 1}n2"
        assert labelled(score) == ([note], [])
        if chance.random() < 0.5:
            set_override(score, note, "breath", True)
            assert path.read_text().count("\n") == 3 and f"note {note} " in path.read_text()


def test_a_version_1_file_gets_anchors_for_the_lines_that_the_page_wrote(saved):
    path = overrides_path(saved(BARS).path)
    path.write_text("espressivo overrides 1  # mine\nnote p1m2n1: onward  # bar 2 beat 1\nbar 1: stress\n")
    set_override(saved(BARS), "p1m4n1", "label", "landing")
    assert path.read_text().startswith("espressivo overrides 2  # mine\n")
    labels = read_overrides(saved(["A3:4", *BARS]))[0].labels
    assert labels == {"p1m3n1": "onward", "p1m1n1": "stress", "p1m5n1": "landing"}


def test_the_samples_of_version_2_find_their_music(saved):
    score = saved(["r:4", *BARS])
    shutil.copy(FORMATS / "overrides-2.txt", overrides_path(score.path))
    assert read_overrides(score)[0].labels == {"p1m2n1": "onward", "p1m4n2": "stress"}
    trajectory, _ = moved_with_music(read_trajectory(FORMATS / "trajectory-2.csv"), literal(score))
    assert [waypoint.at for waypoint in trajectory.waypoints] == pytest.approx([100 / 6, 350 / 6, 100], abs=0.001)


def test_typed_positions_get_a_reminder_when_bars_are_added(saved, tmp_path):
    path = saved(BARS).path
    (tmp_path / "air.phrase").write_text("0\n8\n")
    (tmp_path / "air.overrides.txt").write_text("espressivo overrides 1\nbar 4: stress\n")
    (tmp_path / "path.csv").write_text("bar,x,y\n1,0,0\n4,1,0\n")
    settings = {"audio": False, "literal": True, "intention": tmp_path / "path.csv"}
    bridge.render_score(path, **settings)
    saved([BARS[0], "r:4", *BARS[1:]])
    with pytest.warns(UserWarning, match="bar 2: bars were added here, but the positions in") as caught:
        bridge.render_score(path, **settings)
    assert [str(each.message).split()[-8] for each in caught] == ["air.overrides.txt", "air.phrase", "path.csv"]


def literal(score, **options):
    return prepare(score.path, Options(literal=True, **options)).performance


@pytest.mark.parametrize(("unit", "at"), [("percent", 60), ("seconds", 6), ("quarter", 12)])
def test_a_saved_trajectory_changes_on_the_same_note_after_bars_are_added(saved, tmp_path, unit, at):
    bars = [f"{tempo(120)} {BARS[0]}", *BARS[1:]]
    drawn = Trajectory(unit, (Waypoint(0, 0, 0), Waypoint(at - 0.01, -0.5, 0.8, jump=True)))
    write_trajectory(file := tmp_path / "a.trajectory.csv", anchored(drawn, literal(saved(bars))))
    score = saved([bars[0], "G3:4", "A3:4", *bars[1:]])
    changed = literal(score, intention=str(file)).notes.velocity != literal(score).notes.velocity
    assert score.notes.quarter[np.flatnonzero(changed)[0]] == 20


def test_a_trajectory_warns_of_a_removed_bar_and_is_plain_for_another_piece(saved):
    stored = anchored(Trajectory("quarter", (Waypoint(5, 1, 0), Waypoint(17, 0, 1))), literal(saved(BARS)))
    padded = "".join(
        f'"{line}";;\r\n' if line[0] == "#" else f"{line}\r\n" for line in trajectory_text(stored).splitlines()
    )
    assert parse_trajectory(padded) == stored
    moved, warnings = moved_with_music(stored, literal(saved([BARS[0], *BARS[2:]])))
    assert [waypoint.at for waypoint in moved.waypoints] == [4, 13]
    assert warnings == ["bar 2: the trajectory has points in bars that were removed here"]
    assert replace(moved_with_music(stored, literal(saved(tune(0, 8))))[0], bars=()).waypoints == stored.waypoints
