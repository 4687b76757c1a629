"""Hold a style to the velocities that the score states outright: the user's own, an fp, and niente.

A style plays in a narrower range than the written dynamics. So a stated velocity is not copied, but keeps its
proportion to the notes around it.
"""

import numpy as np

from bridge.common.columns import Bools, Floats
from bridge.perform.notation.written_dynamics import SOFTEST, niente_fade, written_accents, written_levels
from bridge.perform.texture import local_mean
from bridge.score.model import Family, Score

LEEWAY = 4.0  # the most by which a style may move a note from the user's velocity, once that is in proportion
# The styles know most about keyboards. There a note departs from its neighbours by at least this share of what the user
# asked, and may go further, unless so many of the part's notes have their own velocity that they are a performance.
KEYBOARD_SHARE, MOSTLY_OWN_SHARE = 0.85, 0.8
CONTEXT_QUARTERS = 8.0  # the notes within this distance set the proportion
# A note with its own velocity weighs this much against one without. It pulls the proportion towards that of the part,
# and the part's towards 1, so a passage in which all notes have their own velocity is played at those velocities.
OWN_WEIGHT = 0.02
# An fp is struck at least this hard, which is the forte of a melody in the styles. For ffp and mfp it moves by half
# the written difference.
FORTE_PLAYED, FORTE_WRITTEN = 84.0, 96.0
KEYBOARD_ACCENT = 8.0  # a keyboard cannot drop within the note, so it strikes an fp this much harder
AFTER_QUARTERS = 4.0  # the notes this soon after an fp are held down to piano, unless a hairpin or mark raises them
PIANO_PLAYED, PIANO_WRITTEN = 60.0, 49.0  # the loudest that they may be


def enforce_stated_velocities(score: Score, velocity: Floats) -> Floats:
    """Return a style's velocities, changed only where they stray from what the score states."""
    levels = written_levels(score)
    level = np.maximum(levels.marked + levels.swell, 1)
    velocity = _with_attacks(score, level, velocity) * np.where(level < SOFTEST, niente_fade(level), 1)
    return _with_own_velocities(score, level + written_accents(score), velocity)


def _with_own_velocities(score: Score, written: Floats, velocity: Floats) -> Floats:
    notes = score.notes
    own = notes.velocity > 0
    proportion, weights = np.where(own, 1.0, velocity / written), np.where(own, OWN_WEIGHT, 1.0)
    for part in np.unique(notes.part[own]):
        in_part = notes.part == part
        voices = (in_part & (notes.voice == voice) for voice in np.unique(notes.voice[in_part & own]))
        for rows in map(np.flatnonzero, (in_part, *voices)):
            around = local_mean(proportion[rows], notes.quarter[rows], CONTEXT_QUARTERS, weights[rows])
            proportion[rows] = np.where(own[rows], around, proportion[rows])
    # Where a style plays louder than written, as it does in pp, a loud velocity is raised by no more than a soft one.
    wanted = np.minimum(notes.velocity * proportion, notes.velocity + np.maximum(proportion - 1, 0) * written)
    mostly_own = np.bincount(notes.part, own) >= MOSTLY_OWN_SHARE * np.bincount(notes.part)
    shaped = score.played_by(Family.KEYBOARD) & ~mostly_own[notes.part]
    wanted = np.where(shaped, wanted + (1 - KEYBOARD_SHARE) * (written * proportion - wanted), wanted)
    # Keyboard styles have a narrow range, so in pp the proportion alone would force a note far above what was asked.
    wanted = np.where(shaped, np.minimum(wanted, notes.velocity + 2 * LEEWAY), wanted)
    wanted = _with_style_shape(score, wanted, velocity, shaped & own, notes.velocity > written)
    lowest = np.where(shaped & (notes.velocity < written + LEEWAY), 1, wanted - LEEWAY)
    highest = np.where(shaped & (notes.velocity > written - LEEWAY), 127, wanted + LEEWAY)
    return np.where(own, np.clip(velocity, lowest, highest).clip(1, 127), velocity)


def _with_style_shape(score: Score, wanted: Floats, velocity: Floats, chosen: Bools, louder: Bools) -> Floats:
    """Give each passage that the user has set louder, or softer, the style's shape around the user's level.

    Holding each note to its own number would flatten the passage. A single note is left as it is.
    """
    notes, wanted = score.notes, wanted.copy()
    for part, voice, side in set(zip(notes.part[chosen], notes.voice[chosen], louder[chosen], strict=True)):
        rows = np.flatnonzero(chosen & (notes.part == part) & (notes.voice == voice) & (louder == side))
        wanted[rows] = velocity[rows] + local_mean((wanted - velocity)[rows], notes.quarter[rows], CONTEXT_QUARTERS)
    return wanted


def _with_attacks(score: Score, level: Floats, velocity: Floats) -> Floats:
    """Strike each fp chord forte, keeping its balance, and play piano after it. A pf starts piano."""
    notes, velocity = score.notes, velocity.copy()
    chords: dict[tuple[int, float], list[int]] = {}
    for row, effects in score.effects.items():
        if effects.attack:
            chords.setdefault((notes.part[row], notes.quarter[row]), []).append(row)
    plain, keyboard = written_accents(score) == 0, score.played_by(Family.KEYBOARD)
    # Some editions write a piano's hands as two parts, and put the mark under only one of them.
    two_hands = bool(keyboard.all()) and [part.staves for part in score.parts] == [1, 1]
    for (part, quarter), rows in chords.items():
        if two_hands:
            rows += np.setdiff1d(np.flatnonzero(notes.quarter == quarter), rows).tolist()
        attack, top = score.effects[rows[0]].attack, velocity[rows].max()
        if attack < level[rows[0]]:
            velocity[rows] -= max(top - PIANO_PLAYED, 0)
            continue
        forte = FORTE_PLAYED + KEYBOARD_ACCENT * keyboard[rows[0]]
        velocity[rows] += max(forte + (attack - FORTE_WRITTEN) / 2 - top, 0)
        after = np.arange(*np.searchsorted(notes.quarter, (quarter, quarter + AFTER_QUARTERS), "right"))
        after = after[((notes.part[after] == part) | two_hands) & plain[after] & (level[after] <= level[rows[0]])]
        if len(after):
            loudest = PIANO_PLAYED + (level[rows[0]] - PIANO_WRITTEN) / 2
            velocity[after] *= min(loudest / velocity[after].max(), 1)
    return velocity
