"""Read the presets of an SF2 or SF3 file, and find the samples and settings that play a note."""

import stat
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from synth.backends.soundfont.reading import generators as gen
from synth.backends.soundfont.reading.appimage import ELF_MARK, font_in_appimage
from synth.backends.soundfont.reading.modulators import (
    BREATH,
    CONCAVE,
    DEFAULT_MODULATORS,
    FALLING,
    INPUT_BITS,
    SQUARE_LAW_CB,
    SWITCH,
    Modulator,
    curve,
)
from synth.backends.soundfont.reading.riff import RiffChunk, Stored, StoredFile, chunks
from synth.backends.soundfont.reading.samples import SampleHeader
from synth.errors import SynthError

DRUM_BANK = 128
EXPRESSIVE_BANK = 17  # MuseScore's fonts repeat their sustained presets here, with CC2 in place of velocity
MEZZO_FORTE = 80  # at this velocity an expressive preset stays exactly as loud as the plain one
ATTENUATION_SHARE = 0.4  # fonts are voiced for players that, like the first sound cards, apply only this much of it
COMPRESSED, IN_ROM = 0x10, 0x8000  # flags in a sample's type
KEPT_FONTS = 8
# Limits that keep a hostile font from taking all time or memory. MuseScore's piano has 300 zones, and 2 for a note.
MAX_TABLE_BYTES, MAX_ZONES, MAX_ZONE_PAIRS, MAX_LAYERS, MAX_MODULATORS = 2**23, 8192, 2**18, 32, 64

_BAG = np.dtype([("generator", "<u2"), ("modulator", "<u2")])
_GENERATOR = np.dtype([("number", "<u2"), ("value", "<i2")])
_MODULATOR = np.dtype("<u2,<u2,<i2,<u2,<u2")
_TABLES = {
    b"phdr": np.dtype([("name", "S20"), ("program", "<u2"), ("bank", "<u2"), ("bag", "<u2"), ("rest", "V12")]),
    b"inst": np.dtype([("name", "S20"), ("bag", "<u2")]),
    b"shdr": np.dtype("S20,<u4,<u4,<u4,<u4,<u4,u1,i1,<u2,<u2"),
    **{b"pbag": _BAG, b"pgen": _GENERATOR, b"pmod": _MODULATOR},
    **{b"ibag": _BAG, b"igen": _GENERATOR, b"imod": _MODULATOR},
}


class Zone(NamedTuple):
    """A sample, the notes that play it, and its preset's and instrument's settings added together."""

    keys: range
    velocities: range
    sample: SampleHeader
    values: list[float]  # by generator
    modulators: tuple[Modulator, ...]


class Preset(NamedTuple):
    """An instrument or a drum kit."""

    zones: tuple[Zone, ...]
    follows_breath: bool = False

    def zones_for(self, key: int, velocity: int) -> list[Zone]:
        return [zone for zone in self.zones if key in zone.keys and velocity in zone.velocities][:MAX_LAYERS]


class _Level(NamedTuple):
    """One zone of a preset or of an instrument, with its global zone applied."""

    target: int  # the instrument or the sample
    keys: range
    velocities: range
    values: dict[int, int]
    modulators: tuple[Modulator, ...]


