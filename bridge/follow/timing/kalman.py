"""The Gaussian model of time and tempo (Raphael 2010, equations 3 and 4), as an extended Kalman filter.

A score position is given as its `place`: the time in seconds at which the expected performance reaches it. The places
therefore contain the means of the paper's updates, and the tempo is a `rate`: played time divided by expected time.

The log of the rate from one solo onset to the next is a sum: the player's usual tempo, a passing rubato, and several
predicted stretches, each times a weight. The weights are part of the state, so the filter finds out as it listens how
far this player follows the rendering, repeats their own figures, and plays as they rehearsed. A "spread" is a standard
deviation.
"""

from bisect import bisect_right
from collections import deque
from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats
from bridge.follow.timing.expected import ExpectedTiming
from bridge.follow.timing.recurring_figures import RecurringFigures
from bridge.follow.timing.rehearsal_means import JITTER_S, STUMBLE

# The rows of the state. ONSET is how late the last onset was, in seconds. From DEPTH on, each is the change from the
# expected weight of a stretch: the rendering's rubato, the same with rit. and accel. in this passage alone, recurring
# rhythms, recurring melodies, the mean of the rehearsals, and then each rehearsal.
ONSET, RUBATO, USUAL, DEPTH, PASSAGE_DEPTH, RHYTHM, MELODY, REHEARSED, FIRST_TAKE = range(9)

# These were fitted on training pianists and Clementi's players, to bring the most predictions within about 40 ms.
WEIGHT_SPREADS = (0.9, 0.6, 0.6, 0.9, 0.4, 0.13)  # of the rows from DEPTH on
WEIGHT_MEMORIES_S = (300.0, 3.0, 30.0, 30.0, 55.0, 40.0)  # how soon each weight returns to the expected one
ONSET_SPREAD_S = 0.009  # of a played onset around its intended time
SCATTER, SHORT_SCATTER = 0.029, 0.017  # tau: spread of an interval's log, and more per root of a second in short ones
RUBATO_SPREAD, RUBATO_RETURN_S = 0.032, 0.3  # sigma: a passing change of tempo, which soon returns to the usual one
USUAL_DRIFT = 0.0104  # sigma: spread of the usual tempo, per square root of a second
SETTLING_S = 30.0  # players take some bars to settle on a tempo: its drift has double the variance after this long
DEPTH_SCATTER = 0.375  # share of the square of the rendering's rubato that is added to the variance of tau
REHEARSED_SCATTER, TAKES_SCATTER = 0.6, 0.3  # with rehearsals, the shares of tau's variance and of theirs that count
# A player's unsteadiness multiplies the variances of the onset, tau and sigma, raised to these powers. So a steady
# player's errors are taken for chance, and an unsteady one's for changes of tempo.
ONSET_POWER, SCATTER_POWER, TEMPO_POWER = 0.4, 0.8, 1.6
FIRST_ONSETS, STEADINESS_ONSETS = 5, 37  # it starts with the weight of the first number, and averages over the second
USUAL_SQUARE, LARGEST_SQUARE = 0.7, 3.2  # the mean square of an error in spreads, when each is clipped at the second
STEADIEST, UNSTEADIEST = 0.1, 20.0
# An error of more spreads than this is more a pause or a rush than a new tempo. The power sets how much more.
LATE_OUTLIER, EARLY_OUTLIER, OUTLIER_POWER = 1.45, 2.2, 0.45
# Two errors in the same direction of more spreads than this mean a new tempo, passing or lasting, with these weights.
TEMPO_CHANGE, PASSING_CHANGE, LASTING_CHANGE = 1.8, 0.7, 0.4
FIRST_RATE_SPREAD = 0.4  # of players' rates around a tempo mark
RESTART_SPREAD = 0.055  # added to the usual tempo after a stop or a jump
# At a new tempo mark: the share of the usual tempo's log that is kept, and the spread that is added.
NEW_TEMPO, REHEARSED_NEW_TEMPO = (0.4, 0.2), (0.8, 0.1)
SLOWEST, FASTEST = 6.0, 0.2  # limits of the usual rate
LARGEST_STRETCH = 1.2  # limit of the rest of a predicted interval's log
DEEPEST = 2.0  # limit of the weight of the rendering's rubato between two solo onsets
UNDO_ONSETS = 6  # the follower may retract this many onsets
SAME_PLACE = 1e-7  # places closer than this are equal


