"""The page's practice controls, mixer, views and downloads in Chromium. Each test is one long visit."""

import io
import zipfile

import mido
import numpy as np
import pytest

from tests.daemon.page.browser import press_keys, state, wait_for_silence, wait_for_sound
from tests.daemon.watching import midi_of
from tests.support.notation import direction, score_xml, tempo, write_score
from tests.support.waiting import until

expect = pytest.importorskip("playwright.sync_api").expect
RUN, REST = "C4 D4 E4 F4", "r:4"
SETTINGS = '# Chœur du jeudi\r\nstyle   = "rules"  # for the album\r\n'
# Notes the audio clock and the cursor in every frame.
CURSOR_PROBE = """import('/page/store.js').then(({on, state}) => {
  window.cursor = [];
  const heard_s = ({context}) => context.currentTime - context.outputLatency;
  on("quarter", () => window.analyser && cursor.push([heard_s(analyser), state.quarter]));
})"""


def duet(path, bars=8):
    tune = " | ".join([f"{tempo(240)} {RUN}", *[RUN] * (bars - 1)])
    xml = score_xml(("Flute", 73, tune), " | ".join(["E3:4 / C3:4"] * bars))
    titles = "<work><work-title>Six Songs</work-title></work><movement-title>Dawn</movement-title>"
    path.write_text(xml.replace("<part-list>", f"{titles}<part-list>"))
    return path


def middle_of(page, measure):
    box = page.locator(f'.measure[data-measure="{measure}"] .staff > path').first.bounding_box()
    return {"x": box["x"] + box["width"] / 2, "y": box["y"] - 6}


def expect_shaded(page, measures):
    shaded = "[...document.querySelectorAll('.chosen-bars rect')].map((each) => Number(each.dataset.bar))"
    until(lambda: state(page, "selection") is None and page.evaluate(shaded) == list(measures))


def wait_for_rendition(page, **choices):
    until(lambda: choices.items() <= (state(page, "renditions?.expressive.choices") or {}).items())


def downloaded(page, click):
    with page.expect_download() as download:
        click()
    return io.BytesIO(download.value.path().read_bytes())


