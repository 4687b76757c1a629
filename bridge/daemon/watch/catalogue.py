"""Track the scores in the watched folders, the files that each depends on, and which of them need rendering."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bridge.common.errors import EspressivoError
from bridge.daemon.watch.render_queue import RenderQueue
from bridge.daemon.watch.save_detector import SaveDetector
from bridge.daemon.watch.state import State
from bridge.render.library.batch import out_folder
from bridge.render.library.cache import size_and_date
from bridge.render.library.find_scores import cloud_warnings, folders_within, may_be_score, scores_in, stem_key
from bridge.render.library.jobs import Job
from bridge.render.library.temp_files import remove_temp_files
from bridge.render.pipeline import input_files
from bridge.render.settings.file import SETTINGS_FILE, Settings
from bridge.render.settings.lint import settings_warnings
from bridge.render.settings.options import Options
from bridge.render.settings.parts import part_files
from bridge.render.workers.pool import URGENT_CALLS

_log = logging.getLogger(__name__)
SCORES_PER_STEP = 25  # scores checked in one step of a scan, which then takes a few milliseconds
_NS_PER_S = 10**9


@dataclass(frozen=True)
class _ScoreEntry:
    """A score's job and input files, as they were when it was last checked."""

    job: Job
    stamps: Mapping[Path, tuple[int, int] | None]  # the size and date of the score and of each file that it depends on
    settings_error: tuple[Any, ...] = ()  # the arguments of the EspressivoError, if the score's settings are invalid


