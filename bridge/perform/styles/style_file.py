"""Read and write style files: NPZ archives of numbers, with a format version and the name of their learner.

A style file may come from a stranger, so it is not opened with `np.load`. Nothing is unpickled, and every size that
the file declares is checked against its content.

Version 2 adds the array "features" to a concert style, which says which features its networks read. Version 3
allows the third set of features.
"""

import io
import math
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.common.archives import opened_archive, unpacked
from bridge.common.errors import EspressivoError, refuse_newer
from bridge.common.files import read_bytes, write_atomically
from bridge.interpret.model import Interpretation
from bridge.perform.expression import Expression
from bridge.score.model import Score

FORMAT, VERSION = "espressivo-style", 3
LEARNERS = ("concert", "svm-hmm")
SHIPPED_SVM_HMM = Path(__file__).parents[1] / "svm_hmm" / "clementi.npz"
_HEADER = ("format", "version", "learner")
_HEADER_ERRORS = (TypeError, TokenError, SyntaxError)  # NumPy raises these, and ValueError, for a bad array header

Arrays = Mapping[str, NDArray[Any]]
Style = Callable[[Score, Interpretation], Expression]


def write_style(path: Path, learner: str, arrays: Arrays) -> None:
    """Write a style file atomically. The same arrays always give the same bytes."""
    if not all(np.isfinite(each).all() for each in arrays.values()):
        raise EspressivoError("not written: the takes hold too little to learn from", path)
    content = io.BytesIO()
    version = int(arrays.get("features", 1))  # the lowest that can hold it, so that older releases open it
    with zipfile.ZipFile(content, "w") as archive:
        for name, value in (dict(zip(_HEADER, (FORMAT, version, learner), strict=True)) | dict(arrays)).items():
            member = io.BytesIO()
            np.save(member, np.asarray(value), allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED)
    write_atomically(path, content.getvalue())


def read_style(path: Path) -> tuple[str, dict[str, NDArray[Any]]]:
    """Return the learner's name and the arrays of a style file. Raise EspressivoError if it is not valid."""
    data = read_bytes(path)
    if not data.startswith(b"PK"):
        raise EspressivoError("this is not a style file; `espressivo train style` makes one", path)
    try:
        arrays = _unpack(data, path)
    except _HEADER_ERRORS as error:
        raise EspressivoError(f"the style file is damaged ({error})", path) from error
    name, version, learner = (arrays.pop(key, np.array("")).tolist() for key in _HEADER)
    if name != FORMAT or not isinstance(version, int) or version < 1:
        raise EspressivoError("this is not a style file; `espressivo train style` makes one", path)
    refuse_newer(version, VERSION, path)
    if learner not in LEARNERS:
        raise EspressivoError("this style is from a newer Espressivo; please upgrade", path)
    for key, array in arrays.items():
        if array.dtype.kind == "U" or not np.isfinite(array).all():
            raise EspressivoError("the style file is damaged: it holds something other than numbers", path, ascii(key))
    return learner, arrays


def is_style_file(path: Path) -> bool:
    try:
        read_style(path)
    except EspressivoError:
        return False
    return True


def is_concert_style_file(path: Path) -> bool:
    """Return whether a file holds a style that was adapted from the concert style."""
    try:
        return read_style(path)[0] == "concert"
    except EspressivoError:
        return False


def _unpack(data: bytes, path: Path) -> dict[str, NDArray[Any]]:
    with opened_archive(data, path) as archive:
        names = {name for name in archive.namelist() if name.endswith(".npy")}
        return {name.removesuffix(".npy"): _read_array(io.BytesIO(unpacked(archive, name))) for name in sorted(names)}


def _read_array(stream: io.BytesIO) -> NDArray[Any]:
    if np.lib.format.read_magic(stream) != (1, 0):
        raise ValueError("an array has an unknown format")
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    content = stream.read()
    if dtype.kind not in "biufU" or not content or math.prod(shape) * dtype.itemsize != len(content):
        raise ValueError("an array is not what it claims to be")
    if dtype.kind == "U":
        content.decode("utf-32")
    return np.frombuffer(content, dtype).reshape(shape, order="F" if fortran else "C")


def style_of(learner: str, arrays: Arrays) -> Style:
    """Build the style that a learner's arrays describe."""
    if learner == "svm-hmm":
        from bridge.perform.svm_hmm.style import SvmHmm

        return SvmHmm.from_arrays(arrays)
    from bridge.perform.concert.adapt import adapted_style

    return adapted_style(dict(arrays))


@contextmanager
def _errors_as_damaged_file(path: Path) -> Iterator[None]:
    """Turn errors caused by bad arrays into an EspressivoError that names the style file."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (LookupError, ValueError, TypeError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise EspressivoError(f"the style file is damaged ({cause})", path) from error


@dataclass(frozen=True)
class _CheckedStyle:
    """A style loaded from a user's file, whose output is checked each time that it plays."""

    style: Style
    path: Path

    def __call__(self, score: Score, interpretation: Interpretation) -> Expression:
        with _errors_as_damaged_file(self.path):
            played = self.style(score, interpretation)
            columns = (played.period_s, played.velocity, played.articulation, played.shift_s)
            if not all(np.isfinite(each).all() for each in columns) or (played.period_s <= 0).any():
                raise ValueError("its numbers are out of range")
        return played


def load_style(path: Path) -> Style:
    """Return the style stored in a file. Raise EspressivoError if the file is not valid."""
    learner, arrays = read_style(path)
    with _errors_as_damaged_file(path):
        return _CheckedStyle(style_of(learner, arrays), path)


@cache
def svm_hmm_style() -> Style:
    """Return the shipped `svm-hmm` style.

    The players that it was trained on hardly followed the written dynamics, so their weight is reset to 1.
    """
    learner, arrays = read_style(SHIPPED_SVM_HMM)
    return style_of(learner, arrays | {"levels": np.append(arrays["levels"][:2], 1.0)})
