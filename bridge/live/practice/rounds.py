"""Work out what a player plays, from any bar: one round of the chosen bars, or a loop of them."""

from dataclasses import dataclass, replace

import numpy as np

from bridge.common.errors import EspressivoError
from bridge.perform.model import Performance
from bridge.render.practice import as_practised, chosen_bars, why_silent
from bridge.render.settings.options import Options

SHORTEST_LOOP_S = 0.25


@dataclass(frozen=True, eq=False)
class Rounds:
    """A first round and, in a loop, the round that then repeats. Times count from the start of `first`."""

    first: Performance
    from_s: float = 0.0
    repeated: Performance | None = None  # it has no count-in, and starts at the loop's first bar

    @property
    def period_s(self) -> float:
        """The time from the loop's first bar line to its last."""
        return _end_s(self.repeated) - self.repeated.stretch.start_s if self.repeated else np.inf

    @property
    def second_round_s(self) -> float:
        """The time at which `repeated` first starts, such that its first beat follows the last of `first`."""
        return _end_s(self.first) - self.repeated.stretch.start_s if self.repeated else np.inf

    def quarter_at(self, time_s: float) -> float:
        """Return the score position that is heard. During a count-in, that is the start of the music."""
        performance = self.first
        if self.repeated and time_s >= _end_s(self.first):
            performance = self.repeated
            time_s = performance.stretch.start_s + (time_s - _end_s(self.first)) % self.period_s
        return max(float(performance.tempo.quarters_at(time_s)), performance.stretch.quarter)


def rounds_from(performance: Performance, options: Options, quarter: float | None = None) -> Rounds:
    """Return what to play of a performance that was made with these options.

    Playing starts at `quarter` if that is within the chosen bars. A count-in leads to the start of its bar.
    """
    whole, stretch = performance.whole, performance.stretch
    bars, first, from_s = chosen_bars(whole.score, options), performance, 0.0
    if quarter is not None and stretch.quarter < quarter < stretch.end:
        if options.count_in:
            first = as_practised(whole, options, range(int(whole.score.bars_at(quarter)), bars.stop))
        else:
            from_s = start_s(performance, quarter)
    if not options.loop:
        return Rounds(first, from_s)
    repeated = as_practised(whole, replace(options, count_in=False)) if options.count_in else performance
    rounds = Rounds(first, from_s, repeated)
    if not len(repeated.notes):
        raise EspressivoError(why_silent(repeated), whole.score.path)
    if rounds.period_s < SHORTEST_LOOP_S:
        raise EspressivoError(f"a loop must last at least {SHORTEST_LOOP_S} s; choose more bars", whole.score.path)
    return rounds


def start_s(performance: Performance, quarter: float) -> float:
    """Return the time of a score position, or of any of its notes that come before the beat."""
    notes = performance.notes
    written = np.append(performance.score.notes.quarter, -np.inf)[notes.note]
    beat_s = float(performance.tempo.seconds_at(quarter))
    return max(float(notes.onset_s[written >= quarter].min(initial=beat_s)), 0.0)


def _end_s(performance: Performance) -> float:
    return float(performance.tempo.seconds_at(performance.stretch.end))
