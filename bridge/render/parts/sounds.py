"""Apply the settings for parts to the instruments, so that every output has the same programs, levels and pans."""

from collections.abc import Sequence
from dataclasses import replace

from bridge.perform.model import Performance
from bridge.render.parts.matching import settings_by_instrument, standard_sound, unmatched_warnings
from bridge.render.parts.seating import seated
from bridge.render.settings.parts import PartSetting
from bridge.score.instruments.general_midi import family_of
from bridge.score.model import Family, Instrument, Score

DB_PER_DECADE = 40  # General MIDI's channel volume acts by its square


def with_programs(score: Score, tables: Sequence[PartSetting]) -> Score:
    """Return the score with the chosen programs, so that a voice that is given to a piano is played as one."""
    if not any(table.program for table in tables):
        return score
    settings = settings_by_instrument(score, score.instruments, tables)
    return replace(score, instruments=tuple(map(_with_program, score.instruments, settings)))


def with_sounds(performance: Performance, tables: Sequence[PartSetting]) -> Performance:
    """Seat the players and give each its font, program, level and pan. Warn of a name that fits no part."""
    score = performance.score
    instruments = seated(performance.instruments, len(score.parts))
    if tables:
        instruments = tuple(map(_with_sound, instruments, settings_by_instrument(score, instruments, tables)))
    if warnings := unmatched_warnings(score, instruments, tables):
        score = replace(score, warnings=(*score.warnings, *warnings))
    return replace(performance, score=score, instruments=instruments)


def _with_program(instrument: Instrument, setting: PartSetting) -> Instrument:
    if setting.program is None:
        return instrument
    # A part's own font may number its sounds in any way, and a drum part's program chooses a kit.
    general_midi = setting.soundfont is None and instrument.family is not Family.DRUMS
    program = setting.program - 1
    family = family_of(program) if general_midi else instrument.family
    # Headings and maps go on finding the part as the instrument that it was, also if only its program told that.
    sound = instrument.sound if instrument.family is Family.DRUMS else standard_sound(instrument)
    return replace(instrument, program=program, family=family, sound=sound)


def _with_sound(instrument: Instrument, setting: PartSetting) -> Instrument:
    return replace(
        _with_program(instrument, setting),
        volume=instrument.volume * 10 ** ((setting.level or 0) / DB_PER_DECADE),
        pan=instrument.pan if setting.pan is None else setting.pan,
        soundfont=setting.soundfont or "",
    )
