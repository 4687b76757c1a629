"""Cross-validate the phrase networks on the DCML corpora, holding out whole collections, or rebuild them.

    python -m benchmarks.accuracy.dcml.phrase_networks [CORPUS] [--every 3] [--write [FILE]]

Both need PyTorch: `pip install ".[train]"`.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from benchmarks.accuracy.phrases import PhrasedPiece, marked_starts, report
from bridge.common.columns import Floats
from bridge.interpret.interpret import phrase_evidence
from bridge.interpret.phrases.boundaries import fitted_weights
from bridge.interpret.phrases.network import NETWORKS, Networks, learned_starts, suits_networks, write_networks
from bridge.interpret.phrases.onset_features import Candidates, find_candidates
from bridge.interpret.phrases.structure import PhraseEvidence
from bridge.interpret.phrases.training import train
from bridge.score.read import read_score

# Each fold has Baroque and later music. A collection is known by the start of its pieces' names.
FOLDS = (
    ("mozart", "grieg", "couperin", "bach_solo"),
    ("beethoven", "chopin", "corelli"),
    ("cpe_bach", "medtner", "scarlatti", "bach_en_fr"),
)
SHIPPED_NETWORKS = 2  # averaging evens out the chance of training; each adds 90 kB
MIN_ON_ONSETS = 0.8  # if fewer of a piece's marks fall on onsets, they count its repeats differently


class AnalysedPiece(PhrasedPiece):
    @cached_property
    def evidence(self) -> PhraseEvidence:
        return phrase_evidence(self.score, self.grid, self.harmony, self.tune)

    @cached_property
    def candidates(self) -> Candidates:
        return find_candidates(self.score, self.grid, self.harmony, self.tune, self.evidence.odds)

    def found_by(self, networks: Networks) -> Floats:
        if not suits_networks(self.score, self.tune):
            return self.parsed(self.evidence)
        return self.parsed(replace(self.evidence, learned=learned_starts(networks, self.candidates)))


def read_pieces(folders: list[Path]) -> Iterator[AnalysedPiece]:
    for folder in folders:
        score, marks = read_score(folder / "score.mscz"), np.loadtxt(folder / "starts.phrase", ndmin=1)
        if len(marks) > 1 and np.mean(np.abs(score.onsets[:, None] - marks).min(axis=0) < 0.02) >= MIN_ON_ONSETS:
            yield AnalysedPiece(folder.name, score, marked_starts(score, marks))


def trained(pieces: list[AnalysedPiece], count: int) -> Networks:
    return train([(piece.candidates, piece.starts) for piece in pieces], count)


def cross_validate(pieces: list[AnalysedPiece]) -> None:
    tested, found = [], []
    for fold in FOLDS:
        networks = trained([piece for piece in pieces if not piece.group.startswith(fold)], 1)
        unseen = [piece for piece in pieces if piece.group.startswith(fold)]
        tested += unseen
        found += [piece.found_by(networks) for piece in unseen]
    report(f"{len(tested)} pieces: one network, cross-validated", tested, found)
    report("melodic cues", tested, [piece.found(fitted_weights()) for piece in tested])
    report("every four bars", tested, [piece.every_four_bars() for piece in tested])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", nargs="?", type=Path, default=Path("../shared/corpus"))
    parser.add_argument("--every", type=int, default=1, help="use every Nth piece")
    parser.add_argument("--write", nargs="?", type=Path, const=NETWORKS, help="rebuild the shipped networks")
    arguments = parser.parse_args()
    pieces = list(read_pieces(sorted((arguments.corpus / "phrases" / "train").iterdir())[:: arguments.every]))
    if arguments.write:
        write_networks(trained(pieces, SHIPPED_NETWORKS), arguments.write)
    else:
        cross_validate(pieces)


if __name__ == "__main__":
    main()
