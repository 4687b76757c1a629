"""Tests of ports with no MIDI system, and on Windows and macOS with stand-ins for both bindings."""

import sys
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.util import find_spec

import pytest
from click.testing import CliRunner

from bridge.cli.main import espressivo as commands
from bridge.common.errors import EspressivoError
from bridge.daemon.daemon import Daemon
from bridge.daemon.live_config import LiveConfig
from bridge.daemon.live_ports import LivePorts
from bridge.live import loop
from bridge.live.audio import speakers
from bridge.live.midi import ports
from bridge.live.midi.bindings import QUEUE_MESSAGES
from bridge.live.midi.systems import coremidi
from tests.follow.playing import parts, tune
from tests.live.midi.rtmidi_stand_in import StandInComputer
from tests.support.notation import write_score
from tests.support.waiting import until

BINDINGS = ("rtmidi", "supriya_midi")
ON, OFF = b"\x90\x3c\x50", b"\x80\x3c\x40"


@pytest.fixture(params=BINDINGS)
def computer(request, monkeypatch):
    """Return a function that makes a computer with these devices, on which only one binding is installed."""

    def make(api_name, *devices):
        made = StandInComputer(api_name, *devices)
        for name in BINDINGS:
            monkeypatch.setitem(sys.modules, name, made.module(name) if name == request.param else None)
        return made

    monkeypatch.delenv("ESPRESSIVO_MIDI", raising=False)
    monkeypatch.delenv("ESPRESSIVO_MIDI_BINDING", raising=False)
    monkeypatch.setattr(ports, "RECONNECT_EVERY_S", 0)
    monkeypatch.setattr(coremidi, "_run_loop_thread", cache(coremidi._RunLoopThread))
    return make


@pytest.fixture
def score(tmp_path):
    return write_score(tmp_path / "piece.musicxml", *parts(tune(2), ["C2:4"] * 2))


@pytest.mark.skipif(sys.platform != "linux", reason="the advice is for Linux")
@pytest.mark.parametrize("binding", [name for name in BINDINGS if find_spec(name)])
def test_a_missing_jack_is_reported_in_one_line_with_the_route_for_pipewire(espressivo, monkeypatch, binding):
    monkeypatch.setenv("JACK_DEFAULT_SERVER", "espressivo-test-absent")
    monkeypatch.setenv("ESPRESSIVO_MIDI_BINDING", binding)
    [line] = espressivo("ports", "--midi-system", "jack", status=1).stderr.splitlines()
    assert "MIDI ports are not available" in line
    assert "with PipeWire, use --midi-system alsa" in line


def test_without_a_binding_the_message_says_what_to_install(monkeypatch):
    for name in BINDINGS:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(EspressivoError, match="pip install supriya-midi"):
        ports.list_ports()


def test_windows_without_loopback_ports_says_how_to_get_those_that_are_needed(computer):
    computer("WINDOWS_MM", "Piano")
    with pytest.raises(EspressivoError, match=r'loopMIDI.*"Espressivo In" and "Espressivo Out"'):
        ports.Ports()
    with pytest.raises(EspressivoError, match=r'loopMIDI.* a port named "Espressivo Out",'):
        ports.Ports(sources=["piano"])


def test_windows_uses_loopback_ports_and_resends_releases_and_programs_on_reconnecting(computer):
    windows = computer("WINDOWS_MM", "Espressivo In", "Espressivo Out")
    with ports.Ports(say=lambda _: None) as opened:
        assert (opened.inputs, opened.outputs) == (["Espressivo In 0"], ["Espressivo Out 1"])
        opened.send(b"\xc0\x28")
        opened.send(ON)
        windows.unplug("Espressivo Out")
        opened.reconnect()
        opened.send(OFF)
        windows.plug("Espressivo Out")
        opened.reconnect()
    assert windows.heard["Espressivo Out"] == [b"\xc0\x28", ON, OFF, b"\xc0\x28"]