def test_choices_are_remembered_downloaded_and_kept(served, folder, visit):
    score, settings = duet(folder / "dawn.musicxml", 2), folder / "espressivo.toml"
    settings.write_bytes(SETTINGS.encode())
    page = visit(served.address.page_url)
    expect(page.locator("#title")).to_have_text("Dawn")
    expect(page.locator("#subtitle")).to_contain_text("Six Songs")
    expect(page.locator("#practice")).to_be_hidden()
    usual_s = state(page, "renditions.literal.performance.duration_s")

    page.locator("#amount").fill("1.5")
    page.get_by_role("button", name="soft").click()
    page.click("#show-practice")
    page.locator("#tempo-slider").fill("50")
    page.click("#transpose-up", click_count=2)
    page.click("#click")
    expect(page.locator(".keyAccid")).to_have_count(6)  # D major on three staves
    page.click("#view summary")
    page.get_by_label("Show it in the new key").uncheck()
    expect(page.locator(".keyAccid")).to_have_count(0)
    press_keys(page, "m")
    page.get_by_label("Solo Piano", exact=True).click()
    page.get_by_label("Mute Piano, upper staff").click()
    page.get_by_label("Level of Piano").fill("-6")

    page.reload()
    wait_for_rendition(page, amount=1.5, tempo="50%", transpose=2, only=["2"], parts={"2": {"level": -6}})
    assert state(page, "renditions.literal.performance.duration_s") == pytest.approx(2 * usual_s)
    expect(page.locator("#intention-name")).to_have_text("soft")
    page.click("#files summary")
    entry = page.get_by_role("button", name="dawn.expressive.mid")
    assert entry.locator("small").evaluate("(name) => name.scrollWidth <= name.clientWidth")
    midi = downloaded(page, entry.click)
    heard = [each.note for each in mido.MidiFile(file=midi) if each.type == "note_on" and each.velocity]
    assert sorted(heard) == [50, 50, 76, 76, *[77] * 6]  # the left hand a tone higher, and the click

    page.click("#files summary")
    page.get_by_role("button", name="Practice tracks").click()
    titles = ["All tracks, in a ZIP file", "Flute in front", "Without Flute", "Piano in front", "Without Piano"]
    expect(page.locator("#tracks option")).to_have_text(titles)
    bundle = zipfile.ZipFile(downloaded(page, page.locator("#save-track").click))
    page.select_option("#tracks", label="Without Flute")
    assert downloaded(page, page.locator("#save-track").click).read() == bundle.read("dawn.minus.1-Flute.mp3")
    page.click("#dismiss-download")

    for group in ("expression", "practice", "mixer"):
        if group == "mixer":
            page.click("#mixer summary")
        page.get_by_label(f"Keep {group}").click()
        expect(page.get_by_label(f"Keep {group}")).to_be_hidden()
    assert settings.read_bytes().decode() == SETTINGS + (
        '\n[scores."dawn.musicxml"]\namount = 1.5\nintention = "soft"\ntempo = "50%"\ntranspose = 2\nclick = true\n'
        'mute = ["Piano:1"]\nonly = ["Piano"]\n\n[scores."dawn.musicxml".parts.2]\nlevel = -6\n'
    ).replace("\n", "\r\n")
    until(lambda: midi_of(score).read_bytes() == midi.getvalue())
    assert state(page, "choices") == {}
    expect(page.get_by_label("Mute Piano, upper staff")).to_have_attribute("aria-pressed", "true")
    expect(page.get_by_label("Level of Piano")).to_have_value("-6")

    page.get_by_label("Solo Piano", exact=True).click()
    page.get_by_label("Reset mixer").click()
    expect(page.get_by_label("Solo Piano", exact=True)).to_have_attribute("aria-pressed", "true")
    page.click("#show-practice")
    expect(page.locator("#practice-summary")).to_have_text("50% · key +2 · click")
    settings.write_text("style = rules\n")
    expect(page.locator("#failure")).to_contain_text("espressivo.toml, line 1")
    assert folder.name not in page.inner_text("#failure")


