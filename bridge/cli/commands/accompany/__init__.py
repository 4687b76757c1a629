"""`espressivo accompany`: play the other parts along with a soloist."""

from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bridge.cli.commands.accompany.connections import AccompanyConnections, refuse_conflicts
from bridge.cli.options import (
    FILE,
    Number,
    articulations_flag,
    device_flag,
    from_bar_flag,
    given,
    loop_flag,
    performance_flags,
    practice_flags,
    room_flag,
    score_argument,
    soundfont_flag,
)
from bridge.cli.port_options import port_flags
from bridge.cli.shared import performed, refuse_overwriting, say, write_log
from bridge.cli.solo_options import (
    clock_flag,
    input_device_flag,
    keep_flag,
    latency_flag,
    lead_flag,
    mic_flag,
    rehearsals_flag,
    solo_flag,
    thru_flag,
)

if TYPE_CHECKING:
    from bridge.follow.accompanist.note_output import SentNote
    from bridge.live.accompany.setup import AccompanistOptions
    from bridge.midi.events import Event

MAX_VOLUME_DB = 40


@click.command("accompany")
@score_argument
@solo_flag
@from_bar_flag
@lead_flag
@click.option("--input", "take", metavar="TAKE", type=FILE, help="Accompany this MIDI or audio file.")
@click.option("--output", metavar="FILE", type=FILE, help="Write the accompaniment, as MIDI or audio.")
@click.option("--log", metavar="CSV", type=FILE, help="Write a row for each note of the accompaniment.")
@latency_flag
@keep_flag
@rehearsals_flag
@mic_flag
@input_device_flag
@click.option("--recording", metavar="AUDIO", type=FILE, help="Play this recording of the accompaniment alone.")
@click.option(
    "--volume",
    metavar="DB",
    type=Number(-MAX_VOLUME_DB, MAX_VOLUME_DB),
    default=0.0,
    help="Make an audio accompaniment louder or softer.",
)
@click.option("--mix", is_flag=True, help="Put the soloist in the audio file too.")
@click.option("--midi", is_flag=True, help="With --mic, play on the MIDI port and not on the speakers.")
@port_flags
@clock_flag
@thru_flag
@click.option("--sound", is_flag=True, help="Play on the speakers, with no synthesiser of your own.")
@device_flag
@soundfont_flag
@room_flag
@articulations_flag
@performance_flags
@practice_flags
@loop_flag
def command(score: Path, log: Path | None, **flags: Any) -> None:
    """Play the other parts along with a soloist.

    Without --input, it listens on the MIDI port "Espressivo In" and plays on "Espressivo Out" until Ctrl-C.
    Start anywhere, stop, and start again: it finds you. For the introduction, tap a pedal or one key.

    With --mic, it follows a singer or player by ear, and plays on the speakers.
    """
    from bridge.follow.logs import accompaniment_log
    from bridge.live.accompany.setup import AccompanistOptions
    from bridge.midi.write import write_events

    names = ("solo", "from_bar", "lead", "latency_s", "clock", "thru", "keep", "rehearsals")
    choice = AccompanistOptions(score, **given({name: flags.pop(name) for name in names}))
    flags["midi"] = flags["midi"] or bool(flags["destinations"]) or choice.clock
    connections = AccompanyConnections(*(flags.pop(field.name) for field in fields(AccompanyConnections)))
    take, output = connections.take, connections.output
    refuse_overwriting([score, take, connections.recording], [output, log])
    refuse_conflicts(connections, choice)
    notes: list[SentNote] = []
    if (take and connections.follows_audio) or connections.plays_recording:
        sent = _accompany_audio(choice, flags, connections, notes)
    elif take:
        sent = _accompany_midi_file(choice, flags, take, notes)
    else:
        sent = _accompany_live(choice, flags, connections, notes if log else None, record=bool(output))
    if output and not connections.audio_output:
        write_events(output, [event for event in sent if event.data[0] < 0xF0])
    if log or (take and not output):
        write_log(log, accompaniment_log(notes))


