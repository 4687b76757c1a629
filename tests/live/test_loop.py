"""Tests of the real-time loop and its input filters, on fake ports."""

import threading

import pytest

from bridge.common.errors import EspressivoError
from bridge.live.loop import Loop
from bridge.live.midi.input_filters import MAX_BURST, PROBE, EchoGuard, RateLimit, is_channel_message
from bridge.live.midi.ports import InputState
from bridge.midi.events import Event
from tests.follow.playing import left_sounding
from tests.support.waiting import until

ON, OFF, PEDAL = b"\x90\x3c\x50", b"\x80\x3c\x40", b"\xb0\x40\x7f"


class FakePorts:
    """Ports backed by lists. With `looped`, each sent message comes back on another channel."""

    def __init__(self, looped=False):
        self.incoming, self.sent, self.looped, self.lost = [], [], looped, False
        self.state = InputState.UNKNOWN

    def receive(self):
        incoming, self.incoming = self.incoming, []
        return incoming

    def send(self, data):
        self.sent.append(data)
        if self.looped:
            self.incoming.append(bytes((data[0] & 0xF0 | 3,)) + data[1:])

    def notify(self, on_change):
        self.on_change = on_change

    def input_state(self):
        return self.state

    def reconnect(self):
        lost, self.lost = self.lost, False
        return lost


class PassThrough:
    """A processor that repeats its input, never releases a note, and fails on a program change."""

    def hear(self, event):
        if event.data[0] == 0xC0:
            raise ValueError("a fault")
        return [event]

    def due_s(self):
        return None

    def release(self, now_s):
        return []


@pytest.mark.parametrize("thru", [False, True])
def test_midi_feedback_is_stopped_with_one_warning(thru):
    ports, said = FakePorts(looped=True), []
    loop = Loop(PassThrough(), ports, say=said.append, thru=thru)
    for key in range(40, 60):
        ports.incoming += [bytes((0x90, key, 80)), bytes((0x80, key, 0))]
        for _ in range(5):
            loop.step()
    assert len(ports.sent) < 50
    assert ports.incoming == []
    assert len(said) == 1


def test_repeated_notes_are_not_taken_for_echoes():
    guard = EchoGuard(pytest.fail)
    for index in range(100):
        assert guard.admits(index / 10, ON)
        guard.sent(index / 10, ON)
        guard.probe(index / 10)


def test_the_probe_detects_slow_feedback_and_filtering_ends_with_it():
    said = []
    guard = EchoGuard(said.append)
    guard.sent(1.0, ON)
    assert guard.admits(1.2, ON)
    assert guard.probe(1.2) == PROBE
    guard.sent(1.2, ON)
    assert not guard.admits(1.4, PROBE)
    assert not guard.admits(1.4, ON)
    for index in range(20):
        guard.sent(2 + index, ON)
    assert guard.admits(21.2, ON)
    assert "routed back" in said[0]


def test_a_flood_is_cut_but_its_releases_get_through():
    said = []
    limit = RateLimit(said.append)
    assert limit.admits(0, ON)
    assert limit.admits(0, PEDAL)
    assert sum(limit.admits(0, b"\xb0\x01\x10") for _ in range(50_000)) == MAX_BURST - 2
    assert [limit.admits(0, data) for data in (b"\x90\x3d\x50", OFF, OFF, b"\xb0\x40\0")] == [False, True, False, True]
    assert limit.admits(1, ON)
    assert len(said) == 1


@pytest.mark.parametrize("data", [b"", b"\x90", b"\x90\x3c", b"\x3c\x50", b"\x90\xff\x01", b"\xc0\1\1", b"\xf8"])
def test_only_complete_channel_messages_are_accepted(data):
    assert not is_channel_message(data)


def test_thru_passes_system_messages():
    ports = FakePorts()
    ports.incoming = [b"\xf8", b"\xf0\x7d\xf7"]
    Loop(PassThrough(), ports, thru=True).step()
    assert ports.sent == [b"\xf8", b"\xf0\x7d\xf7"]


def test_an_error_releases_notes_and_pedal():
    ports = FakePorts()
    ports.incoming = [ON, PEDAL, b"\xc0\0"]
    with pytest.raises(ValueError, match="a fault"):
        Loop(PassThrough(), ports).run()
    assert ports.sent == [ON, PEDAL, OFF, b"\xb0\x40\0"]


def test_lost_speakers_do_not_silence_the_ports():
    class LostSpeakers:
        def send(self, data):
            if data == ON:
                raise EspressivoError("the device has gone")

    ports, said = FakePorts(), []
    ports.incoming = [ON, OFF]
    Loop(PassThrough(), ports, [LostSpeakers()], said.append).step()
    assert (ports.sent, said) == ([ON, OFF], ["the device has gone"])


def test_swapping_processors_or_losing_an_input_releases_notes():
    ports = FakePorts()
    loop = Loop(PassThrough(), ports)
    loop.act(lambda now_s: [Event(now_s, PEDAL)])
    loop.swap(PassThrough())
    assert not left_sounding(ports.sent)
    ports.incoming, ports.lost = [ON], True
    loop.step()
    assert ports.sent[-2:] == [ON, OFF]


def test_an_idle_loop_polls_only_as_often_as_a_note_may_come(monkeypatch):
    ports = FakePorts()
    loop = Loop(PassThrough(), ports)

    def wait_s(now_s, state):
        monkeypatch.setattr(loop, "now_s", lambda: now_s)
        ports.state = state
        return loop.step()

    assert wait_s(0, InputState.UNKNOWN) == 0.02
    assert wait_s(1, InputState.UNCONNECTED) == 0.1
    assert wait_s(2, InputState.UNCONNECTED_UNTIL_NOTICE) > 1
    assert [wait_s(now_s, InputState.CONNECTED) for now_s in (3, 3000, 4000)] == [0.002, 0.002, 0.02]
    ports.incoming = [ON]
    assert [wait_s(now_s, InputState.UNKNOWN) for now_s in (5000, 5100, 9000)] == [0.0005, 0.002, 0.02]


def test_a_connection_or_a_stop_wakes_an_unconnected_loop(monkeypatch):
    monkeypatch.setattr("bridge.live.loop.NOTIFIED_POLL_S", 3600)
    ports, asked = FakePorts(), threading.Event()
    ports.input_state = lambda: asked.set() or InputState.UNCONNECTED_UNTIL_NOTICE
    for processor, sent in ((None, []), (PassThrough(), [ON, OFF])):
        asked.clear()
        (loop := Loop(processor, ports)).start()
        assert asked.wait(30)
        ports.incoming = [ON]
        ports.on_change()
        until(lambda loop=loop: loop.last_key)
        loop.stop()
        assert ports.sent == sent
