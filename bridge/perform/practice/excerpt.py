"""Cut some bars out of a performance, so that they are played as they are within the whole."""

from dataclasses import replace

import numpy as np

from bridge.common.columns import Bools, Floats
from bridge.midi.tempo_map import TempoMap
from bridge.perform.model import UNWRITTEN, Curve, Pedal, Performance, Stretch
from bridge.perform.notation.timing import caesura_start
from bridge.score.model import Family

MIN_REMAINING_S = 0.15  # a note that is held into the first bar is struck there only if it lasts this much longer
SAME_QUARTER = 1e-6


def excerpt(performance: Performance, bars: range) -> Performance:
    """Return these played bars alone, with times counted from their first note or bar line.

    A note that is tied into the first bar is struck on its bar line, and every note and pedal ends with the last.
    """
    score, tempo = performance.score, performance.tempo
    last = score.bars[bars.stop - 1]
    start, end = score.bars[bars.start].quarter, last.quarter + last.length
    line_s, end_s = float(tempo.seconds_at(start)), _end_s(performance, end)
    own, held = _notes_within(performance, bars, line_s, end_s)
    from_s = float(performance.notes.onset_s[own].min(initial=line_s))
    cut, held = performance.with_notes(own | held), held[own | held]
    notes, stop_s = cut.notes, np.inf if bars.stop == len(score.bars) else end_s
    notes = replace(
        notes,
        quarter=np.where(held, start, notes.quarter),
        onset_s=np.where(held, line_s, notes.onset_s),
        offset_s=np.minimum(notes.offset_s, stop_s),
    )
    pedals = (pedal_between(pedal, from_s, stop_s) for pedal in performance.pedals)
    inner = tempo.quarters[(tempo.quarters > start + SAME_QUARTER) & (tempo.quarters < end - SAME_QUARTER)]
    inner = inner[tempo.seconds_at(inner) < end_s - SAME_QUARTER]
    # The first beat also takes the time of any notes that come before it, so that the bar line stays at the start.
    seconds = np.concatenate([[from_s], tempo.seconds_at(inner), [end_s]])
    result = replace(
        cut,
        notes=notes,
        tempo=TempoMap(np.concatenate([[start], inner, [end]]), seconds),
        pedals=tuple(pedal for pedal in pedals if len(pedal.time_s)),
        curves=tuple(_trimmed(curve, notes.onset_s, notes.offset_s) for curve in cut.curves),
        cut_to=Stretch(start, end, line_s),
        uncut=performance.whole,
    )
    return later(result.in_time_order(), -from_s)


def later(performance: Performance, by_s: float) -> Performance:
    """Return the performance with every time later by `by_s`."""
    notes, stretch = performance.notes, performance.stretch
    return replace(
        performance,
        notes=replace(notes, onset_s=notes.onset_s + by_s, offset_s=notes.offset_s + by_s),
        tempo=replace(performance.tempo, seconds=performance.tempo.seconds + by_s),
        pedals=tuple(replace(pedal, time_s=pedal.time_s + by_s) for pedal in performance.pedals),
        curves=tuple(replace(curve, time_s=curve.time_s + by_s) for curve in performance.curves),
        cut_to=replace(stretch, start_s=stretch.start_s + by_s),
    )


def pedal_between(pedal: Pedal, from_s: float, to_s: float) -> Pedal:
    """Return a pedal's moves between two times: down at the first if it was down, and up by the second."""
    first, stop = pedal.time_s.searchsorted((from_s, to_s))
    time_s, value = pedal.time_s[first:stop], pedal.value[first:stop]
    if first and pedal.value[first - 1]:
        time_s, value = np.append(from_s, time_s), np.append(pedal.value[first - 1], value)
    if len(value) and value[-1]:
        time_s, value = np.append(time_s, to_s), np.append(value, 0)
    return replace(pedal, time_s=time_s, value=value)


def _end_s(performance: Performance, end: float) -> float:
    """Return the time at which the bars end, without any pause between movements that follows them."""
    score = performance.score
    pauses_s = (hold.pause_s for hold in score.holds if hold.pause_s and abs(hold.end - end) < SAME_QUARTER)
    silences = [caesura_start(score, hold) for hold in score.holds if hold.quarter == hold.end == end]
    earliest_s = float(performance.tempo.seconds_at(min(silences, default=0.0))) + 1e-3
    return max(float(performance.tempo.seconds_at(end)) - sum(pauses_s), earliest_s)


def _notes_within(performance: Performance, bars: range, line_s: float, end_s: float) -> tuple[Bools, Bools]:
    """Return masks of the played notes that start in these bars, and of those that are held into the first."""
    score, notes = performance.score, performance.notes
    written, start = notes.note != UNWRITTEN, score.bars[bars.start].quarter
    bar = np.where(written, np.append(score.notes.bar, 0)[notes.note], score.bars_at(notes.quarter))
    written_end = np.where(written, np.append(score.notes.quarter + score.notes.length, 0)[notes.note], np.inf)
    crosses = (bar < bars.start) & (written_end > start + SAME_QUARTER)
    starts = (bar >= bars.start) & (bar < bars.stop) | crosses & (notes.onset_s >= line_s)  # the rest of a trill too
    starts &= (notes.onset_s < end_s) | (bars.stop == len(score.bars))
    drums = np.array([each.family is Family.DRUMS for each in performance.instruments], bool)[notes.instrument]
    return starts, crosses & ~starts & ~drums & (notes.onset_s < line_s) & (notes.offset_s > line_s + MIN_REMAINING_S)


def _trimmed(curve: Curve, onset_s: Floats, offset_s: Floats) -> Curve:
    """Return a curve with only the points from the start of its first note to the end of its last."""
    from_s, to_s = onset_s[curve.rows[0]], offset_s[curve.rows[-1]]
    inner = slice(*curve.time_s.searchsorted((from_s + 1e-6, to_s - 1e-6)))

    def column(values: Floats) -> Floats:
        first, last = np.interp((from_s + 1e-7, to_s - 1e-7), curve.time_s, values)
        return np.concatenate([[first], values[inner], [last]])

    time_s = np.concatenate([[from_s], curve.time_s[inner], [to_s]])
    return Curve(curve.rows, time_s, column(curve.pitch), column(curve.intensity))
