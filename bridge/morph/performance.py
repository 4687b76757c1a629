"""Apply an intention to a rendered performance. Timing changes go into the tempo map, so notes stay on the bar grid."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bridge.common.columns import Floats
from bridge.common.errors import EspressivoError
from bridge.common.limits import MAX_DURATION_S
from bridge.midi.codes import SOSTENUTO, SUSTAIN
from bridge.midi.tempo_map import TempoMap
from bridge.morph.intention import trajectory_of
from bridge.morph.note_transforms import limit_to_pedal, limit_to_restrike, new_intervals, new_lengths, new_velocities
from bridge.morph.space.file import load_space
from bridge.morph.space.model import Space
from bridge.morph.trajectory.anchors import moved_with_music
from bridge.morph.trajectory.model import TimedTrajectory
from bridge.perform.model import UNWRITTEN, Performance
from bridge.perform.notation.written_tempo import written_steps
from bridge.score.model import Family, Mark, Score

SUSTAINING_PEDALS = (SUSTAIN, SOSTENUTO)
CLOSEST_TEMPO_STEP = 1 / 32  # in quarters; a tempo change this close to an existing one adds nothing


def morph_performance(performance: Performance, intention: str | None, space: Path | str | None = None) -> Performance:
    """Return the performance with an intention applied. Call this before adding curves.

    `intention` is a preset, "X,Y", a trajectory file, or "score" to use the score's words. `space` is the path of a
    space file, or None for the default space.
    """
    if intention is None:
        return performance
    loaded_space = load_space(space)
    trajectory, warnings = moved_with_music(trajectory_of(intention, loaded_space, performance.score), performance)
    if warnings:
        performance = replace(
            performance, score=replace(performance.score, warnings=(*performance.score.warnings, *warnings))
        )
    timed = trajectory.timed(performance.duration_s, performance.score, performance.tempo.seconds_at)
    return _apply_trajectory(performance, timed, loaded_space)


def _apply_trajectory(performance: Performance, trajectory: TimedTrajectory, space: Space) -> Performance:
    """Return the performance with its tempo, velocities and note lengths morphed along the trajectory."""
    if trajectory.is_neutral or not len(performance.notes):
        return performance
    notes, old, new = performance.notes, performance.tempo, _new_tempo(performance, trajectory, space)

    def warp(time_s: Floats) -> Floats:
        return new.seconds_at(old.quarters_at(time_s))

    # Look up the point at each note's written position, so that a note played early still follows the word there.
    points = trajectory.at(old.seconds_at(notes.quarter) + 1e-6)
    notes = replace(
        notes,
        onset_s=warp(notes.onset_s),
        offset_s=warp(notes.offset_s),
        velocity=new_velocities(notes.velocity, notes.instrument, space, points),
    )
    pedals = tuple(replace(pedal, time_s=warp(pedal.time_s)) for pedal in performance.pedals)
    timed = replace(performance, notes=notes, tempo=new, pedals=pedals)
    lengths_s = new_lengths(notes.offset_s - notes.onset_s, _spans_s(timed), notes.instrument, space, points)
    return replace(timed, notes=replace(notes, offset_s=_playable_releases(timed, notes.onset_s + lengths_s)))


def written_tempo(score: Score) -> TempoMap:
    """Return the tempo map that the notation asks for. A performance's timing is measured against it."""
    quarters, periods_s = written_steps(score)
    return TempoMap(quarters, np.append(0, np.cumsum(np.diff(quarters) * periods_s)))


def _new_tempo(performance: Performance, trajectory: TimedTrajectory, space: Space) -> TempoMap:
    """Return the morphed tempo map, with extra tempo changes where the trajectory moves."""
    old = performance.tempo
    changes = old.quarters_at(trajectory.sample_times_s(float(old.seconds[-1])))
    changes = np.unique(np.round(changes / CLOSEST_TEMPO_STEP)) * CLOSEST_TEMPO_STEP
    after = np.clip(np.searchsorted(old.quarters, changes), 1, len(old.quarters) - 1)
    apart = np.minimum(changes - old.quarters[after - 1], old.quarters[after] - changes) > CLOSEST_TEMPO_STEP
    quarters = np.union1d(old.quarters, changes[apart])
    seconds = old.seconds_at(quarters)
    nominal_s = np.diff(written_tempo(performance.score).seconds_at(quarters))
    steps_s = new_intervals(
        np.diff(seconds), np.maximum(nominal_s, 1e-12), space, trajectory.at((seconds[:-1] + seconds[1:]) / 2)
    )
    if steps_s.sum() > MAX_DURATION_S:
        cause = f"with this intention it would play for longer than the limit of {MAX_DURATION_S // 3600} hours"
        raise EspressivoError(cause, performance.score.path)
    return TempoMap(quarters, np.append(0, np.cumsum(steps_s)))


def _spans_s(performance: Performance) -> Floats:
    """Return the duration of each note's written value. Grace, ornament and unwritten notes use their own length."""
    notes, written, tempo = performance.notes, performance.score.notes, performance.tempo
    spans_s = notes.offset_s - notes.onset_s
    rows = np.flatnonzero(notes.note != UNWRITTEN)
    rows = rows[~written.has(Mark.GRACE | Mark.ORNAMENT)[notes.note[rows]]]
    quarters = notes.quarter[rows]
    spans_s[rows] = tempo.seconds_at(quarters + written.length[notes.note[rows]]) - tempo.seconds_at(quarters)
    return spans_s


def _playable_releases(performance: Performance, wanted_s: Floats) -> Floats:
    """Return the wanted release times, limited by restruck keys and pedal presses. Drum releases do not change."""
    notes, instruments = performance.notes, performance.instruments
    drums = np.array([each.family is Family.DRUMS for each in instruments])[notes.instrument]
    parts = np.array([each.part for each in instruments])[notes.instrument]
    offset_s = np.where(drums, notes.offset_s, wanted_s)
    for pedal in performance.pedals:
        if pedal.controller in SUSTAINING_PEDALS:
            in_part = parts == pedal.part
            offset_s[in_part] = limit_to_pedal(
                notes.onset_s[in_part], notes.offset_s[in_part], offset_s[in_part], pedal.time_s, pedal.value
            )
    return limit_to_restrike(notes.onset_s, notes.offset_s, offset_s, 128 * notes.instrument + notes.pitch)
