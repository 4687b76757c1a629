"""How SoundFonts sound beside the fluidsynth program, and how far a written crescendo rises on each source.

python -m benchmarks.accuracy.sound.sources [--only agreement,crescendo]
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from bridge.render.outputs.audio import tracks_of
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from synth.backends.soundfont.engines.fluid_library import SWITCH_VARIABLE
from synth.backends.sources import source_blocks
from tests.support.audio_measures import (
    between,
    first_seconds,
    level_db,
    loudness_db,
    musescore_font,
    pitch_near,
    small_sf2,
    track,
)
from tests.support.notation import dynamic, tempo, wedge, write_score
from tests.support.sounds.fluidsynth_program import played_by_fluidsynth
from tests.support.sounds.sound_files import tone, write_sfz

PITCHED_PROGRAMS = range(112)  # the rest are percussion and effects
SLOT_S, HEARD_RANGE_DB = 1.5, 20.0
# Violin, cello, strings, choir, trumpet, trombone, tuba, horn, saxophone, oboe, bassoon, clarinet and flute.
SUSTAINED = {40: "A4", 42: "A3", 48: "A4", 52: "A4", 56: "A4", 57: "A3", 58: "A2", 60: "A3"}
SUSTAINED |= {65: "A4", 68: "A4", 70: "A3", 71: "A4", 73: "A5"}
END_S = 0.4  # each end of the held note is measured over twice this, to even out vibrato


def engines() -> Iterator[str]:
    for name, switch in (("NumPy", "off"), ("FluidSynth", "on")):
        os.environ[SWITCH_VARIABLE] = switch
        yield name


def agreement() -> None:
    notes = [(SLOT_S * program + 0.1, 48 + program * 7 % 25, 40 + program * 13 % 80) for program in PITCHED_PROGRAMS]
    tracks = [track(program, (at_s, at_s + 0.8, *note)) for program, (at_s, *note) in enumerate(notes)]
    for font in (musescore_font(), small_sf2()):
        theirs = played_by_fluidsynth(font, tracks, SLOT_S * len(notes))
        for engine in engines():
            ours, decibels, cents = first_seconds(source_blocks(font, tracks, 0), SLOT_S * len(notes)), [], []
            for at_s, key, _ in notes:
                one, other = (loudness_db(between(sound, at_s, at_s + 1)) for sound in (ours, theirs))
                decibels += np.abs(one - other)[other > other.max() - HEARD_RANGE_DB].tolist()
                for from_s in (at_s, at_s + 0.3) if other[10] > other.max() - HEARD_RANGE_DB else (at_s,):
                    pitches = [pitch_near(between(sound, from_s, from_s + 0.3), key) for sound in (ours, theirs)]
                    cents.append(100 * abs(pitches[0] - pitches[1]))
            print(
                f"{font.name}, {engine}: median and 95th percentile of the difference in loudness",
                "{:.2f} and {:.2f} dB,".format(*np.percentile(decibels, (50, 95))),
                "and in pitch {:.1f} and {:.1f} cents".format(*np.percentile(cents, (50, 95))),
            )


def crescendo() -> None:
    with tempfile.TemporaryDirectory() as folder:
        library = write_sfz(Path(folder, "tone.sfz"), "<region> sample=a.wav pitch_keycenter=69", a=tone(24))
        for style in ("literal", "concert"):
            swells = []
            for program, pitch in SUSTAINED.items():
                music = f"{tempo(60)} {dynamic('p')} {pitch}:2,~ {wedge('crescendo')} {pitch}:2,_,~ |"
                music += f" {pitch}:2,_,~ {wedge('stop')} {dynamic('ff')} {pitch}:2,_"
                score = write_score(Path(folder, "swell.musicxml"), ("Solo", program, music))
                swells.append(tracks_of(prepare(score, Options(style=style)).performance)[0])
            fonts = (
                (f"{font.name}, {engine}", font) for font in (musescore_font(), small_sf2()) for engine in engines()
            )
            for name, source in chain((("built-in", None), ("SFZ", library)), fonts):
                rises_db = []
                for swell in swells:
                    held = first_seconds(source_blocks(source, [swell], 0), swell.end_s[0])
                    soft_s, loud_s = swell.onset_s[0] + 2 * END_S, swell.end_s[0] - 2 * END_S
                    soft, loud = (level_db(between(held, at_s - END_S, at_s + END_S)) for at_s in (soft_s, loud_s))
                    rises_db.append(loud - soft)
                least = list(SUSTAINED)[int(np.argmin(rises_db))] + 1
                print(
                    f"{style}, {name}: median {np.median(rises_db):.1f} dB, least {min(rises_db):.1f}",
                    f"(program {least}),",
                    f"{sum(each >= 12 for each in rises_db)} of {len(swells)} reach 12 dB",
                )


def main() -> None:
    parts = {part.__name__: part for part in (agreement, crescendo)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=",".join(parts))
    for name in parser.parse_args().only.split(","):
        parts[name]()


if __name__ == "__main__":
    main()
