"""Flags that several commands share. The flags in the groups are named after the fields of `Options`."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from bridge.render.settings.options import OPTION_SPECS, ValueKind

Command = TypeVar("Command", bound=Callable[..., Any])
FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)


class Number(click.FloatRange):
    """A number in a range. It accepts a decimal comma, as settings do, and refuses NaN, which passes a range check."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        with_point: Any = value.replace(",", ".") if isinstance(value, str) else value
        number = super().convert(with_point, param, ctx)
        if math.isnan(number):
            self.fail(f"{value!r} is not a valid number.", param, ctx)
        return number


def combine_flags(*flags: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """Combine several click decorators into one, keeping their order in the help."""

    def decorate(command: Command) -> Command:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


def model_output_flag(default: str, text: str) -> Callable[[Command], Command]:
    """Return the `--output` flag of a `train` command, with its default file name and help text."""
    return click.option("-o", "--output", "--out", type=FILE, default=default, show_default=True, help=text)


def option_flag(field: str, text: str, metavar: str | None = None) -> Callable[[Command], Command]:
    """Return the flag for one row of `OPTION_SPECS`. Its value is None unless the user types it."""
    spec = OPTION_SPECS[field]
    kinds: dict[ValueKind, dict[str, Any]] = {
        ValueKind.SWITCH: {"is_flag": True},
        ValueKind.NUMBER: {"type": Number(0, spec.highest)},
        ValueKind.CHOICE: {"type": click.Choice(spec.choices, case_sensitive=False)},
        ValueKind.WHOLE_NUMBER: {"callback": _checked_plain},
        ValueKind.TEXT: {"callback": _checked_plain},
        ValueKind.TEXTS: {"callback": _checked_plain, "multiple": True},
    }
    return click.option(f"--{spec.name}", field, default=None, metavar=metavar, help=text, **kinds.get(spec.kind, {}))


def _checked_plain(_context: click.Context, flag: click.Parameter, value: Any) -> Any:
    from bridge.render.settings.values import checked_plain_value

    try:
        return None if value in (None, ()) else checked_plain_value(OPTION_SPECS[str(flag.name)], value)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


score_argument = click.argument("score", type=click.Path(path_type=Path))
from_bar_flag = click.option("--from-bar", metavar="N", help="Start at this bar, as numbered in the score.")
out_flag = click.option(
    "--out", type=FOLDER, metavar="DIR", help="Where to write (default: espressivo/ beside each score)."
)
jobs_flag = click.option(
    "--jobs", "processes", type=click.IntRange(1), metavar="N", help="Scores to render at once (default: one per core)."
)
device_flag = click.option("--device", metavar="DEVICE", help="The sound output (its number, or any part of its name).")
soundfont_flag = option_flag("soundfont", "An SF2, SF3 or SFZ file, or the built-in instruments.", "FILE|builtin")
performance_flags = combine_flags(
    option_flag("style", "concert (the default), rules, svm-hmm, or a trained style.", "NAME|FILE"),
    option_flag("literal", "Play the notation with no interpretation."),
    option_flag("amount", "How much expression: 0 is literal, 1 is normal."),
    option_flag("tempo_amount", "Like --amount, for rubato alone."),
    option_flag("dynamics_amount", "Like --amount, for dynamics alone."),
    option_flag("articulation_amount", "Like --amount, for articulation alone."),
    option_flag(
        "intention",
        'bright, dark, hard, soft, heavy, light, a point, a trajectory file, or "score" to follow the score\'s words.',
        "NAME|X,Y|FILE",
    ),
    option_flag("backing", "What plays a lead sheet's chord symbols (default: auto, by the score's words)."),
    option_flag("space", "Your own space of intentions.", "FILE"),
    option_flag("prosody", "Your own prosody model.", "FILE"),
)
practice_flags = combine_flags(
    option_flag("tempo", "The opening tempo in quarters a minute, or a share of the usual one.", "84|80%"),
    option_flag("transpose", "Play this many semitones higher, or lower if negative.", "N"),
    option_flag("mute", "Leave this part out. May be repeated.", "PART[:STAFF]"),
    option_flag("only", "Play only this part. May be repeated.", "PART[:STAFF]"),
    option_flag("bars", "Play only these bars.", "9-16"),
    option_flag("movement", "Play only this movement (its number, or any part of its title).", "N"),
    option_flag("count_in", "Begin with a bar of clicks."),
    option_flag("click", "Add a click that follows the rubato."),
)
loop_flag = option_flag("loop", "Go round until stopped.")
room_flag = option_flag("room", "Where they play (default: auto, a hall for an orchestra or a choir).")
sound_flags = combine_flags(soundfont_flag, room_flag, option_flag("theremin", "Give the tune to the theremin."))
articulations_flag = option_flag(
    "articulations",
    "How your sample library selects articulations, in MIDI files and on ports.",
    "uacc|general-midi|FILE",
)
daw_start_flag = option_flag("daw_start", "With --follow-daw, the quarters before the first bar in the DAW's project.")
midi_flags = combine_flags(
    articulations_flag,
    option_flag("expression_cc", "The MIDI controller for swells within notes."),
    option_flag("mpe", "Write MPE: a channel for each note."),
)
output_flags = combine_flags(
    click.option("--audio/--no-audio", default=None, help="Write audio as well as MIDI (the default)."),
    option_flag("audio_format", "The format of the audio (default: wav)."),
    option_flag("stems", "Also write an audio file for each part."),
    option_flag("practice_tracks", "Also write, for each part, audio with it in front and audio without it."),
    option_flag("part_files", "Also write a MIDI file for each part."),
    option_flag("fixed_tempo", "Write MIDI files at this one tempo, with the rubato in the notes.", "120"),
    option_flag("plot", "Also draw the interpretation and the performance."),
)


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """Return only the flags that the user typed, for `Options(**...)` or to override a folder's settings."""
    return {name: value for name, value in flags.items() if value is not None}
