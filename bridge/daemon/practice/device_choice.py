"""The input and the output that the user has chosen on the page. They are remembered in devices.json."""

import json
import logging
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from bridge.common.errors import EspressivoError
from bridge.common.files import read_text, write_atomically
from bridge.common.system.user_folders import FOLDERS
from bridge.common.versioned_json import DAMAGE_ERRORS, parse_versioned
from bridge.daemon.live_config import LiveConfig
from bridge.live.midi.ports import DEFAULT_NAME

FORMAT, VERSION = "espressivo-devices", 1
MAX_NAME_LETTERS = 500  # JACK's names, the longest, have up to 320
INPUTS, OUTPUTS = ("keyboard", "microphone"), ("speakers", "port")
OWN_INPUT, OWN_OUTPUT = f"{DEFAULT_NAME} In", f"{DEFAULT_NAME} Out"
# Ports that cannot be the soloist's keyboard: our own, loopback ports, and the editor's playback.
NOT_A_KEYBOARD = re.compile(rf"{DEFAULT_NAME}|through|mscore|musescore|loopmidi|\biac\b", re.IGNORECASE)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DeviceChoice:
    """The field names are keys in devices.json and in the HTTP interface.

    Without a name, a sound device is the system's default, and a keyboard or port is what the daemon's flags name. If
    they name none, the keyboard is every keyboard, and the port is "Espressivo Out".
    """

    input: str = "keyboard"
    input_name: str | None = None
    output: str = "speakers"
    output_name: str | None = None
    thru: bool = False  # sound the keyboard's own notes on the output

    @property
    def has_microphone(self) -> bool:
        return self.input == "microphone"


def choice_from(values: Mapping[str, Any], base: DeviceChoice) -> DeviceChoice:
    """Return `base` with the fields in `values` replaced. Raise ValueError if one is wrong."""
    changes = {name: values[name] for name in asdict(base) if name in values}
    for field, kinds in (("input", INPUTS), ("output", OUTPUTS)):
        if field in changes:
            if changes[field] not in kinds:
                raise ValueError(f"{field} must be {' or '.join(kinds)}")
            changes.setdefault(f"{field}_name", None)
        name = changes.get(f"{field}_name")
        if name is not None and not (isinstance(name, str) and name.strip() and len(name) <= MAX_NAME_LETTERS):
            raise ValueError(f"{field}_name must be a device's name or null")
    if not isinstance(changes.get("thru", False), bool):
        raise ValueError("thru must be true or false")
    return replace(base, **changes)


def devices_file() -> Path:
    return FOLDERS.user_config_path / "devices.json"


def read_devices(path: Path) -> DeviceChoice:
    try:
        return choice_from(parse_versioned(read_text(path), path, VERSION, FORMAT), DeviceChoice())
    except DAMAGE_ERRORS:
        raise EspressivoError("the file is damaged; choose your devices again on the page", path) from None


def write_devices(path: Path, choice: DeviceChoice) -> None:
    write_atomically(path, json.dumps({"format": FORMAT, "version": VERSION, **asdict(choice)}, indent=2) + "\n")


def first_choice(config: LiveConfig) -> DeviceChoice:
    """Return the choice that a daemon starts with: the remembered one, except where its flags say otherwise."""
    choice, path = DeviceChoice(), devices_file()
    try:
        choice = read_devices(path) if path.exists() else choice
    except EspressivoError as error:
        _log.warning("%s", error)
    if config.sources:
        choice = replace(choice, input="keyboard", input_name=None)
    if config.destinations or config.sound:
        choice = replace(choice, output="port" if config.destinations else "speakers", output_name=None)
    return replace(choice, thru=True) if config.thru else choice
