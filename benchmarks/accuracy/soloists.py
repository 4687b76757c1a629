"""Soloists whose onsets are known exactly: pianists' melodies, as played, sounded by SoundFont instruments."""

import csv
import gzip
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bridge.common.columns import Bools, Floats
from bridge.score.model import Family, Score
from bridge.score.read import read_score
from synth import mix
from synth.audio import BLOCK_FRAMES, RATE, excerpt
from synth.backends.sources import source_blocks
from synth.track import Contour, Track

LEAD_IN_S = 2.0
LEGATO = 0.85  # a pianist leaves it to the pedal to join notes; a singer holds them for at least this share
INTONATION = 0.1  # the standard deviation of a note's pitch, in semitones
VIBRATO_HZ = 5.5
TRAVEL_S = 0.008  # three metres of air, which no sound card reports


@dataclass(frozen=True)
class SoloInstrument:
    name: str
    program: int
    transposition: int = 0
    vibrato: float = 0.0  # semitones either way, beside what the SoundFont has


VOICES = (
    SoloInstrument("violin", 40, 0, 0.15),
    SoloInstrument("flute", 73),
    SoloInstrument("cello", 42, -19, 0.15),
    SoloInstrument("voice", 53, -7, 0.5),
    SoloInstrument("clarinet", 71, -5),
)


@dataclass(frozen=True)
class SoloMelody:
    score: Score  # with the melody as its own part, after the piano's
    solo: Bools
    quarter: Floats  # these have a row for each melody note played
    onset_s: Floats
    end_s: Floats
    pitch: Floats
    velocity: Floats
    others: Track  # the lower staff, as the pianist played it


def melody_of(take: Path, voice: SoloInstrument, seconds: float = np.inf) -> SoloMelody:
    """Return the top line of staff 1, from a take's table."""
    score = read_score(take.parent / "score.mxl")
    score, solo = _with_soloist(score, voice)
    notes = score.notes
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(notes.id):
        rows.setdefault(name, []).append(row)
    with gzip.open(take, "rt") as file:
        played = [line for line in csv.DictReader(file) if line["onset_s"] and line["id"] in rows]
    played.sort(key=lambda line: float(line["onset_s"]))
    index = np.array([rows[line["id"]][min(int(line["pass"]), len(rows[line["id"]])) - 1] for line in played])
    onset_s, end_s, velocity = (
        np.array([float(line[name]) for line in played]) for name in ("onset_s", "offset_s", "velocity")
    )
    onset_s, end_s = onset_s - onset_s[0] + LEAD_IN_S, end_s - onset_s[0] + LEAD_IN_S
    tune, rest = (np.flatnonzero(mask[index] & (onset_s < seconds)) for mask in (solo, ~solo))
    quarter, gaps_s = notes.quarter[index[tune]], np.diff(onset_s[tune], append=onset_s[tune[-1]] + 1)
    written = np.minimum(notes.length[index[tune]] / np.maximum(np.diff(quarter, append=quarter[-1] + 1), 1e-3), 1)
    lengths_s = np.clip((end_s - onset_s)[tune], LEGATO * written * gaps_s, gaps_s)
    pitch = notes.pitch[index].astype(float)
    others = Track(0, onset_s[rest], end_s[rest], pitch[rest], velocity[rest].astype(int))
    played_tune = (quarter, onset_s[tune], onset_s[tune] + lengths_s, pitch[tune], velocity[tune])
    return SoloMelody(score, solo, *played_tune, others)


def _with_soloist(score: Score, voice: SoloInstrument) -> tuple[Score, Bools]:
    notes = score.notes
    solo = np.zeros(len(notes), bool)
    upper = np.flatnonzero((notes.staff == 1) & (notes.part == 0) & (notes.grace == 0))
    pitch, until = 0, 0.0
    for row in sorted(upper, key=lambda row: (notes.tick[row], -notes.pitch[row])):
        if notes.quarter[row] >= until - 1e-6 or notes.pitch[row] > pitch:
            solo[row], pitch, until = True, notes.pitch[row], notes.quarter[row] + notes.length[row]
    part = len(score.parts)
    instrument = replace(
        score.instruments[0], part=part, name=voice.name, program=voice.program, family=Family.SUSTAINED
    )
    moved = replace(
        notes,
        part=np.where(solo, part, notes.part),
        instrument=np.where(solo, len(score.instruments), notes.instrument),
        pitch=notes.pitch + np.where(solo, voice.transposition, math.fmod(voice.transposition, 12)).astype(int),
    )
    parts = (*score.parts, replace(score.parts[0], name=voice.name, staves=1))
    return replace(score, notes=moved, parts=parts, instruments=(*score.instruments, instrument)), solo


