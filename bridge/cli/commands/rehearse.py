"""`espressivo rehearse`: add, list and forget the takes that the accompanist learns from."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bridge.cli.options import FILE, given, option_flag, score_argument
from bridge.cli.shared import is_audio_file, say
from bridge.cli.solo_options import input_device_flag, mic_flag, rehearsals_flag, solo_flag

if TYPE_CHECKING:
    from bridge.follow.solo import Solo
    from bridge.follow.timing.rehearsals import Rehearsals
    from bridge.score.model import Score

COLUMNS = ("take", "recorded", "source", "onsets", "onsets_fitting", "used")
MICROPHONE = "microphone"  # the `source` stored for a take that was played into the microphone


@click.command("rehearse")
@score_argument
@solo_flag
@click.option("--input", "takes", metavar="TAKE", type=FILE, multiple=True, help="Add this MIDI or audio take.")
@mic_flag
@input_device_flag
@click.option("--list", "listing", is_flag=True, help="Show the stored takes (the default, with nothing else to do).")
@click.option("--forget", metavar="N|all", multiple=True, help="Delete this take, or all of them.")
@rehearsals_flag
@option_flag("tempo", "The practice tempo at which the takes were played.", "84|80%")
@option_flag("transpose", "The takes were played this many semitones higher, or lower if negative.", "N")
def command(
    score: Path,
    solo: str,
    takes: tuple[Path, ...],
    mic: bool,
    input_device: str | None,
    listing: bool,
    forget: tuple[str, ...],
    rehearsals: Path | None,
    **flags: Any,
) -> None:
    """Teach the accompanist from recorded takes. It learns from the latest five of each bar.

    With --mic, play your part alone and press Ctrl-C. To rehearse together, use `espressivo accompany --keep`.
    """
    from bridge.follow.solo import find_solo
    from bridge.follow.timing.rehearsals import Rehearsals

    if wrong := [each for each in forget if each != "all" and not each.isdecimal()]:
        raise click.BadParameter(f'"{wrong[0]}" is neither the number of a take nor "all"', param_hint="--forget")
    written = _as_practised(score, given(flags))
    part = find_solo(written, solo)
    store = Rehearsals(written, part, rehearsals, say)
    found = [(take.name, _onsets_from_file(take, written, part)) for take in takes]
    if mic or input_device is not None:
        found.append((MICROPHONE, _onsets_from_microphone(input_device, written, part)))
    if forget:
        forgotten = store.forget(None if "all" in forget else [int(each) for each in forget])
        say(f"forgot take {', '.join(map(str, forgotten))}" if forgotten else "there was nothing to forget")
    for name, onsets in found:
        say(f"{name}: {len(onsets)} onsets kept as {store.add(onsets, name)}")
    if listing or not (found or forget):
        _show(store)


def _as_practised(path: Path, flags: dict[str, Any]) -> "Score":
    """Read the score in the key and at the tempo that the flags or its settings give."""
    from bridge.render.settings.file import options_for
    from bridge.score.read import read_score

    options = options_for(path, flags)
    if options.tempo is None and not options.transpose:
        return read_score(path)
    from bridge.render.pipeline import prepare

    return prepare(path, options).performance.whole.score


def _onsets_from_file(take: Path, score: "Score", solo: "Solo") -> list[tuple[float, float]]:
    """Return (quarter, time_s) for each solo onset in a MIDI or audio file."""
    if is_audio_file(take):
        from bridge.live.accompany.audio_setup import heard_onsets
        from bridge.live.accompany.from_files import mono_blocks

        return heard_onsets(score, solo, *mono_blocks(take), take)
    from bridge.follow.timing.take_onsets import solo_onsets
    from bridge.takes.take import read_take

    return solo_onsets(score, solo, read_take(take))


def _onsets_from_microphone(device: str | None, score: "Score", solo: "Solo") -> list[tuple[float, float]]:
    """Listen until Ctrl-C, and return (quarter, time_s) for each solo onset."""
    from bridge.live.accompany.audio_setup import heard_onsets
    from bridge.live.accompany.microphone import microphone_blocks
    from bridge.live.audio.soundcard import SoundCard

    with SoundCard(device) as card:
        return heard_onsets(score, solo, microphone_blocks(card, say), card.rate, MICROPHONE)


def _show(store: "Rehearsals") -> None:
    from bridge.perform.note_table import as_text, csv_text

    used = {take.number for take in store.in_use()}
    rows = [
        (
            t.number,
            t.recorded,
            as_text(t.source),
            t.onsets,
            t.matching_onsets,
            "yes" if t.number in used else "no",
        )
        for t in store.takes()
    ]
    click.echo(csv_text(COLUMNS, rows), nl=False)
