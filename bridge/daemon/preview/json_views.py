"""Convert a score to the JSON that the HTTP interface returns."""

import json
from pathlib import Path
from typing import Any

from bridge.common.columns import Floats
from bridge.interpret.model import LABEL_NAMES, NO_LABEL, Interpretation
from bridge.morph.space.file import load_space
from bridge.morph.trajectory.model import Trajectory
from bridge.perform.styles.choose import DEFAULT_STYLE
from bridge.render.library.find_scores import may_be_score
from bridge.render.settings.options import OPTION_SPECS, PRACTICE_FIELDS, Options
from bridge.score.model import Overrides, Score
from bridge.score.musicxml.document import Document

DIGITS = 6  # decimal places; finer than one audio sample and than any tuplet


def as_json(view: dict[str, Any]) -> bytes:
    return json.dumps(view, separators=(",", ":"), allow_nan=False).encode()


def score_view(score: Score, interpretation: Interpretation, overrides: Overrides, options: Options) -> dict[str, Any]:
    return {
        "parts": [{"name": part.name, "staves": part.staves} for part in score.parts],
        "bars": [
            {"number": bar.number, "measure": bar.measure, **span(bar.quarter, bar.quarter + bar.length)}
            | {"beat": bar.beat_length}
            for bar in score.bars
        ],
        "movements": [{**span(each.quarter, each.end), "title": each.title} for each in score.movements],
        "phrases": [{**span(phrase.quarter, phrase.end), "level": phrase.level} for phrase in interpretation.phrases],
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


def trajectory_view(trajectory: Trajectory) -> dict[str, Any]:
    return {"unit": trajectory.unit, "waypoints": [waypoint._asdict() for waypoint in trajectory.waypoints]}


def _notes(score: Score, interpretation: Interpretation, overrides: Overrides) -> list[dict[str, Any]]:
    notes = score.notes
    columns = {
        "id": notes.id.tolist(),
        "part": (notes.part + 1).tolist(),
        "staff": notes.staff.tolist(),
        "quarter": rounded(notes.quarter),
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


def span(quarter: float, end: float) -> dict[str, float]:
    return {"quarter": round(float(quarter), DIGITS), "end": round(float(end), DIGITS)}


def rounded(values: Floats) -> list[float]:
    return [round(value, DIGITS) for value in values.tolist()]
