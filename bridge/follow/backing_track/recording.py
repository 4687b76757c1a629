"""Find the time of each accompaniment onset in a recording of the accompaniment alone."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bridge.common.columns import Bools, Floats
from bridge.common.errors import EspressivoError
from bridge.follow.accompanist.plan import AccompanimentPlan
from bridge.follow.audio_follower.align import align_sound
from bridge.follow.audio_follower.solo_events import line_of
from bridge.midi.tempo_map import TempoMap
from bridge.perform.model import UNWRITTEN
from bridge.score.model import Family, Score
from synth.effects.attacks import nearest_attack
from synth.files.disk_buffer import DiskBuffer

LEAST_FOUND = 0.4  # a recording in which a smaller share of the onsets is found is of some other music
SHORTEST_S = 1e-3  # the least time between two onsets


@dataclass(frozen=True, eq=False)
class BackingTrack:
    """A recording of the accompaniment, with the time of each onset in it."""

    audio: DiskBuffer
    # The time in the recording of each of the plan's `schedule.note_places`. The times jump back where the recording
    # leaves out a repeat.
    onsets_s: Floats
    goes_on: bool = False  # True if the recording continues with bars that were not chosen


def rendered_recording(plan: AccompanimentPlan, audio: DiskBuffer) -> BackingTrack:
    """Make a backing track from `audio`, a rendering of the plan without the soloist, whose onset times are known."""
    played = plan.performance.notes
    keys = zip(played.quarter.tolist(), played.pitch.clip(0, 127).tolist(), strict=True)
    accompaniment = ~np.append(plan.solo.notes(plan.performance.score), False)[played.note]
    rendered_s = {
        key: onset_s
        for key, onset_s, selected in zip(keys, played.onset_s.tolist(), accompaniment, strict=True)
        if selected
    }
    onsets_s: dict[float, float] = defaultdict(lambda: np.inf)
    for place, _, note in plan.schedule.items:
        if note:
            onsets_s[place] = min(onsets_s[place], rendered_s[note.quarter, note.pitch])
    return BackingTrack(audio, _strictly_rising(np.array([onsets_s[place] for place in plan.schedule.note_places])))


def aligned_recording(plan: AccompanimentPlan, audio: DiskBuffer, path: Path) -> BackingTrack:
    """Make a backing track from any recording, by aligning it to the score offline. `path` is for error messages."""
    whole = plan.performance.whole
    score, is_whole = whole.score, whole.score is plan.performance.score
    tempo = TempoMap(np.array(plan.quarters), np.array(plan.places)) if is_whole else whole.tempo
    accompaniment = ~plan.solo.notes(score) & ~score.played_by(Family.DRUMS)
    if not accompaniment.any():
        written = "chord symbols" if (plan.performance.notes.note == UNWRITTEN).any() else "drums"
        raise EspressivoError(f"a recording cannot be aligned to {written} alone; leave out --recording", score.path)
    line = line_of(score, accompaniment, tempo)
    alignment = align_sound(line, (block.mean(axis=1) for block in audio.blocks()), audio.rate)
    found = {quarter: nearest_attack(audio, time_s) for quarter, time_s in reversed(alignment.onsets)}
    found = _with_repeats(score, accompaniment, found)
    if not alignment.fits or len(found) < LEAST_FOUND * len(np.unique(score.notes.quarter[accompaniment])):
        raise EspressivoError(f"this does not seem to be the whole accompaniment of {score.path.name}", path)
    quarters, times_s = np.array(sorted(found.items())).T
    wanted = np.array(plan.schedule.note_places)
    if not is_whole:
        wanted = tempo.seconds_at(np.array([plan.in_score(plan.quarter_at(place)) for place in wanted]))
    onsets_s = _interpolate(wanted, tempo.seconds_at(quarters), times_s)
    return BackingTrack(audio, onsets_s, plan.performance.stretch.end < score.length)


def _with_repeats(score: Score, accompaniment: Bools, found: dict[float, float]) -> dict[float, float]:
    """Add times for the bars that the recording leaves out, from another pass through the same written bar."""
    quarters = np.unique(score.notes.quarter[accompaniment])
    heard: dict[int, list[tuple[float, float]]] = defaultdict(list)
    for quarter, index in zip(quarters.tolist(), score.bars_at(quarters).tolist(), strict=True):
        if quarter in found:
            heard[index].append((quarter - score.bars[index].quarter, found[quarter]))
    onsets_by_measure = {score.bars[index].measure: onsets for index, onsets in heard.items()}
    borrowed = {
        bar.quarter + offset: time_s
        for index, bar in enumerate(score.bars)
        if index not in heard
        for offset, time_s in onsets_by_measure.get(bar.measure, ())
    }
    return found | borrowed


def _interpolate(wanted: Floats, places: Floats, times_s: Floats) -> Floats:
    """Interpolate times at the `wanted` places. Past either end and across cuts, continue at the median pace."""
    paces = np.diff(times_s) / np.maximum(np.diff(places), 1e-9)
    usual = float(np.median(paces)) if len(paces) else 1.0
    paces = np.append(np.where((paces > 0) & (paces < 8 * usual), paces, usual), usual)
    before = np.searchsorted(places, wanted + 1e-9) - 1
    return times_s[before.clip(0)] + (wanted - places[before.clip(0)]) * paces[before]


def _strictly_rising(times_s: Floats) -> Floats:
    steps_s = SHORTEST_S * np.arange(len(times_s))
    return np.maximum.accumulate(times_s - steps_s) + steps_s