class Font:
    """A SoundFont's tables. Samples stay in the file until they are played."""

    def __init__(self, path: Path, file: Stored) -> None:
        self.path, self._file = path, file
        head = file.read(0, 12)
        if head[:4] != b"RIFF" or head[8:] != b"sfbk":
            raise SynthError("this is not a SoundFont (SF2 or SF3) or an SFZ file", path)
        lists = chunks(file)
        if not {b"sdta", b"pdta"} <= lists.keys():
            raise SynthError("the SoundFont is cut short or damaged; copy or download it again", path)
        found = chunks(file, lists[b"sdta"]) | chunks(file, lists[b"pdta"])
        if missing := [name for name in (b"smpl", *_TABLES) if name not in found]:
            raise self._damaged(missing[0])
        self._sounds = found[b"smpl"]
        self._tables = {name: self._table(found[name]) for name in _TABLES}
        self._check_indices()
        rows = self._tables[b"phdr"][["bank", "program"]][:-1].tolist()
        self._rows = {key: row for row, key in reversed(list(enumerate(rows)))}
        self._presets: dict[tuple[int, int], Preset | None] = {}
        self._headers: dict[int, SampleHeader | None] = {}
        if not rows:
            raise SynthError("the SoundFont holds no instruments", path)

    def _damaged(self, table: bytes) -> SynthError:
        return SynthError(f"the SoundFont's '{table.decode()}' table is damaged; copy or download it again", self.path)

    def _table(self, chunk: RiffChunk) -> np.ndarray:
        data = self._file.read(chunk.start, min(chunk.end, chunk.start + MAX_TABLE_BYTES))
        if len(data) != chunk.end - chunk.start or len(data) % _TABLES[chunk.name].itemsize:
            raise self._damaged(chunk.name)
        return np.frombuffer(data, _TABLES[chunk.name])

    def _check_indices(self) -> None:
        """Check that each table points only to rows that the next one has. The last row of each only ends it."""
        tables = self._tables
        for owner, level, number, targets in (
            (b"phdr", b"p", gen.INSTRUMENT, b"inst"),
            (b"inst", b"i", gen.SAMPLE, b"shdr"),
        ):
            bag, pairs = level + b"bag", tables[level + b"gen"]
            for name, column, most in (
                (owner, "bag", len(tables[bag]) - 1),
                (bag, "generator", len(pairs)),
                (bag, "modulator", len(tables[level + b"mod"])),
            ):
                starts = tables[name][column].astype(int)
                if not len(starts) or (np.diff(starts, append=most) < 0).any():
                    raise self._damaged(name)
            if (pairs["value"][pairs["number"] == number].astype(np.uint16) >= len(tables[targets]) - 1).any():
                raise self._damaged(level + b"gen")

    def preset(self, program: int, drums: bool = False) -> Preset | None:
        """Return a General MIDI instrument or a kit, or None if the font lacks it. Any kit stands in for another."""
        if drums:
            kits = (kit for kit in (program, *range(128)) if (DRUM_BANK, kit) in self._rows)
            return self._preset(DRUM_BANK, next(kits, 0))
        return self._preset(0, program)

    def only_preset(self) -> Preset | None:
        """Return the font's instrument, if it has just one and that is not a kit."""
        bank, program = next(iter(self._rows))
        return self._preset(bank, program) if len(self._rows) == 1 and bank != DRUM_BANK else None

    def expressive_preset(self, program: int) -> Preset | None:
        """Return the form of an instrument whose loudness and colour follow CC2, if the font has one."""
        presets = (self._preset(bank, program) for bank in (EXPRESSIVE_BANK, 0))
        return next((preset for preset in presets if preset and preset.follows_breath), None)

    def _preset(self, bank: int, program: int) -> Preset | None:
        if (key := (bank, program)) in self._rows and key not in self._presets:
            zones = list(islice(self._zones(self._rows[key]), MAX_ZONES))
            follows_breath = any(
                each.source & INPUT_BITS == BREATH and each.target == gen.ATTENUATION
                for zone in zones
                for each in zone.modulators
            )
            self._presets[key] = Preset(tuple(map(_with_full_swell, zones)), follows_breath) if zones else None
        return self._presets.get(key)

    def _zones(self, row: int) -> Iterator[Zone]:
        instruments: dict[int, list[_Level]] = {}
        pairs = 0
        for outer in self._levels(b"phdr", b"p", row, gen.INSTRUMENT, ()):
            if outer.target not in instruments:
                instruments[outer.target] = list(
                    self._levels(b"inst", b"i", outer.target, gen.SAMPLE, DEFAULT_MODULATORS)
                )
            if (pairs := pairs + len(instruments[outer.target])) > MAX_ZONE_PAIRS:
                raise self._damaged(b"pbag")
            added = {number: value for number, value in outer.values.items() if number not in gen.INSTRUMENT_ONLY}
            for inner in instruments[outer.target]:
                keys, velocities = _overlap(outer.keys, inner.keys), _overlap(outer.velocities, inner.velocities)
                if keys and velocities and (sample := self._header(inner.target)):
                    own = gen.DEFAULTS | inner.values
                    values: list[float] = [own.get(number, 0) + added.get(number, 0) for number in range(gen.COUNT)]
                    values[gen.ATTENUATION] *= ATTENUATION_SHARE
                    yield Zone(keys, velocities, sample, values, inner.modulators + outer.modulators)

    def _levels(
        self, owner: bytes, level: bytes, row: int, target: int, defaults: tuple[Modulator, ...]
    ) -> Iterator[_Level]:
        """Yield the zones of a preset or an instrument. A first zone with no target holds settings for them all."""
        first, last = self._tables[owner]["bag"][row : row + 2].tolist()
        bags = self._tables[level + b"bag"][first : last + 1].tolist()
        common_values: dict[int, int] = {}
        common_modulators = {each.identity: each for each in defaults}
        for index, (start, end) in enumerate(pairwise(bags)):
            values = dict(self._tables[level + b"gen"][start[0] : end[0]].tolist())
            listed = map(Modulator._make, self._tables[level + b"mod"][start[1] : end[1]][:MAX_MODULATORS].tolist())
            modulators = common_modulators | {each.identity: each for each in listed}
            if target in values:
                values = common_values | values
                spans = (values.get(number, gen.WHOLE_RANGE) for number in (gen.KEYS, gen.VELOCITIES))
                keys, velocities = (range(both & 0xFF, (both >> 8 & 0xFF) + 1) for both in spans)
                usable = tuple(filter(_is_usable, modulators.values()))
                yield _Level(values[target] & 0xFFFF, keys, velocities, values, usable)
            elif index == 0:
                common_values = {number: value for number, value in values.items() if number < gen.COUNT}
                common_modulators = modulators

    def _header(self, row: int) -> SampleHeader | None:
        """Return a sample's header, or None for one that was in a sound card's memory."""
        if row not in self._headers:
            name, start, end, loop_start, loop_end, rate, key, cents, _, kind = self._tables[b"shdr"][row].tolist()
            # A compressed sample gives its place in bytes and its loop from its own start. A plain one counts frames.
            width, origin = (1, 0) if kind & COMPRESSED else (2, start)
            header = SampleHeader(
                "".join(filter(str.isprintable, name.partition(b"\0")[0].decode("latin-1"))),
                self.path,
                self._file,
                (self._sounds.start + width * start, min(self._sounds.start + width * end, self._sounds.end)),
                bool(kind & COMPRESSED),
                (loop_start - origin, loop_end - origin),
                rate,
                key if key < 128 else 60,
                cents,
            )
            self._headers[row] = None if kind & IN_ROM else header
        return self._headers[row]


