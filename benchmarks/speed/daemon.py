"""Quick saves with spawned workers, the idle load, the gain from two cores, and memory in a long run.

python -m benchmarks.speed.daemon [--corpus ../shared/corpus] [--saves 2000] [--only spawned,idle,...]
"""

import argparse
import io
import os
import shutil
import statistics
import subprocess
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

import psutil

from benchmarks.measuring import BALLADE, COMMAND, in_turns
from bridge.render.library.cache import size_and_date
from bridge.render.workers.worker import WORKERS_VARIABLE
from tests.support.jack_server import JackServer

SONATINA = "clementi/sonatina-36-1-1"
POLL_S = 0.002
JACK_PERIOD = 1024  # JACK's default. It wakes each of our ports once a period
ROUNDS = 5  # ours and the peer take turns, since a shared machine changes its speed
QUICK_SAVES, QUICK_PAUSE_S = 8, 0.15  # each save comes while the one before is still being rendered
TIMEOUT_S = 300


def wait_for(condition: Callable[[], object]) -> None:
    deadline_s = time.monotonic() + TIMEOUT_S
    while not condition():
        if time.monotonic() > deadline_s:
            raise TimeoutError("the daemon did not answer")
        time.sleep(POLL_S)


@contextmanager
def watching(*flags: str) -> Iterator[tuple[Path, psutil.Process]]:
    """Run the installed daemon on an empty folder, with its own home folder so that the user's daemon can stay up."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, log = Path(scratch, "scores"), Path(scratch, "log")
        folder.mkdir()
        home = {**os.environ, "HOME": scratch, "XDG_STATE_HOME": scratch}
        with (
            log.open("w") as stream,
            subprocess.Popen([COMMAND, "watch", folder, *flags], env=home, stderr=stream) as daemon,
        ):
            try:
                wait_for(lambda: "watching" in log.read_text())
                yield folder, psutil.Process(daemon.pid)
            finally:
                daemon.terminate()


def save(score: Path, content: bytes, number: int, output: str = "expressive.mid") -> float:
    """Write a score in place with a new content, and return the seconds from its closing to the new output."""
    target = score.parent / "espressivo" / f"{score.stem}.{output}"
    before = size_and_date(target)
    score.write_bytes(with_comment(content, f"save {number}"))
    saved_s = time.perf_counter()
    wait_for(lambda: size_and_date(target) != before)
    return time.perf_counter() - saved_s


def with_comment(content: bytes, comment: str) -> bytes:
    """Return XML or a zip file with a comment added, so that it counts as changed."""
    if not zipfile.is_zipfile(stream := io.BytesIO(content)):
        return content + f"<!-- {comment} -->\n".encode()
    with zipfile.ZipFile(stream, "a") as archive:
        archive.comment = comment.encode()
    return stream.getvalue()


def xml_of(score: Path) -> bytes:
    if not zipfile.is_zipfile(score):
        return score.read_bytes()
    with zipfile.ZipFile(score) as archive:
        return archive.read(max(archive.infolist(), key=lambda entry: entry.file_size))


def sonatina(corpus: Path) -> Path:
    return next(path for path in (corpus / SONATINA).glob("score.*") if path.suffix != ".phrase")


def total(daemon: psutil.Process, measure: Callable[[psutil.Process], float]) -> float:
    """Return the sum of a measure over the daemon and its workers."""
    amount = 0.0
    for process in (daemon, *daemon.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            amount += measure(process)
    return amount


def spawned(arguments: argparse.Namespace) -> None:
    """Time a run of quick saves with spawned workers, as on macOS and Windows, beside forked ones."""
    xml = xml_of(sonatina(arguments.corpus))
    times_s: dict[str, list[float]] = {"fork": [], "spawn": []}
    for _ in range(ROUNDS):
        for method, own_s in times_s.items():
            with patch.dict(os.environ, {WORKERS_VARIABLE: method}), watching("--no-ports") as (folder, _daemon):
                save(folder / "score.musicxml", xml, 0, "expressive.wav")
                for number in range(1, QUICK_SAVES + 1):
                    time.sleep(QUICK_PAUSE_S)
                    own_s.append(save(folder / "score.musicxml", xml, number))
    for method, own_s in times_s.items():
        print(f"quick saves, {method}: {statistics.median(own_s):.2f} s to MIDI, worst {max(own_s):.2f} s")
    print(f"  ratio of the means {statistics.mean(times_s['spawn']) / statistics.mean(times_s['fork']):.2f}")


def idle(arguments: argparse.Namespace) -> None:
    def percent(*flags: str) -> float:
        with watching("--no-audio", *flags) as (folder, daemon):
            save(folder / "score.musicxml", xml_of(arguments.corpus / BALLADE), 0, "annotated.musicxml")
            time.sleep(3)
            before_s = total(daemon, lambda process: sum(process.cpu_times()[:2]))
            time.sleep(arguments.idle)
            return 100 * (total(daemon, lambda process: sum(process.cpu_times()[:2])) - before_s) / arguments.idle

    print(f"idle: {percent('--no-ports'):.2f}% of a core without MIDI ports (target: under 0.5%)")
    with JackServer(period=JACK_PERIOD) as server, patch.dict(os.environ, server.environment, ESPRESSIVO_MIDI="jack"):
        print(f"idle: {percent():.2f}% of a core with its ports on JACK, at {JACK_PERIOD} frames")


def cores(arguments: argparse.Namespace) -> None:
    scores = sorted(arguments.corpus.glob("piano/*/*/score.mxl"))[: arguments.library]
    with tempfile.TemporaryDirectory() as library:
        for score in scores:
            shutil.copy(score, Path(library, f"{score.parent.name}.mxl"))
        render = (COMMAND, "render", library, "--no-audio", "--force")
        one, two = in_turns(2, *(("taskset", "--cpu-list", allowed, *render) for allowed in ("0", "0,1")))
    one_s, two_s = one.wall_s, two.wall_s
    print(f"{len(scores)} scores: {one_s:.1f} s on one core, {two_s:.1f} s on two")
    print(f"  ratio {one_s / two_s:.2f} (target: at least 1.7)")


def endurance(arguments: argparse.Namespace) -> None:
    """Every tenth save is left to finish its audio, and the others are superseded during theirs."""
    xml, shown = xml_of(sonatina(arguments.corpus)), max(arguments.saves // 50, 1) * 10
    with watching() as (folder, daemon):
        for number in range(1, arguments.saves + 1):
            save(folder / "score.musicxml", xml, number, "expressive.mid" if number % 10 else "expressive.wav")
            if number == 10 or number % shown == 0:
                time.sleep(1)
                memory_mb = total(daemon, lambda process: process.memory_full_info().pss) / 2**20
                print(
                    f"after {number} saves: daemon {daemon.memory_info().rss / 2**20:.0f} MB, with workers "
                    f"{memory_mb:.0f} MB (shared pages counted once), {total(daemon, psutil.Process.num_fds):.0f} open "
                    f"files, {total(daemon, lambda _: 1):.0f} processes, "
                    f"{len(list((folder / 'espressivo').iterdir()))} files of output",
                    flush=True,
                )


def main(argv: list[str] | None = None) -> None:
    parts = {part.__name__: part for part in (spawned, idle, cores, endurance)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--corpus", type=Path, default=Path("../shared/corpus"))
    parser.add_argument("--only", default=",".join(parts))
    parser.add_argument("--idle", type=int, default=40, help="seconds of idling")
    parser.add_argument("--library", type=int, default=100, help="scores to convert")
    parser.add_argument("--saves", type=int, default=2000, help="saves of the long run")
    arguments = parser.parse_args(argv)
    for name in arguments.only.split(","):
        parts[name](arguments)


if __name__ == "__main__":
    main()
