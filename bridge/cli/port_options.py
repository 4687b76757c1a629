"""The flags of the verbs that use MIDI ports."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from bridge.live.systems import SYSTEMS

Command = TypeVar("Command", bound=Callable[..., Any])

system_flag = click.option(
    "--midi-system",
    type=click.Choice(list(SYSTEMS), case_sensitive=False),
    help="Which one to use, if not the first that works.",
)
from_flag = click.option(
    "--from", "sources", metavar="PORT", multiple=True, help="Also listen to this MIDI port (any part of its name)."
)
to_flag = click.option(
    "--to", "destinations", metavar="PORT", multiple=True, help="Also send to this MIDI port (any part of its name)."
)


def port_flags(command: Command) -> Command:
    """Adds the parameters `sources`, `destinations` and `midi_system`."""
    return from_flag(to_flag(system_flag(command)))
