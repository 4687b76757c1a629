"""The daemon's main object: it watches folders, reports the state of each score, and renders and plays on request."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

from bridge.common.errors import EspressivoError
from bridge.daemon.player import DaemonPlayer
from bridge.daemon.watch.catalogue import Catalogue
from bridge.daemon.watch.render_queue import RenderQueue
from bridge.daemon.watch.result_files import ResultFiles
from bridge.daemon.watch.state import Listener, ScoreState, ScoreStates
from bridge.daemon.watch.watcher import Watcher
from bridge.interpret.model import Interpretation
from bridge.perform.model import Performance
from bridge.render.pipeline import prepare
from bridge.render.settings.file import SETTINGS_FILE, options_for, overridden
from bridge.render.settings.options import Options
from bridge.render.workers.pool import Pool, cores

_log = logging.getLogger(__name__)
CHECK_INTERVAL_S = 1.0  # how often to check for missing folders, changed files outside them, and jobs to retry
BURST_EVENTS = 500  # above this many in one interval the system may have dropped some, so all folders are rescanned


def perform_score(score: Path, options: Options) -> tuple[Interpretation, Performance]:
    """Interpret and perform a score. `Daemon.perform` runs this in a worker process."""
    rendition = prepare(score, options)
    return rendition.interpretation, rendition.performance


class Daemon:
    """Watches folders for the duration of its `with` block. Every method is thread-safe and returns at once."""

    def __init__(
        self,
        folders: Sequence[Path],
        flags: Mapping[str, Any] | None = None,
        out: Path | None = None,
        poll: bool = False,
        play: bool = False,
        processes: int | None = None,
    ) -> None:
        self.folders = tuple(dict.fromkeys(folder.resolve() for folder in folders))
        self.flags = dict(flags or {})
        self.player = DaemonPlayer()
        self._out, self._play, self._processes = out and out.resolve(), play, processes or cores()
        self._states = ScoreStates()
        self._posted_calls: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="daemon", daemon=True)
        self._closing = False
        self._event_count, self._in_burst = 0, False
        on_file, on_folder = partial(self._post, self._file_changed), partial(self._post, self._folder_changed)
        self._watchers = [Watcher(folder, poll, on_file, on_folder) for folder in self.folders]

    def __enter__(self) -> Self:
        self._results = ResultFiles()
        self.pool = Pool(self._processes, interactive=True)
        self._renders = RenderQueue(
            self.pool, self._states, self._results, self._post, self.player.play_save if self._play else None
        )
        self._catalogue = Catalogue(self.folders, self._out, self.flags, self._renders, self._is_watched)
        for watcher in self._watchers:
            watcher.check()
        self._thread.start()
        if self._play or not self.folders:  # with no folder, the daemon's job is to play for an editor
            with suppress(EspressivoError):  # bad settings are reported with each score
                self.player.warm_up(self.general_options())
        return self

    def __exit__(self, *_: object) -> None:
        """Stop playback, end the workers and delete their unfinished files."""
        self._closing = True
        self._post(lambda: None)
        self._thread.join()
        self.player.close()
        self.pool.close()
        self._results.close()
        for watcher in self._watchers:
            watcher.close()

    def scores(self) -> list[ScoreState]:
        return self._states.all()

    def score(self, path: Path) -> ScoreState | None:
        return self._states.get(path)

    def subscribe(self, listener: Listener) -> Callable[[], None]:
        """Call `listener` with each new state, in the daemon's thread. Return a function that unsubscribes."""
        return self._states.subscribe(listener)

    def options(self, score: Path, flags: Mapping[str, Any] | None = None) -> Options:
        """Return a score's options. `flags` override the daemon's flags, which override the score's settings."""
        chosen = {name: value for name, value in (flags or {}).items() if value is not None}
        return options_for(score, overridden(self.flags, chosen))

    def general_options(self) -> Options:
        """Return the options that apply to no one score: the first folder's settings plus the daemon's flags."""
        return self.options(self.folders[0] / SETTINGS_FILE) if self.folders else Options(**self.flags)

    def perform(
        self, score: Path, flags: Mapping[str, Any] | None = None
    ) -> Future[tuple[Interpretation, Performance]]:
        """Perform any score file in a worker process, ahead of queued renders. No file is written."""
        return self.pool.submit(perform_score, score, self.options(score, flags), urgent=True)

    def _post(self, function: Callable[..., None], *arguments: Any) -> None:
        """Queue a call to be made in the daemon's thread."""
        self._posted_calls.put(partial(function, *arguments))

    def _is_watched(self, path: Path) -> bool:
        return any(watcher.covers(path) for watcher in self._watchers)

    def _file_changed(self, path: Path, closed: bool) -> None:
        self._event_count += 1
        self._catalogue.saves.record_event(path, time.monotonic(), closed)

    def _folder_changed(self, path: Path) -> None:
        self._catalogue.schedule_scan(path)

    def _run(self) -> None:
        next_check_s = time.monotonic() + CHECK_INTERVAL_S
        while not self._closing:
            due_s = 0 if self._catalogue.is_scanning else min(next_check_s, self._catalogue.saves.next_due_s())
            with suppress(queue.Empty):
                _run_logging_errors(self._posted_calls.get(timeout=max(due_s - time.monotonic(), 0)))
            for _ in range(self._posted_calls.qsize()):
                _run_logging_errors(self._posted_calls.get())
            _run_logging_errors(self._catalogue.handle_saves)
            _run_logging_errors(self._catalogue.step_scan)
            if time.monotonic() >= next_check_s:
                _run_logging_errors(self._run_periodic_checks)
                next_check_s = time.monotonic() + CHECK_INTERVAL_S

    def _run_periodic_checks(self) -> None:
        """Rescan once a burst of events has ended, and check the things for which no file events arrive."""
        if self._in_burst and not self._event_count:
            for folder in self.folders:
                self._catalogue.schedule_scan(folder)
        self._in_burst, self._event_count = self._event_count > (0 if self._in_burst else BURST_EVENTS), 0
        for watcher in self._watchers:
            watcher.check()
        self._catalogue.check_unwatched_inputs()
        self._renders.retry_due()


def _run_logging_errors(step: Callable[[], None]) -> None:
    """Run `step` and log any exception, so that one failure cannot stop the daemon."""
    try:
        step()
    except Exception as error:
        _log.error("internal error (the daemon keeps running): %r", error)
        _log.debug("details:", exc_info=True)
