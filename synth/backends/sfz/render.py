"""Play tracks from an SFZ library.

A track's plain notes share one synthesiser. Notes that bend or swell take turns on a few more, so that their
controllers affect neither other notes nor the tail of the one before.
"""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from itertools import count

import numpy as np

from synth import pedals
from synth.audio import BLOCK_FRAMES, RATE, Block, Floats, Ints, silence
from synth.backends.sfz.library import SfzLibrary
from synth.backends.sfz.sfizz import Sfizz, SfizzEvent, bend_value, opening_events, side_gains
from synth.track import Contour, Track

SFIZZ_BLOCK_FRAMES = 1024
CONTROL_FRAMES = 480  # contours are sampled this often; sfizz draws straight lines between the values
TAIL_S = 1.0  # a synthesiser rests this long after a shaped note, if another is free
# Synthesisers for a track's shaped notes. Each loads the library, so more are added only for notes that overlap.
USUAL_SYNTHS, MAX_SYNTHS = 3, 12
GAIN_RAMP_FRAMES = 240  # before a note, the gain moves to its level over this long
_ORDER = {"note_off": 0, "cc": 1, "pitch_wheel": 1, "note_on": 2}  # of events at one frame


class _SfzPart:
    """One track's synthesisers, and the events and gains that its notes give them."""

    def __init__(self, track: Track, library: SfzLibrary, sfizz: Sfizz) -> None:
        self._track, self._controller = track, library.dynamics_controller
        self._is_shaped = (track.pitch != np.round(track.pitch)) & (not track.drums)
        self._is_shaped[list(track.contours)] = True
        turns = _turns(track, self._is_shaped)
        numbers = {turn: sfizz.add() for turn in np.unique(turns).tolist()}
        self._synths = [numbers[turn] for turn in turns.tolist()]
        self._plain = numbers.get(-1)
        self._sustain = [times_s[(track.sustain[1] - track.sustain[0]) * RATE > 1] for times_s in track.sustain]
        # For each synthesiser, frames and the gains at them.
        self._gains: dict[int, tuple[Floats, Floats]] = dict.fromkeys(numbers.values(), (np.zeros(1), np.ones(1)))

    def events(self, frame: int, is_first: bool) -> Iterator[SfizzEvent]:
        """Yield all events of the notes that start in the block at `frame`, and those of the pedal within it."""
        track, from_s, to_s = self._track, frame / RATE, (frame + BLOCK_FRAMES) / RATE
        held = track.rows_held_at(from_s) if is_first and not track.drums else []
        for row in (*held, *track.rows_between(from_s, to_s)):
            yield from self._note(row, frame)
        if self._plain is not None:
            down_s, up_s = self._sustain
            if is_first and down_s.searchsorted(from_s) > up_s.searchsorted(from_s):
                yield frame, self._plain, "cc", pedals.SUSTAIN, 127
            for times_s, value in ((up_s, 0), (down_s, 127)):
                for time_s in times_s[slice(*times_s.searchsorted((from_s, to_s)))].tolist():
                    yield max(round(time_s * RATE), frame), self._plain, "cc", pedals.SUSTAIN, value

    def _note(self, row: int, first: int) -> Iterator[SfizzEvent]:
        track, synth = self._track, self._synths[row]
        onset_s, end_s, pitch = float(track.onset_s[row]), float(track.end_s[row]), float(track.pitch[row])
        on = max(round(onset_s * RATE), first)
        off = max(round(end_s * RATE), on + 1)
        key, velocity = min(max(round(pitch), 0), 127), min(max(int(track.velocity[row]), 1), 127)
        if self._is_shaped[row]:
            line = track.contours.get(row)
            contour = line.between(onset_s, end_s) if line else Contour.steady(onset_s, pitch, velocity / 127)
            frames = np.arange(on, off, CONTROL_FRAMES)
            level = 127 * np.clip(contour.intensity_at(frames / RATE), 0, 1)
            bend = bend_value(np.interp(frames / RATE, contour.time_s, contour.pitch) - key)
            yield from ((at, synth, "pitch_wheel", value) for at, value in _changes(frames, bend))
            if self._controller:
                velocity = max(round(level[0]), 1)  # it chooses the attack
                yield from (
                    (at, synth, "cc", self._controller, value) for at, value in _changes(frames, np.rint(level))
                )
            else:
                velocity = max(round(level.max()), 1)  # the note is struck at its loudest, and lowered from there
                self._add_gains(synth, frames, (level / velocity) ** 2, first)
        elif self._controller:
            yield on, synth, "cc", self._controller, velocity
        yield from ((on, synth, "note_on", key, velocity), (off, synth, "note_off", key, 0))

    def _add_gains(self, synth: int, frames: Ints, gains: Floats, first: int) -> None:
        """Add a note's gains to those of its synthesiser, and drop those that have been played."""
        old_frames, old_gains = self._gains[synth]
        ramp = max(frames[0] - GAIN_RAMP_FRAMES, first)
        kept = slice(max(old_frames.searchsorted(first) - 1, 0), old_frames.searchsorted(ramp))
        self._gains[synth] = (
            np.concatenate([old_frames[kept], [ramp], np.maximum(frames, ramp + GAIN_RAMP_FRAMES)]),
            np.concatenate([old_gains[kept], [np.interp(ramp, old_frames, old_gains) if ramp else gains[0]], gains]),
        )

    def mixed(self, sounds: Floats, frame: int) -> Block:
        """Return the track's share of all synthesisers' sound for the block at `frame`."""
        frames = np.arange(frame, frame + BLOCK_FRAMES)
        total = np.zeros((2, BLOCK_FRAMES), np.float32)
        for synth, points in self._gains.items():
            total += sounds[synth] * (np.interp(frames, *points) if len(points[0]) > 1 else 1)
        return total.T * side_gains(min(self._track.volume, 1), self._track.pan)


