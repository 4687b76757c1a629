"""The MIDI follower's hidden Markov model: its states, and the cost of each transition.

A state is a step, together with the set of recent written notes that have been heard. As in a switching Kalman filter,
the best path into a state also carries its own tempo. A cost is the negative log probability of the transition and of
the note's key and time, up to a constant.
"""

from bisect import bisect_right
from itertools import accumulate
from math import inf, log, log1p
from typing import TypeAlias

from bridge.follow.midi_follower.steps import Steps

# These were tuned on the training pianists. A cost of 1 means about one time in three, and 7 about one in a thousand.
EXTRA = 7.0  # a key that the score does not have here
NEAR_EXTRA = 6.0  # an extra key next to a written one, or a written key struck twice
ORNAMENT = 1.5  # one more note of a trill
OVERDUE = 2.0  # added to ORNAMENT for each step length by which the trill has overrun
WRONG = 6.5  # a step that begins with a wrong key near a written one
MISSED_NOTE = 1.0
MISSED_STEP = 1.0  # added to the cost of the step's missed notes
MISSED_GRACE = 1.0
LATE = 0.3  # a note played after the next step has begun; it has already been charged as missed
CHORD_S, LOOSE_CHORD_S = 0.045, 0.2  # time spread of a plain chord and of a rolled one
CHORD_TAIL = 1.25  # weight of the cost of a note that is late for its chord
JITTER_S = 0.04  # added to both intervals before they are compared, since short ones are less exact
RUBATO = 0.25  # spread of log(played interval / expected interval)
EARLY_TAIL, LATE_TAIL = 1.25, 1.1  # weights of the timing cost; players linger far more often than they rush
LONGEST_PAUSE = 5.0  # the highest cost of a pause, however long
FERMATA_PAUSE = 1.0  # the highest cost of holding a fermata
TEMPO_MEMORY_S = 1.2  # the tempo is averaged over about this time
TEMPO_LEAP = 2.0  # for the tempo, an interval is clipped to within this factor of the expected one
FRESH_WEIGHT = 0.1  # weight of the old tempo, in seconds of playing, after a stop, a jump or a new tempo mark
RATE_KEPT = 0.5  # at a new tempo mark, the player's rate is raised to this power
STOP_S = 1.0  # a silence this much longer than the written one is a stop
# Going back to the start of this bar or the last. Some is refunded once the next step bears it out, so that one wrong
# note is not taken for going back.
GO_BACK, BORNE_OUT = 8.0, 2.5
GO_BACK_AFTER_STOP = 5.5  # above LONGEST_PAUSE, so that a player who could be going on is taken to be
SOONEST_BACK_S, SOONEST_BACK_SHARE = 0.25, 0.6  # nobody goes back within this time and this share of a step after a key
LONGEST_WAIT_S = 5.0  # for going back, a step is overdue after this long even if it is written longer
OCTAVE_OFF, OCTAVE_RIGHT = 8.0, 4.0  # costs of moving the hand to the wrong octave, and back to the right one
REACH = 12  # the most steps that one transition can advance
LOOK_BACK = 8  # the most steps by which one hand can trail the other
REMEMBERED = (1 << 48) - 1  # mask with one bit for each of the last 48 written notes
OCTAVES = (0, 12, -12)  # the shifts of the hand that are followed
NEAR_KEYS = 2  # keys within this many semitones of a written key count as near it

# A path is (cost, step, bits of the notes heard, time at which the step began, rate, weight of the rate, step of the
# last note, semitones by which the hand is displaced, time at which the player last went back). The rate is played time
# divided by expected time.
BeamPath: TypeAlias = tuple[float, int, int, float, float, float, int, int, float]
UNMATCHED = -1  # the step of a note that matches no written note


