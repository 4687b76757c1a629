"""Sound: the instruments against real time, a whole render beside MuseScore 3, and memory on an hour of orchestra.

python -m benchmarks.sound [--corpus ../shared/corpus] [--only instruments,start,musescore,memory]
"""

import argparse
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import COMMAND
from bridge.render.audio import audio_blocks, tracks_of, warm_up
from bridge.render.options import Options
from bridge.render.pipeline import prepare
from synth import mix
from synth.audio import RATE
from synth.discovery import installed_fonts
from synth.track import Track
from tests.notation import tempo, write_score

BALLADE, SONG = "piano/dev/Chopin_Ballades_1/score.mxl", "songs/Schubert_lc5133353/score.mxl"
FOLK_SONG = Path(__file__).parent.parent / "examples" / "folk-song.musicxml"
ORCHESTRA = (73, 73, 68, 68, 71, 71, 70, 70, 60, 60, 56, 56, 57, 58, 47, 46, 40, 40, 41, 42, 43)
HOUR_BARS = 1200  # of four notes at 80 to the minute: 100,800 notes
REPEATS = 3


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    megabytes: float


def run(*arguments: str | Path) -> Usage:
    began_s = time.perf_counter()
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen"}
    with subprocess.Popen(arguments, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Usage(time.perf_counter() - began_s, usage.ru_utime + usage.ru_stime, megabytes)


def times_real_time(tracks: Sequence[Track], repeats: int) -> float:
    """Seconds of finished sound, room and limiter included, for each second of CPU time: the best of some runs."""
    duration_s, speeds = max(track.end_s.max(initial=0) for track in tracks), []
    for _ in range(repeats):
        began_s = time.process_time()
        frames = sum(map(len, mix.sound_blocks(tracks, None, duration_s, gain=mix.level_for(tracks))))
        speeds.append(frames / RATE / (time.process_time() - began_s))
    return max(speeds)


def instruments(corpus: Path) -> None:
    tracks = tracks_of(prepare(FOLK_SONG, Options(theremin=True)).performance)
    alone = times_real_time([track for track in tracks if track.theremin], REPEATS)
    print(f"theremin: {alone:.0f} times real time (target 200); with its chords {times_real_time(tracks, REPEATS):.0f}")
    piano = times_real_time(tracks_of(prepare(corpus / BALLADE, Options()).performance), 1)
    print(f"built-in piano, Chopin's first Ballade: {piano:.0f} times real time (target 50)")


def start(corpus: Path) -> None:
    performance = prepare(corpus / SONG, Options()).performance
    for name, options in (("built-in", Options(soundfont="builtin")), ("SoundFont", Options())):
        warm_up(options)
        began_s = time.perf_counter()
        next(audio_blocks(performance, options, performance.duration_s / 2))
        print(f"first block from the middle of a song, {name}, warm: {1000 * (time.perf_counter() - began_s):.0f} ms")


def musescore(corpus: Path) -> None:
    font = next((font for font in installed_fonts() if font.stem == "MuseScore_General"), None)
    if not (font and (program := shutil.which("mscore3"))):
        print("MuseScore 3 and its SoundFont are not installed")
        return
    for score in (BALLADE, SONG):
        with tempfile.TemporaryDirectory() as out:
            theirs = run(program, "-f", "-o", Path(out, "musescore.wav"), corpus / score)
            ours = run(COMMAND, "render", corpus / score, "--out", out, "--soundfont", font)
        print(
            f"{Path(score).parent.name} with audio: {ours.wall_s:.1f} s, MuseScore {theirs.wall_s:.1f} s: "
            f"{ours.wall_s / theirs.wall_s:.2f} of its time (target 0.33), {ours.cpu_s / theirs.cpu_s:.2f} by CPU time"
        )


def orchestra(path: Path, bars: int) -> Path:
    chance = random.Random(0)

    def music(octave: int) -> str:
        return " | ".join(" ".join(f"{chance.choice('CDEFGAB')}{octave}" for _ in range(4)) for _ in range(bars))

    parts = [(f"Part {n}", program, f"{tempo(80)} {music(5 - n % 3)}") for n, program in enumerate(ORCHESTRA, 1)]
    return write_score(path, *parts)


def memory(corpus: Path) -> None:
    with tempfile.TemporaryDirectory() as out:
        scores = [orchestra(Path(out, f"{bars}.musicxml"), bars) for bars in (HOUR_BARS // 10, HOUR_BARS)]
        for name, flags in (("built-in", ["--soundfont", "builtin"]), ("SoundFont", [])):
            short, hour = (run(COMMAND, "render", score, "--out", out, *flags) for score in scores)
            print(
                f"an hour of orchestra, {name}: {hour.megabytes:.0f} MB (target 1000), {hour.cpu_s:.0f} s of CPU time, "
                f"{hour.cpu_s / short.cpu_s:.1f} times that of six minutes (target 12)",
                flush=True,
            )


def main() -> None:
    parts = {part.__name__: part for part in (instruments, start, musescore, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, default=Path("../shared/corpus"))
    parser.add_argument("--only", default=",".join(parts))
    arguments = parser.parse_args()
    for name in arguments.only.split(","):
        parts[name](arguments.corpus)


if __name__ == "__main__":
    main()
