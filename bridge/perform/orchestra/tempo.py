"""Add a conductor's rubato from bar to bar, and a string player's from beat to beat, to a style's tempo."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bridge.common.columns import Floats
from bridge.common.small_network import read_network
from bridge.interpret.melody_part.model import is_ensemble
from bridge.interpret.model import Interpretation
from bridge.interpret.phrases.bar_grid import shifted
from bridge.perform.notation.written_tempo import onset_steps, written_period_s
from bridge.perform.orchestra.tempo_features import TempoUnits, tempo_features, tempo_units
from bridge.perform.styles.enforce_marks import enforce_tempo
from bridge.perform.texture import local_mean
from bridge.score.model import Score


@dataclass(frozen=True)
class TempoModel:
    """A network that predicts how much longer than its neighbours each bar or beat is played."""

    path: Path
    by_beat: bool
    gain: float  # the log of the period for each unit of its output, which is in standard deviations of a recording
    limit: float  # the log of the most that it stretches or shortens a bar or beat
    style_share: float  # the factor on the style's own rubato
    carried: float = 0.0  # the share of each bar's or beat's whole rubato that lasts into the next


# The gains and shares were chosen by cross-validation over the training pieces. A pianist's rubato is too free for an
# orchestra. A violinist alone is freer than the styles are with an instrument that they do not know, and returns to
# the tempo more gradually than a pianist.
CONDUCTOR = TempoModel(Path(__file__).with_name("conductor.json"), by_beat=False, gain=0.1, limit=0.25, style_share=0.4)
STRING_PLAYER = TempoModel(
    Path(__file__).with_name("string_player.json"), by_beat=True, gain=0.13, limit=0.3, style_share=1.7, carried=0.3
)
MOST_CHAMBER_PARTS = 9  # up to a nonet, a group has no conductor
CHAMBER_SHARE = 0.5  # no recordings of chamber music were learned from, so it gets this share of each model
LEVEL_UNITS = 32  # the rubato averages to 0 over this many bars or beats, so that the pace stays the style's
SCALED_LIMIT = 0.25  # slowing beyond this is a ritardando at a main cadence, and is left to the style
POINTS_PER_UNIT = 4  # the tempo moves between units in steps this fine


def tempo_shares(score: Score) -> dict[TempoModel, float]:
    """Return the share of each model that suits the score's instruments."""
    playing = [score.instruments[index] for index in np.unique(score.notes.instrument)]
    parts, bowed = len({each.part for each in playing}), [each.sound.startswith("strings") for each in playing]
    if parts == 1:
        return {STRING_PLAYER: 1.0} if all(bowed) else {}
    if is_ensemble(score) and (parts > MOST_CHAMBER_PARTS or any(each.section for each in playing)):
        return {CONDUCTOR: 1.0}
    return {
        model: CHAMBER_SHARE for model, suits in ((CONDUCTOR, is_ensemble(score)), (STRING_PLAYER, any(bowed))) if suits
    }


def with_learned_rubato(score: Score, interpretation: Interpretation, period_s: Floats) -> Floats:
    """Return a style's seconds per quarter at each onset, with the rubato of the score's kind of players added."""
    if not (shares := tempo_shares(score)):
        return period_s
    written_s = written_period_s(score)
    log_stretch = np.log(period_s / written_s)
    style_share = np.prod([model.style_share for model, share in shares.items() if share == 1])
    sections = np.split(log_stretch, np.searchsorted(score.onsets, [each.quarter for each in score.tempos]))
    # A section's median is the style's pace, which stays.
    own = np.concatenate([np.minimum(each - np.median(each), SCALED_LIMIT) for each in sections if len(each)])
    log_stretch += (style_share - 1) * own
    for model, share in shares.items():
        log_stretch += share * _rubato(score, interpretation, model, style_share * own)
    return written_s * np.exp(enforce_tempo(score, log_stretch))


def _rubato(score: Score, interpretation: Interpretation, model: TempoModel, style_rubato: Floats) -> Floats:
    """Return the log of a factor on each onset's period, to be added to `style_rubato`."""
    units = tempo_units(score, model.by_beat)
    values = model.gain * read_network(model.path)(tempo_features(score, interpretation, units))
    values += model.carried * shifted(values + units.mean(score.onsets, style_rubato), -1, 0.0)
    values -= local_mean(values, np.arange(len(units), dtype=float), LEVEL_UNITS)
    return _at_onsets(score, units, model.limit * np.tanh(values / model.limit))


def _at_onsets(score: Score, units: TempoUnits, values: Floats) -> Floats:
    """Draw a continuous line with about these means over the units. Return its mean from each onset to the next."""
    corners = values + (2 * values - shifted(values, -1) - shifted(values, 1)) / 6
    places = np.arange(len(units) * POINTS_PER_UNIT + 1) / POINTS_PER_UNIT
    quarters = np.interp(places, np.arange(len(units) + 1), np.append(0, units.lines[1:]))
    line = np.interp((places[1:] + places[:-1]) / 2, np.arange(len(units)) + 0.5, corners)
    area, steps = np.append(0, np.cumsum(line * np.diff(quarters))), onset_steps(score)
    return (np.interp(score.onsets + steps, quarters, area) - np.interp(score.onsets, quarters, area)) / steps
