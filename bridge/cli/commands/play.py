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
    from bridge.live.practice.rounds import Rounds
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
    from bridge.live.practice.rounds import rounds_from
    from bridge.render.practice import chosen_bars, why_silent

    if port is not None and device is not None:
        raise click.UsageError("give either --to (MIDI) or --device (sound), not both")
    performance, options = performed(score, flags)
    first_bar = performance.score.bars[chosen_bars(performance.score, options, from_bar).start]
    rounds = rounds_from(performance, options, first_bar.quarter)
    if not len(performance.notes):
        raise EspressivoError(why_silent(performance), score)
    if port is None:
        _to_speakers(rounds, options, device)
    else:
        _to_port(rounds, options, port, midi_system)


def _announce(rounds: "Rounds") -> None:
    minutes, seconds = divmod(
        round(rounds.period_s if rounds.repeated else rounds.first.duration_s - rounds.from_s), 60
    )
    length = f"{minutes}:{seconds:02}" + ", in a loop" * bool(rounds.repeated)
    click.echo(f"Playing {rounds.first.score.path.name} ({length}). Ctrl-C stops.", err=True)


def _to_speakers(rounds: "Rounds", options: "Options", device: str | None) -> None:
    from bridge.live.audio.playback import play_until_stopped, rounds_source

    play_until_stopped(rounds_source(rounds, options), rounds.from_s, device, lambda: _announce(rounds))


def _to_port(rounds: "Rounds", options: "Options", port: str, system: str | None) -> None:
    from bridge.live.loop import Loop
    from bridge.live.midi.playback import rounds_player
    from bridge.live.midi.ports import Ports

    player = rounds_player(rounds, options)
    with Ports("Espressivo Play", destinations=[port], receives=False, system=system) as ports:
        _announce(rounds)
        Loop(player, ports).run(until=lambda: player.finished)
