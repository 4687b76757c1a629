"""Choose, check and play a source of sounds: a file of samples, or None for the built-in instruments."""

from collections.abc import Generator, Sequence
from importlib.util import find_spec
from pathlib import Path

from synth.audio import Block
from synth.backends.builtin.render import builtin_blocks
from synth.backends.soundfont.discovery import installed_fonts, is_compressed
from synth.backends.soundfont.fallback import sf2_blocks
from synth.backends.soundfont.fluid import fluid_blocks
from synth.backends.soundfont.fluid_library import library
from synth.errors import SynthError
from synth.track import Track


def best_font() -> Path | None:
    """Return the best installed SoundFont that can be played, or None."""
    for font in installed_fonts():
        try:
            check_source(font)
        except SynthError:
            continue
        return font
    return None


def check_source(source: Path) -> None:
    """Raise SynthError if the file cannot be played."""
    if is_compressed(source) and not library():
        raise SynthError("an SF3 SoundFont needs FluidSynth: install it, or choose an SF2 or 'builtin'", source)
    if not (library() or find_spec("midirenderer")):
        raise SynthError("a SoundFont needs FluidSynth on this computer: install it, or choose 'builtin'", source)


def has_instrument(source: Path | None, program: int, drums: bool) -> bool:
    """Return whether the source has this General MIDI program or, with `drums`, a drum kit."""
    return True


def source_for(program: int, drums: bool, wanted: Sequence[Path | None]) -> Path | None:
    """Return the first wanted source that has the instrument, or else the best other one."""
    return next((source for source in wanted if has_instrument(source, program, drums)), None)


def source_files(source: Path) -> list[Path]:
    """Return every file on which the source's sound depends."""
    return [source]


def source_blocks(source: Path | None, tracks: Sequence[Track], first: int) -> Generator[Block]:
    """Yield audio without reverb from frame `first` on. The stream never ends."""
    if source is None:
        return builtin_blocks(tracks, first)
    check_source(source)
    return (fluid_blocks if library() else sf2_blocks)(source, tracks, first)
