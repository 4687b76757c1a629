"""Test trajectories: their files, their timing, and building them from the words in a score."""

import numpy as np
import pytest

from bridge.common.errors import EspressivoError
from bridge.morph.space.model import DEFAULT_SPACE, NEUTRAL
from bridge.morph.trajectory.file import parse_trajectory, read_trajectory, write_trajectory
from bridge.morph.trajectory.from_words import trajectory_of_words
from bridge.morph.trajectory.model import Trajectory, Waypoint
from tests.support.notation import BACKWARD, dynamic, words
from tests.support.paths import ROOT

SAMPLE = ROOT / "tests/fixtures/formats/trajectory-1.csv"
WAYPOINTS = ((0, 0, 0, False), (4.5, 0.8, 0.2, False), (8, -0.75, 0.5, True), (12.25, -0.45, -0.7, False))
PRESETS = DEFAULT_SPACE.presets


def in_quarters(trajectory, score):
    return trajectory.timed(score=score, seconds_at=lambda quarters: quarters)


def test_the_stored_sample_opens_and_is_written_the_same(tmp_path):
    trajectory = read_trajectory(SAMPLE)
    assert (trajectory.unit, trajectory.waypoints) == ("seconds", WAYPOINTS)
    write_trajectory(tmp_path / "again.csv", trajectory)
    assert (tmp_path / "again.csv").read_text() == SAMPLE.read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(("separator", "decimal"), [(";", ","), ("\t", ","), ("  ", ","), (", ", "."), (" ", ".")])
def test_any_common_encoding_separator_and_decimal_mark_is_read(tmp_path, encoding, separator, decimal):
    text = SAMPLE.read_text().replace(",", separator).replace(".", decimal).replace("\n", "\r\n")
    (path := tmp_path / "path.csv").write_bytes(text.encode(encoding))
    assert read_trajectory(path).waypoints == WAYPOINTS


@pytest.mark.parametrize(
    "text",
    [
        "0 neutral\n4.5 bright\n0:08 heavy jump  # here\n12.25 Soft",
        "My piece\nTime,X,Y,Move\n0,neutral\n4.5,.8,.2\n8,heavy,jump\n12.25,soft,,",
        'intention,move,seconds,remark\nneutral,,0,"a, b"\nbright,,"4,5"\nheavy,jump,8\nsoft,,12.25',
    ],
)
def test_waypoints_may_be_given_as_preset_names(text):
    assert parse_trajectory(text).waypoints == WAYPOINTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# espressivo trajectory 3\n0,0,0", "newer Espressivo"),
        ("seconds,x,y\n0,0,5,0,3", "line 2: there are 5 cells"),
        ("5,0,0\n4,0,0", "line 2: 4 comes after 5"),
        ("0,0,0\n#N/A,0,0", "line 2: seconds should be"),
        ("0,1.5,0", "x should be"),
        ("0,sad", "'sad' is not a known intention"),
        ("x,y\n0,0", "one column out of"),
        ("", "no waypoint"),
    ],
)
def test_a_bad_file_is_refused(text, message):
    with pytest.raises(EspressivoError, match=message):
        parse_trajectory(text)


def test_the_point_glides_jumps_and_stays():
    x, _ = read_trajectory(SAMPLE).timed().at(np.array([-1, 2.25, 7.99, 8, 99]))
    assert x == pytest.approx([0, 0.4, 0.8, -0.75, -0.45])


def test_percent_scales_to_the_duration_and_bars_need_a_score():
    assert Trajectory("percent", (Waypoint(0, 0, 0), Waypoint(100, 1, 0))).timed(8.0).point_at(2) == (0.25, 0)
    with pytest.raises(EspressivoError, match="needs a score"):
        Trajectory("bar", (Waypoint(1, 0, 0),)).timed(8.0)


def test_a_repeated_bar_takes_the_same_path_again(score_of):
    score = score_of(f"C4:4 | D4:4 {BACKWARD} | E4:4")
    course = in_quarters(parse_trajectory("bar,x,y,move\n1,0,0\n2,1,0\n2.5,-1,0,jump"), score)
    assert course.at(np.array([0, 2, 5, 6, 8, 10, 13, 14, 17]))[0] == pytest.approx([0, 0.5, 1, -1] * 2 + [-1])


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("dolce", PRESETS["soft"]),
        ("Pesante", PRESETS["heavy"]),
        ("très léger", (1, -0.625)),
        ("poco marcato", (-0.2, 0.3)),
        ("dark", PRESETS["dark"]),
        ("non pesante", NEUTRAL),
        ("soft pedal", NEUTRAL),
        ("Allegro", NEUTRAL),
    ],
)
def test_words_move_the_point(score_of, text, point):
    score = score_of(f"C4:4 | {words(text)} D4:4")
    course = in_quarters(trajectory_of_words(score, DEFAULT_SPACE), score)
    assert (course.point_at(3.9), course.point_at(4)) == (NEUTRAL, point)


def test_poco_a_poco_glides_and_a_dynamic_or_ord_returns_to_neutral(score_of):
    bars = [f"{words('poco a poco dolce')} C4:4", *["C4:4"] * 4, f"{dynamic('f')} C4:4"]
    score = score_of(" | ".join([*bars, f"{words('hard')} C4:4", f"{dynamic('p')} C4:4", f"{words('ord.')} C4:4"]))
    _, y = in_quarters(trajectory_of_words(score, DEFAULT_SPACE), score).at(np.array([0, 8, 16, 20, 24, 28, 32]))
    assert y == pytest.approx([0, -0.35, -0.7, 0, 0.6, 0.6, 0])
