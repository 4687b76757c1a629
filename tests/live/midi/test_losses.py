"""No note stays on after MIDI messages are lost, and the user is told."""

import random

import pytest

from bridge.live.midi.losses import LONGEST_HOLD_S, RECENT_CHECKS, LossRepair
from bridge.midi.active_notes import is_note_on
from tests.follow.playing import left_sounding
from tests.support.jack_server import JackServer
from tests.support.midi_player import Player
from tests.support.waiting import until

ON, OFF, PEDAL, PEDAL_UP = b"\x90\x3c\x50", b"\x80\x3c\x40", b"\xb0\x40\x7f", b"\xb0\x40\0"


@pytest.mark.parametrize("seed", range(20))
def test_nothing_stays_down_whatever_is_lost_on_the_way_in_or_out(seed):
    chance, repair, heard, played = random.Random(seed), LossRepair(), [], []
    for check in range(60):
        now_s, lossy = check / 2, check < 20 and chance.random() < 0.5

        def carried(messages, lossy=lossy):
            return [data for data in messages if not (lossy and chance.random() < 0.5)]

        keys = [bytes((0x90, chance.randrange(60, 70), chance.choice((0, 80)))) for _ in range(4)]
        messages = [*keys, chance.choice((PEDAL, PEDAL_UP))] if check < 19 else left_sounding(played)
        played += messages
        for data in carried(messages) or repair.overdue(now_s):
            repair.received(data)
            repair.sent(data)
            heard += carried([data])
        heard += repair.check(now_s, lost=lossy)[: 0 if lossy and chance.random() < 0.5 else None]
    assert not left_sounding(heard)


def test_only_recent_releases_are_repeated_and_never_those_of_a_key_that_is_down_again():
    repair = LossRepair()
    repair.sent(b"\x80\x30\x40")
    assert [repair.check(0, lost=False) for _ in range(RECENT_CHECKS + 1)] == [[]] * (RECENT_CHECKS + 1)
    assert not repair.in_use
    for data in (ON, OFF, PEDAL, PEDAL_UP):
        repair.sent(data)
    assert repair.check(5, lost=True) == [OFF, PEDAL_UP]
    repair.sent(ON)
    assert [repair.check(6, lost=False), repair.check(7, lost=False)] == [[PEDAL_UP], []]


def test_a_held_key_is_released_only_if_it_has_not_moved_since_a_loss():
    repair = LossRepair()
    repair.received(ON)
    repair.received(PEDAL)
    repair.check(0, lost=False)
    assert repair.overdue(100) == []
    repair.check(100, lost=True)
    repair.received(PEDAL)
    assert [repair.overdue(99 + LONGEST_HOLD_S), repair.overdue(100 + LONGEST_HOLD_S)] == [[], [OFF]]


@pytest.mark.realtime
@pytest.mark.posix
def test_a_listener_that_misses_a_release_on_jack_gets_it_again(jack_server: JackServer, launch):
    jack_server.stop()
    jack_server.synchronous, jack_server.period = False, 1024
    jack_server.start()
    morpher = launch("morph", "--intention", "0,0", "--no-osc")
    with Player("Espressivo Morph In", "+unused") as keyboard, Player("+unused", "Espressivo Morph Out") as synth:
        until(lambda: keyboard.play([(0.1, ON)]) or any(is_note_on(data) for _, data in synth.heard))
        with synth.suspended():
            keyboard.play([(0.1, OFF), (0.2, OFF), (0.7, PEDAL_UP)])
        synth.wait_until(lambda messages: not left_sounding(messages))
    assert "may have been lost" in morpher.said()
