"""Correct a style's output so that written tempo, dynamics and articulation stay audible.

A style is right on average, but listeners judge by the worst bar. Each function changes only the values that break
one of the limits below, and only as far as that limit. Single notes that are too loud are lowered too.
"""

import operator
from bisect import bisect_left

import numpy as np

from bridge.common.columns import Bools, Floats, Ints
from bridge.perform.notation.written_dynamics import Levels, written_accents, written_levels
from bridge.perform.notation.written_tempo import glide_ratio, onset_steps
from bridge.perform.texture import Texture
from bridge.score.model import Mark, Score

TEMPO_LEEWAY = 0.06  # the most by which a section's median tempo may differ from its metronome mark, as a log ratio
SECTION_QUARTERS = 8.0  # a shorter section is a passing change of tempo, and is not held to its metronome mark
MIN_GLIDE_SHARE = 0.6  # at least this share of a written rit. or accel. is played
MAX_ACCEL_SLOWING = 0.02  # the most that a style may slow down during an accel., as at a phrase end (a log ratio)
MIN_STEP_SHARE, MIN_SWELL_SHARE = 0.1, 0.4  # the least share of a dynamic change, and of a hairpin, that is played
STEP_QUARTERS = 6.0  # a change of dynamic is measured over this much music before and after it
FORTE, MIN_FORTE_VELOCITY = 96.0, 66.0  # just after a forte, the top line stays above mezzo even if the phrase fades
ACCENT_LIFT = 6.0  # an accented note is at least this much velocity above the unaccented notes beside it
LARGEST_JUMP = 16.0  # an unaccented note is at most this much velocity above its louder neighbour
MAX_STACCATO, MAX_STACCATISSIMO = 0.55, 0.45  # as shares of the written length
SLURRED_GAP_S = 0.03  # the longest silence after a slurred note: a damper takes this long to fall
LONGEST_GAP_S = 0.35  # the longest silence after an unmarked note
SHORTEST_SHARE = 0.15  # a note without staccato is held for at least this share of its written length


def enforce_tempo(score: Score, log_stretch: Floats) -> Floats:
    """Correct `log_stretch` so that metronome marks, rit. and accel. stay audible, and return the result.

    `log_stretch` is the log of each onset's played period divided by its written period.
    """
    log_stretch, steps = log_stretch.copy(), onset_steps(score)
    for tempo, end in zip(score.tempos, [*(each.quarter for each in score.tempos[1:]), score.length], strict=True):
        span = slice(*np.searchsorted(score.onsets, (tempo.quarter, end)))
        if (
            tempo.exact
            and len(log_stretch[span])
            and (end - tempo.quarter >= SECTION_QUARTERS or len(score.tempos) == 1)
        ):
            usual = np.quantile(log_stretch[span], 0.5, weights=np.minimum(steps[span], 1), method="inverted_cdf")
            log_stretch[span] -= usual - np.clip(usual, -TEMPO_LEEWAY, TEMPO_LEEWAY)
    glide = -np.log(glide_ratio(score, score.onsets + steps / 2))
    for change in score.tempo_changes:
        span = slice(*np.searchsorted(score.onsets, (change.quarter, change.end)))
        if change.ratio > 1 and len(log_stretch[span]):
            log_stretch[span] = np.minimum(log_stretch[span], log_stretch[span][0] + MAX_ACCEL_SLOWING)
        log_stretch[span] += _shortfall(glide[span], glide[span] + log_stretch[span], MIN_GLIDE_SHARE) * glide[span]
    return log_stretch


def _shortfall(written: Floats, played: Floats, least: float) -> float:
    """Return how far the regression slope of `played` on `written` is below `least`, or 0 if it is not below."""
    if len(written) < 2 or np.ptp(written) < 1e-3:
        return 0.0
    centred = written - written.mean()
    return max(least - float(centred @ played / (centred @ centred)), 0.0)


