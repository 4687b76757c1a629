"""Keep the latest takes in a temporary folder, until the user saves them or the daemon stops."""

import logging
import tempfile
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from bridge.common.errors import EspressivoError
from bridge.common.files import reason_for
from bridge.follow.review.model import Exercise
from bridge.live.practice.take_files import TakeFiles, write_take
from bridge.live.practice.take_recorder import LiveTake

KEPT_TAKES = 8
MOST_SOUND_S = 25 * 60.0  # of a microphone in all takes together, or 290 MB; the temporary folder may be in memory
_log = logging.getLogger(__name__)


@dataclass(eq=False)
class StoredTake:
    number: int
    score: Path
    began: datetime
    exercise: Exercise
    onsets: list[tuple[float, float]]
    files: TakeFiles
    audio_format: str
    review: bytes | None = None  # as JSON, once it has been asked for
    saved: list[Path] = field(default_factory=list)
    lock: threading.Lock = field(default_factory=threading.Lock)  # held while it is being saved


def _log_failure(storing: Future[None]) -> None:
    if not storing.cancelled() and (error := storing.exception()):
        _log.error("a take was lost through an internal error: %r", error)
        _log.debug("details:", exc_info=error)


class TakeStore:
    """All methods are thread-safe. The folder and the writing thread come into being with the first take."""

    def __init__(self) -> None:
        self.takes: tuple[StoredTake, ...] = ()
        self.failure: str | None = None  # why the last take could not be kept
        self._count = 0
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._writer = ThreadPoolExecutor(1, "takes")

    def add(self, take: LiveTake) -> None:
        """Store a take in the background."""
        with suppress(RuntimeError):  # the store has been closed
            self._writer.submit(self._store, take).add_done_callback(_log_failure)

    def close(self) -> None:
        self._writer.shutdown(cancel_futures=True)
        self.takes = ()
        if self._folder:
            self._folder.cleanup()

    def _store(self, take: LiveTake) -> None:
        prepared, options = take.prepared, take.prepared.options
        self._count += 1
        try:
            self._folder = self._folder or tempfile.TemporaryDirectory(prefix="espressivo-", ignore_cleanup_errors=True)
            files = write_take(take, Path(self._folder.name) / str(self._count))
        except (OSError, EspressivoError) as error:
            cause = reason_for(error) if isinstance(error, OSError) else error.cause
            self.failure = f"the take could not be kept in the temporary folder: {cause}"
            _log.warning("%s", self.failure)
            return
        exercise = Exercise.of_plan(prepared.plan)
        onsets = [(quarter, time_s - take.start_s) for quarter, time_s in take.onsets]
        stored = StoredTake(
            self._count, prepared.choice.score, take.began, exercise, onsets, files, options.audio_format
        )
        kept, dropped = [*self.takes, stored], []
        while len(kept) > KEPT_TAKES or sum(each.files.duration_s for each in kept if each.files.rate) > MOST_SOUND_S:
            dropped.append(kept.pop(0))
        self.takes, self.failure = tuple(kept), None
        for each in dropped:
            with each.lock:
                each.files.delete()
