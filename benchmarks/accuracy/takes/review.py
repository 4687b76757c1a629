"""The review of a take, on beginners at the piano and on amateur singers.

    python -m benchmarks.accuracy.takes.review [--corpus FOLDER] [--show] [novices] [singers]

Nobody has marked where these players hurried. So the marks are compared with those that the same rules give for the
corpus's own onsets, and known faults are planted to see whether they are found.
"""

import argparse
import csv
import gzip
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from bridge.common.columns import Floats
from bridge.follow.review.keyboard import attempts_on_keyboard
from bridge.follow.review.microphone import ReadSound, attempts_in_sound, onsets_in_sound
from bridge.follow.review.model import Attempt, Exercise, Review
from bridge.follow.review.review import review_of
from bridge.follow.solo import find_solo
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from bridge.takes.pairing import chord_times
from bridge.takes.take import read_take
from synth.files.read import read_audio
from tests.support.paths import CORPUS

PLANTED_TEMPO, PLANTED_BARS = 1.25, 2
PLANTED_SEMITONES, PLANTED_EVERY = 2, 9


def exercise_of(folder: Path) -> Exercise:
    performance = prepare(folder / "score.mxl", Options()).performance
    return Exercise(performance, find_solo(performance.score, "1"), performance.stretch)


def marked_bars(exercise: Exercise, review: Review) -> set[tuple[str, int]]:
    score = exercise.score
    return {
        (mark.kind, score.bars[index].measure)
        for mark in review.timing
        for index in range(score.bars_at(mark.quarter), score.bars_at(max(mark.end - 1e-3, mark.quarter)) + 1)
    }


def compare(counts: Counter[str], name: str, found: Iterable[object], true: Iterable[object]) -> None:
    found, true = set(found), set(true)
    counts.update({f"{name} found": len(found), f"{name} true": len(true), f"{name} both": len(found & true)})


def agreement(counts: Counter[str], name: str) -> str:
    found, true, both = (counts[f"{name} {each}"] for each in ("found", "true", "both"))
    return f"{name}: {found} marked, {true} in the reference; precision {both / found:.2f}, recall {both / true:.2f}"


def reference_attempts(quarters: Floats, times_s: Floats) -> list[Attempt]:
    order = np.argsort(times_s, kind="stable")
    cuts = np.flatnonzero(np.diff(quarters[order]) <= 0) + 1
    return [Attempt(quarters[each], times_s[each], 0) for each in np.split(order, cuts)]


