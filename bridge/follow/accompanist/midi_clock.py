"""Generate MIDI clock, start, stop and song position messages, so that a DAW can follow the soloist."""

from math import ceil, inf

from bridge.follow.accompanist.plan import AccompanimentPlan
from bridge.midi.codes import CONTINUE, SONG_POSITION, START, STOP, TICK, TICKS_PER_QUARTER, TICKS_PER_SIXTEENTH

LAST_SIXTEENTH = 2**14 - 1  # a song position has 14 bits


class MidiClock:
    """Generates the clock messages. A DAW counts ticks to find its position, so late ticks are sent, never dropped."""

    def __init__(self, plan: AccompanimentPlan) -> None:
        self._plan, self._tick, self._running = plan, 0, False
        self.next_place = inf

    def seek(self, quarter: float) -> list[bytes]:
        """Stop, and prepare to run from the first sixteenth at or after `quarter`: a song position is no finer."""
        stop = self.stop()
        quarter = max(quarter, self._plan.performance.stretch.quarter)  # the clock starts after a count-in
        self._move_to(ceil(quarter * 4 - 1e-6) * TICKS_PER_SIXTEENTH)
        return stop

    def tick(self) -> list[bytes]:
        """Return the messages for the next tick, preceded by a song position and a start if the clock was stopped."""
        loop, quarter = self._plan.loop, self._tick / TICKS_PER_QUARTER
        messages = self.stop() if loop and self._tick == round(loop.end * TICKS_PER_QUARTER) else []
        if not self._running:
            sixteenth = min(int(self._plan.in_score(quarter) * 4 + 1e-6), LAST_SIXTEENTH)
            messages += [bytes((SONG_POSITION, sixteenth & 0x7F, sixteenth >> 7)), CONTINUE if sixteenth else START]
            self._running = True
        self._move_to(self._tick + 1)
        return [*messages, TICK, *(self.stop() if self.next_place == inf else ())]

    def move_to_first_round(self) -> None:
        """Go from a loop's second round to the same tick of its first."""
        if (loop := self._plan.loop) and self.next_place != inf:
            self._move_to(self._tick - round((loop.end - loop.quarter) * TICKS_PER_QUARTER))

    def stop(self) -> list[bytes]:
        was_running, self._running, self.next_place = self._running, False, inf
        return [STOP] * was_running

    def _move_to(self, tick: int) -> None:
        self._tick, quarter = tick, tick / TICKS_PER_QUARTER
        self.next_place = self._plan.place_at(quarter) if quarter < self._plan.quarters[-1] else inf
