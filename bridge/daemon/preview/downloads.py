"""Render one of a score's outputs with the choices of the page, into a folder of its own. Runs in a worker."""

import zipfile
from dataclasses import replace
from pathlib import Path

from bridge.common.errors import EspressivoError
from bridge.common.files import atomic
from bridge.render.pipeline import render
from bridge.render.settings.options import AUDIO_FORMATS, Options

PRACTICE_TRACKS = "practice-tracks.zip"
_TRACKS = ("practice.", "minus.")


def make_practice_tracks(score: Path, options: Options, folder: Path, output: str) -> list[str]:
    """Write each part's tracks as MP3 files and one ZIP file of them all. Return their names, the ZIP file's first."""
    options = replace(options, practice_tracks=True, audio=False, audio_format="mp3", stems=False, plot=False)
    tracks = [
        file for file in render(score, folder, options).files if file.name[len(score.stem) + 1 :].startswith(_TRACKS)
    ]
    if not tracks:
        raise EspressivoError("no part has a note in these bars, so there are no practice tracks", score)
    with atomic(bundle := folder / f"{score.stem}.{output}") as partial, zipfile.ZipFile(partial, "w") as archive:
        for track in tracks:
            archive.write(track, track.name)
    return [bundle.name, *(track.name for track in tracks)]


def make_output(score: Path, options: Options, folder: Path, output: str) -> list[str]:
    """Write the file whose name is the score's followed by `output`, such as "expressive.mp3", and return its name."""
    name, suffix = f"{score.stem}.{output}", output.rpartition(".")[2]
    is_audio = suffix in AUDIO_FORMATS
    options = replace(
        options,
        audio=is_audio,
        audio_format=suffix if is_audio else options.audio_format,
        stems=is_audio and output.startswith("expressive.") and output != f"expressive.{suffix}",
        plot=suffix == "png",
        practice_tracks=output.startswith(_TRACKS),
    )
    made = [file.name for file in render(score, folder, options).files]
    if name not in made:
        raise EspressivoError(f"these choices give no file called {name}", score)
    return [name]
