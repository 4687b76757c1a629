"""List the notes of all parts in played order, joining ties and finding the ends of slurs and glissandi."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter, itemgetter
from typing import TypeVar

import numpy as np

from bridge.score.model import Mark, NoteEffects, Notes, Ornament, OrnamentKind
from bridge.score.unfold.timeline import Timeline
from bridge.score.unfold.written_bars import SignKind, Warnings, WrittenBar, WrittenNote

Value = TypeVar("Value")
LONGEST_SLUR_BARS = 32  # a longer slur is ignored, because its real end must be missing
ARTICULATION_WORD_BARS = 4  # how long "staccato" or "legato" in words is taken to last
_MARKS_FROM_END_OF_TIE = int(Mark.FERMATA | Mark.BREATH | Mark.SLUR_END | Mark.PUNCTUATION | Mark.FALL | Mark.DOIT)
_ARTICULATION_MARKS = int(Mark.STACCATO | Mark.STACCATISSIMO | Mark.TENUTO | Mark.SLURRED | Mark.SLUR_END)
_GLISSANDO_KINDS = (OrnamentKind.GLISSANDO, OrnamentKind.SLIDE)
_TICK = attrgetter("tick")
_SLUR_MARKS = tuple(map(int, (Mark.SLUR_START, Mark.SLURRED, Mark.SLUR_END)))


@dataclass(slots=True)
class _PlayedNote:
    """One playing of a written note. `tick` and `end` count from the start of the piece."""

    written: WrittenNote
    part: int
    bar: int
    tick: int
    end: int
    marks: int
    ornament: Ornament | None
    first_of_tie: WrittenNote  # supplies the source index, and so the id
    effects: NoteEffects | None = None


def unfold_notes(
    parts: list[list[WrittenBar]], timeline: Timeline, warnings: Warnings, ids: Sequence[str]
) -> tuple[Notes, dict[int, Ornament], dict[int, NoteEffects]]:
    """Return the table of notes in played order, and the ornaments and effects by row of that table.

    `ids` has the id of each note by its `source`.
    """
    played: list[_PlayedNote] = []
    for part, bars in enumerate(parts):
        notes = _played_notes(part, bars, timeline)
        _mark_slurs(notes, timeline)
        _apply_signs(notes, part, timeline)
        _set_glissando_targets(notes, timeline, warnings)
        played += _join_ties(notes, timeline)
    ornaments = {index: each.ornament for index, each in enumerate(played) if each.ornament and not each.written.grace}
    effects = {index: each.effects for index, each in enumerate(played) if each.effects}
    table = _note_table(played, list(ornaments), timeline.ticks_per_quarter, ids)
    order = np.lexsort((table.pitch, table.part, -table.grace, table.tick))
    rows = np.argsort(order).tolist()

    def by_row(values: dict[int, Value]) -> dict[int, Value]:
        return {rows[index]: values[index] for index in sorted(values, key=rows.__getitem__)}

    return table.take(order), by_row(ornaments), by_row(effects)


def _played_notes(part: int, bars: list[WrittenBar], timeline: Timeline) -> list[_PlayedNote]:
    """List one part's notes in played order, once for each time that their bar is played."""
    notes = []
    for index, bar in enumerate(timeline.bars):
        if bar.measure < len(bars):
            start, end = timeline.starts[index : index + 2]
            for note in bars[bar.measure].notes:
                if note.passes and not note.passes.include(timeline.visits[index]):
                    continue
                tick = min(start + note.tick, end) if note.grace else start + note.tick
                notes.append(
                    _PlayedNote(
                        note, part, index, tick, tick + note.ticks, note.marks, note.ornament, note, note.effects
                    )
                )
    notes.sort(key=lambda note: (note.tick, -note.written.grace))
    return notes


def _between(notes: list[_PlayedNote], start: int, end: int) -> list[_PlayedNote]:
    """Return the notes that start from tick `start` up to, but not including, tick `end`."""
    first = bisect_left(notes, start, key=_TICK)
    return notes[first : bisect_left(notes, end, first, key=_TICK)]


