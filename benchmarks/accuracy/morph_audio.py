"""Measure morphed recordings for morph.py. Each output is analysed with no knowledge of the input."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bridge.common.columns import Floats
from bridge.morph.recordings.file import recording_of
from bridge.morph.recordings.transform import AnalysedRecording, RecordingOptions, morphed_blocks, morphed_samples
from bridge.morph.space.model import DEFAULT_SPACE, NEUTRAL, PARAMETERS, Point
from synth.files.read import read_audio
from synth.sinusoidal.analysis import analyse
from synth.sinusoidal.cepstrum import mel
from synth.sinusoidal.pitch import fundamentals
from synth.sinusoidal.resynthesis import Resynthesiser
from synth.sinusoidal.time_warp import TimeWarp

SHORTEST_PASSAGE_S, LONGEST_PASSAGE_S = 8.0, 30.0
PASSAGES_PER_TAKE = 2
SAME_ONSET_S, SAME_CENTS = 0.06, 60  # an output note matches a requested one within these limits
BANDS, TOP_HZ, WINDOW, RANGE_DB = 40, 10_000, 2048, 60  # of the spectral distance
IMAGE_BANDS_HZ = (250, 500, 1000, 2000, 4000, 8000)
PLAIN = RecordingOptions.default(DEFAULT_SPACE)


def passages(folder: Path, channels: int = 1) -> Iterator[tuple[Floats, int]]:
    """Find the first passages of each take in which no two notes start together."""
    for piece in sorted(folder.iterdir()):
        quarter, _, onset_s = np.loadtxt(piece / "onsets.csv", delimiter=",", skiprows=1).T
        edges_s = np.concatenate([onset_s[:1] - 0.5, onset_s[1:][np.diff(quarter) == 0], onset_s[-1:]])
        samples, rate = read_audio(next(piece.glob("take.*")), channels=channels)
        for index in np.flatnonzero(np.diff(edges_s) > SHORTEST_PASSAGE_S)[:PASSAGES_PER_TAKE]:
            first_s = max(onset_s[onset_s > edges_s[index] + 0.2][0] - 0.05, 0)
            last_s = min(edges_s[index + 1] - 0.05, first_s + LONGEST_PASSAGE_S)
            yield samples[round(first_s * rate) : round(last_s * rate)].squeeze(), rate


def spectral_distance_db(first: Floats, second: Floats, rate: int) -> float:
    """Return the RMS difference of the levels in mel bands, averaged over frames."""
    hz = np.fft.rfftfreq(WINDOW, 1 / rate)
    bank = np.maximum(1 - np.abs(mel(hz)[:, None] / mel(TOP_HZ) * (BANDS + 1) - np.arange(1, BANDS + 1)), 0)
    frames = (np.lib.stride_tricks.sliding_window_view(each, WINDOW)[:: WINDOW // 4] for each in (first, second))
    powers = [np.abs(np.fft.rfft(each * np.hanning(WINDOW))) ** 2 @ bank for each in frames]
    floor = powers[0].max(axis=1, keepdims=True) * 10 ** (-RANGE_DB / 10)
    return float(np.sqrt(np.mean((10 * np.log10((powers[0] + floor) / (powers[1] + floor))) ** 2, axis=1)).mean())


def morphed_at(recording: AnalysedRecording, point: Point) -> Floats:
    return np.concatenate(list(morphed_samples(recording, PLAIN, lambda _: point)))


def compared(recording: AnalysedRecording, point: Point) -> Floats:
    """Return a row per note: its original, requested and resulting measures, its cents off, and if it is slurred.

    The last eight are NaN where the note, or the one after it, was not found again.
    """
    found = recording_of(morphed_at(recording, point), recording.partials.rate).notes
    asked = np.array([recording.target_measures(index, DEFAULT_SPACE, point) for index in range(len(recording.notes))])
    onset_s = recording.notes[0].onset_s + np.append(0, np.cumsum(asked[:-1, 0]))
    apart_s = np.abs(onset_s[:, None] - [note.onset_s for note in found])
    nearest = apart_s.argmin(axis=1)
    cents = 1200 * np.log2([found[row].hz / note.hz for row, note in zip(nearest, recording.notes, strict=True)])
    same = (apart_s.min(axis=1) < SAME_ONSET_S) & (np.abs(cents) < SAME_CENTS)
    same &= np.append(same[1:] & (np.diff(nearest) == 1), False)
    results = np.column_stack([[found[row].measures for row in nearest], cents, np.append(False, asked[:-1, 1] > 1)])
    asked[:, 1] = np.minimum(asked[:, 1], 1)  # an overlap makes one line of two notes, so it measures as 1
    return np.column_stack(
        [[note.measures for note in recording.notes], asked, np.where(same[:, None], results, np.nan)]
    )


def detuning_cents(recording: AnalysedRecording, point: Point) -> Floats:
    """Return, for each note, its pitch in the output against that of the same moments of the input."""
    resynthesiser, pieces, warps = Resynthesiser(recording.partials), [], dict[TimeWarp, float]()
    for piece in resynthesiser.play(
        recording.notes, lambda index: recording.target_measures(index, DEFAULT_SPACE, point)
    ):
        pieces.append(piece)
        if resynthesiser.warp:
            warps.setdefault(resynthesiser.warp, resynthesiser.onset_s)
    output, cents = analyse(np.concatenate(pieces), recording.partials.rate), []
    for warp, onset_s in warps.items():
        note, time_s = warp.note, np.linspace(0.3, 0.8, 16) * min(warp.length_s, warp.ioi_s)
        before = fundamentals(recording.partials.at(note.onset_s + warp.source_s(time_s)), note.hz)
        cents.append(1200 * np.median(np.log2(fundamentals(output.at(onset_s + time_s), note.hz) / before)))
    return np.abs(cents)


def report_recordings(corpus: Path) -> None:
    recordings, distances, ratios, speeds = [], [], [], []
    for samples, rate in passages(corpus / "violin"):
        started_s = time.process_time()
        recordings.append(recording := recording_of(samples, rate))
        list(morphed_blocks(recording, PLAIN, lambda _: DEFAULT_SPACE.presets["soft"]))
        speeds.append(len(samples) / rate / (time.process_time() - started_s))
        again = morphed_at(recording, NEUTRAL)
        distances.append(spectral_distance_db(samples, again, rate))
        ratios.append(10 * np.log10((samples**2).sum() / ((samples - again) ** 2).sum()))
    seconds, notes = sum(each.partials.duration_s for each in recordings), sum(len(each.notes) for each in recordings)
    print(f"recordings: {len(recordings)} passages, {seconds:.0f} s, {notes} notes")
    print(f"  analysis and soft synthesis: {np.median(speeds):.0f} times real time (slowest {min(speeds):.0f})")
    print(f"  neutral: spectral distance {np.mean(distances):.2f} dB, signal to error {np.mean(ratios):.1f} dB")
    print(f"  measured over asked (and over the input) for {', '.join(PARAMETERS)}")
    for name, point in DEFAULT_SPACE.presets.items():
        table = np.concatenate([compared(each, point) for each in recordings])
        print(f"  {name}: {_summary(table[~np.isnan(table[:, -1])])}; {np.mean(~np.isnan(table[:, -1])):.0%} found")
        cents = np.concatenate([detuning_cents(each, point) for each in recordings])
        print("    cents at percentiles 50, 95 and 99:", np.percentile(cents, (50, 95, 99)).round(1))


def stereo_image(samples: Floats, rate: int) -> Floats:
    """Return the channels' level difference in dB, correlation and phase difference, with a column for each octave."""
    left, right = np.fft.rfft(samples.T)
    band = np.searchsorted(IMAGE_BANDS_HZ, np.fft.rfftfreq(len(samples), 1 / rate))
    cross = left * right.conj()
    powers = (np.bincount(band, each)[1:-1] for each in (np.abs(left) ** 2, np.abs(right) ** 2, cross.real, cross.imag))
    on_left, on_right, real, imaginary = powers
    return np.array(
        [10 * np.log10(on_left / on_right), real / np.sqrt(on_left * on_right), np.arctan2(imaginary, real)]
    )


