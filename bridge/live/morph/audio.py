"""Play a morphed recording on the speakers while MIDI or OSC moves its point in the space of intentions."""

from collections.abc import Iterator
from contextlib import ExitStack

from bridge.common.errors import EspressivoError
from bridge.live.audio.playback import STEP_FRAMES, Source, play_until_stopped
from bridge.live.audio.speakers import Device
from bridge.live.midi.ports import Say
from bridge.live.morph.midi import MorphConnections, MorphPorts, osc_point
from bridge.live.osc import Arguments, OscListener
from bridge.morph.realtime.steering import Steering
from bridge.morph.recordings.transform import AnalysedRecording, RecordingOptions, morphed_blocks
from bridge.morph.space.model import Point
from bridge.morph.trajectory.model import TimedTrajectory
from synth.audio import RATE, Block
from synth.files.read import resampled, with_channels


def steered_source(
    recording: AnalysedRecording, options: RecordingOptions, trajectory: TimedTrajectory, steering: Steering
) -> Source:
    """Return a playback source for the morphed recording. Its point follows `trajectory` until the user moves it."""
    trajectory_point = steering.point

    def point_at(time_s: float) -> Point:
        nonlocal trajectory_point
        if steering.point is trajectory_point:
            steering.point = trajectory_point = trajectory.point_at(time_s)
        return steering.point

    def blocks(_from_s: float) -> Iterator[Block]:
        for block in resampled(morphed_blocks(recording, options, point_at), recording.partials.rate, RATE):
            # Playback renders a fixed number of blocks ahead, so with small blocks a move of the point is heard sooner.
            for first in range(0, len(block), STEP_FRAMES):
                yield with_channels(block[first : first + STEP_FRAMES], 2)

    return blocks


def play_steered(
    source: Source, steering: Steering, connections: MorphConnections, osc_port: int | None, device: Device, say: Say
) -> None:
    """Play the source to its end, with MIDI and OSC moving the point. Without a MIDI system, only OSC moves it."""

    def hear_osc(address: str, arguments: Arguments) -> None:
        if (point := osc_point(steering, address, arguments)) is not None:
            steering.set_point(point)

    with ExitStack() as stack:
        try:
            stack.enter_context(
                MorphPorts(steering=steering, connections=connections._replace(needs_output=False), say=say)
            )
        except EspressivoError as error:
            if connections.sources:
                raise
            say(f"warning: MIDI cannot move the point: {error}")
        if osc_port is not None:
            try:
                stack.callback(OscListener(osc_port, hear_osc, say).close)
            except EspressivoError as error:
                say(f"warning: {error}")
        play_until_stopped(source, 0.0, device, lambda: say("playing. Ctrl-C stops."))
