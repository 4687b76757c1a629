"""Find sound devices by name or number. PortAudio lists each device once for every host API that reaches it."""

import atexit
import ctypes
import json
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any, Literal

from bridge.common.errors import EspressivoError
from bridge.common.files import folded
from bridge.common.system.current import this_system
from bridge.live.stop_signals import ignore_caught_signals, stop_signals_blocked

MME_NAME_LETTERS = 31  # Windows' oldest host API cuts names off here
LISTING_S = 30.0  # the longest wait for the list of devices
_LISTER = (sys.executable, "-P", "-m", "bridge.live.audio.print_devices")
_NO_DEVICE_ADVICE: dict["Direction", str] = {
    "input": "--input takes a recording",
    "output": "`espressivo render` writes an audio file, and --to plays to a MIDI port",
}

Device = int | str | None  # a number or part of a name; None for the system's default
Direction = Literal["input", "output"]
Listing = dict[str, Any]  # PortAudio's description of a device under one host API, whose name is added as "api"


class _PortAudioUse:
    """Who is using PortAudio. It lists the devices only as it starts, and must not be stopped under an open stream."""

    lock = threading.RLock()
    streams = 0
    stopped = False
    abandoned = False  # a lost stream could not be closed, so PortAudio can never be started afresh


def sounddevice_module() -> ModuleType:
    """Import and return `sounddevice`. Raises EspressivoError if PortAudio is missing or cannot start."""
    advice = _NO_DEVICE_ADVICE["output"]
    try:
        with _PortAudioUse.lock, stop_signals_blocked():  # starting it starts the threads of a JACK client
            import sounddevice

            if _PortAudioUse.stopped:
                sounddevice._initialize()
                _PortAudioUse.stopped = False
    except OSError as error:
        raise EspressivoError(
            f"sound devices need the PortAudio library (Debian, Ubuntu: apt install libportaudio2); {advice}"
        ) from error
    except Exception as error:  # PortAudioError cannot be named here, since the import failed
        raise EspressivoError(f"PortAudio cannot start: {error}; {advice}") from error
    atexit.unregister(ignore_caught_signals)
    atexit.register(ignore_caught_signals)  # runs before sounddevice closes PortAudio
    this_system().prepare_sound_thread()
    return sounddevice


@contextmanager
def opening_stream() -> Iterator[None]:
    """Find a device and open a stream within this block. If that succeeds, call `stream_closed` after closing it."""
    with _PortAudioUse.lock:
        try:
            yield
        except EspressivoError as error:
            if _PortAudioUse.abandoned and _PortAudioUse.streams:
                raise EspressivoError("a sound device was lost earlier; restart Espressivo to use it again") from error
            raise
        _PortAudioUse.streams += 1


def stream_closed() -> None:
    with _PortAudioUse.lock:
        _PortAudioUse.streams -= 1


def stream_abandoned() -> None:
    """Leave PortAudio running to the end, because stopping it would wait for ever for a stream that cannot close."""
    sounddevice, _PortAudioUse.abandoned = sounddevice_module(), True
    atexit.unregister(sounddevice._exit_handler)
    ctypes.CDLL(sounddevice._libname)  # keep the library loaded: its threads still run, and would crash the exit


def stop_portaudio() -> None:
    """Stop PortAudio unless a stream is open. It then costs nothing, and its next use finds any new devices."""
    with _PortAudioUse.lock, stop_signals_blocked():
        sounddevice = sys.modules.get("sounddevice")
        if sounddevice and not (_PortAudioUse.streams or _PortAudioUse.stopped):
            _PortAudioUse.stopped = True
            with suppress(sounddevice.PortAudioError):
                sounddevice._terminate()


def present_devices() -> dict[Direction, list[str]]:
    """Return the names of the devices that are plugged in. While a stream is open, they are those from before it."""
    with _PortAudioUse.lock:
        stop_portaudio()
        return known_devices() if _PortAudioUse.streams else _listed_by_child()


def known_devices() -> dict[Direction, list[str]]:
    """Return the names of the devices that PortAudio found as it started."""
    return {way: list(dict.fromkeys(best["name"] for best, *_ in _devices(way))) for way in _NO_DEVICE_ADVICE}


