"""Place a performance on the timeline of the DAW that it is to follow."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from bridge.common.errors import EspressivoError
from bridge.follow.daw.timeline import DawTimeline, make_timeline
from bridge.midi.tempo_map import TempoMap
from bridge.perform.midi_export.lead_in import lead_in_quarters
from bridge.perform.model import Performance
from bridge.perform.practice.click import count_in
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from bridge.score.formats.rosegarden.complete_export import project_beside
from bridge.score.formats.rosegarden.project import TICKS_PER_QUARTER, Project, load_project
from bridge.score.model import Score


def score_timeline(path: Path, options: Options) -> DawTimeline:
    """Read and perform a score, and return its timeline. The daemon runs this in a worker process."""
    return timeline_of(prepare(path, options).performance, options)


def timeline_of(performance: Performance, options: Options) -> DawTimeline:
    """Return a performance's timeline. Chosen bars keep their places in the whole.

    The first bar is where the options say, or else where the score's Rosegarden project has it, or else where the
    whole score's MIDI file has it.
    """
    project, start = _project_of(performance.score.path), options.daw_start
    if start is None and project:
        start = _start_in(project, performance.score)
    elif start is None:
        start = _start_in_file(performance.whole, options)
    tempo = _project_tempo(project) if project else None
    return make_timeline(performance, start, options.expression_cc, options.mpe, tempo)


def _start_in_file(whole: Performance, options: Options) -> float:
    return float(count_in(whole, 0.0).quarters[0]) if options.count_in else lead_in_quarters(whole)


def _project_of(path: Path) -> Project | None:
    with suppress(EspressivoError):  # reading the score has warned of a damaged project
        project = path if path.suffix.lower() == ".rg" else project_beside(path)
        return load_project(project) if project else None
    return None


def _start_in(project: Project, score: Score) -> float:
    """Return the project's quarter at which the score starts. Its bars keep their numbers, but not its empty ones."""
    first = score.bars[0]
    if not first.number.lstrip("-").isdecimal():
        return 0.0
    return project.bar(int(first.number))[0] / TICKS_PER_QUARTER - first.length


def _project_tempo(project: Project) -> TempoMap:
    ticks = np.unique([0, *(tick for tick, _ in project.tempos if tick > 0)])
    quarters = np.append(ticks, ticks[-1] + TICKS_PER_QUARTER) / TICKS_PER_QUARTER
    periods_s = np.array([60 / project.tempo_at(tick) for tick in ticks.tolist()])
    return TempoMap(quarters, np.append(0, np.cumsum(np.diff(quarters) * periods_s)))
