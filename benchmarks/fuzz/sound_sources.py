"""Small SoundFonts and an SFZ file to damage, and the functions that use them."""

from contextlib import closing
from pathlib import Path

import numpy as np

from bridge.common.errors import synth_errors
from synth.backends import sources
from synth.backends.sfz.library import open_library
from synth.backends.soundfont.reading import generators as gen
from synth.track import Contour, Track
from tests.support.paths import ROOT
from tests.support.sounds.sound_files import LOOPED, FontZone, font_bytes, span, tone

_VALUES = {gen.KEYS: span(0, 127), gen.CUTOFF: 9000, gen.ENVELOPE_TO_PITCH: 50, gen.VOLUME_ENVELOPE + 5: -2000}
_PRESETS = {(0, 0): [FontZone(tone(0.003), LOOPED | _VALUES, ((0x582, gen.ATTENUATION, 800, 0, 0),), (10, 90))]}
SF2, SF3 = font_bytes(_PRESETS), font_bytes(_PRESETS, compressed=True)
APPIMAGE = (ROOT / "tests/fixtures/sounds/tiny.AppImage").read_bytes()  # SF2 in a SquashFS image, uncompressed
SFZ = b"""#define $LOW c#2 /* a comment */
<control> default_path=.\\ note_offset=1 set_cc1=64 #include "piece.musicxml"
<global> gain_cc1=20 <group> lokey=$LOW hikey=90 sw_last=12 // another
<region> sample=piece.musicxml <region> sample=lost one.wav key=60
<group> trigger=release <region> sample=*sine on_locc64=1 <curve> v000=0 v127=1"""


def play_font(path: Path) -> None:
    swell = Contour(np.array([0.1, 0.2]), np.array([72.0, 74.0]), np.array([0.1, 1.0]))
    notes = Track(
        0, np.array([0, 0.1]), np.array([0.1, 0.3]), np.array([30.0, 72]), np.full(2, 80), contours={1: swell}
    )
    with synth_errors(), closing(sources.source_blocks(path, [notes], 0)) as blocks:
        assert np.isfinite(next(blocks)).all()


def read_sfz(path: Path) -> None:
    with synth_errors():
        library = open_library(path)
    library.missing_samples()
    assert "#include" not in library.flattened(library.playable(range(128)))
