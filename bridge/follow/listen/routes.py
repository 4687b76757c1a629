"""Which events are worth weighing, and the ways between them. Their number does not depend on the piece's length.

A place is an event at a tuning, as one integer.
"""

from typing import NamedTuple

import numpy as np

from bridge.columns import Floats, Ints
from bridge.follow.listen.line import Kind, Line
from bridge.follow.listen.templates import DETUNINGS, TUNING_PRIOR, TUNINGS

SKIP = 0.003  # that a note is left out, or not heard
SKIP_LOOSE = 0.3  # the same for a grace note or a rest
TURN = 0.03  # that a repeat is skipped, or taken once more
DRIFT = 0.01  # that the next note is a step sharper or flatter
SCOUTS = 16  # other places tried each time, in case the soloist has gone there
NEAR = 100  # events; half of the scouts stay this close
LEAP = 1e-13  # for each frame and scout, that the soloist goes there in mid-flow
RESTART = 1e-7  # the same, out of a silence
FROM_THE_TOP = 1e-4  # that the soloist begins again out of a silence, or had only been tuning up
GOLDEN = 0.6180339887  # its multiples fill an interval evenly


class Routes(NamedTuple):
    places: Ints  # sorted
    onward: Floats  # from the end of each place to the start of each
    leaps: Floats  # to the start of each place: from anywhere, and from any silence


class Router:
    def __init__(self, line: Line, entry: int) -> None:
        self._line, self._entry, self._sent = line, entry, 0
        self._sounded = np.flatnonzero(line.events.kind != Kind.REST)
        self._skips = np.where(line.events.kind >= Kind.GRACE, SKIP_LOOSE, SKIP).tolist()

    def routes(self, kept: Ints, best: int, anchor: int) -> Routes:
        """Around the places `kept`, of which `best` is the likeliest. `anchor` is the event last reported."""
        ways = [(place, goal, odds) for place in kept.tolist() for goal, odds in self._onward(place, place == best)]
        sources, goals, odds = (np.array(column) for column in zip(*ways, strict=True))
        scouts, chances = self._scouts(anchor, best % TUNINGS)
        places = np.unique(np.concatenate([kept, goals, scouts]))
        onward, leaps = np.zeros((len(places), len(places))), np.zeros((2, len(places)))
        np.add.at(onward, (places.searchsorted(sources), places.searchsorted(goals)), odds)
        leaps[:, places.searchsorted(scouts)] = chances
        return Routes(places, onward, leaps)

    def _onward(self, place: int, drifts: bool) -> list[tuple[int, float]]:
        event, tuning = divmod(place, TUNINGS)
        last = len(self._skips) - 1
        ways = [(goal * TUNINGS + tuning, TURN) for goal in self._line.turns.get(event, ())]
        if event == last:
            return [*ways, (place, 1.0)]
        following = self._entry if event == 0 else event + 1
        ways.append((following * TUNINGS + tuning, 1.0))
        if following < last:
            ways.append(((following + 1) * TUNINGS + tuning, self._skips[following]))
        if drifts:
            steps = [step for step in (-1, 1) if 0 <= tuning % len(DETUNINGS) + step < len(DETUNINGS)]
            ways += [(following * TUNINGS + tuning + step, DRIFT) for step in steps]
        return ways

    def _scouts(self, anchor: int, tuning: int) -> tuple[Ints, Floats]:
        """A few places at a time, so that all come up in turn; and always the entry, at one tuning after another."""
        self._sent += 1
        count, half = len(self._sounded), SCOUTS // 2
        spots = (np.arange(half) + GOLDEN * self._sent % 1) / half
        low = min(max(int(self._sounded.searchsorted(anchor)) - NEAR, 0), max(count - 2 * NEAR, 0))
        near, far = low + spots * min(2 * NEAR, count), (spots + 0.5 / half) % 1 * count
        events = self._sounded[np.concatenate([near, far]).astype(int)]
        other = self._sent % TUNINGS
        scouts = np.append(events * TUNINGS + tuning, self._entry * TUNINGS + np.array([other, tuning]))
        nearness = np.append(1 / (1 + np.abs(events - anchor) / NEAR) ** 2, [1, 1])
        restarts = RESTART * nearness
        restarts[-2:] = FROM_THE_TOP * TUNING_PRIOR[other], FROM_THE_TOP
        return scouts, np.stack([LEAP * nearness, restarts])
