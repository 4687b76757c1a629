"""Read the words and <sound> elements that change a part's instrument or its playing technique."""

import re
from functools import lru_cache
from typing import NamedTuple

from bridge.score.instruments.general_midi import is_kind, midi_sound
from bridge.score.instruments.names import Named, instruments_named, words_of
from bridge.score.instruments.part_list import counted_from_one, text_of
from bridge.score.model import Technique
from bridge.score.musicxml.document import Element
from bridge.score.unfold.written_bars import SignKind
from bridge.score.vocabulary import LONGEST_DIRECTION, Meaning

Switch = tuple[Technique, bool]  # a technique, and whether it starts or ends

PIZZICATO, COL_LEGNO, TREMOLO = Technique.PIZZICATO, Technique.COL_LEGNO, Technique.TREMOLO
HARMONIC, MUTED, STOPPED, PALM_MUTE = Technique.HARMONIC, Technique.MUTED, Technique.STOPPED, Technique.PALM_MUTE
_MUTE = r"(sord|sordin[oiae][sn]?|sourd|sourdines?|dampfern?|daempfer|dpf|mutes?|сурдин\w*)"
_WITHOUT = r"(senza|via|togliere|levare|ohne|sans|otez|enlevez|sin|quitar|without|no|remove|take off|без|снять)"
# Patterns of whole words, with the techniques that they start and those that they end. The words that one pattern
# matches are hidden from the later ones, so "senza sord." is not also "sord.".
_TECHNIQUE_WORDS: tuple[tuple[str, tuple[Technique, ...], tuple[Technique, ...]], ...] = (
    (r"(quasi|come|like|wie) \w+|palm mut\w+|open strings?", (), ()),
    (
        rf"{_WITHOUT} (\w+ )?{_MUTE}|{_MUTE} (off|out|ab|weg|via)|unmuted?"
        r"|^open( horn)?$|offen|ouverts?|apert[oi]|abiert[oa]s?",
        (),
        (MUTED, STOPPED),
    ),
    (rf"{_MUTE}|muted|gedampft|harmon|plunger|^(cup|bucket|wah wah)$", (MUTED,), (STOPPED,)),
    (r"(?<!double )stopped|gestopft|gest|bouches?|chius[oi]|tapad[oa]s?", (STOPPED,), ()),
    (r"(non|senza|ohne|sans|no) (trem|tremolo)", (), (TREMOLO,)),
    (r"(non|senza|ohne|sans|no) (pizz|pizzicato)", (), (PIZZICATO,)),
    (r"arco|archet|bogen|bowed|арко", (), (PIZZICATO, COL_LEGNO, TREMOLO)),
    (r"pizz|pizzicat[oi]|plucked|gezupft|пицц\w*", (PIZZICATO,), (COL_LEGNO, TREMOLO)),
    (r"legno|^c l [bt]$|mit (dem )?holz|avec le bois|with the wood", (COL_LEGNO,), (PIZZICATO,)),
    (r"^(nat |natural |art |artificial )?(harm|harmonics|flag|flageoletts?|armonici|harmoniques)$", (HARMONIC,), ()),
    (
        r"(?<!tempo )(ord|ordin|ordinario|ordinaire|nat|naturale|naturel|natural|norm|normale?|gewohnlich)$",
        (),
        (COL_LEGNO, TREMOLO, HARMONIC, STOPPED),
    ),
)
_CHANGE_WORDS = re.compile(
    r"(?:(?:change|switch|back) to|to|take|(?:muta|mutano|cambia|cambiare|cambio|cambiar) (?:in|a|en|al)|muta|prendere"
    r"|prende|(?:re)?prene[zr]|(?:re)?prendre|change[zr] en|nimmt|nehmen|wechsel\w* (?:zu|zur|zum|auf|in)|tomar|взять)"
    r" (?:(?:the|le|la|il|el|die|das|den) )?(.+)|(.+) nehmen"
)
# The techniques that each kind of instrument has. A note under several takes the first.
_TECHNIQUES_OF = (
    (("strings",), (PIZZICATO, COL_LEGNO, HARMONIC, TREMOLO, MUTED)),
    (("brass",), (STOPPED, MUTED)),
    (("pluck.guitar", "pluck.bass"), (HARMONIC, PALM_MUTE, MUTED)),
    (("pluck",), (HARMONIC, PALM_MUTE)),
)
_BOWED, _GUITARS = (40, 41, 42, 43, 44, 48, 49, 50, 51, 110), range(24, 31)
# General MIDI's own programs for techniques, each with the programs that it stands in for.
_TECHNIQUE_PROGRAMS = {
    PIZZICATO: ((45, _BOWED),),
    COL_LEGNO: ((45, _BOWED),),
    TREMOLO: ((44, _BOWED),),
    MUTED: ((59, (56, 57, 61)), (28, _GUITARS)),
    PALM_MUTE: ((28, _GUITARS),),
    HARMONIC: ((31, _GUITARS),),
}
_TECHNIQUE_OF_PROGRAM = {45: PIZZICATO, 44: TREMOLO, 59: MUTED, 28: PALM_MUTE, 31: HARMONIC}


