"""Predict the pitch at which a note will be sung, from the singer's tuning and from the note before.

Pitches are pitch classes, in bins, so the octave never matters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats
from bridge.follow.audio_follower.spectrum import BINS_PER_KEY

CLASSES = 12 * BINS_PER_KEY

# The shares of notes that are in the singer's own key, at the right interval from the last note, and near neither.
IN_KEY, BY_INTERVAL, MISSED = 0.5, 0.3, 0.18
ANY_PITCH = 0.02  # the share of notes that have nothing to do with the written pitch
ANY_KEY = 0.2  # the same, for the first note, since a singer may start in another key
IN_TUNE_KEYS, MISSED_KEYS = 0.45, 1.7  # standard deviations of a note that is right, and of one that is missed
REPEATED_KEYS = 0.2  # the same, for a note that repeats the pitch of the last
TUNING_GAIN = 0.25  # the tuning moves by this share of each note's error, so it averages about four notes
PRIOR_NOTES = 0.3  # at first, concert pitch counts as much as this many notes
SETTLED_NOTES = 2  # after this many notes, a large error is a wrong note and no longer a sign of the key
LARGEST_ERROR = 1.5 * BINS_PER_KEY  # from then on, errors are clipped here


def wrapped(bins: float) -> float:
    """Return a difference of pitch classes, from a tritone down to a tritone up."""
    return (bins + CLASSES / 2) % CLASSES - CLASSES / 2


def bells(deviation_keys: float, mean_keys: float = 0.0) -> Floats:
    """Return a matrix whose row k is a normal distribution over the pitch classes, `mean_keys` above class k."""
    keys = np.array([wrapped(bins) for bins in range(CLASSES)]) / BINS_PER_KEY
    weights = np.exp(-0.5 * ((keys - mean_keys) / deviation_keys) ** 2)
    return (weights / weights.sum())[np.arange(CLASSES) - np.arange(CLASSES)[:, None]]


_MISSED = MISSED / 2 * bells(MISSED_KEYS) + ANY_PITCH / 2 / CLASSES
_IN_KEY = IN_KEY * bells(IN_TUNE_KEYS) + _MISSED
_BY_INTERVAL = BY_INTERVAL * bells(IN_TUNE_KEYS) + _MISSED
_REPEATED = BY_INTERVAL * bells(REPEATED_KEYS) + _MISSED


class Intonation(NamedTuple):
    """What a singer's notes so far say about the pitch of the next."""

    tuning: float = 0.0  # how far above the written pitch they have lately been
    last: float = 0.0  # the same, for the last note alone
    notes: int = 0
    miss: float = 0.0  # how far the last note was from the nearer of the two pitches that were expected

    def after(self, sung: int, written: Sequence[int]) -> "Intonation":
        """Return the estimate after the pitch `sung` was sung for one of the pitches `written`."""
        error = min((wrapped(sung - pitch - self.tuning) for pitch in written), key=abs)
        last, notes = self.tuning + error, self.notes + 1
        miss = min(abs(error), abs(wrapped(last - self.last)))
        if notes > SETTLED_NOTES:
            error = min(max(error, -LARGEST_ERROR), LARGEST_ERROR)
        return Intonation(self.tuning + max(1 / (notes + PRIOR_NOTES), TUNING_GAIN) * error, last, notes, miss)

    def expected(self, written: Sequence[int], repeated: bool) -> Floats:
        """Return the probability of each pitch class for a note. `repeated` says that the last is written alike."""
        by_interval, tuning, last = _REPEATED if repeated else _BY_INTERVAL, round(self.tuning), round(self.last)
        each = [_IN_KEY[(pitch + tuning) % CLASSES] + by_interval[(pitch + last) % CLASSES] for pitch in written]
        expected = each[0] if len(each) == 1 else np.mean(each, axis=0)
        return expected if self.notes else (1 - ANY_KEY) * expected + ANY_KEY / CLASSES
