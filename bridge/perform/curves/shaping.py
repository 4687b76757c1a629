"""Add pitch and intensity curves (Raphael's f(t) and a(t)) to sustained instruments, on top of their velocities."""

from dataclasses import replace

import numpy as np

from bridge.common.columns import Bools, Floats, Ints
from bridge.interpret.model import Interpretation, Label
from bridge.perform.curves import monophonic_lines
from bridge.perform.curves.inflections import STEP_S, Inflections, plucked_curves
from bridge.perform.curves.instrument_profiles import is_theremin, profile_of
from bridge.perform.curves.intensity import STRESSES, Knots, line_knots
from bridge.perform.curves.pitch_line import PitchLine, pitch_line
from bridge.perform.curves.swells import Swells, swell_scale, swelled, widening
from bridge.perform.model import UNWRITTEN, Curve, Performance
from bridge.perform.notation.written_dynamics import niente_fade
from bridge.score.model import Family, Mark, OrnamentKind

VIBRATO_STEP_S, PLAIN_STEP_S = 0.016, 0.06  # time between points: ten or more per cycle of vibrato
DIP_S = 0.05  # the half-width of psi, the dip that hides an onset; velocities blend over the same time
KNEE = 0.85  # above this level, swells are compressed so that they do not clip at 1
HAIRPIN_PROSODY_SHARE = 0.3  # the share of prosody kept under a hairpin: too little to reverse the hairpin
# A swell of over 4 velocity steps is scaled to reach the next note, but only within this range, so it stays audible.
MIN_FITTED_SWELL, SWELL_FIT_RANGE = 4.0, (0.45, 1.25)
SOFTEST = 1 / 127


def shape(performance: Performance, interpretation: Interpretation, amount: float, theremin: bool) -> Performance:
    """Return the performance with curves for its sustained instruments, and for plucked notes that bend.

    With an `amount` of 0, only what is written shapes the notes. With `theremin`, the melody is first
    moved to an added theremin.
    """
    if theremin and len(performance.notes):
        performance = monophonic_lines.with_theremin(performance, interpretation)
    score, notes = performance.score, performance.notes
    leading = np.zeros(len(score.notes), bool)
    for line in interpretation.lines:
        leading[line] = True
    leading = monophonic_lines.with_graces(score, leading)
    offset_s, curves = notes.offset_s.copy(), []
    inflections = Inflections(performance)
    sustained = any(instrument.family is Family.SUSTAINED for instrument in performance.instruments)
    swells = Swells(score, performance.tempo, shared=amount > 0) if sustained else None
    for index, instrument in enumerate(performance.instruments):
        rows = np.flatnonzero((notes.instrument == index) & (notes.note != UNWRITTEN))
        if instrument.family is Family.PLUCKED:
            curves += plucked_curves(performance, inflections, rows)
        elif instrument.family is Family.SUSTAINED and swells and len(rows):
            on_line = leading[notes.note[rows]] | (index >= len(score.instruments))
            shaper = _Shaper(performance, interpretation, amount, rows, swells, inflections)
            for curve, ends_s in shaper.curves(rows[on_line]):
                offset_s[curve.rows] = ends_s
                curves.append(curve)
    return replace(performance, notes=replace(notes, offset_s=offset_s), curves=tuple(curves))