class InstrumentChange(NamedTuple):
    """What a <sound> says about the instrument with this id."""

    id: str
    sound: str = ""
    program: int | None = None
    drum_key: int | None = None


@lru_cache(maxsize=1024)
def techniques_of(sound: str) -> tuple[Technique, ...]:
    """Return the techniques that an instrument has, with the one that changes its sound most first."""
    return next((techniques for kinds, techniques in _TECHNIQUES_OF if is_kind(sound, *kinds)), ())


def program_with(technique: Technique, program: int) -> int:
    """Return the program that plays an instrument with a technique. It is unchanged if General MIDI has none."""
    return next((new for new, usual in _TECHNIQUE_PROGRAMS.get(technique, ()) if program in usual), program)


def technique_of_program(program: int | None) -> Technique:
    return _TECHNIQUE_OF_PROGRAM.get(program or 0, Technique.ORDINARY)


@lru_cache(maxsize=1024)
def switches_in_words(text: str) -> tuple[Switch, ...]:
    """Return the techniques that a direction such as "arco, con sord." starts and ends."""
    found: list[Switch] = []
    for clause in re.split(r"[,;\n]", text) if len(text) <= LONGEST_DIRECTION else ():
        words = " ".join(words_of(clause))
        for pattern, started, ended in _TECHNIQUE_WORDS:
            words, count = re.subn(rf"\b(?:{pattern})\b", "-", words)
            if count:
                found += [(each, False) for each in ended] + [(each, True) for each in started]
    return tuple(found)


@lru_cache(maxsize=1024)
def instrument_in_words(text: str) -> tuple[Named | None, bool]:
    """Return the instrument that a direction only names, and whether it says to change, as "To Flute" does."""
    words = " ".join(words_of(text[:LONGEST_DIRECTION]))
    match = _CHANGE_WORDS.fullmatch(words) or _CHANGE_WORDS.fullmatch(
        words.partition(" ")[2] if " muta" in words else ""
    )
    named = instruments_named((match[1] or match[2]) if match else words)
    return (named[0] if named and named[0].exact and "solo" not in words else None), bool(match)


def switches_in_play(play: Element) -> list[Switch]:
    """Return the techniques that a <play> starts and ends."""
    found: list[Switch] = []
    if mute := text_of(play, "mute"):
        started = {"off": None, "palm": PALM_MUTE, "stop-hand": STOPPED, "stop-mute": STOPPED}.get(mute, MUTED)
        found += [(each, each is started) for each in (MUTED, STOPPED, PALM_MUTE)]
    return found + list(switches_in_words(text_of(play, "other-play")))


def read_string_mute(string_mute: Element) -> list[Meaning]:
    return [(SignKind.TECHNIQUE, (MUTED, string_mute.get("type") == "on"))]


def read_pictogram(percussion: Element) -> list[Meaning]:
    """Return the name of the instrument that a <percussion> pictogram shows. One for a beater has no meaning here."""
    shown = percussion.iterchildren("timpani", "pitched", "membrane", "metal", "wood", "effect")
    return [(SignKind.INSTRUMENT, each.text or str(each.tag)) for each in shown]


def read_sound_changes(sound: Element) -> list[Meaning]:
    """Return the changes of instrument and technique in a <sound>."""
    found: list[Meaning] = []
    if (plucked := sound.get("pizzicato")) is not None:
        found.append((SignKind.TECHNIQUE, (PIZZICATO, plucked == "yes")))
    for child in sound:
        if child.tag == "instrument-change":
            # MuseScore 4 wraps the content in a <score-instrument>.
            described = next(child.iterchildren("score-instrument"), child)
            new = text_of(described, "instrument-sound").lower()
            found.append(
                (SignKind.INSTRUMENT, InstrumentChange(described.get("id", ""), new if midi_sound(new) else ""))
            )
        elif child.tag == "midi-instrument":
            program, key = counted_from_one(child, "midi-program"), counted_from_one(child, "midi-unpitched")
            if program is not None or key is not None:
                found.append((SignKind.INSTRUMENT, InstrumentChange(child.get("id", ""), "", program, key)))
        elif child.tag == "play":
            found += [(SignKind.TECHNIQUE, switch) for switch in switches_in_play(child)]
    return found
