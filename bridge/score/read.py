"""Read a score file in any supported format into a `Score`."""

from dataclasses import replace
from pathlib import Path

from bridge.common.errors import EspressivoError
from bridge.common.limits import MAX_PLAYED_BARS, MAX_PLAYED_NOTES, MAX_QUARTERS
from bridge.score.annotations.read import extract_annotations
from bridge.score.formats.convert import CONVERTED_SUFFIXES, convert
from bridge.score.formats.rosegarden.complete_export import apply_project, tidy_sequencer_parts
from bridge.score.instruments.part_list import declared_parts
from bridge.score.instruments.part_sounds import PartSounds
from bridge.score.model import Instrument, Part, Score, Words
from bridge.score.musicxml.attributes import common_ticks
from bridge.score.musicxml.directions import opening_mix
from bridge.score.musicxml.document import Document, bar_attribute, check_part_limits, check_voice_bars, load_document
from bridge.score.musicxml.part_reader import PartReader
from bridge.score.musicxml.unplayed import without_unplayed
from bridge.score.techniques.apply import apply_techniques
from bridge.score.techniques.slashes import unfold_slashes
from bridge.score.unfold import pauses, spans, tempo
from bridge.score.unfold.movements import mark_sections
from bridge.score.unfold.notes import unfold_notes
from bridge.score.unfold.own_metres import fit_own_metres
from bridge.score.unfold.passes import limit_notes_to_passes, note_repeat_counts
from bridge.score.unfold.playback_only_notes import drop_playback_only_notes
from bridge.score.unfold.played_order import TooManyBarsError, played_order
from bridge.score.unfold.timeline import Timeline, build_timeline
from bridge.score.unfold.written_bars import RepeatMarks, SignKind, Warnings, WrittenBar
from bridge.score.unplayed_signs import report_unplayed

SCORE_SUFFIXES = frozenset({".musicxml", ".xml", ".mxl", *CONVERTED_SUFFIXES})


def read_score(path: Path | str) -> Score:
    """Read MusicXML, or anything that can be converted to it. Raises EspressivoError on a bad file."""
    return read_source(Path(path))[1]


def read_source(path: Path) -> tuple[Document, Score]:
    """Read a score, and also return its XML document, so that annotations can be written into it.

    Annotations that Espressivo wrote earlier are removed from the document.
    """
    document = convert(path) if path.suffix.lower() in CONVERTED_SUFFIXES else load_document(path)
    return document, read_document(document)


def read_document(document: Document) -> Score:
    """Build the `Score` for a parsed document.

    This edits the document: it removes Espressivo's annotations, and completes a Rosegarden export from its project.
    """
    overrides = extract_annotations(document)
    apply_project(document)
    with without_unplayed(document.root):
        score = _build_score(document)
    return tidy_sequencer_parts(replace(score, overrides=overrides), document)