def solo_sound(melody: SoloMelody, voice: SoloInstrument, font: Path, seed: int, tuning_hz: float = 440.0) -> Floats:
    """Synthesise the melody in mono with no reverb, a little out of tune and with vibrato."""
    detuning = 12 * np.log2(tuning_hz / 440)
    pitch = melody.pitch + detuning + np.random.default_rng(seed).normal(0, INTONATION, len(melody.pitch))
    velocity = np.clip(melody.velocity + 20, 45, 120).astype(int)
    contours = {}
    for row, (onset_s, end_s) in enumerate(zip(melody.onset_s, melody.end_s, strict=True)):
        age_s = np.arange(0, max(end_s - onset_s, 0.01), 0.01)
        wobble = voice.vibrato * np.minimum(age_s / 0.3, 1) * np.sin(2 * np.pi * VIBRATO_HZ * age_s)
        contours[row] = Contour(onset_s + age_s, pitch[row] + wobble, np.full(len(age_s), velocity[row] / 127))
    return dry_sound(Track(voice.program, melody.onset_s, melody.end_s, pitch, velocity, contours=contours), font)


def dry_sound(track: Track, font: Path) -> Floats:
    frames = round((track.end_s.max() + mix.TAIL_S) * RATE) // BLOCK_FRAMES * BLOCK_FRAMES
    return np.concatenate(list(excerpt(source_blocks(font, [track], 0), 0, frames))).mean(axis=1)


def room_response(decay_s: float, wet_db: float, seed: int, rate: int = RATE) -> Floats:
    """Return an impulse response: the direct sound, then noise of the given energy that falls 60 dB in `decay_s`."""
    time_s = np.arange(round(decay_s * rate)) / rate
    tail = np.random.default_rng(seed).standard_normal(len(time_s)) * 10 ** (-3 * time_s / decay_s) * (time_s > 0.008)
    tail *= 10 ** (wet_db / 20) / np.linalg.norm(tail)
    tail[0] = 1
    return tail


def in_room(sound: Floats, decay_s: float, wet_db: float, seed: int) -> Floats:
    from scipy.signal import oaconvolve

    return oaconvolve(sound, room_response(decay_s, wet_db, seed))[: len(sound)].astype(np.float32)


def with_noise(sound: Floats, below_db: float, seed: int) -> Floats:
    """Add pink noise at the given level below the sound."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(2**18))
    noise = np.resize(np.fft.irfft(spectrum / np.sqrt(np.arange(len(spectrum)) + 100)), len(sound))
    return (sound + noise * sound.std() / noise.std() * 10 ** (-below_db / 20)).astype(np.float32)


class Loudspeaker:
    """A simulated speaker, heard `round_trip` frames late in a room with as much echo as direct sound."""

    def __init__(self, frames: int, round_trip: int, gain: float, rate: int = RATE) -> None:
        response = np.pad(room_response(0.6, 0, 99, rate), (round_trip - frames + round(TRAVEL_S * rate), 0))
        response = np.pad(response * gain / np.linalg.norm(response), (0, -len(response) % frames))
        self._partitions = np.fft.rfft(response.reshape(-1, frames), 2 * frames)
        self._spectra = np.zeros_like(self._partitions)
        self._last: Floats = np.zeros(frames)

    def play(self, block: Floats) -> None:
        self._spectra[1:] = self._spectra[:-1]
        self._spectra[0], self._last = np.fft.rfft(np.concatenate([self._last, block])), block

    def heard(self) -> Floats:
        """Return the next block that the microphone picks up from the speaker."""
        return np.fft.irfft((self._partitions * self._spectra).sum(axis=0))[len(self._last) :].astype(np.float32)
