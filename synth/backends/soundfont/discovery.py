"""Find a General MIDI SoundFont on this computer."""

import re
from pathlib import Path

from synth.system import musescore_appimages, soundfont_folders

# Best first. Only General MIDI fonts are chosen automatically, because others may lack instruments.
KNOWN_FONTS = (
    "ms basic",
    "musescore_general",
    "generaluser",
    "fluidr3_gm",
    "fluidr3mono_gm",
    "fluid-soundfont",
    "default-gm",
    "default",
    "timgm6mb",
)


def installed_fonts() -> list[Path]:
    """Return the known SoundFonts and MuseScore AppImages in the usual folders, best first."""
    ranked = []
    for root, pattern in soundfont_folders():
        for path in root.glob(f"{pattern}/*.[sS][fF][23]"):
            ranks = [rank for rank, name in enumerate(KNOWN_FONTS) if path.name.lower().startswith(name)]
            if ranks and path.is_file():
                ranked.append((ranks[0], path.name, path))
    # MuseScore 4 has the best font, and earlier versions have the second best.
    appimages = [(int(bool(re.match(r"\D*[23]", path.name))), path) for path in musescore_appimages()]
    listed = [(rank, path) for rank, _, path in sorted(ranked)]
    return [path for _, path in sorted(listed + appimages, key=lambda each: each[0])]
