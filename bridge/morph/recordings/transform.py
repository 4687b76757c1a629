"""Apply an intention to a recording of a single line."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.common.columns import Floats
from bridge.morph.note_transforms import MAX_OVERLAP_S, SHORTEST_S
from bridge.morph.space.model import PARAMETERS, Point, Space
from bridge.morph.takes.reference_timing import timed_trajectory
from bridge.morph.trajectory.model import TimedTrajectory, Trajectory
from bridge.score.model import Score
from synth.effects.limiter import limited
from synth.sinusoidal.conversion import DEFAULT_CONVERSIONS, Conversion
from synth.sinusoidal.model import Partials
from synth.sinusoidal.note_measures import SHORTEST_ATTACK_S, MeasuredNote, NoteMeasures
from synth.sinusoidal.resynthesis import PITCH_CHANGE_S, Resynthesiser

SAME_PITCH = 0.03  # relative frequency difference of a quarter tone; an overlap would merge closer notes
CENTROID_RANGE = (0.1, 0.9)  # the triangular gain on the envelope cannot move a note's centroid outside this range


@dataclass(frozen=True, eq=False)
class AnalysedRecording:
    """A recording as partials and measured notes, ready to be morphed."""

    partials: Partials
    notes: list[MeasuredNote]
    nominal_s: Floats  # for each note, the interval to the next as it would be without rubato
    quarters: Floats | None = None  # each note's position in the score, or None without a score

    @cached_property
    def profiles(self) -> Floats:
        """The values of PARAMETERS, as [note, parameter]. Each interval is divided by its nominal length."""
        profiles = np.array([note.measures for note in self.notes])
        profiles[:, 0] /= self.nominal_s
        return profiles

    @cached_property
    def means(self) -> Floats:
        """The mean of each parameter.

        The last note's interval and legato are left out, since they depend on when the recording was stopped.
        """
        means, ended = self.profiles.mean(axis=0), slice(max(len(self.notes) - 1, 1))
        means[0] = np.average(self.profiles[ended, 0], weights=self.nominal_s[ended])
        means[1] = self.profiles[ended, 1].mean()
        return means

    def place_trajectory(self, trajectory: Trajectory, score: Score | None) -> TimedTrajectory:
        """Convert a trajectory to this recording's time."""
        onset_s = np.array([note.onset_s for note in self.notes])
        return timed_trajectory(trajectory, self.partials.duration_s, score, onset_s, self.quarters)

    def target_measures(self, index: int, space: Space, point: Point) -> NoteMeasures:
        """Return the target parameters of one note at `point`: equation 2, limited to what can be synthesised."""
        values, means = self.profiles[index].tolist(), self.means.tolist()
        target = NoteMeasures(
            *(space.planes[name].apply(values[i], means[i], *point) for i, name in enumerate(PARAMETERS))
        )
        note, ioi_s = self.notes[index], target.ioi_s * float(self.nominal_s[index])
        shortest = min(SHORTEST_S / ioi_s, note.measures.legato)
        centroid = min(max(target.centroid, min(CENTROID_RANGE[0], values[5])), max(CENTROID_RANGE[1], values[5]))
        return target._replace(
            ioi_s=ioi_s,
            legato=min(max(target.legato, shortest), self._max_legato(index, ioi_s)),
            attack_s=max(target.attack_s, SHORTEST_ATTACK_S),
            centroid=centroid,
        )

    def _max_legato(self, index: int, ioi_s: float) -> float:
        """Return the note's highest allowed legato. It may overlap the next note only if their pitches differ."""
        note, following = self.notes[index], self.notes[index + 1 : index + 2]
        if following and abs(following[0].hz / note.hz - 1) > SAME_PITCH:
            return 1 + MAX_OVERLAP_S / ioi_s
        return max(note.measures.legato, 1 - 2 * SHORTEST_S / ioi_s)


@dataclass(frozen=True, eq=False)
class RecordingOptions:
    """The settings for morphing a recording, apart from the intention."""

    space: Space
    conversions: Mapping[str, Conversion]
    semitones: float = 0.0  # transposition
    glide_s: float = PITCH_CHANGE_S  # how long the pitch takes to change in a slur

    @classmethod
    def default(cls, space: Space) -> "RecordingOptions":
        """Return the default options for a space."""
        return cls(space, DEFAULT_CONVERSIONS)


def morphed_samples(
    recording: AnalysedRecording, options: RecordingOptions, point_at: Callable[[float], Point]
) -> Iterator[Floats]:
    """Yield the morphed audio in the shape of the recording's samples, synthesised on demand.

    `point_at` is called once for each note, with the note's time in the original recording.
    """

    def target_of(index: int) -> NoteMeasures:
        return recording.target_measures(index, options.space, point_at(recording.notes[index].onset_s))

    resynthesiser = Resynthesiser(
        recording.partials, options.conversions, 2 ** (options.semitones / 12), options.glide_s
    )
    return resynthesiser.play(recording.notes, target_of)


def morphed_blocks(
    recording: AnalysedRecording, options: RecordingOptions, point_at: Callable[[float], Point]
) -> Iterator[Floats]:
    """Yield the output of `morphed_samples` as blocks of [sample, channel], limited to stay below full scale."""
    samples = morphed_samples(recording, options, point_at)
    return limited((each.reshape(-1, recording.partials.channels) for each in samples), recording.partials.rate)
