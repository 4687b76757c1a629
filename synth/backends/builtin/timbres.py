"""Define the sustained timbres, and map each General MIDI program to a built-in instrument."""

from bisect import bisect_right
from dataclasses import replace

from synth.audio import LOUDNESS_EXPONENT
from synth.backends.builtin import plucked
from synth.backends.builtin.piano import Piano
from synth.backends.builtin.struck import StruckTimbre
from synth.backends.builtin.sustained import SustainedTimbre

THEREMIN = SustainedTimbre(
    330, 2000, tilt=1.25, attack_s=0.045, release_s=0.16, steady=True, gain=0.9, exponent=LOUDNESS_EXPONENT
)


def _bowed(size: float) -> SustainedTimbre:
    """Return a bowed timbre: a violin's air, wood and bridge resonances, lowered for a body `size` times as large."""
    formants = ((285 / size, 40 / size, 1.0), (500 / size, 110 / size, 1.8), (2600 / size**0.6, 800, 2.2))
    return SustainedTimbre(
        1700, 4400 / size**0.2, tilt=0.9, body_hz=230 / size, formants=formants, ripple_db=6, attack_s=0.06,
        breath=0.004, vibrato=0.13,
    )  # fmt: skip


def _brass(formant_hz: float, dull_hz: float, bright_hz: float) -> SustainedTimbre:
    formants = ((formant_hz, formant_hz / 2, 1.5),)
    return SustainedTimbre(
        dull_hz, bright_hz, 0.45, 3.5, body_hz=formant_hz / 3, formants=formants, attack_s=0.04, gain=0.8, exponent=1.8
    )


_SECTION_CENTS = (0.0, -7.0, 6.0)
VIOLIN, VIOLA, CELLO, DOUBLE_BASS = map(_bowed, (1.0, 1.3, 2.6, 4.2))
STRINGS = SustainedTimbre(
    900, 3200, body_hz=70, formants=((450, 200, 0.7), (2300, 900, 1.0)), attack_s=0.11, release_s=0.35,
    breath=0.003, chorus_cents=_SECTION_CENTS, vibrato=0.08,
)  # fmt: skip
VOICE = SustainedTimbre(
    1300, 2800, tilt=1.4, formants=((680, 130, 4.0), (1100, 150, 3.0), (2850, 280, 5.0)), attack_s=0.06,
    breath=0.004, vibrato=0.18, gain=0.7,
)  # fmt: skip
OOH = replace(VOICE, dull_hz=700, bright_hz=1800, formants=((380, 90, 3.0), (820, 130, 1.5), (2700, 250, 2.0)))
TRUMPET, TROMBONE, TUBA, HORN = (
    _brass(1300, 900, 3000),
    _brass(600, 700, 2100),
    _brass(250, 450, 950),
    _brass(500, 500, 1400),
)
SAXOPHONE = SustainedTimbre(
    1200, 2900, 0.9, 3.5, formants=((650, 250, 0.8), (2100, 400, 2.2)), attack_s=0.035, breath=0.007
)
OBOE = SustainedTimbre(1400, 2300, 0.7, 4.5, body_hz=400, formants=((1150, 250, 3.5), (3000, 500, 1.8)), attack_s=0.03)
BASSOON = SustainedTimbre(
    1000, 1900, 0.7, 3.5, body_hz=220, formants=((480, 130, 3.5), (1150, 220, 1.2)), attack_s=0.035
)
CLARINET = SustainedTimbre(1100, 3000, 0.7, 4.5, even=0.03, attack_s=0.035, release_s=0.1, breath=0.003)
FLUTE = SustainedTimbre(650, 1600, tilt=1.1, attack_s=0.055, release_s=0.11, breath=0.012, vibrato=0.07, gain=0.8)
WHISTLE = replace(FLUTE, dull_hz=400, bright_hz=900, tilt=2.0, even=0.4, attack_s=0.03, vibrato=0.0)
_ORGAN = SustainedTimbre(4000, 5000, attack_s=0.01, release_s=0.06, steady=True, gain=0.55)
DRAWBAR_ORGAN = replace(_ORGAN, stops=(1, 0.8, 0.6, 0.4, 0, 0.2, 0, 0.15), vibrato=0.05)
_PLENUM = (1, 0.8, 0.35, 0.55, 0.1, 0.28, 0.04, 0.3, 0.03, 0.05, 0, 0.14, 0, 0, 0, 0.1)
PIPE_ORGAN = replace(_ORGAN, stops=_PLENUM, attack_s=0.045, release_s=0.22, breath=0.003, chorus_cents=(0.0, 1.5))
REED_ORGAN = SustainedTimbre(1800, 3000, tilt=0.85, even=0.6, attack_s=0.04, release_s=0.08, gain=0.45)
ACCORDION = replace(REED_ORGAN, chorus_cents=(-4.0, 4.0))
SQUARE_LEAD = SustainedTimbre(2000, 5000, even=0.0, attack_s=0.01, release_s=0.06, steady=True, gain=0.5)
SAW_LEAD = replace(SQUARE_LEAD, even=1.0)
PAD = SustainedTimbre(500, 1600, attack_s=0.25, release_s=0.6, chorus_cents=_SECTION_CENTS)

