"""Predict when a sung note will give way to the next, from the tempo of the notes before it."""

import math
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats

FIRST_VARIANCE = 0.6  # of the log of the tempo before anything is heard: a learner may sing at a third of the mark
TEMPO_CHANGE = 0.003  # the variance that each note adds
OUTLIER_DEVIATIONS = 2.0  # a length further out than this is more a hesitation than a change of tempo
LOGISTIC_SCALE = 0.5  # the scale of a logistic distribution, for each unit of standard deviation
ODD_SHARE, ODD_SCALE = 0.1, 0.6  # the share of notes whose length is misread or hesitant, and their scale
MOST_HAZARD = 0.25  # so that even the shortest note may last longer than expected


class SungPace(NamedTuple):
    """A Kalman estimate of the log of sung length over expected length."""

    mean: float = 0.0
    variance: float = FIRST_VARIANCE

    def after(self, error: float, spread: float) -> "SungPace":
        """Return the estimate after a note whose log length was `error` too great. `spread` is its usual deviation."""
        gain = self.variance / (max(self.variance, (error / OUTLIER_DEVIATIONS) ** 2) + spread**2)
        return SungPace(self.mean + gain * error, (1 - gain) * self.variance + TEMPO_CHANGE)

    def scale(self, spread: float) -> float:
        """Return the logistic scale of the log of a note's length."""
        return LOGISTIC_SCALE * math.sqrt(self.variance + spread**2)


def hazards(ages: Floats, log_lengths: Floats, scales: Floats) -> Floats:
    """Return the probability that the next note begins in this frame, for notes that have lasted `ages` frames.

    A length is a mixture of two log-logistic distributions. Their long tails let a singer stop for any time.
    """
    overdue = np.log(ages) - log_lengths
    usual, odd = 1 / (1 + np.exp(overdue / scales)), 1 / (1 + np.exp(overdue / ODD_SCALE))
    usual_share, odd_share = (1 - ODD_SHARE) * usual, ODD_SHARE * odd
    density = usual_share * (1 - usual) / scales + odd_share * (1 - odd) / ODD_SCALE
    return np.minimum(density / ((usual_share + odd_share) * ages), MOST_HAZARD)