def report_stereo(corpus: Path) -> None:
    """Compare the stereo image of each passage with that of its morphs."""
    changes, images, ratios, speeds = [], [], [], []
    for samples, rate in passages(corpus / "violin", channels=2):
        started_s = time.process_time()
        recording = recording_of(samples, rate)
        again = morphed_at(recording, NEUTRAL)
        speeds.append(len(samples) / rate / (time.process_time() - started_s))
        ratios.append(10 * np.log10((samples**2).sum() / ((samples - again) ** 2).sum()))
        images.append(stereo_image(samples, rate))
        for name in ("light", "soft"):
            morphed = morphed_at(recording, DEFAULT_SPACE.presets[name])
            changes.append(np.abs(stereo_image(morphed, rate) - images[-1]))
    print(f"stereo: {np.median(speeds):.0f} times real time; neutral signal to error {np.mean(ratios):.1f} dB")
    for row, name in enumerate(("level difference in dB", "correlation", "phase difference in radians")):
        own, change = np.abs(images)[:, row], np.array(changes)[:, row]
        print(f"  {name}: {own.mean():.2f}; changed by {change.mean():.2f} (at most {change.max():.2f})")


def _summary(table: Floats) -> str:
    cells = []
    for column, parameter in enumerate(PARAMETERS):
        own, asked, measured = table[(table[:, -1] == 0) | (parameter != "attack")][:, column:18:6].sum(axis=0)
        cells.append(f"{measured / asked:.3f} ({measured / own:.2f})")
    attacks, steady = int((table[:, -1] == 0).sum()), np.mean(np.abs(table[:, -2]) < 5)
    return f"{' '.join(cells)}; {attacks} attacks; {steady:.0%} of the notes' mean pitches within 5 cents"