# Each timbre plays its own program and all programs up to the next one listed.
_FROM_PROGRAM: dict[int, StruckTimbre | SustainedTimbre] = {
    0: Piano(), 1: Piano(brightness=1.4), 3: Piano(brightness=1.3, unison_cents=11), 4: plucked.ELECTRIC_PIANO,
    6: plucked.HARPSICHORD, 7: plucked.CLAVINET, 8: plucked.CELESTA, 9: plucked.GLOCKENSPIEL, 11: plucked.VIBRAPHONE,
    12: plucked.MARIMBA, 13: plucked.XYLOPHONE, 14: plucked.BELLS, 15: plucked.DULCIMER,
    16: DRAWBAR_ORGAN, 19: PIPE_ORGAN, 20: REED_ORGAN, 21: ACCORDION, 22: REED_ORGAN, 23: ACCORDION,
    24: plucked.NYLON_GUITAR, 25: plucked.STEEL_GUITAR, 26: plucked.ELECTRIC_GUITAR, 28: plucked.MUTED_GUITAR,
    29: plucked.DRIVEN_GUITAR, 31: plucked.HARP, 32: plucked.BASS, 36: plucked.SLAP_BASS,
    40: VIOLIN, 41: VIOLA, 42: CELLO, 43: DOUBLE_BASS, 44: STRINGS, 45: plucked.PIZZICATO, 46: plucked.HARP,
    47: plucked.TIMPANI, 48: STRINGS, 52: VOICE, 53: OOH, 55: STRINGS,
    56: TRUMPET, 57: TROMBONE, 58: TUBA, 59: TRUMPET, 60: HORN, 61: replace(TROMBONE, chorus_cents=_SECTION_CENTS),
    64: SAXOPHONE, 68: OBOE, 70: BASSOON, 71: CLARINET, 72: FLUTE, 74: WHISTLE, 75: FLUTE, 78: WHISTLE,
    80: SQUARE_LEAD, 81: SAW_LEAD, 88: PAD,
    104: plucked.DULCIMER, 105: plucked.BANJO, 107: plucked.NYLON_GUITAR, 108: plucked.CELESTA, 109: OBOE,
    110: VIOLIN, 111: OBOE, 112: plucked.GLOCKENSPIEL, 113: plucked.BLOCK, 114: plucked.STEEL_DRUM,
    115: plucked.BLOCK, 116: plucked.TOM, 119: PAD,
}  # fmt: skip
_PROGRAMS = sorted(_FROM_PROGRAM)


def timbre_of(program: int) -> StruckTimbre | SustainedTimbre:
    """Return the built-in timbre for a General MIDI program, counted from 0."""
    return _FROM_PROGRAM[_PROGRAMS[bisect_right(_PROGRAMS, program) - 1]]
