"""What every learner learns from: a score, and how one take played each of its notes."""

from dataclasses import dataclass

from bridge.columns import Floats, Ints
from bridge.interpret.model import Interpretation
from bridge.score.model import Score


@dataclass(frozen=True, eq=False)
class Example:
    """The three note arrays have a row for each of the score's notes, NaN where it was not played."""

    score: Score
    interpretation: Interpretation
    onset_s: Floats
    offset_s: Floats  # when the key rose, pedal aside
    velocity: Floats
    pedal_time_s: Floats  # each move of the sustain pedal
    pedal_value: Ints
