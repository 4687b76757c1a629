"""`espressivo play`: play a score on the speakers or to a MIDI port."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bridge.cli.options import (
    daw_start_flag,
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
from bridge.cli.shared import performed, say
from bridge.common.errors import EspressivoError

if TYPE_CHECKING:
    from bridge.live.practice.rounds import Rounds
    from bridge.perform.model import Performance
    from bridge.render.settings.options import Options

WAITING_POLL_S = 0.002  # how often to look for the DAW's start; the first notes are late by up to this


@click.command("play")
@score_argument
@from_bar_flag
@click.option(
    "--to", "--port", "port", metavar="PORT", help="Send MIDI to this port (any part of its name), in place of sound."
)
@device_flag
@click.option("--follow-daw", is_flag=True, help="Play on MIDI ports whenever a DAW plays, in time with its clock.")
@click.option("--from", "sources", metavar="PORT", multiple=True, help="Follow the clock of this MIDI port.")
@daw_start_flag
@performance_flags
@practice_flags
@loop_flag
@sound_flags
@midi_flags
@system_flag
def command(
    score: Path,
    from_bar: str | None,
    port: str | None,
    device: str | None,
    follow_daw: bool,
    sources: tuple[str, ...],
    midi_system: str | None,
    **flags: Any,
) -> None:
    """Play a score, from any bar. Ctrl-C stops it.

    Nothing is written. Flags take precedence over the settings in espressivo.toml.
    """
    from bridge.live.practice.rounds import rounds_from
    from bridge.render.practice import chosen_bars, why_silent

    if port is not None and device is not None:
        raise click.UsageError("give either --to (MIDI) or --device (sound), not both")
    follow_daw = follow_daw or bool(sources)
    if follow_daw and (device or from_bar or flags["loop"]):
        raise click.UsageError("--follow-daw plays MIDI where the DAW is, so leave out --device, --from-bar and --loop")
    performance, options = performed(score, flags)
    first_bar = performance.score.bars[chosen_bars(performance.score, options, from_bar).start]
    rounds = rounds_from(performance, options, first_bar.quarter)
    if not len(performance.notes):
        raise EspressivoError(why_silent(performance), score)
    if follow_daw:
        _follow_daw(performance, options, sources, port, midi_system)
    elif port is None:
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
    from bridge.live.daw_ports import PLAY_PORTS
    from bridge.live.loop import Loop
    from bridge.live.midi.playback import rounds_player
    from bridge.live.midi.ports import Ports
    from bridge.perform.midi_export.export import one_port_warnings

    for warning in one_port_warnings(rounds.first, options.mpe):
        say(f"warning: {warning}")
    player = rounds_player(rounds, options)
    with Ports(PLAY_PORTS, destinations=[port], receives=False, system=system) as ports:
        _announce(rounds)
        Loop(player, ports).run(until=lambda: player.finished)


def _follow_daw(
    performance: "Performance", options: "Options", sources: tuple[str, ...], port: str | None, system: str | None
) -> None:
    from bridge.live.daw_ports import DawPorts
    from bridge.render.daw.timeline import timeline_of

    timeline = timeline_of(performance, options)
    with DawPorts(sources, [port] if port else [], system, idle_poll_s=WAITING_POLL_S) as daw:
        daw.load(timeline)
        inputs, outputs = ", ".join(daw.first.inputs), ", ".join(daw.first.outputs)
        say(f"listening on {inputs}; playing on {outputs}. Press play in the DAW. Ctrl-C stops.")
        daw.loop.run()
