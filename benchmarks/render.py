"""Rendering speed beside MuseScore 3 and music21, and how time and memory grow with the score.

python -m benchmarks.render [--corpus ../shared/corpus]
"""

import argparse
import copy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from lxml import etree

from benchmarks.daemon import BALLADE, timed
from benchmarks.measuring import COMMAND
from bridge.score.document import load_document
from bridge.score.read import read_score

ORCHESTRA = "rosegarden/Brandenburg_No3-BWV_1048.xml"
SIZES = (10_000, 100_000)  # notes
MUSIC21 = "import sys, music21; music21.converter.parse(sys.argv[1], forceSource=True).write('midi', sys.argv[2])"


def cold(corpus: Path, scratch: Path) -> None:
    score = corpus / BALLADE
    ours_s = min(timed(COMMAND, "render", score, "--out", scratch, "--no-audio", "--force") for _ in range(3))
    musescore_s = min(timed("mscore3", "-f", "-o", scratch / "musescore.mid", score) for _ in range(3))
    music21_s = timed(sys.executable, "-c", MUSIC21, score, scratch / "music21.mid")
    print(f"cold render: {ours_s:.2f} s; MuseScore 3 {musescore_s:.2f} s; music21 {music21_s:.2f} s")
    print(f"  ratio to MuseScore {ours_s / musescore_s:.2f} (target: at most 0.33)")
    help_s, python_s = (
        min(timed(*command) for _ in range(5)) for command in ((COMMAND, "--help"), (sys.executable, "-c", ""))
    )
    print(f"--help: {help_s:.3f} s (target: under 0.2); bare Python {python_s:.3f} s")


def lengthened(source: Path, notes: int, target: Path) -> Path:
    """A score's bars, over and over, until it has about this many notes."""
    document = load_document(source)
    for repeat in list(document.root.iter("repeat")):
        repeat.getparent().remove(repeat)  # type: ignore[union-attr]
    target.write_bytes(etree.tostring(document.root))
    score = read_score(target)
    wanted = round(len(score.bars) * notes / len(score.notes))
    for part in document.root.iterchildren("part"):
        bars = part.findall("measure")
        part[:] = [copy.deepcopy(bars[index % len(bars)]) for index in range(wanted)]
    target.write_bytes(etree.tostring(document.root))
    return target


def measured(*command: object) -> tuple[float, float]:
    """Seconds, and the peak of resident megabytes."""
    start_s, peak = time.perf_counter(), 0
    with psutil.Popen(list(map(str, command)), stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - start_s, peak / 2**20


def growth(corpus: Path, scratch: Path) -> None:
    scores = [lengthened(corpus / ORCHESTRA, notes, scratch / f"{notes}.xml") for notes in SIZES]
    for flag in ("--no-audio", "--audio"):
        (small_s, _), (large_s, peak_mb) = (measured(COMMAND, "render", score, flag, "--force") for score in scores)
        last_onset_s = float((scratch / f"espressivo/{SIZES[1]}.notes.csv").read_text().splitlines()[-1].split(",")[5])
        print(f"{flag}: {SIZES} notes take {small_s:.1f} s and {large_s:.1f} s ({last_onset_s / 60:.0f} min of music)")
        print(f"  ratio {large_s / small_s:.1f} (target: at most 12); peak {peak_mb:.0f} MB (target: under 1,024)")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, default=Path("../shared/corpus"))
    parser.add_argument("--only", default="cold,growth")
    arguments = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.only.split(","):
            {"cold": cold, "growth": growth}[name](arguments.corpus, Path(scratch))


if __name__ == "__main__":
    main()
