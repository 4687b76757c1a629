"""Run the HTTP server in background threads, listening on the loopback address only."""

import logging
import socket
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from flask import Flask
from waitress import create_server, wasyncore

from bridge.common.errors import EspressivoError
from bridge.daemon.daemon import Daemon
from bridge.daemon.editor.open_scores import OpenScores
from bridge.daemon.live_ports import LivePorts
from bridge.daemon.preview.workers import PreviewWorkers
from bridge.daemon.web.access import Address, published, user_token
from bridge.daemon.web.app import make_app
from bridge.daemon.web.downloads import Downloads
from bridge.daemon.web.guards import MAX_READ_BYTES
from bridge.daemon.web.score_ids import ScoreIds
from bridge.daemon.web.services import Services
from bridge.daemon.web.trajectory_files import TrajectoryFiles

DEFAULT_PORT = 7745  # unassigned, and next to the morpher's OSC port
THREADS = 16  # a browser holds six connections, and a panic must not queue behind two pages' worth
IDLE_WAKE_S = 30  # work wakes the server at once; this only times out dead connections
SHUTDOWN_GRACE_S = 0.2  # how long requests in progress get to finish when the daemon stops


@contextmanager
def serve(daemon: Daemon, live_ports: LivePorts, port: int | None = None) -> Iterator[Address]:
    """Serve during the `with` block. Without `port`, use the default port, or any free one if that is taken."""
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(port))
        address = Address(listener.getsockname()[1], user_token())
        temporary = tempfile.TemporaryDirectory(prefix="espressivo-", ignore_cleanup_errors=True)
        scratch = Path(stack.enter_context(temporary)).resolve()
        trajectory_files = TrajectoryFiles(scratch, live_ports.uses_trajectory)
        preview = stack.enter_context(PreviewWorkers())
        editor_scores = OpenScores(scratch / "editor")
        score_ids = ScoreIds(daemon, editor_scores)
        downloads = stack.enter_context(closing(Downloads(scratch / "downloads", daemon.pool)))
        services = Services(address, daemon, live_ports, preview, score_ids, trajectory_files, editor_scores, downloads)
        stack.enter_context(_running(make_app(services), listener))
        stack.enter_context(published(address))
        yield address


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", DEFAULT_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        cause = str(error.strerror).partition(" (while")[0].lower()  # `os.strerror` does not know the codes of Windows
        raise EspressivoError(f"port {port} cannot be used: {cause}; choose another with --port") from None


@contextmanager
def _running(app: Flask, listener: socket.socket) -> Iterator[None]:
    logging.getLogger("waitress").setLevel(logging.CRITICAL)  # it reports each client that hangs up
    channels: dict[int, Any] = {}
    server = create_server(
        app,
        map=channels,
        sockets=[listener],
        threads=THREADS,
        ident="espressivo",
        max_request_body_size=MAX_READ_BYTES,
        asyncore_loop_timeout=IDLE_WAKE_S,
        asyncore_use_poll=True,
    )
    thread = threading.Thread(target=server.run, name="http", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.task_dispatcher.shutdown(timeout=SHUTDOWN_GRACE_S)
        server.trigger.pull_trigger(lambda: wasyncore.close_all(channels, ignore_all=True))
        thread.join(SHUTDOWN_GRACE_S)
