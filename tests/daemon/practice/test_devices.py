"""The daemon's devices and takes over HTTP, on stand-ins for Windows' MIDI and sound."""

import sys
import threading
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from bridge.common.errors import EspressivoError
from bridge.daemon.live_config import LiveConfig
from bridge.daemon.live_ports import LivePorts
from bridge.daemon.practice import connections, take_store
from bridge.daemon.practice.device_choice import DeviceChoice, devices_file, first_choice, read_devices, write_devices
from bridge.daemon.web.server import serve
from bridge.live.audio import devices, level_meter, soundcard
from bridge.live.midi import ports
from bridge.score.read import read_score
from tests.daemon.client import Client
from tests.follow.playing import events_of, left_sounding, parts, played, tune
from tests.live.midi.rtmidi_stand_in import StandInComputer
from tests.support.notation import write_score
from tests.support.paths import FORMATS
from tests.support.waiting import until


class StandInSoundError(Exception):
    pass


class StandInMicrophone:
    """A stream that delivers `card.sample` on its first channel, for as long as the device is plugged in."""

    def __init__(self, card, callback, samplerate, blocksize, channels, **_):
        if card.busy:
            raise StandInSoundError("Error opening Stream: Device unavailable")
        self.samplerate, self.latency, self.closed = samplerate, 0.02, threading.Event()
        card.streams.append(self)

        def deliver():
            while not self.closed.wait(0.02) and "Mic" in card.plugged:
                out = [np.zeros((blocksize, 2), np.float32)] * isinstance(channels, list)
                callback(np.tile(np.float32([card.sample, 0]), (blocksize, 1)), *out, blocksize, None, None)

        self.start = threading.Thread(target=deliver, daemon=True).start

    def close(self, ignore_errors):
        self.closed.set()


@pytest.fixture
def card(monkeypatch):
    """A stand-in for sounddevice. Like PortAudio, it sees only the devices that were there when it started."""

    def listing(index, name):
        channels = {"max_input_channels": 2 * (name == "Mic"), "max_output_channels": 2 * (name != "Mic")}
        return {"index": index, "name": name, "hostapi": 0, "default_samplerate": 48000.0, **channels}

    card = SimpleNamespace(plugged=["Speakers"], seen=["Speakers"], busy=False, sample=0.1, streams=[])
    vars(card).update(
        PortAudioError=StandInSoundError,
        default=SimpleNamespace(device={"input": 1, "output": 0}),
        query_hostapis=lambda: [{"name": "Core Audio"}],
        query_devices=lambda: [listing(*each) for each in enumerate(card.seen)],
        _initialize=lambda: setattr(card, "seen", card.plugged[:]),
        _terminate=lambda: setattr(card, "seen", None),
        **dict.fromkeys(("InputStream", "Stream"), lambda **settings: StandInMicrophone(card, **settings)),
    )
    monkeypatch.setitem(sys.modules, "sounddevice", card)
    monkeypatch.setattr(devices._PortAudioUse, "stopped", False)
    monkeypatch.setattr(devices._PortAudioUse, "streams", 0)
    monkeypatch.setattr(devices, "_listed_by_child", lambda: (devices.known_devices(), devices.stop_portaudio())[0])
    return card


