"""The public Python interface, which `bridge` re-exports."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bridge.common.errors import EspressivoError
from bridge.perform.note_table import note_rows
from bridge.render import pipeline
from bridge.render.library.batch import job_for, run_jobs
from bridge.render.settings.file import options_for
from bridge.render.settings.options import Options
from bridge.render.settings.parts import for_one_score
from bridge.render.settings.values import checked_values


@dataclass(frozen=True)
class Note:
    """A row of the note table."""

    id: str
    part: int
    staff: int
    quarter: float
    pitch: int
    onset_s: float
    offset_s: float
    velocity: int
    phrase: int
    label: str


def render_score(score: Path | str, out: Path | str | None = None, **settings: Any) -> list[Path]:
    """Write a score's outputs, as `espressivo render` does, and return their paths.

    `settings` are those of `espressivo.toml`, such as `style="rules"` or `audio=False`.
    """
    path = Path(score)
    [(_, outcome)] = run_jobs([job_for(path, None if out is None else Path(out), _options(path, settings))], 1)
    if outcome.exception:
        raise outcome.exception
    _warn(path, outcome.warnings)
    return list(outcome.files)


def perform_score(score: Path | str, **settings: Any) -> list[Note]:
    """Return the notes of a performance in time order, without writing any file."""
    path = Path(score)
    rendition = pipeline.prepare(path, _options(path, settings))
    _warn(path, rendition.score.warnings)
    return [Note(*row) for row in note_rows(rendition.performance, rendition.interpretation)]


def _options(score: Path, settings: dict[str, Any]) -> Options:
    given = {name: _as_in_toml(value) for name, value in settings.items() if value is not None}
    try:
        # Check them as a settings file in the working folder, so that relative paths start there.
        flags = checked_values(given, Path.cwd() / "arguments")
    except EspressivoError as error:
        raise EspressivoError(error.cause, place=error.place) from None
    if "parts" in flags:
        flags["parts"] = for_one_score(flags["parts"])
    return options_for(score, flags)


def _as_in_toml(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else list(value) if isinstance(value, tuple) else value


def _warn(score: Path, lines: tuple[str, ...]) -> None:
    for line in lines:
        warnings.warn(f"{score}, {line}", stacklevel=3)
