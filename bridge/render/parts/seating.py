"""Seat an ensemble as it sits in a concert, seen from the audience."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bridge.render.parts.matching import GROUPS, standard_sound
from bridge.score.instruments.general_midi import KIT, PIANO, is_kind
from bridge.score.model import Family, Instrument

FRONT, BACK = 0.0, 1.0  # each row is synthesised as a stream of its own, and a third would slow a render by a tenth
UNPANNED = 0.03  # editors write the centre as 63 or 64 of 127, which may be a degree off
STRING_SECTIONS = 3  # this many make an orchestra
WIND_BAND_PARTS = 11  # more winds than this sit in rows; a Mozart serenade's octet sits in an arc
ARC_STEP, ARC_WIDTH = 0.35, 0.6  # chamber players sit this far apart, and at most this far from the centre


class _Seats(NamedTuple):
    """The places for the parts of one kind, which take them in score order."""

    first_pan: float
    last_pan: float
    depth: float = FRONT


_Plan = dict[tuple[str, ...], _Seats]  # by the beginnings of sound ids
_CENTRE, _SOLOISTS = _Seats(0, 0), _Seats(-0.2, 0.2)
_BACK_ROWS: _Plan = {
    ("brass.french-horn", "brass.natural-horn", "brass.wagner-tuba", "brass.alto-horn"): _Seats(-0.35, -0.5, BACK),
    ("brass.trumpet", "brass.cornet", "brass.flugelhorn"): _Seats(0.15, 0.25, BACK),
    ("brass",): _Seats(0.35, 0.55, BACK),
    ("drum.timpani",): _Seats(-0.05, -0.05, BACK),
    GROUPS["percussion"]: _Seats(-0.15, -0.45, BACK),
    ("keyboard.organ",): _Seats(0, 0, BACK),
    ("pluck.harp", "keyboard.celesta"): _Seats(-0.6, -0.7, BACK),
    ("voice",): _Seats(-0.45, 0.45, BACK),
}
# In each plan, the first entry that fits a part's sound applies, and any other part is in the centre.
_ORCHESTRA: _Plan = {
    ("strings.violin",): _Seats(-0.6, -0.25),
    ("strings.viola",): _Seats(0.15, 0.3),
    ("strings.cello",): _Seats(0.45, 0.55),
    ("strings.contrabass", "strings.viol.violone"): _Seats(0.6, 0.65),
    ("wind.flutes",): _Seats(-0.08, -0.2, BACK),
    ("wind.reed.oboe", "wind.reed.english-horn", "wind.reed.oboe-damore"): _Seats(0.08, 0.2, BACK),
    ("wind.reed.clarinet", "wind.reed.basset-horn"): _Seats(-0.15, -0.3, BACK),
    ("wind",): _Seats(0.15, 0.3, BACK),
    **_BACK_ROWS,
}
_WIND_BAND: _Plan = {
    ("wind.reed.clarinet",): _Seats(-0.6, -0.25),
    ("wind.flutes",): _Seats(0.6, 0.4),
    ("wind.reed.saxophone",): _Seats(0.2, 0.35),
    ("wind",): _Seats(-0.1, 0.15),
    ("strings",): _Seats(0.6, 0.6, BACK),
    **_BACK_ROWS,
}
_BRASS_BAND: _Plan = {
    ("brass.cornet", "brass.trumpet"): _Seats(-0.6, -0.35),
    ("brass.trombone",): _Seats(0.5, 0.6),
    ("brass.tuba",): _Seats(-0.1, 0.2, BACK),
    ("brass",): _Seats(-0.15, 0.45),
    **_BACK_ROWS,
}
# As a band is mixed: the singers, the bass and the drums in the centre, and the others to either side.
_BAND: _Plan = {
    ("voice",): _SOLOISTS,
    ("pluck.bass", "strings.contrabass", "brass.tuba", KIT): _CENTRE,
    ("keyboard",): _Seats(-0.35, -0.15),
    ("pluck",): _Seats(0.45, 0.15),
    GROUPS["percussion"]: _Seats(-0.4, 0.4),
    ("wind",): _Seats(-0.1, -0.5),
    ("brass",): _Seats(0.1, 0.5),
    ("strings",): _Seats(-0.4, 0.4),
}
_CHOIR: _Plan = {("voice",): _Seats(-0.45, 0.45, BACK), ("keyboard.organ",): _Seats(0, 0, BACK)}


def seated(instruments: Sequence[Instrument], written_parts: int) -> tuple[Instrument, ...]:
    """Return the instruments with the pan and depth of their seats. Those that were added to the score stay put.

    A part that the file pans keeps its pan. If the file pans most parts, the others are meant to be in the centre.
    """
    players = _players(instruments, written_parts)
    panned = {each.part for each in instruments if each.part in players and abs(each.pan) > UNPANNED}
    if 2 * len(panned) > len(players):
        panned = set(players)
    places: dict[int, tuple[float, float]] = {}
    for seats, parts in _plan(players).items():
        ends = (seats.first_pan, seats.last_pan)
        pans = np.linspace(*ends, len(parts)) if len(parts) > 1 else [sum(ends) / 2]
        places |= {part: (round(float(pan), 3), seats.depth) for part, pan in zip(parts, pans, strict=True)}
    return tuple(
        replace(each, pan=each.pan if each.part in panned else places[each.part][0], depth=places[each.part][1])
        if each.part in places
        else each
        for each in instruments
    )


def fills_a_hall(instruments: Sequence[Instrument]) -> bool:
    """Return whether these seated instruments are at home in a hall: an orchestra, wind band, choir or pipe organ."""
    return any(each.depth > FRONT or each.section or each.sound == "keyboard.organ" for each in instruments) and not (
        any(each.sound == KIT for each in instruments)
    )


def soloist_parts(instruments: Sequence[Instrument], written_parts: int) -> set[int]:
    """Return the parts that the others accompany: a lone singer or line, or those in front of an orchestra or choir."""
    players = _players(instruments, written_parts)
    lines = {part for part, each in players.items() if each.family is Family.SUSTAINED and not _is(each, "keyboard")}
    if len(lines) == 1:
        return lines if any(each.part not in lines for each in instruments) else set()
    singers = {part for part, each in players.items() if _is(each, "voice") and not each.section}
    if _is_orchestra(players):
        return singers | {part for part, each in players.items() if _is(each, "strings", PIANO) and not each.section}
    return singers if len(singers) < len(lines) else set()


def _players(instruments: Sequence[Instrument], written_parts: int) -> dict[int, Instrument]:
    """Return the first instrument of each part of the score."""
    players: dict[int, Instrument] = {}
    for instrument in instruments:
        if instrument.part < written_parts:
            players.setdefault(instrument.part, instrument)
    return players


def _is(player: Instrument, *kinds: str) -> bool:
    return is_kind(standard_sound(player), *kinds)


def _is_orchestra(players: Mapping[int, Instrument]) -> bool:
    return sum(each.section and _is(each, "strings") for each in players.values()) >= STRING_SECTIONS


def _plan(players: Mapping[int, Instrument]) -> dict[_Seats, list[int]]:
    """Return the parts that take each group of seats."""
    sounds = {part: standard_sound(each) for part, each in players.items()}

    def having(*kinds: str, section: bool = False) -> list[int]:
        return [part for part in players if is_kind(sounds[part], *kinds) and (players[part].section or not section)]

    woodwinds, brass, choir = len(having("wind")), len(having("brass")), having("voice", section=True)
    if _is_orchestra(players):
        plan = _ORCHESTRA
    elif having(KIT, "pluck.bass") and len(players) > 2 and not having("wind.reed.oboe", "wind.reed.bassoon"):
        return _band_plan(sounds, _BRASS_BAND if brass > WIND_BAND_PARTS and not woodwinds else _BAND)
    elif woodwinds + brass > WIND_BAND_PARTS:
        plan = _WIND_BAND if woodwinds else _BRASS_BAND
    elif len(choir) >= 2:
        plan = _CHOIR
    else:
        return _arc([part for part, each in players.items() if _sits_in_the_arc(each)])
    taken = defaultdict(list)
    for part, player in players.items():
        soloist = not player.section and is_kind(sounds[part], "voice", *["strings"] * (plan is _ORCHESTRA))
        taken[_SOLOISTS if soloist else _seats_of(sounds[part], plan)].append(part)
    return taken


def _band_plan(sounds: Mapping[int, str], plan: _Plan) -> dict[_Seats, list[int]]:
    """Return a band's seats. A lone wind or string player has the tune, and so the centre."""
    melodic = [part for part, sound in sounds.items() if is_kind(sound, "voice", "wind", "brass", "strings.violin")]
    taken = defaultdict(list)
    for part, sound in sounds.items():
        taken[_CENTRE if melodic == [part] else _seats_of(sound, plan)].append(part)
    if not any(is_kind(sound, "keyboard") for sound in sounds.values()) and len(taken.get(_BAND["pluck",], ())) > 1:
        taken[_Seats(-ARC_WIDTH, ARC_WIDTH)] = taken.pop(_BAND["pluck",])  # guitars alone take both sides
    return taken


def _seats_of(sound: str, plan: _Plan) -> _Seats:
    return next((seats for kinds, seats in plan.items() if is_kind(sound, *kinds)), _CENTRE)


def _sits_in_the_arc(player: Instrument) -> bool:
    """Return whether a chamber player sits beside the others. A keyboard or a kit is wide, and stays in the centre."""
    return not _is(player, "keyboard") and player.family is not Family.DRUMS


def _arc(parts: list[int]) -> dict[_Seats, list[int]]:
    width = min(ARC_STEP * (len(parts) - 1) / 2, ARC_WIDTH)
    return {_Seats(-width, width): parts} if len(parts) > 1 else {}
