"""The modes of `espressivo accompany` in which the soloist or the accompaniment is audio."""

from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from bridge.cli.commands.accompany.connections import AccompanyConnections
from bridge.cli.shared import say
from bridge.common.errors import EspressivoError
from bridge.live.accompany import from_files, microphone
from bridge.live.accompany.audio_setup import AudioSetup, heard_onsets
from bridge.live.accompany.rehearsal_recorder import RehearsalRecorder
from bridge.live.audio.soundcard import SoundCard
from bridge.live.audio.speakers import LIVE_LATENCY_S, Speakers
from bridge.live.midi.ports import Ports
from bridge.midi.events import Event
from bridge.takes.take import read_take
from synth.audio import Block
from synth.files.read import is_audio


def accompany_file(setup: AudioSetup, take: Path, audio_output: Path | None, mix: bool) -> list[Event]:
    """Accompany a take from a file. Write `audio_output` if it is given; otherwise return the MIDI events."""
    heard: list[tuple[float, float]] = []
    setup, sent = replace(setup, on_onset=lambda quarter, time_s, _: heard.append((quarter, time_s))), []
    if audio_output is None:
        sent = from_files.midi_for_recording(setup, take)
    elif is_audio(take):
        from_files.write_sound(audio_output, from_files.sound_for_recording(setup, take, mix))
    else:
        events = read_take(take, allow_empty=True).events
        from_files.write_sound(audio_output, from_files.sound_for_midi(setup, events, mix))
    prepared, plan = setup.prepared, setup.prepared.plan
    if not heard:
        say(f"warning: {take}: nothing of {plan.solo.name} was recognised in it")
    elif prepared.choice.keep:
        if is_audio(take):
            heard = heard_onsets(plan.performance.score, plan.solo, *from_files.mono_blocks(take), take)
        say(f"rehearsal kept as {prepared.rehearsals.add(heard, take.name)}")
    return sent


def accompany_live(setup: AudioSetup, connections: AccompanyConnections, audio_output: Path | None, mix: bool) -> None:
    """Play the backing track on the speakers until Ctrl-C."""
    with ExitStack() as stack:
        if setup.prepared.choice.keep:
            setup = replace(setup, on_onset=stack.enter_context(RehearsalRecorder(setup.prepared.rehearsals, say)).note)
        if connections.follows_audio:
            card = stack.enter_context(SoundCard(connections.input_device, True, connections.device))
            _play(microphone.sound_for_microphone(setup, card, mix, say), card.rate, audio_output)
        else:
            ports = stack.enter_context(Ports(sources=connections.sources, sends=False, system=connections.midi_system))
            speakers = stack.enter_context(closing(Speakers(connections.device, LIVE_LATENCY_S)))
            _play(microphone.sound_for_ports(setup, ports, speakers, say), speakers.rate, audio_output)


def _play(blocks: Iterator[Block], rate: int, output: Path | None) -> None:
    """Run playback to its end, writing it to `output` if given. If a device is lost, the sound so far is kept."""
    failures: list[EspressivoError] = []

    def until_lost() -> Iterator[Block]:
        played = False
        try:
            for block in blocks:
                played = True
                yield block
        except EspressivoError as error:
            if not played:
                raise
            failures.append(error)

    if output:
        from_files.write_sound(output, until_lost(), rate)
    else:
        deque(blocks, maxlen=0)
    if failures:
        raise failures[0]
