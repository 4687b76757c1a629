"""Rendering speed beside MuseScore 3 and music21, and how time and memory grow with the score.

python -m benchmarks.speed.render [--corpus ../shared/corpus]
"""

import argparse
import copy
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from lxml import etree

from benchmarks.measuring import BALLADE, COMMAND, FINALE, in_turns, run, saved_by_musescore
from bridge.score.musicxml.document import load_document
from bridge.score.read import read_score

ORCHESTRA = "rosegarden/Brandenburg_No3-BWV_1048.xml"
SIZES = (10_000, 100_000)  # notes
HOUR_TEMPO = 80  # at which the larger orchestra lasts an hour
GROWING = (
    (BALLADE, None, "--no-audio"),  # MuseScore's layout makes this the larger file
    (ORCHESTRA, HOUR_TEMPO, "--soundfont=builtin"),
    (ORCHESTRA, HOUR_TEMPO, "--audio"),
)
MUSIC21 = "import sys, music21; music21.converter.parse(sys.argv[1], forceSource=True).write('midi', sys.argv[2])"


def cold(corpus: Path, scratch: Path) -> None:
    for score, rounds in ((BALLADE, 5), (FINALE, 3)):
        project = saved_by_musescore(corpus / score, scratch)
        from_project, from_xml, musescore = in_turns(
            rounds,
            (COMMAND, "render", project, "--out", scratch, "--no-audio"),
            (COMMAND, "render", corpus / score, "--out", scratch, "--no-audio"),
            ("mscore3", "-f", "-o", scratch / "musescore.mid", project),
        )
        print(f"{Path(score).parent.name}: MuseScore 3 exports its own file to MIDI in {musescore.wall_s:.2f} s")
        for name, ours in ((".mscz", from_project), ("MusicXML", from_xml)):
            print(f"  cold render of {name}: {ours.wall_s:.2f} s, {ours.wall_s / musescore.wall_s:.2f} times that")
    music21 = run(sys.executable, "-c", MUSIC21, corpus / BALLADE, scratch / "music21.mid")
    print(f"music21 turns the Ballade's MusicXML into MIDI in {music21.wall_s:.1f} s")
    helped, python = in_turns(5, (COMMAND, "--help"), (sys.executable, "-c", ""))
    print(f"--help: {helped.wall_s:.3f} s (target: under 0.2); bare Python {python.wall_s:.3f} s")


def lengthened(source: Path, notes: int, target: Path, tempo: int | None = None) -> Path:
    """Write a score whose bars are repeated until it has about this many notes."""
    document = load_document(source)
    for repeat in list(document.root.iter("repeat")):
        repeat.getparent().remove(repeat)  # type: ignore[union-attr]
    target.write_bytes(etree.tostring(document.root))
    score = read_score(target)
    wanted = round(len(score.bars) * notes / len(score.notes))
    for part in document.root.iterchildren("part"):
        bars = part.findall("measure")
        part[:] = [copy.deepcopy(bars[index % len(bars)]) for index in range(wanted)]
    for bar in document.root.findall("part[1]/measure") if tempo else ():
        bar.insert(0, etree.Element("sound", tempo=str(tempo)))
    target.write_bytes(etree.tostring(document.root))
    return target


def growth(corpus: Path, scratch: Path) -> None:
    for source, tempo, flag in GROWING:
        with ProcessPoolExecutor(1) as apart:  # keep this process small, as a child's peak memory starts from it
            made = [apart.submit(lengthened, corpus / source, each, scratch / f"{each}.xml", tempo) for each in SIZES]
        scores = [each.result() for each in made]
        small, large = (run(COMMAND, "render", score, flag) for score in scores)
        last_onset_s = float((scratch / f"espressivo/{SIZES[1]}.notes.csv").read_text().splitlines()[-1].split(",")[5])
        print(f"{source} {flag}, up to {scores[1].stat().st_size / 2**20:.0f} MB and {last_onset_s / 60:.0f} minutes")
        print(f"  {SIZES} notes take {small.wall_s:.1f} s and {large.wall_s:.1f} s")
        print(f"  ratio {large.wall_s / small.wall_s:.1f} (target: at most 12); {large.megabytes:.0f} MB (at most 500)")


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