@pytest.mark.parametrize("verb", ["accompany", "morph"])
def test_on_windows_the_speakers_need_no_output_port(computer, score, monkeypatch, verb):
    computer("WINDOWS_MM", "Piano")
    monkeypatch.setattr(speakers.SynthOutput, "__init__", lambda *_: None)
    monkeypatch.setattr(speakers.SynthOutput, "__exit__", lambda *_: None)
    monkeypatch.setattr(speakers.SynthOutput, "send", lambda *_: None)
    monkeypatch.setattr(speakers.SynthOutput, "assign", lambda *_: None, raising=False)
    monkeypatch.setattr(loop.Loop, "run", loop.Loop.step)
    flags = [str(score), "--solo", "1", "--literal"] if verb == "accompany" else ["--intention", "soft", "--no-osc"]
    result = CliRunner().invoke(commands, [verb, *flags, "--from", "piano", "--sound"], catch_exceptions=False)
    assert "listening on Piano 0; playing on the speakers" in result.output


def test_on_windows_the_daemon_accompanies_without_the_morph_ports(computer, score):
    windows = computer("WINDOWS_MM", "Piano", "Synth")
    config = LiveConfig(sources=("piano",), destinations=("synth",), thru=True)
    with Daemon([], {"literal": True}) as daemon, LivePorts(daemon, config) as live_ports:
        live_ports.accompany(config.accompanist_options(score, "1"))
        windows.played["Piano"].append(ON)
        until(lambda: any(data[1:] == ON[1:] for data in windows.heard["Synth"]))
        assert live_ports.morpher is None
        assert "Espressivo Morph In" in live_ports.morpher_unavailable_reason


@pytest.mark.parametrize(("device", "sources"), [("Piano", ["piano"]), ("Espressivo In", [])])
def test_on_windows_a_port_that_another_program_holds_is_reported_and_awaited(computer, device, sources):
    windows, said = computer("WINDOWS_MM", device), []
    windows.in_use.add((device, True))
    with pytest.raises(EspressivoError, match=f'^the MIDI port "{device} 0" is in use by another program'):
        ports.Ports(sources=sources, sends=False)
    with ports.Ports(sources=sources, sends=False, wait_for_ports=True, say=said.append) as opened:
        opened.reconnect()
        windows.in_use.clear()
        opened.reconnect()
    assert "in use" in said[0]
    assert said[1:] == [f'connected to "{device} 0"']


def test_on_windows_a_port_is_kept_and_found_again_when_its_index_shifts(computer):
    windows, said = computer("WINDOWS_MM", "Pads", "Piano 88", "Piano 61"), []
    with ports.Ports(sources=["Piano 88 1"], sends=False, say=said.append) as opened:
        windows.unplug("Pads")
        windows.played["Piano 88"].append(ON)
        assert (opened.reconnect(), opened.receive(), said) == (False, [ON], [])
        windows.unplug("Piano 88")
        assert opened.reconnect()
        windows.plug("Pads")
        windows.plug("Piano 88")
        opened.reconnect()
        assert opened.inputs == ["Piano 88 2"]


@pytest.mark.parametrize("api_name", ["WINDOWS_MM", "MACOSX_CORE"])
def test_names_outside_ascii_are_listed_and_matched(computer, api_name):
    name = unicodedata.normalize("NFD", "Flügel ピアノ")
    computer(api_name, name)
    assert ports.list_ports().sources[0].startswith(name)
    with ports.Ports(sources=["FLÜGEL ピ"], sends=False) as opened:
        assert opened.inputs[-1].startswith(name)


def test_on_macos_devices_are_noticed_from_any_thread(computer):
    mac = computer("MACOSX_CORE")
    with (
        ports.Ports(sources=["piano"], wait_for_ports=True, say=lambda _: None) as opened,
        ThreadPoolExecutor(1) as live_thread,
    ):
        mac.plug("Piano")
        live_thread.submit(opened.reconnect).result()
        assert opened.inputs == ["Espressivo In", "Piano"]
        mac.unplug("Piano")
        assert live_thread.submit(opened.reconnect).result()
    mac.plug("Organ")
    until(lambda: not mac.notifications, timeout_s=10)  # they are handled even while no port is open


def test_a_full_input_queue_is_reported(computer):
    windows, said = computer("WINDOWS_MM", "Piano", "Organ"), []
    with ports.Ports(sources=["piano"], destinations=["organ"], say=said.append) as opened:
        for count, warnings in ((QUEUE_MESSAGES - 2, 0), (QUEUE_MESSAGES - 1, 1)):
            windows.played["Piano"].extend([ON] * count)
            while opened.receive():
                opened.reconnect()
            assert len(said) == warnings
        assert "may have been lost" in said[0]
