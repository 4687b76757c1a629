"""Align a whole recording offline with the forward-backward algorithm, which also uses the audio after each onset."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats
from bridge.follow.audio_follower.durations import Durations
from bridge.follow.audio_follower.echo import EchoEstimator
from bridge.follow.audio_follower.forward import ForwardStep
from bridge.follow.audio_follower.listener import ONSET_LAG_S, Listener
from bridge.follow.audio_follower.note_states import EXIT, SILENCE, SOUND_OF_STATE, STATES, Sound
from bridge.follow.audio_follower.solo_events import EventKind, SoloLine
from bridge.follow.audio_follower.spectrum import BINS_PER_KEY, FRAME_S, SpectrumAnalyser
from bridge.follow.audio_follower.voice.forward import VoiceForwardPass
from bridge.follow.audio_follower.voice.notes import SungNote

LOOK_AHEAD_FRAMES = round(5 / FRAME_S)  # audio further ahead does not change the result, so memory use stays constant
NEGLIGIBLE = 1e-3
PEAK_FRAMES = 3  # an onset's time is averaged over this many frames on each side of its likeliest frame
SAME_ONSET_FRAMES = 20  # probability within this many frames of a peak belongs to the same onset
PLAYED = 0.5  # an onset counts as played if its total probability is above this
PITCHED = 0.5  # a frame is pitched if the likelihood of silence, relative to the best note, is below this
# The largest share of pitched frames that may match no written note. The right music has 0.1 at most, and other music
# about 0.45.
MOST_OFF_SCORE = 0.33
MISSED_KEYS = 1.0  # a sung note is astray if it is further than this from the pitch expected, or follows a jump
MOST_ASTRAY = 0.3  # the largest share of such notes. Amateurs have 0.15 at most, and other songs 0.4 or more


class AudioAlignment(NamedTuple):
    onsets: list[tuple[float, float]]  # (quarter, time_s), in time order
    fits: bool  # whether the audio seems to be this music at all


def align_sound(
    line: SoloLine,
    blocks: Iterable[Floats],
    rate: int,
    from_quarter: float = 0.0,
    accompaniment: Iterable[Floats] | None = None,
) -> AudioAlignment:
    """Find the time of each onset of `line` in mono audio `blocks`.

    `accompaniment` is the loudspeaker's output, in blocks of the same sizes.
    """
    pairs = zip(blocks, repeat(None) if accompaniment is None else accompaniment, strict=False)
    if line.one_voice:
        return _align_voice(line, pairs, rate, from_quarter)
    listener = Listener(line, rate, from_quarter)
    steps: list[ForwardStep] = []
    off_score: list[float] = []
    listener.steps, first = steps, 0
    # Onset probability by event and frame.
    starts: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))

    def finish_frames(count: int) -> None:
        nonlocal first
        for index, event, probability in _onset_probabilities(steps, count):
            if event:
                starts[event][first + index] += probability
        off_score.extend(
            step.off_score for step in steps[:count] if starts and step.likelihoods[0, Sound.SILENCE] < PITCHED
        )
        del steps[:count]
        first += count

    for block, sent in pairs:
        listener.hear(block, sent)
        if len(steps) >= 2 * LOOK_AHEAD_FRAMES:
            finish_frames(len(steps) - LOOK_AHEAD_FRAMES)
    finish_frames(len(steps))
    found = sorted(
        (max((frame + 1) * listener.frame_s - ONSET_LAG_S, 0.0), float(line.events.quarter[event]))
        for event, probabilities in starts.items()
        if line.events.kind[event] < EventKind.GRACE
        for frame in _peaks(probabilities)
    )
    fits = bool(found) and sum(off_score) <= MOST_OFF_SCORE * len(off_score)
    return AudioAlignment([(quarter, time_s) for time_s, quarter in found], fits)


def _align_voice(
    line: SoloLine, pairs: Iterable[tuple[Floats, Floats | None]], rate: int, from_quarter: float
) -> AudioAlignment:
    """Trace back the notes that lead to the hypothesis that is likeliest at the end."""
    analyser, forward = SpectrumAnalyser(rate), VoiceForwardPass(line, Durations(line), line.entry(from_quarter))
    echo = EchoEstimator(rate, line.sung)
    for block, sent in pairs:
        spectra = analyser.spectra(block)
        for frame in zip(spectra, echo.expected(sent, spectra), strict=True):
            forward.hear(*frame)
            forward.anchor = forward.likeliest.event
    notes: list[SungNote] = []
    note, astray = forward.likeliest, 0
    while note.before:
        if note.event != note.before.event:
            notes.append(note)
            astray += note.intonation.miss > MISSED_KEYS * BINS_PER_KEY or not 0 < note.event - note.before.event <= 2
        note = note.before
    onsets = [
        (float(line.events.quarter[note.event]), max(note.frame * analyser.frame_s - ONSET_LAG_S, 0.0))
        for note in reversed(notes)
        if line.events.kind[note.event] < EventKind.GRACE
    ]
    return AudioAlignment(onsets, bool(onsets) and astray <= MOST_ASTRAY * len(notes))


def _onset_probabilities(steps: list[ForwardStep], count: int) -> Iterator[tuple[int, int, float]]:
    """Yield (step index, event, probability that the event begins there) for the first `count` steps (equation 2).

    The probabilities are conditioned on all of `steps`.
    """
    later = np.ones((len(steps[-1].entering) if steps else 0, STATES))
    for index in range(len(steps) - 1, -1, -1):
        beam, likelihoods, entering, fit, _ = steps[index]
        if index < count:
            posterior = entering * later[:, 0]
            for hypothesis in np.flatnonzero(posterior > NEGLIGIBLE):
                yield index, int(beam.events[hypothesis]), float(posterior[hypothesis])
        ahead = np.empty((len(later), STATES + 1))
        ahead[:, :EXIT] = later * likelihoods[:, SOUND_OF_STATE] / fit
        ahead[:, EXIT] = beam.routes.onward @ ahead[:, 0]
        anywhere, from_silence = beam.routes.jumps @ ahead[:, 0]
        later = (beam.within @ ahead[:, :, None])[:, :, 0] + anywhere
        later[:, SILENCE:] += from_silence
        if index and (before := steps[index - 1].beam) is not beam:
            carried = later[beam.routes.hypotheses.searchsorted(beam.kept)]
            later = np.zeros((len(before.events), STATES))
            later[before.routes.hypotheses.searchsorted(beam.kept)] = carried


def _peaks(probabilities: dict[int, float]) -> Iterator[float]:
    """Yield one onset frame for each time that an event was played, given its onset probability at each frame."""
    frames, weights = np.array(list(probabilities)), np.array(list(probabilities.values()))
    while weights.sum() > PLAYED:
        distances = np.abs(frames - frames[weights.argmax()])
        if weights[distances <= SAME_ONSET_FRAMES].sum() > PLAYED:
            yield float(np.average(frames, weights=weights * (distances <= PEAK_FRAMES)))
        weights = weights * (distances > SAME_ONSET_FRAMES)
