"""Play a score with the trained networks and trees."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from bridge.common.columns import Floats
from bridge.interpret.model import Interpretation
from bridge.perform.concert import forest, network
from bridge.perform.concert.features.inputs import Inputs, inputs_of
from bridge.perform.concert.pedal import pedal_marks, pedalled_notes
from bridge.perform.concert.targets import SHIFT_UNIT_S, TEMPO_UNIT, VELOCITY_CENTRE, VELOCITY_UNIT
from bridge.perform.expression import Expression
from bridge.perform.notation.written_dynamics import written_accents, written_levels
from bridge.perform.notation.written_tempo import glide_ratio, onset_steps
from bridge.perform.pace.estimate import CONCERT_MODEL, paced_period_s
from bridge.perform.styles import enforce_marks
from bridge.perform.styles.rules import WRITTEN_SCALE, articulation_by_rule, musical_level
from bridge.perform.texture import local_mean, texture_of
from bridge.score.model import Family, Mark, Score

SHIPPED = Path(__file__).with_name("concert.npz")
# The models run in parallel, except on large scores, where that would double the memory used.
THREADS, MAX_THREADED_NOTES = 2, 70_000
# Regression predicts the mean of many pianists, which varies less than any one of them. These gains restore some of the
# variation. More than this, or more for slow changes than for quick ones, makes held-out pieces less like the pianists.
PAGE_QUARTERS = 512.0
VELOCITY_GAINS = ((5.0, 9.0, 14.0), (1.5, 1.2, 1.05))  # by the standard deviation over a page, so flat pages gain most
TEMPO_GAIN = 1.25
BROAD_S = 1.5  # quicker changes of tempo than this are heard as unevenness, not as rubato
FINE_LIMIT = 0.7  # they are limited to this, as a log of the period
FASTEST, SLOWEST = -0.35, 0.95  # limits on the log of the period over the steady tempo's, any written rit. included
FOREST_SHARE = 0.35  # the trees' share in articulation; the networks are better, and get the rest
# The mean velocity is pulled this far towards the written dynamics. Over a shorter stretch, that would undo the
# networks' contrasts between sections.
WRITTEN_LEVEL_PULL, LEVEL_QUARTERS = 0.8, 1536.0
# Pianists' loudness follows the texture more than the marks, but a composer who repeats a passage at another dynamic
# listens for it. Over a page, at least this share of the contrasts that `rules` gives them is played.
MIN_CONTRAST_SHARE = 0.7
MARK_QUARTERS = 48.0  # the time constant with which a mark loses its force, since the next may just be missing
VELOCITY_RANGE = (14, 120)
# Shares of a pianist's rubato: a singer or a duo uses less, a larger group less still, and drums or swing very little.
DUO_RUBATO, ENSEMBLE_RUBATO, GROOVE_RUBATO = 0.7, 0.55, 0.2
PLAYER_ARRAYS = ("player_pace", "player_level")  # offsets to log period and to velocity; both 0 until adapted
VERSION_ARRAY = "features"  # the version of the features that the networks read; without it, 1
NON_KEYBOARD_SHARE = 0.6  # how far other instruments follow the predicted velocity, not the written one


@dataclass(frozen=True, eq=False)
class Concert:
    """The concert style. Call it with a score and its interpretation, like any `Style`.

    Its arrays are `VERSION_ARRAY`, `PLAYER_ARRAYS`, and "K.LAYER.weight" and "K.LAYER.bias" for each network K.
    The shipped style also has the arrays of the boosted trees.
    """

    arrays: Mapping[str, Floats]

    @property
    def feature_version(self) -> int:
        return int(self.arrays.get(VERSION_ARRAY, 1))

    def members(self) -> Iterator[tuple[str, dict[str, Floats]]]:
        """Yield each network's prefix in `arrays`, and its weights by layer name."""
        for prefix in sorted({name.partition(".")[0] + "." for name in self.arrays if "." in name}):
            own = {name.removeprefix(prefix): value for name, value in self.arrays.items() if name.startswith(prefix)}
            yield prefix, {name: value.astype(np.float32) for name, value in own.items()}

    def predict(self, inputs: Inputs, with_trees: bool = True) -> tuple[Floats, Floats]:
        """Return the outputs for notes and for onsets: the mean of the networks, blended with the trees if any."""
        with_trees &= forest.ARRAYS[0] in self.arrays

        def by_network(weights: dict[str, Floats]) -> tuple[Floats, Floats]:
            return network.forward(network.NumpyOps(weights), inputs)[:2]

        with ThreadPoolExecutor(THREADS if len(inputs.notes) < MAX_THREADED_NOTES else 1) as pool:
            trees = pool.submit(forest.predict, self.arrays, inputs) if with_trees else None
            outputs = list(pool.map(by_network, [weights for _, weights in self.members()]))
        notes, onsets = (np.mean(each, axis=0, dtype=float) for each in zip(*outputs, strict=True))
        if trees:
            notes[:, network.ARTICULATION] += FOREST_SHARE * (trees.result() - notes[:, network.ARTICULATION])
        return notes, onsets

    def __call__(self, score: Score, interpretation: Interpretation) -> Expression:
        texture, steps, period_s = (
            texture_of(score),
            onset_steps(score),
            paced_period_s(score, interpretation, CONCERT_MODEL),
        )
        keyboard = score.played_by(Family.KEYBOARD)  # only these take their articulation from the models
        notes, onsets = self.predict(
            inputs_of(score, interpretation, texture, period_s, self.feature_version), bool(keyboard.any())
        )
        log_stretch = _rubato(score, onsets[:, network.TEMPO], period_s * steps)
        period_s = period_s * np.exp(log_stretch + self.arrays["player_pace"])
        down, lift = (
            1 / (1 + np.exp(-onsets[:, column].clip(-20, 20))) for column in (network.PEDAL_DOWN, network.PEDAL_LIFT)
        )
        pedals = pedal_marks(score, down, lift, period_s * steps)
        length_s = np.maximum(score.notes.length * period_s[score.onset_of_note], 0.05)
        keyboard_articulation = np.exp(notes[:, network.ARTICULATION].clip(-3, 1))
        keyboard_articulation = enforce_marks.enforce_articulation(
            score, texture, keyboard_articulation, length_s, pedalled_notes(score, pedals)
        )
        velocity = _velocity(score, VELOCITY_CENTRE + VELOCITY_UNIT * notes[:, network.VELOCITY])
        velocity += self.arrays["player_level"]
        if not keyboard.all():
            written = musical_level(score) + written_accents(score) / 2 + 6 * interpretation.lead
            velocity = np.where(keyboard, velocity, written + NON_KEYBOARD_SHARE * (velocity - written))
        return Expression(
            period_s=period_s,
            velocity=np.clip(enforce_marks.enforce_dynamics(score, texture, velocity), *VELOCITY_RANGE),
            articulation=keyboard_articulation
            if keyboard.all()
            else np.where(
                keyboard, keyboard_articulation, articulation_by_rule(score, interpretation, texture, length_s)
            ),
            shift_s=_chord_spread_s(score, notes[:, network.SHIFT] * SHIFT_UNIT_S * keyboard),
            pedals=pedals,
        )


