"""Balance an ensemble: the melody is heard with its doublings, the bass keeps its line, and the rest make room."""

from enum import IntEnum

import numpy as np

from bridge.common.columns import Bools, Floats, Ints
from bridge.interpret.melody_part.features import part_bars
from bridge.interpret.model import Interpretation
from bridge.interpret.phrases.bar_grid import bar_grid
from bridge.perform.curves.monophonic_lines import with_graces
from bridge.perform.styles.enforce_marks import enforce_dynamics
from bridge.perform.styles.rules import musical_level
from bridge.perform.texture import local_mean, texture_of
from bridge.score.model import Family, Score


class PartRole(IntEnum):
    ACCOMPANIMENT = 0
    BASS = 1
    DOUBLING = 2
    MELODY = 3


ROLE_GAINS = (-4.0, 0.0, 4.0, 9.0)  # in steps of velocity; at mezzo, the melody is 3.5 dB above the accompaniment
MIN_SHARED = 0.7  # a part doubles a line in a bar if this share of its notes are in unison or octaves with it
MIN_COVERED = 0.4  # and they are this share of the line's, so that a chord note which happens to agree does not count
COMMON_QUARTERS, PART_QUARTERS = 4.0, 8.0  # the reach of the ensemble's mean level, and of one part's distance from it
LARGEST_WRITTEN_LEAD = 8.0  # one dynamic step, on the styles' scale
POWER_EXPONENT = 3.5  # a note's power rises with its velocity to this power, in fonts and the built-in instruments
BEARABLE_EXCESS_DB = 1.0  # the others may be this much louder than the melody, as three players of a quartet are
GIVEN_WAY, MOST_GIVEN_WAY_DB = 0.7, 3.5  # the share of any more that is taken back; a tutti must still sound full
VELOCITY_LIMITS = (12, 124)


def roles_of(score: Score, interpretation: Interpretation) -> Ints:
    """Return the `PartRole` of each note."""
    bars = part_bars(score, bar_grid(score), interpretation.lines)
    counts, height = np.bincount(bars.entry), bars.mean(score.notes.pitch[bars.rows])

    def doubling(line: np.ndarray) -> np.ndarray:
        """Return a mask of the score's notes that play this line, which is a mask of `bars.rows`, or double it."""
        shared = bars.mean(np.isin(bars.unison, bars.unison[line]))
        covered = shared * counts / np.maximum(bars.highest(bars.mean(line) * counts), 1)
        found = np.zeros(len(score.notes), bool)
        found[bars.rows] = ((shared >= MIN_SHARED) & (covered >= MIN_COVERED))[bars.entry]
        return with_graces(score, found)

    lowest = (height == -bars.highest(-height))[bars.entry]
    return np.select(
        [with_graces(score, interpretation.lead), doubling(interpretation.lead[bars.rows]), doubling(lowest)],
        [PartRole.MELODY, PartRole.DOUBLING, PartRole.BASS],
        PartRole.ACCOMPANIMENT,
    )


def balanced(score: Score, interpretation: Interpretation, velocity: Floats) -> Floats:
    """Return a style's velocities with each part at the level of its role. Keyboards and drums stay as they are.

    A style voices chords as a pianist does, from the top down, which would favour a flute's held note over a cello's
    tune. So each part keeps the style's shaping from note to note, but not its distance from the other parts.
    """
    notes, role, level = score.notes, roles_of(score, interpretation), musical_level(score)
    rows = np.flatnonzero(~score.played_by(Family.KEYBOARD, Family.DRUMS))
    quarter, shaping = notes.quarter[rows], (velocity - level)[rows]
    distance = shaping - local_mean(shaping, quarter, COMMON_QUARTERS)
    group = notes.part[rows].astype(int) * len(PartRole) + role[rows]
    order = np.argsort(group, kind="stable")
    end_to_end = (group * (score.length + 2 * PART_QUARTERS) + quarter)[order]
    result = velocity.copy()
    result[rows[order]] -= local_mean(distance[order], end_to_end, PART_QUARTERS)
    result[rows] += np.array(ROLE_GAINS)[role[rows]] + _written_lead(score, level, role)[rows]
    result[rows] *= _giving_way(score, rows, result[rows].clip(*VELOCITY_LIMITS), role[rows] >= PartRole.DOUBLING)
    result[rows] = np.clip(enforce_dynamics(score, texture_of(score), result), *VELOCITY_LIMITS)[rows]
    return result


def _giving_way(score: Score, rows: Ints, velocity: Floats, tune: Bools) -> Floats:
    """Return factors for the velocities of these notes, so that the sheer number of parts does not cover the melody.

    The melody plays out and the others play less, and the whole stays as loud as it was.
    """
    quarter, length = score.notes.quarter[rows], np.minimum(score.notes.length[rows], COMMON_QUARTERS)
    energy = velocity**POWER_EXPONENT * np.where(score.played_by(Family.PLUCKED)[rows], length / 2, length)
    melody, others = (local_mean(energy * each, quarter, COMMON_QUARTERS) for each in (tune, ~tune))
    excess_db = 10 * np.log10((others + 1) / (melody + 1)) - BEARABLE_EXCESS_DB
    change_db = np.clip(GIVEN_WAY * excess_db, 0, MOST_GIVEN_WAY_DB)
    lift = 10 ** (local_mean(change_db, quarter, COMMON_QUARTERS) / 10)
    same_total = (melody + others + 1) / (lift * melody + others + 1)
    return (np.where(tune, lift, 1) * same_total) ** (1 / POWER_EXPONENT)


def _written_lead(score: Score, level: Floats, role: Ints) -> Floats:
    """Return what to add to a melody that is marked louder than the other parts, since styles halve such contrasts."""
    onset, tune = score.onset_of_note, role >= PartRole.DOUBLING
    others = np.bincount(onset, ~tune)[onset]
    lead = level - np.bincount(onset, level * ~tune)[onset] / np.maximum(others, 1)
    usual = local_mean(lead, score.notes.quarter, COMMON_QUARTERS, (tune & (others > 0)) * 1.0)
    return np.where(tune, np.clip(usual, 0, LARGEST_WRITTEN_LEAD), 0.0)
