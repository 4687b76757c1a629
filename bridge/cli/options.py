"""Flags that several verbs share. Each is named for its field of `Options`, and is None unless given."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from bridge.render.options import AUDIO_FORMATS, EXPRESSION_CONTROLLERS, MAX_AMOUNT

Command = TypeVar("Command", bound=Callable[..., Any])
_AMOUNT = click.FloatRange(0, MAX_AMOUNT)


def _together(*flags: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


performance_flags = _together(
    click.option("--style", metavar="NAME|FILE", help="concert (the default), rules, svm-hmm, or a trained style."),
    click.option("--literal", is_flag=True, default=None, help="Play the notation with no interpretation."),
    click.option("--amount", type=_AMOUNT, help="How much expression: 0 is literal, 1 is normal."),
    click.option("--tempo-amount", type=_AMOUNT, help="The same, for rubato alone."),
    click.option("--dynamics-amount", type=_AMOUNT, help="The same, for dynamics alone."),
    click.option("--articulation-amount", type=_AMOUNT, help="The same, for articulation alone."),
    click.option(
        "--intention", metavar="NAME|X,Y|FILE", help="bright, dark, hard, soft, heavy, light, a point or a path."
    ),
    click.option("--space", metavar="FILE", help="Your own space of intentions."),
    click.option("--prosody", metavar="FILE", help="Your own prosody model."),
)
sound_flags = _together(
    click.option("--soundfont", metavar="FILE|builtin", help="The SoundFont to use, or the built-in synthesiser."),
    click.option("--theremin", is_flag=True, default=None, help="Give the tune to the theremin."),
)
midi_flags = _together(
    click.option(
        "--expression-cc", type=click.Choice(EXPRESSION_CONTROLLERS), help="The controller that shapes notes."
    ),
    click.option("--mpe", is_flag=True, default=None, help="Write MPE: a channel for each note."),
)
output_flags = _together(
    click.option("--audio/--no-audio", default=None, help="Write audio as well as MIDI (the default)."),
    click.option(
        "--format", "audio_format", type=click.Choice(AUDIO_FORMATS, case_sensitive=False), help="Of the audio."
    ),
    click.option("--stems", is_flag=True, default=None, help="Also write an audio file for each part."),
    click.option("--plot", is_flag=True, default=None, help="Also draw the interpretation and the performance."),
)


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that the user typed, ready for `Options(**...)` or to lay over a folder's settings."""
    return {name: value for name, value in flags.items() if value is not None}
