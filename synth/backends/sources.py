"""Choose, check and play a source of sounds: an SF2, SF3 or SFZ file, or None for the built-in instruments."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from synth.audio import Block
from synth.backends.builtin.live import LiveBuiltin
from synth.backends.builtin.render import builtin_blocks
from synth.backends.channel import LiveSource
from synth.backends.sfz.library import SfzLibrary, open_library
from synth.backends.sfz.live import LiveSfz
from synth.backends.sfz.render import sfz_blocks
from synth.backends.sfz.sfizz import check_sfizz
from synth.backends.soundfont.discovery import installed_fonts
from synth.backends.soundfont.live import LiveFont
from synth.backends.soundfont.reading.font import Font, open_font
from synth.backends.soundfont.render import font_blocks
from synth.errors import SynthError
from synth.track import Track


def _opened(source: Path) -> Font | SfzLibrary:
    if source.suffix.lower() != ".sfz":
        return open_font(source)
    check_sfizz(source)
    return open_library(source)


def _usable_fonts() -> Iterator[Path]:
    for font in installed_fonts():
        with suppress(SynthError):
            yield open_font(font).path


def best_font() -> Path | None:
    """Return the best installed SoundFont that can be played, or None."""
    return next(_usable_fonts(), None)


def check_source(source: Path) -> None:
    """Raise SynthError if the file cannot be played."""
    _opened(source)


def has_instrument(source: Path | None, program: int, drums: bool) -> bool:
    """Return whether the source has this General MIDI program or, with `drums`, a drum kit.

    An SFZ file holds one instrument, which stands for every program.
    """
    if source is None:
        return True
    if isinstance(opened := _opened(source), SfzLibrary):
        return opened.is_kit or not drums
    return opened.preset(program, drums) is not None


def source_for(program: int, drums: bool, wanted: Sequence[Path | None]) -> Path | None:
    """Return the first wanted source that has the instrument, or else the best other one.

    All but the last of `wanted` were chosen for this part. Such a file is used if it holds just one instrument.
    """
    for place, source in enumerate(wanted, 1):
        if has_instrument(source, program, drums) or (source and place < len(wanted) and _holds_one(source)):
            return source
    return next((font for font in _usable_fonts() if has_instrument(font, program, drums)), None)


def _holds_one(source: Path) -> bool:
    opened = _opened(source)
    return isinstance(opened, SfzLibrary) or opened.only_preset() is not None


def source_warning(source: Path) -> str | None:
    """Return what is wrong with a source that plays nevertheless: the samples that an SFZ file lacks."""
    opened = _opened(source)
    missing = opened.missing_samples() if isinstance(opened, SfzLibrary) else None
    return missing and f"{source.name}: {missing}"


def sounding_keys(source: Path, program: int, drums: bool) -> frozenset[int]:
    """Return the keys for which the source's instrument has a sample."""
    if isinstance(opened := _opened(source), SfzLibrary):
        return opened.keys
    preset = opened.preset(program, drums) or opened.only_preset()
    return frozenset().union(*{zone.keys for zone in preset.zones}) if preset else frozenset()


def source_files(source: Path) -> list[Path]:
    """Return every file on which the source's sound depends. Some may not exist."""
    with suppress(SynthError):
        if isinstance(opened := _opened(source), SfzLibrary):
            return opened.files
    return [source]


def source_blocks(source: Path | None, tracks: Sequence[Track], first: int) -> Generator[Block]:
    """Yield audio without reverb from frame `first` on. The stream never ends."""
    if source is None:
        return builtin_blocks(tracks, first)
    opened = _opened(source)
    return sfz_blocks(opened, tracks, first) if isinstance(opened, SfzLibrary) else font_blocks(opened, tracks, first)


def live_source(source: Path | None, rate: int, channels: int = 1) -> LiveSource:
    """Load a source for live playing on about this many channels."""
    if source is None:
        return LiveBuiltin(rate)
    opened = _opened(source)
    return LiveSfz(opened, rate, channels) if isinstance(opened, SfzLibrary) else LiveFont(opened, rate)
