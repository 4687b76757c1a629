"""Parse NAME.overrides.txt, which has a version line and then a line for each note. For example:

espressivo overrides 2
bar 5 beat 3: stress, breath      # a comment
part Violin bar 9: phrase
note n112: no breath
note p1m2n1 [1 1 0 0 67]: stress
music 1 part 1 Flute: 3fa2c10 9b1e007

Version 2 adds the last two kinds of line, which the page writes: a note with an `Anchor`, and its `StoredMusic`.
"""

import re
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from bridge.common.errors import EspressivoError, refuse_newer
from bridge.interpret.model import LABEL_NAMES
from bridge.score.fingerprints import FINGERPRINT

VERSION = 2
HEADER = f"espressivo overrides {VERSION}"
KINDS = ("label", "breath", "phrase")
Value = str | bool | None  # None restores the automatic choice, even over a mark in the score
# Maps each word allowed after the colon to its kind and value.
SETTINGS: dict[str, tuple[str, Value]] = {
    **{name: ("label", name) for name in LABEL_NAMES},
    **{kind: (kind, True) for kind in KINDS[1:]},
    **{f"no {kind}": (kind, False) for kind in KINDS[1:]},
    **{f"auto {kind}": (kind, None) for kind in KINDS},
}
_HEADER = re.compile(r"espressivo\s+overrides\s+(\d{1,9})", re.IGNORECASE)
_BY_ID = re.compile(r"note\s+(\S.*)", re.IGNORECASE)
_ANCHORED = re.compile(r"(.*\S)\s+\[(\d{1,6}) (\d{1,9}) (\d{1,6}) (\d{1,6}(?:\.\d{1,9})?) (-?\d{1,4})\]")
_MUSIC = re.compile(r"music\s+(\d{1,6})\s+part\s+(\d{1,6})([^:]*):(.*)", re.IGNORECASE)
_BY_PLACE = re.compile(
    r"(?:part\s+(\S.*?)[\s,]+)?bar\s+([^\s,]+)(?:[\s,]+beat\s+(\d{1,6}(?:[.,]\d{1,20}|/[1-9]\d{0,5})?))?", re.IGNORECASE
)


@dataclass(frozen=True)
class Place:
    """The position of a note as the user writes it: a bar, and optionally a beat and a part."""

    bar: str  # the printed bar number
    beat: float | None  # counted from 1, in units of the time signature's lower number; None for the bar's first note
    part: str | None  # a name or a number; None for the tune


class Anchor(NamedTuple):
    """Where a note was in an earlier state of its part."""

    music: int  # the number of that state's line
    measure: int  # the written bar, from 0
    index_in_bar: int  # among the part's notes of that bar, by position and then pitch
    offset: float  # quarters into the bar
    pitch: int

    def __str__(self) -> str:
        return f"[{self.music} {self.measure} {self.index_in_bar} {self.offset:.10g} {self.pitch}]"


class StoredMusic(NamedTuple):
    """An earlier state of one part."""

    name: str
    part: int  # from 1
    fingerprints: tuple[str, ...]  # of each written bar

    def line(self, number: int) -> str:
        return f"{f'music {number} part {self.part} {self.name}'.strip()}: {' '.join(self.fingerprints)}"


@dataclass(frozen=True)
class Entry:
    """One line of the file. It keeps the user's wording of the address and comment, so that it can be written back."""

    line_number: int  # counted from 1
    address: str  # the text before the colon
    note: str | Place  # a note id, or a place
    settings: dict[str, Value] = field(default_factory=dict)
    comment: str = ""
    anchor: Anchor | None = None  # if set, it finds the note, and `note` is only the id that the note had

    def __str__(self) -> str:
        words = {setting: word for word, setting in SETTINGS.items()}
        if not self.settings:
            return self.comment.strip()
        return f"{self.address}: {', '.join(words[setting] for setting in self.settings.items())}{self.comment}"


@dataclass(frozen=True)
class OverridesFile:
    entries: list[Entry]
    music: dict[int, StoredMusic]  # by number
    music_lines: list[int]  # their line numbers
    header_line: int  # 0 if the file has only comments


def parse_overrides(text: str, path: Path) -> OverridesFile:
    """Parse the text of an overrides file. `path` is used in error messages."""
    entries, music, music_lines, version, header_line = [], {}, [], 0, 0
    for number, line in enumerate(text.split("\n"), 1):
        content = _without_comment(line)
        if not content.strip():
            continue
        try:
            if not header_line:
                version, header_line = _parse_version(content.strip()), number
                refuse_newer(version, VERSION, path, f"line {number}")
            elif version > 1 and (found := _MUSIC.fullmatch(content.strip())):
                music[int(found[1])] = _parse_music(found)
                music_lines.append(number)
            else:
                entries.append(_parse_entry(number, content, line[len(content) :].rstrip(), version))
        except ValueError as error:
            raise EspressivoError(str(error), path, f"line {number}") from error
    return OverridesFile(entries, music, music_lines, header_line)


def with_present_version(header: str) -> str:
    """Return a file's version line with the present version, and any comment that it has."""
    return _HEADER.sub(HEADER, header, 1)


def _parse_music(found: re.Match[str]) -> StoredMusic:
    fingerprints = tuple(found[4].lower().split())
    if not all(re.fullmatch(FINGERPRINT, each) for each in fingerprints):
        raise ValueError("this line of music is damaged; delete it, and set its notes again on the page")
    return StoredMusic(" ".join(found[3].split()), int(found[2]), fingerprints)


def _without_comment(line: str) -> str:
    """Remove a line's comment. A # inside a word before the colon, as in "Horn in F#", does not start one."""
    comment = re.search(r"(?<!\S)#", line)
    content = line[: comment.start()] if comment else line
    address, colon, settings = content.partition(":")
    return (address + colon + settings.partition("#")[0]).rstrip()


def _parse_version(content: str) -> int:
    header = _HEADER.fullmatch(content)
    if not header:
        raise ValueError(f'the file must start with the line "{HEADER}"')
    return int(header[1])


def _parse_entry(number: int, content: str, comment: str, version: int) -> Entry:
    address, _, words = content.rpartition(":")
    plain = " ".join(address.split())
    note: str | Place
    anchor = None
    if by_id := _BY_ID.fullmatch(address.strip()):
        note = by_id[1]
        if version > 1 and len(plain) < 400 and (found := _ANCHORED.fullmatch(" ".join(by_id[1].split()))):
            note, anchor = found[1], Anchor(int(found[2]), int(found[3]), int(found[4]), float(found[5]), int(found[6]))
    elif len(plain) < 200 and (by_place := _BY_PLACE.fullmatch(plain)):
        part, bar, beat = by_place.groups()
        note = Place(bar, float(Fraction(beat.replace(",", "."))) if beat else None, part)
    else:
        raise ValueError('expected a line such as "bar 5 beat 3: stress" or "note n12: breath"')
    settings: dict[str, Value] = {}
    for word in (" ".join(each.lower().split()) for each in words.split(",")):
        if word not in SETTINGS:
            raise ValueError(f"{word[:40]!r} is not one of: {', '.join(SETTINGS)}")
        kind, value = SETTINGS[word]
        if settings.setdefault(kind, value) != value:
            raise ValueError(f"the {kind} is set twice")
    return Entry(number, address, note, settings, comment, anchor)
