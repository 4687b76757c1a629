"""Choose the hypotheses to evaluate, and the transitions between them.

A hypothesis is a solo event at a tuning, encoded as event * TUNINGS + tuning. The number of hypotheses does not depend
on the length of the piece.
"""

from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats, Ints
from bridge.follow.audio_follower.solo_events import EventKind, SoloLine
from bridge.follow.audio_follower.templates import DETUNINGS, TUNING_PRIOR, TUNINGS

SKIP = 0.003  # probability that a note is left out or not heard
SKIP_GRACE_OR_REST = 0.3  # the same, for a grace note or a rest
REPEAT_JUMP = 0.03  # probability that a repeat is skipped, or played an extra time
DRIFT = 0.01  # probability that the next note is one tuning step sharper or flatter
JUMP = 1e-13  # probability, per frame and candidate, that the soloist jumps there while playing
RESTART = 1e-7  # the same, from a silence
BAR_AGAIN = 1e-5  # the same, for the start of the present bar or the last, where a slip is usually mended
FROM_THE_TOP = 1e-4  # probability that the soloist restarts after a silence, or was only tuning up before


class Routes(NamedTuple):
    """The hypotheses of one beam, and the transitions between them."""

    hypotheses: Ints  # sorted
    onward: Floats  # transition weights from the end of each hypothesis to the start of each
    jumps: Floats  # weights of a jump to each hypothesis: row 0 from any state, row 1 from a silence or a stray note


class RouteBuilder:
    def __init__(self, line: SoloLine, entry: int) -> None:
        self._line, self.entry, self._calls = line, entry, 0
        self._skips = np.where(line.events.kind >= EventKind.GRACE, SKIP_GRACE_OR_REST, SKIP).tolist()

    def routes(self, kept: Ints, candidates: Ints, nearness: Floats, anchor: int) -> Routes:
        """Return routes over the hypotheses `kept` (likeliest first), their successors, and the jump `candidates`.

        `anchor` is the last event that was reported.
        """
        best = int(kept[0])
        moves = [
            (hypothesis, goal, odds)
            for hypothesis in kept.tolist()
            for goal, odds in self._onward(hypothesis, hypothesis == best)
        ]
        sources, goals, odds = (np.array(column) for column in zip(*moves, strict=True))
        targets, chances = self._jumps(candidates, nearness, best % TUNINGS, anchor)
        hypotheses = np.unique(np.concatenate([kept, goals, targets]))
        onward, jumps = np.zeros((len(hypotheses), len(hypotheses))), np.zeros((2, len(hypotheses)))
        np.add.at(onward, (hypotheses.searchsorted(sources), hypotheses.searchsorted(goals)), odds)
        np.maximum.at(jumps.T, hypotheses.searchsorted(targets), chances.T)
        return Routes(hypotheses, onward, jumps)

    def _onward(self, hypothesis: int, drifts: bool) -> list[tuple[int, float]]:
        """Return the successors of a hypothesis with their weights. If `drifts`, include the neighbouring tunings."""
        event, tuning = divmod(hypothesis, TUNINGS)
        last = len(self._skips) - 1
        moves = [(goal * TUNINGS + tuning, REPEAT_JUMP) for goal in self._line.repeat_jumps.get(event, ())]
        if event == last:
            return [*moves, (hypothesis, 1.0)]
        following = self.entry if event == 0 else event + 1
        moves.append((following * TUNINGS + tuning, 1.0))
        if following < last:
            moves.append(((following + 1) * TUNINGS + tuning, self._skips[following]))
        if drifts:
            steps = [step for step in (-1, 1) if 0 <= tuning % len(DETUNINGS) + step < len(DETUNINGS)]
            moves += [(following * TUNINGS + tuning + step, DRIFT) for step in steps]
        return moves

    def _jumps(self, candidates: Ints, nearness: Floats, tuning: int, anchor: int) -> tuple[Ints, Floats]:
        """Return jump targets and their weights: the candidates, the bars at `anchor` and the soloist's first event.

        The first event is tried at this tuning and at one other, which changes with each call.
        """
        self._calls += 1
        other = self._calls % TUNINGS
        bars = self._line.restarts(anchor) if anchor >= self.entry else []
        events = np.append(candidates, [*bars, self.entry])
        targets = np.append(events * TUNINGS + tuning, self.entry * TUNINGS + other)
        restarts = np.append(
            RESTART * nearness, [*[BAR_AGAIN] * len(bars), FROM_THE_TOP, FROM_THE_TOP * TUNING_PRIOR[other]]
        )
        return targets, np.stack([JUMP * np.append(nearness, [*[1] * len(bars), 1, 0]), restarts])
