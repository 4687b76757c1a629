"""The speed of the built-in instruments, and of a render with audio beside MuseScore 3's export of the same .mscz.

python -m benchmarks.speed.sound [--corpus ../shared/corpus] [--only instruments,start,musescore]
"""

import shutil
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.measuring import BALLADE, COMMAND, in_turns, run_parts, saved_by_musescore
from bridge.render.outputs.audio import audio_blocks, tracks_of, warm_up
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from synth import mix
from synth.audio import RATE
from synth.backends.soundfont.discovery import installed_fonts
from synth.track import Track

SONG = "songs/Schubert_lc5133353/score.mxl"
FOLK_SONG = Path(__file__).parents[2] / "examples" / "folk-song.musicxml"
REPEATS = 3


def times_real_time(tracks: Sequence[Track], repeats: int) -> float:
    """Return the seconds of sound, with reverb and limiter, made in each second of CPU time in the best run."""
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
    for score, rounds in ((BALLADE, 1), (SONG, 5)):
        with tempfile.TemporaryDirectory() as out:
            project = saved_by_musescore(corpus / score, Path(out))
            theirs, ours = in_turns(
                rounds,
                (program, "-f", "-o", Path(out, "musescore.wav"), project),
                (COMMAND, "render", project, "--out", out, "--soundfont", font),
            )
        print(
            f"{Path(score).parent.name} with audio: {ours.wall_s:.1f} s, MuseScore {theirs.wall_s:.1f} s: "
            f"{ours.wall_s / theirs.wall_s:.2f} of its time, {ours.cpu_s / theirs.cpu_s:.2f} by CPU time"
        )


if __name__ == "__main__":
    run_parts(__doc__, instruments, start, musescore)