def _turns(track: Track, is_shaped: np.ndarray) -> Ints:
    """Return which of the track's synthesisers plays each note: -1 for a plain one, and from 0 for a shaped one."""
    turns = np.full(len(track), -1)
    ends_s: list[float] = []
    for row in np.flatnonzero(is_shaped).tolist():
        rest_s = track.onset_s[row] - min(ends_s, default=np.inf)
        if rest_s < (TAIL_S if len(ends_s) < USUAL_SYNTHS else 0) and len(ends_s) < MAX_SYNTHS:
            ends_s.append(-np.inf)
        turns[row] = turn = ends_s.index(min(ends_s))
        ends_s[turn] = track.end_s[row]
    return turns


def _changes(frames: Ints, values: Floats) -> Iterator[tuple[int, int]]:
    """Yield the first frame and value, and each that differs from the one before."""
    changed = np.diff(values, prepend=np.nan) != 0
    return zip(frames[changed].tolist(), values[changed].astype(int).tolist(), strict=True)


def sfz_blocks(library: SfzLibrary, tracks: Sequence[Track], first: int) -> Generator[Block]:
    """Yield audio without reverb from frame `first` on. The stream never ends."""
    tracks = [track for track in tracks if len(track)]
    pitches = np.round(np.concatenate([np.zeros(0), *(track.pitch for track in tracks)])).clip(0, 127)
    keys = range(int(pitches.min(initial=127)), int(pitches.max(initial=0)) + 1)
    with closing(Sfizz(library, RATE, SFIZZ_BLOCK_FRAMES, keys)) as sfizz:
        parts = [_SfzPart(track, library, sfizz) for track in tracks]
        pending: list[SfizzEvent] = [
            (first, *event[1:]) for index in range(sfizz.count) for event in opening_events(index)
        ]
        for frame in count(first, BLOCK_FRAMES):
            pending += [event for part in parts for event in part.events(frame, frame == first)]
            pending.sort(key=lambda event: (event[0], _ORDER[event[2]]))
            due = [(event[0] - frame, *event[1:]) for event in pending if event[0] < frame + BLOCK_FRAMES]
            sounds, pending = sfizz.render(BLOCK_FRAMES, due), pending[len(due) :]
            yield sum((part.mixed(sounds, frame) for part in parts), silence(BLOCK_FRAMES))
