"""The one kind of failure that users see."""

from pathlib import Path


class EspressivoError(Exception):
    """A failure that the user can act on, worded as "file, place: cause"."""

    def __init__(self, cause: str, file: Path | str | None = None, place: str | None = None) -> None:
        super().__init__(cause, file, place)
        self.cause, self.file, self.place = cause, file, place

    def __str__(self) -> str:
        where = ", ".join(str(item) for item in (self.file, self.place) if item)
        return f"{where}: {self.cause}" if where else self.cause


class NotAScoreError(EspressivoError):
    """The file is sound but holds something other than music. Folder scans pass over it quietly."""
