"""Following a scripted DAW on a simulated clock."""

import random
from dataclasses import replace

import numpy as np
import pytest

from bridge.follow.daw.follower import LOST_AFTER_S, PORT_DELAY_S, DawFollower
from bridge.midi.active_notes import ActiveNotes, is_note_on
from bridge.midi.events import Event
from bridge.midi.simulation import simulate
from bridge.render.daw.timeline import timeline_of
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from tests.follow.playing import left_sounding
from tests.support.daw.clock import CONTINUE, START, TICK, ScriptedDaw
from tests.support.daw.sampler import KEY_SWITCH_MAP, Sampler
from tests.support.notation import BACKWARD, direction, dynamic, tempo, wedge, write_score

LITERAL = Options(literal=True)
RUN = " ".join(f"{step}{octave}:1/4" for octave in (4, 5, 6, 3) for step in "CDEF")


@pytest.fixture(scope="module")
def timeline(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scores")

    def make(*parts, options=LITERAL):
        return timeline_of(prepare(write_score(folder / "a.musicxml", *parts), options).performance, options)

    return make


@pytest.fixture(scope="module")
def sixteenths(timeline):
    return timeline(" | ".join([RUN] * 8))


def follower_of(timeline):
    follower = DawFollower()
    assert follower.load(0.0, timeline) == []
    return follower


def until(follower, events, end_s):
    """Return what is sent for these events and then up to `end_s`, with no release at the end."""
    sent, now_s = [], events[0][0] if events else 0.0
    for time_s, data in [*events, (end_s, b"\xfe")]:
        while (due_s := follower.due_s()) is not None and due_s <= time_s:
            sent += follower.advance(now_s := max(now_s, due_s))
        sent += follower.hear(Event(now_s := max(now_s, time_s), data))
    return sent


def followed(timeline, daw):
    return until(follower_of(timeline), daw.events, daw.now_s)


def strikes(events):
    return [(time_s, data[1]) for time_s, data in events if is_note_on(data)]


def keys(events):
    return [key for _, key in strikes(events)]


def errors_ms(events, daw):
    times_s = daw.runs[0][1][::6]
    return 1000 * (np.array([time_s for time_s, _ in strikes(events)])[: len(times_s)] + PORT_DELAY_S - times_s)


def test_notes_follow_steps_and_ramps_of_tempo(sixteenths):
    daw = ScriptedDaw().locate(0).play(4, 60).play(4, 200).play(8, 200, 70).play(1, 25).play(7, 140)
    assert np.abs(errors_ms(followed(sixteenths, daw), daw)).max() <= 1000 * PORT_DELAY_S  # as at the first tick


def test_jitter_is_smoothed_and_a_stall_does_no_lasting_harm(sixteenths):
    chance, daw = random.Random(0), ScriptedDaw().locate(0).play(32)
    arrivals_s = np.array([time_s + chance.uniform(-0.003, 0.003) for time_s, _ in daw.events])
    arrivals_s[[200, 404, 602]] += 0.04
    events = list(zip(np.maximum.accumulate(arrivals_s).tolist(), (data for _, data in daw.events), strict=True))
    errors = errors_ms(until(follower_of(sixteenths), events, daw.now_s), daw)[4:]
    assert np.percentile(np.abs(errors), 95) < 3 and np.std(np.clip(errors, -5, 5)) < 1.4  # the ticks' own is 1.7


def test_the_style_s_rubato_gives_way_to_the_daw_s_beats_and_repeats_are_written_out(timeline):
    music = f"{tempo(50)} C4 D4 E4 F4,fermata {BACKWARD} | G4 A4 B4 C5"
    sent = followed(timeline(music, options=Options(style="rules")), ScriptedDaw().locate(0).play(12))
    assert keys(sent) == [60, 62, 64, 65] * 2 + [67, 69, 71, 72]
    assert [time_s for time_s, _ in strikes(sent)] == pytest.approx(np.arange(12) / 2, abs=0.02)


def test_a_locate_chases_programs_controllers_pedals_and_bends_and_strikes_held_notes(timeline):
    down, up = (direction(f'<pedal type="{kind}"/>') for kind in ("start", "stop"))
    violin = f"{dynamic('p')} {wedge('crescendo')} A4:4,~ | A4:4,_ {wedge('stop')} | {dynamic('ff')} B4:4"
    piece = timeline(f"{down} C3:4 | E3 F3 G3:2 {up} | C3:4", ("Violin", 40, violin), options=Options(style="rules"))

    def state(events):
        return {data[: 1 + (data[0] >> 4 == 0xB)]: data for _, data in events if data[0] >> 4 > 9}

    through = state(followed(piece, ScriptedDaw().locate(0).play(6)))
    sent = followed(piece, ScriptedDaw().locate(6).play(1))
    chased = state(sent[: next(index for index, event in enumerate(sent) if is_note_on(event.data))])
    assert chased.keys() == through.keys() >= {b"\xc1", b"\xe1", b"\xb0\x40", b"\xb1\x0b"}
    assert all(abs(chased[each][-1] - through[each][-1]) <= 2 for each in through)
    assert sorted(keys(sent)) == [55, 69]


@pytest.mark.parametrize("ending", ["stop", "locate", "lost"])
def test_nothing_is_left_on(timeline, ending):
    piece = timeline(direction('<pedal type="start"/>') + " C4:4,~ | C4:4,_ | r:4")
    daw = ScriptedDaw().locate(0).play(2)
    assert len(left_sounding(data for _, data in followed(piece, daw))) == 2
    {"stop": daw.stop, "locate": lambda: daw.locate(12, True), "lost": lambda: daw.wait(LOST_AFTER_S)}[ending]()
    assert not left_sounding(data for _, data in followed(piece, daw))


def test_playing_goes_on_after_a_pause_or_a_gap_and_ticks_during_a_stop_do_not_count(timeline):
    daw = ScriptedDaw().locate(0).play(1.5).stop().send(*[TICK] * 30).wait(1).send(CONTINUE).play(1).wait(2).play(1.4)
    assert keys(followed(timeline("C4 D4 E4 F4"), daw)) == [60, 62, 62, 64, 64, 65]


def test_a_loop_is_learned_so_that_the_next_bar_is_not_begun(timeline):
    daw = ScriptedDaw().locate(0).play(4)
    for while_playing in (False, True, False):
        daw.locate(0, while_playing).play(4)
    heard = keys(followed(timeline("C4:2 D4:2 | G4:4"), daw.play(1)))
    assert heard[-7:] == [60, 62] * 3 + [67]


def test_a_save_during_playback_keeps_the_notes_that_it_has_not_changed(timeline):
    follower, daw = follower_of(timeline("C4+E4:4 | D4:4")), ScriptedDaw().locate(0).play(7.9)
    before = until(follower, [each for each in daw.events if each[0] < 1.01], 1.01)
    change = follower.load(1.01, timeline("C4+F4:4 | B4:4"))
    after = until(follower, [each for each in daw.stop().events if each[0] >= 1.01], daw.now_s)
    assert [data[:2] for _, data in change] == [b"\x80\x40", b"\x90\x41"]
    assert keys(after) == [71] and not left_sounding(data for _, data in before + change + after)


def test_a_score_that_arrives_after_the_start_joins_in(timeline):
    follower, daw = DawFollower(), ScriptedDaw().locate(0).play(3.9)
    assert until(follower, [each for each in daw.events if each[0] < 0.6], 0.6) == []
    sent = follower.load(0.6, timeline("C4 D4 E4 F4")) + until(follower, daw.events[32:], daw.now_s)
    assert keys(sent) == [62, 64, 65] and b"\xc0\0" in [data for _, data in sent]


def test_a_panic_silences_it_until_the_next_start(sixteenths):
    follower, sounding = follower_of(sixteenths), ActiveNotes()
    for _, data in until(follower, ScriptedDaw().locate(0).play(1.1).events, 0.55) + follower.release(0.55):
        sounding.track(data)
    assert not sounding and until(follower, [(0.56 + each / 48, TICK) for each in range(20)], 1) == []
    assert keys(until(follower, [(1, START), (1, TICK)], 1)) == [60]


@pytest.mark.parametrize("per_minute", [60, 180])
def test_a_library_s_delays_do_not_change_with_the_tempo(timeline, tmp_path, per_minute):
    (tmp_path / "map.toml").write_text(KEY_SWITCH_MAP)
    options = replace(LITERAL, articulations=str(tmp_path / "map.toml"))
    piece = timeline(("Violin", 40, "C5 D5,( E5,) F5,staccato"), options=options)
    sampler = Sampler(followed(piece, ScriptedDaw().locate(0).play(9, per_minute)))
    wanted_s = (4 + np.arange(4)) * 60 / per_minute  # after the empty bar that the MIDI file has too
    assert [note.heard_s + PORT_DELAY_S for note in sampler.notes] == pytest.approx(wanted_s, abs=0.002)


def test_mapped_parts_beyond_one_port_go_to_a_second(timeline):
    options = replace(LITERAL, articulations="uacc")
    piece = timeline(*[(f"Violin {number}", 40, "C5:4") for number in range(17)], options=options)
    sent = [data for _, data in followed(piece, ScriptedDaw().locate(0).play(1).stop())]
    second = [data[2:] for data in sent if data[:2] == b"\xf5\x01"]
    assert piece.ports == 2 and sum(map(is_note_on, sent)) == 15 and sum(map(is_note_on, second)) == 2
    assert not left_sounding(second)


@pytest.mark.parametrize("seed", range(5))
def test_no_jumble_of_messages_leaves_a_note_on_or_stalls_it(sixteenths, seed):
    chance, now_s, events = random.Random(seed), 0.0, []
    follower = follower_of(sixteenths)
    for _ in range(400):
        odd = [
            b"\xfa",
            b"\xfb",
            b"\xfc",
            bytes((0xF2, chance.randrange(256), chance.randrange(2))),
            b"\xf2",
            b"\xf0\x7f",
        ]
        now_s += chance.choice([0, 0.001, 0.02, 0.02, 0.02, 0.7])
        events.append(Event(now_s, TICK if chance.random() < 0.85 else chance.choice(odd)))
    sent = simulate(follower, events)
    assert keys(sent) and not Sampler(sent).down