def _accompany_audio(
    choice: "AccompanistOptions", flags: dict[str, Any], connections: AccompanyConnections, notes: list["SentNote"]
) -> list["Event"]:
    """Accompany an audio file, or play a backing track. Return any MIDI events that were sent."""
    from bridge.cli.commands.accompany import audio
    from bridge.live.accompany.audio_setup import AudioSetup
    from bridge.live.accompany.setup import prepare_accompaniment

    prepared = prepare_accompaniment(choice, *performed(choice.score, flags), say)
    setup = AudioSetup(prepared, connections.recording, connections.volume, notes.append)
    if connections.take:
        return audio.accompany_file(setup, connections.take, connections.audio_output, connections.mix)
    audio.accompany_live(setup, connections, connections.audio_output, connections.mix)
    return []


def _accompany_midi_file(
    choice: "AccompanistOptions", flags: dict[str, Any], take: Path, notes: list["SentNote"]
) -> list["Event"]:
    """Accompany a MIDI take on a simulated clock, and return the MIDI events that were sent."""
    from bridge.follow.accompanist.thru import Thru
    from bridge.follow.accompanist.with_midi import MidiAccompanist
    from bridge.live.accompany.setup import prepare_accompaniment
    from bridge.midi.simulation import simulate
    from bridge.takes.take import read_take

    events = read_take(take, allow_empty=True).events
    prepared = prepare_accompaniment(choice, *performed(choice.score, flags), say)
    heard: list[tuple[float, float]] = []
    midi_accompanist = MidiAccompanist(
        prepared.accompanist(notes.append, lambda quarter, time_s, _: heard.append((quarter, time_s))), 0.0
    )
    sent = simulate(
        Thru(midi_accompanist, prepared.plan) if choice.thru else midi_accompanist, events, choice.latency_s
    )
    if not heard:
        say(f"warning: {take}: nothing of {prepared.plan.solo.name} was recognised in it")
    elif choice.keep:
        say(f"rehearsal kept as {prepared.rehearsals.add(heard, take.name)}")
    return sent


def _accompany_live(
    choice: "AccompanistOptions",
    flags: dict[str, Any],
    connections: AccompanyConnections,
    notes: list["SentNote"] | None,
    record: bool,
) -> list["Event"]:
    """Accompany live in MIDI until Ctrl-C. Return the events that were sent, if `record` is true."""
    from bridge.live.accompany.connected import SoundDevices, connected_accompanist, in_background
    from bridge.live.loop import Recorder
    from bridge.live.midi.ports import Ports
    from bridge.render.settings.file import options_for

    recorder, mic = Recorder(), connections.follows_audio
    soundfont = options_for(choice.score, flags).soundfont
    sound = SoundDevices(mic, connections.input_device, connections.sound, connections.device, soundfont)
    with ExitStack() as stack:
        ports = None
        if not (mic and connections.sound):
            ports = Ports(
                sources=connections.sources,
                destinations=connections.destinations,
                receives=not mic,
                needs_output=not (connections.sound or record),
                system=connections.midi_system,
            )
            stack.enter_context(ports)
        on_note = None if notes is None else notes.append
        connected = stack.enter_context(
            connected_accompanist(lambda path: performed(path, flags), ports, sound, [recorder] * record, say, on_note)
        )
        controller = connected.controller
        controller.choose(choice)
        outputs = ", ".join((ports.outputs if ports else []) + ["the speakers"] * connections.sound) or "no port"
        if connected.microphone:
            from bridge.live.accompany.microphone import accompany_microphone

            say(f"playing on {outputs}")
            with in_background(connected.loop):
                accompany_microphone(controller, connected.microphone, say)
        elif ports:
            say(f"listening on {', '.join(ports.inputs)}; playing on {outputs}. Ctrl-C stops.")
            if controller.has_introduction and (connections.sound or connections.destinations):
                controller.begin()
            elif controller.has_introduction:
                say("tap a pedal or one key for the introduction")
            connected.loop.run()
    return recorder.events
