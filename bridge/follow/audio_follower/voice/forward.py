"""Compute the forward probabilities for a voice.

A hypothesis is one event with the frame at which it began, so it has its own tempo and tuning. Its probability is
spread over the pitch classes at which the note may be sung, so a wrong note is unlikely once, and not in every frame.

    held at a pitch <-> gap (a consonant, a breath or a rest)
             \\-> the next note <-/
"""

import math

import numpy as np

from bridge.common.columns import Floats, Ints
from bridge.follow.audio_follower.durations import Durations
from bridge.follow.audio_follower.forward import TOO_SOON
from bridge.follow.audio_follower.solo_events import FIRST_NOTE, SoloLine
from bridge.follow.audio_follower.voice.features import VoiceFeatures, VoiceFrame
from bridge.follow.audio_follower.voice.intonation import CLASSES, bells
from bridge.follow.audio_follower.voice.notes import SungLine, SungNote
from bridge.follow.audio_follower.voice.rhythm import hazards

BEAM, PER_EVENT = 64, 6  # the hypotheses that are kept in all, and for one event
NEGLIGIBLE = 1e-10  # less likely hypotheses are dropped; this is far below the probability of a jump
OUTDONE = 1e-4  # so are those this much less likely than another of the same event
LEAST_WAY = 1e-8  # a less likely note is not even begun
CALM_FRAMES = 3  # without an attack, notes begin only this often, which halves the work

WOBBLE_KEYS = 0.3  # standard deviation of the pitch around that of the held note
VIBRATO_KEYS, VIBRATO_SHARE = 1.1, 0.55  # the same, for the share of frames that are in a wide vibrato
PITCH_FLOOR = 0.03  # added to the likelihood of every pitch, so that no single frame rules one out
SLIDE_KEYS, SLIDE = 0.25, 0.08  # the held pitch itself moves about this far, with this probability per frame
SCOOP_KEYS, SCOOP_WIDTH_KEYS = 0.7, 1.5  # a note begins this far flat, with this standard deviation
SCOOP_FIT, SCOOP_FRAMES = 0.6, 8.0  # the likelihood of such a frame, and the time in which it falls to a third
ATTACK_FRAMES = 3  # a burst is expected for this long
BURST_WEIGHT, LEAST_BURST = 0.7, -0.7  # log odds of an attack per unit of burst; a slur has none, so it is clipped
UNVOICED_ATTACK, UNVOICED_HOLD = 0.05, 0.15  # likelihood of an unvoiced frame in an attack, and later in the note
MASKED_HOLD = 0.5  # what a loud accompaniment adds to the latter, since it can hide the note
VOICED_GAP, VOICED_DIP = 0.3, 0.6  # likelihood of a voiced frame in a gap, and what a dip adds: m, n and l are voiced

SHORTEST_FRAMES = 5  # no note is shorter, unless it is written to be
ENTRY = 0.005  # probability per frame that the first note begins, however long the wait
# How likely the next note is to begin straight from a held note, and from a gap, relative to the hazard.
SLURRED, FROM_GAP = 0.6, 1.5
ANY_TIME = 0.002  # probability per frame that a gap ends, whatever the rhythm
BREAK_OFF = 0.004  # the same, that a gap begins
RESUME, STRAY = 0.003, 0.001  # the same, that a gap ends in the note before it, or in a pitch that is not written
PAUSE_FRAMES = 20  # a jump is likely only after a gap as long as this
LEAST_PAUSE = 0.2  # none is looked for if it is less likely than this, relative to that: after a mere consonant

_HELD = (1 - VIBRATO_SHARE) * bells(WOBBLE_KEYS) + VIBRATO_SHARE * bells(VIBRATO_KEYS)
_SCOOPED = bells(SCOOP_WIDTH_KEYS, -SCOOP_KEYS)
_SLIDE = (1 - SLIDE) * np.eye(CLASSES) + SLIDE * bells(SLIDE_KEYS)
# The columns of a hypothesis's row. HOLD and GAP have a probability for each pitch class.
EVENT, FRAME, LOG_LENGTH, SCALE, HELD_AT = range(5)
HOLD, GAP, BOTH = slice(5, 5 + CLASSES), slice(5 + CLASSES, None), slice(5, None)


