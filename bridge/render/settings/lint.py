"""Warn of settings that are valid but are probably mistakes."""

from dataclasses import replace
from pathlib import Path

from bridge.common.errors import EspressivoError
from bridge.render.library.find_scores import folders_within, may_be_score
from bridge.render.settings.file import SETTINGS_FILE, read_settings
from bridge.render.settings.parts import part_files


def settings_warnings(folder: Path) -> list[str]:
    """Return a warning for each entry that matches no score, and each missing file, in a folder's settings."""
    try:
        file = read_settings(folder / SETTINGS_FILE)
    except EspressivoError:  # the file is missing, or its error is reported with each score
        return []
    warnings = [
        f"{file.path}, {field}: there is no file {value}"
        for table in (file.general, *file.entries.values())
        for field, setting in table.items()
        for value in (map(str, part_files(setting)) if field == "parts" else [setting])
        if isinstance(value, str) and Path(value).is_absolute() and not Path(value).is_file()
    ]
    inner = folders_within(folder) if file.entries else ()
    scores = [path for each in inner for path in each.glob("*") if may_be_score(path.name)]
    for name, entry in file.entries.items():
        if not any(map(replace(file, entries={name: entry}).entries_for, scores)):
            warnings.append(f'{file.path}: no score matches the entry "{name}"')
    return warnings
