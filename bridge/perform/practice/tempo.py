"""Play a piece at the tempo that the user asks for, with its rubato and later tempi in proportion."""

import re
from dataclasses import dataclass, replace

import numpy as np

from bridge.perform.expression import Expression
from bridge.perform.notation.written_tempo import onset_steps, written_period_s
from bridge.score.model import Score

SLOWEST, FASTEST = 10, 400  # for a tempo in quarters a minute, and for one in percent
_TEMPO = re.compile(r"\s*(\d+(?:[.,]\d*)?)\s*(%?)\s*")


@dataclass(frozen=True)
class ChosenTempo:
    value: float
    is_percent: bool  # of the usual tempo; otherwise `value` is in quarters a minute
    quarter: float = 0.0  # the position whose tempo mark `value` replaces


def parse_tempo(text: str) -> ChosenTempo:
    """Parse "84" or "80%". Raise ValueError for anything else."""
    found = _TEMPO.fullmatch(text)
    if not (found and SLOWEST <= (value := float(found[1].replace(",", "."))) <= FASTEST):
        raise ValueError(
            f"must be quarters a minute, such as 84, or a share, such as 80%, from {SLOWEST} to {FASTEST}, not {text!r}"
        )
    return ChosenTempo(value, bool(found[2]))


def at_tempo(score: Score, expression: Expression, chosen: ChosenTempo) -> tuple[Score, Expression]:
    """Return a score and a style's expression of it, both faster or slower by one factor.

    This comes after the style, which so phrases as it does at the usual tempo. It comes before the notes are timed,
    so that ornaments and grace notes keep a playable speed.
    """
    tempos = list(score.tempos)
    if chosen.is_percent:
        factor = chosen.value / 100
    else:
        marks = _marks_like_opening(score, chosen.quarter)
        factor = chosen.value / (tempos[marks[0]].quarters_per_minute * _played_share(score, expression, marks))
        for index in marks:
            tempos[index] = replace(tempos[index], exact=True)
    scaled = tuple(replace(tempo, quarters_per_minute=factor * tempo.quarters_per_minute) for tempo in tempos)
    score = replace(score, tempos=scaled, tempo_factor=score.tempo_factor * factor)
    return score, replace(expression, period_s=expression.period_s / factor)


def _marks_like_opening(score: Score, quarter: float) -> list[int]:
    """Return the indices of the tempo mark in force at `quarter`, and of each later one that restores it."""
    first = max(index for index, tempo in enumerate(score.tempos) if tempo.quarter <= quarter + 1e-6)
    end = next((movement.end for movement in score.movements if movement.end > quarter + 1e-6), np.inf)
    return [
        index
        for index, tempo in enumerate(score.tempos)
        if index >= first and tempo.quarter < end
        if tempo.quarters_per_minute == score.tempos[first].quarters_per_minute
    ]


def _played_share(score: Score, expression: Expression, marks: list[int]) -> float:
    """Return the median of the played tempo divided by the written one, under these tempo marks."""
    governing = np.searchsorted([tempo.quarter for tempo in score.tempos], score.onsets, side="right") - 1
    own = np.isin(governing, marks)
    if not own.any():
        return 1.0
    shares, steps = (written_period_s(score) / expression.period_s)[own], onset_steps(score)[own]
    order = np.argsort(shares)
    return float(shares[order[np.cumsum(steps[order]).searchsorted(steps.sum() / 2)]])
