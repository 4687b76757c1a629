"""Key switches come before their notes, never sound, never stick, and are right wherever playing starts."""

import random
from dataclasses import replace

import numpy as np
import pytest

from bridge.follow.daw.follower import DawFollower
from bridge.live.accompany.setup import AccompanistOptions, prepare_accompaniment
from bridge.live.midi.playback import LEAD_IN_S, rounds_player
from bridge.live.practice.rounds import rounds_from
from bridge.midi.events import Event
from bridge.midi.simulation import simulate
from bridge.perform.midi_export.export import midi_bytes, midi_events
from bridge.render.daw.timeline import timeline_of
from bridge.render.pipeline import prepare
from bridge.render.practice import as_practised
from bridge.render.settings.options import Options
from tests.support.daw.clock import ScriptedDaw
from tests.support.daw.sampler import KEY_SWITCH_MAP, Sampler, file_events, write_strings

BARS = 6


@pytest.fixture(scope="module", params=[(0, "literal"), (1, "rules"), (2, "rules")], ids=str)
def piece(request, tmp_path_factory):
    (seed, style), folder = request.param, tmp_path_factory.mktemp("strings")
    (folder / "map.toml").write_text(KEY_SWITCH_MAP)
    options = Options(style=style, articulations=str(folder / "map.toml"))
    return prepare(write_strings(folder / "duo.musicxml", seed, BARS), options).performance, options


def onsets_s(performance):
    """Return the onset of each written note: a tremolo or trill has only its first."""
    notes = performance.notes
    return np.sort(notes.onset_s[np.unique(notes.note, return_index=True)[1]])


def played_rightly(events):
    sampler = Sampler(events)
    assert sampler.notes and not sampler.wrong and not sampler.down
    assert {(note.key >= 72, note.channel) for note in sampler.notes} <= {(True, 0), (False, 1)}
    return sampler


def heard_s(sampler):
    return np.sort([note.heard_s for note in sampler.notes])


def run_for(player, seconds):
    sent = player.advance(0.0)
    while (due_s := player.due_s()) is not None and due_s < seconds:
        sent += player.advance(due_s)
    return sent + player.release(seconds)


@pytest.mark.parametrize("first", range(BARS))
def test_a_file_of_any_bars_has_every_note_on_time_after_its_switch(piece, first):
    performance = as_practised(piece[0], piece[1], range(first, min(first + 3, BARS)))
    events = file_events(midi_bytes(performance))
    sampler = played_rightly(events)
    late_s = heard_s(sampler) - onsets_s(performance)
    assert np.ptp(late_s) < 0.004 and late_s[0] > 1  # all by the one empty bar, the first beat too
    switches = {(time_s, data[0] & 15) for time_s, data in events if data[0] >> 4 == 9 and data[1] < 24}
    assert not switches & {(note.sent_s, note.channel) for note in sampler.notes}


def test_a_part_keeps_its_channel_when_others_are_muted(piece):
    played_rightly(midi_events(as_practised(piece[0], replace(piece[1], mute=("Violin",)))))


@pytest.mark.parametrize("first", range(BARS))
def test_playing_to_a_port_from_any_bar(piece, first):
    performance, options = piece
    player = rounds_player(rounds_from(performance, options, 4.0 * first), options)
    wanted_s = onsets_s(as_practised(performance, options, range(first, BARS)))
    late_s = heard_s(played_rightly(run_for(player, 60))) - wanted_s
    assert np.ptp(late_s) < 0.001 and LEAD_IN_S <= late_s[0] < LEAD_IN_S + 0.12


@pytest.mark.parametrize("first", range(0, BARS - 1, 2))
def test_every_round_of_a_loop_on_a_port_is_whole(piece, first):
    options = replace(piece[1], loop=True, bars=f"{first + 1}-{first + 2}")
    rounds = rounds_from(as_practised(piece[0], options), options)
    wanted_s = np.concatenate([onsets_s(rounds.first) + each * rounds.period_s for each in range(3)])
    sampler = played_rightly(run_for(rounds_player(rounds, options), 3.5 * rounds.period_s))
    assert np.ptp(heard_s(sampler)[: len(wanted_s)] - wanted_s) < 0.001


@pytest.mark.parametrize("seed", range(3))
def test_a_daw_may_locate_and_loop_anywhere(piece, seed):
    chance, daw = random.Random(seed), ScriptedDaw()
    for index in range(8):
        quarter, while_playing = chance.randrange(16 * BARS) / 4, index % 2 == 1
        daw.locate(quarter, while_playing).play(chance.uniform(0.1, 4), chance.uniform(50, 220))
    follower = DawFollower()
    follower.load(0.0, timeline_of(piece[0], replace(piece[1], daw_start=0.0)))
    played_rightly(simulate(follower, [Event(*each) for each in daw.stop().events]))


def accompany(piece, quarters, **options):
    """Report these onsets of the violin to an accompanist, at the expected pace. Return their times and its events."""
    performance, options = piece[0], replace(piece[1], **options)
    choice = AccompanistOptions(performance.score.path, "Violin")
    accompanist = prepare_accompaniment(choice, performance, options, pytest.fail).accompanist()
    plan, sent, times_s, now_s = accompanist.plan, [], [], 0.0
    for before, quarter in zip([quarters[0], *quarters], quarters, strict=False):
        step_s = plan.place_at(quarter) - plan.place_at(before)
        now_s += step_s if 0 < quarter - before <= 1 else 0.5
        while (due_s := accompanist.due_s()) is not None and due_s < now_s:
            sent += accompanist.advance(due_s)
        sent += accompanist.observe(now_s, quarter, now_s, jumped=not 0 < quarter - before <= 1)
        times_s.append(now_s)
    return times_s, sent + accompanist.release(now_s)


def violin_onsets(performance):
    notes = performance.score.notes
    return notes.quarter[notes.part == 0].tolist()


@pytest.mark.parametrize("seed", range(3))
def test_an_accompanist_may_jump_anywhere(piece, seed):
    chance, onsets = random.Random(seed), violin_onsets(piece[0])
    starts = [chance.randrange(len(onsets)) for _ in range(6)]
    played_rightly(accompany(piece, [each for start in starts for each in onsets[start : start + 4]])[1])


def test_an_accompanist_s_slow_attacks_land_with_the_soloist(piece):
    onsets = violin_onsets(piece[0])
    times_s, sent = accompany(piece, onsets)
    beats_s = [time_s for time_s, quarter in zip(times_s, onsets, strict=True) if quarter % 1 == 0][1:-1]
    heard = heard_s(played_rightly(sent))
    assert max(np.abs(heard - beat_s).min() for beat_s in beats_s) < 0.03


def test_an_accompanist_that_jumps_to_a_beat_plays_its_early_note(piece):
    for quarter in (2.0, 13.0):
        assert any(note.key >= 48 for note in played_rightly(accompany(piece, [quarter])[1]).notes)