class TimingEstimate(NamedTuple):
    """The filter's state at the last observed onset."""

    place: float
    time_s: float
    rate: float
    mean: Floats
    covariance: Floats
    unsteadiness: float
    onsets: int  # how many the unsteadiness is based on
    heard_s: float = 0.0  # how long the player has been followed
    miss: float = 0.0  # signed error of the last prediction, in spreads


class _NextInterval(NamedTuple):
    """The prediction from the last observed place up to the next solo onset, or else to the end of the piece."""

    onset: int | None  # the solo onset at which it starts, if it starts at one
    end: float
    length_s: float
    row: Floats  # the factor of each row of the state in the log of its length
    usual_rate: float
    depth: float  # the weight of the rendering's rubato within it
    opening: float  # the log rate at its start, less that of the whole


class TimingFilter:
    """Predicts when the soloist will reach each place. `lead` runs from 0 (follow them) to 1 (ignore their timing)."""

    def __init__(self, expected: ExpectedTiming, lead: float = 0.0) -> None:
        self._expected, self._figures = expected, RecurringFigures(expected.figure_ids)
        self._figure_weight = 1 - lead
        self._solo_weight = (1 - lead) ** 3  # cubed, because a filter still follows closely at half its gain
        takes = expected.departures.shape[1]
        self._rows = rows = np.zeros((len(expected.solo_places), FIRST_TAKE + takes))
        rows[:, USUAL], rows[:, DEPTH], rows[:, PASSAGE_DEPTH] = 1, expected.rubato, expected.rubato + expected.marked
        rows[:, REHEARSED], rows[:, FIRST_TAKE:] = expected.rehearsed, expected.departures
        self._variances = (DEPTH_SCATTER * expected.rubato**2 + TAKES_SCATTER * expected.variance).tolist()
        self._scatter, self._new_tempo = (REHEARSED_SCATTER, REHEARSED_NEW_TEMPO) if takes else (1.0, NEW_TEMPO)
        weights = np.minimum(np.arange(FIRST_TAKE + takes - DEPTH), FIRST_TAKE - DEPTH)
        self._weight_variances = np.append(np.zeros(DEPTH), np.array(WEIGHT_SPREADS)[weights] ** 2)
        self._forgetting = np.append(np.zeros(DEPTH), -1 / np.array(WEIGHT_MEMORIES_S)[weights])
        covariance = np.diag(self._weight_variances)
        covariance[USUAL, USUAL] = FIRST_RATE_SPREAD**2
        self._past: deque[TimingEstimate] = deque(maxlen=UNDO_ONSETS)
        self.estimate = TimingEstimate(0.0, 0.0, 1.0, np.zeros(len(covariance)), covariance, 1.0, FIRST_ONSETS)
        self.anchor(0.0, 0.0)

    def anchor(self, place: float, time_s: float) -> None:
        """Restart from this place and time at the usual tempo, as after a stop or a jump."""
        _, _, _, mean, covariance, unsteadiness, onsets, heard_s, _ = self.estimate
        mean, covariance = mean.copy(), covariance.copy()
        mean[:USUAL] = covariance[:USUAL] = covariance[:, :USUAL] = 0
        covariance[ONSET, ONSET], covariance[RUBATO, RUBATO] = ONSET_SPREAD_S**2, 2 * RUBATO_SPREAD**2
        covariance[USUAL, USUAL] = min(covariance[USUAL, USUAL] + RESTART_SPREAD**2, 2 * FIRST_RATE_SPREAD**2)
        self._past.clear()
        self._set(TimingEstimate(place, time_s, exp(mean[USUAL]), mean, covariance, unsteadiness, onsets, heard_s))

    def start_new_tempo(self) -> None:
        """Make the rate less certain at a new tempo mark, since the player's previous rate says little about it."""
        kept, spread = self._new_tempo
        mean, covariance = self.estimate.mean.copy(), self.estimate.covariance.copy()
        mean[RUBATO], mean[USUAL] = 0, kept * mean[USUAL]
        covariance[USUAL, USUAL] += spread**2
        self._set(self.estimate._replace(rate=exp(mean[USUAL]), mean=mean, covariance=covariance))

    def retract(self, onsets: int) -> None:
        """Forget the last few onsets, as far back as the last restart."""
        for _ in range(min(onsets, len(self._past))):
            self._set(self._past.pop())

    def move_places(self, by_s: float) -> None:
        """Carry on from another place as if the last onset had been there, as in the next round of a loop."""
        self._past.clear()
        self._set(self.estimate._replace(place=self.estimate.place + by_s))

    def time_at(self, place: float) -> float:
        """Return the expected time of a place, given all the observations so far."""
        start, time_s, rate = self.estimate[:3]
        _, end, length_s, _, usual_rate, depth, opening = self._next
        if place >= end:
            return time_s + length_s + (place - end) * usual_rate
        if place <= start:
            return time_s + (place - start) * rate
        if place not in self._times_s:
            plain = self._expected.plain_place
            plain_start = plain(start)
            share = depth * (place - start) / (end - start)
            share += (1 - depth) * (plain(place) - plain_start) / max(plain(end) - plain_start, SAME_PLACE)
            share = min(max(share, 0.0), 1.0)
            self._times_s[place] = time_s + share * length_s * exp((1 - share) * opening)
        return self._times_s[place]

    def observe(self, place: float, time_s: float, spread_s: float = 0.0) -> None:
        """Update the estimate with a solo onset. It replaces any recent observations at or after the same place."""
        while place <= self.estimate.place and self._past:
            self._set(self._past.pop())
        if place <= self.estimate.place + SAME_PLACE:
            self.anchor(place, time_s)
            return
        self._past.append(self.estimate)
        self._set(self._updated(place, time_s, spread_s))

    def _set(self, estimate: TimingEstimate) -> None:
        """Take `estimate` as the state, and predict the interval that follows it."""
        self.estimate, places = estimate, self._expected.solo_places
        self._times_s: dict[float, float] = {}
        following = bisect_right(places, estimate.place + SAME_PLACE)
        _, rubato, usual, depth = estimate.mean[: DEPTH + 1].tolist()
        end = places[following] if following < len(places) else max(self._expected.places[-1], estimate.place)
        depth = min(max(1 + depth, 0.0), DEEPEST)
        span_s = (end - estimate.place) * exp(usual)
        if 0 < following < len(places) and places[following - 1] > estimate.place - SAME_PLACE:
            onset, row = following - 1, self._rows[following - 1].copy()
            row[RHYTHM], row[MELODY] = rhythm, melody = self._figures.stretches(following - 1)
            figures = self._figure_weight * (rhythm + melody)
        else:
            onset, row, figures = None, self._plain_row(), 0.0
            # A player who has kept strict time does not get the rendering's closing ritardando either.
            plain_s = (self._expected.plain_place(end) - self._expected.plain_place(estimate.place)) * exp(usual)
            span_s = plain_s * (span_s / plain_s) ** min(depth, 1.0) if plain_s > 0 else span_s
        row[RUBATO] = lasting = _mean_share(span_s)
        stretch = min(max(row.dot(estimate.mean) - usual + figures, -LARGEST_STRETCH), LARGEST_STRETCH)
        # A figure is mostly stretched at its end, and the passing rubato acts mostly at the start.
        opening = min(rubato * (1 - lasting) - figures, 0.9)
        self._next = _NextInterval(onset, end, span_s * exp(stretch), row, exp(usual), depth, opening)

    def _plain_row(self) -> Floats:
        """Return the factors of the state for a span that is not a whole interval, so that only the tempo counts."""
        row = np.zeros(self._rows.shape[1])
        row[USUAL] = 1
        return row

    def _updated(self, place: float, time_s: float, spread_s: float) -> TimingEstimate:
        start, start_s, _, mean, covariance, unsteadiness, onsets, heard_s, last_miss = self.estimate
        onset, end, _, row, usual_rate, _, _ = self._next
        span_s, predicted_s = (place - start) * usual_rate, self.time_at(place)
        if place != end:
            onset, row = None, self._plain_row()
            row[RUBATO] = _mean_share(span_s)
        length_s = predicted_s - start_s + JITTER_S
        error = log((max(time_s - start_s, 0.0) + JITTER_S) / length_s)
        row[ONSET] = -1 / length_s

        # The noise that enters during the interval, which is both in its length and in the next state.
        kept, restlessness = exp(-span_s / RUBATO_RETURN_S), unsteadiness**TEMPO_POWER
        onset_noise = ONSET_SPREAD_S**2 * unsteadiness**ONSET_POWER + spread_s**2
        rubato_noise = RUBATO_SPREAD**2 * restlessness * (1 - kept * kept)
        usual_noise = USUAL_DRIFT**2 * restlessness * span_s * (1 + SETTLING_S / (1 + heard_s))
        cross = covariance.dot(row)
        variance = float(cross.dot(row)) + onset_noise / length_s**2 + (rubato_noise + usual_noise) / 3
        variance += (SCATTER**2 + SHORT_SCATTER**2 / length_s) * self._scatter * unsteadiness**SCATTER_POWER
        variance += 0.0 if onset is None else self._variances[onset]

        miss, clarity = error / sqrt(variance), 1 - (spread_s / length_s) ** 2 / variance
        onsets = min(onsets + 1, STEADINESS_ONSETS)
        unsteadiness *= 1 + clarity * (min(miss * miss, LARGEST_SQUARE) / USUAL_SQUARE - 1) / onsets
        if miss * last_miss > 0 and (excess := min(miss * miss, last_miss * last_miss) - TEMPO_CHANGE**2) > 0:
            # Heavy tails for sigma: two errors in the same direction mean a new tempo, sized by the smaller error.
            added = np.zeros(len(row))
            added[RUBATO], added[USUAL] = PASSING_CHANGE * variance * excess, LASTING_CHANGE * variance * excess
            covariance, cross = covariance + np.diag(added), cross + added * row
            variance += float(added.dot(row * row))
        # Heavy tails for tau: the time absorbs an error that is too large to be a change of tempo.
        outlier = LATE_OUTLIER if error > 0 else EARLY_OUTLIER
        variance *= (1 + (error * error / variance / outlier**2) ** 2) ** OUTLIER_POWER

        decay = np.exp(self._forgetting * span_s)
        noise = self._weight_variances * (1 - decay * decay)
        decay[ONSET], decay[RUBATO] = 0, kept
        noise[:DEPTH] = onset_noise, rubato_noise, usual_noise
        cross *= decay
        cross[:DEPTH] += onset_noise / length_s, rubato_noise / 2, usual_noise / 2
        gain = cross / variance
        mean = decay * mean + gain * (self._solo_weight * error)
        covariance = covariance * (decay[:, None] * decay) - gain[:, None] * cross
        covariance.ravel()[:: len(row) + 1] += noise

        _, rubato, usual, depth = mean[: DEPTH + 1].tolist()
        rubato, usual = min(max(rubato, -1.0), 1.0), min(max(usual, log(FASTEST)), log(SLOWEST))
        mean[:DEPTH] = 0, rubato, usual
        if onset is not None and clarity > 0.5 and abs(error) < log(STUMBLE):
            plain_s = (place - start) * exp(usual + depth * row.item(DEPTH))
            stretch = error + log(length_s / (plain_s + JITTER_S))
            self._figures.learn(onset, stretch, span_s)
        intended = 1 - onset_noise / length_s**2 / variance  # the share of the error that is not this onset's own
        time_s = predicted_s + self._solo_weight * intended * (time_s - predicted_s)
        unsteadiness = min(max(unsteadiness, STEADIEST), UNSTEADIEST)
        rate = exp(usual + rubato)
        return TimingEstimate(place, time_s, rate, mean, covariance, unsteadiness, onsets, heard_s + span_s, miss)


def _mean_share(span_s: float) -> float:
    """Return the share of a passing rubato that is left, on average, during the next `span_s`."""
    return (1 - exp(-span_s / RUBATO_RETURN_S)) * RUBATO_RETURN_S / span_s if span_s else 1.0
