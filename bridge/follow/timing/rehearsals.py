"""Store rehearsals, as one small JSON file for each take.

A take identifies each bar by a fingerprint of its solo notes, so it stays usable after other bars are changed, added or
removed. It is stored as if it had been played in the written key and at the usual tempo, so it serves for any other.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from difflib import SequenceMatcher
from functools import cached_property
from pathlib import Path

import numpy as np

from bridge.common.columns import Bools, Floats
from bridge.common.errors import EspressivoError
from bridge.common.files import read_text, write_atomically
from bridge.common.system.user_folders import FOLDERS
from bridge.common.versioned_json import DAMAGE_ERRORS, parse_versioned
from bridge.follow.solo import Solo
from bridge.follow.timing.rehearsal_means import Run
from bridge.score.model import Family, Score

FORMAT, VERSION = "espressivo-rehearsal", 1
RECENT_TAKES = 5  # of each bar. A player's interpretation changes over time, so older takes are kept but not used
MOST_TAKES_READ = 100  # limits the wait before playing, when a bar has been left out of take after take
FEWEST_ONSETS = 8  # a take with fewer onsets is a false start
LARGEST_NUMBER = 1e10  # a file with a larger number is damaged, since no clock shows this many seconds
# If less than this share of a take matches the score's bars, it is of another score with the same name.
SAME_PIECE = 0.3
LONGEST_SKIP = 4  # the most consecutive solo onsets that may be missing within one run


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """One stored take."""

    number: int
    path: Path
    recorded: str  # ISO 8601
    source: str
    onsets: int  # the number of onsets in the file
    runs: list[Run]  # the parts of the take that still match the score

    @property
    def matching_onsets(self) -> int:
        """The number of onsets that still match the score."""
        return sum(len(run.quarters) for run in self.runs)


def default_folder() -> Path:
    return FOLDERS.user_data_path / "rehearsals"


class Rehearsals:
    """The stored takes of one part of one score.

    A file that cannot be used is reported to `warn` and left unchanged.
    """

    def __init__(
        self, score: Score, solo: Solo, folder: Path | None = None, warn: Callable[[str], None] = lambda _: None
    ) -> None:
        self._score, self._solo, self._warn = score, solo, warn
        name = re.sub(r"[^\w.]+", "-", f"{score.path.stem[:100]}.{solo.name[:40]}").strip(".")
        self.folder = (folder or default_folder()) / name

    def takes(self) -> list[Rehearsal]:
        """Return all the usable takes, oldest first."""
        return [take for number, path in self._files() if (take := self._read(number, path))]

    def recent(self) -> list[list[Run]]:
        """Return the runs that the timing model learns from, for each take of `in_use`."""
        return [take.runs for take in self.in_use()]

    def in_use(self) -> list[Rehearsal]:
        """Return the takes that are among the latest of some bar, newest first, each cut down to those bars.

        So practising a few bars again and again does not displace what was learned about the others.
        """
        wanted, found = np.zeros(len(self._score.bars), int), []
        wanted[self._score.bars_at(self._solo_quarters)] = RECENT_TAKES
        for number, path in reversed(self._files()[-MOST_TAKES_READ:]):
            if (wanted > 0).any() and (take := self._read(number, path)):
                bars = [self._score.bars_at(run.quarters) for run in take.runs]
                runs = [
                    piece for run, own in zip(take.runs, bars, strict=True) for piece in _kept(run, wanted[own] > 0)
                ]
                wanted[np.unique(np.concatenate(bars))] -= 1
                found += [replace(take, runs=runs)] if runs else []
        return found

    def is_enough(self, onsets: Sequence[tuple[float, float]]) -> bool:
        """Return whether these (quarter, time_s) onsets are enough to store as a take."""
        return sum(len(run.quarters) for run in split_runs(onsets, self._solo_quarters)) >= FEWEST_ONSETS

    def add(self, onsets: Sequence[tuple[float, float]], source: str = "live", path: Path | None = None) -> Path:
        """Store a take from its (quarter, time_s) onsets in playing order, and return its path.

        With `path`, replace the take stored there.
        """
        if not self.is_enough(onsets):
            raise EspressivoError(f"fewer than {FEWEST_ONSETS} notes of {self._solo.name} were found in it", source)
        content = {
            "format": FORMAT,
            "version": VERSION,
            "recorded": datetime.now().astimezone().isoformat(timespec="seconds"),
            "source": source,
            "bars": self._fingerprints,
            "runs": [self._stored(run) for run in split_runs(onsets, self._solo_quarters)],
        }
        path = path or self.folder / f"take-{max((number for number, _ in self._files()), default=0) + 1}.json"
        write_atomically(path, json.dumps(content, separators=(",", ":")) + "\n")
        return path

    def forget(self, numbers: Sequence[int] | None = None) -> list[int]:
        """Delete the takes with these numbers, or all takes if `numbers` is None. Return the deleted numbers."""
        takes = {take.number: take.path for take in self.takes()}
        for number in numbers or ():
            if number not in takes:
                there = ", ".join(map(str, takes)) or "none"
                raise EspressivoError(f"{self._solo.name} has no rehearsal {number}; it has: {there}", self._score.path)
        chosen = sorted(takes if numbers is None else set(numbers))
        for number in chosen:
            try:
                takes[number].unlink(missing_ok=True)
            except OSError as error:
                raise EspressivoError(f"cannot be deleted: {error.strerror or error}", takes[number]) from error
        return chosen

    @cached_property
    def _solo_quarters(self) -> Floats:
        return np.unique(self._score.notes.quarter[self._solo.notes(self._score)])

    @cached_property
    def _fingerprints(self) -> list[str]:
        """A short hash of each bar's length and solo notes."""
        score = self._score
        notes = score.notes.take(self._solo.notes(score))
        written = notes.pitch - score.transposed_by * ~score.played_by(Family.DRUMS)[self._solo.notes(score)]
        bars = score.bars_at(notes.quarter)
        contents: list[set[tuple[float, int]]] = [set() for _ in score.bars]
        offsets = (notes.quarter - score.bar_quarters[bars]).round(4)
        for bar, offset, pitch in zip(bars.tolist(), offsets.tolist(), written.tolist(), strict=True):
            contents[bar].add((offset, pitch))
        texts = (
            " ".join([f"{bar.length:.4f}", *(f"{offset:.4f}:{pitch}" for offset, pitch in sorted(content))])
            for bar, content in zip(score.bars, contents, strict=True)
        )
        return [hashlib.sha256(text.encode()).hexdigest()[:8] for text in texts]

    def _files(self) -> list[tuple[int, Path]]:
        named = ((re.fullmatch(r"take-(\d+)\.json", path.name), path) for path in self.folder.glob("take-*.json"))
        return sorted((int(match[1]), path) for match, path in named if match)

    def _stored(self, run: Run) -> list[tuple[int, float, float]]:
        """Return a run in its stored form: (bar index, quarters into the bar, time_s) for each onset."""
        bars = self._score.bars_at(run.quarters)
        offsets = (run.quarters - self._score.bar_quarters[bars]).round(6)
        times_s = (run.times_s * self._score.tempo_factor).round(4)
        return list(zip(bars.tolist(), offsets.tolist(), times_s.tolist(), strict=True))

    def _read(self, number: int, path: Path) -> Rehearsal | None:
        try:
            content = parse_versioned(read_text(path), path, VERSION, FORMAT)
            stored = [np.array(run, float).reshape(-1, 3) for run in content["runs"]]
            if not all((np.abs(run) < LARGEST_NUMBER).all() for run in stored):
                raise ValueError
            runs = self._matching_runs(content["bars"], stored)
            count = sum(map(len, stored))
            return (
                Rehearsal(number, path, str(content["recorded"]), str(content["source"]), count, runs) if runs else None
            )
        except EspressivoError as error:
            self._warn(f"{error} (passed over)")
        except DAMAGE_ERRORS:
            self._warn(f"{path}: this is not a valid rehearsal file (passed over)")
        return None

    def _matching_runs(self, fingerprints: list[str], stored: list[Floats]) -> list[Run]:
        """Return the parts of the stored runs that lie in bars which the score still has."""
        blocks = [(0, 0, len(fingerprints))]
        if fingerprints != self._fingerprints:
            matcher = SequenceMatcher(None, fingerprints, self._fingerprints, autojunk=len(fingerprints) > 1000)
            blocks = [(old, new, size) for old, new, size in matcher.get_matching_blocks()]
        runs = []
        for old, new, size in blocks:
            for run in stored:
                rows = run[(run[:, 0] >= old) & (run[:, 0] < old + size)]
                quarters = self._score.bar_quarters[rows[:, 0].astype(int) + new - old] + rows[:, 1]
                times_s = rows[:, 2] / self._score.tempo_factor
                runs += split_runs(zip(quarters.tolist(), times_s.tolist(), strict=True), self._solo_quarters)
        return runs if sum(len(run.quarters) for run in runs) >= SAME_PIECE * sum(map(len, stored)) else []


def _kept(run: Run, mask: Bools) -> list[Run]:
    """Return the stretches of a run that `mask` selects, each with the onset that ends its last interval."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    pieces = (Run(run.quarters[start : stop + 1], run.times_s[start : stop + 1]) for start, stop in edges)
    return [piece for piece in pieces if len(piece.quarters) > 1]


def split_runs(onsets: Iterable[tuple[float, float]], solo_quarters: Floats) -> list[Run]:
    """Snap (quarter, time_s) pairs to the solo's onsets, and split them into runs wherever the player jumped."""
    quarters, times_s = np.array(list(onsets), float).reshape(-1, 2).T
    index = np.minimum(np.searchsorted(solo_quarters, quarters - 1e-4), len(solo_quarters) - 1)
    steps = np.diff(index)
    cuts = np.flatnonzero((steps <= 0) | (steps > LONGEST_SKIP + 1) | (np.diff(times_s) <= 0)) + 1
    runs = map(Run, np.split(solo_quarters[index], cuts), np.split(times_s, cuts))
    return [run for run in runs if len(run.quarters) > 1]
