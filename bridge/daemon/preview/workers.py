"""Manage the two worker processes that serve the page: one performs and synthesises, and the other engraves."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, Self, TypeVar

from bridge.common.errors import EspressivoError
from bridge.daemon.preview import engraver, score_cache
from bridge.daemon.preview.engraving_input import EngravingInput
from bridge.daemon.preview.shown_parts import SheetView
from bridge.render.settings.options import Options
from bridge.render.workers.pool import Pool

Result = TypeVar("Result")
IDLE_TIMEOUT_S = 600.0  # a worker that has been idle for this long is ended, to free its memory
CALL_TIMEOUT_S = 180.0  # a symphony is engraved in under a minute; without a limit, one score could block all others


class _DedicatedWorker:
    """A single worker process, started on first use. It gets every call, so it can cache results between them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pool: Pool | None = None
        self._timer: threading.Timer | None = None
        self._closed = False

    def run(self, function: Callable[..., Result], score: Path, *arguments: Any) -> Result:
        with self._lock:
            if self._closed:
                raise CancelledError
            if self._timer:
                self._timer.cancel()
            self._timer = threading.Timer(IDLE_TIMEOUT_S, self.stop)
            self._timer.daemon = True
            self._timer.start()
            self._pool = self._pool or Pool(1)
            future = self._pool.submit(function, score, *arguments)
        try:
            return future.result(CALL_TIMEOUT_S)
        except TimeoutError:
            future.cancel()
            raise EspressivoError(f"this took more than {CALL_TIMEOUT_S:g} seconds, so it was stopped", score) from None

    def stop(self, permanently: bool = False) -> None:
        """End the worker process. The next call starts a new one, unless `permanently` is true."""
        with self._lock:
            pool, self._pool, self._closed = self._pool, None, self._closed or permanently
            if self._timer:
                self._timer.cancel()
        if pool:
            pool.close()


class PreviewWorkers:
    """Runs the page's requests. Engraving has its own worker, so it never delays audio.

    The methods are thread-safe, and block until the result is ready.
    """

    def __init__(self) -> None:
        self._performer, self._engraver = _DedicatedWorker(), _DedicatedWorker()
        self._cached_input: tuple[object, EngravingInput] | None = None

    def run(self, function: Callable[..., Result], score: Path, *arguments: Any) -> Result:
        """Call a function of `score_cache` or `audio_excerpts` in the preview worker, and return its result."""
        return self._performer.run(function, score, *arguments)

    def engraving_json(self, score: Path, options: Options, view: SheetView, width: int, page: int) -> bytes:
        key, cached = (score, view, self.run(score_cache.edition_of, score, options)), self._cached_input
        if cached is None or cached[0] != key:
            self._cached_input = cached = key, self.run(score_cache.engraving_input_of, score, options, view)
        return self._engraver.run(engraver.page_json, score, cached[1], width, page)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._performer.stop(permanently=True)
        self._engraver.stop(permanently=True)
