"""The largest input that is accepted. Each limit is well above what real music needs."""

MAX_FILE_BYTES = 128 * 2**20  # an hour of orchestra is about 40 MB of MusicXML
MAX_UNPACKED_BYTES = 128 * 2**20  # the same score, out of an .mxl or .rg
MAX_ENTRIES = 4096  # in a zip: a style has a few hundred, and MuseScore a few for each part
MAX_ELEMENTS = 5_000_000  # XML elements and attributes: a note has about fifteen, and each takes 200 bytes of memory
MAX_MIDI_BYTES = 16 * 2**20  # six hours of recorded piano are about 4 MB
MAX_TEXT_BYTES = 8 * 2**20  # settings, phrase files and trajectories are a few kilobytes
MAX_TEXT_LINES = 100_000  # a symphony in Humdrum has about 20,000
MAX_NESTING = 256  # libxml2's own limit; MusicXML nests about 8 deep
MAX_PARTS = 256  # the largest orchestral scores have about 60
MAX_PART_SETTINGS = 2 * MAX_PARTS  # in one table of settings: one for each part, and as many for kinds
MAX_PART_NAME_LETTERS = 120
MAX_VOICE_BARS = 2_000_000  # voices times bars: 100 voices through Wagner's Ring cycle
MAX_TRANSCRIBED_NOTES = MAX_ELEMENTS // 20  # from MIDI or Rosegarden, which become XML in memory
MAX_PLAYED_BARS = 50_000  # a Wagner act has about 2,000
MAX_PLAYED_NOTES = 1_000_000  # ten hours of orchestra
MAX_QUARTERS = 200_000  # the same ten hours at a presto
MAX_DURATION_S = 6 * 3600  # a WAV file of 4 GB holds little more
