"""Choosing a style, and how much of it is heard."""

from collections.abc import Callable
from pathlib import Path

from bridge.errors import EspressivoError
from bridge.interpret.model import Interpretation
from bridge.perform.expression import Amount, Expression
from bridge.perform.literal import literal
from bridge.perform.model import Performance
from bridge.perform.realise import realise
from bridge.perform.rules import rules
from bridge.score.model import Score

Style = Callable[[Score, Interpretation], Expression]
DEFAULT_STYLE = "rules"
STYLE_NAMES = ("rules", "literal")
FULL = Amount()


def find_style(name: str | None) -> Style:
    """A shipped style by its name, or a trained one by its path."""
    name = name or DEFAULT_STYLE
    if name == "literal":
        return lambda score, _: literal(score)
    if name == "rules":
        return rules
    raise EspressivoError(
        f"there is no such style file, and the shipped styles are {', '.join(STYLE_NAMES)}", Path(name)
    )


def express(
    score: Score, interpretation: Interpretation, style: str | None = None, amount: Amount = FULL
) -> Expression:
    chosen = find_style(style)
    if not len(score.notes):
        return literal(score)
    expression = chosen(score, interpretation)
    return expression if amount == FULL else _scaled(literal(score), expression, amount)


def perform(
    score: Score, interpretation: Interpretation, style: str | None = None, amount: Amount = FULL
) -> Performance:
    return realise(score, express(score, interpretation, style, amount))


def _scaled(plain: Expression, styled: Expression, amount: Amount) -> Expression:
    return Expression(
        period_s=plain.period_s * (styled.period_s / plain.period_s) ** amount.tempo,
        velocity=plain.velocity + amount.dynamics * (styled.velocity - plain.velocity),
        articulation=plain.articulation * (styled.articulation / plain.articulation) ** amount.articulation,
        shift_s=amount.tempo * styled.shift_s,
        pedals=styled.pedals if amount.articulation else plain.pedals,
    )
