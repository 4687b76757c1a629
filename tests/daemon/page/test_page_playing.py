"""Playing and editing a score on the page in Chromium, with the pointer and the keys."""

import re

import numpy as np
import pytest

from bridge.morph.trajectory.file import read_trajectory
from tests.daemon.page.browser import click_note, drag_on_pad, press_keys, state, wait_for_silence, wait_for_sound
from tests.daemon.watching import save
from tests.support.waiting import until

expect = pytest.importorskip("playwright.sync_api").expect
PERIOD = "C4 D4 E4 F4 | G4:2 E4:2 | F4 E4 D4 C4+E4 | D4:4"


@pytest.fixture
def page(served, folder, visit):
    save(folder / "song.musicxml", " | ".join([PERIOD] * 12))
    page = visit(served.address.page_url)
    expect(page.locator(".cursor")).to_be_visible()
    return page


def wait_for_audio_request(page, text):
    def was_requested():
        page.wait_for_timeout(100)  # Playwright delivers request events only while it waits
        return any("/audio?" in url and text in url for url in page.requested_urls)

    until(was_requested)


def curve(page, name):
    return page.locator(f'[data-curve="{name}"]').get_attribute("points")


@pytest.mark.realtime
def test_play_switch_pause_and_panic(page):
    bar = page.locator('.measure[data-measure="4"] .staff > path').first.bounding_box()
    page.mouse.click(bar["x"] + 12, bar["y"] - 8)
    expect(page.locator("#bar")).to_have_text("Bar 5")
    press_keys(page, "Space")
    wait_for_sound(page)
    until(lambda: page.locator(".cursor").get_attribute("data-measure") != "4")
    excerpts = np.array(page.evaluate("started"))
    assert np.median(np.abs(excerpts[1:, 0] - excerpts[:-1, 1])) < 1e-6  # the excerpts join without gaps

    wait_for_audio_request(page, "literal=true")  # the other rendition is prefetched
    before, count = state(page, "quarter"), len(excerpts)
    page.click("#literal")
    until(lambda: state(page, "quarter") > before + 1)
    assert state(page, "quarter") < before + 4 and page.evaluate("started.length") > count
    expect(page.locator(".heard").first).to_have_attribute("data-curve", "literal tempo")
    assert curve(page, "literal tempo") != curve(page, "expressive tempo")
    wait_for_sound(page)
    press_keys(page, "l")
    expect(page.locator("#expressive")).to_have_attribute("aria-pressed", "true")

    page.click("#play")
    wait_for_silence(page)
    assert state(page, "quarter") > before
    press_keys(page, "Home . . ,")
    expect(page.locator("#bar")).to_have_text("Bar 2")
    press_keys(page, "Space")
    wait_for_sound(page)
    with page.expect_response("**/v1/panic") as answer:
        page.click("#panic")
    assert answer.value.ok
    wait_for_silence(page)


@pytest.mark.realtime
def test_playing_goes_on_through_a_save_and_stops_at_the_end(page, folder):
    page.click("#play")
    wait_for_sound(page)
    save(folder / "song.musicxml", PERIOD)
    expect(page.locator(".measure")).to_have_count(4)
    wait_for_silence(page)
    expect(page.locator("#bar")).to_have_text("Bar 1")
    assert not page.inner_text("#toast")


@pytest.mark.realtime
def test_a_click_changes_a_note_and_it_is_heard(page, folder):
    overrides = folder / "song.overrides.txt"
    click_note(page, "p1m3n2")
    page.get_by_role("button", name="landing").click()
    expect(page.locator('.prosody[data-note="p1m3n2"][data-tone=pinned]')).to_contain_text("×")
    wait_for_sound(page)
    wait_for_silence(page)  # only the bars around it are played
    assert re.search(r"note p1m3n2 .*: landing", overrides.read_text()) and state(page, "quarter") == 9

    page.click("#phrase")
    expect(page.locator(".phrases .pinned text")).to_have_count(1)
    number, head = page.locator(".phrases .pinned text").bounding_box(), page.locator(".ring").bounding_box()
    assert abs(number["x"] - head["x"]) < 15
    page.click("#breath")
    until(lambda: "breath" in overrides.read_text())
    page.click("#reset-note")
    expect(page.locator(".prosody[data-tone=pinned], .phrases .pinned")).to_have_count(0)
    assert "p1m3n2" not in overrides.read_text()


def test_notes_are_chosen_and_changed_by_keys_alone(page, folder):
    press_keys(page, "s . . ArrowRight ArrowRight ArrowRight ArrowRight ArrowDown 1")
    expect(page.locator('.prosody[data-note="p1m3n4"][data-tone=pinned]')).to_contain_text("−")  # an inner note
    press_keys(page, "ArrowLeft 5 p")
    until(lambda: re.search(r"note p1m3n3 .*: passing, phrase", (folder / "song.overrides.txt").read_text()))
    press_keys(page, "0")
    until(lambda: "p1m3n3" not in (folder / "song.overrides.txt").read_text())
    press_keys(page, "Enter")
    wait_for_sound(page)


def test_the_pad_the_amount_and_the_style_change_what_is_playing(page):
    neutral = curve(page, "expressive dynamics")
    press_keys(page, "Space")
    wait_for_sound(page)
    page.get_by_role("button", name="heavy").click()
    wait_for_audio_request(page, "intention=-0.75%2C0.5")
    assert curve(page, "expressive dynamics") != neutral
    drag_on_pad(page, (0.2, 0.8), (0.5, -0.3))
    wait_for_audio_request(page, "intention=0.5%2C-0.3")
    press_keys(page, "ArrowUp")
    expect(page.locator("#intention-name")).to_have_text("0.50, -0.20")
    page.locator("#amount").fill("1.5")
    wait_for_audio_request(page, "amount=1.5")
    page.select_option("#style", "rules")
    wait_for_audio_request(page, "style=rules")
    wait_for_sound(page)
    page.click("#reset-choices")
    until(lambda: curve(page, "expressive dynamics") == neutral)


def test_a_path_is_drawn_saved_and_used_again(page, folder):
    file = folder / "Dawn.trajectory.csv"
    page.click("#draw")
    drag_on_pad(page, (-0.8, -0.4), (0, -0.4), (0.8, -0.4))
    page.click("#save-path")
    page.fill("#answer", "Dawn")
    press_keys(page, "Enter")
    expect(page.locator("#trajectories")).to_have_value("Dawn")
    drawn = [each[:3] for each in read_trajectory(file).waypoints]
    assert np.allclose(drawn, [(0, -0.8, -0.4), (50, 0, -0.4), (100, 0.8, -0.4)], atol=0.02)

    press_keys(page, "d Enter ArrowUp ArrowUp Enter d")
    expect(page.locator("#trajectories")).to_have_value("/")
    page.click("#save-path")
    page.fill("#answer", "Dawn")
    press_keys(page, "Enter")
    page.get_by_role("button", name="Replace").click()
    until(lambda: len(read_trajectory(file).waypoints) == 2)

    page.reload()
    page.select_option("#trajectories", "Dawn")
    expect(page.locator("#intention-name")).to_have_text("-0.80, -0.40")
    expect(page.locator(".cursor")).to_be_visible()
    page.click("#play")
    wait_for_audio_request(page, "trajectory=")
    page.locator("#curves").click()
    until(lambda: state(page, "quarter") > 30 and page.inner_text("#intention-name") != "-0.80, -0.40")
