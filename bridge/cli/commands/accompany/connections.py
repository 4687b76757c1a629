"""The input and output flags of `espressivo accompany`, and the check for flags that conflict."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bridge.cli.shared import is_audio_file
from bridge.common.errors import EspressivoError
from bridge.midi.codes import MIDI_SUFFIXES
from bridge.render.settings.options import AUDIO_FORMATS

if TYPE_CHECKING:
    from bridge.live.accompany.setup import AccompanistOptions


@dataclass(frozen=True)
class AccompanyConnections:
    """The flags that say where the soloist is heard and where the accompaniment is sent."""

    take: Path | None
    output: Path | None
    sources: tuple[str, ...]
    destinations: tuple[str, ...]
    midi_system: str | None
    sound: bool
    device: str | None
    mic: bool
    input_device: str | None
    midi: bool
    recording: Path | None
    volume: float
    mix: bool

    @property
    def follows_audio(self) -> bool:
        return self.mic or self.input_device is not None or is_audio_file(self.take)

    @property
    def audio_output(self) -> Path | None:
        return self.output if self.output and self.output.suffix.lower() not in MIDI_SUFFIXES else None

    @property
    def plays_recording(self) -> bool:
        """Whether the accompaniment is a time-stretched backing track rather than MIDI."""
        is_synthesised = self.midi or (self.sound and not self.volume)
        return bool(self.recording or self.audio_output or (self.follows_audio and not (self.take or is_synthesised)))


def refuse_conflicts(connections: AccompanyConnections, choice: "AccompanistOptions") -> None:
    """Raise an error if the output has an unknown suffix, or if some of the flags do not go together."""
    audio, take = connections.audio_output, connections.take
    if audio and audio.suffix[1:].lower() not in AUDIO_FORMATS:
        raise EspressivoError(f"this name must end in .mid, .{', .'.join(AUDIO_FORMATS)}", audio)
    live = (
        connections.sources
        or connections.midi
        or connections.sound
        or connections.mic
        or connections.input_device is not None
    )
    conflicts = {
        "--from, --to, --sound, --clock, --mic and --midi are for live playing, and do not go with --input": take
        and live,
        "choose one of --mic and --from": connections.follows_audio and connections.sources,
        "--thru passes on MIDI notes; for audio, use --mix": choice.thru
        and (connections.follows_audio or connections.plays_recording),
        "with --mic, choose one of --sound and --midi": connections.follows_audio
        and connections.sound
        and connections.midi,
        "--to, --clock and --midi play MIDI, and do not go with --recording or an audio --output": connections.midi
        and connections.plays_recording,
        "this accompaniment is audio, so --output must name an audio file": connections.plays_recording
        and not audio
        and (take or connections.output),
        "--mix needs an audio file for --output, and --input or --mic": connections.mix
        and not (audio and (take or connections.follows_audio)),
        "--volume is for an audio accompaniment": connections.volume and not connections.plays_recording,
    }
    for message, applies in conflicts.items():
        if applies:
            raise click.UsageError(message)
