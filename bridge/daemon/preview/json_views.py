"""Convert a score and its performance to the JSON that the HTTP interface returns."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from bridge.common.columns import Floats
from bridge.interpret.model import LABEL_NAMES, NO_LABEL, Interpretation
from bridge.live.practice.rounds import Rounds
from bridge.morph.intention import trajectory_of
from bridge.morph.space.file import load_space
from bridge.morph.trajectory.model import Trajectory
from bridge.perform.model import UNWRITTEN, Performance
from bridge.perform.styles.choose import DEFAULT_STYLE
from bridge.render.library.find_scores import may_be_score
from bridge.render.parts.matching import settings_by_instrument
from bridge.render.settings.options import OPTION_SPECS, PRACTICE_FIELDS, Options
from bridge.score.find_part import find_part_and_staff
from bridge.score.model import Overrides, Score
from bridge.score.musicxml.document import Document

DIGITS = 6  # decimal places; finer than one audio sample and than any tuplet


def as_json(view: dict[str, Any]) -> bytes:
    return json.dumps(view, separators=(",", ":"), allow_nan=False).encode()


def score_view(score: Score, interpretation: Interpretation, overrides: Overrides, options: Options) -> dict[str, Any]:
    return {
        "parts": [{"name": part.name, "staves": part.staves} for part in score.parts],
        "bars": [
            {"number": bar.number, "measure": bar.measure, **_span(bar.quarter, bar.quarter + bar.length)}
            | {"beat": bar.beat_length}
            for bar in score.bars
        ],
        "movements": [{**_span(each.quarter, each.end), "title": each.title} for each in score.movements],
        "phrases": [{**_span(phrase.quarter, phrase.end), "level": phrase.level} for phrase in interpretation.phrases],
        "structure": str(interpretation.tree),
        "notes": _notes(score, interpretation, overrides),
        "warnings": score.warnings,
        "style": "literal" if options.literal else Path(options.style or DEFAULT_STYLE).name,
        "amount": options.amount,
        "practice": {OPTION_SPECS[field].name: getattr(options, field) for field in PRACTICE_FIELDS},
        "intentions": dict(load_space(options.space).presets),
    }


def titles(document: Document, score: Score) -> dict[str, str]:
    """Return the title of the song or movement, and that of the collection or work that it belongs to."""
    own = " ".join((document.root.findtext("movement-title") or "").split())
    # Converters put the file's name there. In a file of several movements, it names only the first.
    if not own or own == score.title or may_be_score(own) or len(score.movements) > 1:
        return {"title": score.title, "collection": ""}
    return {"title": own, "collection": score.title}


def performance_view(performance: Performance, options: Options) -> dict[str, Any]:
    whole, stretch = performance.whole, performance.stretch
    round_s = Rounds(performance, repeated=performance).period_s
    trajectory = trajectory_of(options.intention or "neutral", load_space(options.space), whole.score)
    return {
        **_curves(performance),
        "whole": None if whole is performance else _curves(whole),
        "stretch": _span(stretch.quarter, stretch.end)
        | {"start_s": round(stretch.start_s, DIGITS), "round_s": round(round_s, DIGITS)},
        "trajectory": trajectory_view(trajectory),
        **_mix(whole, options),
    }


def _mix(whole: Performance, options: Options) -> dict[str, Any]:
    """Return the parts that play, and the `mute` and `only` in force with numbers in place of names."""
    names, written = whole.part_names, whole.score.parts
    settings = settings_by_instrument(whole.score, whole.instruments, options.parts)
    levels = {each.part: setting.level for each, setting in reversed([*zip(whole.instruments, settings, strict=True)])}

    def numbered(name: str) -> str:
        part, staff = find_part_and_staff(whole.score, name, names[len(written) :])
        return f"{part + 1}:{staff}" if staff else str(part + 1)

    return {
        "parts": [{"name": name, "level": levels.get(part) or 0} for part, name in enumerate(names)],
        "mute": list(map(numbered, options.mute)),
        "only": list(map(numbered, options.only)),
    }


def _curves(performance: Performance) -> dict[str, Any]:
    score, notes = performance.score, performance.notes
    written = notes.note != UNWRITTEN
    loudest = np.zeros(len(score.onsets), int)
    np.maximum.at(loudest, score.onset_of_note[notes.note[written]], notes.velocity[written])
    return {
        "duration_s": round(performance.duration_s, DIGITS),
        "tempo": {"quarters": _rounded(performance.tempo.quarters), "seconds": _rounded(performance.tempo.seconds)},
        "dynamics": {"quarters": _rounded(score.onsets[loudest > 0]), "velocities": loudest[loudest > 0].tolist()},
    }


def trajectory_view(trajectory: Trajectory) -> dict[str, Any]:
    return {"unit": trajectory.unit, "waypoints": [waypoint._asdict() for waypoint in trajectory.waypoints]}


def _notes(score: Score, interpretation: Interpretation, overrides: Overrides) -> list[dict[str, Any]]:
    notes = score.notes
    columns = {
        "id": notes.id.tolist(),
        "part": (notes.part + 1).tolist(),
        "staff": notes.staff.tolist(),
        "quarter": _rounded(notes.quarter),
        "pitch": notes.pitch.tolist(),
        "label": [None if label == NO_LABEL else LABEL_NAMES[label] for label in interpretation.label.tolist()],
        "breath": interpretation.breath.tolist(),
    }
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    overrides_by_kind = {"label": overrides.labels, "breath": overrides.breaths, "phrase": overrides.phrase_starts}
    for row in rows:
        row["pinned"] = {
            kind: by_note[row["id"]] for kind, by_note in overrides_by_kind.items() if row["id"] in by_note
        }
    return rows


def _span(quarter: float, end: float) -> dict[str, float]:
    return {"quarter": round(float(quarter), DIGITS), "end": round(float(end), DIGITS)}


def _rounded(values: Floats) -> list[float]:
    return [round(value, DIGITS) for value in values.tolist()]
