"""Report the soloist's notes from live audio as they are played (Raphael 2010, section 3.2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats
from bridge.follow.audio_follower.durations import Durations, Onsets
from bridge.follow.audio_follower.echo import EchoEstimator
from bridge.follow.audio_follower.forward import ForwardPass, ForwardStep
from bridge.follow.audio_follower.solo_events import FIRST_NOTE, EventKind, SoloLine
from bridge.follow.audio_follower.spectrum import SpectrumAnalyser
from bridge.follow.audio_follower.voice.forward import VoiceForwardPass

SURE = 0.8  # a note is reported once the probability that it has begun reaches this
SURE_SUNG = 0.65  # the same, for a voice, whose model is more cautious in each frame
VAGUE_S = 0.05  # an onset time with a larger standard deviation is left out of the report
ONSET_LAG_S = 0.02  # time from an onset to the end of the first frame that shows it
REACH = 6  # events within this distance of the last report count as nearby; anything further is a jump
STILL_HERE = 0.05  # notes are reported only while the probability that the soloist is nearby is above this
GONE = 0.01  # a jump is considered when that probability falls below this
GONE_BACK_S = 1.0  # a jump is also considered when the soloist is still behind the last report after this long
JUMP_NOTES = 3  # notes that must be heard in order at a new position before a jump is accepted
REPEAT_JUMP_NOTES = 1  # the same, for a repeat's target, the start, or a voice, which is given up only after several
MISREPORTED = 2  # this many notes of a restart may be taken for the notes that were due


class Report(NamedTuple):
    """A solo note that the listener has detected."""

    time_s: float  # when the report was made: the end of the last frame heard
    note: int  # a row of the score's notes
    quarter: float
    onset_s: float | None  # None for a grace note, or if the time is too uncertain to use
    grace: bool = False
    jumped: bool = False  # True if this note does not follow on from the previous report


class Listener:
    """Follows a soloist through `line` as audio arrives. The reports do not depend on the block sizes."""

    def __init__(self, line: SoloLine, rate: int, from_quarter: float = 0.0, rehearsals: Sequence[Onsets] = ()) -> None:
        self.line = line
        self._analyser = SpectrumAnalyser(rate)
        self._echo = EchoEstimator(rate, line.sung)
        self.frame_s, self.hop = self._analyser.frame_s, self._analyser.hop
        self._durations, self._entry = Durations(line, rehearsals), line.entry(from_quarter)
        self._forward = (VoiceForwardPass if line.one_voice else ForwardPass)(line, self._durations, self._entry)
        self._sure = SURE_SUNG if line.one_voice else SURE
        self._frames, self._reported_s = 0, 0.0
        self._at = self._forward.anchor = self._entry - 1
        self._last_onset: tuple[int, float] | None = None  # the last event with a known onset, and that onset's time
        self._possible_jump: tuple[int, int] | None = None  # first and latest events of an unconfirmed jump
        self.steps: list[ForwardStep] | None = None  # set this to a list to collect an instrument's steps

    def hear(self, samples: Floats, accompaniment: Floats | None = None) -> list[Report]:
        """Analyse mono samples, and return a report for each note that is detected.

        `accompaniment` is the loudspeaker's output over the same samples. Pass it in every call or in none.
        """
        spectra = self._analyser.spectra(samples)
        echoes = self._echo.expected(accompaniment, spectra)
        return [report for frame in zip(spectra, echoes, strict=True) for report in self._hear_frame(*frame)]

    def move_back(self, quarters: float) -> None:
        """Go from the note last reported to its copy this many quarters earlier, as in a loop, and forget nothing."""
        quarter = float(self.line.events.quarter[self._at])
        events = self.line.entry(quarter) - self.line.entry(quarter - quarters)
        self._entry, self._possible_jump = FIRST_NOTE, None
        self._at = self._forward.anchor = self._at - events
        last = self._last_onset
        self._last_onset = (last[0] - events, last[1]) if last and last[0] > events else None
        self._forward.move_back(events)

    @property
    def next_entry(self) -> float | None:
        """The position in quarters of the soloist's next note if a rest comes before it, or else None."""
        entry = self._next_entry()
        return float(self.line.events.quarter[entry]) if entry < len(self.line.events) else None

    @property
    def note_has_ended(self) -> bool:
        """Whether the last reported note has ended."""
        return self._forward.sounding(self._at) < 1 - SURE

    def set_entry_too_soon(self, too_soon: bool) -> None:
        """Set whether it is too early for `next_entry`, which makes an entry very unlikely.

        This corresponds to the paper's turning the follower off while the soloist rests.
        """
        self._forward.horizon = self._next_entry() if too_soon else len(self.line.events)

    def _next_entry(self) -> int:
        kinds = self.line.events.kind
        if self._at < self._entry:
            return self._entry
        return self._at + 2 if self._at + 2 < len(kinds) and kinds[self._at + 1] == EventKind.REST else len(kinds)

    def _hear_frame(self, magnitudes: Floats, echo: Floats | None) -> list[Report]:
        step = self._forward.hear(magnitudes, echo)
        self._frames += 1
        if self.steps is not None and step:
            self.steps.append(step)
        probabilities, events = self._forward.probabilities(), self._forward.events
        if self._at < self._entry:
            events = np.where(events == 0, self._at, events)
        offsets = np.minimum(np.maximum(events - self._at + REACH + 1, 0), 2 * REACH + 2)
        around = np.bincount(offsets, probabilities, 2 * REACH + 3)[1:-1].tolist()
        here = sum(around)
        gone_back = sum(around[:REACH]) > 1 - GONE and self._frames * self.frame_s > self._reported_s + GONE_BACK_S
        likeliest = int(events[probabilities.argmax()])
        bar_again = likeliest < self._at - 1 and sum(around[REACH - 1 :]) < STILL_HERE and self._is_bar_again(likeliest)
        if here < GONE or gone_back or bar_again:
            return self._consider_jump(likeliest)
        self._possible_jump, reports = None, []
        for ahead in range(REACH + 1, len(around)):
            following = self._at + 1
            if here < STILL_HERE or sum(around[ahead:]) < self._sure * here:
                break
            # A rest is passed only once the note after it has begun.
            if self.line.events.kind[following] == EventKind.REST:
                if sum(around[ahead + 1 :]) < self._sure * here:
                    break
                self._at = following
            else:
                reports.append(self._report(following, here))
        return reports

    def _consider_jump(self, event: int) -> list[Report]:
        """Track a possible jump to `event`, and report it once enough notes have been heard there in order."""
        kinds = self.line.events.kind
        first, latest = self._possible_jump or (event, event)
        if not -1 <= event - latest <= 2:
            first = event
        self._possible_jump = first, event
        repeat_jumps = [
            goal for source in range(self._at - 2, self._at + 3) for goal in self.line.repeat_jumps.get(source, ())
        ]
        expected = any(0 <= first - goal <= 2 for goal in (*repeat_jumps, self._entry))
        enough = self._is_bar_again(event) or event - first >= (
            REPEAT_JUMP_NOTES if expected or self.line.one_voice else JUMP_NOTES
        )
        if kinds[event] == EventKind.REST or not enough:
            return []
        self._possible_jump = self._last_onset = None
        return [self._report(event, 1.0)._replace(jumped=True)]

    def _is_bar_again(self, event: int) -> bool:
        """Return whether `event` comes just after a likely restart, whose first notes may have been misreported."""
        stops = range(max(self._at - MISREPORTED, 0), self._at + 1)
        return any(0 < event - goal <= JUMP_NOTES for stop in stops for goal in self.line.restarts(stop))

    def _report(self, event: int, here: float) -> Report:
        events, now_s = self.line.events, self._frames * self.frame_s
        self._at = self._forward.anchor = event
        self._reported_s = now_s
        grace = bool(events.kind[event] == EventKind.GRACE)
        sounding, age, deviation = self._forward.age(event)
        onset_s = None
        if not grace and sounding > here / 2 and deviation * self.frame_s < VAGUE_S:
            onset_s = max(now_s - age * self.frame_s - ONSET_LAG_S, 0.0)
            if self._last_onset:
                self._durations.observe(self._last_onset[0], event, onset_s - self._last_onset[1])
            self._last_onset = event, onset_s
        return Report(now_s, int(events.note[event]), float(events.quarter[event]), onset_s, grace)
