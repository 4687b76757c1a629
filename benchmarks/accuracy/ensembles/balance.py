"""Measure the balance of the audio, by loudness with the ear's weighting, for the built-in instruments and each font.

python -m benchmarks.accuracy.ensembles.balance [--corpus ../shared/corpus] [--only instruments,orchestra,songs]
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats
from bridge.interpret.interpret import interpret
from bridge.perform.model import Performance
from bridge.perform.orchestra.corpus import TimedPiece, read_pieces
from bridge.render.outputs.audio import tracks_of
from bridge.render.parts.balance import in_balance
from bridge.render.parts.sources import room_for
from bridge.render.pipeline import performance_of, prepare
from bridge.render.settings.options import Options
from bridge.score.instruments.general_midi import is_kind
from bridge.score.model import Score
from bridge.score.read import read_score
from synth.audio import BLOCK_FRAMES, RATE
from synth.backends.soundfont.discovery import installed_fonts
from synth.effects.reverb import DRY, Room
from synth.loudness import loudness_lufs, weighted_power
from synth.mix import several_mixes
from synth.track import Track

# Each instrument's scale starts this many octaves from middle C.
OCTAVES = {
    "Flute": 1, "Oboe": 1, "Clarinet": 0, "Bassoon": -1, "Alto Saxophone": 0, "Horn": -1, "Trumpet": 0, "Trombone": -1,
    "Tuba": -2, "Soprano Choir": 0, "Bass Choir": -1, "Violin": 1, "Viola": 0, "Cello": -1, "Double Bass": -2,
}  # fmt: skip
DYNAMICS, SCALE_S = ("p", "mf", "ff"), 4.0
EXCERPTS, EXCERPT_S = 8, 3.0  # from each piece; an excerpt is whole bars that last at least this long
SONG_STEP = 4  # every fourth song is measured


class MelodyExcerpt(NamedTuple):
    quarter: float
    end: float
    part: int  # the melody's


def fonts() -> dict[str, Path | None]:
    return {"built-in": None} | {font.resolve().name: font.resolve() for font in installed_fonts()}


def stem_powers(
    groups: Sequence[Sequence[Track]], font: Path | None, room: Room, start_s: float, end_s: float
) -> Floats:
    """Return the weighted power of each group's stem, as [block, group]."""
    powers, frames = [], round((end_s - start_s) * RATE)
    for blocks in several_mixes(groups, np.eye(len(groups)), font, end_s, start_s, room):
        kept = min(len(blocks[0]), frames)
        powers.append([weighted_power(block[:kept]) * kept / BLOCK_FRAMES for block in blocks])
        if not (frames := frames - kept):
            break
    return np.array(powers)


def instruments(_corpus: Path) -> None:
    """Print how far apart the instruments are when each plays a scale at each dynamic, as the font is and balanced."""
    music = " ".join(f"!{dynamic}! C D E F | G A B c |" for dynamic in DYNAMICS)
    voices = (f'V:{n} name="{name}" octave={octave}\n{music}\n' for n, (name, octave) in enumerate(OCTAVES.items()))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "scales.abc")).write_text("X:1\nM:4/4\nL:1/4\nQ:1/4=120\nK:C\n" + "".join(voices))
        performance = prepare(path, Options(literal=True)).performance
    plain = tracks_of(performance)
    for name, font in fonts().items():
        tracks = in_balance(performance, plain, font)
        trims_db = [40 * np.log10(new.volume / old.volume) for new, old in zip(tracks, plain, strict=True)]
        powers = stem_powers([[track] for track in tracks], font, DRY, 0, SCALE_S * len(DYNAMICS))
        for dynamic, scale in zip(DYNAMICS, np.array_split(powers, len(DYNAMICS)), strict=True):
            lufs = np.array([loudness_lufs(power) for power in scale.mean(axis=0)])
            print(
                f"{name}, {dynamic}: {np.mean(lufs):.1f} LUFS; loudest over softest {np.ptp(lufs):.1f} dB, deviation "
                f"{np.std(lufs):.1f} (unbalanced {np.ptp(lufs - trims_db):.1f} and {np.std(lufs - trims_db):.1f})"
            )


