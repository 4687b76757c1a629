"""Translate bar lines, repeats, voltas, jumps and section breaks, which belong to all parts."""

import re
from collections import defaultdict
from html import escape

from bridge.score.formats.musescore.content.bars import SharedBars
from bridge.score.formats.musescore.content.staves import Placed, StaffMusic
from bridge.score.formats.musescore.content.values import (
    Fields,
    fields_of,
    integer_in,
    is_off,
    tagged,
    text_in,
    unstyled,
)
from bridge.score.formats.musescore.translate.directions import instruction, words
from bridge.score.musicxml.values import number

SECTION_PAUSE_S = 3.0  # MuseScore's default
_BAR_STYLES = {"double": "light-light", "end": "light-heavy", "dashed": "dashed", "dotted": "dotted"}
_BAR_STYLES |= {"reverse-end": "heavy-light", "heavy": "heavy", "double-heavy": "heavy-heavy"}
# What each of MuseScore's own labels means if no jump names it. Its "coda" is the "To Coda".
_USUAL_ROLES = {"segno": ("segno", "segno"), "varsegno": ("segno", "varsegno"), "fine": ("fine", "yes")}
_USUAL_ROLES |= {label: ("coda", label) for label in ("codab", "varcoda", "codetta")} | {"coda": ("tocoda", "codab")}


class RepeatSigns:
    """The MusicXML that opens and closes each bar."""

    def __init__(self, grid: SharedBars, staves: list[StaffMusic]) -> None:
        self._bars = grid.bars
        self._styles: dict[int, str] = {}
        self._volta_starts: dict[int, str] = {}
        self._volta_stops: dict[int, str] = {}
        self._repeats_after_jump: set[int] = set()
        # The directions at each end of a bar. They are written in the top part only.
        self.opening: dict[int, str] = defaultdict(str)
        self.closing: dict[int, str] = defaultdict(str)
        for each in (each for staff in staves for each in staff.placed):
            if each.tag == "BarLine" and each.tick == grid.bars[each.bar].end:
                style = "none" if is_off(each.fields, "visible") else _BAR_STYLES.get(text_in(each.fields, "subtype"))
                self._styles.setdefault(each.bar, style or "")
            elif each.tag == "Volta" and grid.index_at(each.tick) not in self._volta_starts:
                self._add_volta(each, grid.index_at(each.tick), grid.index_at(max(each.end - 1, each.tick)))
        self._styles.setdefault(len(grid.bars) - 1, "light-heavy")
        self._add_jumps(staves)
        self._add_sections()

    def signature(self) -> bytes:
        """Return all that the parts take from this object."""
        lines = [(self.left_barline(index), self.right_barline(index, "|")) for index in range(len(self._bars))]
        return ascii((lines, sorted(self.opening.items()), sorted(self.closing.items()))).encode()

    def left_barline(self, index: int) -> str:
        content = self._volta_starts.get(index, "")
        if "startRepeat" in self._bars[index].fields:
            content = f'<bar-style>heavy-light</bar-style>{content}<repeat direction="forward"/>'
        return f'<barline location="left">{content}</barline>' if content else ""

    def right_barline(self, index: int, fermata: str) -> str:
        fields, style, repeat = self._bars[index].fields, self._styles.get(index, ""), ""
        if "endRepeat" in fields:
            times = max(integer_in(fields, "endRepeat", 2), 1)
            details = f' times="{times}"' * (times != 2) + ' after-jump="yes"' * (index in self._repeats_after_jump)
            style, repeat = "light-heavy", f'<repeat direction="backward"{details}/>'
        content = tagged("bar-style", style) + fermata + self._volta_stops.get(index, "") + repeat
        return f'<barline location="right">{content}</barline>' if content else ""

    def _add_volta(self, volta: Placed, first: int, last: int) -> None:
        passes = [each.strip() for each in text_in(volta.fields, "endings").split(",")]
        numbers = ", ".join(each for each in passes if re.fullmatch("[1-9][0-9]*", each))
        start = f'<ending number="{numbers}"'
        hidden = ' print-object="no"' * is_off(volta.fields, "visible")
        label = escape(unstyled(volta.fields.get("beginText")))
        self._volta_starts[first] = f'{start} type="start"{hidden}>{label}</ending>'
        kind = "stop" if integer_in(volta.fields, "endHookType") else "discontinue"
        self._volta_stops[last] = f'{start} type="{kind}"/>'

    def _add_jumps(self, staves: list[StaffMusic]) -> None:
        found: dict[tuple[int, object, str], Fields] = {}  # lower staves may show the same signs again
        for staff in staves:
            for index, measure in enumerate(staff.measures):
                for sign in measure.iterchildren("Marker", "Jump"):
                    found.setdefault((index, sign.tag, sign.findtext("label") or ""), fields_of(sign))
        jumps = [(index, fields) for (index, tag, _), fields in found.items() if tag == "Jump"]
        roles: dict[str, dict[str, str]] = defaultdict(dict)  # for each label, the attributes of its <sound>
        for _, jump in jumps:
            target, until, coda = (text_in(jump, tag) for tag in ("jumpTo", "playUntil", "continueAt"))
            roles[target]["segno"] = target
            roles[until] |= {"tocoda": coda} if coda else {"fine": "yes"}
            roles[coda]["coda"] = coda
        for (index, tag, label), marker in found.items():
            if tag == "Marker":
                usual = dict([_USUAL_ROLES[label]]) if label in _USUAL_ROLES else {}
                self._add_marker(index, marker, (label and roles.get(label)) or usual)
        for index, jump in jumps:
            target = text_in(jump, "jumpTo")
            self.closing[index] += _direction(jump, {"dacapo": "yes"} if target == "start" else {"dalsegno": target})
        if last := max((index + 1 for index, jump in jumps if integer_in(jump, "playRepeats")), default=0):
            plain = [index + 1 for index, jump in jumps if index + 1 < last and not integer_in(jump, "playRepeats")]
            self._repeats_after_jump = set(range(max(plain, default=0), last))

    def _add_marker(self, index: int, marker: Fields, sound: dict[str, str]) -> None:
        at_start = "segno" in sound or "coda" in sound
        (self.opening if at_start else self.closing)[index] += _direction(marker, sound)

    def _add_sections(self) -> None:
        for index, bar in enumerate(self._bars[:-1]):
            for fields in (each for each in bar.breaks if text_in(each, "subtype") == "section"):
                pause_s = number(text_in(fields, "pause"))
                pause = instruction(f"section-break pause={SECTION_PAUSE_S if pause_s is None else pause_s:g}")
                self.closing[index] += f"<direction>{pause}</direction>"
                if title := self._bars[index + 1].title:
                    self.opening[index + 1] += f"<direction>{instruction(f'section-title={title}')}</direction>"
                break


def _direction(sign: Fields, sound: dict[str, str]) -> str:
    """Return the direction for a marker or a jump."""
    text = "" if is_off(sign, "visible") else unstyled(sign.get("text")).strip()
    symbol = {"\U0001d10b": "segno", "\U0001d10c": "coda"}.get(text)
    shown = f"<direction-type><{symbol}/></direction-type>" if symbol else words(text or " ")
    attributes = "".join(f' {name}="{escape(value)}"' for name, value in sound.items())
    return f'<direction placement="above">{shown}{f"<sound{attributes}/>" if sound else ""}</direction>'
