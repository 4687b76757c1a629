"""Read and write trajectory files: tables with a row for each waypoint, editable as text or in a spreadsheet."""

import re
from itertools import pairwise
from pathlib import Path

from bridge.common.errors import EspressivoError, refuse_newer
from bridge.common.files import read_text, write_atomically
from bridge.morph.space.model import DEFAULT_SPACE, Point, Space
from bridge.morph.spreadsheets import Row, cell_number, read_rows
from bridge.morph.trajectory.model import UNITS, Trajectory, Waypoint
from bridge.score.fingerprints import FINGERPRINT

VERSION = 2  # it adds the lines of music; a file without them is written as version 1
BARS_PER_LINE = 8
_TITLE = re.compile(r"espressivo trajectory\W*(?:version\W*)?(\d{1,9})", re.IGNORECASE)
_MUSIC_LINE = re.compile(r"^\W*#\s*music:(.*)$", re.IGNORECASE | re.MULTILINE)
_BAR = re.compile(rf"({FINGERPRINT})@(\d{{1,9}}(?:\.\d{{1,9}})?)")
_COLUMNS = {name: name for name in (*UNITS, "x", "y", "intention", "move")}
_COLUMNS |= dict.fromkeys(("time", "time_s", "second", "s", "t"), "seconds")
_COLUMNS |= dict.fromkeys(("bars", "measure", "measures"), "bar")
_COLUMNS |= {"quarters": "quarter", "%": "percent", "preset": "intention", "name": "intention"}
_JUMPS = {"": False, "glide": False, "smooth": False, "jump": True, "abrupt": True}


def read_trajectory(path: Path, space: Space = DEFAULT_SPACE) -> Trajectory:
    return parse_trajectory(read_text(path), space, path)


def parse_trajectory(text: str, space: Space = DEFAULT_SPACE, path: Path | None = None) -> Trajectory:
    """Parse the text of a trajectory file. Preset names are looked up in `space`; `path` is for error messages."""
    if title := _TITLE.search(text):
        refuse_newer(int(title[1]), VERSION, path)
    unit, columns, rows = _layout(read_rows(text), path)
    waypoints: list[Waypoint] = []
    for row in rows:
        try:
            waypoints.append(_waypoint(_cells_by_column(row, unit, columns), unit, space))
            if len(waypoints) > 1 and waypoints[-1].at < waypoints[-2].at:
                raise ValueError(f"{waypoints[-1].at:g} comes after {waypoints[-2].at:g}; put the rows in order")
        except ValueError as error:
            raise EspressivoError(str(error), path, row.place) from None
    if not waypoints:
        raise EspressivoError("there is no waypoint; write rows of seconds, x and y, such as 0, 0.8, 0.2", path)
    return Trajectory(unit, tuple(waypoints), path, _bars(text, path) if title and int(title[1]) > 1 else ())


def _bars(text: str, path: Path | None) -> tuple[tuple[str, float], ...]:
    """Read the lines of music, which a spreadsheet may have quoted and padded with empty cells."""
    bars = tuple((found[1], float(found[2])) for line in _MUSIC_LINE.findall(text) for found in _BAR.finditer(line))
    if any(later < earlier for (_, earlier), (_, later) in pairwise(bars)):
        raise EspressivoError('the lines that start with "# music" are out of order; delete them', path)
    return bars


def trajectory_text(trajectory: Trajectory) -> str:
    """Return the text of a trajectory's file. Raise EspressivoError if that text could not be read back."""
    if trajectory.unit not in UNITS:
        raise EspressivoError(f"a trajectory counts in one of {', '.join(UNITS)}, not {trajectory.unit!r}")
    lines = [f"# espressivo trajectory {VERSION if trajectory.bars else 1}", f"{trajectory.unit},x,y,move"]
    for at, x, y, jump in trajectory.waypoints:
        lines.append(f"{round(at, 4):.10g},{round(x, 4):g},{round(y, 4):g},{'jump' if jump else 'glide'}")
    bars = [f"{fingerprint}@{end:.4f}" for fingerprint, end in trajectory.bars]
    lines += [f"# music: {' '.join(bars[at : at + BARS_PER_LINE])}" for at in range(0, len(bars), BARS_PER_LINE)]
    text = "\n".join(lines) + "\n"
    parse_trajectory(text)
    return text


