"""Follow a MIDI player through the score note by note, using Viterbi decoding with a beam of fixed width.

Costs are negative log probabilities. `transitions.py` defines the model and the fields of a path.
"""

from collections import deque
from collections.abc import Sequence
from math import inf, log1p
from typing import NamedTuple

from bridge.follow.midi_follower.jump_search import MidiJumpSearch
from bridge.follow.midi_follower.steps import Steps
from bridge.follow.midi_follower.transitions import EXTRA, OCTAVES, STOP_S, UNMATCHED, BeamPath, Transitions

BEAM_PATHS = 10
BEAM_COST = 11.0  # a path that costs this much more than the best is dropped
JUMP_BEAM_COST = 6.5  # the same for a jump that is being tried
FORK = 2.0  # cost of playing a repeat differently from how it is written
JUMP, UNTIDY_JUMP = 14.0, 19.0  # cost of jumping to another passage without a pause, and the most after wrong notes
RESTART = 7.0  # cost of jumping after a stop, as players do when practising
FIRST_ELSEWHERE = 9.0  # cost of starting anywhere other than the chosen first step
MID_BAR = 2.0  # extra cost of jumping into the middle of a bar, since players usually restart at a bar line
DISTANCE = 0.7  # extra cost of a jump, multiplied by the log of the number of steps jumped
HISTORY = 16  # recent notes that are used to recognise another passage
# Search for a jump while the cost of the recent notes, decaying by this factor per note, is above this limit.
SEARCH_COST, RECENT_COST_DECAY = 4.0, 0.75
# Among many wrong notes, a few that fit elsewhere prove less. Going back or jumping costs this much more for each unit
# by which the mean cost of about this many notes is above that of tidy playing.
UNTIDY, UNTIDY_NOTES, TIDY = 3.0, 10, 0.8
CANDIDATES = 4  # jump targets tried in each search
OPENING_STEPS = 3  # the first note played may belong to any of this many steps
NEARBY = 12  # a position more than this many steps away is another passage
RESYNC = 12.0  # cost of a jump to a nearby step, as after a few confused notes
PRE_JUMP_PATHS = 4  # paths that keep following the old position after a jump
FEWEST_UNDO_NOTES, MOST_UNDO_NOTES = 6, 48  # a jump can be undone between these numbers of notes after it
UNDO_MARGIN = 1.0  # a jump is undone if the old position's recent cost is less than this much above the new one's
UNDO_BONUS = 8.0  # the cost advantage that the old position then gets


class FollowerPosition(NamedTuple):
    """The player's position in the score after a note."""

    step: int  # the furthest step reached
    began_s: float  # the time of that step's first note
    note_step: int  # the step of the note just played, which may be earlier; equal to `step` for an extra note
    row: int | None  # that note's row in the score; None for an extra or wrong note
    went_back_s: float  # when the player last went back to play something again; minus infinity if never


class _BeforeNote(NamedTuple):
    cost: float  # cost of the best path before this note
    jump_cost: float  # cost of a jump at this note
    rate: float


