"""Choose the mixes of the practice tracks: for each part, one with it in front and one without it."""

from collections.abc import Mapping

import numpy as np

from bridge.common.columns import Floats
from bridge.perform.curves.instrument_profiles import is_theremin
from bridge.perform.model import Performance
from bridge.perform.practice.click import is_click

BEHIND_DB = -10.0  # all the other parts together, against the one in front: enough to follow, too little to confuse
MOST_RAISED = 2.5  # the part in front is raised towards the level of the whole ensemble, by at most this amplitude


def practice_mixes(performance: Performance, labels: Mapping[int, str]) -> dict[str, Floats]:
    """Return each track's name, such as "minus.1-Soprano", with the amplitude in it of each part in `labels`.

    The click and a lead sheet's added players get no tracks of their own, but a theremin that has taken over the tune
    does. The click is equally loud in all.
    """
    parts = np.array(list(labels), int)
    click = np.isin(parts, [each.part for each in performance.instruments if is_click(each)])
    players = int((~click).sum())
    front = min(np.sqrt(players), MOST_RAISED)
    behind = front * 10 ** (BEHIND_DB / 20) / np.sqrt(max(players - 1, 1))
    theremins = {each.part for each in performance.instruments if is_theremin(each)}
    mixes = {}
    for part, label in labels.items():
        if part < len(performance.score.parts) or part in theremins:
            mixes[f"practice.{label}"] = np.select([click, parts == part], [1.0, front], behind)
            if len(parts) > 1:
                mixes[f"minus.{label}"] = 1.0 * (parts != part)
    return mixes