def write_trajectory(path: Path, trajectory: Trajectory) -> None:
    write_atomically(path, trajectory_text(trajectory))


def _column(cell: str) -> str:
    """Return the standard name for a header cell, or "" if it is not a known column."""
    return _COLUMNS.get(re.sub(r"\s*\(s\)$", "", cell.lower()), "")


def _layout(rows: list[Row], path: Path | None) -> tuple[str, list[str], list[Row]]:
    """Return the unit, the column names and the waypoint rows. Rows above the header are ignored as a title."""
    for index, row in enumerate(rows):
        columns = [_column(cell) for cell in row.cells]
        if any(columns) and ({"x", "y"} <= set(columns) or "intention" in columns):
            units = [name for name in columns if name in UNITS]
            if len(units) != 1:
                raise EspressivoError(f"the header needs exactly one column out of {', '.join(UNITS)}", path, row.place)
            return units[0], columns, [each for each in rows[index + 1 :] if each.cells != row.cells]
    return "seconds", [], [row for row in rows if not _TITLE.search(" ".join(row.cells))]


def _cells_by_column(row: Row, unit: str, columns: list[str]) -> dict[str, str]:
    """Return a row's cells by column name. Without a header, the columns are guessed from the row."""
    cells = list(row.cells)
    if not columns:
        named = len(cells) > 1 and cell_number(cells[1]) is None
        columns = [unit, "intention", "move"] if named else [unit, "x", "y", "move"]
    if len(cells) > len(columns):
        raise ValueError(
            f"there are {len(cells)} cells for {len(columns)} columns; "
            "if you use decimal commas, separate the cells with semicolons"
        )
    named_cells = dict(zip(columns, cells, strict=False))
    if named_cells.get("x", "")[:1].isalpha() and named_cells.get("y", "").lower() in _JUMPS:
        # A preset's name in the x column replaces both coordinates.
        named_cells["intention"] = named_cells.pop("x")
        named_cells["move"] = named_cells.pop("y", "") or named_cells.get("move", "")
    return named_cells


def _waypoint(cells: dict[str, str], unit: str, space: Space) -> Waypoint:
    move = cells.get("move", "").lower()
    if move not in _JUMPS:
        raise ValueError(f"the move should be glide or jump, not {move[:40]!r}")
    return Waypoint(_position(cells.get(unit, ""), unit), *_point(cells, space), _JUMPS[move])


def _position(cell: str, unit: str) -> float:
    """Parse a waypoint's position. Seconds may also be written as M:SS or H:MM:SS."""
    clock = re.fullmatch(r"(?:(\d{1,3}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)", cell) if unit == "seconds" else None
    at = cell_number(clock[3] if clock else cell.removesuffix("%") if unit == "percent" else cell)
    if at is None or at < 0:
        raise ValueError(f"{unit} should be a number of 0 or more, not {cell[:40]!r}")
    return at + (3600 * int(clock[1] or 0) + 60 * int(clock[2]) if clock else 0)


def _point(cells: dict[str, str], space: Space) -> Point:
    if (name := cells.get("intention")) and not (cells.get("x") or cells.get("y")):
        if (point := space.preset(name)) is None:
            raise ValueError(f"{name[:40]!r} is not a known intention; the presets are {', '.join(space.names)}")
        return point
    return Point(*(parse_coordinate(cells.get(axis, ""), axis) for axis in "xy"))


def parse_coordinate(cell: str, axis: str) -> float:
    """Parse one coordinate. Raise ValueError unless it is a number from -1 to 1."""
    value = cell_number(cell.strip())
    if value is None or abs(value) > 1:
        raise ValueError(f"{axis} should be a number from -1 to 1, not {cell[:40]!r}")
    return value
