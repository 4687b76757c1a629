"""`espressivo play`: play a score on the speakers or to a MIDI port."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bridge.cli.options import (
    device_flag,
    from_bar_flag,
    loop_flag,
    midi_flags,
    performance_flags,
    practice_flags,
    score_argument,
    sound_flags,
)
from bridge.cli.port_options import system_flag
from bridge.cli.shared import performed
from bridge.common.errors import EspressivoError

if TYPE_CHECKING:
    from bridge.perform.model import Performance
    from bridge.render.settings.options import Options


@click.command("play")
@score_argument
@from_bar_flag
@click.option(
    "--to", "--port", "port", metavar="PORT", help="Send MIDI to this port (any part of its name), in place of sound."
)
@device_flag
@performance_flags
@practice_flags
@loop_flag
@sound_flags
@midi_flags
@system_flag
def command(
    score: Path, from_bar: str | None, port: str | None, device: str | None, midi_system: str | None, **flags: Any
) -> None:
    """Play a score, from any bar. Ctrl-C stops it.

    Nothing is written. Flags take precedence over the settings in espressivo.toml.
    """
    from bridge.live.audio.playback import bar_start_s

    if port is not None and device is not None:
        raise click.UsageError("give either --to (MIDI) or --device (sound), not both")
    performance, options = performed(score, flags)
    from_s = 0.0 if from_bar is None else bar_start_s(performance, from_bar)
    if not len(performance.notes):
        raise EspressivoError("the score has no notes to play", score)
    if port is None:
        _to_speakers(performance, options, from_s, device)
    else:
        _to_port(performance, options, from_s, port, midi_system)


def _announce(performance: "Performance", from_s: float) -> None:
    minutes, seconds = divmod(round(performance.duration_s - from_s), 60)
    click.echo(f"Playing {performance.score.path.name} ({minutes}:{seconds:02}). Ctrl-C stops.", err=True)


def _to_speakers(performance: "Performance", options: "Options", from_s: float, device: str | None) -> None:
    from bridge.live.audio.playback import performance_source, play_until_stopped

    source = performance_source(performance, options)
    play_until_stopped(source, from_s, device, lambda: _announce(performance, from_s))


def _to_port(performance: "Performance", options: "Options", from_s: float, port: str, system: str | None) -> None:
    from bridge.live.loop import Loop
    from bridge.live.midi.playback import EventPlayer
    from bridge.live.midi.ports import Ports
    from bridge.perform.midi_export.export import midi_events

    player = EventPlayer(midi_events(performance, options.expression_cc, options.mpe), from_s)
    with Ports("Espressivo Play", destinations=[port], receives=False, system=system) as ports:
        _announce(performance, from_s)
        Loop(player, ports).run(until=lambda: player.finished)
