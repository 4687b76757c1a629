"""Translate a whole MuseScore file: choose the staves to play, and join the header and the parts."""

import math
from collections.abc import Callable, Iterator, Sized
from contextlib import contextmanager
from functools import cache, partial
from typing import NamedTuple

from bridge.common.errors import EspressivoError
from bridge.common.limits import MAX_FILE_BYTES, MAX_TRANSCRIBED_NOTES
from bridge.common.reuse import reused
from bridge.score.formats.musescore.container import MuseScoreFile
from bridge.score.formats.musescore.content.bars import SharedBars
from bridge.score.formats.musescore.content.part import MuseScorePart, find_copied_signs, notes_and_rests
from bridge.score.formats.musescore.content.staves import VOICES
from bridge.score.formats.musescore.content.values import tagged, unstyled
from bridge.score.formats.musescore.translate.directions import NUMBERS, LineNumbers
from bridge.score.formats.musescore.translate.parts import PartWriter, ScoreContext
from bridge.score.formats.musescore.translate.repeats import RepeatSigns
from bridge.score.formats.musescore.translate.unplayed_settings import warn_of_mixer, warn_of_unplayed_settings
from bridge.score.musicxml.attributes import MAX_STAVES
from bridge.score.musicxml.document import Element, check_part_limits, check_voice_bars
from bridge.score.musicxml.values import BadValueError, whole_number
from bridge.score.unfold.written_bars import Warnings

MAX_DIVISIONS = 100_000  # of a quarter note; editors overflow on far more
ROUNDED_DIVISIONS = 20_160  # used instead; exact for tuplets up to 10
_BRACKETS = {"0": "bracket", "1": "brace", "2": "square", "3": "line"}
_PLACEHOLDERS = ("Untitled score", "Composer / arranger", "Title", "Composer")  # of a new score


class Translation(NamedTuple):
    musicxml: bytes
    sources: Callable[[], list[Element]]  # returns the <Note> or <Rest> for each <note>
    warnings: list[str]


class _TranslatedPart(NamedTuple):
    declaration: str
    xml: bytes
    sources: tuple[int, ...]  # for each <note>, an index into its `notes_and_rests`
    warnings: tuple[tuple[int, str], ...]


class _Room(NamedTuple):
    """What the limits on a score's size leave for one more part."""

    size: int
    notes: int

    def holds(self, size: int, notes: int) -> bool:
        return size <= self.size and notes <= self.notes


def translate(file: MuseScoreFile) -> Translation:
    """Translate a file of format 3 or 4. Raise EspressivoError if it is damaged or too large."""
    score = next(file.root.iterchildren("Score"), file.root)
    grid, contents = SharedBars(score), score.findall("Staff")
    with _located(file, grid, "staff 1", grid.bars):
        grid.read(contents)
    if not grid.bars:
        raise EspressivoError("the score has no bars", file.path)
    parts = _find_parts(file, score, contents, grid)
    find_copied_signs(parts)
    warnings = Warnings([bar.number for bar in grid.bars])
    warn_of_mixer(file, warnings)
    repeats = RepeatSigns(grid, [outline for part in parts for outline in part.outlines])
    context = ScoreContext(grid, repeats, _divisions(grid, parts), file.style, file.version, _has_old_mordents(file))
    translated: list[_TranslatedPart] = []
    for index, part in enumerate(parts):
        room = _Room(
            MAX_FILE_BYTES - sum(len(each.xml) for each in translated),
            MAX_TRANSCRIBED_NOTES - sum(len(each.sources) for each in translated),
        )
        translated.append(_reused_part(file, part, index, context, room))
        for measure, cause in translated[-1].warnings:
            warnings.add(measure, cause)
    part_list = _grouped([part.element for part in parts], [each.declaration for each in translated])
    head = (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<score-partwise version="4.0">\n{_header(score)}\n'
        f"<part-list>{part_list}</part-list>\n"
    )
    pairs = [(part.contents, each.sources) for part, each in zip(parts, translated, strict=True)]

    def sources() -> list[Element]:
        return [found[index] for contents, own in pairs for found in [notes_and_rests(contents)] for index in own]

    musicxml = b"".join([head.encode(), *(each.xml for each in translated), b"</score-partwise>\n"])
    return Translation(musicxml, sources, list(warnings.lines()))


def _reused_part(
    file: MuseScoreFile, part: MuseScorePart, index: int, context: ScoreContext, room: _Room
) -> _TranslatedPart:
    translate_it = partial(_translate_part, file, part, index, context, room)
    found = reused("translated part", lambda: (b"%d" % index, context.signature, part.digest), translate_it)
    # Other parts may have grown since this one was translated. Translating it again finds the bar for the message.
    return found if room.holds(len(found.xml), len(found.sources)) else translate_it()


def _translate_part(
    file: MuseScoreFile, part: MuseScorePart, index: int, context: ScoreContext, room: _Room
) -> _TranslatedPart:
    staves, bars, size = part.music, list[str](), 0
    with _located(file, context.grid, f"part {index + 1}", bars):
        writer = PartWriter(part.element, index, staves, context)
        warn_of_unplayed_settings([music for _, music in staves], writer.warnings)
        for xml in writer.bars():
            if not room.holds(size := size + len(xml), len(writer.sources)):
                raise BadValueError(f"the score is larger than the limit of {MAX_TRANSCRIBED_NOTES:,} notes")
            bars.append(xml)
    del part.music  # it has been marked and beamed, and takes much memory
    places = {element: place for place, element in enumerate(notes_and_rests(part.contents))}
    return _TranslatedPart(
        writer.changes.score_part(index),
        f'<part id="{writer.id}">\n{"".join(bars)}</part>\n'.encode(),
        tuple(map(places.__getitem__, writer.sources)),
        writer.warnings.added(),
    )


