"""How soon the accompanist is back in place after a player goes back to the start of the present or the last bar.

    python -m benchmarks.accuracy.midi.going_back [FOLDER_OF_PIECES [TAKES_OF_EACH]]

The upper staff of a real take is the soloist. It is cut at random onsets, and each time goes on from the bar line.
The first figures count every cut. The last leaves out those where the three onsets that are played again have the
same keys as the three that should have come, so that only timing could tell them apart.
"""

import random
import sys
from bisect import bisect_right
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.jumps import CORPUS, PlayedNote, read_played_notes
from benchmarks.accuracy.midi.takes import Onset, key_events, onsets_of
from bridge.follow.accompanist.accompanist import Accompanist
from bridge.follow.accompanist.note_output import SentNote
from bridge.follow.accompanist.plan import AccompanimentPlan, make_plan
from bridge.follow.accompanist.with_midi import MidiAccompanist
from bridge.follow.solo import find_solo
from bridge.midi.active_notes import ActiveNotes
from bridge.midi.events import Event
from bridge.midi.simulation import simulate
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options

ONSETS = 3
ONSETS_BETWEEN_CUTS = (12, 36)
PAUSES_S = (0.0, 0.5, 2.0)  # added to the time at which the next onset was played
TOGETHER_S = 0.3  # an accompaniment note counts as played again if it is this near to the pianist's own


class Recovery(NamedTuple):
    followed: bool  # the follower stands on the third onset once it has been played
    accompanied: bool | None  # the next accompaniment onset from there is played; None if none comes soon
    distinct: bool  # the keys of the first onsets differ from those that should have come


def spliced(onsets: list[Onset], pause_s: float, seed: int) -> tuple[list[tuple[Onset, float]], list[tuple[int, int]]]:
    """Return each onset with the seconds by which it is moved, and each restart.

    A restart is its index in that list, and the index in `onsets` of what should have come.
    """
    chance, bars = random.Random(seed), [onset.bar for onset in onsets]
    played: list[tuple[Onset, float]] = []
    restarts, start, cut, shift_s = [], 0, 0, 0.0
    while (cut := cut + chance.randint(*ONSETS_BETWEEN_CUTS)) < len(onsets) - ONSETS:
        played += [(onset, shift_s) for onset in onsets[start:cut]]
        start = bars.index(max(bars[cut - 1] - chance.randint(0, 1), bars[0]))
        shift_s += onsets[cut].time_s + pause_s - onsets[start].time_s
        restarts.append((len(played), cut))
    return played + [(onset, shift_s) for onset in onsets[start:]], restarts


def recoveries(plan: AccompanimentPlan, take: list[PlayedNote], pause_s: float, seed: int = 1) -> list[Recovery]:
    """Accompany a take in which the player often goes back, and check that no note is left sounding."""
    onsets = onsets_of(plan, take)
    played, restarts = spliced(onsets, pause_s, seed)
    sent: list[SentNote] = []
    reports: list[tuple[float, float]] = []
    accompanist = Accompanist(plan, on_note=sent.append, on_onset=lambda at, time_s, _: reports.append((time_s, at)))
    sounding = ActiveNotes()
    for _, data in simulate(_Unreleased(accompanist, reports, 0.0), key_events(played)):
        sounding.track(data)
    assert not sounding.endings, "a note was left sounding"
    notes, times_s = plan.performance.score.notes, defaultdict(list)
    for note in sent:
        times_s[note.id].append(note.onset_s)
    results = []
    for restart, cut in restarts:
        (third, shift_s), (fourth, _) = played[restart + ONSETS - 1 : restart + ONSETS + 1]
        _, quarter = reports[bisect_right(reports, (fourth.time_s + shift_s - 1e-6,)) - 1] if reports else (0, -1)
        due = [note for note in third.others + fourth.others if float(note.quarter) >= float(third.solo[0].quarter)]
        errors_s = [abs(t - n.onset_s - shift_s) for n in due if n.quarter == due[0].quarter for t in times_s[n.id]]
        followed = bool(third.ids & set(notes.id[notes.quarter == quarter]))
        accompanied = min(errors_s, default=np.inf) < TOGETHER_S if due else None
        again = [onset for onset, _ in played[restart : restart + ONSETS]]
        results.append(Recovery(followed, accompanied, _keys(again) != _keys(onsets[cut : cut + ONSETS])))
    return results


def _keys(onsets: list[Onset]) -> list[set[int]]:
    return [{note.pitch for note in onset.solo if note.id in onset.ids} for onset in onsets]


class _Unreleased(MidiAccompanist):
    """Dates each report by when it was made, and is not released at the end, so that a hanging note would show."""

    def __init__(self, accompanist: Accompanist, reports: list[tuple[float, float]], start_s: float) -> None:
        super().__init__(accompanist, start_s)
        self._reports = reports

    def hear(self, event: Event) -> list[Event]:
        count, events = len(self._reports), super().hear(event)
        self._reports[count:] = [(event.time_s, quarter) for _, quarter in self._reports[count:]]
        return events

    def release(self, now_s: float) -> list[Event]:
        return []


def summary(results: list[Recovery]) -> str:
    followed = np.mean([each.followed for each in results])
    accompanied = np.mean([each.accompanied for each in results if each.accompanied is not None])
    distinct = [each.followed for each in results if each.distinct]
    return (
        f"of {len(results)}, {followed:.3f} in place within {ONSETS} onsets, {accompanied:.3f} accompanied from there; "
        f"of the {len(distinct)} with other keys, {np.mean(distinct):.3f} in place"
    )


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else CORPUS / "piano" / "dev"
    takes = int(sys.argv[2]) if len(sys.argv) > 2 else 1
    results: dict[float, list[Recovery]] = defaultdict(list)
    for piece in sorted(each for each in folder.iterdir() if each.is_dir()):
        performance = prepare(next(piece.glob("score.*")), Options()).performance
        plan = make_plan(performance, find_solo(performance.score, "1:1"))
        for seed, path in enumerate(sorted(piece.glob("*.csv.gz"))[:takes]):
            for pause_s in PAUSES_S:
                results[pause_s] += recoveries(plan, read_played_notes(path), pause_s, seed)
    for pause_s, own in results.items():
        print(f"after a pause of {pause_s} s: {summary(own)}")


if __name__ == "__main__":
    main()
