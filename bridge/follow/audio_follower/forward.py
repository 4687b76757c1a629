"""Compute the forward probabilities, P(state | audio so far), over a pruned set of hypotheses.

A hypothesis is one solo event at one tuning.
"""

from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats, Ints
from bridge.follow.audio_follower.durations import Durations
from bridge.follow.audio_follower.features import FeatureExtractor
from bridge.follow.audio_follower.jump_search import AudioJumpSearch
from bridge.follow.audio_follower.likelihood import FrameLikelihood
from bridge.follow.audio_follower.note_states import EXIT, SILENCE, SOUND_OF_STATE, STATES, Sound, transitions
from bridge.follow.audio_follower.routes import RouteBuilder, Routes
from bridge.follow.audio_follower.solo_events import FIRST_NOTE, EventKind, SoloLine
from bridge.follow.audio_follower.spectrum import BINS, FRAME_S
from bridge.follow.audio_follower.templates import TUNING_PRIOR, TUNINGS, Templates

BEAM = 16  # each pruning keeps this many of the likeliest hypotheses
# It also keeps this many others that fit the audio, since a jump candidate needs several notes to become likely.
RUNNERS_UP = 12
RUNNER_UP_FIT = 0.4  # those must fit the audio at least this well, relative to the best fit
PRUNE_FRAMES = 4  # prune this often: about the length of the shortest note, so that the beam keeps up with fast runs
NEGLIGIBLE = 1e-30  # less likely hypotheses are dropped; this is far below the probability of a jump
TOO_SOON = 1e-6  # probability that the soloist enters while the accompaniment is still far from the entry


class BeamState(NamedTuple):
    """The hypotheses and transitions in use from one pruning to the next."""

    routes: Routes
    events: Ints  # the event of each hypothesis
    within: Floats  # the transition matrix of each hypothesis
    kept: Ints  # the hypotheses carried over from the previous beam


class ForwardStep(NamedTuple):
    """The results of one frame that the backward pass needs."""

    beam: BeamState
    likelihoods: Floats
    entering: Floats  # the probability of each hypothesis's first state
    fit: float  # the frame's likelihood given the earlier frames; 1 if no hypothesis could fit it better
    off_score: float  # the probability that no written note was sounding


class ForwardPass:
    """The forward algorithm. For each state it tracks the probability and the first two moments of the note's age.

    The moments give the mean and variance of the paper's backward estimate of the onset, without a backward pass.
    """

    def __init__(self, line: SoloLine, durations: Durations, entry: int) -> None:
        self._line, self._durations, self._features = line, durations, FeatureExtractor(line.sung)
        self._templates, self._route_builder = Templates(line), RouteBuilder(line, entry)
        self._mass = np.zeros((TUNINGS, 3, STATES))
        self._mass[:, 0, SILENCE] = TUNING_PRIOR
        self._hypotheses: Ints = np.arange(TUNINGS)
        self._jump_search, self._frames = AudioJumpSearch(line, self._templates), 0
        # Both are summed over the frames since the last pruning.
        self._rise, self._recent_fit = np.zeros(BINS, np.float32), np.zeros(TUNINGS)
        self.anchor = 0  # the jump search concentrates around this event
        self.horizon = len(line.events)  # the soloist is not expected to reach this event yet
        self.beam = self._prune()

    def hear(self, magnitudes: Floats, echo: Floats | None) -> ForwardStep:
        """Update the probabilities with one frame's spectrum, of which `echo` is expected from the accompaniment."""
        frame = self._features.frame(magnitudes, echo)
        self._frames += 1
        if self._frames % PRUNE_FRAMES == 0:
            self.beam = self._prune()
        beam = self.beam
        moved = _AGEING @ self._mass @ beam.within
        off_score = self._mass[:, 0, SILENCE:].sum()
        moved[:, 0, 0] = moved[:, 0, EXIT] @ beam.routes.onward + (1, off_score) @ beam.routes.jumps
        likelihoods = self._likelihood.likelihoods(frame)
        self._mass = moved[:, :, :EXIT] * likelihoods[:, None, SOUND_OF_STATE]
        fit = float(self._mass[:, 0].sum())
        self._mass /= fit
        self._rise += frame.rise
        self._recent_fit += likelihoods[:, Sound.BODY]
        return ForwardStep(beam, likelihoods, self._mass[:, 0, 0].copy(), fit, float(off_score))

    def move_back(self, events: int) -> None:
        """Move every hypothesis back by this many events. Those that fall before the first note wait for it."""
        old_events, tunings = np.divmod(self._hypotheses, TUNINGS)
        moved = np.maximum(old_events - events, 0) * TUNINGS + tunings
        self._hypotheses, rows = np.unique(moved, return_inverse=True)
        mass = np.zeros((len(self._hypotheses), 3, STATES))
        np.add.at(mass, rows, self._mass)
        self._mass, self._recent_fit = mass, np.zeros(len(mass))
        self._route_builder.entry = FIRST_NOTE
        self.beam = self._prune()

    @property
    def events(self) -> Ints:
        """The event of each hypothesis in the beam."""
        return self.beam.events

    def probabilities(self) -> Floats:
        """Return the probability of each hypothesis in the beam."""
        return self._mass[:, 0].sum(axis=1)

    def sounding(self, event: int) -> float:
        """Return the probability that this event is still sounding."""
        return float(self._mass[self.beam.events == event, 0, :SILENCE].sum())

    def age(self, event: int) -> tuple[float, float, float]:
        """Return the probability of being at this event, and the mean and standard deviation of its age in frames."""
        mass, first, second = self._mass[self.beam.events == event].sum(axis=(0, 2)).tolist()
        mean = first / mass if mass else 0.0
        return mass, mean, max(second / mass - mean**2, 0) ** 0.5 if mass else np.inf

    def _prune(self) -> BeamState:
        """Keep the best hypotheses, add their successors and some jump candidates, and return the new beam."""
        probabilities, line = self.probabilities(), self._line
        order = np.argsort(-probabilities)
        runners_up = order[BEAM:][self._recent_fit[order[BEAM:]] > RUNNER_UP_FIT * self._recent_fit.max()]
        order = np.concatenate([order[:BEAM], runners_up[:RUNNERS_UP]])
        order = order[probabilities[order] > NEGLIGIBLE]
        kept = self._hypotheses[order]
        routes = self._route_builder.routes(
            kept, *self._jump_search.choose(self._rise, self.anchor, int(kept[0]) % TUNINGS), self.anchor
        )
        self._rise, self._recent_fit = np.zeros(BINS, np.float32), np.zeros(len(routes.hypotheses))
        mass = np.zeros((len(routes.hypotheses), 3, STATES))
        mass[routes.hypotheses.searchsorted(kept)] = self._mass[order]
        self._mass, self._hypotheses = mass, routes.hypotheses
        events, tunings = np.divmod(routes.hypotheses, TUNINGS)
        if self.horizon < len(line.events):
            routes.onward[np.ix_(events < self.horizon, events >= self.horizon)] *= TOO_SOON
            routes.jumps[:] *= TOO_SOON
        mean_s, variance = self._durations.moments(events)
        within = transitions(mean_s / FRAME_S, variance / FRAME_S**2, line.events.kind[events] == EventKind.REST)
        self._likelihood = FrameLikelihood(line, self._templates, events, tunings)
        return BeamState(routes, events, within, kept)


_AGEING = np.array([[1.0, 0, 0], [1, 1, 0], [1, 2, 1]])  # maps the moments of an age a to those of a + 1
