"""Follow and accompany a live soloist through sound devices."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from math import inf

import numpy as np

from bridge.common.columns import Floats
from bridge.follow.accompanist.accompanist import Accompanist
from bridge.follow.accompanist.with_midi import MidiAccompanist
from bridge.follow.backing_track.audio_loop import AudioLoop
from bridge.follow.backing_track.player import BackingTrackPlayer, look_ahead_s
from bridge.live.accompany.audio_setup import AudioSetup
from bridge.live.accompany.controller import AccompanistController
from bridge.live.accompany.microphone_input import MicrophoneInput
from bridge.live.audio.level_meter import LevelMeter
from bridge.live.audio.soundcard import Process, SoundCard
from bridge.live.audio.speakers import Speakers
from bridge.live.midi.input_filters import is_channel_message
from bridge.live.midi.ports import Ports, Say
from bridge.live.stop_signals import stop_requests
from synth.audio import Block

INTRODUCTION_DELAY_S = 2.0  # the pause before the introduction, for the soloist to pick up the instrument
MAX_DROPOUTS = 10  # warn only above this many dropouts, since every start causes a few


def _run_with_meter(card: SoundCard, process: Process, say: Say, where: Callable[[], str] = str) -> Iterator[None]:
    """Run the sound card with a level meter, yielding at each poll. `where` returns the text beside the meter."""
    meter = LevelMeter(card.level, say, where)
    say(f"listening on {card.name}. Ctrl-C stops.")
    try:
        for _ in card.running(process):
            meter.show()
            yield
    finally:
        meter.clear()
        card.close()
    if card.dropouts > MAX_DROPOUTS:
        say(f"warning: the sound broke up {card.dropouts} times; close other programs")


def _position_text(accompanist: Accompanist) -> str:
    """Return the accompanist's bar and state as text for the level meter."""
    score = accompanist.plan.performance.score
    state = "finished" if accompanist.finished else "waiting" if accompanist.waiting else "playing"
    return _place_text(score.bars[int(score.bars_at(accompanist.quarter))].number, state)


def _place_text(bar: str, state: str) -> str:
    return f"bar {bar}" + {"finished": " (the end)", "waiting": " (waiting)"}.get(state, "")


def microphone_blocks(card: SoundCard, say: Say) -> Iterator[Floats]:
    """Yield mono blocks from the microphone until Ctrl-C."""
    queue: deque[Floats] = deque()
    for _ in _run_with_meter(card, queue.append, say):
        while queue:
            yield queue.popleft()


def sound_for_microphone(setup: AudioSetup, card: SoundCard, mix: bool, say: Say) -> Iterator[Block]:
    """Play the backing track on the sound card until Ctrl-C, and yield what was played. `mix` adds the soloist."""
    audio_accompanist = setup.audio_accompanist(
        card.rate, card.round_trip_s + look_ahead_s(card.rate), INTRODUCTION_DELAY_S
    )
    round_trip = round((card.round_trip_s + setup.prepared.choice.latency_s) * card.rate)
    audio_loop = AudioLoop(audio_accompanist, setup.recording(card.rate), round_trip)
    queue: deque[tuple[Floats, Block]] = deque()

    def process(samples: Floats) -> Block:
        queue.append((samples, block := audio_loop.process(samples)))
        return block

    pending = np.zeros((round_trip, 2), np.float32)
    for _ in _run_with_meter(card, process, say, lambda: _position_text(audio_accompanist.accompanist)):
        while queue:
            solo, block = queue.popleft()
            heard, pending = np.split(np.concatenate([pending, block]), [len(solo)])
            yield heard + solo[:, None] if mix else heard
    audio_loop.player.act(audio_accompanist.release)


def accompany_microphone(controller: AccompanistController, microphone: MicrophoneInput, say: Say) -> None:
    """Run the microphone until Ctrl-C, for a controller that listens to it and whose loop is running."""

    def where() -> str:
        position = controller.position()
        return _place_text(position.bar, position.state) if position else ""

    introduction_s = time.monotonic() + INTRODUCTION_DELAY_S
    for _ in _run_with_meter(microphone.card, microphone.process, say, where):
        if time.monotonic() >= introduction_s:
            introduction_s = inf
            if controller.has_introduction:
                controller.begin()


def sound_for_ports(setup: AudioSetup, ports: Ports, speakers: Speakers, say: Say) -> Iterator[Block]:
    """Play the backing track along with a soloist on a MIDI keyboard until Ctrl-C, and yield what was played."""
    accompanist = setup.accompanist(speakers.latency_s + look_ahead_s(speakers.rate), setup.on_onset)
    midi_accompanist = MidiAccompanist(accompanist, INTRODUCTION_DELAY_S)
    player = BackingTrackPlayer(setup.recording(speakers.rate), midi_accompanist, accompanist)
    say(f"listening on {', '.join(ports.inputs)}. Ctrl-C stops.")
    with stop_requests() as stop:
        while not stop():
            ports.reconnect()
            for data in filter(is_channel_message, ports.receive()):
                player.hear(data)
            speakers.write(block := player.render(player.hop))
            yield block
    player.act(midi_accompanist.release)
