"""Connect the accompanist to a keyboard or a microphone, and to ports or the speakers."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bridge.live.accompany.controller import AccompanistController, Perform
from bridge.live.accompany.part_sounds import assign_sounds
from bridge.live.accompany.solo_input import KeyboardInput, OnNote, OnTake
from bridge.live.loop import Duplex, Loop, Output
from bridge.live.midi.ports import Say, say_on_stderr
from bridge.perform.model import Performance
from bridge.render.daw.choose_maps import without_maps
from bridge.render.settings.options import Options

if TYPE_CHECKING:
    from bridge.live.accompany.microphone_input import MicrophoneInput
    from bridge.live.audio.speakers import SynthOutput

SWITCH_INTERVAL_S = 0.0005  # with Python's default, another thread can delay a note by 5 ms


@dataclass(frozen=True)
class SoundDevices:
    """The sound devices to open. A device is a number or part of a name, or None for the system's default."""

    microphone: bool = False
    input_device: str | None = None
    speakers: bool = False
    output_device: str | None = None
    soundfont: str | None = None  # as in `Options`


@dataclass(frozen=True)
class ConnectedAccompanist:
    controller: AccompanistController
    loop: Loop
    microphone: "MicrophoneInput | None"  # its card is open, and the caller must run it
    speakers: "SynthOutput | None"  # with a microphone, its card plays on the speakers instead


@contextmanager
def connected_accompanist(
    perform: Perform,
    ports: Duplex | None,
    sound: SoundDevices,
    extra_outputs: Sequence[Output] = (),
    say: Say = say_on_stderr,
    on_note: OnNote | None = None,
    on_take: OnTake | None = None,
) -> Iterator[ConnectedAccompanist]:
    """Open the sound devices, and yield an accompanist that has no score yet, on a loop that is not running yet.

    Leaving the block releases every note.
    """
    with ExitStack() as stack:
        microphone = speakers = None
        if sound.microphone:
            from bridge.live.accompany.microphone_input import MicrophoneInput
            from bridge.live.audio.soundcard import SoundCard
            from bridge.live.audio.speakers import live_synth

            card = stack.enter_context(SoundCard(sound.input_device, sound.speakers, sound.output_device))
            synth = live_synth(sound.soundfont, card.rate)
            loop = Loop(None, ports, [*extra_outputs, synth], say)
            microphone = MicrophoneInput(card, synth, loop, on_take)
        else:
            if sound.speakers:
                from bridge.live.audio.speakers import SynthOutput

                speakers = stack.enter_context(SynthOutput(sound.soundfont, sound.output_device))
            loop = Loop(None, ports, [*extra_outputs, *([speakers] if speakers else [])], say)
        perform = partial(_for_own_synthesiser, perform) if sound.speakers else perform
        on_load = partial(assign_sounds, (speakers or synth).assign) if sound.speakers else None
        controller = AccompanistController(loop, perform, say, on_note, microphone or KeyboardInput(on_take), on_load)
        yield ConnectedAccompanist(stack.enter_context(controller), loop, microphone, speakers)


def _for_own_synthesiser(perform: Perform, score: Path) -> tuple[Performance, Options]:
    performance, options = perform(score)
    return without_maps(performance), options


@contextmanager
def in_background(loop: Loop) -> Iterator[None]:
    """Run the loop in its own thread during the block."""
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    loop.start()
    try:
        yield
    finally:
        loop.stop()
        sys.setswitchinterval(interval_s)