def _mark_slurs(notes: list[_PlayedNote], timeline: Timeline) -> None:
    """Pair the start of each slur with its end, and mark the notes under it."""
    opened: dict[str, list[_PlayedNote]] = defaultdict(list)
    for note in [note for note in notes if note.written.slurs]:
        for number, starts in sorted(note.written.slurs, key=itemgetter(1)):
            # Exporters reuse a slur number in another voice, since the two slurs do not overlap in file order.
            candidates = opened[number]
            if starts:
                opened[number] = [*(o for o in candidates if o.written.voice != note.written.voice), note]
            elif earlier := [o for o in candidates if (o.tick, -o.written.grace) < (note.tick, -note.written.grace)]:
                first = next((o for o in earlier if o.written.voice == note.written.voice), earlier[-1])
                opened[number] = [o for o in candidates if o is not first]
                if note.bar - first.bar <= LONGEST_SLUR_BARS:
                    _mark_slur(_between(notes, first.tick, note.tick + 1), first, note)


def _mark_slur(notes: list[_PlayedNote], first: _PlayedNote, last: _PlayedNote) -> None:
    start, slurred, end = _SLUR_MARKS
    if first.written.grace and first.tick == last.tick:
        first.marks |= slurred  # the slur only joins a grace note to its main note
        return
    voices = (first.written.voice, last.written.voice)
    for note in notes:
        if note.written.voice in voices:
            if note.tick == last.tick and note.written.grace == last.written.grace:
                note.marks |= end
            else:
                note.marks |= slurred | (start if note.tick == first.tick else 0)


def _apply_signs(notes: list[_PlayedNote], part: int, timeline: Timeline) -> None:
    """Mark the notes that a sforzando, or a word such as "staccato" or "legato", applies to."""
    for sign in reversed(timeline.of(SignKind.SFORZANDO, SignKind.ARTICULATION_WORD)):
        if sign.part != part:
            continue
        end = (
            sign.tick + 1 if sign.kind is SignKind.SFORZANDO else timeline.bars_later(sign.tick, ARTICULATION_WORD_BARS)
        )
        span = [note for note in _between(notes, sign.tick, end) if not note.written.grace]
        for note in [note for note in span if note.written.staff == sign.staff] or span:
            if sign.kind is SignKind.SFORZANDO:
                note.marks |= int(Mark.SFORZANDO)
            elif not note.marks & _ARTICULATION_MARKS and note.end - note.tick <= timeline.ticks_per_quarter:
                note.marks |= sign.value


def _set_glissando_targets(notes: list[_PlayedNote], timeline: Timeline, warnings: Warnings) -> None:
    """Set the interval of each glissando or slide. Drop it, with a warning, if no note follows.

    In a chord, the lowest note goes to the lowest target, the next to the next, and so on.
    """
    for note in notes:
        if note.ornament and note.ornament.kind in _GLISSANDO_KINDS:
            following = _between(notes, note.end, note.end + 1)
            targets = [other for other in following if other.written.glissando_stop]
            targets = targets or [other for other in following if other.written.voice == note.written.voice]
            if targets:
                chord = _between(notes, note.tick, note.tick + 1)
                rank = sum(p.written.pitch < note.written.pitch for p in chord if p.written.ornament == note.ornament)
                target = sorted(other.written.pitch for other in targets)[min(rank, len(targets) - 1)]
                note.ornament = replace(note.ornament, above=target - note.written.pitch)
            else:
                warnings.add(timeline.bars[note.bar].measure, "a glissando leads to no note and is not played")
                note.ornament = None


