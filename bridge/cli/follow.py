"""`espressivo follow`: where in the score a player is."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bridge.cli.port_options import from_flag, system_flag
from bridge.cli.solo_options import FILE, from_bar_flag, performed, refuse_overwriting, say, score_argument, write_log

if TYPE_CHECKING:
    from bridge.takes.events import Machine


@click.command("follow")
@score_argument
@click.option("--input", "take", metavar="TAKE", type=FILE, help="Follow this recording, in place of a port.")
@click.option("--log", metavar="CSV", type=FILE, help="Write the positions here, in place of standard output.")
@click.option("--solo", metavar="PART[:STAFF]", help="What is played, if not all of the score.")
@from_bar_flag
@from_flag
@system_flag
def command(
    score: Path, take: Path | None, log: Path | None, solo: str | None, from_bar: str | None, **ports: Any
) -> None:
    """Report where in the score a player is, as a row of CSV for each note.

    Without --input, it listens on the MIDI port "Espressivo Follow In" until Ctrl-C.
    """
    from bridge.follow.logs import POSITION_COLUMNS, position_row
    from bridge.follow.solo import find_solo
    from bridge.follow.tracker import Tracker
    from bridge.perform.table import csv_text

    refuse_overwriting([score, take], [log])
    performance, _ = performed(score, {})
    written, rows = performance.score, []

    def report(time_s: float, row: int | None) -> None:
        fields = position_row(written, time_s, row)
        if take or log:
            rows.append(fields)
        else:
            click.echo(csv_text([str(field) for field in fields], []), nl=False)

    from_quarter = 0.0 if from_bar is None else written.find_bar(from_bar).quarter
    tracker = Tracker(performance, find_solo(written, solo) if solo else None, report, from_quarter)
    if take:
        _follow_file(tracker, take)
    else:
        _follow_port(tracker, None if log else csv_text(POSITION_COLUMNS, []), **ports)
    if take or log:
        write_log(log, csv_text(POSITION_COLUMNS, rows))


def _follow_file(tracker: "Machine", take: Path) -> None:
    from bridge.takes.simulation import simulate
    from bridge.takes.take import read_take

    simulate(tracker, read_take(take, allow_empty=True).events)


def _follow_port(tracker: "Machine", heading: str | None, sources: tuple[str, ...], midi_system: str | None) -> None:
    from bridge.live.loop import Loop
    from bridge.live.ports import Ports

    with Ports("Espressivo Follow", sources, sends=False, system=midi_system) as ports:
        say(f"listening on {', '.join(ports.inputs)}. Ctrl-C stops.")
        click.echo(heading, nl=False)
        Loop(tracker, ports).run()
