"""Accompany a soloist who is heard as audio, by joining the `Listener` to the `Accompanist`."""

from collections.abc import Sequence
from itertools import groupby
from math import inf

import numpy as np

from bridge.common.columns import Floats
from bridge.follow.accompanist.accompanist import Accompanist, OnOnset
from bridge.follow.accompanist.base import FollowingAccompanist
from bridge.follow.audio_follower.listener import Listener, Report
from bridge.follow.audio_follower.solo_events import line_of
from bridge.follow.timing.rehearsal_means import Run
from bridge.midi.events import Event
from bridge.midi.tempo_map import TempoMap

DETECTION_S = 0.1  # nine notes in ten are reported within this time; add it to the accompanist's latency
USUAL_DETECTION_S = 0.05  # the delay assumed when a report has no onset time
ONSET_SPREAD_S = 0.01  # standard deviation of the listener's onset times
# Used when a report has no onset time, so that it advances the position but hardly affects the timing.
VAGUE_SPREAD_S = 1.0
EARLIEST_ENTRY_S = 1.5  # after a rest, the soloist is not expected earlier than this before the predicted time
LONGEST_HOLD = 3.0  # a fermata note that seems to last over this many times its expected length is only reverberation
CATCH_UP_NOTES = 3  # nobody plays this many notes in one frame, so a listener that reports them had fallen behind


class AudioAccompanist(FollowingAccompanist):
    """A `LiveProcessor` that follows audio: pass samples to `listen`, then call `handle_reports`. It ignores MIDI
    input.

    The introduction begins at `start_s`, unless that is None. `on_onset` is called for each onset whose time was heard
    clearly.
    """

    def __init__(
        self,
        accompanist: Accompanist,
        rate: int,
        takes: Sequence[Sequence[Run]] = (),
        start_s: float | None = 0.0,
        on_onset: OnOnset | None = None,
    ) -> None:
        super().__init__(accompanist, start_s)
        plan = accompanist.plan
        score, tempo = plan.performance.score, TempoMap(np.array(plan.quarters), np.array(plan.places))
        line = line_of(score, plan.solo.notes(score), tempo)
        self._listener = Listener(line, rate, accompanist.from_quarter, [run for take in takes for run in take])
        self._rate, self._frames, self._on_onset = rate, 0, on_onset
        self._held_until_s, self._last_quarter = inf, -inf
        self._unhandled: list[Report] = []
        self._hears_itself = False
        self.reports: list[Report] | None = None  # set this to a list to collect every report
        self.hop = self._listener.hop

    @property
    def heard_s(self) -> float:
        """The duration of the audio received so far."""
        return self._frames / self._rate

    def listen(self, samples: Floats, own_output: Floats | None = None) -> None:
        """Analyse audio, as `Listener.hear` does. This is the slow step, and it changes no playback state."""
        self._unhandled += (reports := self._listener.hear(samples, own_output))
        loop = self.accompanist.plan.loop
        if loop and reports and self.accompanist.plan.in_score(reports[-1].quarter) != reports[-1].quarter:
            self._listener.move_back(loop.end - loop.quarter)  # from the second round to the first
        if self.reports is not None:
            self.reports += reports
        self._frames += len(samples)
        self._hears_itself = own_output is not None

    def handle_reports(self, now_s: float, origin_s: float = 0.0) -> list[Event]:
        """Pass the onsets that `listen` has found to the accompanist, and return the events to send.

        `origin_s` is the time at which the first sample was played, on the same clock as `now_s`.
        """
        accompanist, listener = self.accompanist, self._listener
        reports, self._unhandled = [report for report in self._unhandled if not report.grace], []
        events = [event for report in _up_to_date(reports) for event in self._observe(now_s, report, origin_s)]
        if accompanist.holding and (now_s > self._held_until_s or listener.note_has_ended):
            events += accompanist.end_solo_note(now_s)
        if self._hears_itself:
            listener.set_entry_too_soon(self._is_too_soon(now_s))
        return events

    def hear(self, event: Event) -> list[Event]:
        return []

    def _observe(self, now_s: float, report: Report, origin_s: float) -> list[Event]:
        accompanist, plan, self._start_s = self.accompanist, self.accompanist.plan, None
        went_round = bool(plan.loop) and plan.in_score(report.quarter) <= self._last_quarter
        self._last_quarter = plan.in_score(report.quarter)
        if report.onset_s is None:
            onset_s, spread_s = origin_s + report.time_s - USUAL_DETECTION_S, VAGUE_SPREAD_S
        else:
            onset_s, spread_s = origin_s + report.onset_s, ONSET_SPREAD_S
            if self._on_onset:
                self._on_onset(plan.in_score(report.quarter), onset_s, report.jumped or went_round)
        onset = min(plan.solo_onset_from(report.quarter), len(plan.solo_places) - 1)
        self._held_until_s = onset_s + LONGEST_HOLD * (plan.fermata_ends[onset] - plan.solo_places[onset])
        accompanist.holding = True
        return accompanist.observe(now_s, report.quarter, onset_s, spread_s, report.jumped)

    def _is_too_soon(self, now_s: float) -> bool:
        """Return whether the soloist is resting and their next entry is still too far off to be expected."""
        entry = self._listener.next_entry
        if entry is None or self.accompanist.pending() is None:
            return False
        return (self.accompanist.time_at(entry) or now_s) > now_s + EARLIEST_ENTRY_S


def _up_to_date(reports: list[Report]) -> list[Report]:
    """Keep only the last report of a listener that is catching up. The others would be accompanied all at once."""
    frames = (list(same) for _, same in groupby(reports, lambda report: report.time_s))
    return [report for same in frames for report in (same[-1:] if len(same) >= CATCH_UP_NOTES else same)]
