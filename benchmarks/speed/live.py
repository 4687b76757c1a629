"""The costs of live playing: CPU time for each note, delay over JACK, and memory over a long practice.

python -m benchmarks.speed.live [--corpus FOLDER] [--notes N] [--minutes M] [cost] [delay] [rendering] [memory]
"""

import argparse
import os
import random
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from benchmarks.measuring import BALLADE, running
from benchmarks.speed.beside_echo import beside_echo, comparison
from bridge.follow.accompanist.accompanist import Accompanist
from bridge.follow.accompanist.plan import make_plan
from bridge.follow.accompanist.with_midi import MidiAccompanist
from bridge.follow.midi_follower.position_reporter import PositionReporter
from bridge.follow.solo import find_solo
from bridge.midi.active_notes import is_note_on
from bridge.midi.events import Event, LiveProcessor
from bridge.midi.simulation import simulate
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from bridge.takes.take import read_take
from tests.support.jack_server import JackServer
from tests.support.midi_player import Player

LARGE = Path(BALLADE).parent
STEP_S = 0.1  # between the notes of the made-up soloist
OURS = ("Espressivo In", "Espressivo Out")


def write_duet(path: Path, count: int) -> list[int]:
    """Write a score with an accompanying note under each solo note, and return the soloist's pitches."""
    chance = random.Random(0)
    steps = [chance.randrange(7) for _ in range(count)]

    def part(number: int, octave: int) -> str:
        note = "<note><pitch><step>{}</step><octave>{}</octave></pitch><duration>1</duration></note>"
        notes = [note.format("CDEFGAB"[step], octave) for step in steps]
        notes[0] = f'<attributes><divisions>4</divisions></attributes><sound tempo="{15 / STEP_S}"/>{notes[0]}'
        bars = (
            f'<measure number="{at // 16 + 1}">{"".join(notes[at : at + 16])}</measure>' for at in range(0, count, 16)
        )
        return f'<part id="P{number}">{"".join(bars)}</part>'

    names = "".join(f'<score-part id="P{n}"><part-name>Piano {n}</part-name></score-part>' for n in (1, 2))
    path.write_text(f"<score-partwise><part-list>{names}</part-list>{part(1, 5)}{part(2, 2)}</score-partwise>")
    return [72 + (0, 2, 4, 5, 7, 9, 11)[step] for step in steps]


def events_of(keys: list[int], slips: float = 0.0) -> list[Event]:
    chance, events = random.Random(1), []
    for index, written in enumerate(keys):
        onset_s, key = STEP_S * (index + chance.uniform(0, 0.1)), written + (chance.random() < slips)
        events += [Event(onset_s, bytes((0x90, key, 70))), Event(onset_s + STEP_S / 2, bytes((0x80, key, 0)))]
    return events


def note_cost_ms(machine: LiveProcessor, events: list[Event]) -> float:
    """Return the CPU time for each struck key, with its release and all that is played for it."""
    start = time.process_time()
    simulate(machine, events)
    return 1000 * (time.process_time() - start) / sum(is_note_on(event.data) for event in events)


def cost(corpus: Path, scratch: Path) -> None:
    performance = prepare(corpus / LARGE / "score.mxl", Options()).performance
    events = list(read_take(min((corpus / LARGE).glob("*.mid"))).events)
    reporter = PositionReporter(performance, None, lambda *_: None)
    print(f"following {LARGE.name}: {note_cost_ms(reporter, events):.3f} ms a note")
    costs_ms = []
    for count in (3000, 30_000):
        keys = write_duet(scratch / "duet.musicxml", count)
        performance = prepare(scratch / "duet.musicxml", Options(literal=True)).performance
        duet = MidiAccompanist(Accompanist(make_plan(performance, find_solo(performance.score, "1"))))
        costs_ms.append(note_cost_ms(duet, events_of(keys[-3000:], slips=0.05)))
    growth = costs_ms[1] / costs_ms[0]
    print(f"following and accompanying: {costs_ms[0]:.3f} ms a note; {growth:.2f} times that in ten times the score")


@contextmanager
def daemon(folder: Path, *flags: str) -> Iterator[subprocess.Popen[bytes]]:
    """Run the real daemon, accompanying duet.musicxml. Its state and rehearsals go into `folder`."""
    arguments = ("watch", folder, "--accompany", folder / "duet.musicxml", "--solo", 1, *flags, "--port", 0)
    with running(folder, "ready to accompany", *arguments) as process:
        while not (folder / "espressivo").is_dir() and process.poll() is None:
            time.sleep(0.2)
        yield process


def delay(corpus: Path, folder: Path, count: int, rendering: bool) -> None:
    events = events_of(write_duet(folder / "duet.musicxml", count))
    done = threading.Event()

    def keep_saving() -> None:
        for number in range(10_000):
            shutil.copy(corpus / LARGE / "score.mxl", folder / f"large-{number}.mxl")
            while not (folder / "espressivo" / f"large-{number}.expressive.wav").exists():
                if done.wait(0.05):
                    return

    with daemon(folder, *([] if rendering else ["--no-audio"])), beside_echo("Espressivo") as players:
        time.sleep(3)
        saver = threading.Thread(target=keep_saving if rendering else None)
        saver.start()
        players.keyboard.play(events)
        time.sleep(0.5)
        done.set()
        saver.join()
    print(f"over JACK, {'while a large score renders' if rendering else 'idle'}: {comparison(*players.delays_ms(-36))}")


def memory(folder: Path, minutes: int) -> None:
    """Measure memory while a one-minute piece is played again and again, and each take is kept as a rehearsal."""
    events = events_of(write_duet(folder / "duet.musicxml", round(55 / STEP_S)), slips=0.03)
    with daemon(folder, "--no-audio", "--keep") as process, Player(*OURS) as player:
        watched = psutil.Process(process.pid)
        for minute in range(1, minutes + 1):
            player.play(events)
            time.sleep(5)
            if minute in (1, 5, minutes) or minute % 10 == 0:
                answered = sum(is_note_on(data) for _, data in player.heard)
                size = f"{watched.memory_info().rss / 2**20:.1f} MB, {watched.num_fds()} open files"
                print(f"after {minute} minutes and {answered} notes of accompaniment: {size}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["cost", "delay", "rendering"], help="those, or memory")
    parser.add_argument("--corpus", type=Path, default=Path("../shared/corpus"))
    parser.add_argument("--notes", type=int, default=1000)
    parser.add_argument("--minutes", type=int, default=30)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if "cost" in options.parts:
            cost(options.corpus, Path(scratch))
        if not {"delay", "rendering", "memory"} & set(options.parts):
            return
        with JackServer() as server:
            os.environ.update(server.environment, ESPRESSIVO_MIDI="jack")
            for part in ("delay", "rendering"):
                if part in options.parts:
                    delay(options.corpus, Path(tempfile.mkdtemp(dir=scratch)), options.notes, part == "rendering")
            if "memory" in options.parts:
                memory(Path(tempfile.mkdtemp(dir=scratch)), options.minutes)


if __name__ == "__main__":
    main()
