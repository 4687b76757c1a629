"""`espressivo rehearse`: add, list and forget the takes that the accompanist learns from."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from bridge.cli.solo_options import FILE, rehearsals_flag, say, score_argument, solo_flag

if TYPE_CHECKING:
    from bridge.follow.rehearsals import Rehearsals


@click.command("rehearse")
@score_argument
@solo_flag
@click.option("--input", "takes", metavar="TAKE", type=FILE, multiple=True, help="Add this recording of your part.")
@click.option("--list", "listing", is_flag=True, help="Show the stored takes (the default, with nothing else to do).")
@click.option("--forget", metavar="N|all", multiple=True, help="Delete this take, or all of them.")
@rehearsals_flag
def command(
    score: Path, solo: str, takes: tuple[Path, ...], listing: bool, forget: tuple[str, ...], rehearsals: Path | None
) -> None:
    """Teach the accompanist from recorded takes. It learns from the latest five.

    To rehearse live, use `espressivo accompany --keep`.
    """
    from bridge.follow.recorded import solo_onsets
    from bridge.follow.rehearsals import Rehearsals
    from bridge.follow.solo import find_solo
    from bridge.score.read import read_score
    from bridge.takes.take import read_take

    if wrong := [each for each in forget if each != "all" and not each.isdecimal()]:
        raise click.BadParameter(f'"{wrong[0]}" is neither the number of a take nor "all"', param_hint="--forget")
    written = read_score(score)
    part = find_solo(written, solo)
    store = Rehearsals(written, part, rehearsals, say)
    found = [(take, solo_onsets(written, part, read_take(take))) for take in takes]
    if forget:
        gone = store.forget(None if "all" in forget else [int(each) for each in forget])
        say(f"forgot take {', '.join(map(str, gone))}" if gone else "there was nothing to forget")
    for take, onsets in found:
        say(f"{take.name}: {len(onsets)} onsets kept as {store.add(onsets, take.name)}")
    if listing or not (takes or forget):
        _show(store)


def _show(store: "Rehearsals") -> None:
    from bridge.follow.rehearsals import RECENT_TAKES
    from bridge.perform.table import as_text, csv_text

    takes = store.takes()
    rows = [
        (t.number, t.recorded, as_text(t.source), t.onsets, t.fitting, "yes" if t in takes[-RECENT_TAKES:] else "no")
        for t in takes
    ]
    click.echo(csv_text(("take", "recorded", "source", "onsets", "onsets_fitting", "used"), rows), nl=False)
