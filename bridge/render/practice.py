"""Apply the practice options to a whole performance: which parts and bars are heard, the count-in and the click."""

from dataclasses import replace

from bridge.common.errors import EspressivoError
from bridge.perform.model import Performance
from bridge.perform.practice.click import with_click, with_count_in
from bridge.perform.practice.excerpt import excerpt
from bridge.perform.practice.mute import with_parts
from bridge.perform.practice.tempo import ChosenTempo, parse_tempo
from bridge.render.settings.options import Options
from bridge.score.find_bars import find_bars, find_movement
from bridge.score.model import Score


def chosen_tempo(score: Score, options: Options) -> ChosenTempo | None:
    """Return the `tempo` option. A number is the opening tempo of the chosen movement, or else of the piece."""
    if options.tempo is None:
        return None
    return replace(parse_tempo(options.tempo), quarter=score.bars[find_movement(score, options.movement).start].quarter)


def chosen_bars(score: Score, options: Options, from_bar: str | None = None) -> range:
    """Return the indices of the played bars that the options select, from the printed bar `from_bar` if given."""
    bars = find_bars(score, options.bars, find_movement(score, options.movement))
    if from_bar is not None:
        bars = range(find_bars(score, from_bar, bars).start, bars.stop)
    if not sum(score.bars[index].length for index in bars) and len(bars) < len(score.bars):
        raise EspressivoError("the chosen bars take no time", score.path, f"bar {score.bars[bars.start].number}")
    return bars


def as_practised(
    whole: Performance, options: Options, bars: range | None = None, spared: tuple[str, ...] = ()
) -> Performance:
    """Return what is heard of a whole performance.

    `bars` takes the place of those that the options select. The `spared` parts are never muted.
    """
    bars = chosen_bars(whole.score, options) if bars is None else bars
    performance = with_parts(whole, options.mute, options.only, spared)
    if len(bars) < len(whole.score.bars):
        performance = excerpt(performance, bars)
    if options.count_in:
        performance = with_count_in(performance)
    return with_click(performance) if options.click else performance


def why_silent(performance: Performance) -> str:
    """Explain a performance that has no notes."""
    return f"the {'chosen parts and bars have' if len(performance.whole.notes) else 'score has'} no notes to play"
