"""Resynthesise a recording note by note, giving each note the measures requested just before it sounds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from synth.audio import Floats, Ints
from synth.sinusoidal.conversion import DEFAULT_CONVERSIONS, Conversion
from synth.sinusoidal.harmonic_gains import harmonic_gains
from synth.sinusoidal.model import TINY, TURN, Frames, Partials
from synth.sinusoidal.note_measures import HARMONIC_NUMBERS, MeasuredNote, NoteMeasures
from synth.sinusoidal.pitch import fundamentals, harmonic_slots, of_harmonics
from synth.sinusoidal.stereo import StereoSynthesiser, moving_image
from synth.sinusoidal.synthesis import Phases, Synthesiser
from synth.sinusoidal.time_warp import Overlap, TimeWarp, fit_time_warp

PITCH_CHANGE_S = 0.012  # glide time between overlapping notes; the paper's 10 to 15 ms, as longer is a glissando
MAX_OVERLAP_SHARE = 0.6  # an overlap may cover at most this fraction of the next note
# Time constants with which a new note's gains reach the partials that still ring, and its own harmonics.
RING_S, ENTRY_S = 0.25, 0.004
RING_SHARE = 0.5  # the fraction of the previous note's recorded ring that is kept during an overlap
BATCH = 1024  # frames processed at a time, so that a long note or rest needs no more memory than a short one


@dataclass(frozen=True, eq=False)
class _Tail:
    """The part of a note that overlaps the next, with its harmonics' frequencies and phases just before that onset."""

    warp: TimeWarp
    gains: Floats
    hz: Floats
    phase: Floats
    image: Floats | None  # in stereo; NaN for a harmonic that has no partial