def test_the_list_of_devices_survives_portaudio_aborting_as_it_stops(tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text(
        "import atexit, os\n"
        "atexit.register(os._exit, 134)\n"
        "query_hostapis = lambda: [{'name': 'JACK'}]\n"
        "query_devices = lambda: [dict(name='Fl\\xfcgel', hostapi=0, max_input_channels=0, max_output_channels=2)]\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(devices._PortAudioUse, "streams", 0)
    assert devices.present_devices() == {"input": [], "output": ["Flügel"]}
    (tmp_path / "sounddevice.py").write_text("raise OSError")
    with pytest.raises(EspressivoError, match="need the PortAudio library"):
        devices.present_devices()
    (tmp_path / "sounddevice.py").write_text("import os; os._exit(134)")
    with pytest.raises(EspressivoError, match="PortAudio failed while it listed"):
        devices.present_devices()


@pytest.fixture
def room(card, start, folder, monkeypatch):
    """A daemon on a computer with no virtual ports, no loopback ports and, at first, no keyboard or microphone."""
    midi = StandInComputer("WINDOWS_MM", "loopMIDI")
    monkeypatch.setitem(sys.modules, "rtmidi", midi.module("rtmidi"))
    monkeypatch.setenv("ESPRESSIVO_MIDI", "windows")
    monkeypatch.setenv("ESPRESSIVO_MIDI_BINDING", "rtmidi")
    monkeypatch.setattr(ports, "RECONNECT_EVERY_S", 0)
    monkeypatch.setattr(connections, "CHECK_EVERY_S", 0.02)
    score = write_score(folder / "duet.musicxml", *parts(tune(4), ["C2:4"] * 4))
    daemon = start({"audio": False, "soundfont": "builtin", "literal": True})
    with ExitStack() as stack:
        client = Client(
            stack.enter_context(serve(daemon, stack.enter_context(LivePorts(daemon, LiveConfig())), port=0))
        )
        choices = {"score": client.listed(score)["id"], "solo": "1", "devices": True}
        yield SimpleNamespace(
            midi=midi,
            client=client,
            score=score,
            practise=lambda status=200, **more: client.put("/accompanist", status, **choices | more),
            says=lambda text: until(lambda: text in (client.get("/accompanist")["problem"] or "nothing")),
        )


def test_a_keyboard_comes_and_goes_and_its_takes_are_kept_and_saved(room, folder, monkeypatch):
    midi, client = room.midi, room.client
    monkeypatch.setattr(take_store, "KEPT_TAKES", 2)
    assert "loopMIDI" in client.get("/accompanist")["unavailable"]
    assert client.get("/devices")["ports"] == ["loopMIDI"]
    client.put("/devices", output="port", output_name="loopMIDI", thru=True)
    assert "no MIDI keyboard is connected" in room.practise()["problem"]
    midi.in_use.add(("Piano", True))
    midi.plug("Piano")
    room.says("in use by another program")
    midi.in_use.remove(("Piano", True))
    room.says("nothing")

    def play_a_take(velocity):
        keys = [data for _, data in events_of(played(read_score(room.score), end=4, velocity=velocity))]
        midi.played["Piano"].extend(keys[:-1])
        until(lambda: not midi.played["Piano"] and keys[-2][1:] in [data[1:] for data in midi.heard["loopMIDI"]])

    play_a_take(80)
    assert left_sounding(midi.heard["loopMIDI"])
    midi.unplug("Piano")
    room.says('the keyboard "Piano" is not connected')
    until(lambda: not left_sounding(midi.heard["loopMIDI"]))
    midi.plug("Piano")
    room.says("nothing")
    for number in (1, 2, 3):
        client.call("POST", "/accompanist/start")
        until(lambda number=number: client.get("/accompanist")["last_take"] == number)
        play_a_take(80 + number)
    client.call("DELETE", "/accompanist")
    assert not midi.in_use and not left_sounding(midi.heard["loopMIDI"])
    until(lambda: [take["number"] for take in client.get("/takes")["takes"]] == [3, 4])
    client.get("/takes/1", 404)

    first = [Path(each) for each in client.call("POST", "/takes/4/save")["saved"]]
    assert [(each.parent, each.suffix) for each in first] == [
        (folder / "espressivo/takes", end) for end in (".wav", ".mid")
    ]
    assert client.call("POST", "/takes/4/save")["saved"] == list(map(str, first))
    first[0].unlink()
    first[1].write_text("the user's own")
    assert all("(2)" in each for each in client.call("POST", "/takes/4/save")["saved"])
    assert first[1].read_text() == "the user's own" and len(list(first[1].parent.iterdir())) == 3
    assert [each["name"] for each in client.get("/scores")["scores"]] == ["duet.musicxml"]


def test_the_microphone_is_open_only_while_it_is_wanted_and_each_fault_has_its_message(room, card, monkeypatch):
    client = room.client

    def is_open():
        return any(not stream.closed.is_set() for stream in card.streams)

    client.put("/devices", input="microphone", input_name="Mic")
    assert 'the microphone "Mic" is unplugged' in room.practise(422)["error"]
    card.plugged.append("Mic")
    assert client.get("/devices")["microphones"] == ["Mic"] and not card.streams
    card.busy = True
    assert "another program is using it" in room.practise(422)["error"]
    card.busy = False
    assert "there is no part" in room.practise(422, solo="Oboe")["error"] and not is_open()

    assert room.practise()["microphone"] and is_open()
    until(lambda: client.get("/devices/level")["level"] == 0.667)
    monkeypatch.setattr(level_meter, "OVERLOAD_SHOWN_S", 0.05)
    monkeypatch.setattr(level_meter, "LATER_SILENT_S", 0.1)
    for card.sample, message in ((1.0, "overloaded"), (0.0, "silent"), (0.1, "nothing")):
        room.says(message)
    client.put("/devices", input="keyboard")
    assert not is_open() and card.seen is None and client.get("/accompanist")["state"] == "off"

    client.put("/devices", input="microphone", output="port", output_name="loopMIDI")
    room.practise()
    with monkeypatch.context() as patch:
        patch.setattr(connections, "UNWATCHED_S", 0.0)
        room.says("because the page was closed")
    until(lambda: not is_open())
    room.practise()
    monkeypatch.setattr(soundcard, "STALL_S", 0.2)
    card.plugged.remove("Mic")
    room.says("is it still plugged in?")
    until(lambda: not is_open() and client.get("/devices")["microphones"] == [])
    assert client.call("DELETE", "/accompanist")["problem"] is None
    for wrong in ({"input": "kazoo"}, {"output_name": 3}, {"thru": "yes"}):
        client.put("/devices", 400, **wrong)


def test_the_choice_is_remembered_unless_flags_say_otherwise(caplog):
    stored = DeviceChoice("microphone", "Scarlett 2i2 USB", "port", "FLUID Synth", True)
    assert read_devices(FORMATS / "devices-1.json") == stored
    write_devices(devices_file(), stored)
    assert first_choice(LiveConfig()) == stored
    assert first_choice(LiveConfig(sources=("keys",), sound=True)) == DeviceChoice(thru=True)
    devices_file().write_text('{"format": "espressivo-devices", "version": 2}')
    with pytest.raises(EspressivoError, match="newer"):
        read_devices(devices_file())
    devices_file().write_text("[")
    assert first_choice(LiveConfig()) == DeviceChoice() and "damaged" in caplog.text
