"""Review, play back and save a take. These functions run in worker processes."""

import os
import shutil
from contextlib import ExitStack, suppress
from dataclasses import asdict
from itertools import count
from pathlib import Path

from bridge.common.errors import EspressivoError, synth_errors
from bridge.common.files import atomic, reason_for
from bridge.daemon.preview.audio_excerpts import SoundStream, wav_bytes
from bridge.daemon.preview.json_views import as_json
from bridge.follow.review.keyboard import attempts_on_keyboard
from bridge.follow.review.microphone import attempts_in_sound, onsets_in_sound
from bridge.follow.review.model import Exercise
from bridge.follow.review.review import review_of
from bridge.live.practice.take_files import TakeFiles
from synth.audio import RATE, silence
from synth.files.write import write_blocks

_latest_stream: dict[TakeFiles, SoundStream] = {}


def review_json(exercise: Exercise, onsets: list[tuple[float, float]], files: TakeFiles) -> bytes:
    if files.rate:
        heard = onsets_in_sound(exercise, onsets, files.recording, files.rate)
        attempts = attempts_in_sound(exercise, heard, files.recording, files.rate)
    else:
        attempts = attempts_on_keyboard(exercise, onsets, files.solo())
    return as_json(asdict(review_of(exercise, attempts)))


def excerpt_wav(_score: Path, files: TakeFiles, from_s: float, length_s: float) -> bytes:
    """Return an excerpt of the take with its accompaniment. Consecutive excerpts join exactly."""
    frame, stream = round(from_s * RATE), _latest_stream.get(files)
    if not (stream and stream.frame == frame):
        _latest_stream.clear()
        stream = _latest_stream[files] = SoundStream(frame, files.blocks(from_s), silence(0))
    try:
        return wav_bytes(stream.take(round(length_s * RATE)))
    except OSError as error:
        raise EspressivoError(f"the take cannot be read from the temporary folder: {reason_for(error)}") from error


def save_take(files: TakeFiles, folder: Path, name: str, audio_format: str) -> list[Path]:
    """Save the take's sound, and its MIDI if it has any, under `name` or else "`name` (2)". Return the new files."""
    made = [files.folder / f"take.{audio_format}"] + [files.folder / "take.mid"] * (not files.rate)
    try:
        with synth_errors():
            write_blocks(made[0], files.blocks(), audio_format)
        if not files.rate:
            made[1].write_bytes(files.midi_bytes())
        return _copy_under_new_name(made, folder, name)
    except OSError as error:
        raise EspressivoError(f"the take cannot be saved: {reason_for(error)}", folder) from error
    finally:
        for file in made:
            with suppress(OSError):
                file.unlink()


def _copy_under_new_name(sources: list[Path], folder: Path, name: str) -> list[Path]:
    """Copy the files, keeping their suffixes. Each name is first claimed by creating it, so no file is replaced."""
    folder.mkdir(parents=True, exist_ok=True)
    names = (name if number == 1 else f"{name} ({number})" for number in count(1))
    while True:
        stem = next(names)
        targets = [folder / f"{stem}{source.suffix}" for source in sources]
        with suppress(FileExistsError), ExitStack() as undo:
            for target in targets:
                os.close(os.open(target, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666))
                undo.callback(target.unlink, missing_ok=True)
            for source, target in zip(sources, targets, strict=True):
                with atomic(target) as partial:
                    shutil.copyfile(source, partial)
            undo.pop_all()
            return targets
