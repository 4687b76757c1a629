"""Find which of the settings' tables for parts apply to each instrument, and merge them."""

import re
from collections.abc import Sequence
from dataclasses import replace

from bridge.common.files import folded
from bridge.render.settings.parts import PartSetting
from bridge.score.instruments.changes import program_with
from bridge.score.instruments.general_midi import is_kind, program_of, sound_of
from bridge.score.instruments.names import instruments_named
from bridge.score.model import Family, Instrument, Score, Technique

# How closely a name fits an instrument. The closer table wins. A named instrument adds the words of its sound id to
# `_GROUP`, so "bass clarinet" wins over "clarinet".
_NO_MATCH, _ALL, _WIDE_GROUP, _GROUP, _TECHNIQUE, _PART = 0, 1, 2, 3, 20, 21
_PERCUSSION = ("drum", "metal", "wood", "rattle", "pitched-percussion")
GROUPS = {  # the beginnings of MusicXML's sound ids
    "strings": ("strings",),
    "woodwinds": ("wind",),
    "brass": ("brass",),
    "winds": ("wind", "brass"),
    "voices": ("voice",),
    "keyboards": ("keyboard",),
    "plucked": ("pluck",),
    "percussion": _PERCUSSION,
}
_OTHER_NAMES = {"woodwind": "woodwinds", "voice": "voices", "choir": "voices", "keyboard": "keyboards", "wind": "winds"}
_NUMERALS = dict(zip(("i", "ii", "iii", "iv", "v", "vi", "vii", "viii"), "12345678", strict=True))


def settings_by_instrument(
    score: Score, instruments: Sequence[Instrument], tables: Sequence[PartSetting]
) -> list[PartSetting]:
    """Return the settings of each instrument. Key by key, the table that fits closest wins, and then the last one."""
    names = part_names(score, instruments)
    fits = [_fits(table.name, names, instruments) for table in tables]
    ordinary = {each.part for each in instruments if not _has_own_program(each)}
    merged = []
    for index, instrument in enumerate(instruments):
        setting = PartSetting(names[instrument.part])
        for fit, order in sorted((fit[index], order) for order, fit in enumerate(fits) if fit[index]):
            values = {key: value for key, value in vars(tables[order]).items() if value is not None and key != "name"}
            if fit != _TECHNIQUE and instrument.part in ordinary and _has_own_program(instrument):
                # A part's program or SFZ is one sound, which must not turn its pizzicato into bowed notes.
                values.pop("program", None)
                if values.get("soundfont", "").lower().endswith(".sfz"):
                    del values["soundfont"]
            setting = replace(setting, **values)
        merged.append(setting)
    return merged


def fitting_names(score: Score, instruments: Sequence[Instrument], headings: Sequence[str]) -> list[list[str]]:
    """Return, for each instrument, the headings that fit it, with the closest last."""
    names = part_names(score, instruments)
    fits = {heading: _fits(heading, names, instruments) for heading in headings}

    def fitting(index: int) -> list[str]:
        return sorted((heading for heading in fits if fits[heading][index]), key=lambda heading: fits[heading][index])

    return list(map(fitting, range(len(instruments))))


def unmatched_warnings(score: Score, instruments: Sequence[Instrument], tables: Sequence[PartSetting]) -> list[str]:
    """Return a warning for each table that was written for this score, but fits none of its parts."""
    names = part_names(score, instruments)
    listed = ", ".join(f"{part + 1} {name}".strip() for part, name in names.items())
    return [
        f'bar {score.bars[0].number}: the settings name a part "{name}", but the parts are: {listed}'
        for name in dict.fromkeys(table.name for table in tables if table.must_match)
        if not any(_fits(name, names, instruments))
    ]


def part_names(score: Score, instruments: Sequence[Instrument]) -> dict[int, str]:
    """Return the name of each part, including those that were added to the score."""
    names = {index: " ".join(part.name.split()) for index, part in enumerate(score.parts)}
    for instrument in instruments:
        names[instrument.part] = names.get(instrument.part) or instrument.name
    return names


def standard_sound(instrument: Instrument) -> str:
    """Return an instrument's sound id, going by its program if it has none."""
    return instrument.sound or sound_of(instrument.program)


def _has_own_program(instrument: Instrument) -> bool:
    """Return whether the instrument is a technique, such as pizzicato, for which General MIDI has a program."""
    usual = program_of(instrument.sound) or 0
    return program_with(instrument.technique, usual) != usual


def _fits(name: str, names: dict[int, str], instruments: Sequence[Instrument]) -> list[int]:
    """Return how closely a table's name fits each instrument."""
    wanted = _words(name)
    if name.isdecimal():
        return [_PART * (each.part + 1 == int(name)) for each in instruments]
    as_kind = [_fit_as_kind(wanted, name, each) for each in instruments]
    parts = [part for part, own in names.items() if wanted and _words(own) == wanted]
    if not (parts or any(as_kind) or _kind_named(wanted, name)):
        parts = [part for part, own in names.items() if wanted and f" {wanted} " in f" {_words(own)} "]
    return [_PART if each.part in parts else fit for each, fit in zip(instruments, as_kind, strict=True)]


def _fit_as_kind(words: str, name: str, instrument: Instrument) -> int:
    sound, group = standard_sound(instrument), _OTHER_NAMES.get(words, words)
    if words == "all":
        return _ALL
    if words == "drums":
        return (_GROUP + 1) * (instrument.family is Family.DRUMS)
    if group in GROUPS:
        return (_WIDE_GROUP if group == "winds" else _GROUP) * is_kind(sound, *GROUPS[group])
    if instrument.technique is not Technique.ORDINARY and words == instrument.technique.value:
        return _TECHNIQUE
    kind = _kind_named(words, name)
    return _GROUP + 1 + kind.count(".") if kind and is_kind(sound, kind) else _NO_MATCH


def _kind_named(words: str, name: str) -> str:
    """Return the sound id that a name such as "Violini" or "alto" stands for, or "". A numbered name is a part's."""
    named = () if re.search(r"\d", words) else instruments_named(name)
    if len(named) != 1 or not named[0].exact:
        return ""
    return named[0].sound or f"voice.{named[0].size}"


def _words(name: str) -> str:
    """Return a name in lower case, without punctuation, and with its Roman numerals as digits."""
    return " ".join(_NUMERALS.get(word, word) for word in re.findall(r"\d+|[^\W\d_]+", folded(name)))
