"""Time functions and commands for the benchmarks."""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

COMMAND = shutil.which("espressivo", path=str(Path(sys.executable).parent)) or "espressivo"
BALLADE = "piano/dev/Chopin_Ballades_1/score.mxl"
FINALE = "orchestra/dev/Brahms_Op.68_4/score.mxl"


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    megabytes: float


def run_parts(description: str | None, *parts: Callable[[Path], None]) -> None:
    """Read `--corpus` and `--only` from the command line, and call each chosen part with the corpus."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--corpus", type=Path, default=Path("../shared/corpus"))
    parser.add_argument("--only", default=",".join(by_name))
    arguments = parser.parse_args()
    for name in arguments.only.split(","):
        by_name[name](arguments.corpus)


def cpu_s(job: Callable[[], object], runs: int = 3) -> float:
    """Return the least CPU time that `job` takes in several runs."""
    times_s = []
    for _ in range(runs):
        start_s = time.process_time()
        job()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def run(*command: object) -> Usage:
    """Run a command silently, and return its times and its peak memory."""
    if sys.platform == "win32":
        raise SystemExit("this benchmark needs Linux or macOS")
    began_s, environment = time.perf_counter(), {**os.environ, "QT_QPA_PLATFORM": "offscreen"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled
    quiet = subprocess.DEVNULL
    with subprocess.Popen(list(map(str, command)), env=environment, stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Usage(time.perf_counter() - began_s, usage.ru_utime + usage.ru_stime, megabytes)


@contextmanager
def running(folder: Path, ready: str, *arguments: object) -> Iterator[subprocess.Popen[bytes]]:
    """Run the real command, with its state in `folder`, from the moment that it says `ready`."""
    home = {name: str(folder / ".home") for name in ("HOME", "XDG_DATA_HOME", "XDG_STATE_HOME", "XDG_CONFIG_HOME")}
    log, command = folder / "log.txt", [COMMAND, *map(str, arguments)]
    with log.open("w") as stream, subprocess.Popen(command, stderr=stream, env=os.environ | home) as process:
        try:
            while ready not in log.read_text():
                if process.poll() is not None:
                    raise SystemExit(log.read_text())
                time.sleep(0.2)
            yield process
        finally:
            process.terminate()


def in_turns(rounds: int, *commands: Sequence[object]) -> list[Usage]:
    """Return each command's median usage. The commands alternate, because a shared machine's speed drifts."""
    usages = [[run(*command) for command in commands] for _ in range(rounds)]
    return [Usage(*map(statistics.median, zip(*own, strict=True))) for own in zip(*usages, strict=True)]


def saved_by_musescore(score: Path, folder: Path) -> Path:
    """Return a copy of a score in MuseScore 3's own format.

    Time MuseScore on this copy. It is over ten times slower on MusicXML, which its users do not save.
    """
    target = folder / "score.mscz"
    run("mscore3", "-f", "-o", target, score)
    return target
