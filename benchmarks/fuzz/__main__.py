"""Coverage-guided fuzzing of our parsers, run by hand: `pip install atheris`, then `python -m benchmarks.fuzz`.

Each target has a process and a corpus of its own. One input is kept for each kind of fault, and the run goes on.
"""

import argparse
import random
import re
import signal
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any

HANG_S = 10  # of CPU time; a seed takes a few hundredths
MEMORY_MB = 3000


def fuzz(name: str, seconds: int, out: Path) -> None:
    """Fuzz one target. This never returns, because libFuzzer ends the process."""
    import atheris

    if sys.platform == "win32":
        raise SystemExit("fuzzing needs Linux or macOS")
    with atheris.instrument_imports(include=["bridge", "synth"]):
        from benchmarks.fuzz.targets import ODD_VALUES, TARGETS, TOKEN

    target, faults = TARGETS[name], set()
    for folder in (corpus := out / name / "corpus", scratch := out / name / "scratch"):
        folder.mkdir(parents=True, exist_ok=True)
    (corpus / "seed").write_bytes(target.seed)

    def mutate(data: bytes, most: int, seed: int) -> bytes:
        chance, tokens = random.Random(seed), list(re.finditer(TOKEN, data))
        if not tokens or chance.random() < 0.5:
            return bytes(atheris.Mutate(data, most))
        token = chance.choice(tokens)
        return (data[: token.start()] + chance.choice(ODD_VALUES) + data[token.end() :])[:most]

    def hang(*_: Any) -> None:
        raise RuntimeError(f"no answer in {HANG_S} s")

    def try_one(data: bytes) -> None:
        signal.setitimer(signal.ITIMER_PROF, HANG_S)
        try:
            target.run(data, scratch)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            frame = next(
                (each for each in reversed(frames) if {"bridge", "synth"} & {*Path(each.filename).parts}), frames[-1]
            )
            if (kind := f"{type(error).__name__}-{Path(frame.filename).stem}-{frame.lineno}") not in faults:
                faults.add(kind)
                (out / name / kind).write_bytes(data)
                print(f"fault: {out / name / kind}: {str(error)[:200]}", flush=True)

    signal.signal(signal.SIGPROF, hang)
    flags = [f"-max_total_time={seconds}", f"-rss_limit_mb={MEMORY_MB}", f"-artifact_prefix={out / name}/"]
    atheris.Setup([sys.argv[0], *flags, "-max_len=16384", str(corpus)], try_one, custom_mutator=mutate)
    atheris.Fuzz()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help="by default, all")
    parser.add_argument("--seconds", type=int, default=20, help="for each target")
    parser.add_argument("--out", type=Path, default=Path(tempfile.gettempdir(), "espressivo-fuzz"))
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.here:
        fuzz(arguments.targets[0], arguments.seconds, arguments.out)
    from benchmarks.fuzz.targets import TARGETS

    failed = False
    for name in arguments.targets or TARGETS:
        flags = ["--here", "--seconds", str(arguments.seconds), "--out", str(arguments.out)]
        done = subprocess.run([sys.executable, "-m", "benchmarks.fuzz", name, *flags], capture_output=True)
        said, log = (each.decode(errors="replace") for each in (done.stdout, done.stderr))
        runs = re.search(r"Done (\d+) runs", log)
        print(f"{name}: {runs[1]} inputs" if runs else f"{name} stopped:\n{log[-2000:]}", flush=True)
        print(said, end="", flush=True)
        failed |= bool(said) or not runs
    sys.exit(failed)


if __name__ == "__main__":
    main()
