"""Find the leading line of each part, and the tune of the whole ensemble.

Both use the same method. Each voice (or each part's line) is a stream. In every bar the stream with the highest
salience, a score for how melodic it is, becomes the leader. The line passes from one leader to the next during their
rests. Only the bars nearby affect the choice of leader. Among three or more bowed, blown or sung parts, the salience of
each part is learned.
"""

import numpy as np

from bridge.common.columns import Bools, Floats, Ints
from bridge.interpret.melody_part.model import is_ensemble, melody_salience
from bridge.interpret.phrases.bar_grid import EPSILON, BarGrid, shifted
from bridge.score.model import Family, Mark, Score

TOP_BONUS = 0.8  # listeners follow the highest stream unless it is clearly accompaniment
DEPTH_COST = 0.15  # cost of each octave below the highest stream
STEP_BONUS = 0.5  # melodies mostly move by step
FIGURE_COST = 0.8  # repeated notes, alternating notes and broken chords suggest accompaniment
PRESENCE_BONUS = 0.5  # bonus for a stream that sounds through the whole bar
SUNG_BONUS = 2.5  # a part with lyrics is nearly always the melody
SOLO_BONUS = 0.5  # prefer a sustaining instrument, such as a violin or flute, to a piano in the same register
COMPING_COST, COMPING_NOTES = 1.0, 3  # where there are chord symbols, chords of this many notes accompany the tune
NEIGHBOUR_SHARE = 0.5  # weight of each neighbouring bar, so that the tune does not keep switching streams
FIGURE_NOTE_S = 0.3  # leaps between notes shorter than this are heard as a broken chord
NEAR_SEMITONES = 2  # another voice may fill the leader's rests if it is at most this far below the leader's range


def line_notes(score: Score) -> Bools:
    """Return a mask of the notes that can be on a line. Drums, grace notes and notes of zero length cannot."""
    return ~score.played_by(Family.DRUMS) & (score.notes.grace == 0) & (score.notes.length > 0)


def find_lines(score: Score, grid: BarGrid) -> tuple[Ints, ...]:
    """Return the note rows of each part's leading line."""
    notes, pitched = score.notes, line_notes(score)
    return tuple(
        _part_line(score, grid, np.flatnonzero(pitched & (notes.part == part))) for part in range(len(score.parts))
    )


def find_lead(score: Score, grid: BarGrid, lines: tuple[Ints, ...]) -> Ints:
    """Return the note rows, chosen from `lines`, that carry the tune of the whole ensemble."""
    playing = [line for line in lines if len(line)]
    if len(playing) < 2:
        return playing[0] if playing else np.zeros(0, int)
    notes, rows = score.notes, np.concatenate(playing)
    bonus = SUNG_BONUS * notes.has(Mark.SYLLABLE)[rows] + SOLO_BONUS * score.played_by(Family.SUSTAINED)[rows]
    if score.chords:
        chords = np.unique(score.onset_of_note * len(score.parts) + notes.part, return_inverse=True)[1]
        bonus = bonus - COMPING_COST * (np.bincount(chords)[chords[rows]] >= COMPING_NOTES)
    streams = np.repeat(np.arange(len(playing)), [len(line) for line in playing])
    bars = grid.bars_at(notes.quarter[rows])
    if is_ensemble(score):
        salience = melody_salience(score, grid, tuple(playing))
    else:
        salience = _salience(score, grid, rows, streams, bonus)
    leaders = salience.argmax(axis=0)
    leading = streams == leaders[bars]
    kept = leading | _handover_notes(score, rows, streams, bars, leaders)
    return _skyline(score, rows[kept], salience[streams, bars][kept], streams[kept])


def _part_line(score: Score, grid: BarGrid, rows: Ints) -> Ints:
    """Reduce the notes of one part to its leading line, with one note per onset."""
    notes = score.notes
    if not len(rows):
        return rows
    voices = notes.staff[rows].astype(np.int64) * (int(np.ptp(notes.voice[rows])) + 1) + notes.voice[rows]
    streams = np.unique(voices, return_inverse=True)[1]
    if streams.max() > 0:
        order = np.lexsort((notes.pitch[rows], notes.tick[rows], streams))
        rows, streams = rows[order], streams[order]
        tops = (np.diff(notes.tick[rows], append=-1) != 0) | (np.diff(streams, append=-1) != 0)
        rows, streams = rows[tops], streams[tops]
        rows = rows[_melody_mask(score, grid, rows, streams)]
    return _skyline(score, rows, notes.pitch[rows], np.arange(len(rows)))


