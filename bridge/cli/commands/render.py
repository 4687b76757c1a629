"""`espressivo render`: turn scores, or folders of them, into MIDI and audio."""

import os
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bridge.cli.options import (
    given,
    jobs_flag,
    midi_flags,
    out_flag,
    output_flags,
    performance_flags,
    practice_flags,
    sound_flags,
)
from bridge.cli.shared import say
from bridge.common.errors import EspressivoError

if TYPE_CHECKING:
    from bridge.render.library.jobs import Job, Outcome


@click.command("render")
@click.argument("paths", metavar="SCORE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@out_flag
@performance_flags
@practice_flags
@output_flags
@sound_flags
@midi_flags
@click.option("--structure", is_flag=True, help="Print each score's phrase tree, in place of the paths.")
@click.option("--force", is_flag=True, help="In folders, also render the scores that are up to date.")
@jobs_flag
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
def command(
    paths: tuple[Path, ...],
    out: Path | None,
    structure: bool,
    force: bool,
    processes: int | None,
    scheduler: str | None,
    **flags: Any,
) -> int:
    """Turn scores, or folders of them, into MIDI and audio.

    The files go into a folder espressivo/ beside each score, and their paths are printed.
    Flags take precedence over the settings in espressivo.toml.
    """
    from bridge.render.library.batch import plan, run_jobs
    from bridge.render.settings.values import with_absolute_paths

    jobs = plan(paths, out, with_absolute_paths(given(flags)), force or structure)
    if not jobs:
        _warn_about_folders(paths)
        raise EspressivoError("no scores were found here", ", ".join(map(str, paths)))
    if len(jobs) == 1 and not jobs[0].found:
        [(job, outcome)] = run_jobs(jobs, 1, scheduler)
        _report(job, outcome, structure)
        return int(outcome.error is not None)
    from bridge.render.workers.pool import cores

    _warn_about_folders(paths)
    return _report_library(run_jobs(jobs, processes or cores(), scheduler), len(jobs), structure)


def _warn_about_folders(paths: Iterable[Path]) -> None:
    from bridge.render.library.find_scores import cloud_warnings, folders_within
    from bridge.render.settings.lint import settings_warnings

    for folder in (folder for path in paths for folder in folders_within(path.absolute())):
        for warning in (*settings_warnings(folder), *cloud_warnings(folder)):
            say(f"warning: {warning}")


def _report(job: "Job", outcome: "Outcome", structure: bool) -> None:
    """Print one score's warnings and its output paths or phrase tree, or its error."""
    from bridge.render.library.jobs import Result

    if outcome.result is Result.RENDERED:
        for warning in outcome.warnings:
            say(f"warning: {job.score}, {warning}")
        for line in [f"{job.name}: {outcome.structure}"] if structure else outcome.files:
            click.echo(click.format_filename(line))
    elif outcome.result is Result.FAILED:
        say(str(outcome.error))
        if outcome.trace and os.environ.get("ESPRESSIVO_DEBUG"):
            click.echo(outcome.trace, err=True)


def _report_library(finished: Iterable[tuple["Job", "Outcome"]], total: int, structure: bool) -> int:
    """Report each score as it finishes, with a progress bar and a summary. Return the exit status."""
    from tqdm import tqdm

    from bridge.render.library.jobs import Result

    counts: Counter[Result] = Counter()
    failed = []
    with tqdm(total=total, unit="score", file=sys.stderr, disable=None, leave=False) as bar:
        for job, outcome in finished:
            counts[outcome.result] += 1
            if outcome.result is Result.FAILED:
                failed.append(job.score)
            with bar.external_write_mode():
                _report(job, outcome, structure)
            bar.update()
    click.echo(", ".join(f"{counts[result]} {result}" for result in Result if counts[result]), err=True)
    for score in sorted(failed):
        click.echo(f"  failed: {score}", err=True)
    return int(bool(failed))
