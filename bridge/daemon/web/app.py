"""Build the Flask app: its routes, its access checks, and a JSON error response for every failure."""

import logging
from concurrent.futures import CancelledError

from flask import Flask, request
from werkzeug.exceptions import HTTPException

from bridge.common.errors import EspressivoError
from bridge.daemon.web import guards
from bridge.daemon.web.play_options import release_trajectories
from bridge.daemon.web.routes import downloads, editor, edits, live, page, playback, practice, scores
from bridge.daemon.web.services import KEY, Services

_log = logging.getLogger(__name__)
_ROUTES = (scores.routes, edits.routes, downloads.routes, playback.routes, live.routes, practice.routes, editor.routes)


def make_app(services: Services) -> Flask:
    app = Flask("espressivo", static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = guards.MAX_BODY_BYTES
    app.extensions[KEY] = services
    app.before_request(guards.check_access)
    app.after_request(guards.add_security_headers)
    app.teardown_request(release_trajectories)
    app.register_error_handler(Exception, _error_response)
    app.register_blueprint(page.routes)
    for routes in _ROUTES:
        app.register_blueprint(routes, url_prefix="/v1")
    return app


def _error_response(error: Exception) -> tuple[dict[str, str | None], int]:
    if isinstance(error, HTTPException):
        too_large = f"the body is larger than the limit of {(request.max_content_length or 0) // 2**20} MB"
        return {"error": too_large if error.code == 413 else error.description}, error.code or 500
    if isinstance(error, EspressivoError):
        return {"error": str(error)}, 422
    if isinstance(error, CancelledError):
        return {"error": "the daemon is stopping"}, 503
    _log.error("a request to %r failed with an internal error; the log file has the details", request.path)
    _log.debug("details:", exc_info=error)
    return {"error": "Espressivo itself failed here; the daemon's log has the details"}, 500
