"""Track how the written dynamics change during held notes: through hairpins and dynamic marks, and after an fp."""

import numpy as np

from bridge.common.columns import Bools, Floats, Ints
from bridge.midi.tempo_map import TempoMap
from bridge.perform.notation.written_dynamics import SFORZANDO_VELOCITY, level_lines, niente_fade
from bridge.score.model import Mark, Score

MARGIN_QUARTERS = 2e-4  # a note's level is read up to this far before its end, where the next mark may stand
ATTACK_HOLD_S, ATTACK_DROP_S = 0.1, 0.22  # an fp stays loud until the note has spoken, and then drops quickly
PF_HOLD_SHARE, PF_RISE_SHARE = 0.15, 0.45  # a pf stays soft, and then grows, for these shares of the note
SHORTEST_SFORZANDO_DROP_S = 0.6  # a shorter sforzando note is loud throughout
# Velocity steps played for each written step, at amounts of 0, 1 and 2. Players use less range than editors do.
SCALE_BY_AMOUNT = (1.0, 0.62, 1.15)
# A note that grows by two to three and a half dynamic steps, or more, plays up to this share of the written rise in
# decibels, which the narrower range of a style would flatten. A diminuendo is left to arrive at the next note's level.
WIDE_SWELL_VELOCITIES, WIDE_SWELL_SHARE = (32.0, 56.0), 0.97
MOST_WIDENING = 0.5  # as a natural logarithm of intensity: 9 dB
SOFT_START_SHARE = 0.7  # room is made mostly by starting softer, so that the note ends near the next one's level


def swell_scale(amount: float) -> float:
    """Return the share of a written change of level that is played when a style's dynamics have this amount."""
    return float(np.interp(amount, (0, 1, 2), SCALE_BY_AMOUNT))


def swelled(velocity: Floats, level_from: Floats, level_to: Floats, scale: Floats | float) -> Floats:
    """Return what each velocity becomes when its written level changes. At niente it fades to silence."""
    fade_from, fade_to = niente_fade(level_from), niente_fade(level_to)
    unfaded, start, goal = velocity / fade_from, level_from / fade_from, level_to / fade_to
    return np.maximum(unfaded + scale * (goal - start), unfaded * np.minimum(goal / start, 1)) * fade_to


def widening(level: Floats, written: Floats, note: Ints) -> Floats:
    """Return the gain at each point that gives wide crescendos their range. `note` is each point's note, in order."""
    first, last = note.searchsorted(note), note.searchsorted(note, "right") - 1
    rise = np.maximum(np.log(written[last] / written[first]), 1e-9)
    played = np.log(np.maximum(level[last], 1e-3) / np.maximum(level[first], 1e-3))
    lacking = np.clip(WIDE_SWELL_SHARE * rise - played, 0, MOST_WIDENING)
    lacking *= np.interp(written[last] - written[first], WIDE_SWELL_VELOCITIES, (0, 1))
    return np.exp(lacking * (np.clip(np.log(written / written[first]) / rise, 0, 1) - SOFT_START_SHARE))


class Swells:
    """The written level within the notes of a score. `shared` is as for `written_levels`."""

    def __init__(self, score: Score, tempo: TempoMap, shared: bool) -> None:
        self._notes, self._tempo = score.notes, tempo
        self._lines = level_lines(score, shared)
        notes = score.notes
        self._length_s = tempo.seconds_at(notes.quarter + notes.length) - tempo.seconds_at(notes.quarter)
        # How far above the dynamic level each note starts.
        self._attack = SFORZANDO_VELOCITY * (notes.has(Mark.SFORZANDO) & (self._length_s > SHORTEST_SFORZANDO_DROP_S))
        rows = np.array([row for row, effects in score.effects.items() if effects.attack], int)
        attacks = np.array([score.effects[row].attack for row in rows])
        self._attack[rows] = attacks - self._written(rows, notes.quarter[rows])

    def level(self, rows: Ints, start_s: Floats, time_s: Floats) -> Floats:
        """Return the level at these times within these notes of the score, which were struck at `start_s`."""
        start, age_s, attack = self._notes.quarter[rows], time_s - start_s, self._attack[rows]
        quarters = np.where(age_s > 0, np.minimum(self._tempo.quarters_at(time_s), self._end(rows)), start)
        hold_s = np.where(attack < 0, PF_HOLD_SHARE * self._length_s[rows], ATTACK_HOLD_S)
        move_s = np.where(attack < 0, PF_RISE_SHARE * self._length_s[rows], ATTACK_DROP_S)
        left = np.cos(np.pi / 2 * np.clip((age_s - hold_s) / np.maximum(move_s, 1e-6), 0, 1)) ** 2
        return np.maximum(self._written(rows, np.maximum(quarters, start)) + attack * left, 1)

    def has_attack(self, rows: Ints) -> Bools:
        """Return which of these notes start away from their dynamic level, as an fp does."""
        return self._attack[rows] != 0

    def moves(self, rows: Ints) -> Bools:
        """Return which of these notes are held through a change of level."""
        start = self._notes.quarter[rows]
        end, moving = np.maximum(self._end(rows), start), self.has_attack(rows)
        for staff, own in self._by_staff(rows):
            moving[own] |= self._lines[staff].travelled(start[own], end[own]) >= 1
        return moving

    def _written(self, rows: Ints, quarters: Floats) -> Floats:
        level = np.zeros(len(rows))
        for staff, own in self._by_staff(rows):
            line = self._lines[staff]
            level[own] = line.marked(quarters[own]) + line.swell(quarters[own])
        return level

    def _by_staff(self, rows: Ints) -> list[tuple[tuple[int, int], Bools]]:
        """Return each (part, staff) that has some of these notes, with a mask of them."""
        part, staff = self._notes.part[rows], self._notes.staff[rows]
        parts = set(np.unique(part).tolist())
        return [(key, (part == key[0]) & (staff == key[1])) for key in self._lines if key[0] in parts]

    def _end(self, rows: Ints) -> Floats:
        return self._notes.quarter[rows] + self._notes.length[rows] - MARGIN_QUARTERS
