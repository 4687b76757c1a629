"""Tie a trajectory to the bars of the score on which it was drawn, and move it with them when that score is edited."""

from dataclasses import replace

import numpy as np

from bridge.common.columns import Floats
from bridge.morph.trajectory.model import Trajectory
from bridge.perform.model import Performance
from bridge.score.fingerprints import PartMusic, best_part

SAME_PIECE = 0.5  # a score with a smaller share of the bars is another piece, and takes the positions as they are


def anchored(trajectory: Trajectory, performance: Performance) -> Trajectory:
    """Return the trajectory with the fingerprint and position of each bar of this performance, which is not morphed.

    A trajectory in printed bar numbers is left as it is.
    """
    score = performance.score
    if trajectory.unit == "bar" or not len(score.notes):
        return trajectory
    bars_with_notes = np.bincount(np.unique(np.column_stack([score.notes.part, score.notes.bar]), axis=0)[:, 0])
    fingerprints = _played(PartMusic(score, int(bars_with_notes.argmax())))
    return replace(
        trajectory, bars=tuple(zip(fingerprints, _bar_lines(trajectory, performance)[1:].tolist(), strict=True))
    )


def moved_with_music(trajectory: Trajectory, performance: Performance) -> tuple[Trajectory, list[str]]:
    """Return the trajectory with each waypoint in the bar where it was drawn, and warnings of bars that are gone."""
    score = performance.score
    if not trajectory.bars or trajectory.unit == "bar" or not score.parts:
        return trajectory, []
    old = [fingerprint for fingerprint, _ in trajectory.bars]
    _, match = best_part([PartMusic(score, part) for part in range(len(score.parts))], "", old, _played)
    is_unmoved = len(old) == len(score.bars) and all(before == now for before, now in match.same.items())
    if is_unmoved or len(match.same) < SAME_PIECE * len(old):
        return trajectory, []
    old_lines, lines = np.array([0, *(end for _, end in trajectory.bars)]), _bar_lines(trajectory, performance)
    waypoints, lost = [], []
    for waypoint in trajectory.waypoints:
        bar, share = divmod(float(np.interp(waypoint.at, old_lines, np.arange(len(old_lines)))), 1)
        if bar == len(old):
            place = float(len(score.bars))
        elif bar in match.same:
            place = match.same[int(bar)] + share
        elif now := match.candidates(int(bar)):
            place = now.start + share
        else:
            place = float(now.start)
            lost.append(min(now.start, len(score.bars) - 1))
        waypoints.append(waypoint._replace(at=round(float(np.interp(place, np.arange(len(lines)), lines)), 4)))
    name = trajectory.path.name if trajectory.path else "the trajectory"
    warnings = [
        f"bar {score.bars[index].number}: {name} has points in bars that were removed here" for index in sorted({*lost})
    ]
    return replace(trajectory, waypoints=tuple(sorted(waypoints, key=lambda each: each.at)), bars=()), warnings


def _played(part: PartMusic) -> list[str]:
    return [part.fingerprints[bar.measure] for bar in part.score.bars]


def _bar_lines(trajectory: Trajectory, performance: Performance) -> Floats:
    """Return the position of every bar line, the last included, in the trajectory's unit."""
    quarters = np.append(performance.score.bar_quarters, performance.score.length)
    if trajectory.unit == "quarter":
        return quarters
    seconds = performance.tempo.seconds_at(quarters)
    return seconds if trajectory.unit == "seconds" else 100 * seconds / max(performance.duration_s, 1e-9)
