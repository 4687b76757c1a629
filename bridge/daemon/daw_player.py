"""Keep the most recently saved score ready to play in time with a DAW."""

import logging
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Self

from bridge.common.errors import EspressivoError
from bridge.daemon.daemon import Daemon
from bridge.daemon.live_config import LiveConfig
from bridge.daemon.watch.state import ScoreState, State
from bridge.follow.daw.timeline import DawTimeline
from bridge.live.accompany.connected import in_background
from bridge.live.daw_ports import DawPorts
from bridge.render.daw.timeline import score_timeline
from bridge.render.library.cache import size_and_date

_log = logging.getLogger(__name__)


class DawPlayer:
    """Follows the DAW for the duration of its `with` block. It does nothing unless the configuration asks for that."""

    def __init__(self, daemon: Daemon, config: LiveConfig) -> None:
        self._daemon, self._config = daemon, config
        self._ports: DawPorts | None = None
        self._newest: tuple[Path, int] | None = None  # the chosen score and its revision
        self._saved_ns = 0  # when that was saved
        self._timeline: Future[DawTimeline] = Future()
        self._lock, self._stack = threading.RLock(), ExitStack()
        self._loader = ThreadPoolExecutor(1, "daw-loader")  # opening a port may block, so the pool's thread must not
        self._unsubscribe = lambda: None

    def __enter__(self) -> Self:
        if self._config.follow_daw:
            self._open()
            self._unsubscribe = self._daemon.subscribe(self._on_score_state)
            for state in self._daemon.scores():
                self._on_score_state(state)
        return self

    def __exit__(self, *_: object) -> None:
        self._unsubscribe()
        self._timeline.cancel()
        self._loader.shutdown(cancel_futures=True)
        self._stack.close()

    def panic(self) -> None:
        """Release every note, and stay silent until the DAW next starts or jumps."""
        if self._ports:
            self._ports.loop.panic()

    def _open(self) -> DawPorts | None:
        """Return the ports, opening them if needed. Each save tries again, as JACK may start after the daemon."""
        config = self._config
        if not self._ports:
            try:
                ports = DawPorts(
                    config.daw_sources, config.daw_destinations, config.midi_system, wait_for_ports=True, say=_log.info
                )
                self._ports = self._stack.enter_context(ports)
                self._stack.enter_context(in_background(ports.loop))
            except EspressivoError as error:
                _log.warning("cannot follow a DAW: %s", error)
        return self._ports

    def _on_score_state(self, state: ScoreState) -> None:
        with self._lock:
            is_chosen = self._newest is not None and self._newest[0] == state.path
            if is_chosen and state.state is State.GONE:
                self._newest, self._saved_ns = None, 0
            if state.state not in (State.FINISHING, State.READY) or not (stamp := size_and_date(state.path)):
                return
            if is_chosen or stamp[1] >= self._saved_ns:
                previous, self._newest, self._saved_ns = self._newest, (state.path, state.revision), stamp[1]
                if previous != self._newest:
                    self._perform(state.path)

    def _perform(self, score: Path) -> None:
        self._timeline.cancel()
        with suppress(EspressivoError):  # bad settings are reported with the score's render
            self._timeline = self._daemon.pool.submit(score_timeline, score, self._daemon.options(score), urgent=True)
            self._timeline.add_done_callback(partial(self._queue_load, score))

    def _queue_load(self, score: Path, timeline: Future[DawTimeline]) -> None:
        with suppress(RuntimeError):  # the executor has been shut down
            self._loader.submit(self._load, score, timeline)

    def _load(self, score: Path, timeline: Future[DawTimeline]) -> None:
        if timeline.cancelled() or timeline is not self._timeline:
            return
        if error := timeline.exception():
            _log.warning("%s cannot follow the DAW, so the last save that could is kept: %s", score.name, error)
        elif ports := self._open():
            ports.load(timeline.result())
            _log.info("%s: ready to follow the DAW", score)
