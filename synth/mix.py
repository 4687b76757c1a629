"""Mix tracks into finished stereo audio: play the instruments, add reverb, then limit the peaks."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from synth.audio import BLOCK_FRAMES, RATE, Block, Floats, smoothstep
from synth.backends.builtin.sustained import SustainedTimbre
from synth.backends.builtin.timbres import timbre_of
from synth.backends.sources import source_blocks, source_for
from synth.effects.limiter import Limiter
from synth.effects.reverb import DRY, ROOM, Reverb, Room
from synth.track import Track

TAIL_S = 2.0  # time after the last note, for it and the reverb to die away
FADE_IN_S, FADE_OUT_S = 0.005, 0.5  # avoid a click when starting mid-note, or when a bell outlasts the tail
PRE_ROLL_BLOCKS = 3  # a start in mid-piece first renders and discards one second, to build up the reverb
SOLO_GAIN = 2.8  # puts a single line at mezzo-forte near -20 dB
BUSY_PERCENTILE = 90  # of the number of sounding notes: the gain is set for the fuller passages
DENSITY_STEP_S = 0.25  # the sounding notes are counted this often
RINGING_S, RINGING_SHARE = 1.0, 0.5  # a decaying note (piano, drum) counts for at most this long, at this weight


def source_of(track: Track, font: Path | None) -> Path | None:
    """Return the file that plays a track in a mix whose own font is `font`, or None for the built-in instruments."""
    return None if track.theremin else source_for(track.program, track.drums, (*track.sources, font))


def level_for(tracks: Sequence[Track]) -> float:
    """Return a gain that suits the size of the ensemble. Velocities are ignored, so a quiet piece stays quiet."""
    end_s = max((track.end_s.max(initial=0) for track in tracks), default=0)
    time_s = np.arange(0, end_s + DENSITY_STEP_S, DENSITY_STEP_S)
    voices = np.zeros(len(time_s))
    for track in tracks:
        decays = track.drums or not (track.theremin or isinstance(timbre_of(track.program), SustainedTimbre))
        ends_s = np.minimum(track.end_s, track.onset_s + RINGING_S) if decays else track.end_s
        sounding = track.onset_s.searchsorted(time_s, "right") - np.sort(ends_s).searchsorted(time_s, "right")
        voices += sounding * (RINGING_SHARE if decays else 1)
    busy = np.sort(voices[voices > 0])
    return SOLO_GAIN / float(np.sqrt(max(busy[len(busy) * BUSY_PERCENTILE // 100] if len(busy) else 1, 1)))


def sound_blocks(
    tracks: Sequence[Track],
    font: Path | None,
    duration_s: float,
    from_s: float = 0.0,
    gain: float = 1.0,
    room: Room = ROOM,
) -> Generator[Block]:
    """Yield the mix from `from_s` until `TAIL_S` after `duration_s`. Without a font, the built-in instruments play."""
    with closing(several_mixes([tracks], np.array([[gain]]), font, duration_s, from_s, room)) as mixes:
        for (block,) in mixes:
            yield block


def several_mixes(
    groups: Sequence[Sequence[Track]],
    gains: Floats,
    font: Path | None,
    duration_s: float,
    from_s: float = 0.0,
    room: Room = ROOM,
) -> Generator[list[Block]]:
    """Yield the next block of each of several mixes, as `sound_blocks` does for one.

    `gains` has a row for each mix, with the amplitude of each group of tracks in it. Each group is synthesised once,
    however many mixes it is in, and memory does not grow with the length.
    """
    start, stop = max(round(from_s * RATE), 0), round((duration_s + TAIL_S) * RATE)
    frame = max(start // BLOCK_FRAMES - PRE_ROLL_BLOCKS, 0) * BLOCK_FRAMES
    if start >= stop:
        return
    # Sources take volumes up to 1, so all are lowered together and the gains make up for it.
    loudest = max([1.0, *(track.volume for group in groups for track in group if len(track))])
    weights = (gains * loudest**2).astype(np.float32)
    limiters = [Limiter() for _ in weights]
    sounds = np.zeros((len(groups), 2, BLOCK_FRAMES), np.float32)
    with ExitStack() as cleanup:
        streams = {}
        for index in np.flatnonzero(weights.any(axis=0)).tolist():
            tracks = [replace(track, volume=track.volume / loudest) for track in groups[index] if len(track)]
            streams[index] = cleanup.enter_context(closing(_played_in(room, tracks, font, frame)))
        while frame < stop:
            for index, stream in streams.items():
                sounds[index] = next(stream).T
            mixes = weights[:, :, None] * sounds[0] if len(groups) == 1 else np.tensordot(weights, sounds, 1)
            blocks = [limiter.process(mix.T) for limiter, mix in zip(limiters, mixes, strict=True)]
            first, frame = frame, frame + len(blocks[0])
            if frame > start:
                kept = slice(max(start - first, 0), stop - first)
                yield [_faded(block[kept], first + kept.start, start, stop) for block in blocks]


def _played_in(room: Room, tracks: Sequence[Track], font: Path | None, first: int) -> Generator[Block]:
    """Yield the tracks' sound with its reverb from frame `first`. Each source plays each depth as one stream."""
    together: dict[tuple[Path | None, float], list[Track]] = {}
    for track in tracks:
        together.setdefault((source_of(track, font), 0.0 if room == DRY else track.depth), []).append(track)
    reverb = Reverb(BLOCK_FRAMES, room=room)
    with ExitStack() as cleanup:
        streams: list[tuple[float, Iterator[Block]]] = [
            (depth, cleanup.enter_context(closing(source_blocks(source, own, first))))
            for (source, depth), own in together.items()
        ]
        while True:
            rows: dict[float, Block] = {}
            for depth, stream in streams:
                rows[depth] = rows[depth] + next(stream) if depth in rows else next(stream)
            yield reverb.process_rows(rows)


def _faded(block: Block, frame: int, start: int, stop: int) -> Block:
    """Fade the block at `frame` out before frame `stop`, and in after frame `start` unless the piece starts there."""
    rise, fall = FADE_IN_S * RATE, FADE_OUT_S * RATE
    if not ((start and frame < start + rise) or frame + len(block) > stop - fall):
        return block
    frames = np.arange(frame, frame + len(block))
    fade = smoothstep((stop - 1 - frames) / fall) * (smoothstep((frames - start) / rise) if start else 1)
    return block * fade.astype(np.float32)[:, None]
