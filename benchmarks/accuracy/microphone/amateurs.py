"""Following real singers and wind players: as recorded, beside loudspeakers, in another key, and going back a bar.

python -m benchmarks.accuracy.microphone.amateurs [--corpus FOLDER] [--every N] [plain] [speakers] [key] [back]
"""

import argparse
import csv
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy.listen import latencies_s
from benchmarks.accuracy.soloists import in_room
from bridge.common.columns import Floats
from bridge.follow.audio_follower.listener import Listener, Report
from bridge.live.accompany.audio_setup import line_to_follow
from bridge.score.model import Score
from bridge.score.read import read_score
from synth.audio import RATE, hertz
from synth.files.read import read_blocks

SET_ASIDE = ("yankee-doodle", "ordway-dreaming")  # these songs played no part in choosing the voice model
CHORD = (0, -8, -17, -24)  # the accompaniment doubles the tune, above these other notes
ENSEMBLE_S = 0.05  # standard deviation of the accompaniment's timing
BEFORE_ONSET_S = 0.06  # a recording is cut this long before an onset
PAUSE_S = 0.8


@dataclass(frozen=True)
class MarkedRecording:
    score: Score
    sound: Floats
    quarters: Floats
    onsets_s: Floats
    accompaniment: Floats | None = None  # as sent to the loudspeakers

    def reports(self) -> list[Report]:
        return Listener(line_to_follow(self.score, None), RATE).hear(self.sound, self.accompaniment)


def read_recording(piece: Path) -> MarkedRecording:
    with (piece / "onsets.csv").open() as file:
        truth = {float(row["quarter"]): float(row["onset_s"]) for row in reversed(list(csv.DictReader(file)))}
    sound = np.concatenate(list(read_blocks(next(piece.glob("take.*")), RATE, 1)))[:, 0]
    quarters, onsets_s = np.array(sorted(truth.items())).T
    return MarkedRecording(read_score(piece / "score.mxl"), sound, quarters, onsets_s)


def with_speakers(take: MarkedRecording) -> MarkedRecording:
    """Add struck chords at the written pitch, which come through a room as loudly as the soloist."""
    random, notes = np.random.default_rng(0), take.score.notes
    sent = np.zeros(len(take.sound), np.float32)
    times_s = np.maximum(take.onsets_s + random.normal(0, ENSEMBLE_S, len(take.onsets_s)), 0)
    pitches = notes.pitch[notes.quarter.searchsorted(take.quarters - 0.01)]
    for pitch, time_s, length_s in zip(pitches, times_s, np.diff(times_s, append=times_s[-1] + 1), strict=True):
        piece = sent[round(time_s * RATE) :][: round(max(length_s, 0.1) * RATE)]
        age_s = np.arange(len(piece), dtype=np.float32) / RATE
        fade = np.exp(-age_s) * np.minimum(np.minimum(age_s / 0.004, age_s[::-1] / 0.03), 1)
        phases = [2 * np.pi * float(hertz(pitch + step)) * age_s for step in CHORD]
        piece += 0.05 * fade * sum(np.sin(h * phase) / h**1.5 for phase in phases for h in range(1, 7))
    leak = in_room(np.roll(sent, round(0.008 * RATE)), 0.6, 0, 99)
    return replace(take, sound=take.sound + leak * take.sound.std() / leak.std(), accompaniment=sent)


def in_another_key(take: MarkedRecording) -> MarkedRecording:
    """Move the score up a minor tenth, so that the soloist is an octave and a third below it."""
    notes = take.score.notes
    return replace(take, score=replace(take.score, notes=replace(notes, pitch=notes.pitch + 15)))


def going_back(take: MarkedRecording, stop: int, bars: int) -> tuple[MarkedRecording, int]:
    """Break off before onset `stop`, pause, and go back to the start of that bar or of one `bars` before it.

    Also return the index of the first onset after the pause.
    """
    starts = np.array([bar.quarter for bar in take.score.bars])
    bar = max(int(starts.searchsorted(take.quarters[stop - 1] + 0.01)) - 1 - bars, 0)
    again = int(take.quarters.searchsorted(starts[bar] - 0.01))
    last = min(again + 6, len(take.quarters) - 1)
    cut, resume, end = (max(round((take.onsets_s[at] - BEFORE_ONSET_S) * RATE), 0) for at in (stop, again, last))
    pause = np.random.default_rng(0).normal(0, 0.003 * take.sound.std(), round(PAUSE_S * RATE))
    sound = np.concatenate([take.sound[:cut], pause, take.sound[resume:end]], dtype=np.float32)
    onsets_s = np.append(take.onsets_s[:stop], take.onsets_s[again:last] + (cut + len(pause) - resume) / RATE)
    return MarkedRecording(
        take.score, sound, np.append(take.quarters[:stop], take.quarters[again:last]), onsets_s
    ), stop


def onsets_to_find(reports: Sequence[Report], quarters: Floats, onsets_s: Floats) -> float:
    """Return how many of these onsets it takes until the follower stands on the one that is being played."""
    for count, (quarter, next_s) in enumerate(zip(quarters, [*onsets_s[1:], np.inf], strict=True), 1):
        said = [report.quarter for report in reports if report.time_s < next_s - BEFORE_ONSET_S]
        if said and abs(said[-1] - quarter) < 0.05:
            return count
    return np.inf


def accuracy(takes: Sequence[MarkedRecording]) -> str:
    began_s = time.process_time()
    errors_s = [np.abs(latencies_s(take.reports(), take.quarters, take.onsets_s)) for take in takes]
    share = (time.process_time() - began_s) * RATE / sum(len(take.sound) for take in takes)
    near, far = (np.mean([np.mean(each <= limit_s) for each in errors_s]) for limit_s in (0.1, 0.3))
    first = sum(each[0] <= 0.3 for each in errors_s)
    return f"within 100 ms {near:.3f}, 300 ms {far:.3f}; first note in {first} of {len(takes)}; {share:.3f} of a core"


def recovery(takes: Sequence[MarkedRecording]) -> str:
    counts = []
    for number, take in enumerate(takes):
        for bars in (0, 1):
            spliced, first = going_back(take, 11 + (number + 3 * bars) % 6, bars)
            counts.append(onsets_to_find(spliced.reports(), spliced.quarters[first:], spliced.onsets_s[first:]))
    return f"in place within 3 onsets {np.sum(np.array(counts) <= 3)} times in {len(counts)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["plain", "speakers", "key", "back"])
    parser.add_argument("--corpus", type=Path, default=Path("../shared/corpus"))
    parser.add_argument("--every", type=int, default=1, help="use every Nth recording")
    options = parser.parse_args()
    singers = sorted((options.corpus / "singers").iterdir())
    groups = {
        "singers in view": [piece for piece in singers if not piece.name.startswith(SET_ASIDE)],
        "singers set aside": [piece for piece in singers if piece.name.startswith(SET_ASIDE)],
        "winds": sorted((options.corpus / "winds").iterdir()),
    }
    changes = {"plain": lambda take: take, "speakers": with_speakers, "key": in_another_key}
    for name, pieces in groups.items():
        takes = [read_recording(piece) for piece in pieces[:: options.every]]
        for part in options.parts:
            if part == "back":
                print(f"{name}, going back: {recovery(takes)}", flush=True)
            elif name != "winds" or part == "plain":
                print(f"{name}, {part}: {accuracy([changes[part](take) for take in takes])}", flush=True)


if __name__ == "__main__":
    main()