def enforce_dynamics(score: Score, texture: Texture, velocity: Floats) -> Floats:
    """Return the velocities corrected so that hairpins, changes of dynamic, fortes and accents stay audible."""
    notes, levels, velocity = score.notes, written_levels(score), velocity.copy()
    rows_of = {part: np.flatnonzero(notes.part == part) for part in range(len(score.parts))}
    quarters_of = {part: notes.quarter[rows].tolist() for part, rows in rows_of.items()}

    def between(part: int, start: float, end: float) -> Ints:
        return rows_of[part][bisect_left(quarters_of[part], start) : bisect_left(quarters_of[part], end)]

    for hairpin in score.hairpins:
        rows = between(hairpin.part, hairpin.quarter, hairpin.end)
        if len(rows):
            level = levels.marked[rows] + levels.swell[rows]
            # The swell is measured within each line, or a tune that enters over its accompaniment would pass for one.
            line = np.unique(2 * notes.voice[rows] + (texture.above[rows] > 0), return_inverse=True)[1]
            in_line = level - (np.bincount(line, level) / np.bincount(line))[line]
            velocity[rows] += _shortfall(in_line, velocity[rows], MIN_SWELL_SHARE) * (level - level.mean())
    for mark in score.dynamics:
        if not mark.staff:
            before = between(mark.part, mark.quarter - STEP_QUARTERS, mark.quarter)
            _enforce_dynamic_change(
                notes.quarter, levels, velocity, before, between(mark.part, mark.quarter, mark.quarter + STEP_QUARTERS)
            )
    after_mark = np.zeros(len(notes), bool)
    for mark in score.dynamics:
        after_mark[between(mark.part, mark.quarter, mark.quarter + STEP_QUARTERS)] = True
    forte = after_mark & (levels.marked >= FORTE) & (levels.swell >= 0) & texture.top
    velocity[forte] = np.maximum(velocity[forte], MIN_FORTE_VELOCITY)
    return _enforce_accents(score, texture, levels, velocity)


def _enforce_dynamic_change(quarter: Floats, levels: Levels, velocity: Floats, before: Ints, after: Ints) -> None:
    """Widen a change of dynamic that is too small, changing `velocity` in place.

    The change counts as audible if it shows in the mean of all notes, or in the mean of each onset's loudest note.
    """
    if not len(before) or not len(after):
        return
    before = before[levels.marked[before] == levels.marked[before[-1]]]
    after = after[levels.marked[after] == levels.marked[after[0]]]

    def measures(rows: Ints) -> tuple[float, float, float]:
        """There are thousands of marks with a few notes each, for which lists are much quicker than arrays."""
        own, swells = velocity[rows].tolist(), levels.swell[rows].tolist()
        strongest = dict(sorted(zip(quarter[rows].tolist(), own, strict=True))).values()
        return levels.marked[rows[0]] + sum(swells) / len(own), sum(own) / len(own), sum(strongest) / len(strongest)

    written, *played = map(operator.sub, measures(after), measures(before))
    missing = MIN_STEP_SHARE * written - (max(played) if written > 0 else min(played))
    if missing * written > 0:
        for rows, side in ((before, -0.5), (after, 0.5)):
            nearness = 1 - np.abs(quarter[rows] - quarter[after[0]]) / (1.5 * STEP_QUARTERS)
            nearness = np.maximum(nearness, 0.1)
            velocity[rows] += side * missing * nearness / nearness.mean()


def _enforce_accents(score: Score, texture: Texture, levels: Levels, velocity: Floats) -> Floats:
    """Raise accented notes above their neighbours, and lower unaccented notes that stand too far above theirs."""
    accented, level = written_accents(score) > 0, levels.marked + levels.swell
    rows = np.arange(len(velocity))
    neighbours = np.array([texture.before, texture.after])
    # Allow for any difference in written dynamic between a note and its neighbours.
    loudness = np.where(neighbours != rows, velocity[neighbours] + (level - level[neighbours]) / 2, -np.inf)
    plain = np.where(accented[neighbours], -np.inf, loudness).max(axis=0)
    lifted = np.where(accented & (texture.above == 0), np.maximum(velocity, plain + ACCENT_LIFT), velocity)
    in_a_line = (neighbours != rows).all(axis=0) & (texture.rest_before + texture.rest_after == 0) & ~accented
    return np.where(in_a_line, np.minimum(lifted, loudness.max(axis=0) + LARGEST_JUMP), lifted)


def enforce_articulation(
    score: Score, texture: Texture, articulation: Floats, length_s: Floats, pedalled: Bools
) -> Floats:
    """Return the articulation corrected so that staccato notes are short and other notes leave no long gaps.

    Pianists release keys early under the pedal, and learned styles copy that. So notes that are not `pedalled` must
    be held longer.
    """
    notes = score.notes
    short = notes.has(Mark.STACCATO | Mark.STACCATISSIMO)
    joined = notes.has(Mark.SLURRED | Mark.TENUTO) & ~texture.repeated
    gap_s = np.where(pedalled, np.inf, np.where(joined, SLURRED_GAP_S, LONGEST_GAP_S))
    least = np.where(notes.has(Mark.ORNAMENT | Mark.FERMATA), 0.95, np.maximum(1 - gap_s / length_s, SHORTEST_SHARE))
    most = np.where(notes.has(Mark.STACCATISSIMO), MAX_STACCATISSIMO, MAX_STACCATO)
    most = np.where(notes.has(Mark.SLURRED | Mark.TENUTO), 0.85, most)
    return np.where(short, np.minimum(articulation, most), np.maximum(articulation, least))