class Transitions:
    """Creates paths through `steps`, and extends them one note at a time."""

    def __init__(self, steps: Steps) -> None:
        self.steps = steps
        self._bit = [{key: 1 << index for index, key in enumerate(keys)} for keys in steps.rows]
        self._size = [len(keys) for keys in steps.rows]
        self._notes_through = list(accumulate(self._size))
        skip_costs = (
            MISSED_GRACE if grace else MISSED_STEP + MISSED_NOTE * size
            for grace, size in zip(steps.grace, self._size, strict=True)
        )
        self._skip_cost_through = list(accumulate(skip_costs))
        self._spread_s = [LOOSE_CHORD_S if loose else CHORD_S for loose in steps.loose]
        self._key_bits = [sum(1 << key for key in keys) for keys in steps.rows]
        self._bar_openings = _bar_openings(steps)

    def opening(
        self, cost: float, step: int, time_s: float, key: int, rate: float, shift: int = 0, went_back_s: float = -inf
    ) -> BeamPath:
        """Return a new path that starts at `step` with this note, which is played `shift` semitones too high."""
        bit = self._bit[step].get(key - shift, 0)
        heard = (REMEMBERED << self._size[step] | bit) & REMEMBERED
        return (cost, step, heard, time_s, rate, FRESH_WEIGHT, step if bit else UNMATCHED, shift, went_back_s)

    def go_back(
        self, path: BeamPath, time_s: float, key: int, gap_s: float, doubt: float, into: list[BeamPath]
    ) -> None:
        """Append to `into` the paths in which this note starts the present bar or the last one again.

        `gap_s` is the time since the last key was struck. `doubt` is added to the cost, unless the player has stopped.
        """
        cost, step, _, began_s, rate, weight, _, shift, _ = path
        for start in self._bar_openings[step]:
            if start <= step and key - shift in self._bit[start]:
                since_s, lasts_s = time_s - began_s, min(self.steps.lasts_s[step] * rate, LONGEST_WAIT_S)
                if since_s > lasts_s + STOP_S and gap_s > SOONEST_BACK_S:
                    into.append(self.opening(cost + GO_BACK_AFTER_STOP, start, time_s, key, rate, shift, time_s))
                elif gap_s > min(SOONEST_BACK_S, SOONEST_BACK_SHARE * lasts_s):
                    total = cost + GO_BACK + doubt
                    again = self.opening(total, start, time_s, key, rate, shift, time_s)
                    into.append((*again[:5], weight, *again[6:]))  # with no stop, the tempo is as sure as before

    def change_octave(self, path: BeamPath, time_s: float, key: int, into: list[BeamPath]) -> None:
        """Append to `into` the paths in which this note begins the next step in another octave than the last."""
        if (later := path[1] + 1) < len(self._size):
            for shift in OCTAVES:
                if shift != path[7] and (bit := self._bit[later].get(key - shift)):
                    cost = path[0] + (OCTAVE_OFF if shift else OCTAVE_RIGHT)
                    self._advance((*path[:7], shift, path[8]), cost, later, bit, time_s, inf, into)

    def is_near(self, step: int, key: int) -> bool:
        """Return whether `key` is within NEAR_KEYS semitones of a key of this step."""
        return bool((self._key_bits[step] << NEAR_KEYS >> key) & ((2 << 2 * NEAR_KEYS) - 1))

    def extend(self, path: BeamPath, time_s: float, key: int, limit: float, into: list[BeamPath]) -> None:
        """Append to `into` the extensions of `path` by this note, skipping those that are sure to cost over `limit`."""
        cost, step, heard, began_s, rate, weight, _, shift, went_back_s = path
        if shift:
            key = min(max(key - shift, 0), 127)
        steps, steps_with_key = self.steps, self.steps.by_key[key]
        since_s, after = time_s - began_s, bisect_right(steps_with_key, step)
        for earlier in steps_with_key[max(after - 2, 0) : after]:
            if step - earlier <= LOOK_BACK:
                bit = self._bit[earlier][key] << (self._notes_through[step] - self._notes_through[earlier])
                if bit & REMEMBERED & ~heard:
                    late_s = since_s + (steps.time_s[step] - steps.time_s[earlier]) * rate
                    total = cost + CHORD_TAIL * log1p((late_s / self._spread_s[earlier]) ** 2) + LATE * (earlier < step)
                    if total < limit:
                        into.append((total, step, heard | bit, began_s, rate, weight, earlier, shift, went_back_s))
        extra = NEAR_EXTRA if cost + NEAR_EXTRA < limit and self.is_near(step, key) else EXTRA
        if key in steps.ornament_keys[step]:
            overdue = since_s / (steps.lasts_s[step] * rate + JITTER_S) - 1
            extra = min(ORNAMENT + OVERDUE * max(overdue, 0.0), NEAR_EXTRA)
        if cost + extra < limit:
            into.append((cost + extra, step, heard, began_s, rate, weight, UNMATCHED, shift, went_back_s))
        size = self._size[step]
        cost += MISSED_NOTE * (size - (heard & ((1 << size) - 1)).bit_count())
        for later in steps_with_key[after : after + 2]:
            total = cost + self._skip_cost_through[later - 1] - self._skip_cost_through[step]
            if later - step <= REACH and total < limit:
                self._advance(path, total, later, self._bit[later][key], time_s, limit, into)
        if (later := step + 1) < len(self._size) and key not in self._bit[later]:
            if key in steps.ornament_keys[later] and key not in steps.ornament_keys[step]:
                self._advance(path, cost + ORNAMENT, later, 0, time_s, limit, into)
            elif cost + WRONG - MISSED_NOTE < limit and self.is_near(later, key):
                self._advance(path, cost + WRONG - MISSED_NOTE, later, 0, time_s, limit, into)

    def _advance(
        self, path: BeamPath, cost: float, later: int, bit: int, time_s: float, limit: float, into: list[BeamPath]
    ) -> None:
        """Append `path` moved on to step `later`, with its timing cost and new rate, unless it costs over `limit`."""
        _, step, heard, began_s, rate, weight, _, shift, went_back_s = path
        written_s = self.steps.time_s[later] - self.steps.time_s[step]
        since_s, expected_s = time_s - began_s, written_s * rate
        error = log((since_s + JITTER_S) / (expected_s + JITTER_S)) / RUBATO
        if self.steps.grace[step] or self.steps.grace[later]:
            error /= 2
        timing_cost = log1p(error * error)
        # Timing counts for less while the tempo is based on little playing.
        confidence = 0.5 + weight if weight < 0.5 else 1.0
        pause = FERMATA_PAUSE if self.steps.lasts_s[step] == inf else LONGEST_PAUSE
        cost += confidence * (min(LATE_TAIL * timing_cost, pause) if error > 0 else EARLY_TAIL * timing_cost)
        if began_s == went_back_s and weight > FRESH_WEIGHT and bit and later == step + 1:
            cost -= BORNE_OUT
        if cost >= limit:
            return
        if self.steps.section[later] != self.steps.section[step]:
            rate, weight = rate**RATE_KEPT, FRESH_WEIGHT
        elif since_s > TEMPO_LEAP * expected_s + STOP_S:
            weight = FRESH_WEIGHT
        elif expected_s > 0:
            weight = weight * TEMPO_MEMORY_S / (TEMPO_MEMORY_S + expected_s) + expected_s
            leap = since_s / expected_s  # clipped without min and max, whose calls would take a tenth of the time
            leap = TEMPO_LEAP if leap > TEMPO_LEAP else leap if leap * TEMPO_LEAP > 1 else 1 / TEMPO_LEAP
            rate *= 1 + (leap - 1) * expected_s / weight
            rate = 10.0 if rate > 10.0 else rate if rate > 0.1 else 0.1
        heard = (heard << (self._notes_through[later] - self._notes_through[step]) | bit) & REMEMBERED
        into.append((cost, later, heard, time_s, rate, weight, later if bit else UNMATCHED, shift, went_back_s))


def _bar_openings(steps: Steps) -> list[tuple[int, ...]]:
    """Return for each step those on which its bar and the bar before begin, with or without their grace notes."""
    openings: list[tuple[int, ...]] = []
    present = last = set[int]()
    for step, starts_bar in enumerate(steps.bar_start):
        if starts_bar:
            main = next((later for later in range(step, len(steps)) if not steps.grace[later]), step)
            last, present = present, {step, main}
        openings.append((*present, *last))
    return openings
