"""List the keyboards, microphones, speakers and ports that the user can choose."""

from typing import Any

from bridge.common.errors import EspressivoError
from bridge.daemon.live_config import LiveConfig
from bridge.daemon.practice.device_choice import OWN_INPUT, OWN_OUTPUT
from bridge.live.audio.devices import present_devices
from bridge.live.midi.ports import DEFAULT_NAME, list_ports

NO_PORTS = "the daemon was started with --no-ports"


def device_list(config: LiveConfig) -> dict[str, Any]:
    """Return the devices' names by kind, and in `no_midi` and `no_sound` any reason why a kind cannot be used."""
    found: dict[str, Any] = {"keyboards": [], "ports": [], "microphones": [], "speakers": []}
    found |= {"no_midi": None if config.ports else NO_PORTS, "no_sound": None}
    try:
        if config.ports:
            ports = list_ports(config.midi_system, lasting=True)
            found["keyboards"] = _with_own(ports.sources, OWN_INPUT, ports.has_virtual_ports)
            found["ports"] = _with_own(ports.destinations, OWN_OUTPUT, ports.has_virtual_ports)
    except EspressivoError as error:
        found["no_midi"] = str(error)
    try:
        sound = present_devices()
        # Under JACK, our own open stream is listed as a device.
        found["microphones"], found["speakers"] = (
            [name for name in sound[way] if not name.startswith("PortAudio")] for way in ("input", "output")
        )
    except EspressivoError as error:
        found["no_sound"] = error.cause.partition("; `")[0]  # the advice after it is for the command line
    return found


def _with_own(names: list[str], own: str, is_virtual: bool) -> list[str]:
    """Leave out Espressivo's ports, except `own` at the end: the virtual port, or the loopback port of that name."""
    return [name for name in names if DEFAULT_NAME not in name] + [own] * (is_virtual or own in names)
