"""Accompany a take from a file on a simulated clock, and produce MIDI or audio."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from pathlib import Path

import numpy as np

from bridge.common.columns import Floats
from bridge.common.errors import synth_errors
from bridge.common.files import atomic
from bridge.common.limits import MAX_DURATION_S
from bridge.follow.accompanist.with_midi import MidiAccompanist
from bridge.follow.backing_track.audio_loop import AudioLoop
from bridge.follow.backing_track.player import BackingTrackPlayer, look_ahead_s
from bridge.live.accompany.audio_setup import AudioSetup
from bridge.midi.events import Event
from bridge.render.outputs.audio import soundfont_in_use
from synth.audio import RATE, Block, silence
from synth.effects.limiter import limited
from synth.effects.vocoder import hop_at
from synth.files.read import audio_info, read_blocks
from synth.files.write import write_blocks
from synth.live import LiveSynth
from synth.midi import PROGRAM

RING_OUT_S = 2.0  # the sound continues at least this long after a MIDI take's last message


def mono_blocks(path: Path) -> tuple[Iterator[Floats], int]:
    """Return a recording's samples as mono blocks, and its sample rate."""
    with synth_errors():
        return (block[:, 0] for block in _read(path, None, 1)), audio_info(path).rate


def _read(path: Path, rate: int | None, channels: int) -> Iterator[Block]:
    with synth_errors():
        yield from read_blocks(path, rate, channels)


def _equal_blocks(blocks: Iterable[Floats], frames: int) -> Iterator[Floats]:
    """Regroup the samples into blocks of `frames` frames, padding the last with silence."""
    remainder = None
    for block in blocks:
        remainder = block if remainder is None else np.concatenate([remainder, block])
        whole = len(remainder) // frames * frames
        yield from (remainder[first : first + frames] for first in range(0, whole, frames))
        remainder = remainder[whole:]
    if remainder is not None and len(remainder):
        yield np.concatenate([remainder, np.zeros((frames - len(remainder), *remainder.shape[1:]), remainder.dtype)])


def midi_for_recording(setup: AudioSetup, take: Path) -> list[Event]:
    """Return the MIDI events that the accompanist plays for an audio take."""
    blocks, rate = mono_blocks(take)
    audio_accompanist, latency_s = setup.audio_accompanist(rate, 0.0), setup.prepared.choice.latency_s
    sent: list[Event] = []
    now_s = 0.0

    def run_until(end_s: float) -> None:
        nonlocal now_s
        while (due_s := audio_accompanist.due_s()) is not None and due_s <= end_s:
            sent.extend(audio_accompanist.advance(now_s := max(now_s, due_s)))

    for block in _equal_blocks(blocks, audio_accompanist.hop):
        audio_accompanist.listen(block)
        run_until(audio_accompanist.heard_s + latency_s)
        sent.extend(audio_accompanist.handle_reports(now_s := audio_accompanist.heard_s + latency_s))
    sent.extend(audio_accompanist.accompanist.end_solo_note(now_s))
    run_until(now_s + MAX_DURATION_S)
    return sent + audio_accompanist.release(now_s)


def sound_for_recording(setup: AudioSetup, take: Path, mix: bool) -> Iterator[Block]:
    """Yield the audio accompaniment for an audio take, in time with it. `mix` adds the take itself."""
    hop = hop_at(RATE)
    mono_blocks(take)  # refuse an unreadable file before the slow rendering
    round_trip = hop + round(setup.prepared.choice.latency_s * RATE)
    audio_accompanist = setup.audio_accompanist(RATE, hop / RATE + look_ahead_s(RATE))
    audio_loop = AudioLoop(audio_accompanist, setup.recording(RATE), round_trip, hears_itself=False)
    pending = silence(round_trip)
    for solo in _equal_blocks(_read(take, RATE, 2), hop):
        pending = np.concatenate([pending, audio_loop.process(solo.mean(axis=1))])
        yield pending[:hop] + solo if mix else pending[:hop]
        pending = pending[hop:]
    yield pending
    audio_loop.player.act(audio_accompanist.accompanist.end_solo_note)
    while not audio_loop.player.silent:
        yield audio_loop.player.render(hop)
    audio_loop.player.act(audio_accompanist.release)


def sound_for_midi(setup: AudioSetup, events: Sequence[Event], mix: bool) -> Iterator[Block]:
    """Yield the audio accompaniment for a MIDI take. `mix` adds the take, played on the solo part's instrument."""
    hop, latency_s = hop_at(RATE), setup.prepared.choice.latency_s
    accompanist = setup.accompanist(look_ahead_s(RATE), setup.on_onset)
    midi_accompanist = MidiAccompanist(accompanist, 0.0)
    player = BackingTrackPlayer(setup.recording(RATE), midi_accompanist, accompanist)
    synth = _solo_synth(setup) if mix else None
    heard = sounded = 0
    for step in count():
        time_s = step * hop / RATE
        while heard < len(events) and events[heard].time_s + latency_s <= time_s:
            player.hear(events[heard].data, late_s=time_s - latency_s - events[heard].time_s)
            heard += 1
        while synth and sounded < len(events) and events[sounded].time_s <= time_s + hop / RATE / 2:
            status, *rest = events[sounded].data
            synth.send(bytes([status & 0xF0, *rest]) if status < 0xF0 and status & 0xF0 != PROGRAM else b"")
            sounded += 1
        if heard == len(events) and player.silent and time_s > (events[-1].time_s if events else 0) + RING_OUT_S:
            break
        yield player.render(hop) + (synth.render(hop) if synth else 0)
    player.act(midi_accompanist.release)


def _solo_synth(setup: AudioSetup) -> LiveSynth:
    """Return a synthesiser with the solo part's instrument on its first channel."""
    plan = setup.prepared.plan
    score = plan.performance.score
    with synth_errors():
        synth = LiveSynth(soundfont_in_use(setup.prepared.options))
    instrument = score.instruments[score.notes.instrument[plan.solo.notes(score)][0]]
    synth.send(bytes([PROGRAM, instrument.program]))
    return synth


def write_sound(path: Path, blocks: Iterable[Block], rate: int = RATE) -> None:
    """Limit the audio and write it atomically, in the format that the file's suffix names."""
    with synth_errors(), atomic(path) as partial:
        write_blocks(partial, limited(blocks, rate), path.suffix[1:].lower(), rate)
