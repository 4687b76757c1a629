"""Cache each step from a score file to its performance until its input files change. Runs in the preview worker."""

import hashlib
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from bridge.common.errors import EspressivoError
from bridge.daemon.preview import json_views
from bridge.daemon.preview.engraving_input import EngravingInput, make_engraving_input
from bridge.daemon.preview.shown_parts import AS_WRITTEN, SheetView
from bridge.interpret.interpret import interpret
from bridge.interpret.model import NO_LABEL, Interpretation
from bridge.interpret.overrides.files import read_overrides, set_override, side_files
from bridge.perform.model import Performance
from bridge.render.parts.sounds import with_sounds
from bridge.render.pipeline import input_files, needs_free_data, whole_performance
from bridge.render.practice import as_practised
from bridge.render.settings.options import Options
from bridge.render.settings.parts import PartSetting
from bridge.score.formats.rosegarden.complete_export import project_beside
from bridge.score.model import Overrides, Score
from bridge.score.musicxml.document import Document
from bridge.score.read import read_source

KEPT_SCORES = 2  # the open one, and the one before
KEPT_PERFORMANCES = 6  # literal, expressive, and the last few points of the pad


@dataclass(frozen=True, eq=False)
class InterpretedScore:
    document: Document
    score: Score
    overrides: Overrides
    interpretation: Interpretation


def edition_of(path: Path, options: Options) -> str:
    """Return a stamp that changes when the score must be engraved again.

    That happens when the notation changes, or when different notes need space for a label.
    """
    stamp, labelled = _notation_stamp(path), interpreted_score(path, options).interpretation.label != NO_LABEL
    return f"{stamp}{zlib.crc32(labelled.tobytes()):08x}"


def interpreted_score(path: Path, options: Options) -> InterpretedScore:
    prosody = Path(options.prosody) if options.prosody else None
    stamp = _stamp(filter(None, (prosody, *side_files(path))))
    return _interpreted(path, _notation_stamp(path), prosody, needs_free_data(options), stamp)


def performed(path: Path, options: Options) -> Performance:
    return _performed(interpreted_score(path, options), options, _stamp(input_files(path, options)))


def check_playable(path: Path, options: Options) -> None:
    """Raise EspressivoError if the options name something that the score lacks."""
    performed(path, options)


def score_json(path: Path, options: Options) -> bytes:
    edition, interpreted = edition_of(path, options), interpreted_score(path, options)
    view = json_views.score_view(interpreted.score, interpreted.interpretation, interpreted.overrides, options)
    return json_views.as_json(
        {**view, **json_views.titles(interpreted.document, interpreted.score), "edition": edition}
    )


def engraving_input_of(path: Path, options: Options, view: SheetView = AS_WRITTEN) -> EngravingInput:
    interpreted = interpreted_score(path, options)
    if max(view.parts, default=0) >= (count := len(interpreted.score.parts)):
        raise EspressivoError(f"there is no part {max(view.parts) + 1}; the parts run from 1 to {count}", path)
    return make_engraving_input(interpreted.document, interpreted.score, interpreted.interpretation, view)


def override(path: Path, note_id: str, values: Mapping[str, str | bool | None]) -> None:
    """Store the user's overrides for one note beside the score. A value of None removes that override."""
    for kind, value in values.items():
        set_override(_read(path, _notation_stamp(path))[1], note_id, kind, value)


@lru_cache(KEPT_SCORES)
def _read(path: Path, _stamp: str) -> tuple[Document, Score]:
    return read_source(path)


@lru_cache(2 * KEPT_SCORES)  # each score with and without `free_data`
def _interpreted(
    path: Path, notation_stamp: str, prosody: Path | None, free_data: bool, _stamp: str
) -> InterpretedScore:
    document, score = _read(path, notation_stamp)
    overrides, stale = read_overrides(score)
    score = replace(score, warnings=(*score.warnings, *stale))
    return InterpretedScore(document, score, overrides, interpret(score, overrides, prosody, free_data))


@lru_cache(KEPT_PERFORMANCES)
def _performed(interpreted: InterpretedScore, options: Options, stamp: str) -> Performance:
    """Perform a score. The style is not run again if only the bars, the clicks or the mixer have changed."""
    sounds = (replace(table, level=None) for table in options.parts)
    tables = tuple(table for table in sounds if table != PartSetting(table.name, table.must_match))
    slow = replace(options, mute=(), only=(), bars=None, count_in=False, click=False, loop=False, parts=tables)
    whole = _whole(interpreted, slow, stamp)
    levelled = zip(whole.instruments, with_sounds(whole, options.parts).instruments, strict=True)
    instruments = tuple(replace(plain, volume=each.volume) for plain, each in levelled)
    return as_practised(replace(whole, instruments=instruments), options)


@lru_cache(KEPT_PERFORMANCES)
def _whole(interpreted: InterpretedScore, options: Options, _stamp: str) -> Performance:
    return whole_performance(interpreted.score, interpreted.interpretation, options)


def _notation_stamp(path: Path) -> str:
    return _stamp(filter(None, (path, project_beside(path))))


def _stamp(paths: Iterable[Path]) -> str:
    """Return a hash of the files' dates, sizes and inodes. The cached functions take it only as a cache key."""

    def stamp(path: Path) -> tuple[int, int, int] | None:
        try:
            status = path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size, status.st_ino

    return hashlib.sha256(repr([stamp(path) for path in paths]).encode()).hexdigest()[:16]
