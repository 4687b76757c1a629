"""Constants of MIDI 1.0, General MIDI and Standard MIDI Files."""

MIDI_SUFFIXES = (".mid", ".midi")

# Status bytes, on the first channel.
NOTE_OFF, NOTE_ON, CONTROL, PROGRAM, PRESSURE, BEND = 0x80, 0x90, 0xB0, 0xC0, 0xD0, 0xE0

# Status bytes that belong to no channel. In a file, 0xFF starts a meta event.
SYSEX, ESCAPE, META = 0xF0, 0xF7, 0xFF

# MIDI clock. A song position counts sixteenths.
SONG_POSITION, TICK, START, CONTINUE, STOP = 0xF2, b"\xf8", b"\xfa", b"\xfb", b"\xfc"
TICKS_PER_QUARTER, TICKS_PER_SIXTEENTH = 24, 6
# Within Espressivo, this byte and a port's number from 1 come before a message that is not for the first port.
PORT_SELECT = 0xF5

# Kinds of meta event.
TRACK_NAME, PORT, END_OF_TRACK, SET_TEMPO, TIME_SIGNATURE, KEY_SIGNATURE = 0x03, 0x21, 0x2F, 0x51, 0x58, 0x59
MARKER = 0x06

# Controllers.
VOLUME, PAN, EXPRESSION = 7, 10, 11
SUSTAIN, SOSTENUTO, UNA_CORDA = PEDALS = (64, 66, 67)
ALL_SOUND_OFF, ALL_NOTES_OFF = ALL_OFF = (120, 123)  # what a DAW sends, in place of note-offs, when it stops
PARAMETER_CONTROLLERS = (6, 38, 100, 101)  # RPN and data entry, which must be sent in order

PEDAL_DOWN = 64  # the value from which a pedal counts as down
RELEASE_VELOCITY = 64  # the standard's value for a keyboard that senses none
DRUM_CHANNEL = 9  # counted from 0
