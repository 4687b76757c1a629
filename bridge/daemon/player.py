"""Play one performance at a time on the computer's speakers."""

import logging
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from bridge.common.errors import EspressivoError
from bridge.live.practice.rounds import Rounds, rounds_from
from bridge.perform.model import Performance
from bridge.render.settings.options import Options

if TYPE_CHECKING:
    from bridge.live.audio.playback import Playback

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PlaybackPosition:
    score: Path
    time_s: float
    quarter: float
    measure: int  # the index of the written bar
    offset: float  # quarters into that bar


class DaemonPlayer:
    """Carries out play and stop requests in order, in its own thread, since the sound device may block. Thread-safe."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "player")
        self._lock = threading.Lock()
        self._playback: Playback | None = None
        self._rounds: Rounds | None = None
        self.stop_count = 0  # lets a caller detect a stop that arrived while it was preparing a performance

    @property
    def playback(self) -> "Playback":
        from bridge.live.audio.playback import Playback

        with self._lock:
            self._playback = self._playback or Playback()
            return self._playback

    @property
    def position(self) -> PlaybackPosition | None:
        """The current playback position, or None if nothing is playing."""
        rounds = self._rounds
        if rounds is None or not self.playback.playing:
            return None
        time_s = self.playback.position_s
        score, quarter = rounds.first.score, rounds.quarter_at(time_s)
        bar = score.bars[int(score.bars_at(quarter))]
        return PlaybackPosition(score.path, time_s, quarter, bar.measure, quarter - bar.quarter)

    def play(self, performance: Performance, options: Options, quarter: float = 0.0) -> Future[None]:
        """Play from `quarter`, replacing any current playback. The future completes once the sound has started."""
        return self._thread.submit(self._play, performance, options, quarter)

    def play_save(self, performance: Performance, options: Options, bar_index: int) -> None:
        """Play a score that was just saved, from the bar at `bar_index`, and log the outcome."""
        bar = performance.score.bars[bar_index]

        def log_outcome(started: Future[None]) -> None:
            if not started.cancelled() and (error := started.exception()):
                _log.error("%s: cannot be played from bar %s: %s", performance.score.path, bar.number, error)
            elif not started.cancelled():
                _log.info("%s: playing from bar %s", performance.score.path, bar.number)

        self.play(performance, options, bar.quarter).add_done_callback(log_outcome)

    def warm_up(self, options: Options) -> None:
        """Load the instruments now, so that the first playback starts at once."""
        self._thread.submit(_warm_up, options)

    def stop(self) -> Future[None]:
        self.stop_count += 1
        return self._thread.submit(self._stop)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._stop()

    def _play(self, performance: Performance, options: Options, quarter: float) -> None:
        from bridge.live.audio.playback import rounds_source

        rounds = rounds_from(performance, options, quarter)
        self.playback.play(rounds_source(rounds, options), rounds.from_s)
        self._rounds = rounds

    def _stop(self) -> None:
        if self._playback:
            self._playback.stop()
        self._rounds = None


def _warm_up(options: Options) -> None:
    from bridge.live.audio.speakers import output_device
    from bridge.render.outputs.audio import warm_up

    try:
        output_device(None)
    except EspressivoError as error:
        _log.warning("nothing can be played yet: %s", error.cause)
    try:
        warm_up(options)
    except EspressivoError as error:
        _log.warning("%s", error)
