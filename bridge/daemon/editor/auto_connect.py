"""Connect the accompanist to the user's keyboards and speakers, unless flags have chosen its ports."""

from dataclasses import replace
from weakref import WeakKeyDictionary

from bridge.daemon.live_config import LiveConfig
from bridge.daemon.live_ports import LivePorts
from bridge.daemon.practice.device_choice import NOT_A_KEYBOARD
from bridge.live.midi.ports import DEFAULT_NAME, list_ports

_original_configs: WeakKeyDictionary[LivePorts, LiveConfig] = WeakKeyDictionary()


def connect(live_ports: LivePorts, speakers: bool) -> None:
    """Connect the accompanist to every keyboard and to the speakers, wherever the flags name no port.

    If `speakers` is false, restore the connections that the daemon was started with.
    """
    config = _original_configs.setdefault(live_ports, live_ports.config)
    if speakers and config.ports:
        keyboards = [name for name in list_ports(config.midi_system).sources if not NOT_A_KEYBOARD.search(name)]
        config = replace(
            config, sources=config.sources or tuple(keyboards), sound=config.sound or not config.destinations
        )
    live_ports.reconfigure(config)


def describe_connections(config: LiveConfig) -> str:
    """Return a sentence that tells the user what the accompanist is connected to."""
    inputs = ", ".join(config.sources) or f'the MIDI port "{DEFAULT_NAME} In"'
    outputs = ", ".join(["the speakers"] * config.sound + list(config.destinations))
    default_output = f'the MIDI port "{DEFAULT_NAME} Out"'
    return f"It listens to {inputs}, and plays on {outputs or default_output}."
