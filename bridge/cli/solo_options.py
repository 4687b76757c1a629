"""What `follow`, `accompany` and `rehearse` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bridge.cli.options import given
from bridge.errors import EspressivoError

if TYPE_CHECKING:
    from bridge.perform.model import Performance
    from bridge.render.options import Options

FILE = click.Path(path_type=Path, dir_okay=False)
score_argument = click.argument("score", type=click.Path(path_type=Path))
solo_flag = click.option(
    "--solo", metavar="PART[:STAFF]", required=True, help="What you play: a part's number or name, and perhaps a staff."
)
from_bar_flag = click.option("--from-bar", metavar="N", help="Start at this bar, as numbered in the score.")
rehearsals_flag = click.option(
    "--rehearsals",
    metavar="DIR",
    type=click.Path(path_type=Path, file_okay=False),
    help="Where rehearsals are kept, if not among your own data.",
)
mic_flag = click.option("--mic", is_flag=True, help="Listen with the microphone.")
input_device_flag = click.option(
    "--input-device", metavar="DEVICE", help="Listen with this microphone (its number, or any part of its name)."
)


def say(message: str) -> None:
    click.echo(f"espressivo: {message}", err=True)


def performed(score: Path, flags: dict[str, Any]) -> tuple["Performance", "Options"]:
    """The score as the flags and its folder's settings have it played. Its warnings are shown."""
    from bridge.render.pipeline import prepare
    from bridge.render.setting_values import anchored_flags
    from bridge.render.settings import options_for

    options = options_for(score, anchored_flags(given(flags)))
    performance = prepare(score, options).performance
    for warning in performance.score.warnings:
        say(f"warning: {score}, {warning}")
    return performance, options


def refuse_overwriting(inputs: list[Path | None], outputs: list[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise EspressivoError("this file is already an input or an output; choose another name", path)
        taken.add(path.resolve())


def is_sound(path: Path | None) -> bool:
    from synth.reading import is_audio

    return path is not None and is_audio(path)


def write_log(path: Path | None, text: str) -> None:
    """To the file, or else to standard output."""
    from bridge.files import write_atomically

    if path:
        write_atomically(path, text)
    else:
        click.echo(text, nl=False)
