"""What the routes work with."""

from dataclasses import dataclass
from pathlib import Path

from flask import current_app

from bridge.daemon.daemon import Daemon
from bridge.daemon.stage import Stage
from bridge.daemon.studio.studio import Studio
from bridge.daemon.web.access import Address
from bridge.daemon.web.shelf import Shelf

KEY = "espressivo"


@dataclass(frozen=True)
class Services:
    address: Address
    daemon: Daemon
    live: Stage
    studio: Studio
    shelf: Shelf
    scratch: Path  # private, and removed on exit


def services() -> Services:
    return current_app.extensions[KEY]
