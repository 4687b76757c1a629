"""Read users' files in any common encoding, and write files atomically."""

import codecs
import os
import secrets
import time
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bridge.common.cancellation import committing, stop_if_cancelled
from bridge.common.errors import EspressivoError
from bridge.common.limits import MAX_FILE_BYTES, MAX_TEXT_BYTES, MAX_TEXT_LINES
from bridge.common.system.current import this_system

PARTIAL_SUFFIX = ".espressivo-partial"
REPLACE_TIMEOUT_S = 1.0  # on Windows, a virus scanner or a cloud folder holds a new file for a moment
REPLACE_PAUSE_S = 0.02
ONLINE_ONLY = "it is stored only in the cloud; go online and download it, or keep its folder on this computer"
# For each mark, the encoding that reads past it and that of the bytes after it.
# UTF-32 comes first: its little-endian mark begins with UTF-16's.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: ("utf-32", "utf-32-le"),
    codecs.BOM_UTF32_BE: ("utf-32", "utf-32-be"),
    codecs.BOM_UTF8: ("utf-8-sig", "utf-8"),
    codecs.BOM_UTF16_LE: ("utf-16", "utf-16-le"),
    codecs.BOM_UTF16_BE: ("utf-16", "utf-16-be"),
}


def folded(name: str) -> str:
    """Normalise a name's case and accents, which file systems store in different ways."""
    return unicodedata.normalize("NFC", name).casefold()


def reason_for(error: OSError) -> str:
    """Return the cause of a file error, in words that the user can act on."""
    return this_system().explain(error) or error.strerror or str(error)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """Return a file's content. Raise EspressivoError if it cannot be read or is larger than `limit` bytes."""
    try:
        if path.stat().st_size > limit:
            raise EspressivoError(f"the file is larger than the limit of {limit // 2**20} MB", path)
        if not path.is_file():
            raise EspressivoError("this is not a file", path)
        return path.read_bytes()
    except OSError as error:
        reason = ONLINE_ONLY if this_system().is_online_only(path) else reason_for(error)
        raise EspressivoError(f"cannot be read: {reason}", path) from error


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding shown by a byte-order mark or by the zero bytes of unmarked UTF-16, or None."""
    for mark, (encoding, _) in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def decode(data: bytes) -> str:
    """Decode text by its byte-order mark, or else as UTF-8, or else as Windows-1252. Line ends become Unix ones."""
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding, errors="replace") if encoding else _decode_mixed(data)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode_mixed(data: bytes) -> str:
    """Decode invalid UTF-8. If most accents are valid UTF-8, read only the stray bytes as Windows-1252."""
    valid = data.decode(errors="ignore")
    strays, accents = len(data) - len(valid.encode()), len(valid) - len(valid.encode("ascii", errors="ignore"))
    if accents < strays:
        return data.decode("cp1252", errors="replace")
    legacy = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
    return data.decode(errors="surrogateescape").translate(legacy)


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """Return the text of a file that a user may have saved from any editor, in any common encoding."""
    text = decode(read_bytes(path, limit))
    if text.count("\n") > MAX_TEXT_LINES:
        raise EspressivoError(f"the file is longer than the limit of {MAX_TEXT_LINES:,} lines", path)
    return text


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a hidden path beside `path`, which takes its place only if the block succeeds."""
    partial = path.with_name(f".{os.getpid()}-{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    stop_if_cancelled()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        _replace(partial, path)
    except OSError as error:
        raise EspressivoError(f"cannot be written: {reason_for(error)}", path) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _replace(partial: Path, path: Path) -> None:
    """Rename `partial` to `path`, and keep trying briefly while another program has either of them open."""
    deadline_s = time.monotonic() + REPLACE_TIMEOUT_S
    while True:
        try:
            with committing():
                partial.replace(path)
            return
        except OSError as error:
            if not this_system().is_held_open(error) or time.monotonic() > deadline_s:
                raise
        time.sleep(REPLACE_PAUSE_S)


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replace `path` with `content` in one step. Text is written as UTF-8."""
    with atomic(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
