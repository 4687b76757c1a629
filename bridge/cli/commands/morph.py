"""`espressivo morph`: change the expressive intention of a take, a recording or live playing."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bridge.cli.options import FILE, Number, device_flag
from bridge.cli.port_options import port_flags
from bridge.cli.shared import refuse_overwriting, say
from bridge.common.errors import EspressivoError
from bridge.midi.codes import MIDI_SUFFIXES

if TYPE_CHECKING:
    from bridge.live.morph.midi import MorphConnections
    from bridge.morph.realtime.steering import Steering
    from bridge.morph.space.model import Space
    from bridge.morph.trajectory.model import Trajectory
    from bridge.score.model import Score

_STEERING_FLAGS = ("controllers", "no_programs", "learn", "osc_port", "no_osc", "sources", "midi_system")
# The flags that each mode accepts. `command` picks a mode by its position here.
_FLAGS_FOR = {
    "live playing": (*_STEERING_FLAGS, "destinations", "look_ahead", "sound", "device"),
    "a MIDI take": (),
    "writing a recording": ("transpose", "glide"),
    "playing a recording": (*_STEERING_FLAGS, "transpose", "glide", "sound", "device"),
}


@click.command("morph")
@click.option(
    "--intention",
    metavar="NAME|X,Y|FILE",
    help='A preset, a point, a trajectory file, or "score" to follow the score\'s words.',
)
@click.option("--input", "take", metavar="TAKE", type=FILE, help="A MIDI take, or a recording of a single line.")
@click.option("--output", metavar="FILE", type=FILE, help="If not given, NAME.morphed.EXT in espressivo/ beside it.")
@click.option("--score", metavar="SCORE", type=click.Path(path_type=Path), help="The score that is being played.")
@click.option("--space", metavar="FILE", type=FILE, help="Your own space of intentions.")
@click.option("--transpose", metavar="SEMITONES", type=Number(-12, 12), help="Shift a recording's pitch.")
@click.option(
    "--glide",
    metavar="SECONDS",
    type=Number(0.001, 0.4),
    help="The time that the pitch takes to change in a slur (default: 0.012).",
)
@click.option(
    "--look-ahead", metavar="SECONDS", type=Number(0, 2), help="Delay live notes, so their timing can change."
)
@click.option("--controllers", metavar="X,Y", help="The two MIDI controllers that move the point (default: 16,17).")
@click.option("--learn", is_flag=True, help="Take the first controller that moves for x, and the next for y.")
@click.option("--no-programs", is_flag=True, help="Pass program changes on, instead of choosing presets with them.")
@click.option(
    "--osc-port", metavar="N", type=click.IntRange(0, 65535), help="The OSC port, on 127.0.0.1 (default: 7744)."
)
@click.option("--no-osc", is_flag=True, help="Do not listen for OSC.")
@port_flags
@click.option("--sound", is_flag=True, help="Play on the speakers: live MIDI, or a recording while you move the point.")
@device_flag
def command(
    intention: str | None, take: Path | None, output: Path | None, score: Path | None, space: Path | None, **flags: Any
) -> None:
    """Give a performance another expressive intention: bright, dark, hard, soft, heavy, light, or any between.

    Without --input, it listens on the MIDI port "Espressivo Morph In" and plays on "Espressivo Morph Out" until Ctrl-C.
    """
    from bridge.morph.intention import trajectory_of
    from bridge.morph.space.file import load_space
    from bridge.score.read import read_score
    from synth.files.read import is_audio

    audio = take is not None and is_audio(take)
    playing = audio and flags["sound"] and not output
    _check_flags(flags, list(_FLAGS_FOR)[bool(take) + audio + playing])
    if take and not playing:
        if intention is None:
            raise click.UsageError("say what the take should become, such as --intention soft")
        output = output or take.parent / "espressivo" / f"{take.stem}.morphed.{'wav' if audio else 'mid'}"
    refuse_overwriting([take, score, space], [output])
    if output and not audio and output.suffix.lower() not in MIDI_SUFFIXES:
        raise EspressivoError("the output is MIDI, so this name must end in .mid", output)
    loaded_space, written = load_space(space), read_score(score) if score else None
    trajectory = trajectory_of(intention or "neutral", loaded_space, written)
    if take and audio:
        _morph_recording(take, output, trajectory, written, loaded_space, space, flags)
    elif take and output:
        _morph_take(take, output, trajectory, written, loaded_space)
    else:
        _morph_live(output, trajectory, written, loaded_space, flags)
    if output:
        click.echo(output)


def _check_flags(flags: dict[str, Any], mode: str) -> None:
    """Raise a usage error for a flag that this mode does not accept, or whose value is NaN."""
    for parameter in command.params:
        value = flags.get(parameter.name or "")
        if value is not None and value is not False and value != () and parameter.name not in _FLAGS_FOR[mode]:
            raise click.UsageError(f"{parameter.opts[0]} is not for {mode}")
        if value != value:
            raise click.UsageError(f"{parameter.opts[0]} should be a number")


def _morph_take(path: Path, output: Path, trajectory: "Trajectory", score: "Score | None", space: "Space") -> None:
    """Morph a MIDI take into `output`. A neutral trajectory copies the file unchanged."""
    from bridge.common.files import read_bytes, write_atomically
    from bridge.morph.takes.file import morphed_file
    from bridge.morph.takes.reference_timing import timed_trajectory
    from bridge.morph.takes.transform import morph_take, timing_of
    from bridge.takes.take import read_take

    take = read_take(path)
    timing = timing_of(take, score)
    timed = timed_trajectory(trajectory, take.duration_s, score, timing.beat_s, timing.quarters)
    content, layout_kept = read_bytes(path), True
    if not timed.is_neutral:
        content, layout_kept = morphed_file(content, morph_take(take, timing, timed, space))
    write_atomically(output, content)
    if not layout_kept:
        say(f"warning: {path}: its layout is unusual, so the notes and controllers were written as one plain track")


def _morph_recording(
    path: Path,
    output: Path | None,
    trajectory: "Trajectory",
    score: "Score | None",
    space: "Space",
    space_path: Path | None,
    flags: dict[str, Any],
) -> None:
    """Morph a recording into `output`, or play it on the speakers if there is no output."""
    from bridge.morph.recordings.file import audio_format_of, is_single_line, read_recording, write_recording
    from bridge.morph.recordings.transform import RecordingOptions, morphed_blocks
    from bridge.morph.space.conversions_file import load_conversions
    from synth.sinusoidal.resynthesis import PITCH_CHANGE_S

    if output:
        audio_format_of(output)
    options = RecordingOptions(
        space, load_conversions(space_path), flags["transpose"] or 0, flags["glide"] or PITCH_CHANGE_S
    )
    recording = read_recording(path, score)
    if not is_single_line(recording):
        say(f"warning: {path}: this does not sound like one instrument playing one note at a time, so expect flaws")
    timed = recording.place_trajectory(trajectory, score)
    if output:
        blocks = morphed_blocks(recording, options, timed.point_at)
        write_recording(output, blocks, recording.partials.rate, recording.partials.channels)
        return
    from bridge.live.morph.audio import play_steered, steered_source

    steering = _steering(space, flags)
    source = steered_source(recording, options, timed, steering)
    play_steered(source, steering, _connections(flags), _osc_port(flags), flags["device"], say)


def _morph_live(
    output: Path | None, trajectory: "Trajectory", score: "Score | None", space: "Space", flags: dict[str, Any]
) -> None:
    """Morph live MIDI until Ctrl-C, and record the result in `output` if it is given."""
    from contextlib import ExitStack

    from bridge.live.loop import Output, Recorder
    from bridge.live.morph.midi import MorphPorts
    from bridge.midi.write import write_events

    steering, recorder = _steering(space, flags), Recorder()
    steering.follow(trajectory, score)
    with ExitStack() as stack:
        extra_outputs: list[Output] = [recorder] * bool(output)
        if flags["sound"]:
            from bridge.live.audio.speakers import SynthOutput

            extra_outputs.append(stack.enter_context(SynthOutput(None, flags["device"])))
        ports = stack.enter_context(
            MorphPorts(
                space,
                flags["look_ahead"] or 0,
                _osc_port(flags),
                started=False,
                steering=steering,
                score=score,
                connections=_connections(flags)._replace(needs_output=not extra_outputs),
                extra_outputs=extra_outputs,
            )
        )
        state = ports.state()
        osc = f" and OSC port {state['osc_port']}" if state["osc_port"] else ""
        outputs = state["output"] or ("the speakers" if flags["sound"] else "no port")
        say(f"listening on {state['input']}{osc}; playing on {outputs}. Ctrl-C stops.")
        ports.run()
    if output:
        write_events(output, recorder.events)


def _steering(space: "Space", flags: dict[str, Any]) -> "Steering":
    from bridge.morph.realtime.steering import Steering, parse_controllers

    steering = Steering(space, parse_controllers(flags["controllers"]), programs=not flags["no_programs"])
    if flags["learn"]:
        steering.learn_both(say)
    return steering


def _connections(flags: dict[str, Any]) -> "MorphConnections":
    from bridge.live.morph.midi import MorphConnections

    return MorphConnections(flags["sources"], flags["destinations"], flags["midi_system"])


def _osc_port(flags: dict[str, Any]) -> int | None:
    from bridge.live.morph.midi import OSC_PORT

    return None if flags["no_osc"] else OSC_PORT if flags["osc_port"] is None else flags["osc_port"]