def _build_score(document: Document) -> Score:
    longest = max((bars for _, bars in document.parts), key=len, default=[])
    if not longest:
        raise EspressivoError("the score has no bars", document.path)
    if len(longest) > MAX_PLAYED_BARS:
        raise EspressivoError(f"the score is longer than the limit of {MAX_PLAYED_BARS:,} bars", document.path)
    check_part_limits(len(document.parts), len(longest), document.path)
    warnings = Warnings([bar_attribute(bar, "number") or str(index) for index, bar in enumerate(longest, 1)])
    repeat_marks = [RepeatMarks() for _ in longest]
    ticks_per_quarter = common_ticks(document.root)
    declared = declared_parts(document)
    instruments: list[Instrument] = []
    parts, written = [], []
    for index, (_, elements) in enumerate(document.parts):
        sounds = PartSounds(index, declared[index], document, instruments, warnings)
        reader = PartReader(document, sounds, ticks_per_quarter, repeat_marks, warnings)
        written.append(bars := reader.read(elements))
        sounds.finish()
        if mix := opening_mix(elements[:1]):
            instruments[:] = [replace(each, **mix) if each.part == index else each for each in instruments]
        staves = max([reader.attributes.staves, *(note.staff for bar in bars for note in bar.notes)])
        parts.append(Part(sounds.name or f"Part {index + 1}", staves, index))
    fit_own_metres(written, ticks_per_quarter, warnings)
    apply_techniques(document, written, instruments, ticks_per_quarter, warnings)
    for bars in written:
        drop_playback_only_notes(bars)
    report_unplayed(document, warnings)
    mark_sections(document.root, longest, written, repeat_marks)
    warnings.movement_starts = [i for i, marks in enumerate(repeat_marks) if marks.section and marks.section.movement]
    timeline = _checked_timeline(document.path, written, repeat_marks, ticks_per_quarter, warnings)
    ids = [document.note_ids.get(note, "") for note in document.notes]
    notes, ornaments, effects = unfold_notes(written, timeline, warnings, ids)
    tempos, tempo_changes = tempo.tempos_and_changes(timeline, notes, warnings)
    chords = spans.chords(timeline)
    slashes = unfold_slashes(timeline, instruments, chords, warnings)
    return Score(
        path=document.path,
        title=_title(document),
        parts=tuple(parts),
        instruments=tuple(instruments),
        bars=timeline.bars,
        notes=notes,
        ticks_per_quarter=ticks_per_quarter,
        tempos=tempos,
        ornaments=ornaments,
        tempo_changes=tempo_changes,
        holds=pauses.holds(timeline, notes, repeat_marks),
        swings=tempo.swings(timeline),
        dynamics=spans.dynamics(timeline),
        hairpins=spans.hairpins(timeline),
        pedals=spans.pedals(timeline),
        words=tuple(Words(timeline.quarter(sign.tick), sign.part, sign.value) for sign in timeline.of(SignKind.WORDS)),
        chords=chords,
        effects=effects,
        slashes=slashes,
        movements=pauses.movements(timeline, repeat_marks),
        warnings=(*document.warnings, *warnings.lines()),
    )


def _checked_timeline(
    path: Path,
    written: list[list[WrittenBar]],
    repeat_marks: list[RepeatMarks],
    ticks_per_quarter: int,
    warnings: Warnings,
) -> Timeline:
    """Put the bars into played order. Raise EspressivoError if the unfolded score exceeds a size limit."""
    note_repeat_counts(written, repeat_marks)
    try:
        order = played_order(repeat_marks, warnings)
    except TooManyBarsError as error:
        cause = f"with its repeats, the score is longer than the limit of {MAX_PLAYED_BARS:,} bars"
        raise EspressivoError(cause, path, f"bar {warnings.numbers[error.measure]}") from None
    sizes = [0] * len(repeat_marks)
    for bars in written:
        for measure, bar in enumerate(bars):
            sizes[measure] += len(bar.notes) + len(bar.signs)
    if sum(sizes[visit.measure] for visit in order) > MAX_PLAYED_NOTES:
        raise EspressivoError(
            f"with its repeats, the score has more than the limit of {MAX_PLAYED_NOTES:,} notes", path
        )
    voices = sum(len({(note.staff, note.voice) for bar in bars for note in bar.notes}) or 1 for bars in written)
    check_voice_bars(voices, len(order), path)
    limit_notes_to_passes(written, repeat_marks, order, warnings)
    timeline = build_timeline(written, repeat_marks, order, ticks_per_quarter, warnings)
    if timeline.end > MAX_QUARTERS * ticks_per_quarter:
        raise EspressivoError(f"the score is longer than the limit of {MAX_QUARTERS:,} quarter notes", path)
    return timeline


def _title(document: Document) -> str:
    titles = (document.root.findtext(place) for place in ("work/work-title", "movement-title"))
    return next((" ".join(title.split()) for title in titles if title and title.strip()), document.path.stem)