class Catalogue:
    """Starts and cancels render jobs as files change. Use it only from the daemon's thread.

    Large folders are scanned in short steps, so that the daemon stays responsive.
    """

    def __init__(
        self,
        roots: Sequence[Path],
        out: Path | None,
        flags: Mapping[str, Any],
        renders: RenderQueue,
        is_watched: Callable[[Path], bool],
    ) -> None:
        self._roots, self._out, self._flags, self._renders, self._is_watched = roots, out, flags, renders, is_watched
        self.saves = SaveDetector()
        self._entries: dict[Path, dict[Path, _ScoreEntry]] = defaultdict(dict)  # by folder, then by score
        self._scans: dict[Path, Iterator[None]] = {}
        # By folder, the size and date of its settings when last checked.
        self._checked_settings: dict[Path, tuple[int, int]] = {}
        self._cloud_warnings: set[str] = set()  # those that have been logged
        above = {folder / SETTINGS_FILE for root in roots for folder in root.parents}
        self._unwatched_inputs = {path: size_and_date(path) for path in above}  # inputs that get no file events

    @property
    def is_scanning(self) -> bool:
        return bool(self._scans)

    def schedule_scan(self, tree: Path) -> None:
        """Schedule a scan of a folder and everything below it."""
        self._scans[tree] = self._scan_steps(tree)

    def step_scan(self) -> None:
        """Advance one pending scan by one step. Several scans take turns."""
        if self._scans:
            tree = next(iter(self._scans))
            scan = self._scans.pop(tree)
            if next(scan, True) is None:
                self._scans.setdefault(tree, scan)

    def handle_saves(self) -> None:
        """Render the scores whose saves have finished, and cancel the jobs of those that are still being written."""
        ready, unfinished = self.saves.take(time.monotonic())
        for path in unfinished:
            if self._entries.get(path.parent, {}).get(path):
                self._entries[path.parent][path] = replace(self._entries[path.parent][path], stamps={})
                self._renders.hold(path)
        scores = list(dict.fromkeys(score for path in ready for score in self._affected_scores(path)))
        for folder in {score.parent for score in scores[:-URGENT_CALLS]}:
            self.schedule_scan(folder)
        for score in scores[-URGENT_CALLS:]:
            self.update_jobs(score.parent, {stem_key(score.name)}, saved=True)

    def check_unwatched_inputs(self) -> None:
        """Rescan everything if an input that gets no file events has changed."""
        for path, before in list(self._unwatched_inputs.items()):
            if (now := size_and_date(path)) != before:
                self._unwatched_inputs[path] = now
                for root in self._roots:
                    self.schedule_scan(root)

    def update_jobs(self, folder: Path, stems: Collection[str], saved: bool = False) -> None:
        """Start or cancel jobs for the scores in `folder` that have these stems, to match the files on disk."""
        entries, found, settings = self._entries[folder], scores_in(folder, stems), Settings(self._flags)
        known = [score for score in entries if stem_key(score.name) in stems]
        being_saved = {stem_key(score.name) for score in (*found, *known) if score in self.saves}
        wanted = {
            score: entry for score, name in found.items() if (entry := self._current_entry(score, name, settings))
        }
        for score in known:
            if score not in wanted and stem_key(score.name) not in being_saved:
                del entries[score]
                self._renders.drop(score)
        for score, entry in wanted.items():
            needed = entry != entries.get(score) or self._needs_new_job(entry, saved)
            if needed and stem_key(score.name) not in being_saved:
                entries[score] = entry
                self._start(entry, urgent=saved, saved=saved)
        if not entries:
            del self._entries[folder]

    def _needs_new_job(self, entry: _ScoreEntry, saved: bool) -> bool:
        """Return whether a score needs a new job although its files' sizes and dates are unchanged."""
        state = self._renders.state(entry.job.score)
        # A scan may already have queued this save at low priority. Also, dates in whole seconds can hide a save.
        _, date_ns = entry.stamps.get(entry.job.score) or (0, 0)
        return saved and (state is State.WAITING or date_ns % _NS_PER_S == 0)

    def _start(self, entry: _ScoreEntry, urgent: bool, saved: bool) -> None:
        if entry.settings_error:
            self._renders.refuse(entry.job, EspressivoError(*entry.settings_error))
        else:
            self._renders.start(entry.job, urgent, saved)

    def _current_entry(self, score: Path, name: str, settings: Settings) -> _ScoreEntry | None:
        """Return the score's current job and input stamps, or None if its settings skip it."""
        job = Job(score, out_folder(score.parent, self._roots, self._out), name, Options())
        try:
            if settings.skips(score):
                return None
            job = replace(job, options=settings.options(score))
        except EspressivoError as error:
            return _ScoreEntry(job, {score: size_and_date(score)}, error.args)
        named = [Path(value) for value in vars(job.options).values() if isinstance(value, str)]  # even if missing
        inputs = [score, *input_files(score, job.options), *filter(Path.is_absolute, named)]
        inputs += part_files(job.options.parts)
        stamps = {path: size_and_date(path) for path in inputs}
        for path in inputs:
            if (path.parent != score.parent and not self._is_watched(path)) or (stamps[path] and path.is_symlink()):
                self._unwatched_inputs.setdefault(path, stamps[path])
        return _ScoreEntry(job, stamps)

    def _affected_scores(self, path: Path) -> list[Path]:
        """Return the scores that a change to `path` affects. A settings file schedules a scan instead."""
        if path.name.lower() == SETTINGS_FILE:
            self.schedule_scan(path.parent)
            return []
        if may_be_score(path.name):
            return [path]  # this covers a Rosegarden project's export too, since it has the same stem
        return [score for entries in self._entries.values() for score, entry in entries.items() if path in entry.stamps]

    def _scan_steps(self, tree: Path) -> Iterator[None]:
        unvisited = {folder for folder in self._entries if folder.is_relative_to(tree)}
        for folder in folders_within(tree):
            unvisited.discard(folder)
            yield from self._scan_folder(folder)
        for folder in unvisited:
            if not folder.is_dir():
                yield from self._scan_folder(folder)

    def _log_settings_warnings(self, folder: Path) -> None:
        if (now := size_and_date(folder / SETTINGS_FILE)) and now != self._checked_settings.get(folder):
            self._checked_settings[folder] = now
            for warning in settings_warnings(folder):
                _log.warning("warning: %s", warning)

    def _log_cloud_warnings(self, folder: Path) -> None:
        for warning in cloud_warnings(folder):
            if warning not in self._cloud_warnings:
                self._cloud_warnings.add(warning)
                _log.warning("warning: %s", warning)

    def _scan_folder(self, folder: Path) -> Iterator[None]:
        stems = sorted({stem_key(score.name) for score in (*scores_in(folder), *self._entries.get(folder, ()))})
        remove_temp_files(out_folder(folder, self._roots, self._out))
        self._log_settings_warnings(folder)
        self._log_cloud_warnings(folder)
        yield
        for start in range(0, len(stems), SCORES_PER_STEP):
            self.update_jobs(folder, set(stems[start : start + SCORES_PER_STEP]))
            yield
