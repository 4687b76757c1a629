"""Bring all instruments to one loudness at one dynamic, whichever fonts they come from.

Fonts differ by 10 dB from one instrument to another. So each is measured in the register that the part plays in.
"""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from bridge import __version__
from bridge.common.errors import EspressivoError
from bridge.common.files import write_atomically
from bridge.common.system.user_folders import FOLDERS
from bridge.perform.model import Performance
from bridge.perform.practice.click import BEAT_KEY, DOWNBEAT_KEY, is_click
from bridge.render.library.cache import size_and_date
from bridge.render.parts.matching import standard_sound
from bridge.render.parts.seating import soloist_parts
from bridge.render.parts.sounds import DB_PER_DECADE
from bridge.score.instruments.general_midi import is_kind
from bridge.score.model import Family, Instrument
from synth.backends.sources import source_files
from synth.loudness import UNPLAYED_LUFS, instrument_lufs
from synth.mix import source_of
from synth.track import Track

NOTE_LUFS = -27.0  # of a test note; the built-in instruments are near it
KIT_LUFS = -31.0  # the same for the built-in kit, whose strokes are short
CLICK_LUFS = -38.0  # heard over the music, with peaks that stay below the limiter
SOLOIST_DB = 3.0  # a soloist projects; without this, a singer is only as loud as the piano
CHORDAL_DB = -3.0  # these instruments play several notes at once, and would cover a single line
CHORDAL_SOUNDS = ("keyboard", "pluck.harp", "pluck.guitar", "pluck.lute", "synth.pad")
LARGEST_TRIM_DB = 20.0  # a sound that is further off is no instrument to balance, such as a breath or a slow pad
REGISTER_STEP = 4  # a part's middle pitch is rounded to this many semitones, so that an edit seldom changes its level
TEST_INTERVALS = (-6, -3, 0, 3, 6)
KIT_KEYS = (36, 38, 42, 45, 49)  # bass drum, snare, hi-hat, tom and crash
KEPT_MEASUREMENTS = 2000  # on disk; an orchestra has about 20


def in_balance(performance: Performance, tracks: Sequence[Track], font: Path | None) -> list[Track]:
    """Return the track of each instrument, with its volume corrected for the loudness of its source.

    A score for one sound from a SoundFont has nothing to balance, and is not kept waiting for a measurement.
    """
    whole, balanced = performance.whole, list(tracks)
    alone = len({(each.program, each.sound, each.soundfont) for each in whole.instruments}) == 1
    soloists = soloist_parts(whole.instruments, len(whole.score.parts))
    stamps: dict[Path | None, str] = {}
    for index, (instrument, track) in enumerate(zip(performance.instruments, tracks, strict=False)):
        if not len(track) or track.theremin:
            continue
        source = source_of(track, font)
        if alone and not is_click(instrument) and not (source and source.suffix.lower() == ".sfz"):
            continue
        if source not in stamps:
            stamps[source] = repr([(path, size_and_date(path)) for path in source_files(source)] if source else None)
        keys = _test_keys(instrument, whole.notes.pitch[whole.notes.instrument == index])
        if (lufs := _measured_lufs(source, stamps[source], track.program, track.drums, keys)) > UNPLAYED_LUFS:
            trim_db = min(max(_wanted_lufs(instrument, soloists) - lufs, -LARGEST_TRIM_DB), LARGEST_TRIM_DB)
            balanced[index] = replace(track, volume=track.volume * 10 ** (trim_db / DB_PER_DECADE))
    return balanced


def _wanted_lufs(instrument: Instrument, soloists: set[int]) -> float:
    """Return the loudness that an instrument's test notes are brought to."""
    if instrument.family is Family.DRUMS:
        return CLICK_LUFS if is_click(instrument) else KIT_LUFS
    if instrument.part in soloists:
        return NOTE_LUFS + SOLOIST_DB
    return NOTE_LUFS + CHORDAL_DB * is_kind(standard_sound(instrument), *CHORDAL_SOUNDS)


def _test_keys(instrument: Instrument, pitches: np.ndarray) -> tuple[int, ...]:
    if instrument.family is Family.DRUMS:
        return (DOWNBEAT_KEY, BEAT_KEY) if is_click(instrument) else KIT_KEYS
    middle = REGISTER_STEP * round(float(np.median(pitches)) / REGISTER_STEP)
    return tuple(min(max(middle + interval, 0), 127) for interval in TEST_INTERVALS)


@lru_cache(maxsize=256)
def _measured_lufs(source: Path | None, stamp: str, program: int, drums: bool, keys: tuple[int, ...]) -> float:
    """Return an instrument's loudness, or `UNPLAYED_LUFS`. Each result is kept in a file of the user's cache.

    The file holds one number, and its name is a hash of all that the number depends on, with Espressivo's version.
    """
    name = hashlib.sha256(ascii((__version__, stamp, program, drums, keys)).encode()).hexdigest()[:24]
    path = FOLDERS.user_cache_path / "loudness" / name
    with suppress(OSError, ValueError), path.open("rb") as file:
        if UNPLAYED_LUFS <= (lufs := float(file.read(16))) <= -UNPLAYED_LUFS:
            return lufs
    measured = instrument_lufs(source, program, drums, keys)
    lufs = UNPLAYED_LUFS if measured is None else round(measured, 1)
    with suppress(OSError, EspressivoError):  # without a cache, it is measured again next time
        write_atomically(path, str(lufs))
        if len(kept := list(path.parent.iterdir())) > KEPT_MEASUREMENTS:
            for old in sorted(kept, key=lambda each: each.stat().st_mtime_ns)[: KEPT_MEASUREMENTS // 2]:
                old.unlink()
    return lufs