def novices(corpus: Path, show: bool) -> None:
    counts: Counter[str] = Counter()
    for folder in sorted((corpus / "novices").iterdir()):
        exercise = exercise_of(folder)
        score = exercise.score
        for path in sorted(folder.glob("*.mid")):
            take = read_take(path)
            attempts = attempts_on_keyboard(exercise, [], take)
            review = review_of(exercise, attempts)
            counts.update(takes=1, reviewed=bool(review.attempts))
            if show:
                print(folder.name, path.stem, " ".join(review.summary))
            with gzip.open(path.with_suffix(".csv.gz"), "rt") as file:
                rows = [row for row in csv.DictReader(file) if row["id"]]
            slipped = (str(score.notes.id[slip.row]) for one in attempts for slip in one.slips if slip.kind != "extra")
            compare(counts, "missed or wrong notes", slipped, (row["id"] for row in rows if not row["onset_s"]))
            played_rows = {(str(each), count): row for (each, count), row in _playings(score.notes.id.tolist())}
            heard = [
                (score.notes.quarter[played_rows[key]], float(row["onset_s"]))
                for row in rows
                if row["onset_s"] and float(row["length"]) and (key := (row["id"], int(row["pass"]))) in played_rows
            ]
            quarters, times_s = chord_times(*np.array(heard).T)
            reference = review_of(exercise, reference_attempts(quarters, times_s))
            compare(counts, "timing", marked_bars(exercise, review), marked_bars(exercise, reference))

            # Play two bars in the middle faster or slower.
            middle = int(score.bars_at(quarters[len(quarters) // 3]))
            from_s, to_s = np.interp(score.bar_quarters[[middle, middle + PLANTED_BARS]], quarters, times_s)
            for kind, factor in (("hurried", 1 / PLANTED_TEMPO), ("dragged", PLANTED_TEMPO)):
                shift_s = (factor - 1) * (take.notes.onset_s.clip(from_s, to_s) - from_s)
                notes = replace(
                    take.notes, onset_s=take.notes.onset_s + shift_s, offset_s=take.notes.offset_s + shift_s
                )
                planted = review_of(exercise, attempts_on_keyboard(exercise, [], replace(take, notes=notes)))
                bars = {(kind, bar.measure) for bar in score.bars[middle : middle + PLANTED_BARS]}
                counts.update(planted=1, noticed=bool(bars & marked_bars(exercise, planted)))
    print(f"novices: {counts['reviewed']} of {counts['takes']} takes reviewed")
    print(agreement(counts, "missed or wrong notes"), agreement(counts, "timing"), sep="\n")
    print(f"two bars made a quarter faster or slower: {counts['noticed']} of {counts['planted']} marked")


def _playings(ids: list[str]) -> Iterable[tuple[tuple[str, int], int]]:
    seen: Counter[str] = Counter()
    for row, note_id in enumerate(ids):
        seen[note_id] += 1
        yield (note_id, seen[note_id]), row


def reader(sound: Floats, rate: int) -> ReadSound:
    return lambda from_s, length_s: (
        sound[max(round(from_s * rate), 0) :][: round(length_s * rate), None] * np.array([1, 0], np.float32)
    )


def sung_review(exercise: Exercise, onsets: list[tuple[float, float]], sound: Floats, rate: int) -> Review:
    return review_of(exercise, attempts_in_sound(exercise, onsets, reader(sound, rate), rate))


def singers(corpus: Path, show: bool) -> None:
    counts: Counter[str] = Counter()
    for folder in sorted((corpus / "singers").iterdir()):
        exercise, (block, rate) = exercise_of(folder), read_audio(folder / "take.ogg", channels=1)
        sound, score = block[:, 0], exercise.score
        with (folder / "onsets.csv").open() as file:
            marked = [(float(row["quarter"]), float(row["onset_s"])) for row in csv.DictReader(file)]
        onsets = onsets_in_sound(exercise, [], reader(sound, rate), rate)
        review, reference = (sung_review(exercise, each, sound, rate) for each in (onsets, marked))
        counts.update(takes=1, reviewed=bool(review.attempts))
        if show:
            print(folder.name, " ".join(review.summary), "\n  with marked onsets:", " ".join(reference.summary))
        compare(counts, "timing", marked_bars(exercise, review), marked_bars(exercise, reference))
        compare(counts, "notes off pitch", (each.id for each in review.notes), (each.id for each in reference.notes))

        # Change some written notes, so that the singer is a tone off there.
        changed = np.arange(len(score.notes)) % PLANTED_EVERY == PLANTED_EVERY // 2
        other = replace(score, notes=replace(score.notes, pitch=score.notes.pitch + PLANTED_SEMITONES * changed))
        planted = replace(exercise, performance=replace(exercise.performance, score=other))
        found = {each.id for each in sung_review(planted, onsets, sound, rate).notes}
        counts.update(planted=int(changed.sum()), noticed=len(found & set(score.notes.id[changed].tolist())))
    print(f"singers: {counts['reviewed']} of {counts['takes']} takes reviewed")
    print(agreement(counts, "notes off pitch"), agreement(counts, "timing"), sep="\n")
    print(f"notes made a tone wrong: {counts['noticed']} of {counts['planted']} marked")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, default=CORPUS)
    parser.add_argument("--show", action="store_true", help="print each review")
    parser.add_argument("sets", nargs="*", default=["novices", "singers"])
    arguments = parser.parse_args()
    for name in arguments.sets:
        {"novices": novices, "singers": singers}[name](arguments.corpus, arguments.show)


if __name__ == "__main__":
    main()
