"""Reuse results of a score's last render, so that an edit costs less than a first render.

This is the only such cache. A result is stored under a hash of everything that it was computed from, so nothing is
ever out of date, and a render with the cache equals one without it. Stored results are shared: never change one.
"""

import hashlib
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from bridge.common.errors import EspressivoError
from bridge.common.files import write_atomically

Result = TypeVar("Result")


class EarlierResults:
    """The results of the last render, and those that this one has used or added. Only the latter are stored again.

    `file` is a pickle, so it must be in a folder that only this user can write to, and last no longer than the daemon.
    """

    def __init__(self, file: Path) -> None:
        self._file, self._used = file, dict[bytes, Any]()

    @cached_property
    def _earlier(self) -> dict[bytes, Any]:
        try:
            with self._file.open("rb") as stream:
                # Should the folder ever be removed, another user could put a file under its name.
                if hasattr(os, "getuid") and os.fstat(stream.fileno()).st_uid != os.getuid():
                    return {}
                return dict(pickle.load(stream))
        except (OSError, EOFError, pickle.UnpicklingError):
            return {}

    @staticmethod
    def key(*inputs: bytes) -> bytes:
        digest = hashlib.sha1(usedforsecurity=False)
        for each in inputs:
            digest.update(b"%d:" % len(each))
            digest.update(each)
        return digest.digest()

    def find(self, key: bytes) -> Any:
        """Return the result for a key, or None."""
        if (result := self._used.get(key)) is None and (result := self._earlier.get(key)) is not None:
            self._used[key] = result
        return result

    def keep(self, key: bytes, result: Any) -> None:
        self._used[key] = result

    def store(self) -> None:
        """Write the results for the next render, and free their memory. A failure only makes that render slower."""
        used, self._used, self._earlier = self._used, {}, {}
        with suppress(EspressivoError):
            write_atomically(self._file, pickle.dumps(used, pickle.HIGHEST_PROTOCOL))


_in_use: ContextVar[EarlierResults | None] = ContextVar("earlier results", default=None)


@contextmanager
def reusing(file: Path | None) -> Iterator[EarlierResults | None]:
    """Within the block, reuse the results that are stored in `file`. With None, nothing is reused or hashed."""
    token = _in_use.set(results := EarlierResults(file) if file else None)
    try:
        yield results
    finally:
        _in_use.reset(token)


def earlier_results() -> EarlierResults | None:
    return _in_use.get()


def reused(name: str, inputs: Callable[[], tuple[bytes, ...]], compute: Callable[[], Result]) -> Result:
    """Return what `compute` returns, which is never None and depends on nothing but what `inputs` returns."""
    if not (results := _in_use.get()):
        return compute()
    key = results.key(name.encode(), *inputs())
    if (result := results.find(key)) is None:
        results.keep(key, result := compute())
    found: Result = result
    return found
