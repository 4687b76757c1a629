"""Apply the words that say how often a passage is played, and on which passes a part plays."""

from collections import defaultdict

from bridge.score.unfold.written_bars import Passes, RepeatMarks, SignKind, Visit, Warnings, WrittenBar


def note_repeat_counts(parts: list[list[WrittenBar]], marks: list[RepeatMarks]) -> None:
    """Copy counts such as "4x" from the signs of any part into the repeat marks."""
    for bars in parts:
        for bar, bar_marks in zip(bars, marks, strict=False):
            for sign in bar.signs:
                if sign.kind is SignKind.REPEAT_COUNT:
                    bar_marks.count_in_words = max(sign.value, bar_marks.count_in_words or 0)


def limit_notes_to_passes(
    parts: list[list[WrittenBar]], marks: list[RepeatMarks], visits: list[Visit], warnings: Warnings
) -> None:
    """Set `passes` on the notes under words such as "2nd time only".

    The words last to the end of their dashes or bracket, the next such words, or else the repeat sign or jump. They
    apply to the whole part, unless they stand on a lower staff. A bar that they would silence on every pass is played.
    """
    visits_to: dict[int, list[Visit]] = defaultdict(list)
    for visit in visits:
        visits_to[visit.measure].append(visit)
    for bars in parts:
        if not any(sign.kind is SignKind.PLAYING_PASSES for bar in bars for sign in bar.signs):
            continue
        passes: Passes | None = None
        staff, line = 0, ""
        for measure, bar in enumerate(bars):
            if marks[measure].repeat_start or marks[measure].section:
                passes = None
            changes = [(0, passes, staff)]
            kinds = (SignKind.PLAYING_PASSES, SignKind.LINE)
            for sign in sorted((each for each in bar.signs if each.kind in kinds), key=lambda each: each.tick):
                if sign.kind is SignKind.PLAYING_PASSES:
                    (passes, line), staff = sign.value, sign.staff if sign.staff > 1 else 0
                    if passes and not any(passes.include(visit) for visit in visits_to[measure]):
                        warnings.add(measure, "the words name a pass that never comes, so the notes are played")
                        passes = None
                elif passes and sign.value == (line, False):
                    passes = None
                changes.append((sign.tick, passes, staff))
            for note in bar.notes if any(change[1] for change in changes) else ():
                _, own, own_staff = next(change for change in reversed(changes) if change[0] <= note.tick)
                if own and own_staff in (0, note.staff) and any(own.include(each) for each in visits_to[measure]):
                    note.passes = note.passes or own
            if marks[measure].repeat_times is not None or marks[measure].has_jump:
                passes = None
