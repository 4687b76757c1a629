"""Find the fonts and the room that the options and the instruments ask for."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from bridge.common.columns import Floats
from bridge.common.errors import EspressivoError, synth_errors
from bridge.perform.curves.instrument_profiles import is_theremin
from bridge.perform.model import Performance
from bridge.render.parts.seating import fills_a_hall
from bridge.render.settings.options import Options
from bridge.render.settings.parts import BUILTIN
from bridge.score.model import Family, Instrument
from synth.backends import sources
from synth.effects.reverb import DRY, HALL, ROOM, Room

_ROOMS = {"dry": DRY, "room": ROOM, "hall": HALL}


def named_source(name: str) -> Path | None:
    """Return the file that a `soundfont` setting names, or None for the built-in instruments. Refuse a bad file."""
    if name.lower() == BUILTIN:
        return None
    font = Path(name).expanduser()
    with synth_errors():
        sources.check_source(font)
    return font


def own_sources(instrument: Instrument) -> tuple[Path | None, ...]:
    """Return the source that the settings give to this instrument, if any."""
    return (named_source(instrument.soundfont),) if instrument.soundfont else ()


def sound_files(options: Options) -> list[Path]:
    """Return the fonts and samples on which the audio may depend. A bad font is left for the render to report."""
    files = []
    for name in dict.fromkeys([options.soundfont, *(each.soundfont for each in options.parts if each.soundfont)]):
        with suppress(EspressivoError), synth_errors():
            source = sources.best_font() if name is None else named_source(name)
            files += sources.source_files(source) if source else []
    return files


def lacking_warnings(performance: Performance, font: Path | None) -> list[str]:
    """Return a warning for each instrument, sample or note that a source lacks."""
    notes, score = performance.notes, performance.score
    warnings: dict[str, str] = {}
    for index, instrument in enumerate(performance.instruments):
        own = notes.take(np.flatnonzero(notes.instrument == index))
        if len(own) and not is_theremin(instrument):
            with synth_errors():
                for row, lack in _lacks(instrument, np.round(own.pitch + own.cents / 100), font):
                    bar = score.bars[int(score.bars_at(max(own.quarter[row], 0)))]
                    warnings.setdefault(lack, f"bar {bar.number}: {lack}")
    return list(warnings.values())


def _lacks(instrument: Instrument, keys: Floats, font: Path | None) -> Iterator[tuple[int, str]]:
    """Yield what the instrument's source lacks, with the first of its notes that this affects."""
    wanted, drums = (*own_sources(instrument), font), instrument.family is Family.DRUMS
    used, name = sources.source_for(instrument.program, drums, wanted), instrument.name or "a part"
    if wanted[0] and used != wanted[0]:
        lacking = "drum kit" if drums else f"program {instrument.program + 1}"
        player = used.name if used else "a built-in instrument"
        yield 0, f"{wanted[0].name} has no {lacking}, so {name} is played by {player}"
    if not used:
        return
    if missing := sources.source_warning(used):
        yield 0, missing
    silent = np.flatnonzero(~np.isin(keys, list(sources.sounding_keys(used, instrument.program, drums))))
    if len(silent):
        count = "1 note of {} is" if len(silent) == 1 else f"{len(silent)} notes of {{}} are"
        yield silent[0], f"{used.name} has no sound for MIDI key {keys[silent[0]]:.0f}; {count.format(name)} silent"


def room_for(options: Options, performance: Performance | None = None) -> Room:
    """Return the chosen room, or else the one that suits the ensemble."""
    suitable = HALL if performance and fills_a_hall(performance.whole.instruments) else ROOM
    return _ROOMS.get(options.room, suitable)
