"""Shape the held notes of sustained instruments: Raphael's f(t) and a(t), riding on a style's velocities."""

from dataclasses import replace

import numpy as np

from bridge.columns import Bools, Floats, Ints
from bridge.interpret.model import Interpretation, Label
from bridge.perform import strands
from bridge.perform.intensity import STRESSES, Knots, line_knots
from bridge.perform.manners import is_theremin, manner_of
from bridge.perform.model import UNWRITTEN, Curve, Performance
from bridge.perform.pitch_line import PitchLine, pitch_line
from bridge.perform.swells import Swells
from bridge.score.model import Family, OrnamentKind

VIBRATO_STEP_S, PLAIN_STEP_S = 0.016, 0.06  # between a curve's points: ten or more to a cycle of vibrato
DIP_S = 0.05  # the half-width of psi, the dip that hides an onset; velocities blend over the same time
KNEE = 0.85  # above this, swells are eased under the top of the scale instead of being cut off
SOFTEST = 1 / 127


def shape(performance: Performance, interpretation: Interpretation, amount: float, theremin: bool) -> Performance:
    """Add the curves. With an amount of 0, only what is written shapes notes: hairpins, slides and microtones."""
    if theremin and len(performance.notes):
        performance = strands.with_theremin(performance, interpretation)
    score, notes = performance.score, performance.notes
    leading = np.zeros(len(score.notes), bool)
    for line in interpretation.lines:
        leading[line] = True
    leading = strands.with_graces(score, leading)
    offset_s, curves = notes.offset_s.copy(), []
    for index, instrument in enumerate(performance.instruments):
        rows = np.flatnonzero((notes.instrument == index) & (notes.note != UNWRITTEN))
        if instrument.family is Family.SUSTAINED and len(rows):
            on_line = leading[notes.note[rows]] | (index >= len(score.instruments))
            for curve, ends_s in _Shaper(performance, interpretation, amount, rows).curves(rows[on_line]):
                offset_s[curve.rows] = ends_s
                curves.append(curve)
    return replace(performance, notes=replace(notes, offset_s=offset_s), curves=tuple(curves))


class _Shaper:
    """For the played rows of one instrument."""

    def __init__(self, performance: Performance, interpretation: Interpretation, amount: float, rows: Ints) -> None:
        self.score, self.notes, self.tempo = performance.score, performance.notes, performance.tempo
        self.interpretation, self.amount, self.rows = interpretation, amount, rows
        instrument = performance.instruments[self.notes.instrument[rows[0]]]
        self.manner, self.theremin = manner_of(instrument), is_theremin(instrument)
        self.swells = Swells(self.score, self.notes.note[rows], shared=amount > 0)
        self.slide = np.zeros(len(self.score.notes))
        strokes = np.bincount(self.notes.note[rows], minlength=len(self.score.notes))
        for row, ornament in self.score.ornaments.items():
            if ornament.kind is OrnamentKind.SLIDE and strokes[row] == 1:
                self.slide[row] = ornament.above

    def curves(self, line: Ints) -> list[tuple[Curve, Floats]]:
        """Each curve, with the offsets of its notes. Other voices get one only where the notation needs it."""
        line = strands.leading_strand(self.score, self.notes, line)
        others = np.setdiff1d(self.rows, line)
        knots = self._knots(line) if len(line) and self.amount else None
        chosen = strands.other_strands(self.notes, others[self._marked(others)])
        microtonal = self.notes.cents[line].any()
        if len(line) and (self.amount or self.theremin or microtonal or self._marked(line).any()):
            chosen.insert(0, line)
        return [self._curve(rows, knots, leads=rows is line) for rows in chosen]

    def _marked(self, rows: Ints) -> Bools:
        written = self.notes.note[rows]
        return self.swells.moves(written) | (self.slide[written] != 0)

    def _knots(self, line: Ints) -> Knots | None:
        """Over the written notes, so that a trill is shaped as the one note that it is."""
        labelled = line[self.score.notes.length[self.notes.note[line]] > 0]
        if not len(labelled):
            return None
        firsts = np.flatnonzero(np.diff(self.notes.note[labelled], prepend=UNWRITTEN))
        onset_s, offset_s = (
            self.notes.onset_s[labelled[firsts]],
            np.maximum.reduceat(self.notes.offset_s[labelled], firsts),
        )
        return line_knots(self.score, self.interpretation, self.notes.note[labelled[firsts]], onset_s, offset_s)

    def _curve(self, rows: Ints, knots: Knots | None, leads: bool) -> tuple[Curve, Floats]:
        notes, written = self.notes, self.notes.note[rows]
        slide = self.slide[written]
        joined = strands.legato(self.score, notes, rows, self.interpretation.breath, self.manner.always_legato)
        joined &= leads and self.amount > 0
        onset_s, offset_s = notes.onset_s[rows], strands.ends_s(notes, rows, joined)
        in_passing = ~np.isin(self.interpretation.label[written], [*STRESSES, Label.PASSING])
        in_passing |= self.score.notes.length[written] == 0
        in_passing[:-1] |= written[:-1] == written[1:]
        pitch = notes.pitch[rows] + notes.cents[rows] / 100
        line = pitch_line(pitch, offset_s - onset_s, joined, in_passing, slide, self.manner, self.amount)
        note, age_s = _points(line)
        time_s = onset_s[note] + age_s

        intensity = _blended(notes.velocity[rows] / 127, self._swell(rows, note, time_s), line, joined, note, age_s)
        if knots:
            gain = np.exp(self.amount * self.manner.swell * knots.at(time_s))
            intensity = _eased(intensity, gain)
        intensity *= 1 - min(self.amount, 1) * self.manner.dip * np.maximum(*_nearness(line, joined, note, age_s))
        return Curve(rows, time_s, line.at(note, age_s), np.clip(intensity, SOFTEST, 1)), offset_s

    def _swell(self, rows: Ints, note: Ints, time_s: Floats) -> Floats:
        return self.swells.ratio(self.notes.note[rows][note], self.tempo.quarters_at(time_s))


