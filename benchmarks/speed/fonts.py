"""Speed, first sound and peak memory of SoundFont playing, beside the fluidsynth program on the same font and notes.

python -m benchmarks.speed.fonts [--corpus ../shared/corpus] [--only files,hour,live]

All play without effects, each in a fresh process. Espressivo's times include starting Python, and fluidsynth reads
Espressivo's MIDI file and loads only the instruments in use. The first sound is the first third of a second.
"""

import os
import pickle
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import mido
import numpy as np

from benchmarks.measuring import BALLADE, in_turns, run, run_parts
from bridge.perform.midi_export.export import midi_bytes, midi_events
from bridge.render.outputs.audio import tracks_of
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from synth.audio import BLOCK_FRAMES, RATE
from synth.backends.soundfont.engines.fluid_library import SWITCH_VARIABLE
from synth.live import STEP_FRAMES, LiveSynth
from synth.track import Track
from tests.support.audio_measures import musescore_font
from tests.support.sounds.fluidsynth_program import fluidsynth_command

PIECES = {
    "a Schubert song": "songs/Schubert_lc5133353/score.mxl",
    "the Ballade": BALLADE,
    "a symphony's minuet": "orchestra/dev/Beethoven_Op.21_3/score.mxl",
}
ENGINES = {"NumPy": "off", "FluidSynth": "on"}
LIVE_S = 30.0
_PLAY = f"""
import os, pickle, sys, pathlib, soundfile
from synth.audio import RATE, excerpt
from synth.backends.sources import source_blocks
os.environ["{SWITCH_VARIABLE}"], font, tracks, seconds, out = sys.argv[1:]
blocks = source_blocks(pathlib.Path(font), pickle.loads(pathlib.Path(tracks).read_bytes()), 0)
with soundfile.SoundFile(out, "w", RATE, 2, "FLOAT", format="WAV") as file:
    for block in excerpt(blocks, 0, round(float(seconds) * RATE)):
        file.write(block)
"""


def _commands(tracks: list[Track], seconds: float, folder: Path, out: object) -> list[tuple[object, ...]]:
    (saved := folder / "tracks.pickle").write_bytes(pickle.dumps(tracks))
    return [(sys.executable, "-c", _PLAY, switch, musescore_font(), saved, seconds, out) for switch in ENGINES.values()]


def _cut(whole: Path, seconds: float) -> Path:
    """Return a MIDI file with only the start of another."""
    start, time_s = mido.MidiTrack(), 0.0
    for message in mido.MidiFile(whole):
        if (time_s := time_s + message.time) < seconds and not message.is_meta:
            start.append(message.copy(time=0))
    mido.MidiFile(tracks=[start]).save(cut := whole.with_name("start.mid"))
    return cut


def files(corpus: Path) -> None:
    for name, score in PIECES.items():
        performance, first_s = prepare(corpus / score, Options()).performance, BLOCK_FRAMES / RATE
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            (midi := folder / "piece.mid").write_bytes(midi_bytes(performance))
            out, tracks = folder / "sound.wav", tracks_of(performance)
            whole, first = (
                in_turns(
                    rounds, *_commands(tracks, seconds, folder, out), fluidsynth_command(musescore_font(), file, out)
                )
                for rounds, seconds, file in ((1, performance.duration_s, midi), (3, first_s, _cut(midi, first_s)))
            )
        for player, usage, start in zip((*ENGINES, "the fluidsynth program"), whole, first, strict=True):
            print(
                f"{name}, {player}: {usage.wall_s:.1f} s, CPU {usage.cpu_s:.1f} s ({usage.cpu_s / whole[-1].cpu_s:.2f}"
                f" of the last), first sound {start.wall_s:.2f} s (CPU {start.cpu_s:.2f}), {usage.megabytes:.0f} MB"
            )


def hour(corpus: Path) -> None:
    """Play every program in turn over its whole range, which is the worst case for the cache of samples."""
    keys, slot_s = np.tile(np.arange(24.0, 108, 3), 2), 3600 / 128
    onset_s = np.arange(len(keys)) * slot_s / len(keys)
    first = Track(0, onset_s, onset_s + 0.5, keys, np.repeat([40, 120], len(keys) // 2))
    tracks = [
        replace(first, program=n, onset_s=onset_s + n * slot_s, end_s=first.end_s + n * slot_s) for n in range(128)
    ]
    with tempfile.TemporaryDirectory() as folder:
        for engine, command in zip(ENGINES, _commands(tracks, 3600, Path(folder), os.devnull), strict=True):
            print(f"an hour on all 128 programs, {engine}: {run(*command).megabytes:.0f} MB")


def live(corpus: Path) -> None:
    """Time the steps of the live synthesiser, with its reverb, in a busy stretch near the end of each piece."""
    for name, score in PIECES.items():
        performance = prepare(corpus / score, Options()).performance
        events, from_s = midi_events(performance), performance.duration_s * 0.88 - LIVE_S / 2
        for engine, switch in ENGINES.items():
            os.environ[SWITCH_VARIABLE] = switch
            synth, steps_ms = LiveSynth(musescore_font()), []
            waiting = [each for each in events if each.time_s >= from_s or each.data[0] >> 4 in (0xB, 0xC)][::-1]
            for time_s in np.arange(from_s, from_s + LIVE_S, STEP_FRAMES / RATE):
                while waiting and waiting[-1].time_s <= time_s:
                    synth.send(waiting.pop().data)
                began_s = time.thread_time()
                synth.render(STEP_FRAMES)
                steps_ms.append(1000 * (time.thread_time() - began_s))
            shown = "median {:.2f} ms, 99th percentile {:.2f} ms, most {:.1f} ms"
            print(
                f"live, {name}, {engine}: CPU for each 5.3 ms:",
                shown.format(*np.percentile(steps_ms[1:], (50, 99, 100))),
            )


if __name__ == "__main__":
    run_parts(__doc__, files, hour, live)