def _join_ties(notes: list[_PlayedNote], timeline: Timeline) -> list[_PlayedNote]:
    """Merge each chain of tied notes into one note, and return the notes that remain."""
    kept: list[_PlayedNote] = []
    opened: dict[tuple[int, float], list[_PlayedNote]] = {}
    merged_graces: set[int] = set()
    for note in notes:
        written = note.written
        key = (written.pitch, written.cents)
        if not (written.tie_start or opened.get(key)):
            kept.append(note)
            continue
        head = _pop_open_tie(opened[key], note, timeline) if opened.get(key) else None
        if head is None:
            kept.append(head := note)
        elif head.written.grace and not written.grace:
            # Grace notes tied into a chord are a written-out arpeggio.
            merged_graces.add(id(head))
            note.first_of_tie, note.marks = head.first_of_tie, note.marks | int(Mark.ARPEGGIO | Mark.TIED)
            kept.append(head := note)
        else:
            head.end, head.ornament = max(head.end, note.end), head.ornament or note.ornament
            if note.effects:
                head.effects = _joined_effects(head.effects, note.effects, timeline.quarter(note.tick - head.tick))
            head.marks &= ~int(Mark.SLURRED)
            head.marks |= int(Mark.TIED) | (note.marks & (_MARKS_FROM_END_OF_TIE | int(Mark.SLURRED)))
        if written.tie_start:
            opened.setdefault(key, []).append(head)
    return [note for note in kept if id(note) not in merged_graces] if merged_graces else kept


def _joined_effects(first: NoteEffects | None, tied: NoteEffects, quarters: float) -> NoteEffects:
    """Return a note's effects with those of a note that is tied to it, `quarters` after its start."""
    first = first or NoteEffects()
    return replace(
        first,
        end_shift=tied.end_shift,
        bend=(*first.bend, *((quarters + place, height) for place, height in tied.bend)),
        vibrato=first.vibrato or tied.vibrato,
        vibrato_from=first.vibrato_from if first.vibrato else quarters,
        ring=quarters + tied.ring if tied.ring else first.ring,
    )


def _pop_open_tie(candidates: list[_PlayedNote], note: _PlayedNote, timeline: Timeline) -> _PlayedNote | None:
    """Remove from `candidates` and return the note whose tie ends on `note`, or return None.

    Candidates that ended before the previous bar are discarded too.
    """
    written = note.written
    earliest_end = timeline.starts[max(note.bar - 1, 0)]
    candidates[:] = [head for head in candidates if head.end >= earliest_end]

    def fits(head: _PlayedNote) -> bool:
        if head.tick == note.tick and head.written.grace <= written.grace:
            return False
        no_jump_between = timeline.next_jump(head.end - 1) > note.tick
        if abs(head.end - note.tick) <= timeline.ticks_per_quarter // 50:
            return written.tie_stop or (no_jump_between and head.written.voice == written.voice and not written.grace)
        return written.tie_stop and no_jump_between

    fitting = [head for head in candidates if fits(head)]
    if not fitting:
        return None
    head = min(fitting, key=lambda head: (abs(head.end - note.tick), head.written.voice != written.voice))
    candidates[:] = [other for other in candidates if other is not head]
    # If an ornament begins on the second note of a tie, that note is struck again. A slide only leaves it.
    struck = note.ornament and note.ornament.kind is not OrnamentKind.SLIDE
    return None if struck and not head.ornament and not head.written.grace else head


def _note_table(notes: list[_PlayedNote], ornamented: list[int], ticks_per_quarter: int, ids: Sequence[str]) -> Notes:
    int_columns = np.array(
        [
            (
                n.first_of_tie.source,
                n.part,
                w.staff,
                w.voice,
                w.instrument,
                n.bar,
                n.tick,
                n.end,
                w.pitch,
                w.grace,
                w.velocity,
                n.marks,
            )
            for n in notes
            for w in (n.written,)
        ],
        dtype=np.int64,
    ).reshape(-1, 12)
    source, part, staff, voice, instrument, bar, tick, end, pitch, grace, velocity, marks = int_columns.T.copy()
    marks[ornamented] |= int(Mark.ORNAMENT)
    return Notes(
        id=np.array(ids, dtype=object)[source],
        source=source,
        part=part,
        staff=staff,
        voice=voice,
        instrument=instrument,
        bar=bar,
        tick=tick,
        quarter=tick / ticks_per_quarter,
        length=np.where(grace > 0, 0, end - tick) / ticks_per_quarter,
        pitch=pitch,
        cents=np.array([note.written.cents for note in notes], dtype=float),
        grace=grace,
        grace_length=np.array([note.written.grace_length for note in notes], dtype=float),
        velocity=velocity,
        marks=marks,
    )
