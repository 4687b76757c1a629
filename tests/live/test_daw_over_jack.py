"""The installed command follows a scripted clock from another process, on real JACK ports."""

import pytest

from bridge.daemon.web.access import read_address
from bridge.midi.active_notes import is_note_on
from tests.daemon.client import Client
from tests.follow.playing import left_sounding
from tests.support.daw.clock import ScriptedDaw
from tests.support.midi_player import Player
from tests.support.notation import direction, write_score
from tests.support.waiting import until

pytestmark = [pytest.mark.realtime, pytest.mark.usefixtures("jack_server")]
PORT_NAMES = ("Espressivo Play In", "Espressivo Play Out")
DOWN, UP = (direction(f'<pedal type="{kind}"/>') for kind in ("start", "stop"))


def keys(player):
    return [data[1] for _, data in player.heard if is_note_on(data)]


def sounding(messages):
    return {data[1] for data in left_sounding(messages)}


def test_no_note_is_left_on_after_a_stop_a_locate_or_a_lost_clock(launch, tmp_path):
    score = write_score(tmp_path / "a.musicxml", f"{DOWN} C4:4 | D4:4 | F4:4 {UP}")
    process = launch("play", score, "--literal", "--follow-daw")
    with Player(*PORT_NAMES) as player:
        player.play(ScriptedDaw().locate(0).play(0.5).stop().events)
        player.wait_until(lambda messages: keys(player) == [60] and not sounding(messages))
        player.play(ScriptedDaw().locate(4).play(0.5).locate(9, while_playing=True).play(0.5).events)
        player.wait_until(lambda messages: keys(player)[-1] == 65 and not sounding(messages))
        messages = [data for _, data in player.heard]
        at_jump = next(index for index, data in enumerate(messages) if data[:2] == b"\x90\x41")
        assert keys(player) == [60, 62, 65] and sounding(messages[: at_jump + 1]) == {65, 64}  # 64 is the pedal
    process.terminate()
    assert process.wait(30) == 0


def test_the_daemon_plays_the_latest_save_even_during_playback_until_a_panic(launch, tmp_path):
    (folder := tmp_path / "scores").mkdir()
    write_score(folder / "a.musicxml", " | ".join(["C4 C4 C4 C4"] * 40))
    daemon = launch("watch", folder, "--literal", "--no-audio", "--port", 0, "--follow-daw", ready="follow the DAW")
    with Player(*PORT_NAMES) as player:
        player.play(ScriptedDaw().locate(0).play(160).events, wait=False)
        until(lambda: keys(player))
        write_score(folder / "b.musicxml", " | ".join(["G4:4,~", *["G4:4,_,~"] * 38, "G4:4,_"]))
        until(lambda: 67 in keys(player))
        Client(read_address()).call("POST", "/panic", {})
        player.wait_until(lambda messages: not left_sounding(messages))
        daemon.terminate()
        assert daemon.wait(60) == 0
        assert set(keys(player)[: keys(player).index(67)]) == {60} and keys(player)[-1] == 67
