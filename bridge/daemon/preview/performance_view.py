"""Convert a performance to the JSON that the HTTP interface returns. Runs in the preview worker."""

from pathlib import Path
from typing import Any

import numpy as np

from bridge.daemon.preview.json_views import DIGITS, as_json, rounded, span, trajectory_view
from bridge.daemon.preview.score_cache import performed
from bridge.daemon.preview.trajectories import to_show
from bridge.live.practice.rounds import Rounds
from bridge.morph.intention import trajectory_of
from bridge.morph.space.file import load_space
from bridge.perform.model import UNWRITTEN, Performance
from bridge.render.parts.matching import settings_by_instrument
from bridge.render.settings.options import Options
from bridge.score.find_part import find_part_and_staff


def performance_json(path: Path, options: Options) -> bytes:
    performance = performed(path, options)
    whole, stretch = performance.whole, performance.stretch
    round_s = Rounds(performance, repeated=performance).period_s
    trajectory = trajectory_of(options.intention or "neutral", load_space(options.space), whole.score)
    view = {
        **_curves(performance),
        "whole": None if whole is performance else _curves(whole),
        "stretch": span(stretch.quarter, stretch.end)
        | {"start_s": round(stretch.start_s, DIGITS), "round_s": round(round_s, DIGITS)},
        "trajectory": trajectory_view(to_show(path, options, trajectory)),
        **_mix(whole, options),
    }
    return as_json(view)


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
        "tempo": {"quarters": rounded(performance.tempo.quarters), "seconds": rounded(performance.tempo.seconds)},
        "dynamics": {"quarters": rounded(score.onsets[loudest > 0]), "velocities": loudest[loudest > 0].tolist()},
    }