@contextmanager
def _located(file: MuseScoreFile, grid: SharedBars, where: str, done: Sized) -> Iterator[None]:
    """Report a bad value with its place. `done` holds the bars that were finished before it."""
    try:
        yield
    except BadValueError as error:
        bar = grid.bars[len(done)].number if len(done) < len(grid.bars) else len(done) + 1
        raise EspressivoError(str(error), file.path, f"{where}, bar {bar}") from error


def _find_parts(file: MuseScoreFile, score: Element, contents: list[Element], grid: SharedBars) -> list[MuseScorePart]:
    """Return each <Part> with its staves. A staff linked to an earlier one has the same notes, and is left out."""
    declared = [(part, part.findall("Staff")) for part in score.iterchildren("Part")]
    if (count := sum(len(staves) for _, staves in declared)) != len(contents):
        raise EspressivoError(f"the file is damaged: it lists {count} staves, but holds {len(contents)}", file.path)
    check_part_limits(len(declared), len(grid.bars), file.path)
    check_voice_bars(count, len(grid.bars), file.path)
    if any(len(staves) > MAX_STAVES // VOICES for _, staves in declared):
        raise EspressivoError(f"a part has more than the limit of {MAX_STAVES // VOICES} staves", file.path)
    parts, numbered = [], enumerate(contents, 1)
    earlier: set[str | None] = set()  # a link names a staff by its number or, in newer files, by its id
    for part, staves in declared:
        own = []
        for staff, (number, content) in zip(staves, numbered, strict=False):
            if earlier.isdisjoint(link.text or "" for link in staff.iterchildren("linkedTo")):
                own.append((number, staff, content))
            earlier |= {str(number), staff.findtext("eid")}
        if own:
            parts.append(MuseScorePart(part, own, grid, partial(_located, file, grid)))
    return parts


def _divisions(grid: SharedBars, parts: list[MuseScorePart]) -> int:
    """Return the fewest divisions of a quarter note that make every position a whole number."""
    signature = cache(grid.signature)

    def common_ticks(part: MuseScorePart) -> int:
        return reused("common ticks", lambda: (signature(), part.digest), part.common_ticks)

    ticks = (*(bar.end for bar in grid.bars), *map(common_ticks, parts))
    divisions = grid.whole // 4 // math.gcd(grid.whole // 4, *ticks)
    return divisions if divisions <= MAX_DIVISIONS else ROUNDED_DIVISIONS


def _grouped(parts: list[Element], declarations: list[str]) -> str:
    """Join the parts' declarations, with a <part-group> around those that share a bracket."""
    owners = [index for index, part in enumerate(parts) for _ in part.iterchildren("Staff")]
    staves = (staff for part in parts for staff in part.iterchildren("Staff"))
    starts, stops, numbers = [""] * len(parts), [""] * len(parts), LineNumbers()
    for place, staff in enumerate(staves):
        for bracket in staff.findall("bracket")[: len(NUMBERS)]:
            span, symbol = max(whole_number(bracket.get("span"), 1), 1), _BRACKETS.get(bracket.get("type", ""))
            first, last = owners[place], owners[min(place + span, len(owners)) - 1]
            if symbol and first < last:
                group = f'<part-group number="{numbers.take(first, last)}"'
                starts[first] += f'{group} type="start"><group-symbol>{symbol}</group-symbol></part-group>'
                stops[last] = f'{group} type="stop"/>{stops[last]}'
    return "".join(map("".join, zip(starts, declarations, stops, strict=True)))


def _has_old_mordents(file: MuseScoreFile) -> bool:
    """Return whether the file is from before MuseScore 3.5, which called the short trill "ornamentMordent"."""
    program = [whole_number(each, 0) for each in (file.root.findtext("programVersion") or "").split(".", 2)]
    return file.version < (3, 2) and program[:2] < [3, 5]


def _header(score: Element) -> str:
    """Return the titles and credits. Where the score's properties lack one, it is taken from the first frame."""
    properties = {tag.get("name"): text for tag in score.iterchildren("metaTag") if (text := (tag.text or "").strip())}
    properties = {name: text for name, text in properties.items() if text not in _PLACEHOLDERS}
    printed = {
        (text.findtext("style") or "").lower(): unstyled(text.find("text")).strip()
        for text in reversed(score.findall("Staff[1]/VBox[1]/Text"))
    }
    movement = properties.get("movementTitle", "")
    title = properties.get("workTitle") or ("" if movement else printed.get("title", ""))
    creators = "".join(
        tagged("creator", properties.get(role) or printed.get(role, ""), f' type="{role}"')
        for role in ("composer", "lyricist", "arranger")
    )
    return (
        f"<work>{tagged('work-title', title)}</work>{tagged('movement-title', movement)}<identification>{creators}"
        f"{tagged('rights', properties.get('copyright', ''))}<encoding><software>Espressivo</software></encoding>"
        f"{tagged('source', properties.get('source', ''))}</identification>"
    )
