"""The data model of a performance. Writers and synthesisers read it, and do not depend on the style."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bridge.common.columns import Bools, Floats, Ints, Table
from bridge.midi.tempo_map import TempoMap
from bridge.perform.articulations.model import ArticulationMap
from bridge.score.model import Instrument, Score

UNWRITTEN = -1  # `Played.note` for a note that has no row in the score, such as one of a chord symbol


@dataclass(frozen=True, eq=False)
class Played(Table):
    """The played notes: a row for each key press, in time order. Notes on one key of one instrument never overlap."""

    note: Ints  # row in the score's notes (the same for all notes of an ornament), or UNWRITTEN
    instrument: Ints  # index into `Performance.instruments`
    quarter: Floats  # position in the score; each note of an ornament has its own
    pitch: Ints
    cents: Floats
    onset_s: Floats
    offset_s: Floats  # when the key is released, ignoring the pedal
    velocity: Ints


@dataclass(frozen=True, eq=False)
class Pedal:
    """The moves of one pedal of one part. The last value is 0."""

    part: int
    controller: int
    time_s: Floats
    value: Ints  # 0 to 127


@dataclass(frozen=True, eq=False)
class Curve:
    """The pitch and intensity within the notes of one monophonic line, linear between points.

    These are f(t) and a(t) in Raphael 2009.
    """

    rows: Ints  # rows of `Performance.notes`, all of one instrument, in time order and never overlapping
    time_s: Floats
    pitch: Floats  # in fractional MIDI keys, with bends, vibrato and microtones
    intensity: Floats  # 0 to 1, on the scale of velocity / 127; it replaces the velocities of `rows`


@dataclass(frozen=True)
class Stretch:
    """The part of a score that is heard, from one bar line to another."""

    quarter: float
    end: float
    start_s: float = 0.0  # the time of its first beat, after any count-in and any notes that come before the beat


@dataclass(frozen=True, eq=False)
class Performance:
    """A score as it is played: timed notes, the tempo map, pedal moves and curves."""

    score: Score
    instruments: tuple[Instrument, ...]  # the score's, then any that were added, each with a new part number
    notes: Played
    tempo: TempoMap
    pedals: tuple[Pedal, ...] = ()
    curves: tuple[Curve, ...] = ()
    cut_to: Stretch | None = None  # set for an excerpt, and after a count-in
    uncut: "Performance | None" = None  # set if parts or bars were left out, or clicks were added
    # By index into `instruments`. Only MIDI files and ports read these.
    articulation_maps: Mapping[int, ArticulationMap] = field(default_factory=dict)

    @property
    def stretch(self) -> Stretch:
        return self.cut_to or Stretch(0.0, self.score.length)

    @property
    def whole(self) -> "Performance":
        """The performance of all parts and bars, without clicks. Levels are set from it, so that a cut changes none."""
        return self.uncut or self

    @property
    def duration_s(self) -> float:
        return max(float(self.tempo.seconds_at(self.stretch.end)), float(self.notes.offset_s.max(initial=0)))

    @property
    def part_names(self) -> list[str]:
        """The name of each part: the score's, then those that were added."""
        names = dict(enumerate(part.name for part in self.score.parts))
        for instrument in self.instruments:
            names.setdefault(instrument.part, instrument.name)
        return [names[part] for part in sorted(names)]

    def with_notes(self, kept: Bools) -> Self:
        """Return the performance of only the notes that this mask selects, with their curves."""
        new_row = np.cumsum(kept) - 1
        curves = (replace(each, rows=new_row[each.rows[kept[each.rows]]]) for each in self.curves)
        return replace(self, notes=self.notes.take(kept), curves=tuple(each for each in curves if len(each.rows)))

    def in_time_order(self) -> Self:
        """Return the performance with its notes sorted again, after some were added or moved."""
        order = np.argsort(self.notes.onset_s, kind="stable")
        new_row = np.argsort(order)
        curves = tuple(replace(curve, rows=new_row[curve.rows]) for curve in self.curves)
        return replace(self, notes=self.notes.take(order), curves=curves)
