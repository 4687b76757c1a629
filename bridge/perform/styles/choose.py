"""Find a style by name or path, and apply it to a score at the requested strength."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bridge.common.errors import EspressivoError
from bridge.interpret.model import Interpretation
from bridge.perform.band.groove import with_groove
from bridge.perform.band.swing import with_swing_for_tempo
from bridge.perform.concert.style import shipped
from bridge.perform.curves.swells import swell_scale
from bridge.perform.expression import Amount, Expression
from bridge.perform.model import Performance
from bridge.perform.notation.written_dynamics import SOFTEST
from bridge.perform.orchestra.style import for_players
from bridge.perform.practice.tempo import ChosenTempo, at_tempo
from bridge.perform.realise import realise
from bridge.perform.styles.by_movement import express_by_movement
from bridge.perform.styles.literal import literal
from bridge.perform.styles.own_velocities import enforce_stated_velocities
from bridge.perform.styles.rules import rules
from bridge.perform.styles.style_file import Style, load_style, svm_hmm_style
from bridge.score.model import Score


@dataclass(frozen=True)
class ChosenStyle:
    """A style, and what the steps after it may add to its playing."""

    play: Style
    interprets: bool = True  # if not, nothing is added: no balance, groove, swing by tempo or shaped swells
    own_tempo: bool = False  # if so, it keeps the tempo of the player it learned from, even for an orchestra


_SHIPPED: dict[str, Callable[[], ChosenStyle]] = {
    "concert": lambda: ChosenStyle(shipped()),
    "rules": lambda: ChosenStyle(rules),
    "svm-hmm": lambda: ChosenStyle(svm_hmm_style(), own_tempo=True),
    "literal": lambda: ChosenStyle(lambda score, _: literal(score), interprets=False),
}
DEFAULT_STYLE = "concert"
STYLE_NAMES = tuple(_SHIPPED)
FULL_AMOUNT = Amount()


def find_style(name: str | None) -> ChosenStyle:
    """Return a shipped style by its name, or a trained style by its path. None gives the default style."""
    name = name or DEFAULT_STYLE
    if name in _SHIPPED:
        return _SHIPPED[name]()
    if Path(name).is_file():
        return ChosenStyle(load_style(Path(name)), own_tempo=True)
    raise EspressivoError(
        f"there is no such style file, and the shipped styles are {', '.join(STYLE_NAMES)}", Path(name)
    )


def express(
    score: Score,
    interpretation: Interpretation,
    style: str | None = None,
    amount: Amount = FULL_AMOUNT,
    steady: bool = False,
) -> Expression:
    """Apply a style to a score, and scale the result by `amount`. `steady` keeps the pulse as a drum kit does."""
    return _expression(score, interpretation, find_style(style), amount, steady)


def perform(
    score: Score,
    interpretation: Interpretation,
    style: str | None = None,
    amount: Amount = FULL_AMOUNT,
    steady: bool = False,
    tempo: ChosenTempo | None = None,
) -> Performance:
    """Apply a style to a score, and return the timed performance. `tempo` is the user's own, if any."""
    chosen = find_style(style)
    scale = swell_scale(amount.dynamics * chosen.interprets)
    score = with_swing_for_tempo(score, amount.tempo * chosen.interprets)
    expression = _expression(score, interpretation, chosen, amount, steady)
    if tempo:
        score, expression = at_tempo(score, expression, tempo)
    return realise(score, expression, scale)


def _expression(
    score: Score, interpretation: Interpretation, style: ChosenStyle, amount: Amount, steady: bool
) -> Expression:
    if not len(score.notes) or not style.interprets:
        return literal(score)

    def played(movement: Score, own: Interpretation) -> Expression:
        return for_players(movement, own, style.play(movement, own), style.own_tempo)

    expression = express_by_movement(score, interpretation, played)
    expression = with_groove(score, expression, steady)
    expression = replace(expression, velocity=enforce_stated_velocities(score, expression.velocity))
    return expression if amount == FULL_AMOUNT else _scaled(literal(score), expression, amount)


def _scaled(plain: Expression, styled: Expression, amount: Amount) -> Expression:
    """Interpolate between the literal and the styled expression, or extrapolate for amounts above 1."""
    # Above 1, dynamics are widened around their mean, so that the whole piece does not also become softer.
    louder, longer = styled.velocity - plain.velocity, np.log(styled.articulation / plain.articulation)
    level = max(amount.dynamics - 1, 0) * (styled.velocity - styled.velocity.mean())
    return Expression(
        period_s=plain.period_s * (styled.period_s / plain.period_s) ** amount.tempo,
        velocity=np.maximum(
            plain.velocity + min(amount.dynamics, 1) * louder + level, np.minimum(plain.velocity, SOFTEST)
        ),
        articulation=plain.articulation * np.exp(amount.articulation * longer),
        shift_s=amount.tempo * styled.shift_s,
        pedals=styled.pedals if amount.articulation else plain.pedals,
    )