class Follower:
    """Tracks a player's position in `steps`, through wrong notes, repeats and jumps."""

    def __init__(self, steps: Steps, first_step: int = 0) -> None:
        self.steps = steps
        self._transitions, self._jump_search = Transitions(steps), MidiJumpSearch(steps)
        self.reset(first_step)

    def reset(self, first_step: int) -> None:
        """Forget all notes heard so far, and expect `first_step` next."""
        self._first = min(first_step, len(self.steps) - 1)
        self._paths: list[BeamPath] = []
        self._notes: deque[tuple[float, int]] = deque(maxlen=HISTORY)
        self._before: deque[_BeforeNote] = deque(maxlen=HISTORY)
        self._pre_jump_paths: list[BeamPath] = []
        self._recent_cost = self._untidiness = self._not_started_cost = self._pre_jump_recent_cost = 0.0
        self._doubt, self._notes_since_jump = 0.0, 0

    def hear(self, time_s: float, key: int) -> FollowerPosition | None:
        """Process one key press and return the position, or None until the notes resemble the piece."""
        before = self._before_note(time_s)
        self._notes.append((time_s, key))
        self._before.append(before)
        paths = self._extended(self._paths, time_s, key, BEAM_PATHS, self._departures(time_s, key))
        if self._not_started_cost < before.cost + BEAM_COST:
            paths = _best([*paths, *self._openings(time_s, key)], BEAM_PATHS)
            self._not_started_cost += EXTRA
        cost = min(paths[0][0] if paths else inf, self._not_started_cost)
        self._recent_cost = RECENT_COST_DECAY * self._recent_cost + cost - before.cost
        self._untidiness += (cost - before.cost - self._untidiness) / UNTIDY_NOTES
        self._doubt = UNTIDY * max(self._untidiness - TIDY, 0.0)
        if self._recent_cost > SEARCH_COST:
            near, shift, went_back_s = (paths[0][1], *paths[0][7:]) if paths else (self._first, 0, -inf)
            jumps = [path for each in {0, shift} for path in self._jump_paths(near, cost, each, went_back_s)]
            paths = _best([*paths, *jumps], BEAM_PATHS)
        # A path that went back and has not taken the lead since is only following a passage that repeats itself.
        oldest_s = self._notes[0][0]
        paths = [path for path in paths if not paths[0][8] < path[8] < oldest_s]
        self._paths = paths = self._undo_false_jump(paths, time_s, key)
        if not paths or paths[0][0] > self._not_started_cost:
            return None
        _, step, _, began_s, _, _, matched, shift, went_back_s = paths[0]
        if matched == UNMATCHED:
            return FollowerPosition(step, began_s, step, None, went_back_s)
        return FollowerPosition(step, began_s, matched, self.steps.rows[matched].get(key - shift), went_back_s)

    def _before_note(self, time_s: float) -> _BeforeNote:
        if not self._paths or self._paths[0][0] > self._not_started_cost:
            return _BeforeNote(self._not_started_cost, FIRST_ELSEWHERE, 1.0)
        cost, step, _, _, rate = self._paths[0][:5]
        times_s = self.steps.time_s
        written_s = (times_s[step + 1] - times_s[step]) * rate if step + 1 < len(times_s) else 0.0
        stopped = time_s - self._notes[-1][0] > STOP_S + min(written_s, 2 * STOP_S)
        return _BeforeNote(cost, RESTART if stopped else min(JUMP + self._doubt, UNTIDY_JUMP), rate)

    def _departures(self, time_s: float, key: int) -> list[BeamPath]:
        """Return the paths in which this note leaves the best path, for a bar line or another octave."""
        found: list[BeamPath] = []
        if self._paths:
            gap_s = time_s - self._notes[-2][0]
            self._transitions.go_back(self._paths[0], time_s, key, gap_s, self._doubt, found)
            self._transitions.change_octave(self._paths[0], time_s, key, found)
        return found

    def _openings(self, time_s: float, key: int) -> list[BeamPath]:
        """Return the paths in which this note is the first of the performance."""
        transitions, first = self._transitions, self._first
        paths = [
            transitions.opening(self._not_started_cost + 3.0 * (step - first), step, time_s, key, 1.0)
            for step in range(first, min(first + OPENING_STEPS, len(self.steps)))
            if key in self.steps.rows[step]
        ]
        if key not in self.steps.rows[first]:
            shifts = [shift for shift in OCTAVES if key - shift in self.steps.rows[first]]
            for shift in shifts + [0] * transitions.is_near(first, key):
                paths.append(transitions.opening(self._not_started_cost + EXTRA + 0.1, first, time_s, key, 1.0, shift))
        return paths

    def _extended(
        self, paths: list[BeamPath], time_s: float, key: int, most: int, others: Sequence[BeamPath] = ()
    ) -> list[BeamPath]:
        """Extend `paths` by one note, add `others`, branch them at repeats, and return the `most` cheapest."""
        longer: list[BeamPath] = []
        limit = inf
        for path in paths:
            if path[0] < limit:
                self._transitions.extend(path, time_s, key, limit, longer)
                limit = limit if limit < inf else min(longer)[0] + BEAM_COST
        longer += others
        forks = self.steps.forks
        longer += [
            (path[0] + FORK, other_pass, *path[2:6], other_pass if path[6] == path[1] else UNMATCHED, *path[7:])
            for path in longer
            if path[3] == time_s and path[1] in forks
            for other_pass in forks[path[1]]
        ]
        return _best(longer, most)

    def _undo_false_jump(self, paths: list[BeamPath], time_s: float, key: int) -> list[BeamPath]:
        """Return to the position before a jump if it fits the recent notes as well as the new position does.

        A few wrong notes can look like a jump to a similar passage, so the old position is followed for a while longer.
        """
        if not (paths and self._paths):
            return paths
        if not self._pre_jump_paths:
            left = self._paths[0][1]
            if abs(paths[0][1] - left) <= NEARBY or any(heard.jump_cost == RESTART for heard in self._before):
                return paths
            self._pre_jump_paths = [path for path in self._paths if abs(path[1] - left) <= NEARBY]
            self._pre_jump_recent_cost, self._notes_since_jump = self._recent_cost, 0
        cost = self._pre_jump_paths[0][0]
        self._pre_jump_paths = self._extended(self._pre_jump_paths, time_s, key, PRE_JUMP_PATHS)
        pre_jump, self._notes_since_jump = self._pre_jump_paths, self._notes_since_jump + 1
        self._pre_jump_recent_cost = RECENT_COST_DECAY * self._pre_jump_recent_cost + pre_jump[0][0] - cost
        if abs(paths[0][1] - pre_jump[0][1]) <= NEARBY or self._notes_since_jump > MOST_UNDO_NOTES:
            self._pre_jump_paths = []
        elif self._notes_since_jump > FEWEST_UNDO_NOTES and self._pre_jump_recent_cost < min(
            self._recent_cost + UNDO_MARGIN, EXTRA
        ):
            self._pre_jump_paths, discount = [], pre_jump[0][0] - paths[0][0] + UNDO_BONUS
            return _best([*paths, *((path[0] - discount, *path[1:]) for path in pre_jump)], BEAM_PATHS)
        return paths

    def _jump_paths(self, near: int, best_cost: float, shift: int, went_back_s: float) -> list[BeamPath]:
        """Return paths that jumped a few notes ago, to passages that match all the notes since then."""
        notes, before = list(self._notes), list(self._before)
        # A jump is likeliest at a stop, so ignore the notes from before the last stop.
        first = max((index for index, heard in enumerate(before) if heard.jump_cost == RESTART), default=0)
        written = [(time_s, (key - shift) % 128) for time_s, key in notes[first:]] if shift else notes[first:]
        count, starts = self._jump_search.starts(written, near, CANDIDATES)
        then, found = before[-count], []
        # A stop just before the matched notes makes a jump almost as likely as a stop at the first of them.
        jump_cost = min(then.jump_cost, *(heard.jump_cost + 2.0 for heard in before[-count - 2 :]))
        for start in starts:
            cost = then.cost + (min(jump_cost, RESYNC) if abs(start + count - near) <= NEARBY else jump_cost)
            cost += DISTANCE * log1p(abs(start - near))
            cost += MID_BAR * (not self.steps.bar_start[start])
            # Without a stop, a jump to a few steps before is more often the follower correcting itself.
            back_s = notes[-count][0] if jump_cost < RESYNC and start <= near else went_back_s
            paths = [self._transitions.opening(cost, start, *notes[-count], then.rate, shift, back_s)]
            for time_s, key in notes[len(notes) - count + 1 :]:
                if paths[0][0] > best_cost + JUMP_BEAM_COST:
                    break
                paths = self._extended(paths, time_s, key, 2)
            else:
                found += paths
        return found


def _best(paths: list[BeamPath], most: int) -> list[BeamPath]:
    """Return the cheapest path into each state, cheapest first, up to `most` paths."""
    paths.sort()
    kept: dict[tuple[int, int, int], BeamPath] = {}
    limit = paths[0][0] + BEAM_COST if paths else inf
    for path in paths:
        if path[0] > limit or len(kept) == most:
            break
        kept.setdefault((path[1], path[2] & 0xFF, path[7]), path)
    return list(kept.values())
