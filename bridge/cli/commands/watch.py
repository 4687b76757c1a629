"""`espressivo watch`: run the daemon in a terminal."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bridge.cli.options import (
    Number,
    combine_flags,
    daw_start_flag,
    given,
    jobs_flag,
    loop_flag,
    midi_flags,
    out_flag,
    output_flags,
    performance_flags,
    practice_flags,
    sound_flags,
)
from bridge.cli.port_options import port_flags
from bridge.cli.solo_options import clock_flag, keep_flag, latency_flag, lead_flag, rehearsals_flag, thru_flag

if TYPE_CHECKING:
    from bridge.daemon.config import DaemonConfig
    from bridge.daemon.live_config import LiveConfig

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_PORT = click.IntRange(0, 65535)
_LIVE_FLAGS = (
    click.option("--no-ports", is_flag=True, help="Open no MIDI ports."),
    click.option("--accompany", metavar="SCORE", type=_FILE, help="Have the accompanist ready with this score."),
    click.option("--solo", metavar="PART[:STAFF]", help="Your part in that score: its number or name."),
    lead_flag,
    latency_flag,
    keep_flag,
    rehearsals_flag,
    clock_flag,
    thru_flag,
    click.option("--sound", is_flag=True, help="Play the accompaniment on the speakers too."),
    port_flags,
    click.option("--morph-from", "morph_sources", metavar="PORT", multiple=True, help="As --from, for the morpher."),
    click.option("--morph-to", "morph_destinations", metavar="PORT", multiple=True, help="As --to, for the morpher."),
    click.option("--look-ahead", "look_ahead_s", metavar="SECONDS", type=Number(0, 2), help="The morpher's delay."),
    click.option("--osc-port", metavar="N", type=_PORT, help="Let OSC steer the morpher, on 127.0.0.1."),
    click.option("--follow-daw", is_flag=True, help="Play the latest save in time with a DAW's MIDI clock."),
    click.option("--daw-from", "daw_sources", metavar="PORT", multiple=True, help="As --from, for the DAW's clock."),
    click.option("--daw-to", "daw_destinations", metavar="PORT", multiple=True, help="As --to, for what follows it."),
    daw_start_flag,
)


# `service install` takes the same arguments.
watch_arguments = combine_flags(
    click.argument("folders", metavar="[FOLDER]...", nargs=-1, type=_FOLDER),
    click.option("--play", is_flag=True, help="Play each saved score, from the first bar that changed."),
    click.option("--poll", is_flag=True, help="Look for changes every second: for network drives."),
    out_flag,
    jobs_flag,
    performance_flags,
    practice_flags,
    loop_flag,
    output_flags,
    sound_flags,
    midi_flags,
    click.option("--port", type=_PORT, metavar="N", help="The page's port (default: 7745, or any free one)."),
    *_LIVE_FLAGS,
)


def config_from(
    folders: tuple[Path, ...],
    out: Path | None,
    poll: bool,
    play: bool,
    processes: int | None,
    port: int | None,
    **flags: Any,
) -> "DaemonConfig":
    """Build the daemon's configuration from `watch_arguments`, with absolute paths."""
    from bridge.daemon.config import DaemonConfig
    from bridge.render.settings.values import with_absolute_paths

    folders = tuple(folder.resolve() for folder in folders)
    live = _pop_live_config(flags)
    return DaemonConfig(
        folders, with_absolute_paths(given(flags)), out and out.resolve(), poll, play, processes, port, live
    )


def _pop_live_config(flags: dict[str, Any]) -> "LiveConfig":
    """Remove the accompanist's and the morpher's flags from `flags`, and return them as a `LiveConfig`."""
    from bridge.daemon.live_config import FIELDS, live_config_from

    no_ports, live = flags.pop("no_ports"), {name: flags.pop(name) for name in FIELDS if name in flags}
    if no_ports and any(live.values()):
        raise click.UsageError("--no-ports does not go with the flags of the accompanist, the morpher or a DAW")
    live["follow_daw"] = any(live[name] for name in ("follow_daw", "daw_sources", "daw_destinations"))
    if bool(live["accompany"]) != bool(live["solo"]):
        raise click.UsageError("--accompany SCORE and --solo PART go together")
    return live_config_from({**live, "ports": not no_ports})


@click.command("watch")
@click.option("--open", "open_page", is_flag=True, help="Open the page in your browser.")
@watch_arguments
def command(open_page: bool, **arguments: Any) -> None:
    """Render every score that is saved in these folders, until Ctrl-C.

    The files go into a folder espressivo/ beside each score: MIDI first, then audio.
    Flags take precedence over the settings in espressivo.toml.

    It also serves a page to see and steer the music, and opens the accompanist's and the morpher's
    MIDI ports. With no folder, it serves only the page, the ports and the MuseScore plugin.
    """
    from bridge.daemon.service.run import run

    run(config_from(**arguments), open_page=open_page)
