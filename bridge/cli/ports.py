"""`espressivo ports`."""

import click

from bridge.cli.port_options import system_flag
from bridge.live.ports import list_ports


@click.command("ports")
@system_flag
def command(midi_system: str | None) -> None:
    """List the MIDI ports. Any part of a name will do for --from and --to."""
    listing = list_ports(midi_system)
    click.echo(f"MIDI system: {listing.system}")
    for heading, names in (("Sources (--from)", listing.sources), ("Destinations (--to)", listing.destinations)):
        click.echo(f"{heading}:")
        for name in names or ["(none)"]:
            click.echo(f"  {name}")