def melody_leads_db(performance: Performance, font: Path | None, excerpts: Sequence[MelodyExcerpt]) -> Floats:
    """Return, for each excerpt, the loudness of the melody's stem over that of all the other stems together."""
    tracks, leads_db = in_balance(performance, tracks_of(performance), font), []
    for excerpt in excerpts:
        own = [each.part == excerpt.part for each in performance.instruments]
        groups = [
            [track for track, is_own in zip(tracks, own, strict=True) if is_own == side] for side in (True, False)
        ]
        start_s, end_s = performance.tempo.seconds_at(np.array(excerpt[:2])).tolist()
        melody, rest = stem_powers(groups, font, room_for(Options(), performance), start_s, end_s).sum(axis=0)
        leads_db.append(loudness_lufs(melody) - loudness_lufs(rest))
    return np.array(leads_db)


def evenly_chosen(performance: Performance, spans: Sequence[MelodyExcerpt]) -> list[MelodyExcerpt]:
    """Join neighbouring spans of one melody part into excerpts, and choose some in which it and others play."""
    score, excerpts = performance.score, list[MelodyExcerpt]()

    def is_long(excerpt: MelodyExcerpt) -> bool:
        return bool(np.ptp(performance.tempo.seconds_at(np.array(excerpt[:2]))) >= EXCERPT_S)

    for span in spans:
        parts = set(score.notes.part[slice(*np.searchsorted(score.notes.quarter, span[:2]))].tolist())
        if span.part not in parts or len(parts) == 1:
            continue
        if excerpts and excerpts[-1][1:] == (span.quarter, span.part) and not is_long(excerpts[-1]):
            span = span._replace(quarter=excerpts.pop().quarter)
        excerpts.append(span)
    excerpts = list(filter(is_long, excerpts))
    return [excerpts[index] for index in np.unique((np.arange(EXCERPTS) + 0.5) * len(excerpts) // EXCERPTS).astype(int)]


def report_melodies(pieces: Iterator[tuple[Score, list[MelodyExcerpt]]]) -> None:
    leads: dict[str, list[Floats]] = {name: [] for name in fonts()}
    for score, spans in pieces:
        interpretation = interpret(score)
        both = [performance_of(score, interpretation, Options(literal=literal)) for literal in (True, False)]
        excerpts = evenly_chosen(both[0], spans)
        for name, font in fonts().items():
            leads[name].append(np.array([melody_leads_db(performance, font, excerpts) for performance in both]))
    for name, by_piece in leads.items():
        literal, played = np.hstack(by_piece)
        least, *_, most = sorted(np.mean(own[1] - own[0]) for own in by_piece)
        print(
            f"{name}: melody over the rest {played.mean():.1f} dB, literal {literal.mean():.1f} dB; higher in "
            f"{np.sum(played > literal)} of {len(played)} excerpts; by piece {least:+.1f} to {most:+.1f}"
        )


def orchestra(corpus: Path) -> None:
    def spans(piece: TimedPiece) -> list[MelodyExcerpt]:
        return list(map(MelodyExcerpt, piece.start.tolist(), piece.end.tolist(), piece.melody_part.tolist()))

    report_melodies((piece.score, spans(piece)) for piece in read_pieces(corpus / "orchestra/dev"))


def songs(corpus: Path) -> None:
    def sung_bars(score: Score) -> list[MelodyExcerpt]:
        singer = next((each.part for each in score.instruments if is_kind(each.sound, "voice")), 0)
        return [MelodyExcerpt(bar.quarter, bar.quarter + bar.length, singer) for bar in score.bars]

    scores = map(read_score, sorted(corpus.glob("songs/*/score.*"))[::SONG_STEP])
    report_melodies((score, sung_bars(score)) for score in scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--corpus", type=Path, default=Path("../shared/corpus"))
    parser.add_argument("--only", default="instruments,orchestra,songs")
    arguments = parser.parse_args()
    for report in (instruments, orchestra, songs):
        if report.__name__ in arguments.only.split(","):
            print(f"# {report.__name__}", flush=True)
            report(arguments.corpus)


if __name__ == "__main__":
    main()
