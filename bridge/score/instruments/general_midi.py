"""General MIDI's programs and drum keys, and the nearest of them for each of MusicXML's standard sounds."""

from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from bridge.score.model import Family

PIANO, KIT, PERCUSSION = "keyboard.piano", "drum.group.set", "drum.group"
PERCUSSION_KINDS = ("drum", "metal", "wood", "rattle", "pitched-percussion", "effect")
_FAMILIES = (
    (Family.KEYBOARD, {*range(6), 7, 8, 11}),
    (Family.ORGAN, {*range(16, 21)}),
    (Family.PLUCKED, {6, *range(9, 16), *range(24, 40), 45, 46, 47, 55, *range(104, 109), *range(112, 128)}),
)
# The standard sound of each program for which the first entry in sounds.txt would be missing or misleading.
_SOUND_OF_PROGRAM = {
    program: sound
    for programs, sound in (
        ((1, 2), PIANO),
        ((5,), "keyboard.piano.electric"),
        ((9,), "pitched-percussion.glockenspiel"),
        ((14,), "pitched-percussion.tubular-bells"),
        (range(26, 32), "pluck.guitar.electric"),
        ((33, 34, 36, 37), "pluck.bass.electric"),
        ((39,), "pluck.bass.synth"),
        ((44, 45, 49), "strings.group"),
        ((46,), "pluck.harp"),
        ((51,), "strings.group.synth"),
        ((56, 59), "brass.trumpet"),
        ((61,), "brass.group"),
        ((63,), "brass.group.synth"),
        ((65,), "wind.reed.saxophone.alto"),
        ((68,), "wind.reed.oboe"),
        ((73,), "wind.flutes.flute"),
        ((78,), "wind.flutes.whistle"),
        ((79,), "wind.flutes.ocarina"),
        ((85,), "voice.synth"),
        ((92,), "synth.pad.bowed"),
        ((106,), "pluck.shamisen"),
        ((109,), "wind.pipes.bagpipes"),
        ((111,), "wind.reed.shenai"),
        ((115,), "wood.wood-block"),
        ((116,), "drum.taiko"),
        ((118,), "drum.tom-tom.synth"),
    )
    for program in programs
}


class MidiSound(NamedTuple):
    program: int | None  # None for unpitched percussion
    drum_keys: tuple[int, ...]  # from low to high, for an instrument that comes in several sizes


def family_of(program: int) -> Family:
    """Return the instrument family of a General MIDI program, counted from 0."""
    return next((family for family, programs in _FAMILIES if program in programs), Family.SUSTAINED)


def table_rows(file_name: str) -> list[list[str]]:
    """Return the cells of each row of one of this package's tables."""
    lines = Path(__file__).with_name(file_name).read_text(encoding="utf-8").splitlines()
    return [[cell.strip() for cell in line.split("|")] for line in lines if line and line[0] != "#"]


@cache
def standard_sounds() -> dict[str, MidiSound]:
    """Return the sounds that sounds.txt lists, by id."""
    sounds: dict[str, MidiSound] = {}
    for group, program, keys, members in table_rows("sounds.txt"):
        midi = MidiSound(int(program) if program else None, tuple(map(int, keys.split())))
        sounds |= {f"{group}.{member}".rstrip("."): midi for member in members.split()}
    return sounds


def midi_sound(sound: str) -> MidiSound | None:
    """Return how General MIDI plays a sound id, or None if not even the id's first word is a standard one."""
    words = sound.split(".", 8)
    beginnings = (".".join(words[:count]) for count in range(len(words), 0, -1))
    return next((standard_sounds()[each] for each in beginnings if each in standard_sounds()), None)


def program_of(sound: str) -> int | None:
    """Return the program for a sound id, or None if it is unpitched or unknown."""
    midi = midi_sound(sound)
    return midi.program if midi else None


def sound_of(program: int) -> str:
    """Return the standard sound that a program stands for."""
    listed = (sound for sound, midi in standard_sounds().items() if midi.program == program and "." in sound)
    return _SOUND_OF_PROGRAM.get(program) or next(listed)


@lru_cache(maxsize=4096)
def is_kind(sound: str, *kinds: str) -> bool:
    """Return whether a sound id is one of `kinds` or a variety of one, as "pluck.guitar.electric" is of "pluck"."""
    return any(sound == kind or sound.startswith(kind + ".") for kind in kinds)
