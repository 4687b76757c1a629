"""`espressivo watch`: the daemon, in a terminal."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bridge.cli.options import Command, given, midi_flags, output_flags, performance_flags, sound_flags

if TYPE_CHECKING:
    from bridge.daemon.request import Request

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


def watch_arguments(command: Command) -> Command:
    """Shared with `service install`."""
    for decorate in reversed(
        (
            click.argument("folders", metavar="FOLDER...", nargs=-1, required=True, type=_FOLDER),
            click.option("--play", is_flag=True, help="Sound each save, from the first bar that changed."),
            click.option("--poll", is_flag=True, help="Look for changes every second: for network drives."),
            click.option(
                "--out", type=click.Path(file_okay=False, path_type=Path), metavar="DIR", help="Where to write."
            ),
            click.option(
                "--jobs",
                "processes",
                type=click.IntRange(1),
                metavar="N",
                help="Scores at a time (default: all cores).",
            ),
            performance_flags,
            output_flags,
            sound_flags,
            midi_flags,
        )
    ):
        command = decorate(command)
    return command


def request_from(
    folders: tuple[Path, ...], out: Path | None, poll: bool, play: bool, processes: int | None, **flags: Any
) -> "Request":
    from bridge.daemon.request import Request
    from bridge.render.setting_values import anchored_flags

    folders = tuple(folder.resolve() for folder in folders)
    return Request(folders, anchored_flags(given(flags)), out and out.resolve(), poll, play, processes)


@click.command("watch")
@watch_arguments
def command(**arguments: Any) -> None:
    """Render every score that is saved in these folders, until Ctrl-C.

    The files go into a folder espressivo/ beside each score: MIDI first, then audio.
    Flags take precedence over the settings in espressivo.toml.
    """
    from bridge.daemon.run import run

    run(request_from(**arguments))
