"""Synthesise a performance, as a stream of blocks or as an audio file with its stems."""

import re
from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from bridge.common.cancellation import until_cancelled
from bridge.common.errors import synth_errors
from bridge.common.files import atomic
from bridge.perform.curves.instrument_profiles import is_theremin
from bridge.perform.model import Performance
from bridge.render.outputs.practice_tracks import practice_mixes
from bridge.render.parts.balance import in_balance
from bridge.render.parts.sources import named_source, own_sources, room_for
from bridge.render.settings.options import Options
from bridge.score.model import Family
from synth import mix, pedals
from synth.audio import Block, Floats
from synth.backends import sources
from synth.files.write import block_writer
from synth.track import Contour, Track

STEM_NAME_LETTERS = 40  # file systems limit a name's length
FILES_AT_ONCE = 128  # macOS lets a program open 256 files; more than this many take another pass of synthesis


def soundfont_in_use(options: Options) -> Path | None:
    """Return the SoundFont that these options select, or None for the built-in instruments."""
    return sources.best_font() if options.soundfont is None else named_source(options.soundfont)


def audio_blocks(performance: Performance, options: Options, from_s: float = 0.0) -> Generator[Block]:
    """Yield stereo blocks at `synth.audio.RATE`, from any time to the end, in constant memory."""
    with synth_errors():
        font, room = soundfont_in_use(options), room_for(options, performance)
        tracks = in_balance(performance, tracks_of(performance), font)
        yield from mix.sound_blocks(tracks, font, performance.duration_s, from_s, _gain(performance, tracks), room)


def write_audio(performance: Performance, path: Path, options: Options) -> list[Path]:
    """Write the mix to `path`, in the format of its suffix, and any stems and practice tracks beside it.

    With `practice_tracks` and without `audio`, only the practice tracks are written.
    """
    labels = part_labels(performance) if options.stems or options.practice_tracks else {}
    groups = [instruments_of(performance, part) for part in labels] or [list(range(len(performance.instruments)))]
    files: dict[Path, Floats] = {}
    if options.audio or not options.practice_tracks:
        files[path] = np.ones(len(groups))
        for label, alone in zip(labels.values(), np.eye(len(labels)), strict=True) if options.stems else ():
            files[path.with_name(f"{path.stem}.{label}{path.suffix}")] = alone
    for name, amplitudes in practice_mixes(performance, labels).items() if options.practice_tracks else ():
        files[path.with_name(f"{path.stem.removesuffix('.expressive')}.{name}{path.suffix}")] = amplitudes
    write_mixes(performance, options, groups, files)
    return list(files)


def write_mixes(
    performance: Performance, options: Options, groups: Sequence[Sequence[int]], files: Mapping[Path, Floats]
) -> None:
    """Write several mixes from one pass of synthesis, each in the format of its suffix.

    A group is a list of indices into `performance.instruments`. For each path, `files` gives the amplitude of each
    group, where 1 is its level in the usual mix.
    """
    font, room, paths = soundfont_in_use(options), room_for(options, performance), list(files)
    with synth_errors():
        tracks = in_balance(performance, tracks_of(performance), font)
    grouped, gain = [[tracks[index] for index in group] for group in groups], _gain(performance, tracks)
    for at in range(0, len(paths), FILES_AT_ONCE):
        batch = paths[at : at + FILES_AT_ONCE]
        with synth_errors(), ExitStack() as stack:
            gains = gain * np.array([files[path] for path in batch])
            writers = [
                stack.enter_context(block_writer(stack.enter_context(atomic(path)), path.suffix[1:].lower()))
                for path in batch
            ]
            mixes = mix.several_mixes(grouped, gains, font, performance.duration_s, room=room)
            for blocks in until_cancelled(stack.enter_context(closing(mixes))):
                for write, block in zip(writers, blocks, strict=True):
                    write(block)


def _gain(performance: Performance, tracks: Sequence[Track]) -> float:
    """Return the gain that suits the whole performance, so that leaving out parts or bars makes nothing louder."""
    return mix.level_for(tracks_of(performance.uncut) if performance.uncut else tracks)


def part_labels(performance: Performance) -> dict[int, str]:
    """Return a label for file names, such as "1-Violin", for each part that has notes."""
    labels, parts = {}, performance.score.parts
    for index in np.unique(performance.notes.instrument).tolist():
        instrument = performance.instruments[index]
        name = parts[instrument.part].name if instrument.part < len(parts) else instrument.name
        labels[instrument.part] = "-".join([str(instrument.part + 1), *re.findall(r"\w+", name[:STEM_NAME_LETTERS])])
    return labels


def instruments_of(performance: Performance, part: int) -> list[int]:
    """Return the indices of a part's instruments."""
    return [index for index, instrument in enumerate(performance.instruments) if instrument.part == part]


def tracks_of(performance: Performance) -> list[Track]:
    """Return a synthesiser track for each instrument."""
    return [_track(performance, index) for index in range(len(performance.instruments))]


def _track(performance: Performance, index: int) -> Track:
    instrument = performance.instruments[index]
    rows = np.flatnonzero(performance.notes.instrument == index)
    notes = performance.notes.take(rows)
    contours: dict[int, Contour] = {}
    for curve in performance.curves:
        if len(curve.rows) and performance.notes.instrument[curve.rows[0]] == index:
            contour = Contour(curve.time_s, curve.pitch, curve.intensity)
            contours |= dict.fromkeys(rows.searchsorted(curve.rows).tolist(), contour)
    end_s, velocity, pitch = notes.offset_s, notes.velocity, notes.pitch + notes.cents / 100
    sustain: pedals.Spans = (np.zeros(0), np.zeros(0))
    for pedal in sorted(performance.pedals, key=lambda pedal: -pedal.controller):
        if pedal.part == instrument.part:
            spans = pedals.pressed(pedal.time_s, pedal.value)
            if pedal.controller == pedals.SUSTAIN:
                end_s, sustain = pedals.sustained(end_s, spans), spans
            elif pedal.controller == pedals.SOSTENUTO:
                end_s = pedals.held_by_sostenuto(notes.onset_s, end_s, spans)
            elif pedal.controller == pedals.SOFT:
                velocity = pedals.softened(notes.onset_s, velocity, spans)
    return Track(
        instrument.program,
        notes.onset_s,
        pedals.until_restruck(notes.onset_s, end_s, pitch),
        pitch,
        velocity,
        instrument.volume,
        instrument.pan,
        drums=instrument.family is Family.DRUMS,
        theremin=is_theremin(instrument),
        contours=contours,
        depth=instrument.depth,
        sources=own_sources(instrument),
        sustain=sustain,
    )


def warm_up(options: Options) -> None:
    """Load what is slow to load, the piano above all, so that the next sound starts at once."""
    note = Track(0, np.zeros(1), np.ones(1), np.full(1, 60.0), np.full(1, 64))
    with synth_errors():
        next(mix.sound_blocks([note], soundfont_in_use(options), 1.0))
