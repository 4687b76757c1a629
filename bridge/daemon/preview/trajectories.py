"""Anchor the page's trajectories to a score's bars, and move stored ones with them. Runs in the preview worker."""

from dataclasses import replace
from pathlib import Path

from bridge.daemon.preview.score_cache import performed
from bridge.morph.trajectory.anchors import anchored, moved_with_music
from bridge.morph.trajectory.model import Trajectory
from bridge.perform.model import Performance
from bridge.render.settings.options import Options


def to_store(path: Path, options: Options, trajectory: Trajectory) -> Trajectory:
    """Return a trajectory that was drawn on this score, with the anchors to write into its file."""
    return anchored(trajectory, _unmorphed(path, options))


def to_show(path: Path, options: Options, trajectory: Trajectory) -> Trajectory:
    """Return a stored trajectory with the positions that it has in the score as it now is, and without anchors."""
    if not trajectory.bars:
        return trajectory
    return replace(moved_with_music(trajectory, _unmorphed(path, options))[0], bars=())


def _unmorphed(path: Path, options: Options) -> Performance:
    return performed(path, replace(options, intention=None)).whole
