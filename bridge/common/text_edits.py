"""Put a changed text back into the bytes of the user's file, in that file's own encoding and line endings."""

import re
from contextlib import suppress
from difflib import SequenceMatcher
from itertools import zip_longest

from bridge.common.files import BYTE_ORDER_MARKS, decode, marked_encoding

_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


def encoded_like(original: bytes, text: str) -> bytes | None:
    """Return bytes that `decode` reads as `text`, in which each unchanged line has the bytes that it had before.

    Return None if the file's encoding lacks a letter of the new lines.
    """
    mark = next((each for each in BYTE_ORDER_MARKS if original.startswith(each)), b"")
    encoding = BYTE_ORDER_MARKS[mark][1] if mark else marked_encoding(original) or "utf-8"
    with suppress(UnicodeError):
        stored = _LINE.findall(original[len(mark) :].decode(encoding, "surrogateescape"))
        is_legacy = re.search("[\udc80-\udcff]", "".join(stored))  # bytes that are not UTF-8
        for new_encoding in ("cp1252", encoding) if is_legacy else (encoding,):
            with suppress(UnicodeError):
                data = mark + _merged(stored, encoding, _LINE.findall(decode(original)), text, new_encoding)
                if decode(data) == text:
                    return data
    return None


def _merged(stored: list[str], encoding: str, old_lines: list[str], text: str, new_encoding: str) -> bytes:
    endings = [line[len(line.rstrip("\r\n")) :] for line in stored]
    usual, new_lines, pieces = max(("\n", "\r\n", "\r"), key=endings.count), _LINE.findall(text), []
    for kind, old_from, old_to, new_from, new_to in SequenceMatcher(None, old_lines, new_lines).get_opcodes():
        if kind == "equal":
            pieces.append("".join(stored[old_from:old_to]).encode(encoding, "surrogateescape"))
        else:
            for line, ending in zip_longest(new_lines[new_from:new_to], endings[old_from:old_to], fillvalue=""):
                pieces.append(line.replace("\n", ending or usual).encode(new_encoding))
    return b"".join(pieces)
