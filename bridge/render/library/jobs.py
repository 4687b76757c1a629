"""Run one score's render. Jobs and outcomes are plain data, so they can be sent to a worker or a cluster."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Any

from bridge.common.errors import EspressivoError, NotAScoreError
from bridge.common.files import write_atomically
from bridge.render import pipeline
from bridge.render.library.cache import CacheRecord, fingerprint, read_record, record_path, write_record
from bridge.render.library.changed_bars import bar_checksums, first_changed_bar, moved_music_warnings
from bridge.render.library.find_scores import is_take
from bridge.render.settings.options import Options


@dataclass(frozen=True)
class Job:
    score: Path
    out: Path
    name: str
    options: Options
    found: bool = True  # found in a folder and not named by the user, so it is skipped if it is not a score
    force: bool = False  # render even if the outputs are up to date

    @property
    def error_note(self) -> Path:
        return self.out / f"{self.name}.error.txt"


class Result(StrEnum):
    RENDERED = "rendered"
    CURRENT = "up to date"
    PASSED_OVER = "passed over"
    FAILED = "failed"


@dataclass(frozen=True)
class Outcome:
    result: Result
    files: tuple[Path, ...] = ()  # after a failure, those of the last successful render
    warnings: tuple[str, ...] = ()
    structure: str = ""  # the phrase tree, of a score that was rendered this time
    error: str | None = None  # the message, which always names a file
    exception: EspressivoError | None = None  # the same failure, for callers that raise it
    passing: bool = False  # the disk or the machine is at fault, so trying again may succeed
    trace: str | None = None  # the traceback, if Espressivo itself is at fault


OnMidi = Callable[[pipeline.Rendition, int], Any]  # also gets the index of the first bar that has changed


def run_job(job: Job, on_midi: OnMidi | None = None) -> Outcome:
    """Bring a score's outputs up to date. Failures are returned in the outcome, not raised."""
    try:
        outcome = _render(job, on_midi)
    except NotAScoreError as error:
        outcome = Outcome(Result.PASSED_OVER) if job.found else failure(job, error)
    except EspressivoError as error:
        outcome = failure(job, error)
    except MemoryError:
        outcome = failure(job, EspressivoError("there is not enough memory to render it", job.score))
    except Exception as error:
        import traceback

        cause = f"Espressivo itself failed here ({type(error).__name__}: {error}); please report it, with the score"
        fault = EspressivoError(cause, job.score)
        fault.__cause__ = error
        outcome = failure(job, fault, traceback.format_exc())
    if outcome.result is not Result.FAILED:
        with suppress(OSError):
            job.error_note.unlink()
    return outcome


def failure(job: Job, error: EspressivoError, trace: str | None = None) -> Outcome:
    """Return the outcome of a failed job. The last good outputs stay, and an error file is written beside them."""
    message = str(error) if error.file else f"{job.score}: {error}"
    passing = _is_temporary(error, job)
    files = _existing(job, read_record(record_path(job.out, job.name)))
    if job.found and job.score.exists():
        kept = "\nThe files beside this one are from the last save that could be rendered.\n" if files else ""
        details = f"\nDetails for the report:\n{trace}" if trace else ""
        with suppress(EspressivoError):
            write_atomically(job.error_note, f"{message}\n{kept}{details}".encode(errors="replace"))
    return Outcome(Result.FAILED, files, error=message, exception=error, passing=passing, trace=trace)


def _render(job: Job, on_midi: OnMidi | None) -> Outcome:
    path = record_path(job.out, job.name)
    record, wanted = read_record(path), _fingerprint(job)
    files = _existing(job, record)
    if not job.force and record.fingerprint == wanted and len(files) == len(record.files):
        return Outcome(Result.CURRENT, files, record.warnings)
    if job.found and is_take(job.score):
        return Outcome(Result.PASSED_OVER)
    if record.fingerprint:  # clear it first: an interrupted render leaves the outputs of two different saves
        write_record(path, replace(record, fingerprint=""))
    bars: list[int] = []
    displaced: list[str] = []

    def midi_written(rendition: pipeline.Rendition) -> None:
        bars.extend(bar_checksums(rendition.score))
        displaced.extend(moved_music_warnings(rendition.score, record.bars, bars, job.options))
        write_record(path, replace(record, fingerprint="", bars=tuple(bars)))
        if on_midi:
            on_midi(rendition, first_changed_bar(record.bars, bars))

    rendered = pipeline.render(job.score, job.out, job.options, job.name, midi_written)
    files, warnings = tuple(rendered.files), (*rendered.warnings, *displaced)
    unchanged = _fingerprint(job) == wanted
    write_record(
        path, CacheRecord(wanted if unchanged else "", tuple(file.name for file in files), warnings, tuple(bars))
    )
    return Outcome(Result.RENDERED, files, warnings, rendered.structure)


def _fingerprint(job: Job) -> str:
    sounds = []
    if job.options.audio or job.options.practice_tracks:
        from bridge.render.parts.sources import sound_files

        sounds = sound_files(job.options)
    return fingerprint([job.score, *pipeline.input_files(job.score, job.options)], job.options, sounds)


def _existing(job: Job, record: CacheRecord) -> tuple[Path, ...]:
    try:
        return tuple(job.out / name for name in record.files if (job.out / name).is_file())
    except OSError:
        return ()


def _is_temporary(error: EspressivoError, job: Job) -> bool:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, OSError) and cause.errno and not isinstance(cause, FileNotFoundError):
            return True
        cause = cause.__cause__
    return error.file is not None and Path(error.file) != job.score and error.cause.startswith("cannot be written")
