"""Set up the accompanist to follow audio or to play a backing track, for both files and live sound."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bridge.common.columns import Floats
from bridge.common.errors import EspressivoError, synth_errors
from bridge.follow.accompanist.accompanist import Accompanist, OnOnset
from bridge.follow.accompanist.note_output import SentNote
from bridge.follow.accompanist.schedule import without_solo
from bridge.follow.accompanist.with_audio import DETECTION_S, AudioAccompanist
from bridge.follow.audio_follower.align import align_sound
from bridge.follow.audio_follower.solo_events import SoloLine, line_of
from bridge.follow.backing_track.recording import BackingTrack, aligned_recording, rendered_recording
from bridge.follow.solo import Solo
from bridge.live.accompany.setup import PreparedAccompaniment
from bridge.midi.tempo_map import TempoMap
from bridge.perform.notation.timing import swung, tempo_map
from bridge.perform.notation.written_tempo import written_period_s
from bridge.render.outputs.audio import audio_blocks
from bridge.score.model import Score
from synth.audio import RATE
from synth.effects.limiter import limited
from synth.files.disk_buffer import DiskBuffer
from synth.files.read import read_blocks, resampled


@dataclass(frozen=True)
class AudioSetup:
    """A prepared accompaniment with its audio options. It builds the accompanist and the backing track."""

    prepared: PreparedAccompaniment
    recording_path: Path | None = None  # the user's backing track; None renders one from the score
    volume_db: float = 0.0
    on_note: Callable[[SentNote], None] | None = None
    on_onset: OnOnset | None = None

    def accompanist(self, delay_s: float, on_onset: OnOnset | None = None) -> Accompanist:
        """Return a new accompanist, adding the processing delay `delay_s` to the user's input latency."""
        accompanist = self.prepared.accompanist(self.on_note, on_onset)
        accompanist.latency_s += delay_s
        return accompanist

    def audio_accompanist(self, rate: int, delay_s: float, start_s: float = 0.0) -> AudioAccompanist:
        """Return an accompanist that follows audio at `rate` Hz. An introduction begins at `start_s`."""
        takes = self.prepared.takes
        return AudioAccompanist(self.accompanist(DETECTION_S + delay_s), rate, takes, start_s, self.on_onset)

    def recording(self, rate: int) -> BackingTrack:
        """Return the backing track at `rate` Hz: the user's recording, or the score rendered without the solo."""
        plan, path, gain = self.prepared.plan, self.recording_path, np.float32(10 ** (self.volume_db / 20))
        options = self.prepared.options
        if path and (options.mute or options.only or options.count_in or options.click):
            raise EspressivoError(
                "a recording is played as it is, so mute, only, count-in and click do not apply", path
            )
        if path:
            blocks = read_blocks(path, rate, 2)
        else:
            accompaniment = without_solo(plan.performance, plan.solo.notes(plan.performance.score))
            blocks = resampled(audio_blocks(accompaniment, replace(options, theremin=False)), RATE, rate)
        with synth_errors():
            buffer = DiskBuffer(limited((gain * block for block in blocks), rate), rate)
        return aligned_recording(plan, buffer, path) if path else rendered_recording(plan, buffer)


def line_to_follow(score: Score, solo: Solo | None) -> SoloLine:
    """Return the line that the audio follower listens for, at the written tempo: the solo, or else the whole score."""
    if not len(score.notes):
        raise EspressivoError("the score has no notes to follow", score.path)
    quarters = np.unique(np.concatenate([score.onsets, [0, score.length]]))
    tempo = TempoMap(quarters, tempo_map(score, written_period_s(score)).seconds_at(swung(score, quarters)))
    return line_of(score, solo.notes(score) if solo else np.ones(len(score.notes), bool), tempo)


def heard_onsets(
    score: Score, solo: Solo, blocks: Iterable[Floats], rate: int, source: Path | str
) -> list[tuple[float, float]]:
    """Align a whole audio take with the score, and return (quarter, time_s) for each solo onset.

    `source` names the take in the error that is raised if it does not fit the score.
    """
    with synth_errors():
        alignment = align_sound(line_to_follow(score, solo), blocks, rate)
    if not alignment.fits:
        raise EspressivoError(f"this does not seem to be a take of {solo.name} in {score.path.name}", source)
    return alignment.onsets