@pytest.mark.realtime
def test_bars_are_chosen_in_every_way_and_looped(served, folder, visit):
    score = duet(folder / "dawn.musicxml")
    page = visit(served.address.page_url)
    expect(page.locator(".cursor")).to_be_visible()
    page.mouse.move(**middle_of(page, 4))
    page.mouse.down()
    page.mouse.move(**middle_of(page, 2), steps=3)
    page.mouse.up()
    expect_shaded(page, [2, 3, 4])
    expect(page.locator("#bars")).to_have_value("3–5")
    expect(page.locator("#bar")).to_have_text("Bar 3")

    touch = page.context.new_cdp_session(page)
    for kind, measures in (("touchStart", [0]), ("touchMove", [1]), ("touchMove", [2]), ("touchEnd", [])):
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [middle_of(page, m) for m in measures]})
    expect_shaded(page, [0, 1, 2])
    page.keyboard.down("Shift")
    page.mouse.click(**middle_of(page, 1))
    page.keyboard.up("Shift")
    expect_shaded(page, [0, 1])
    page.click("#choose-bars")
    for measure in (3, 5):
        page.mouse.click(**middle_of(page, measure))
    expect_shaded(page, [3, 4, 5])
    page.fill("#bars", "7-90")
    press_keys(page, "Enter")
    expect(page.locator("#toast")).to_have_text("dawn.musicxml: there is no bar 90; bars run from 1 to 8")
    expect(page.locator("#bars")).to_have_value("4–6")
    press_keys(page, "Escape x")
    expect_shaded(page, [])
    press_keys(page, ". . Shift+ArrowRight Shift+ArrowRight Shift+ArrowRight Shift+ArrowLeft Shift+ArrowLeft")
    wait_for_rendition(page, bars="6", loop=True)

    page.click("#count-in")
    page.evaluate(CURSOR_PROBE)
    press_keys(page, "Space")
    page.wait_for_function(
        "() => cursor.filter(([, quarter], index) => quarter < cursor[index - 1]?.[1] - 2).length > 2"
    )
    (clicks, *excerpts), cursor = page.evaluate("started"), np.array(page.evaluate("cursor"))
    performance = state(page, "renditions.expressive.performance")
    stretch, curve, excerpts = performance["stretch"], performance["tempo"], np.array(excerpts)
    assert sum("/count-in?" in url for url in page.requested_urls) == 1
    assert excerpts[0, 0] + stretch["start_s"] == pytest.approx(clicks[1], abs=1e-4)
    assert np.abs(excerpts[1:, 0] - excerpts[:-1, 1]).max() < 1e-6
    assert cursor[:, 1].min() >= 20 and cursor[:, 1].max() < 24 and cursor[0, 0] > clicks[1] - 0.01
    shown_s = np.interp(cursor[:, 1], curve["quarters"], curve["seconds"]) - np.interp(
        20, curve["quarters"], curve["seconds"]
    )
    behind = (cursor[:, 0] - clicks[1] - shown_s) / stretch["round_s"]
    assert np.median(np.abs(behind - behind.round())[-30:]) < 0.02

    press_keys(page, "l")
    wait_for_sound(page)
    press_keys(page, "r")  # without the loop, it stops after this round
    wait_for_silence(page)
    expect(page.locator("#bar")).to_have_text("Bar 6")
    duet(score, 4)
    expect(page.locator("#toast")).to_contain_text("there is no bar 6")
    expect(page.locator(".measure")).to_have_count(4)
    expect(page.locator("#bars")).to_have_value("")
    assert state(page, "choices") == {"count-in": True}
    (folder / "espressivo.toml").write_text('bars = "7-8"\n')
    wait_for_rendition(page, bars="all")
    expect(page.locator("#failure")).to_contain_text("there is no bar 7")


def test_an_orchestra_shows_what_sounds_or_what_is_chosen(served, folder, visit):
    second = direction('<other-direction print-object="no">movement=Adagio</other-direction>')
    winds = [(f"Flute {number}", 73, f"{RUN} | {REST} | {REST} | {second} {REST} | {REST}") for number in range(1, 14)]
    others = ("Tuba", 58, " | ".join([REST] * 5)), ("Viola", 41, " | ".join([REST, *[RUN] * 4]))
    write_score(folder / "symphony.musicxml", *winds, *others)
    page = visit(served.address.page_url)
    staves, viola = page.locator('.measure[data-measure="0"] .staff'), page.locator('.note[data-note="p15m2n1"]')
    expect(staves).to_have_count(14)
    expect(viola).not_to_be_in_viewport()
    press_keys(page, ".")
    expect(viola).to_be_in_viewport()

    page.click("#view summary")
    page.get_by_label("Show only Viola").click()
    page.get_by_label("Tuba", exact=True).check()
    page.get_by_label("Hide empty staves").uncheck()
    page.get_by_label("Labels and phrases").uncheck()
    page.get_by_label("Tempo and dynamics", exact=True).uncheck()
    expect(staves).to_have_count(2)
    expect(page.locator(".prosody, .phrases")).to_have_count(0)
    expect(page.locator("#curves")).to_be_hidden()
    press_keys(page, "Escape t")
    page.select_option("#movement", label="Adagio")
    expect(page.locator("#bar")).to_have_text("Bar 4")
    page.fill("#tempo", "60")
    press_keys(page, "Enter")
    wait_for_rendition(page, movement="2", tempo="60")
    page.reload()
    expect(staves).to_have_count(2)