def _velocity(score: Score, predicted: Floats) -> Floats:
    """Widen the predicted velocities, and pull their level and contrasts towards the written dynamics."""

    def around(values: Floats, quarters: float = PAGE_QUARTERS) -> Floats:
        return local_mean(values, score.notes.quarter, quarters)

    gain = np.interp(np.sqrt(around((predicted - around(predicted)) ** 2)), *VELOCITY_GAINS)
    usual = around(predicted, LEVEL_QUARTERS)
    level = usual + WRITTEN_LEVEL_PULL * (around(musical_level(score), LEVEL_QUARTERS) - usual)
    played, contrast = gain * (predicted - usual), _written_contrast(score)
    share = around((played - around(played)) * contrast) / (around(contrast**2) + 1e-3)
    return level + played + np.clip(MIN_CONTRAST_SHARE - share, 0, MIN_CONTRAST_SHARE) * contrast


def _written_contrast(score: Score) -> Floats:
    """Return how much louder each note is marked than its page.

    A mark counts for less as it recedes, and the mf that is assumed before the first mark does not count at all.
    """
    quarter, marks = score.notes.quarter, np.array([-np.inf, *(mark.quarter for mark in score.dynamics)])
    fresh = np.exp((marks[np.searchsorted(marks, quarter, side="right") - 1] - quarter) / MARK_QUARTERS)
    level = WRITTEN_SCALE * written_levels(score, shared=True).marked
    return fresh * (level - local_mean(level, quarter, PAGE_QUARTERS, fresh))


def _rubato(score: Score, predicted: Floats, spans_s: Floats) -> Floats:
    """Turn the network's tempo output into the log of a factor on each onset's period."""
    log_stretch = _even_at_appoggiaturas(score, predicted * TEMPO_UNIT * TEMPO_GAIN, spans_s)
    broad = local_mean(log_stretch, np.cumsum(spans_s) - spans_s / 2, BROAD_S, spans_s)
    log_stretch = broad + FINE_LIMIT * np.tanh((log_stretch - broad) / FINE_LIMIT)
    slowest = np.maximum(SLOWEST + np.log(glide_ratio(score, score.onsets)), 0.2)
    log_stretch = np.clip(log_stretch, FASTEST, slowest)
    if score.swings or score.played_by(Family.DRUMS).mean() > 0.1:
        log_stretch *= GROOVE_RUBATO
    elif (players := len(np.unique(score.notes.part))) > 1 or not score.played_by(Family.KEYBOARD).all():
        log_stretch *= DUO_RUBATO if players <= 2 else ENSEMBLE_RUBATO
    return enforce_marks.enforce_tempo(score, log_stretch)


def _even_at_appoggiaturas(score: Score, log_stretch: Floats, spans_s: Floats) -> Floats:
    """Average the tempo on both sides of each appoggiatura's beat.

    In the training takes, the delayed main note looks like a late beat, so the network predicts one. `realise`
    delays the main note too, and without this step it would be delayed twice.
    """
    notes, onset = score.notes, score.onset_of_note
    unslashed = (notes.grace > 0) & ~notes.has(Mark.SLASH | Mark.AFTER_GRACE)
    for index in np.setdiff1d(onset[unslashed], np.append(onset[notes.grace > 1], 0)):
        pair = slice(index - 1, index + 1)
        log_stretch[pair] = np.average(log_stretch[pair], weights=spans_s[pair])
    return log_stretch


def _chord_spread_s(score: Score, shift_s: Floats) -> Floats:
    """Limit the shifts, and keep them only within chords, since a shifted single note just sounds out of time."""
    onset = score.onset_of_note
    return np.where(np.bincount(onset)[onset] > 1, np.clip(shift_s, -0.03, 0.03), 0.0)


@cache
def shipped() -> Concert:
    """Return the concert style that comes with Espressivo."""
    with np.load(SHIPPED) as arrays:
        return Concert(dict(arrays))