def _listed_by_child() -> dict[Direction, list[str]]:
    """Start PortAudio in another process, because on JACK it now and then aborts its process as it stops."""
    try:
        options = this_system().converter_options()
        child = subprocess.run(_LISTER, stdin=subprocess.DEVNULL, capture_output=True, timeout=LISTING_S, **options)
        answer = json.loads(child.stdout.splitlines()[-1])
    except (OSError, subprocess.TimeoutExpired, IndexError, ValueError) as error:
        raise EspressivoError("PortAudio failed while it listed the sound devices; try again") from error
    if "error" in answer:
        raise EspressivoError(answer["error"])
    return {way: answer[way] for way in _NO_DEVICE_ADVICE}


def device_names(direction: Direction) -> list[str]:
    """Return the number and name of each sound device, once, under its best host API."""
    return [f"{best['index']} {best['name']}" for best, *_ in _devices(direction)]


def find_device(device: Device, direction: Direction) -> list[Listing]:
    """Return one device's listings, best host API first. If there is no match, the error lists the devices.

    A number, or a name followed by a host API, gives only that listing.
    """
    devices = _devices(direction)
    if device is None:
        default = sounddevice_module().default.device[direction]
        found = [listings for listings in devices if any(each["index"] == default for each in listings)]
    elif isinstance(device, int) or device.isdecimal():
        found = [[each] for listings in devices for each in listings if each["index"] == int(device)]
    else:
        found = _named(folded(device), devices)
    if len(found) == 1:
        return found[0]
    if not devices:
        raise EspressivoError(f"there is no sound {direction} device; {_NO_DEVICE_ADVICE[direction]}")
    problem = (
        f"no sound {direction} is the default" if device is None else f"'{device}' does not name one sound {direction}"
    )
    raise EspressivoError(f"{problem}; the {direction}s are: {'; '.join(device_names(direction))}")


def is_wasapi(listing: Listing) -> bool:
    return "WASAPI" in listing["api"]


def host_settings(listing: Listing) -> Any:
    """Return a stream's `extra_settings`. WASAPI refuses any rate but the device's own, unless asked to convert."""
    return sounddevice_module().WasapiSettings(auto_convert=True) if is_wasapi(listing) else None


def _devices(direction: Direction) -> list[list[Listing]]:
    """Return each device's listings, best host API first."""
    with _PortAudioUse.lock:
        sounddevice, preferred = sounddevice_module(), this_system().preferred_sound_api
        apis = [api["name"] for api in sounddevice.query_hostapis()]
        listings = [{**each, "api": apis[each["hostapi"]]} for each in sounddevice.query_devices()]
    devices: list[list[Listing]] = []
    for listing in sorted(listings, key=lambda each: each["api"] != preferred):
        if listing[f"max_{direction}_channels"]:
            if same := next((known for known in devices if _is_another_listing(listing, known)), None):
                same.append(listing)
            else:
                devices.append([listing])
    return devices


def _is_another_listing(listing: Listing, known: list[Listing]) -> bool:
    """Return whether a listing is of a known device. Two of one name under one host API are two devices."""
    name, full_name = listing["name"], known[0]["name"]
    same_name = name == full_name or (listing["api"] == "MME" and name == full_name[:MME_NAME_LETTERS])
    return same_name and all(each["api"] != listing["api"] for each in known)


def _named(query: str, devices: list[list[Listing]]) -> list[list[Listing]]:
    """Return the devices that a query names. A whole name beats a part, and the preferred host API beats others."""

    def has_words(text: str) -> bool:
        rest = folded(text)
        for word in query.split():
            _, found, rest = rest.partition(word)
            if not found:
                return False
        return True

    found = [listings for listings in devices if any(folded(each["name"]) == query for each in listings)]
    found = found or [listings for listings in devices if has_words(listings[0]["name"])]
    if not found:
        return [[each] for listings in devices for each in listings if has_words(f"{each['name']}, {each['api']}")]
    # Kernel streaming lists the same hardware again, under its driver's names.
    return [listings for listings in found if listings[0]["api"] == this_system().preferred_sound_api] or found
