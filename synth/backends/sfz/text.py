"""Read the headers and opcodes of an SFZ file, with its includes and its defined names filled in."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from synth.errors import SynthError

# Limits that keep a hostile file from taking all time or memory.
MAX_LETTERS, MAX_INCLUDES, MAX_DEPTH, MAX_NAME_LETTERS, MAX_PATH_LETTERS = 2**25, 20_000, 32, 64, 1024
_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_DIRECTIVE = re.compile(r'#include[ \t]*"([^"\n]*)"|#define[ \t]+(\$\w+)[ \t]+(\S+)', re.ASCII)
_NAME = re.compile(r"\$\w+", re.ASCII)
_TOKEN = re.compile(r"<(\w{1,32})>|(?<![^\s>])(\w{1,64})=", re.ASCII)


@dataclass
class SfzSection:
    """A header, such as "region", and the opcodes under it."""

    header: str
    file: Path
    line: int
    opcodes: dict[str, str] = field(default_factory=dict)


class FileFinder:
    """Finds files whatever their case and slashes, since most libraries are made on Windows."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._names = cache(self._names_in)

    @staticmethod
    def _names_in(folder: Path) -> dict[str, str]:
        try:
            return {entry.name.lower(): entry.name for entry in folder.iterdir()}
        except (OSError, ValueError):
            return {}

    def find(self, name: str) -> tuple[Path, bool]:
        """Return the file's path, and whether it exists. A path on another computer is never tried."""
        name = re.sub("/+", "/", name[:MAX_PATH_LETTERS].replace("\\", "/").replace("\0", ""))
        if os.path.isfile(written := self._folder / name):  # noqa: PTH113  (Path.is_file raises for a long name)
            return written, True
        path = self._folder
        for part in Path(name).parts:
            path /= self._names(path).get(part.lower(), part)
        return (path, True) if os.path.isfile(path) else (written, False)  # noqa: PTH113


class SfzText:
    """The sections of an SFZ file, and the files that they were read from."""

    def __init__(self, path: Path, finder: FileFinder) -> None:
        self._path, self._finder = path, finder
        self._defined: dict[str, str] = {}
        self._letters = self._includes = 0
        self.files: dict[Path, None] = {}
        self.sections: list[SfzSection] = []
        for file, line, text in self._lines(path, ()):
            tokens = list(_TOKEN.finditer(text))
            for token, end in zip(tokens, [*(each.start() for each in tokens[1:]), len(text)], strict=False):
                if token[1]:
                    self.sections.append(SfzSection(token[1], file, line))
                elif self.sections:
                    self.sections[-1].opcodes.pop(token[2], None)  # the order matters, as `key` also sets `lokey`
                    self.sections[-1].opcodes[token[2]] = text[token.end() : end].strip()

    def _spend(self, letters: int) -> None:
        self._letters += letters
        if self._letters > MAX_LETTERS or self._includes > MAX_INCLUDES:
            raise SynthError("the SFZ file is too large, with its includes and defined names filled in", self._path)

    def _read(self, file: Path) -> str:
        try:
            with file.open("rb") as stream:
                data = stream.read(MAX_LETTERS + 1)
        except OSError as error:
            raise SynthError(f"the SFZ file cannot be read: {error.strerror or error}", file) from error
        self._spend(len(data))
        self.files[file] = None
        try:
            text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except UnicodeError:
            text = data.decode("cp1252", "replace")
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        return _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)

    def _lines(self, file: Path, outer: tuple[Path, ...]) -> Iterator[tuple[Path, int, str]]:
        """Yield each stretch of text between directives and line ends, with its place."""
        for line, text in enumerate(self._read(file).split("\n"), 1):
            at = 0
            for directive in _DIRECTIVE.finditer(text) if "#" in text else ():
                yield file, line, self._filled(text[at : directive.start()])
                at = directive.end()
                if directive[2]:
                    self._defined[directive[2]] = self._filled(directive[3])
                    continue
                name, self._includes = self._filled(directive[1]), self._includes + 1
                included, exists = self._finder.find(name)
                if not exists:
                    raise SynthError(f"line {line}: the included file {shown(name)} is missing", file)
                if included in (*outer, file) or len(outer) >= MAX_DEPTH:
                    raise SynthError(f"line {line}: {shown(name)} includes itself, or is nested too deeply", file)
                yield from self._lines(included, (*outer, file))
            if text:
                yield file, line, self._filled(text[at:])

    def _filled(self, text: str) -> str:
        return _NAME.sub(self._value, text) if "$" in text else text

    def _value(self, name: re.Match[str]) -> str:
        """Replace the longest defined name with which the match begins, as in "$NOTE_soft.wav"."""
        for end in range(min(len(name[0]), MAX_NAME_LETTERS), 1, -1):
            if (value := self._defined.get(name[0][:end])) is not None:
                self._spend(len(value) + 1)
                return value + name[0][end:]
        return name[0]


def shown(name: str) -> str:
    """Return a name from the file in quotes, fit for a message."""
    return repr(name.replace("\\", "/")[-120:])