def _points(line: PitchLine) -> tuple[Ints, Floats]:
    """Where a curve is sampled: the note, and the time within it. Evenly, and at every corner."""
    count = np.ceil(line.length_s / np.where(line.vibrato > 0, VIBRATO_STEP_S, PLAIN_STEP_S)).astype(int) + 1
    each = np.arange(len(count))
    note = np.repeat(each, count)
    age_s = (np.arange(len(note)) - note.searchsorted(note)) * (line.length_s / (count - 1))[note]
    dip_s = _dip_s(line)
    corners = (line.bend_from_s, line.glide_from_s, dip_s, line.length_s - dip_s)
    note, age_s = np.concatenate([note, np.tile(each, len(corners))]), np.concatenate([age_s, *corners])
    order = np.lexsort((age_s, note))
    note, age_s = note[order], age_s[order]
    distinct = np.append(True, (np.diff(note) > 0) | (np.diff(age_s) > 1e-5))
    return note[distinct], age_s[distinct]


def _dip_s(line: PitchLine) -> Floats:
    return np.minimum(DIP_S, line.length_s / 3)


def _nearness(line: PitchLine, joined: Bools, note: Ints, age_s: Floats) -> tuple[Floats, Floats]:
    """From 0 to 1: how near each point is to a join with the note before, and with the note after."""
    dip_s = _dip_s(line)[note]
    before, after = (
        np.cos(np.pi / 2 * np.minimum(away_s / dip_s, 1)) ** 2 for away_s in (age_s, line.length_s[note] - age_s)
    )
    return before * np.roll(joined, 1)[note], after * joined[note]


def _blended(velocity: Floats, swell: Floats, line: PitchLine, joined: Bools, note: Ints, age_s: Floats) -> Floats:
    """Each note's own level, which at the end of a joined note gives way to the next one's."""
    level = velocity[note] * swell
    next_level = np.roll(level[note.searchsorted(np.arange(len(velocity)))], -1)[note]
    return level + (next_level - level) * _nearness(line, joined, note, age_s)[1]


def _eased(level: Floats, gain: Floats) -> Floats:
    """`level * gain`, but what the gain adds above the knee only approaches 1."""
    knee = np.clip(level, KNEE, 1 - 1e-6)
    raised = level * gain
    return np.where(raised > knee, knee + (1 - knee) * np.tanh((raised - knee) / (1 - knee)), raised)
