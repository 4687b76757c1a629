"""What an SFZ library holds: its regions, samples, range and dynamics controller."""

import re
import threading
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from synth import midi
from synth.backends.sfz.text import MAX_PATH_LETTERS, FileFinder, SfzSection, SfzText, shown
from synth.errors import SynthError

BEND_SEMITONES = 24  # every region is given this range, which is wide enough for a slide
# sfizz keeps in memory the first 8,192 frames of a sample and as many more as its start can be moved by, and reads
# the rest once it is played. This offset, on a controller that is never sent, gives that reading four times as long.
PRELOADED = {"offset_cc400": "24576"}
MAX_REGIONS, MAX_OPCODES = 50_000, 2**22  # with those inherited; these keep a hostile file from taking all memory
KEPT_LIBRARIES = 64
KIT_KEYS = (36, 38, 42)  # General MIDI's bass drum, snare and hi-hat
_LEVELS = ("global", "master", "group", "region")  # each inherits the opcodes of those before it
_KEY_NAME = re.compile(r"([a-g])([#♯b♭]?)(-?\d)", re.IGNORECASE)
_DYNAMICS = re.compile(r"(?:(?:gain|volume|amplitude)_(?:on)?cc|xf(?:in|out)_(?:lo|hi)cc)0*([12])")
_LEFT_OUT = ("default_path", "image", "bendup", "benddown")
_HUGE_INDEX = re.compile(r"\d{4}")  # sfizz makes as many envelopes or filters as the highest number in a name


class SfzRegion(NamedTuple):
    """A sample and its opcodes, with those that it inherits."""

    section: SfzSection
    opcodes: dict[str, str]
    keys: range
    sample: Path | None  # None for a sound that sfizz makes, or one that is stored in the text
    is_missing: bool

    @property
    def sounds_on_attack(self) -> bool:
        return bool(self.keys) and not self.opcodes.get("trigger", "").startswith("release") and not self.is_missing

    @property
    def loudness_controllers(self) -> set[int]:
        """Which of CC1 and CC2 change its level or fade it in and out."""
        return {int(match[1]) for match in map(_DYNAMICS.fullmatch, self.opcodes) if match}


@dataclass(frozen=True, eq=False)
class SfzLibrary:
    path: Path
    text_files: tuple[Path, ...]
    sections: tuple[SfzSection, ...]
    regions: tuple[SfzRegion, ...]
    keys: frozenset[int]  # those that sound
    is_kit: bool
    dynamics_controller: int | None  # CC1 or CC2, if the loudness follows it

    @property
    def files(self) -> list[Path]:
        return [*self.text_files, *dict.fromkeys(region.sample for region in self.regions if region.sample)]

    @cached_property
    def sample_folders(self) -> list[Path]:
        return list(dict.fromkeys(region.sample.parent for region in self.regions if region.sample))

    def missing_samples(self) -> str | None:
        """Return a sentence that names the first missing sample, its place, and how many more there are."""
        missing = {region.sample: region for region in reversed(self.regions) if region.is_missing}
        if not missing:
            return None
        first = next(region for region in self.regions if region.is_missing)
        more = f", and so {'is' if len(missing) == 2 else 'are'} {len(missing) - 1} more" * (len(missing) > 1)
        return f"{self.describe(first)} is missing{more}"

    def describe(self, region: SfzRegion) -> str:
        file = "" if region.section.file == self.path.absolute() else f" of {region.section.file.name}"
        return f"line {region.section.line}{file}: the sample {shown(region.opcodes['sample'])}"

    def playable(self, keys: range) -> list[SfzRegion]:
        """Return the regions that notes in this range can need. Those without keys are started by a controller."""
        reached = (
            each
            for each in self.regions
            if not each.keys or range(max(keys.start, each.keys.start), min(keys.stop, each.keys.stop))
        )
        return [region for region in reached if not region.is_missing]

    def flattened(self, regions: list[SfzRegion]) -> str:
        """Return these regions as one SFZ text that can be loaded from any folder."""
        switches = [region.opcodes["sw_last"] for region in regions if "sw_last" in region.opcodes]
        # Without a default, a library with key switches is silent until one is pressed.
        has_default = any("sw_default" in region.opcodes for region in regions)
        added = {"sw_default": switches[0]} if switches and not has_default else {}
        added |= PRELOADED
        added |= {"bend_up": str(100 * BEND_SEMITONES), "bend_down": str(-100 * BEND_SEMITONES), "bend_step": "1"}
        kept, lines = {id(region.section): region for region in regions}, []
        for section in self.sections:
            opcodes = section.opcodes
            if region := kept.get(id(section)):
                opcodes = opcodes | added | ({"sample": region.sample.as_posix()} if region.sample else {})
            if region or section.header != "region":
                lines += [f"<{section.header}>", *(f"{name}={opcodes[name]}" for name in opcodes if _is_safe(name))]
        return "\n".join(line for line in lines if "#include" not in line)


def _is_safe(opcode: str) -> bool:
    return opcode not in _LEFT_OUT and not _HUGE_INDEX.search(opcode)