def _overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def _is_usable(modulator: Modulator) -> bool:
    known = max(modulator.source, modulator.scaled_by) < SWITCH + CONCAVE and modulator.target < gen.COUNT
    return bool(known and modulator.amount and modulator.source & INPUT_BITS)


def _with_full_swell(zone: Zone) -> Zone:
    """Make a zone that follows CC2 swell by the square law, as every other source does.

    MuseScore's brass would otherwise grow by only 10 dB from p to ff.
    """
    source = CONCAVE | FALLING | BREATH
    amount = sum(each.amount for each in zone.modulators if each.identity == (source, gen.ATTENUATION, 0))
    if not 0 < amount < SQUARE_LAW_CB:
        return zone
    values = zone.values.copy()
    values[gen.ATTENUATION] -= (SQUARE_LAW_CB - amount) * float(curve(source, MEZZO_FORTE))
    rest = Modulator(source, gen.ATTENUATION, SQUARE_LAW_CB - amount)
    return zone._replace(values=values, modulators=(*zone.modulators, rest))


def open_font(path: Path) -> Font:
    """Return the SoundFont in this file or AppImage. Raise SynthError if it is not valid."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise SynthError("this is not a file; name an SF2, SF3 or SFZ file", path)
        return _font(path, status.st_size, status.st_mtime_ns)
    except (OSError, ValueError) as error:
        raise SynthError(f"the SoundFont cannot be read: {getattr(error, 'strerror', None) or error}", path) from error


@lru_cache(maxsize=KEPT_FONTS)
def _font(path: Path, size: int, changed_ns: int) -> Font:
    """The size and the date are arguments so that an edited file is read again."""
    file = StoredFile(path)
    return Font(path, font_in_appimage(path, file) if file.read(0, len(ELF_MARK)) == ELF_MARK else file)
