"""How much rehearsing lowers the accompanist's median error at the onsets that it shares with the soloist.

    python -m benchmarks.accuracy.midi.rehearsal [FOLDER_OF_PIECES [TAKES_OF_EACH]]

The upper staff of a real take is the soloist, heard 60 ms late. Each take is accompanied at sight, and again after
rehearsals with up to five other takes of the piece, kept as `accompany --keep` would keep them.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.accuracy.jumps import CORPUS, read_played_notes
from benchmarks.accuracy.midi.takes import Onset, key_events, onsets_of
from bridge.follow.accompanist.accompanist import Accompanist
from bridge.follow.accompanist.note_output import SentNote
from bridge.follow.accompanist.plan import AccompanimentPlan, make_plan
from bridge.follow.accompanist.with_midi import MidiAccompanist
from bridge.follow.solo import find_solo
from bridge.follow.timing.rehearsal_means import Run
from bridge.follow.timing.rehearsals import RECENT_TAKES, split_runs
from bridge.midi.simulation import simulate
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options

LATENCY_S = 0.06
FEWEST_TAKES = 3


def accompanied(plan: AccompanimentPlan, take: list[Onset]) -> tuple[float, list[Run]]:
    """Return the median error in seconds, and the take as a rehearsal."""
    sent: list[SentNote] = []
    heard: list[tuple[float, float]] = []
    accompanist = Accompanist(
        plan, latency_s=LATENCY_S, on_note=sent.append, on_onset=lambda quarter, at_s, _: heard.append((quarter, at_s))
    )
    simulate(MidiAccompanist(accompanist, 0.0), key_events([(onset, 0.0) for onset in take]), LATENCY_S)
    times_s, ids = defaultdict(list), defaultdict(list)
    for note in sent:
        times_s[note.id].append(note.onset_s)
    for other in (note for onset in take for note in onset.others):
        ids[other.quarter].append(other.id)
    errors_s = [
        min((abs(time_s - onset.time_s) for name in shared for time_s in times_s[name]), default=np.inf)
        for onset in take
        if (shared := ids[onset.solo[0].quarter])
    ]
    return float(np.median(errors_s)), split_runs(heard, np.array(plan.solo_quarters))


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else CORPUS / "piano" / "dev"
    count, results = int(sys.argv[2]) if len(sys.argv) > 2 else 2, []
    for piece in sorted(each for each in folder.iterdir() if each.is_dir()):
        paths = sorted(piece.glob("*.csv.gz"))[: count + RECENT_TAKES]
        if len(paths) < FEWEST_TAKES:
            continue
        performance = prepare(next(piece.glob("score.*")), Options()).performance
        plan = make_plan(performance, solo := find_solo(performance.score, "1:1"))
        takes = [onsets_of(plan, read_played_notes(path)) for path in paths]
        at_sight, rehearsals = zip(*(accompanied(plan, take) for take in takes), strict=True)
        rehearsed = []
        for index, take in enumerate(takes[:count]):
            others = [*rehearsals[:index], *rehearsals[index + 1 :]][-RECENT_TAKES:]
            rehearsed.append(accompanied(make_plan(performance, solo, others), take)[0])
        results.append(errors_ms := 1000 * np.array([np.mean(at_sight[:count]), np.mean(rehearsed)]))
        print(f"{piece.name}, {len(others)} rehearsals: {errors_ms[0]:.1f} to {errors_ms[1]:.1f} ms", flush=True)
    before, after = np.mean(results, axis=0)
    print(f"{len(results)} pieces: {before:.1f} to {after:.1f} ms, {1 - after / before:.0%} less")


if __name__ == "__main__":
    main()
