"""Give each instrument the articulation map that the options choose for it."""

from dataclasses import replace
from pathlib import Path

from bridge.common.errors import EspressivoError
from bridge.perform.articulations.apply import articulate
from bridge.perform.model import Performance
from bridge.render.daw.map_file import read_map
from bridge.render.parts.matching import fitting_names, settings_by_instrument
from bridge.render.settings.options import Options
from bridge.render.settings.parts import NO_MAP, SHIPPED_MAPS

MAPS_FOLDER = Path(__file__).with_name("maps")


def map_files(options: Options) -> list[Path]:
    """Return the files of all maps that the options name. Some may not exist."""
    named = (options.articulations, *(part.articulations for part in options.parts))
    return [_path(each) for each in dict.fromkeys(named) if each and each != NO_MAP]


def with_maps(performance: Performance, options: Options) -> Performance:
    """Return the performance with its instruments' maps, and with a warning for whatever they cannot play."""
    if not map_files(options):
        return performance
    score, instruments, maps = performance.score, performance.instruments, {}
    settings = settings_by_instrument(score, instruments, options.parts)
    chosen = [setting.articulations or options.articulations or NO_MAP for setting in settings]
    for name in sorted(set(chosen) - {NO_MAP}):
        if not _path(name).exists():
            raise EspressivoError(
                f"there is no such articulation map; name a file, or {' or '.join(SHIPPED_MAPS)}", name
            )
        file = read_map(_path(name))
        for index, headings in enumerate(fitting_names(score, instruments, list(file.parts))):
            if chosen[index] == name and (library := file.map_for(headings)):
                maps[index] = library
    performance = replace(performance, articulation_maps=dict(sorted(maps.items())))
    warnings = dict.fromkeys(articulate(performance).warnings)
    return replace(performance, score=replace(score, warnings=(*score.warnings, *warnings)))


def without_maps(performance: Performance) -> Performance:
    """Return the performance for MIDI that goes to Espressivo's own synthesiser, where a key switch would sound."""
    uncut = performance.uncut and without_maps(performance.uncut)
    return replace(performance, articulation_maps={}, uncut=uncut)


def _path(name: str) -> Path:
    return MAPS_FOLDER / f"{name}.toml" if name in SHIPPED_MAPS else Path(name)
