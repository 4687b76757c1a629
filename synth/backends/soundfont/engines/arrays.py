"""Compute the sound of voices with NumPy, as the SoundFont 2.04 specification describes.

All voices are computed together, as the rows of arrays, so that Python's overhead is paid once for each step.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from synth.audio import Block, Floats, silence
from synth.backends.soundfont.engines.lowpass import SEGMENT_FRAMES, filtered
from synth.backends.soundfont.engines.resample import resampled_voices
from synth.backends.soundfont.reading.modulators import concave
from synth.backends.soundfont.voice import (
    ENVELOPE_DB,
    FADE_S,
    LOWEST_HZ,
    MAX_ATTENUATION_CB,
    OCTAVES,
    TICK_FRAMES,
    EnvelopeStages,
    SampleVoice,
    levels_at,
)

STEP_VOICE_FRAMES = 2**18  # a step holds up to this many frames of all voices together; more would not be quicker
KEPT_HEAP_BYTES = 2**24
CUTOFF_CENTS, HIGHEST_CUTOFF = (1500, 13_500), 0.45  # the specification's range, and the limit in cycles a frame
MAX_RESONANCE_CB = MAX_TREMOLO_CB = 960
FLAT_RESONANCE_CB = 30.1  # a resonance of 0 means a filter without a peak
_NEPERS_PER_CB = float(np.log(10) / 200)
_TICKS_PER_SEGMENT = SEGMENT_FRAMES // TICK_FRAMES
_RAMP = np.arange(TICK_FRAMES, dtype=np.float32) / TICK_FRAMES


class ArrayEngine:
    """Plays any voice, on any computer."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        # Once glibc has freed a block this large, it keeps freed memory instead of returning it to the system after
        # every step. Fetching it again took 40% of the time.
        np.empty(KEPT_HEAP_BYTES, np.uint8)

    def render(self, voices: Sequence[SampleVoice], first: int, frames: int) -> Block:
        block, at = silence(frames), 0
        while at < frames:
            step = frames - at
            while True:
                due = [each for each in voices if each.start < first + at + step and not each.has_ended(first + at)]
                if len(due) * step <= STEP_VOICE_FRAMES or step == SEGMENT_FRAMES:
                    break
                step = step // SEGMENT_FRAMES // 2 * SEGMENT_FRAMES
            if due:
                _render(due, first + at, self._rate, block[at : at + step])
            at += step
        return block


def _render(voices: Sequence[SampleVoice], first: int, rate: int, block: Block) -> None:
    """Fill the block from frame `first`. Control signals have a row for each voice and a column for each tick."""
    edges = np.arange(first, first + len(block) + 1, TICK_FRAMES, dtype=float)
    start, released, stop = np.array([(each.start, each.released, each.stop) for each in voices], float).T[:, :, None]
    age_s = ((edges - start) / rate).astype(np.float32)
    held_s = np.minimum(age_s, ((released - start) / rate).astype(np.float32))
    rows = [(*each.volume, *each.modulation, *each.oscillators, each.cents, each.sample.full_scale) for each in voices]
    settings = np.array(rows, np.float32).T[:, :, None]
    volume, modulation = EnvelopeStages(*settings[:6]), EnvelopeStages(*settings[6:12])
    lfo_delay_s, vibrato_delay_s, lfo_hz, vibrato_hz, pitch, full_scale = settings[12:]
    attenuation, pan, tune, cutoff, resonance, *depths = levels_at(voices, edges)
    envelope_to_pitch, envelope_to_cutoff, lfo_to_pitch, lfo_to_cutoff, lfo_to_volume, vibrato_to_pitch = depths

    pitch = pitch + tune
    attenuation = _within(attenuation, 0, MAX_ATTENUATION_CB)
    if envelope_to_pitch.any() or envelope_to_cutoff.any():
        rise, fall = _stages(modulation, age_s, held_s)
        envelope = np.maximum(1 - concave(1 - rise) - fall, 0)
        pitch, cutoff = pitch + envelope * envelope_to_pitch, cutoff + envelope * envelope_to_cutoff
    if lfo_to_pitch.any() or lfo_to_cutoff.any() or lfo_to_volume.any():
        lfo = _triangle(age_s - lfo_delay_s, lfo_hz)
        pitch, cutoff = pitch + lfo * lfo_to_pitch, cutoff + lfo * lfo_to_cutoff
        attenuation = np.maximum(attenuation - lfo * _within(lfo_to_volume, -MAX_TREMOLO_CB, MAX_TREMOLO_CB), 0)
    if vibrato_to_pitch.any():
        pitch = pitch + _triangle(age_s - vibrato_delay_s, vibrato_hz) * vibrato_to_pitch

    speed = np.exp2(_within(pitch / 1200, *OCTAVES)) * (age_s >= 0)
    sound = resampled_voices(voices, _advance(voices, speed, age_s[:, 0] * rate, held_s < age_s))

    quality_cb = _within(resonance, 0, MAX_RESONANCE_CB) - FLAT_RESONANCE_CB
    cycles = np.minimum(LOWEST_HZ / rate * np.exp2(_within(cutoff, *CUTOFF_CENTS) / 1200), HIGHEST_CUTOFF)
    cycles, quality = (_at_segments(each, age_s.shape) for each in (cycles, np.exp(quality_cb * _NEPERS_PER_CB)))
    sound, states = filtered(sound, cycles, quality, np.array([voice.filter_state for voice in voices]))
    for voice, state in zip(voices, states.tolist(), strict=True):
        voice.filter_state = state

    rise, fall = _stages(volume, age_s, held_s)
    centibels = attenuation + quality_cb / 2 + 10 * ENVELOPE_DB * np.minimum(fall, 1)  # half of a peak is made up for
    fade = _within((stop - edges) / (FADE_S * rate), 0, 1).astype(np.float32)
    angle = (_within(pan, -500, 500) + 500) * (np.pi / 2000)
    _mix(sound, rise * fade / full_scale * np.exp(-_NEPERS_PER_CB * centibels), angle, block)


