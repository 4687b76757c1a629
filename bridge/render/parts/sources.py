"""Find the fonts and the room that the options and the instruments ask for."""

from contextlib import suppress
from pathlib import Path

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
    """Return a warning for each instrument that is heard from another source, because its own lacks it."""
    notes, score, warnings = performance.notes, performance.score, []
    for index, instrument in enumerate(performance.instruments):
        quarters, drums = notes.quarter[notes.instrument == index], instrument.family is Family.DRUMS
        wanted = (*own_sources(instrument), font)
        if not len(quarters) or is_theremin(instrument) or wanted[0] is None:
            continue
        with synth_errors():
            used = sources.source_for(instrument.program, drums, wanted)
        if used != wanted[0]:
            bar = score.bars[int(score.bars_at(max(quarters[0], 0)))]
            lacking = "drum kit" if drums else f"program {instrument.program + 1}"
            warnings.append(
                f"bar {bar.number}: {wanted[0].name} has no {lacking}, so {instrument.name or 'a part'} is played by "
                + (used.name if used else "a built-in instrument")
            )
    return list(dict.fromkeys(warnings))


def room_for(options: Options, performance: Performance | None = None) -> Room:
    """Return the chosen room, or else the one that suits the ensemble."""
    suitable = HALL if performance and fills_a_hall(performance.whole.instruments) else ROOM
    return _ROOMS.get(options.room, suitable)
