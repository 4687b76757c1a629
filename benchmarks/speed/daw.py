"""How closely the notes follow a scripted MIDI clock over JACK, and what waiting for one costs the daemon.

python -m benchmarks.speed.daw [--bars N] [--period FRAMES] [timing] [idle]

An error runs from the time at which the script has a note's tick to the time at which the same process hears the note,
so it includes the way through JACK and back. A bare echo shows what that way alone takes.
"""

import argparse
import os
import random
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measuring import running
from bridge.midi.active_notes import is_note_on
from tests.support.daw.clock import TICK, ScriptedDaw
from tests.support.jack_server import JackServer
from tests.support.midi_player import Player
from tests.support.notation import write_score

PORTS = ("Espressivo Play In", "Espressivo Play Out")
KEYS = [12 * (octave + 1) + step for octave in (3, 4, 5, 6) for step in (0, 2, 4, 5)]
BAR = " ".join(f"{step}{octave}:1/4" for octave in (3, 4, 5, 6) for step in "CDEF")
IDLE_S = 20.0


def scripts(bars: int) -> dict[str, tuple[ScriptedDaw, float]]:
    """Return each script by name, with the most by which a tick is sent early or late."""
    chance, changing = random.Random(0), ScriptedDaw()
    for _ in range(max(bars // 8, 1)):
        changing.locate(4 * chance.randrange(max(bars - 8, 1)))
        for _ in range(4):
            changing.play(4, per_minute := chance.uniform(80, 160)).play(4, per_minute, 1.2 * per_minute)
    steady = ScriptedDaw().locate(0).play(4 * bars).stop()
    return {"steady": (steady, 0), "2 ms of jitter": (steady, 0.002), "tempo changes and jumps": (changing.stop(), 0)}


def errors_ms(player: Player, daw: ScriptedDaw, jitter_s: float) -> list[float]:
    """Play a script, and return each note's error. One that never comes counts as a second."""
    chance, sent, heard = random.Random(1), len(player.sent), len(player.heard)
    moved_s = [time_s + 0.1 + (data == TICK) * chance.uniform(-jitter_s, jitter_s) for time_s, data in daw.events]
    player.play(zip(moved_s, (data for _, data in daw.events), strict=True))
    time.sleep(0.2)
    start_s = 0.1 + float(np.median([own[0] - time_s for own, time_s in zip(player.sent[sent:], moved_s, strict=True)]))
    strikes = [(time_s - start_s, data[1]) for time_s, data in player.heard[heard:] if is_note_on(data)]
    return [
        1000 * min((at_s - time_s for at_s, key in strikes if key == KEYS[round(4 * quarter) % 16]), key=abs, default=1)
        for quarters, times_s in daw.runs
        for quarter, time_s in zip(quarters[::6], times_s[::6], strict=True)
    ]


def timing(folder: Path, bars: int) -> None:
    with Player("+echo out", "+echo in", echo=True), Player("echo in", "echo out") as bare:
        bare.play([(0.0103 * index, TICK) for index in range(30 * bars)])
        time.sleep(0.2)
    echo_ms = [1000 * (heard[0] - sent[0]) for sent, heard in zip(bare.sent, bare.heard, strict=False)]
    print("a bare echo: median {:.1f} ms, 99th percentile {:.1f} ms".format(*np.percentile(echo_ms, (50, 99))))
    score = write_score(folder / "run.musicxml", " | ".join([BAR] * max(bars, 8)))
    with running(folder, "listening", "play", score, "--literal", "--follow-daw"), Player(*PORTS) as player:
        for name, script in scripts(bars).items():
            errors = errors_ms(player, *script)
            median, worst = np.median(errors), np.percentile(np.abs(errors), 99)
            print(f"{name}, {len(errors)} notes: median {median:+.1f} ms, 99th percentile {worst:.1f} ms", flush=True)


def idle(folder: Path) -> None:
    write_score(folder / "run.musicxml", BAR)
    watch = ("watch", folder, "--no-audio", "--port", 0)
    with running(folder, "The page", *watch) as daemon:
        print(f"idle, watch: {_idle_share(daemon.pid):.2%} of a core")
    with running(folder, "follow the DAW", *watch, "--follow-daw") as daemon:
        print(f"idle, watch --follow-daw: {_idle_share(daemon.pid):.2%} of a core")
        with Player(*PORTS):
            print(f"the same with a DAW connected: {_idle_share(daemon.pid):.2%} of a core")


def _idle_share(pid: int) -> float:
    time.sleep(5)
    process = psutil.Process(pid)
    before_s = sum(process.cpu_times()[:2])
    time.sleep(IDLE_S)
    return (sum(process.cpu_times()[:2]) - before_s) / IDLE_S


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["timing", "idle"], help="timing or idle")
    parser.add_argument("--bars", type=int, default=32)
    parser.add_argument("--period", type=int, default=128, help="JACK's frames, for timing; idle uses 1,024")
    parser.add_argument("--corpus", help="not used")
    options = parser.parse_args()
    for part in options.parts:
        period = 1024 if part == "idle" else options.period
        with tempfile.TemporaryDirectory() as scratch, JackServer(period=period) as server:
            os.environ.update(server.environment, ESPRESSIVO_MIDI="jack")
            if part == "idle":
                idle(Path(scratch))
            else:
                timing(Path(scratch), options.bars)


if __name__ == "__main__":
    main()