class _Shaper:
    """Builds the curves for the played rows of one instrument."""

    def __init__(
        self,
        performance: Performance,
        interpretation: Interpretation,
        amount: float,
        rows: Ints,
        swells: Swells,
        inflections: Inflections,
    ) -> None:
        self.score, self.notes = performance.score, performance.notes
        self.interpretation, self.amount, self.rows = interpretation, amount, rows
        instrument = performance.instruments[self.notes.instrument[rows[0]]]
        self.profile, self.theremin = profile_of(instrument), is_theremin(instrument)
        self.swells, self.inflections = swells, inflections
        self.slide = np.zeros(len(self.score.notes))
        strokes = np.bincount(self.notes.note[rows], minlength=len(self.score.notes))
        for row, ornament in self.score.ornaments.items():
            if ornament.kind is OrnamentKind.SLIDE and strokes[row] == 1:
                self.slide[row] = ornament.above

    def curves(self, line: Ints) -> list[tuple[Curve, Floats]]:
        """Return each curve with the new offsets of its notes. Notes outside `line` get one only if the score asks."""
        line = monophonic_lines.leading_line(self.score, self.notes, line)
        others = np.setdiff1d(self.rows, line)
        knots = self._knots(line) if len(line) and self.amount else None
        chosen = monophonic_lines.split_into_lines(self.notes, others[self._has_written_shape(others)])
        microtonal = self.notes.cents[line].any()
        if len(line) and (self.amount or self.theremin or microtonal or self._has_written_shape(line).any()):
            chosen.insert(0, line)
        return [self._curve(rows, knots, leads=rows is line) for rows in chosen]

    def _has_written_shape(self, rows: Ints) -> Bools:
        """Return which of these played notes are held through a change of written level, or of pitch."""
        written = self.notes.note[rows]
        return self.swells.moves(written) | (self.slide[written] != 0) | self.inflections.written[written]

    def _knots(self, line: Ints) -> Knots | None:
        """Return the line's intensity knots. They follow the written notes, so that a trill is shaped as one note."""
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
        joined = monophonic_lines.legato(
            self.score, notes, rows, self.interpretation.breath, self.profile.always_legato
        )
        joined &= leads and self.amount > 0
        inflected = self.inflections.written[written]
        joined &= ~self.score.notes.has(Mark.FALL | Mark.DOIT)[written]
        onset_s, offset_s = notes.onset_s[rows], monophonic_lines.ends_s(notes, rows, joined)
        unstressed = ~np.isin(self.interpretation.label[written], [*STRESSES, Label.PASSING])
        unstressed |= self.score.notes.length[written] == 0
        unstressed[:-1] |= written[:-1] == written[1:]
        pitch = notes.pitch[rows] + notes.cents[rows] / 100
        line = pitch_line(pitch, offset_s - onset_s, joined, unstressed, slide, self.profile, self.amount)
        line = replace(line, vibrato=np.where(inflected, 0, line.vibrato))
        note, age_s = _sample_points(line, inflected | self.swells.has_attack(written))
        time_s = onset_s[note] + age_s

        velocity, start_s = notes.velocity[rows].astype(float), self.inflections.start_s[written]
        opening = self.swells.level(written, start_s, onset_s)
        moving = self.swells.level(written[note], start_s[note], time_s)
        scale = _fitted_scales(velocity, opening, moving, note, self.amount)
        semitones, gain = self.inflections.at(written[note], time_s)
        level: Floats = gain * swelled(velocity[note], opening[note], moving, scale[note]) / 127
        if knots:
            # A written hairpin takes priority: under one, the prosody is reduced and is constant within each note.
            under_hairpin = self.swells.moves(written)[note]
            prosody = knots.at(np.where(under_hairpin, (onset_s + offset_s)[note] / 2, time_s))
            level = _soft_limited(
                level,
                np.exp(self.amount * self.profile.swell * np.where(under_hairpin, HAIRPIN_PROSODY_SHARE, 1) * prosody),
            )
        if self.amount:
            hairpin = np.where(self.swells.has_attack(written)[note], 1, moving)
            level = _soft_limited(level, widening(level, hairpin, note) ** min(self.amount, 1))
        intensity = _blend_at_joins(level, min(self.amount, 1) * self.profile.dip, line, joined, note, age_s)
        return Curve(rows, time_s, line.at(note, age_s) + semitones, np.clip(intensity, SOFTEST, 1)), offset_s


def _sample_points(line: PitchLine, quick: Bools) -> tuple[Ints, Floats]:
    """Return the note and the time within it of each point of a curve: evenly spaced, plus one at every corner.

    The `quick` notes change fast, and get more points.
    """
    step_s = np.select([quick, line.vibrato > 0], [STEP_S, VIBRATO_STEP_S], PLAIN_STEP_S)
    count = np.ceil(line.length_s / step_s).astype(int) + 1
    each = np.arange(len(count))
    note = np.repeat(each, count)
    age_s = (np.arange(len(note)) - note.searchsorted(note)) * (line.length_s / (count - 1))[note]
    dip_s = _dip_s(line)
    corners = (line.bend_from_s, line.glide_from_s, dip_s, line.length_s - dip_s)
    note, age_s = np.concatenate([note, np.tile(each, len(corners))]), np.concatenate([age_s, *corners])
    order = np.argsort(note + 1j * age_s, kind="stable")  # by note, then age; quicker than lexsort on sorted runs
    note, age_s = note[order], age_s[order]
    distinct = np.append(True, (np.diff(note) > 0) | (np.diff(age_s) > 1e-5))
    return note[distinct], age_s[distinct]


def _fitted_scales(velocity: Floats, opening: Floats, moving: Floats, note: Ints, amount: float) -> Floats:
    """Return the share of its written swell that each note plays, so as to arrive at the next note's velocity.

    A style may change the written range. `opening` is each note's first written level, and `moving` each point's.
    """
    swell = moving[note.searchsorted(np.arange(len(velocity)), "right") - 1] - opening
    written, played = (np.diff(each, append=each[-1]) for each in np.array([opening, velocity]) / niente_fade(opening))
    fits = (written * swell > 0) & (written * played > 0) & (np.abs(swell) > MIN_FITTED_SWELL) & (amount > 0)
    fitted = np.clip(np.divide(played, written, np.ones(len(velocity)), where=fits), *SWELL_FIT_RANGE)
    return np.where(fits, fitted, swell_scale(amount))


def _dip_s(line: PitchLine) -> Floats:
    return np.minimum(DIP_S, line.length_s / 3)


def _blend_at_joins(level: Floats, dip: float, line: PitchLine, joined: Bools, note: Ints, age_s: Floats) -> Floats:
    """Blend the level of each joined note into that of the next, and apply the dip a_atk between them."""
    dip_s = _dip_s(line)[note]
    near_start, near_end = (
        np.cos(np.pi / 2 * np.minimum(away_s / dip_s, 1)) ** 2 * where[note]
        for away_s, where in ((age_s, np.roll(joined, 1)), (line.length_s[note] - age_s, joined))
    )
    next_level = np.roll(level[note.searchsorted(np.arange(len(joined)))], -1)[note]
    return (level + (next_level - level) * near_end) * (1 - dip * np.maximum(near_start, near_end))


def _soft_limited(level: Floats, gain: Floats) -> Floats:
    """Return `level * gain`, compressed above the knee so that it approaches 1 without reaching it."""
    knee = np.clip(level, KNEE, 1 - 1e-6)
    raised = level * gain
    return np.where(raised > knee, knee + (1 - knee) * np.tanh((raised - knee) / (1 - knee)), raised)
