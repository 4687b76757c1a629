"""Following the messages that Rosegarden 22.12 really sent, as MIDI clock and MMC source, for the project below."""

import pytest

from bridge.follow.daw.follower import DawFollower
from bridge.midi.active_notes import is_note_on
from bridge.midi.events import Event
from bridge.midi.simulation import simulate
from bridge.render.daw.timeline import score_timeline
from bridge.render.settings.options import Options
from tests.score.formats.test_rosegarden import note, segment, write_project

PLAY, STOP, LOCATE = "f07f7f0602f7 fc", "fc f07f7f0601f7", "f07f7f06440601"
# A number stands for that many ticks. Bar 4 starts at quarter 12, which is song position 0x30, and at 7 seconds.
RECORDINGS = {
    "a loop over bar 4, started with the cursor at bar 1": (
        f"{PLAY} f23800 fb 96 {LOCATE}6000070000f7 96 {LOCATE}6000070000f7 37 {STOP}",
        [12, 13, 14, 15, 16, 12, 13, 14, 15, 12, 13],  # the first round begins bar 5, as nothing foretells the jump
    ),
    "a start at bar 4": (f"{LOCATE}6000070000f7 {PLAY} f22500 fb 90 {STOP}", [12, 13, 14, 15]),
    "a start between two ticks": (f"{LOCATE}600006013bf7 {PLAY} f22000 fb 87 {STOP}", [11, 12, 13, 14]),
    "jumps during playback": (
        f"{LOCATE}6000070000f7 {PLAY} f22500 fb 13 {LOCATE}6000000000f7 155 {LOCATE}6000040000f7 70 {STOP}",
        [12, 4, 5, 6, 8, 9, 10],
    ),
}


@pytest.fixture(scope="module")
def timeline(tmp_path_factory):
    """From bar 2 on, each quarter has the key that is 44 above its number. The tempo falls from 120 to 80 at bar 3."""
    notes = segment(0, *(note(48 + index) for index in range(20)), start=3840)
    tempos = '<tempo time="0" tempo="12000000"/><tempo time="7680" tempo="8000000"/>'
    path = write_project(tmp_path_factory.mktemp("project") / "song.rg", notes, tempos)
    return score_timeline(path, Options(literal=True))


@pytest.mark.parametrize("name", RECORDINGS)
def test_the_project_s_own_bars_are_played(timeline, name):
    (recording, quarters), events, now_s = RECORDINGS[name], [], 0.0
    for word in recording.split():
        for data in [b"\xf8"] * int(word) if word.isdecimal() else [bytes.fromhex(word)]:
            events.append(Event(now_s, data))
            now_s += 0.03 * (data == b"\xf8")
    follower = DawFollower()
    follower.load(0.0, timeline)
    assert [data[1] - 44 for _, data in simulate(follower, events) if is_note_on(data)] == quarters
