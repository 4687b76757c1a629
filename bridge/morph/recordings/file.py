"""Read a recording and find its notes, and write the morphed audio to a file."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from bridge.common.columns import Floats
from bridge.common.errors import EspressivoError, synth_errors
from bridge.common.files import atomic
from bridge.morph.recordings.transform import AnalysedRecording
from bridge.morph.takes.reference_timing import written_steps_s
from bridge.morph.takes.rhythm import nominal_steps
from bridge.score.model import Score
from synth.files.read import audio_info, read_audio, resampled
from synth.files.write import SUBTYPES, write_blocks
from synth.sinusoidal.analysis import analyse
from synth.sinusoidal.model import Partials
from synth.sinusoidal.note_measures import measure_notes
from synth.sinusoidal.segmentation import NoteStart, exact_starts, rough_starts, without_short_notes

MAX_RECORDING_S = 30 * 60  # the partials of half an hour take 600 MB, or 850 MB in stereo
MAX_RATE = 96_000  # higher sample rates are resampled to this; partials above 20 kHz are dropped anyway
# Share of the energy; a single line in a hall has over 0.8, and a violin's double stops about 0.7.
MIN_HARMONIC_SHARE = 0.65


def read_recording(path: Path, score: Score | None = None) -> AnalysedRecording:
    """Read an audio file and analyse it. More than two channels are mixed to stereo."""
    with synth_errors():
        info = audio_info(path)
        if info.duration_s > MAX_RECORDING_S:
            raise EspressivoError(f"the recording is longer than the limit of {MAX_RECORDING_S // 60} minutes", path)
        samples, rate = read_audio(path, min(info.rate, MAX_RATE), min(info.channels, 2))
    return recording_of(samples[:, 0] if info.channels == 1 else samples, rate, path, score)


def recording_of(samples: Floats, rate: int, path: Path | None = None, score: Score | None = None) -> AnalysedRecording:
    """Analyse mono or stereo samples into partials and notes. A score corrects the notes; `path` is for messages."""
    partials = analyse(samples, rate)
    starts = rough_starts(partials)
    if not starts:
        raise EspressivoError("no pitched note was found in the recording", path)
    starts, quarters = without_short_notes(exact_starts(partials, starts)), None
    if score:
        from bridge.morph.recordings.score_correction import starts_by_score

        starts, quarters = starts_by_score(partials, starts, score, path)
    return _measure_recording(partials, starts, score, quarters)


def _measure_recording(
    partials: Partials, starts: list[NoteStart], score: Score | None, quarters: Floats | None
) -> AnalysedRecording:
    """Measure each note, and find its nominal interval from the score or else from the recording's rhythm."""
    notes = measure_notes(partials, starts)
    steps_s = np.array([note.measures.ioi_s for note in notes])
    if score is None or quarters is None or len(notes) < 2:
        return AnalysedRecording(partials, notes, nominal_steps(steps_s), quarters)
    written_s = written_steps_s(score, quarters, steps_s[:-1])
    last_s = steps_s[-1] * written_s.sum() / steps_s[:-1].sum()
    return AnalysedRecording(partials, notes, np.append(written_s, last_s), quarters)


def is_single_line(recording: AnalysedRecording) -> bool:
    """Return whether the detected notes' harmonics hold most of the energy, as they do in a single line."""
    amplitude, frame_s = recording.partials.frames.amplitude, recording.partials.frame_s
    harmonic_energy = sum(
        note.measures.intensity**4 * note.measures.legato * note.measures.ioi_s for note in recording.notes
    )
    return (
        harmonic_energy >= MIN_HARMONIC_SHARE * float(np.einsum("ij,ij->i", amplitude, amplitude).sum()) / 2 * frame_s
    )


def audio_format_of(path: Path) -> str:
    """Return the audio format for an output file's suffix. Raise EspressivoError if it cannot be written."""
    if (audio_format := path.suffix[1:].lower()) not in SUBTYPES:
        raise EspressivoError(
            f"a recording is written as audio, so this name must end in .{', .'.join(SUBTYPES)}", path
        )
    return audio_format


def write_recording(path: Path, blocks: Iterable[Floats], rate: int, channels: int) -> None:
    """Write blocks to an audio file atomically, in the format that its suffix names."""
    audio_format = audio_format_of(path)
    # MP3 supports only a few sample rates.
    new_rate = 48_000 if audio_format == "mp3" and rate not in (32_000, 44_100) else rate
    with synth_errors(), atomic(path) as partial:
        write_blocks(partial, resampled(blocks, rate, new_rate), audio_format, new_rate, channels)
