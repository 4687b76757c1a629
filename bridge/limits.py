"""Sizes past which input is refused. All stand well above real use."""

MAX_FILE_BYTES = 128 * 2**20  # an hour of orchestra is about 40 MB of MusicXML
MAX_UNPACKED_BYTES = 128 * 2**20  # the same score, out of an .mxl or .rg
MAX_TEXT_BYTES = 8 * 2**20  # settings, phrase files and trajectories are a few kilobytes
MAX_NESTING = 256  # libxml2's own limit; MusicXML nests about 8 deep
MAX_PLAYED_BARS = 50_000  # a Wagner act has about 2,000
MAX_PLAYED_NOTES = 1_000_000  # ten hours of orchestra
MAX_QUARTERS = 200_000  # the same ten hours at a presto
MAX_DURATION_S = 6 * 3600  # a WAV file of 4 GB holds little more