class VoiceForwardPass:
    """The forward algorithm for a voice. It answers the same questions as `ForwardPass`."""

    def __init__(self, line: SoloLine, durations: Durations, entry: int) -> None:
        self._line, self._features, self._frames = SungLine(line, durations, entry), VoiceFeatures(line), 0
        self.anchor = 0  # jumps are likeliest near this event
        self.horizon = self._end = len(line.events)  # the soloist is not expected to reach this event yet
        self._notes, self._rows = [SungNote(0, 0)], np.zeros((1, HOLD.stop + CLASSES))
        self._rows[0, [LOG_LENGTH, SCALE]], self._rows[0, GAP] = (-math.log(ENTRY), 1), 1 / CLASSES
        self._probabilities: Floats = np.ones(1)
        self.events: Ints = np.zeros(1, int)  # the event of each hypothesis

    def hear(self, magnitudes: Floats, echo: Floats | None) -> None:
        """Update the probabilities with one frame's spectrum, of which `echo` is expected from the accompaniment."""
        frame = self._features.frame(magnitudes, echo)
        self._frames += 1
        attack = frame.burst > 0 and frame.voiced > 0
        burst = math.exp(BURST_WEIGHT * max(frame.burst, LEAST_BURST))
        moves = attack or self._frames % CALM_FRAMES == 0
        if moves:
            self._move(frame, 1 if attack else CALM_FRAMES, burst)
        self._weigh(frame, burst)
        if moves and frame.voiced:
            self._prune()

    def move_back(self, events: int) -> None:
        """Move every hypothesis back by this many events. Those that fall before the first note wait for it."""
        self._line.entry = FIRST_NOTE
        self._rows[:, EVENT] = self.events = np.maximum(self.events - events, 0)
        self._notes = [note._replace(event=max(note.event - events, 0)) for note in self._notes]

    @property
    def likeliest(self) -> SungNote:
        """The likeliest hypothesis, which leads back through all the notes before it."""
        return self._notes[int(self._probabilities.argmax())]

    def probabilities(self) -> Floats:
        """Return the probability of each hypothesis in the beam."""
        return self._probabilities

    def sounding(self, event: int) -> float:
        """Return the probability that this event is still sounding."""
        return float(self._rows[self.events == event, HOLD].sum())

    def age(self, event: int) -> tuple[float, float, float]:
        """Return the probability of being at this event, and the mean and standard deviation of its age in frames."""
        weights, ages = self._probabilities * (self.events == event), self._frames - self._rows[:, FRAME]
        if not (mass := float(weights.sum())):
            return 0.0, 0.0, math.inf
        mean = float(weights @ ages) / mass
        return mass, mean, math.sqrt(weights @ (ages - mean) ** 2 / mass)

    def _move(self, frame: VoiceFrame, frames: int, burst: float) -> None:
        """Make the transitions of this many frames."""
        rows = self._rows
        hold, gap, ages = rows[:, HOLD], rows[:, GAP], self._frames - rows[:, FRAME]
        in_gap = gap.sum(axis=1)
        held = self._probabilities - in_gap
        hazard = hazards(ages, rows[:, LOG_LENGTH], rows[:, SCALE])
        hazard *= ages > np.minimum(SHORTEST_FRAMES, np.exp(rows[:, LOG_LENGTH]) / 2)
        hazard = frames * np.maximum(hazard, ENTRY * (self.events == 0))
        rows[held > in_gap, HELD_AT] = self._frames
        begun = []
        if frame.voiced:
            ending = SLURRED * hazard * held + (FROM_GAP * hazard + frames * ANY_TIME) * in_gap
            paused = 0.0
            if frames == 1:
                paused = in_gap @ np.minimum((self._frames - rows[:, HELD_AT]) / PAUSE_FRAMES, 1) ** 2
            begun = self._begin_notes(ending, float(paused), frame.pitch)
        breaking = hold * ((frames * BREAK_OFF + hazard) * (ages > ATTACK_FRAMES))[:, None]
        hold[:] = hold @ _SLIDE + frames * burst * (RESUME * gap + STRAY / CLASSES * in_gap[:, None])
        gap += breaking
        rows[:, BOTH] *= 1 - hazard[:, None]
        if begun:
            new = np.zeros((len(begun), rows.shape[1]))
            new[:, : HOLD.start] = [(note.event, note.frame, *self._line.length(note), note.frame) for note, _ in begun]
            new[:, HOLD] = [pitches for _, pitches in begun]
            self._notes += [note for note, _ in begun]
            self._rows = np.concatenate([rows, new])
            self.events = self._rows[:, EVENT].astype(int)

    def _begin_notes(self, ending: Floats, paused: float, pitch: Floats) -> list[tuple[SungNote, Floats]]:
        """Return a new hypothesis for each event that may begin now, with its probability for each pitch class.

        `ending` is the probability that each hypothesis ends, and `paused` that the singer has paused. The ways into
        an event are added up, and the likeliest passes on its tempo and tuning.
        """
        sources: dict[int, tuple[int, float]] = {}
        weights = ending.tolist()
        for index in np.argsort(-ending).tolist():
            first, total = sources.get(event := self._notes[index].event, (index, 0.0))
            sources[event] = first, total + weights[index]
        ways = [
            (total * odds * (TOO_SOON if event < self.horizon <= goal else 1), goal, index, False)
            for event, (index, total) in sources.items()
            if total > LEAST_WAY
            for goal, odds in self._line.onward(event)
        ]
        if paused > LEAST_PAUSE:
            best, paused = int(self._probabilities.argmax()), paused * (TOO_SOON if self.horizon < self._end else 1)
            jumps = self._line.jumps(self._notes[best], self.anchor, pitch)
            ways += [(paused * odds, goal, best, True) for goal, odds in jumps]
        goals: dict[int, tuple[float, int, bool]] = {}
        for weight, goal, index, jumped in sorted(ways, reverse=True):
            total, index, jumped = goals.get(goal, (0.0, index, jumped))
            goals[goal] = total + weight, index, jumped
        sung, begun = (self._rows[:, HOLD] + self._rows[:, GAP]).argmax(axis=1).tolist(), []
        for goal, (total, index, jumped) in goals.items():
            if total > LEAST_WAY:
                note, pitches = self._line.begin(goal, self._frames, self._notes[index], sung[index], jumped)
                begun.append((note, total * pitches))
        return begun

    def _weigh(self, frame: VoiceFrame, burst: float) -> None:
        """Multiply each state by the frame's likelihood, and normalise."""
        rows, voiced = self._rows, frame.voiced
        ages = self._frames - rows[:, FRAME, None]
        held, scooped = _HELD @ frame.pitch, _SCOOPED @ frame.pitch
        held = voiced / held.max() * held + voiced * PITCH_FLOOR
        scooped = np.maximum(voiced * SCOOP_FIT / scooped.max() * scooped - held, 0)
        fit = held + np.exp(ages / -SCOOP_FRAMES) * scooped
        attack = burst * (fit + (1 - voiced) * UNVOICED_ATTACK)
        later = fit + (1 - voiced) * (UNVOICED_HOLD + MASKED_HOLD * frame.masked)
        rows[:, HOLD] *= np.where(ages < ATTACK_FRAMES, attack, later)
        rows[:, GAP] *= 1 - voiced + voiced * (VOICED_GAP + VOICED_DIP * frame.dip)
        probabilities = rows[:, BOTH].sum(axis=1)
        total = probabilities.sum()
        rows[:, BOTH] /= total
        self._probabilities = probabilities / total

    def _prune(self) -> None:
        probabilities = self._probabilities.tolist()
        kept: list[int] = []
        counts: dict[int, tuple[int, float]] = {}
        for index in np.argsort(-self._probabilities).tolist():
            if probabilities[index] < NEGLIGIBLE or len(kept) == BEAM:
                break
            count, best = counts.get(event := self._notes[index].event, (0, probabilities[index]))
            if count < PER_EVENT and probabilities[index] > OUTDONE * best:
                counts[event] = count + 1, best
                kept.append(index)
        self._notes, rows = [self._notes[index] for index in kept], np.array(kept)
        self._rows, self.events, self._probabilities = self._rows[rows], self.events[rows], self._probabilities[rows]
