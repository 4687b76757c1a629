"""The objects that the routes share."""

from dataclasses import dataclass

from flask import current_app

from bridge.daemon.daemon import Daemon
from bridge.daemon.editor.open_scores import OpenScores
from bridge.daemon.live_ports import LivePorts
from bridge.daemon.preview.workers import PreviewWorkers
from bridge.daemon.web.access import Address
from bridge.daemon.web.downloads import Downloads
from bridge.daemon.web.score_ids import ScoreIds
from bridge.daemon.web.trajectory_files import TrajectoryFiles

KEY = "espressivo"


@dataclass(frozen=True)
class Services:
    address: Address
    daemon: Daemon
    live: LivePorts
    preview: PreviewWorkers
    score_ids: ScoreIds
    trajectory_files: TrajectoryFiles
    editor_scores: OpenScores
    downloads: Downloads


def services() -> Services:
    return current_app.extensions[KEY]
