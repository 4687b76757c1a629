"""Practising on the page in Chromium, with a keyboard and a microphone on a real JACK server."""

import numpy as np
import pytest
import soundfile

from bridge.daemon.web.access import read_address
from bridge.score.read import read_score
from bridge.takes.take import read_take
from tests.daemon.client import Client
from tests.daemon.page.browser import press_keys, state
from tests.daemon.practice.jack_room import room
from tests.follow.playing import events_of, left_sounding, played
from tests.support.jack_server import JackServer
from tests.support.midi_player import Player
from tests.support.notation import write_score
from tests.support.synthetic_violinist import DUO, TUNE, play
from tests.support.waiting import until

expect = pytest.importorskip("playwright.sync_api").expect
RATE = 48000


@pytest.fixture
def long_periods(jack_server: JackServer):
    """Restart the server with periods that a busy computer can keep up with."""
    jack_server.stop()
    jack_server.period = 512
    jack_server.start()
    return jack_server


def listen_to_take(page):
    page.click("#listen")
    until(lambda: state(page, "quarter") > 0.5 and page.evaluate("level()") > 0.003)
    press_keys(page, "Escape")
    expect(page.locator("#listen")).to_have_text("Listen")


@pytest.mark.realtime
def test_a_keyboard_and_then_a_microphone_are_chosen_played_reviewed_and_saved(
    long_periods, watch, folder, tmp_path, visit
):
    pytest.importorskip("jack")
    score = read_score(write_score(folder / "duo.musicxml", *DUO))
    watch("--no-audio", "--soundfont", "builtin", "--literal")
    page, client = visit(read_address().page_url), Client(read_address())
    summary, takes = page.locator("#take-summary"), folder / "espressivo" / "takes"
    expect(page.locator(".cursor")).to_be_visible()
    with room() as loudest:
        # A keyboard with no sound of its own, plugged in late, on the speakers.
        page.hover("#output")
        page.select_option("#output", label="Room")
        page.check("#thru")
        page.click("#accompany")
        expect(page.locator("#problem")).to_contain_text("No MIDI keyboard is connected")
        with Player("+Keys", "+Synth") as keyboard:
            expect(page.locator("#live")).to_be_hidden()
            keyboard.play([(0, b"\x90\x1e\x7f"), (0.2, b"\x80\x1e\x00")])  # no note of the score
            until(lambda: loudest() > 0.003)
            page.click("#begin")
            lines_s = np.cumsum([0.1, 1, 1, 0.7, 1, 1])
            notes = played(score, lambda quarter: np.interp(quarter, 4 * np.arange(6), lines_s), end=20)
            notes[2] = (*notes[2][:2], 70, 80)
            keyboard.play(events_of(notes[:-3] + notes[-2:]))
            page.click("#begin")
            expect(summary).to_contain_text("Of 20 notes, 1 was wrong and 1 was missed. Look at bars 1 and 5.")
            expect(summary).to_contain_text("You hurried in bar 3")
            for kind in ("hurried", "wrong", "missed"):
                for place in ("#sheet", "#curves", "#take-legend"):
                    expect(page.locator(f'{place} [data-kind="{kind}"]')).to_have_count(1)
            expect(page.locator('#sheet [data-kind="wrong"] title')).to_have_text("B♭4 in place of B4")
            listen_to_take(page)
            page.click("#save-take")
            expect(page.locator("#take-saved")).to_contain_text("espressivo/takes, beside the score")
            assert len(read_take(next(takes.glob("duo *.mid"))).notes) > len(notes) + 10

            # A microphone on a port, which is plugged in and remembered.
            page.hover("#output")
            page.select_option("#output", label="Player in:Synth")
            expect(page.locator("#level")).to_be_visible()
            page.select_option("#input", label="Room")
            expect(page.locator("#microphone-on")).to_be_visible()
            page.reload()
            expect(page.locator("#input option:checked")).to_have_text("Room")
            expect(page.locator("#thru")).to_be_hidden()
            soundfile.write(tmp_path / "take.wav", play(score, ((0, 3),), rate=RATE).sound, RATE)
            loudest(tmp_path / "take.wav")
            keyboard.wait_until(lambda heard: any(data[0] == 0x90 for data in heard))
            page.select_option("#output", label="Room")
            keyboard.wait_until(lambda heard: not left_sounding(heard))

        # The microphone on the speakers, on a tablet.
        expect(page.locator("#accompanist-state")).to_have_text("Waiting at bar 1")
        page.set_viewport_size({"width": 820, "height": 1100})
        mistaken = read_score(
            write_score(tmp_path / "mistaken.musicxml", ("Violin", 40, TUNE.replace("B4 D5", "B4 D#5")))
        )
        soundfile.write(tmp_path / "take.wav", play(mistaken, ((0, 11),), rate=RATE).sound, RATE)
        loudest()
        assert loudest(tmp_path / "take.wav") > 0.003
        assert page.evaluate("document.getElementById('live-level').value") > 0.1
        page.click("#live-begin")
        expect(summary).to_contain_text("Bars 1 to 3")
        expect(page.locator('#sheet [data-kind="wrong"] title')).to_have_text("E♭5 in place of D5")
        listen_to_take(page)
        until(lambda: not any("PortAudio" in port for port in long_periods.ports()))
        expect(page.locator("#live")).to_be_hidden()

        # A practice control reaches the accompanist, and leaves the microphone on.
        page.click("#again")
        expect(page.locator("#microphone-on")).to_be_visible()
        page.click("#show-practice")
        page.click("#count-in")
        expect(page.locator("#live-begin")).to_have_text("Count me in")
        expect(page.locator("#microphone-on")).to_be_visible()
        page.click("#live-stop")
        expect(page.locator("#live")).to_be_hidden()
    page.click("#save-take")
    expect(page.locator("#take-saved")).to_contain_text(".wav in")
    assert sorted(each.suffix for each in takes.iterdir()) == [".mid", ".wav", ".wav"]
    page.select_option("#takes", "1")
    expect(summary).to_contain_text("hurried")
    page.click("#close-take")
    expect(page.locator(".review")).to_have_count(0)
    page.get_by_role("button", name="Controls").click()
    page.click("#accompany")
    expect(page.locator("#toast")).to_contain_text('the microphone "Room" is unplugged')
    page.click("#show-take")
    expect(summary).to_contain_text("Bars 1 to 3")
    stopped = client.get("/accompanist")
    assert stopped["state"] == "off"

    # The daemon's own tests lose a device, which takes seconds to notice. Here it only says so.
    page.route("**/v1/accompanist*", lambda route: route.fulfill(json=stopped | {"problem": "it was lost"}))
    expect(page.locator("#problem")).to_have_text("It was lost.")
    with page.expect_request(lambda request: request.method == "DELETE"):
        page.click("#dismiss-problem")