def _melody_mask(score: Score, grid: BarGrid, rows: Ints, streams: Ints) -> Bools:
    """Return a mask of the leading voice's notes, and of the notes in other voices that continue it."""
    pitch, bars = score.notes.pitch[rows], grid.bars_at(score.notes.quarter[rows])
    leaders = _salience(score, grid, rows, streams, np.zeros(len(rows))).argmax(axis=0)
    leading = streams == leaders[bars]
    lowest = np.full(len(grid), 128)
    np.minimum.at(lowest, bars[leading], pitch[leading])
    cells = streams * len(grid) + bars
    height = np.bincount(cells, pitch) / np.maximum(np.bincount(cells), 1)
    above_leader = height[cells] > height[leaders[bars] * len(grid) + bars]
    near = ~above_leader & (pitch >= lowest[bars] - NEAR_SEMITONES)
    return leading | near | (_handover_notes(score, rows, streams, bars, leaders) & (pitch >= lowest[bars] - 12))


def _salience(score: Score, grid: BarGrid, rows: Ints, streams: Ints, bonus: Floats) -> Floats:
    """Score how melodic each stream is in each bar, as [stream, bar]. `rows` are sorted by stream, then by time."""
    quarter, length, pitch = score.notes.quarter[rows], score.notes.length[rows], score.notes.pitch[rows]
    shape = (int(streams.max()) + 1, len(grid))
    cells = streams * len(grid) + grid.bars_at(quarter)

    def totals(values: np.ndarray) -> np.ndarray:
        return np.bincount(cells, values, shape[0] * shape[1]).reshape(shape)

    counts = totals(np.ones(len(rows)))
    present = counts > 0
    leap = np.abs(pitch - shifted(pitch, -1))
    quick = grid.seconds_at(quarter + length) - grid.seconds_at(quarter) < FIGURE_NOTE_S
    figure = (leap == 0) | (quick & ((leap > 2) | (pitch == shifted(pitch, -2))))
    note_scores = STEP_BONUS * ((leap > 0) & (leap <= 2)) - FIGURE_COST * figure + bonus
    height = totals(pitch) / np.maximum(counts, 1)
    depth = (height.max(axis=0) - height) / 12
    bar_scores = totals(note_scores) / np.maximum(counts, 1) + TOP_BONUS * (depth == 0) - DEPTH_COST * depth
    bar_scores = np.where(present, bar_scores + PRESENCE_BONUS * np.minimum(totals(length) / grid.lengths, 1), 0)
    padded, padded_present = np.pad(bar_scores, ((0, 0), (1, 1))), np.pad(present, ((0, 0), (1, 1))).astype(float)
    around = NEIGHBOUR_SHARE * (padded[:, :-2] + padded[:, 2:])
    weight = 1 + NEIGHBOUR_SHARE * (padded_present[:, :-2] + padded_present[:, 2:])
    return np.where(present, np.round((bar_scores + around) / weight, 6), -np.inf)


def _handover_notes(score: Score, rows: Ints, streams: Ints, bars: Ints, leaders: Ints) -> Bools:
    """Return a mask of the notes that bridge a change of leader.

    These are the notes of the previous bar's leader before this bar's leader enters, and the notes of the next bar's
    leader after this bar's leader has finished.
    """
    quarter = score.notes.quarter[rows]
    leading = streams == leaders[bars]
    enters, finishes = np.full(len(leaders), np.inf), np.zeros(len(leaders))
    np.minimum.at(enters, bars[leading], quarter[leading])
    np.maximum.at(finishes, bars[leading], (quarter + score.notes.length[rows])[leading])
    closing = (streams == shifted(leaders, -1)[bars]) & (quarter < enters[bars])
    return closing | ((streams == shifted(leaders, 1)[bars]) & (quarter > finishes[bars] - EPSILON))


def _skyline(score: Score, rows: Ints, ranks: np.ndarray, streams: Ints) -> Ints:
    """Keep the top-ranked note at each onset, unless a higher-ranked note of another stream is still held."""
    order = np.lexsort((-ranks, score.notes.tick[rows]))
    order = order[np.diff(score.notes.tick[rows[order]], prepend=-1) != 0]
    rows = rows[order]
    starts = score.notes.quarter[rows]
    ends = starts + score.notes.length[rows] - EPSILON
    kept = []
    held_until, held_rank, held_stream = 0.0, 0.0, -1
    for row, start, end, rank, stream in zip(
        *(column.tolist() for column in (rows, starts, ends, ranks[order], streams[order])), strict=True
    ):
        if start >= held_until or rank >= held_rank or stream == held_stream:
            kept.append(row)
            held_until, held_rank, held_stream = end, rank, stream
    return np.array(kept, int)