def _number(text: str | None, default: int) -> int:
    """Return a whole number or the key with this name, where c4 is 60."""
    if name := _KEY_NAME.match(text or ""):
        accidental = {"": 0, "#": 1, "♯": 1}.get(name[2], -1)
        return "c d ef g a b".index(name[1].lower()) + accidental + 12 * (int(name[3]) + 1)
    digits = re.match(r"[-+]?[0-9]{1,9}", text or "")
    return int(digits[0]) if digits else default


def _keys(opcodes: dict[str, str], control: dict[str, str]) -> range:
    low, high = 0, 127
    for name, value in opcodes.items():
        low = _number(value, low) if name in ("key", "lokey") else low
        high = _number(value, high) if name in ("key", "hikey") else high
    has_keys = not opcodes.keys().isdisjoint(("key", "lokey", "hikey"))
    if high < 0 or (not has_keys and any(name.startswith(("on_locc", "start_locc")) for name in opcodes)):
        return range(0)
    offset = (_number(control.get("note_offset"), 0) + 12 * _number(control.get("octave_offset"), 0)) * has_keys
    return range(max(low + offset, 0), min(high + offset, 127) + 1)


def _regions(path: Path, sections: list[SfzSection], finder: FileFinder) -> Iterator[SfzRegion]:
    inherited: list[dict[str, str]] = [{} for _ in _LEVELS]
    stored = {section.opcodes.get("name") for section in sections if section.header == "sample"}
    control: dict[str, str] = {}
    found: dict[str, tuple[Path, bool]] = {}
    regions = total = 0
    for section in sections:
        if section.header == "control":
            control = control | {"default_path": ""} | section.opcodes
        elif section.header in _LEVELS:
            level = _LEVELS.index(section.header)
            above = inherited[level - 1] if level else {}
            opcodes = {name: value for name, value in above.items() if name not in section.opcodes} | section.opcodes
            inherited[level:] = [opcodes] * (len(_LEVELS) - level)
            regions, total = regions + (section.header == "region"), total + len(opcodes)
            if regions > MAX_REGIONS or total > MAX_OPCODES:
                raise SynthError("the SFZ file has too many regions or opcodes", path)
            if section.header != "region" or not (name := opcodes.get("sample")):
                continue
            if name.startswith("*") or name in stored:
                yield SfzRegion(section, opcodes, _keys(opcodes, control), None, False)
                continue
            if (name := control.get("default_path", "")[:MAX_PATH_LETTERS] + name[:MAX_PATH_LETTERS]) not in found:
                found[name] = finder.find(name)
            yield SfzRegion(
                section, opcodes | {"sample": name}, _keys(opcodes, control), found[name][0], not found[name][1]
            )


def _read(path: Path) -> SfzLibrary:
    finder = FileFinder(path.absolute().parent)
    text = SfzText(path.absolute(), finder)
    regions = tuple(_regions(path, text.sections, finder))
    attacks = [region for region in regions if region.sounds_on_attack]
    keys = frozenset().union(*{region.keys for region in attacks})
    # A kit's samples each have one key, or are not transposed. A piano may be sampled so too, but goes higher.
    unpitched = sum(len(each.keys) == 1 or each.opcodes.get("pitch_keytrack") == "0" for each in attacks)
    is_kit = keys.issuperset(KIT_KEYS) and 2 * unpitched > len(attacks) and not keys.issuperset(range(36, 97))
    following = Counter(number for region in attacks for number in region.loudness_controllers)
    controllers = [number for number in (midi.MODULATION, midi.BREATH) if 2 * following[number] > len(attacks)]
    controller = next(iter(controllers), None)
    library = SfzLibrary(path, tuple(text.files), tuple(text.sections), regions, keys, is_kit, controller)
    if not attacks:
        raise SynthError(library.missing_samples() or "the SFZ file has no region that plays a sample", path)
    return library


def _stamp(library: SfzLibrary) -> list[object]:
    """Return what changes when the text is edited, or when a sample is removed or put back."""
    stamps: list[object] = []
    for file in (*library.text_files, *library.sample_folders):
        try:
            status = file.stat()
            stamps.append((status.st_size, status.st_mtime_ns))
        except (OSError, ValueError):
            stamps.append(None)
    return stamps


_kept: dict[Path, tuple[SfzLibrary, list[object]]] = {}
_kept_lock = threading.Lock()


def open_library(path: Path) -> SfzLibrary:
    """Return the library in this SFZ file. Raise SynthError if nothing in it can be played."""
    if path.exists() and not path.is_file():
        raise SynthError("this is not a file; name an SF2, SF3 or SFZ file", path)
    with _kept_lock:
        kept = _kept.pop(path.absolute(), None)
    if not kept or _stamp(kept[0]) != kept[1]:
        kept = (library := _read(path)), _stamp(library)
    with _kept_lock:
        _kept[path.absolute()] = kept
        if len(_kept) > KEPT_LIBRARIES:
            del _kept[next(iter(_kept))]
    return kept[0]
