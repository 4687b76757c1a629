"""Queue render jobs. Each score has at most one, a newer job replaces it, and temporary failures are retried."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bridge.common.errors import EspressivoError
from bridge.common.reuse import reusing
from bridge.daemon.watch.result_files import ResultFiles
from bridge.daemon.watch.state import ScoreStates, State
from bridge.perform.model import Performance
from bridge.render.library.jobs import Job, Outcome, Result, failure, run_job
from bridge.render.library.temp_files import remove_temp_files
from bridge.render.pipeline import Rendition
from bridge.render.settings.options import Options
from bridge.render.workers.pool import Pool

_log = logging.getLogger(__name__)
FIRST_RETRY_S = 1.0
MAX_RETRY_S = 120.0  # the wait doubles up to this, so that a full disk does not keep the cores busy
OnSave = Callable[[Performance, Options, int], None]  # the int is the index of the first changed bar


@dataclass(eq=False)
class _Run:
    job: Job
    future: Future[Outcome] | None = None
    retry_s: float = 0.0  # the wait before this run
    retry_at_s: float = float("inf")


def render_and_report(
    job: Job, wants_performance: bool, result_file: Path | None, report: Callable[[Any], None]
) -> Outcome:
    """Run a job in a worker. Once the MIDI file is written, report the performance and the first changed bar."""
    with reusing(result_file) as results:

        def on_midi(rendition: Rendition, bar: int) -> None:
            report((rendition.performance if wants_performance else None, bar))
            if results:
                results.store()

        return run_job(job, on_midi)


class RenderQueue:
    """Submits jobs to the pool and updates the scores' states. Use it only from the daemon's thread.

    `post` must queue a call for that thread. The pool's callbacks arrive through it.
    """

    def __init__(
        self, pool: Pool, states: ScoreStates, results: ResultFiles, post: Callable[..., None], on_save: OnSave | None
    ) -> None:
        self._pool, self._states, self._post, self._on_save = pool, states, post, on_save
        self._results = results
        self._runs: dict[Path, _Run] = {}
        self._last_saved: _Run | None = None
        self._last_error: str | None = None

    def start(self, job: Job, urgent: bool, saved: bool = False, retry_s: float = 0.0) -> None:
        run = self._supersede(job)
        run.retry_s = retry_s
        if saved:
            self._last_saved = run
        if not retry_s:
            self._states.update(job.score, State.WAITING)
        run.future = self._pool.submit(
            render_and_report,
            job,
            saved and self._on_save is not None,
            self._results.file_for(job.score, may_replace=urgent),
            urgent=urgent,
            on_start=partial(self._post, self._started, run),
            on_report=partial(self._post, self._midi_written, run),
            on_kill=partial(remove_temp_files, job.out),
        )
        run.future.add_done_callback(partial(self._post, self._ended, run))

    def refuse(self, job: Job, error: EspressivoError) -> None:
        """Record a failure for a job that cannot be started."""
        self._finish(self._supersede(job), failure(job, error))

    def hold(self, score: Path) -> None:
        """Cancel the job of a score that is being saved again, and mark the score as waiting."""
        if run := self._runs.get(score):
            self._supersede(run.job)
            self._states.update(score, State.WAITING)

    def drop(self, score: Path) -> None:
        """Forget a score that is gone or skipped, and delete its error file."""
        if run := self._runs.get(score):
            self._supersede(run.job)
            self._states.update(score, State.GONE)
            del self._runs[score]
            with suppress(OSError):
                run.job.error_note.unlink()

    def state(self, score: Path) -> State:
        return state.state if (state := self._states.get(score)) else State.GONE

    def retry_due(self) -> None:
        now_s = time.monotonic()
        for run in [run for run in self._runs.values() if run.retry_at_s <= now_s]:
            self.start(run.job, urgent=False, retry_s=min(max(2 * run.retry_s, FIRST_RETRY_S), MAX_RETRY_S))

    def _supersede(self, job: Job) -> _Run:
        old = self._runs.get(job.score)
        if old and old.future:
            old.future.cancel()
        self._runs[job.score] = _Run(job)
        return self._runs[job.score]

    def _is_newest(self, run: _Run) -> bool:
        return self._runs.get(run.job.score) is run

    def _started(self, run: _Run) -> None:
        if self._is_newest(run) and not run.retry_s:
            self._states.update(run.job.score, State.RENDERING)

    def _midi_written(self, run: _Run, report: tuple[Performance | None, int]) -> None:
        if self._is_newest(run):
            self._states.update(run.job.score, State.FINISHING)
            performance, bar = report
            if performance and self._on_save and run is self._last_saved:
                self._last_saved = None
                self._on_save(performance, run.job.options, bar)

    def _ended(self, run: _Run, future: Future[Outcome]) -> None:
        if self._is_newest(run) and not future.cancelled():
            error = future.exception()
            self._finish(run, failure(run.job, EspressivoError(str(error))) if error else future.result())

    def _finish(self, run: _Run, outcome: Outcome) -> None:
        score, run.future = run.job.score, None
        self._log(run, outcome)
        if outcome.result is Result.PASSED_OVER:
            self._states.update(score, State.GONE)
        elif outcome.result is Result.FAILED:
            self._states.update(score, State.FAILED, outputs=outcome.files, error=outcome.error)
            if outcome.passing:
                run.retry_at_s = time.monotonic() + max(run.retry_s, FIRST_RETRY_S)
        else:
            self._states.update(score, State.READY, outputs=outcome.files, warnings=outcome.warnings, error=None)

    def _log(self, run: _Run, outcome: Outcome) -> None:
        if outcome.result is Result.RENDERED:
            _log.info("%s: rendered", run.job.score)
            for warning in outcome.warnings:
                _log.warning("warning: %s, %s", run.job.score, warning)
        # Bad settings fail every score, so log them once.
        elif outcome.error and not run.retry_s and outcome.error != self._last_error:
            _log.error("%s%s", outcome.error, "; it will be tried again" if outcome.passing else "")
            if outcome.trace:
                _log.debug("%s", outcome.trace)
        self._last_error = outcome.error
