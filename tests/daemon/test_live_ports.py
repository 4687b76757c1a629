"""The daemon's live ports, controlled from the page on a real JACK server, and the daemon without MIDI."""

import pytest

from bridge.daemon.config import DaemonConfig, read_config, write_config
from bridge.daemon.live_config import LiveConfig
from bridge.daemon.service import instance
from bridge.daemon.web.access import read_address
from bridge.live.midi.input_filters import MAX_BURST
from bridge.score.read import read_score
from tests.daemon.client import Client
from tests.daemon.page.browser import drag_on_pad, press_keys
from tests.daemon.watching import midi_of, save
from tests.follow.playing import events_of, left_sounding, parts, played, tune
from tests.support.midi_player import Player
from tests.support.notation import write_score
from tests.support.waiting import until

expect = pytest.importorskip("playwright.sync_api").expect
NO_AUDIO = ("--no-audio", "--soundfont", "builtin")


@pytest.fixture
def duet(folder):
    solo, accompaniment = ["r:4", *tune(3), "C5:4,fermata"], ["C2 D2 E2 F2"] * 4 + ["G2:4,fermata"]
    return write_score(folder / "duet.musicxml", *parts(solo, accompaniment))


@pytest.mark.realtime
def test_the_page_runs_the_accompanist(jack_server, watch, duet, visit):
    watch(*NO_AUDIO)
    page, client = visit(read_address().page_url), Client(read_address())
    page.select_option("#output", label="The port Espressivo Out")
    page.click("#accompanist-more summary")
    page.fill("#from-bar", "9")
    page.click("#accompany")
    expect(page.locator("#toast")).to_contain_text("there is no bar 9")
    page.fill("#from-bar", "")
    page.click("#accompany")
    with Player("Espressivo In", "Espressivo Out") as player:
        page.get_by_role("button", name="Play the introduction").click()
        player.wait_until(left_sounding)
        page.fill("#from-bar", "2")
        press_keys(page, "Tab")
        expect(page.locator("#accompanist-state")).to_have_text("Waiting at bar 2")
        page.check("#keep")
        page.locator("#lead").fill("0.25")
        until(lambda: {"keep": True, "lead": 0.25}.items() <= client.get("/accompanist").items())

        player.play(events_of(played(read_score(duet), lambda quarter: 0.3 * (quarter - 4)))[:-1])
        expect(page.locator(".cursor")).to_have_attribute("data-measure", "4")
        player.wait_until(left_sounding)
        press_keys(page, "!")
        player.wait_until(lambda heard: not left_sounding(heard))
    page.get_by_role("button", name="Forget take 1").click()
    page.get_by_role("button", name="Forget", exact=True).click()
    expect(page.locator("#rehearsals li")).to_have_count(0)
    assert client.get("/accompanist/rehearsals") == {"rehearsals": []}
    page.select_option("#solo", "2")
    until(lambda: client.get("/accompanist")["solo"] == "2")

    client.listed(save(duet.with_name("air.musicxml")))
    page.get_by_role("button", name="air").click()
    page = visit(read_address().page_url)  # a new window opens the accompanist's score, not the last one
    expect(page.locator("#title")).to_have_text("duet")
    page.select_option("#solo", "1")
    page.click("#show-practice")
    page.click("#transpose-up")
    page.fill("#bars", "3-4")
    page.click("#count-in")
    expect(page.locator("#accompanist-state")).to_have_text("Waiting at bar 3")
    with Player("Espressivo In", "Espressivo Out") as player:
        page.get_by_role("button", name="Count me in").click()
        player.wait_until(lambda heard: any(data[0] == 0x99 for data in heard))
        player.wait_until(lambda heard: any(data[0] in range(0x90, 0x99) and data[1] == 37 for data in heard))
    page.click("#stop-accompanist")
    expect(page.locator("#accompanist-state")).to_have_text("Off")


@pytest.mark.realtime
def test_the_pad_and_the_morpher_stay_in_sync_and_exiting_releases_every_note(jack_server, watch, duet, visit):
    daemon = watch(*NO_AUDIO)
    page, client = visit(read_address().page_url), Client(read_address())
    expect(page.locator("#pad-hint")).to_contain_text("Morph")
    with Player("Espressivo Morph In", "Espressivo Morph Out") as player:
        page.get_by_role("button", name="soft").click()
        until(lambda: client.get("/morpher")["y"] == -0.7)
        player.play([(0, b"\x90\x3c\x64")])
        player.wait_until(left_sounding)
        assert player.heard[-1][1][2] < 0x64
        player.play([(0, b"\xb0\x10\x7f")])
        expect(page.locator("#intention-name")).to_have_text("1.00, -0.70")
        page.click("#draw")
        drag_on_pad(page, (-0.5, -0.3), (0.5, -0.3))
        until(lambda: client.get("/morpher")["following"])
        player.play([(0, b"\xb0\x01\x10")] * 7 * MAX_BURST)
        expect(page.locator("#toast")).to_contain_text("the rest is dropped")
        assert left_sounding(data for _, data in player.heard)
        daemon.terminate()
        assert daemon.wait(60) == 0
        player.wait_until(lambda heard: not left_sounding(heard))


@pytest.mark.realtime
def test_a_solo_setting_loads_the_accompanist_and_playback_starts_and_stops(jack_server, watch, duet, folder):
    (folder / "espressivo.toml").write_text('solo = "Flute"\nlead = 0.5\n')
    watch(*NO_AUDIO, "--keep")
    client = Client(read_address())
    until(lambda: client.get("/accompanist")["state"] == "waiting")
    score = client.listed(duet)["id"]
    assert {"score": score, "solo": "Flute", "lead": 0.5, "keep": True}.items() <= client.get("/accompanist").items()
    answer = client.send("PUT", "/v1/playback", {"score": score, "quarter": 9})
    if answer.status == 422:
        pytest.skip(f"PortAudio does not reach JACK here: {answer.json['error']}")
    assert answer.json["playing"] and 8.5 < answer.json["quarter"] < 12
    assert client.call("DELETE", "/playback") == {"playing": False}


def test_without_midi_the_daemon_still_renders_and_reports_the_missing_ports_once(
    watch, folder, duet, espressivo, monkeypatch
):
    for name, value in {
        "ESPRESSIVO_MIDI": "jack",
        "JACK_DEFAULT_SERVER": "absent",
        "JACK_NO_START_SERVER": "1",
    }.items():
        monkeypatch.setenv(name, value)
    refusal = espressivo("watch", "--port", 0, *NO_AUDIO, "--accompany", duet, "--solo", 1, status=1).stderr
    assert "espressivo: MIDI ports are not available" in refusal and read_address() is None
    daemon = watch(*NO_AUDIO)
    until(midi_of(save(folder / "song.musicxml")).exists)
    assert daemon.log.read_text().count("MIDI ports") == 1
    assert "not available" in Client(read_address()).get("/accompanist")["unavailable"]
    assert "go together" in espressivo("watch", "--solo", 1, status=2).stderr


def test_service_start_runs_the_daemon_with_no_folder_if_no_service_is_installed(espressivo):
    try:
        assert "#token=" in espressivo("service", "start").stderr
        assert Client(read_address()).get("/status")["folders"] == []
    finally:
        instance.stop()


def test_the_service_stores_the_live_flags(tmp_path, duet):
    config = DaemonConfig(
        (), port=0, live=LiveConfig(accompany=duet, solo="1:2", lead=0.0, sources=("Keys",), keep=True)
    )
    write_config(tmp_path / "service.json", config)
    assert read_config(tmp_path / "service.json") == config
