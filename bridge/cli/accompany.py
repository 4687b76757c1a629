"""`espressivo accompany`: the other parts, played with a soloist."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bridge.cli import solo_options as shared
from bridge.cli.options import performance_flags
from bridge.cli.port_options import port_flags
from bridge.errors import EspressivoError

if TYPE_CHECKING:
    from bridge.follow.hands import Sounded
    from bridge.live.choice import Choice
    from bridge.takes.events import Event

MIDI_SUFFIXES = (".mid", ".midi")


@dataclass(frozen=True)
class Wiring:
    sources: tuple[str, ...]
    destinations: tuple[str, ...]
    midi_system: str | None
    sound: bool
    device: str | None


@click.command("accompany")
@shared.score_argument
@shared.solo_flag
@shared.from_bar_flag
@click.option("--lead", type=click.FloatRange(0, 1), default=0.0, help="From 0 (follow me) to 1 (keep your own time).")
@click.option("--input", "take", metavar="TAKE", type=shared.FILE, help="Accompany this recording, in place of a port.")
@click.option("--output", metavar="FILE", type=shared.FILE, help="Write the accompaniment to this file.")
@click.option("--log", metavar="CSV", type=shared.FILE, help="Write a row for each note of the accompaniment.")
@click.option("--input-latency", metavar="SECONDS", type=float, default=0.0, help="How late your notes arrive.")
@click.option("--keep", is_flag=True, help="Keep what you play as rehearsals.")
@shared.rehearsals_flag
@port_flags
@click.option("--clock", is_flag=True, help="Send MIDI clock and song position, so that a DAW follows you.")
@click.option("--thru", is_flag=True, help="Send your own notes on too, with the sound of your part.")
@click.option("--sound", is_flag=True, help="Play on the speakers, with no synthesiser of your own.")
@click.option("--device", metavar="DEVICE", help="The sound output (its number, or any part of its name).")
@click.option("--soundfont", metavar="FILE|builtin", help="The SoundFont to use, or the built-in synthesiser.")
@performance_flags
def command(score: Path, take: Path | None, output: Path | None, log: Path | None, **flags: Any) -> None:
    """Play the other parts along with a soloist.

    Without --input, it listens on the MIDI port "Espressivo In" and plays on "Espressivo Out" until Ctrl-C.
    Start anywhere, stop, and start again: it finds you. For the introduction, tap a pedal or one key.
    """
    from bridge.follow.logs import accompaniment_log
    from bridge.live.choice import Choice
    from bridge.takes.midi_file import write_events

    names = ("solo", "from_bar", "lead", "input_latency", "clock", "thru", "keep", "rehearsals")
    choice = Choice(score, *(flags.pop(name) for name in names))
    wiring = Wiring(*(flags.pop(name) for name in ("sources", "destinations", "midi_system", "sound", "device")))
    shared.refuse_overwriting([score, take], [output, log])
    if output and output.suffix.lower() not in MIDI_SUFFIXES:
        raise EspressivoError("the accompaniment is written as MIDI, so this name must end in .mid", output)
    if take and (wiring.sources or wiring.destinations or wiring.sound or choice.clock):
        raise click.UsageError("--from, --to, --sound and --clock are for live playing, and do not go with --input")
    notes: list[Sounded] = []
    if take:
        sent = _with_file(choice, flags, take, notes)
    else:
        sent = _with_ports(choice, flags, wiring, notes if log else None, record=bool(output))
    if output:
        write_events(output, [event for event in sent if event.data[0] < 0xF0])
    if log or (take and not output):
        shared.write_log(log, accompaniment_log(notes))


def _with_file(choice: "Choice", flags: dict[str, Any], take: Path, notes: list["Sounded"]) -> list["Event"]:
    from bridge.follow.duet import Duet
    from bridge.follow.thru import Thru
    from bridge.live.choice import ready
    from bridge.takes.simulation import simulate
    from bridge.takes.take import read_take

    events = read_take(take, allow_empty=True).events
    readied = ready(choice, *shared.performed(choice.score, flags), shared.say)
    heard: list[tuple[float, float]] = []
    duet = Duet(readied.accompanist(notes.append, lambda quarter, time_s, _: heard.append((quarter, time_s))), 0.0)
    sent = simulate(Thru(duet, readied.chart) if choice.thru else duet, events, choice.latency_s)
    if not heard:
        shared.say(f"warning: {take}: nothing of {readied.chart.solo.name} was recognised in it")
    elif choice.keep:
        shared.say(f"rehearsal kept as {readied.rehearsals.add(heard, take.name)}")
    return sent


def _with_ports(
    choice: "Choice", flags: dict[str, Any], wiring: Wiring, notes: list["Sounded"] | None, record: bool
) -> list["Event"]:
    from bridge.live.loop import Loop, Output, Recorder
    from bridge.live.ports import Ports
    from bridge.live.stand import Stand
    from bridge.render.settings import options_for

    recorder = Recorder()
    with ExitStack() as stack:
        ports = Ports(sources=wiring.sources, destinations=wiring.destinations, system=wiring.midi_system)
        stack.enter_context(ports)
        also: list[Output] = [recorder] * record
        if wiring.sound:
            from bridge.live.speakers import SynthOutput

            also.append(stack.enter_context(SynthOutput(options_for(choice.score, flags).soundfont, wiring.device)))
        loop = Loop(None, ports, also)
        on_note = None if notes is None else notes.append
        stand = stack.enter_context(Stand(loop, lambda path: shared.performed(path, flags), on_note=on_note))
        stand.choose(choice)
        shared.say(f"listening on {', '.join(ports.inputs)}; playing on {', '.join(ports.outputs)}. Ctrl-C stops.")
        if stand.has_introduction and (wiring.sound or wiring.destinations):
            stand.begin()
        elif stand.has_introduction:
            shared.say("tap a pedal or one key for the introduction")
        loop.run()
    return recorder.events