class Resynthesiser:
    """Resynthesise one recording, once. `ratio` multiplies its frequencies."""

    def __init__(
        self,
        partials: Partials,
        conversions: Mapping[str, Conversion] = DEFAULT_CONVERSIONS,
        ratio: float = 1.0,
        glide_s: float = PITCH_CHANGE_S,
    ) -> None:
        self._partials, self._conversions, self._ratio, self._glide_s = partials, conversions, ratio, glide_s
        self._phases = Phases(partials.frame_s, ratio)
        self._synthesiser = (
            Synthesiser(partials.rate, partials.hop) if partials.channels == 1 else StereoSynthesiser(partials)
        )
        self._frame = 0  # the index of the next frame to synthesise
        self._last_gains: Floats | None = None  # by slot
        self.warp: TimeWarp | None = None  # the time warp of the note that was synthesised last
        self._tail: _Tail | None = None
        self.onset_s = 0.0  # the output time of the note for which `wanted` is being called

    def play(self, notes: Sequence[MeasuredNote], wanted: Callable[[int], NoteMeasures]) -> Iterator[Floats]:
        """Yield samples in the shape of those that were analysed.

        `wanted` maps a note's index to its measures, and is called only when the note is due.
        """
        self.onset_s = notes[0].onset_s if notes else self._partials.duration_s
        for time_s in self._batches(0.0, self.onset_s):
            yield self._synthesiser.samples(self._phases.moved(self._partials.at(time_s), time_s))
        for index, note in enumerate(notes):
            measures = wanted(index)
            yield from self._note(note, measures)
            self.onset_s += measures.ioi_s
        silence = np.zeros((1, 1), np.float32)
        last = self._synthesiser.samples(Frames(silence, silence, silence))
        yield last[: max(round(self.onset_s * self._partials.rate) - (self._frame - 1) * self._partials.hop, 0)]

    def _batches(self, start_s: float, length_s: float) -> Iterator[Floats]:
        """Yield, in batches, the times relative to `start_s` of the frames within this span."""
        end = int(np.ceil((start_s + length_s) / self._partials.frame_s - 1e-6))
        while self._frame < end:
            first, self._frame = self._frame, min(self._frame + BATCH, end)
            yield np.arange(first, self._frame) * self._partials.frame_s - start_s

    def _note(self, note: MeasuredNote, measures: NoteMeasures) -> Iterator[Floats]:
        tail, self._tail = self._tail, None
        overlap = self._overlap(tail, measures) if tail else None
        entry = float(np.min(self.warp.damping(np.array([self.warp.ioi_s])))) if self.warp else 1.0
        self.warp = warp = fit_time_warp(note, measures, overlap, entry)
        gains = harmonic_gains(note, measures, self._conversions, self._ratio)
        for batch, time_s in enumerate(self._batches(self.onset_s, measures.ioi_s)):
            source_s = note.onset_s + warp.source_s(time_s)
            source = self._partials.at(source_s)
            pitch_hz = fundamentals(source, note.hz)
            slots = harmonic_slots(source, pitch_hz)
            scale = np.interp(source.hz / note.hz, HARMONIC_NUMBERS, gains) * warp.gain(time_s)[:, None]
            if not batch:
                scale = self._eased(scale, source, slots, time_s)
            self._last_gains = scale[-1]
            frames = self._phases.moved(source, source_s, spliced=tail is not None and not batch)
            frames = replace(frames, amplitude=(source.amplitude * scale).astype(np.float32))
            harmonics_hz = self._ratio * pitch_hz[:, None] * HARMONIC_NUMBERS
            if tail and overlap and not batch:
                frames = self._slurred(frames, slots, harmonics_hz, time_s, tail, overlap)
            if warp.length_s > measures.ioi_s + 1e-6:
                phase = of_harmonics(frames.phase[-1:], slots[-1:])[0]
                self._tail = _Tail(warp, gains, harmonics_hz[-1], phase, _harmonic_images(frames, slots, -1))
            yield self._synthesiser.samples(frames)

    def _eased(self, scale: Floats, source: Frames, slots: Ints, time_s: Floats) -> Floats:
        """Return gains that start from the previous note's, so that partials which still ring do not jump in level."""
        if self._last_gains is None:
            return scale
        own = np.zeros((len(source), source.hz.shape[1] + 1), bool)
        np.put_along_axis(own, slots, True, axis=1)
        ringing = np.logical_and.accumulate((source.amplitude > 0) & ~own[:, :-1], axis=0)
        kept = np.exp(-(time_s[:, None] + self._partials.frame_s) / np.where(ringing, RING_S, ENTRY_S))
        return scale * (self._last_gains / (scale[0] + TINY)) ** kept

    def _overlap(self, tail: _Tail, measures: NoteMeasures) -> Overlap | None:
        """Return the overlap of the previous note with this one, or None if it is too short for a pitch change."""
        longest_s = MAX_OVERLAP_SHARE * min(measures.legato, 1) * measures.ioi_s
        length_s = min(tail.warp.length_s - tail.warp.ioi_s, longest_s, BATCH // 2 * self._partials.frame_s)
        if length_s < PITCH_CHANGE_S:
            return None
        time_s = np.arange(0, length_s, self._partials.frame_s)
        return Overlap(length_s, time_s, tail.warp.envelope(tail.warp.ioi_s + time_s))

    def _slurred(
        self, frames: Frames, slots: Ints, hz: Floats, time_s: Floats, tail: _Tail, overlap: Overlap
    ) -> Frames:
        """Replace each harmonic, during the overlap, by one partial that moves from the old note to the new (figure 6).

        Its amplitude changes over the whole overlap, and its frequency within the glide time at the start.
        """
        frame_s, count = self._partials.frame_s, min(int(np.searchsorted(time_s, overlap.length_s)) + 1, len(frames))
        slots, time_s = slots[:count], time_s[:count]
        share = overlap.share(time_s)[:, None]
        bridge = Frames(*np.zeros((3, len(frames), len(HARMONIC_NUMBERS)), np.float32))
        bridge.amplitude[:count] = (1 - share) * self._tail_amplitudes(tail, time_s)
        bridge.amplitude[:count] += share * of_harmonics(frames.amplitude[:count], slots)
        glide_s = min(self._glide_s, overlap.length_s)
        hz = tail.hz + np.clip((time_s[:, None] + frame_s / 2) / glide_s, 0, 1) * (hz[:count] - tail.hz)
        advance = TURN * frame_s * (np.vstack([tail.hz, hz[:-1]]) + hz) / 2
        bridge.hz[:count], bridge.phase[:count] = hz, (tail.phase + np.cumsum(advance, axis=0)) % TURN
        rows, numbers = np.nonzero(slots >= 0)
        frames.amplitude[rows, slots[rows, numbers]] = 0
        frames.amplitude[:count] *= RING_SHARE + (1 - RING_SHARE) * share
        # Align the phases of the note's own partials with the bridging ones, so that they take over smoothly.
        angles, found = np.zeros(frames.hz.shape[1]), slots[-1] >= 0
        angles[slots[-1, found]] = bridge.phase[count - 1, found] - frames.phase[count - 1, slots[-1, found]]
        frames.phase[count - 1 :] += angles
        self._phases.rotate(angles)
        if tail.image is not None and (own := _harmonic_images(frames, slots, count - 1)) is not None:
            start, end = (np.nan_to_num(np.where(np.isnan(a), b, a)) for a, b in ((tail.image, own), (own, tail.image)))
            progress = np.minimum(np.arange(1, len(frames) + 1) / count, 1)
            bridge = replace(bridge, image=moving_image(start, end, progress).astype(np.float32))
        return frames.beside(bridge)

    def _tail_amplitudes(self, tail: _Tail, time_s: Floats) -> Floats:
        warp, own_s = tail.warp, tail.warp.ioi_s + time_s
        source = self._partials.at(warp.note.onset_s + warp.source_s(own_s))
        amplitudes = of_harmonics(source.amplitude, harmonic_slots(source, fundamentals(source, warp.note.hz)))
        return amplitudes * tail.gains * warp.gain(own_s)[:, None]


def _harmonic_images(frames: Frames, slots: Ints, row: int) -> Floats | None:
    """Return the stereo image of each harmonic in one frame, with NaN where it has no partial. Return None in mono."""
    return None if frames.image is None else np.where(slots[row, :, None] >= 0, frames.image[row, slots[row]], np.nan)
