"""Record each score's last render in a hidden file among its outputs, to tell whether they are up to date."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bridge import __version__
from bridge.common.files import write_atomically
from bridge.common.versioned_json import DAMAGE_ERRORS
from bridge.render.settings.options import Options

VERSION = 1
MAX_HASHED_BYTES = 64 * 2**20  # larger files are compared by size and date, because hashing them would delay every save


@dataclass(frozen=True)
class CacheRecord:
    """The inputs and results of a render. A record that is missing, damaged or of another version causes a new one."""

    fingerprint: str = ""  # empty from the start of a render until its success
    files: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    bars: tuple[int, ...] = ()  # a checksum of each written bar, to tell where the next save differs


def record_path(out: Path, name: str) -> Path:
    return out / f".{name}.espressivo.json"


def read_record(path: Path) -> CacheRecord:
    try:
        data = json.loads(path.read_bytes())
        if data["version"] == VERSION:
            files, warnings = tuple(map(str, data["files"])), tuple(map(str, data["warnings"]))
            return CacheRecord(data["fingerprint"], files, warnings, tuple(data["bars"]))
    except (OSError, *DAMAGE_ERRORS):
        pass
    return CacheRecord()


def write_record(path: Path, record: CacheRecord) -> None:
    write_atomically(path, json.dumps({"version": VERSION, **asdict(record)}))


def fingerprint(inputs: list[Path], options: Options, sounds: Sequence[Path] = ()) -> str:
    """Return a hash of the inputs' contents, the options and Espressivo's version. Moving the project keeps it.

    `sounds` are fonts and samples, which are too large to read, and are compared by size and date.
    """
    chosen = _without_folders(asdict(options)) | {"parts": [_without_folders(asdict(each)) for each in options.parts]}
    contents = [(path.name, content) for path in inputs if (content := _content_hash(path))]
    stamps = [(path.name, size_and_date(path)) for path in sounds]
    return hashlib.sha256(ascii((__version__, chosen, contents, stamps)).encode()).hexdigest()


def _without_folders(values: dict[str, Any]) -> dict[str, Any]:
    return {
        key: Path(value).name if isinstance(value, str) and key != "name" else value for key, value in values.items()
    }


def size_and_date(path: Path) -> tuple[int, int] | None:
    """Return a file's size in bytes and its modification time in nanoseconds, or None if it is missing."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _content_hash(path: Path) -> str | None:
    try:
        if not path.is_file():
            return None
        if path.stat().st_size > MAX_HASHED_BYTES:
            return str(size_and_date(path))
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None
