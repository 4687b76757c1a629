"""The generators of the SoundFont 2.04 specification, which are the numbered settings of a voice.

Times are in timecents, frequencies and pitches in cents, and levels in centibels of attenuation.
"""

START, END, LOOP_START, LOOP_END = 0, 1, 2, 3  # offsets in frames
COARSE_OFFSETS = {START: 4, END: 12, LOOP_START: 45, LOOP_END: 50}  # each offset's partner, in units of 32,768 frames
LFO_TO_PITCH, VIBRATO_TO_PITCH, ENVELOPE_TO_PITCH = 5, 6, 7
CUTOFF, RESONANCE, LFO_TO_CUTOFF, ENVELOPE_TO_CUTOFF, LFO_TO_VOLUME = 8, 9, 10, 11, 13
PAN = 17  # from -500 to 500
LFO_DELAY, LFO_FREQUENCY, VIBRATO_DELAY, VIBRATO_FREQUENCY = 21, 22, 23, 24
# An envelope has eight in a row: delay, attack, hold, decay, sustain, release, and the key's effect on hold and decay.
MODULATION_ENVELOPE, VOLUME_ENVELOPE = 25, 33
INSTRUMENT, KEYS, VELOCITIES, FIXED_KEY, FIXED_VELOCITY, ATTENUATION = 41, 43, 44, 46, 47, 48
COARSE_TUNE, FINE_TUNE, SAMPLE, LOOP_MODE, CENTS_PER_KEY, EXCLUSIVE_CLASS, ROOT_KEY = 51, 52, 53, 54, 56, 57, 58
COUNT = 61

LOOP_ALWAYS, LOOP_UNTIL_RELEASE = 1, 3
WHOLE_RANGE = 0x7F00  # the lowest key or velocity is in the low byte, and the highest in the high byte

DEFAULTS = {
    CUTOFF: 13_500,
    CENTS_PER_KEY: 100,
    **dict.fromkeys((FIXED_KEY, FIXED_VELOCITY, ROOT_KEY), -1),
    **dict.fromkeys((LFO_DELAY, VIBRATO_DELAY), -12_000),
    **{first + stage: -12_000 for first in (MODULATION_ENVELOPE, VOLUME_ENVELOPE) for stage in (0, 1, 2, 3, 5)},
}
# A preset adds its values to those of its instrument, except for these.
INSTRUMENT_ONLY = frozenset(
    (*COARSE_OFFSETS, *COARSE_OFFSETS.values(), FIXED_KEY, FIXED_VELOCITY, LOOP_MODE, EXCLUSIVE_CLASS, ROOT_KEY)
)
