"""One part of a MuseScore file, whose staves are read only when their music is needed."""

import math
from collections.abc import Callable, Sized
from contextlib import AbstractContextManager
from functools import cached_property

from lxml import etree

from bridge.common.reuse import EarlierResults
from bridge.score.formats.musescore.content.bars import SharedBars
from bridge.score.formats.musescore.content.staves import Placed, StaffMusic
from bridge.score.formats.musescore.content.values import unstyled
from bridge.score.musicxml.document import Element

# Signs for all players, which the score may show again above lower staves.
_SYSTEM_SIGNS = ("Tempo", "SystemText", "RehearsalMark", "GradualTempoChange")
_SHARED_SIGNS = (*_SYSTEM_SIGNS, "BarLine", "Volta")
SignKey = tuple[str, int, str]
Located = Callable[[str, Sized], AbstractContextManager[None]]  # reports a bad value with its staff and bar


class MuseScorePart:
    """A <Part>. `staves` has, for each staff that is played, its number, its <Staff> in the part, and its content."""

    def __init__(
        self, element: Element, staves: list[tuple[int, Element, Element]], grid: SharedBars, located: Located
    ) -> None:
        self.element, self._staves, self._grid, self._located = element, staves, grid, located
        self.contents = [content for _, _, content in staves]
        self.outlines = self._read(_SHARED_SIGNS)  # only the bars with signs that bear on other parts
        self.copied_signs: list[set[SignKey]] = [set() for _ in staves]  # those that a higher staff has already

    @cached_property
    def music(self) -> list[tuple[Element, StaffMusic]]:
        """Each <Staff> in the <Part> with its music, without the copied signs."""
        staves = self._read(None)
        for staff, copied in zip(staves, self.copied_signs, strict=True):
            staff.placed = [sign for sign in staff.placed if _key_of(sign) not in copied]
        return [(declared, staff) for (_, declared, _), staff in zip(self._staves, staves, strict=True)]

    @cached_property
    def digest(self) -> bytes:
        """A hash of all that `music` depends on, apart from the shared bars."""
        elements = (self.element, *self.contents)
        copied = ascii([sorted(each) for each in self.copied_signs]).encode()
        places = ascii([self.element.index(declared) for _, declared, _ in self._staves]).encode()
        return EarlierResults.key(copied, places, *(etree.tostring(each, encoding="utf-8") for each in elements))

    def common_ticks(self) -> int:
        """Return the largest number of ticks that divides every position and length."""
        ticks = {0}
        for _, staff in self.music:
            ticks.update([tick for sign in staff.placed for tick in (sign.tick, sign.end)])
            chords = [chord for bar in staff.voices for voice in bar for chord in voice]
            ticks.update([chord.tick for chord in chords], [chord.ticks for chord in chords])
        return math.gcd(*ticks)

    def _read(self, only_bars_with: tuple[str, ...] | None) -> list[StaffMusic]:
        staves = []
        for number, _, content in self._staves:
            staves.append(music := StaffMusic(self._grid))
            with self._located(f"staff {number}", music.measures):
                music.read(content, only_bars_with)
        return staves


def notes_and_rests(contents: list[Element]) -> list[Element]:
    """Return every element of these staves that can be the source of a MusicXML <note>."""
    return [each for content in contents for each in content.iter("Note", "Rest", "Chord")]


def find_copied_signs(parts: list[MuseScorePart]) -> None:
    """Set each part's `copied_signs`."""
    above: set[SignKey] = set()
    for part in parts:
        for outline, copied in zip(part.outlines, part.copied_signs, strict=True):
            own = set(filter(None, map(_key_of, outline.placed)))
            copied |= own & above
            above |= own


def _key_of(sign: Placed) -> SignKey | None:
    return (sign.tag, sign.tick, unstyled(sign.fields.get("text"))) if sign.tag in _SYSTEM_SIGNS else None
