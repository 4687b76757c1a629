"""The daemon as a process: one instance, logging, until a signal or `service stop` ends it."""

import logging
import os
import signal
import threading
import time
from collections import Counter
from types import FrameType

from bridge.daemon import instance
from bridge.daemon.daemon import Daemon
from bridge.daemon.log import start_logging
from bridge.daemon.request import Request

_log = logging.getLogger(__name__)
TICK_S = 0.5  # between looks for a request to stop, and updates of the status
MAX_STATUS_ERRORS = 20  # a screenful


def run(request: Request, terminal: bool = True) -> None:
    stopping: list[int] = []

    def on_signal(number: int, _: FrameType | None) -> None:
        stopping.append(number)

    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name) and not (name == "SIGHUP" and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN):
            signal.signal(getattr(signal, name), on_signal)
    with instance.claim():
        start_logging(terminal)
        daemon = Daemon(request.folders, request.flags, request.out, request.poll, request.play, request.processes)
        changed, stop_request = threading.Event(), instance.stop_request()
        daemon.subscribe(lambda _: changed.set())
        with daemon:
            _log.info("watching %s", ", ".join(map(str, daemon.folders)))
            changed.set()
            while not stopping and not stop_request.exists():
                if changed.is_set():
                    changed.clear()
                    instance.publish(_status(daemon))
                time.sleep(TICK_S)
        _log.info("stopped")


def _status(daemon: Daemon) -> instance.Status:
    scores = daemon.scores()
    errors = list(dict.fromkeys(score.error for score in scores if score.error))[:MAX_STATUS_ERRORS]
    counts = Counter(str(score.state) for score in scores)
    return instance.Status(os.getpid(), list(map(str, daemon.folders)), dict(counts), errors)