def _within(values: Floats, low: Any, high: Any) -> Floats:
    """Clip the values, with less overhead than np.clip has."""
    return np.minimum(np.maximum(values, low), high)


def _stages(envelope: EnvelopeStages, age_s: Floats, held_s: Floats) -> tuple[Floats, Floats]:
    """Return how far the attack has risen, and how far the decay and release have fallen. Each counts 1 for all."""
    time_s = held_s - envelope.delay_s
    decay = _within((time_s - (envelope.attack_s + envelope.hold_s)) / envelope.decay_s, 0, envelope.fall)
    return _within(time_s / envelope.attack_s, 0, 1), decay + (age_s - held_s) / envelope.release_s


def _triangle(time_s: Floats, frequency_hz: Floats) -> Floats:
    """Return a wave between -1 and 1 that rises from 0 at time 0."""
    cycles = np.maximum(time_s, 0) * frequency_hz - 0.25
    return 1 - 4 * np.abs(cycles - np.rint(cycles))


def _at_segments(values: Floats, shape: tuple[int, ...]) -> Floats:
    return np.broadcast_to(values, shape)[:, _TICKS_PER_SEGMENT // 2 :: _TICKS_PER_SEGMENT]


def _advance(voices: Sequence[SampleVoice], speed: Floats, age_frames: Floats, is_released: np.ndarray) -> Floats:
    """Move the voices to the end of the step, and return their positions at each edge."""
    positions = np.empty(speed.shape)
    positions[:, 1:] = TICK_FRAMES * speed[:, :-1]
    # A voice that is added after its start, as when playing begins in mid-piece, catches up.
    positions[:, 0] = [voice.position for voice in voices] + speed[:, 0] * age_frames * [each.is_new for each in voices]
    np.cumsum(positions, axis=1, out=positions)
    at_release = positions[np.arange(len(voices)), is_released.argmax(axis=1)]
    columns = (positions[:, -1].tolist(), at_release.tolist(), is_released[:, -1].tolist())
    for voice, position, release_position, released in zip(voices, *columns, strict=True):
        voice.position, voice.is_new = position, False
        if released:
            voice.leave_loop(release_position)
    return positions


def _mix(sound: Floats, gain: Floats, angle: Floats, block: Block) -> None:
    """Sum the voices into the block, with each one's left and right gains as straight lines over each tick."""
    sides = np.stack([gain * np.cos(angle), gain * np.sin(angle)]).transpose(2, 0, 1)
    lines = np.empty((len(sides) - 1, 4, len(sound)), np.float32)
    lines[:, :2], lines[:, 2:] = sides[:-1], sides[1:] - sides[:-1]
    sums = lines @ sound.reshape(len(sound), -1, TICK_FRAMES).transpose(1, 0, 2)
    for side in range(2):
        block[:, side] = (sums[:, side] + sums[:, 2 + side] * _RAMP).ravel()
