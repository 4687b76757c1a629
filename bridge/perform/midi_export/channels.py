"""Assign each note a MIDI port and channel, so that no part disturbs another.

Programs, pitch bends and controllers each act on a whole channel. So a part's notes are first split into lanes:
groups of notes that can share all three. Then each lane is given a port and a channel.

An instrument with an articulation map is one patch of a sampler, so all its notes form one lane, unless the map names
several channels.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from bridge.common.columns import Bools, Floats, Ints
from bridge.midi.codes import DRUM_CHANNEL, PEDAL_DOWN, SUSTAIN
from bridge.perform.articulations.apply import ANY_CHANNEL, Articulated, articulate
from bridge.perform.articulations.model import ArticulationMap
from bridge.perform.model import Performance
from bridge.score.model import Family

MPE_MANAGER_CHANNEL = 0  # the manager channel of MPE's lower zone
MELODIC_CHANNELS = tuple(channel for channel in range(16) if channel != DRUM_CHANNEL)
MPE_MEMBER_CHANNELS = MELODIC_CHANNELS[1:]  # without the drums' channel, so that a General MIDI player copes too
NO_CURVE = -1
RING_S = 0.5  # a released note is still heard for about this long, and a new bend would detune it


@dataclass(frozen=True, eq=False)
class ChannelAssignment:
    """The notes of one part that share a MIDI channel. `port` and `number` are set once a channel is chosen."""

    part: int
    rows: Ints  # rows of `Performance.notes`, in time order
    drums: bool = False
    mpe: bool = False  # whether this is a member channel of its part's MPE zone
    library: ArticulationMap | None = None
    named: int = ANY_CHANNEL  # the channel number that the map asks for
    port: int = 0
    number: int = 0  # the channel number, from 0


def curve_of_note(performance: Performance) -> Ints:
    """Return each played note's index into `performance.curves`, or NO_CURVE."""
    curves = np.full(len(performance.notes), NO_CURVE)
    for index, curve in enumerate(performance.curves):
        curves[curve.rows] = index
    return curves


def plan_channels(articulated: Articulated, mpe: bool = False) -> list[ChannelAssignment]:
    """Assign all notes to channels, listed in part order. Each part uses one port, and shares no channel on it."""
    performance, splitter = articulated.performance, _LaneSplitter(articulated)
    parts = np.array([each.part for each in performance.instruments], int)[performance.notes.instrument]
    rows = {part: np.flatnonzero(parts == part) for part in np.unique(parts).tolist()}
    lanes = {part: splitter.split(part, own, mpe=mpe) for part, own in rows.items()}
    # Many MIDI players ignore ports, so parts are packed into fewer channels before a second port is used.
    for part in sorted(lanes, key=lambda part: (len(lanes[part]), part), reverse=True):
        if sum(not (lane.drums or lane.mpe) for own in lanes.values() for lane in own) <= len(MELODIC_CHANNELS):
            break
        if len(lanes[part]) > 1:
            lanes[part] = splitter.split(part, rows[part], mpe=mpe, compact=True)
    allocator = _ChannelAllocator(performance, splitter.bent)
    if performance.articulation_maps and performance.uncut:
        # The user has routed each channel to an instrument, so leaving out bars or parts must not move the others.
        whole = articulate(performance.uncut)
        planned = plan_channels(whole, mpe)
        for part in list(lanes):
            if placed := _as_in_whole(lanes[part], performance, planned, whole.performance):
                allocator.assigned += placed
                del lanes[part]
    for own in sorted(lanes.values(), key=lambda own: (any(lane.mpe for lane in own), not _names_channels(own))):
        allocator.assign(own)
    return sorted(allocator.assigned, key=lambda channel: channel.part)


def _as_in_whole(
    lanes: list[ChannelAssignment], performance: Performance, planned: list[ChannelAssignment], whole: Performance
) -> list[ChannelAssignment]:
    """Return a part's lanes on the channels that it has in the whole performance, or none if it has too few."""
    free, placed = [each for each in planned if each.part == lanes[0].part], []
    for lane in lanes:
        instrument = performance.notes.instrument[lane.rows[0]]
        alike = [each for each in free if (each.named, each.drums, each.mpe) == (lane.named, lane.drums, lane.mpe)]
        if not alike:
            return []
        same = next((each for each in alike if instrument in whole.notes.instrument[each.rows]), alike[0])
        free.remove(same)
        placed.append(replace(lane, port=same.port, number=same.number))
    return placed


def _names_channels(lanes: list[ChannelAssignment]) -> bool:
    return any(lane.named != ANY_CHANNEL for lane in lanes)


def _required_number(lane: ChannelAssignment) -> int:
    """Return the only channel that a lane can have, or ANY_CHANNEL."""
    return DRUM_CHANNEL if lane.drums and lane.named == ANY_CHANNEL else lane.named


class _LaneSplitter:
    """Splits the notes of a part into lanes, each of which needs a channel."""

    def __init__(self, articulated: Articulated) -> None:
        performance, self.sending = articulated.performance, articulated.sending
        self.performance, self.notes = performance, performance.notes
        self.curve = curve_of_note(performance)
        self.drums = np.array([each.family is Family.DRUMS for each in performance.instruments], bool)[
            self.notes.instrument
        ]
        self.bent = ((self.curve != NO_CURVE) & self.sending.bends | (self.notes.cents != 0)) & ~self.drums

    def split(self, part: int, rows: Ints, mpe: bool, compact: bool = False) -> list[ChannelAssignment]:
        """Return the lanes for a part's played `rows`.

        With `compact`, fewer lanes are used: curves get none of their own, and a lane is reused without waiting for
        its last note to die away.
        """
        mapped = np.isin(self.notes.instrument[rows], list(self.performance.articulation_maps))
        lanes, rows = self._library_lanes(part, rows[mapped]), rows[~mapped]
        drums, rows = rows[self.drums[rows]], rows[~self.drums[rows]]
        lanes += [ChannelAssignment(part, drums, drums=True)] if len(drums) else []
        if not len(rows):
            return lanes
        instruments, curves, bent = self.notes.instrument[rows], self.curve[rows], self.bent[rows]
        mpe = mpe and bool(bent.any())
        cents = self.notes.cents[rows]
        if mpe:
            needs, kinds = [rows], np.zeros(len(rows), int)
        elif compact:
            needs, kinds = [instruments, np.rint(cents)], np.zeros(len(rows), int)
        else:
            needs, kinds = (
                [instruments, np.where(curves == NO_CURVE, np.rint(cents), 0), curves],
                instruments * 2 + bent,
            )
        if not any(np.ptp(need) for need in needs):
            return [ChannelAssignment(part, rows, mpe=mpe), *lanes]
        free_s = self.notes.offset_s[rows] if compact and not mpe else self._silent_s(part, rows)
        lane_of_note = _assign_lanes(
            list(zip(*(need.tolist() for need in needs), strict=True)),
            kinds.tolist(),
            self.notes.onset_s[rows].tolist(),
            free_s.tolist(),
            len(MPE_MEMBER_CHANNELS if mpe else MELODIC_CHANNELS),
        )
        return [
            *(ChannelAssignment(part, rows[lane_of_note == lane], mpe=mpe) for lane in range(lane_of_note.max() + 1)),
            *lanes,
        ]

    def _library_lanes(self, part: int, rows: Ints) -> list[ChannelAssignment]:
        """Return a lane for each channel that a map names, and for each other patch, such as a flute's piccolo."""
        instruments, named = self.notes.instrument[rows], self.sending.channel[rows]
        libraries, patches, patch = self.performance.articulation_maps, [], np.zeros(len(rows), int)
        for index in np.unique(instruments).tolist():
            instrument = self.performance.instruments[index]
            patches.append(("" if instrument.family is Family.DRUMS else instrument.sound, libraries[index]))
            patch[instruments == index] = patches.index(patches[-1])
        lane_of_note = np.where(named == ANY_CHANNEL, 16 + patch, named)
        lanes = []
        for lane in np.unique(lane_of_note).tolist():
            own = rows[lane_of_note == lane]
            library, drums = libraries[int(self.notes.instrument[own[0]])], bool(self.drums[own[0]])
            lanes.append(ChannelAssignment(part, own, drums, library=library, named=int(self.sending.channel[own[0]])))
        return lanes

    def _silent_s(self, part: int, rows: Ints) -> Floats:
        """Return the time at which each note has died away, allowing for the sustain pedal."""
        end_s = self.notes.offset_s[rows]
        for pedal in self.performance.pedals:
            if pedal.part == part and pedal.controller == SUSTAIN and len(pedal.time_s):
                down = np.append(False, pedal.value >= PEDAL_DOWN)[np.searchsorted(pedal.time_s, end_s)]
                lifts_s = np.append(pedal.time_s[pedal.value < PEDAL_DOWN], np.inf)
                end_s = np.where(down, lifts_s[np.searchsorted(lifts_s, end_s)], end_s)
        return end_s + RING_S


def _assign_lanes(
    needs: Sequence[Hashable], kinds: list[int], onsets_s: list[float], ends_s: list[float], limit: int
) -> Ints:
    """Return a lane number for each note. `needs` identifies the channel state that each note requires.

    A note takes a lane that is already in that state, or else the longest-silent lane of its kind, or else a new
    lane. Once there are `limit` lanes, it takes the one that falls silent first.
    """
    lane_needs: list[Hashable] = []
    lane_kinds: list[int] = []
    free_s: list[float] = []
    lane_of_note = []
    for need, kind, onset_s, end_s in zip(needs, kinds, onsets_s, ends_s, strict=True):
        if need in lane_needs:
            lane = lane_needs.index(need)
        else:
            choices = [lane for lane, own in enumerate(lane_kinds) if own == kind and free_s[lane] <= onset_s + 1e-6]
            if not choices and len(free_s) < limit:
                lane_needs.append(need)
                lane_kinds.append(kind)
                free_s.append(-np.inf)
            lane = min(choices or range(len(free_s)), key=free_s.__getitem__)
            lane_needs[lane] = need
        free_s[lane] = max(free_s[lane], end_s)
        lane_of_note.append(lane)
    return np.array(lane_of_note)


class _ChannelAllocator:
    """Gives each lane a port and a channel number. Lanes that have the same number on different ports are similar."""

    def __init__(self, performance: Performance, bent: Bools) -> None:
        self.performance, self.bent = performance, bent
        self.pedalled = {pedal.part for pedal in performance.pedals}
        self.assigned: list[ChannelAssignment] = []
        self.programs = np.array([each.program for each in performance.instruments], int)

    def assign(self, lanes: list[ChannelAssignment]) -> None:
        """Put one part's lanes on the first port that has room, each on the free channel with the least cost."""
        port = next(port for port in count() if self._fits(lanes, port))
        for lane in sorted(lanes, key=lambda lane: lane.named == ANY_CHANNEL):
            required = _required_number(lane)
            numbers = [required] if required != ANY_CHANNEL else MPE_MEMBER_CHANNELS if lane.mpe else MELODIC_CHANNELS
            taken = {other.number for other in self.assigned if other.port == port}
            costs = dict.fromkeys([number for number in numbers if number not in taken] or numbers, 0.0)
            for other in self.assigned:
                if other.number in costs:
                    costs[other.number] += self._sharing_cost(lane, other)
            self.assigned.append(replace(lane, port=port, number=min(costs, key=costs.__getitem__)))

    def _fits(self, lanes: list[ChannelAssignment], port: int) -> bool:
        on_port = [other for other in self.assigned if other.port == port]
        if not on_port or any(lane.mpe for lane in (*on_port, *lanes)):
            return not on_port
        taken, required = {other.number for other in on_port}, [_required_number(lane) for lane in lanes]
        free = set(MELODIC_CHANNELS).difference(taken, required)
        return taken.isdisjoint(required) and required.count(ANY_CHANNEL) <= len(free)

    def _sharing_cost(self, lane: ChannelAssignment, other: ChannelAssignment) -> float:
        """Return the cost of two lanes sharing a channel in a MIDI player that ignores ports.

        An articulation map costs the most, then pedalling, then pitch bends, then a difference in timbre.
        """
        first, second = (self.programs[self.performance.notes.instrument[each.rows[0]]] for each in (lane, other))
        pedals = (lane.part in self.pedalled) + (other.part in self.pedalled)
        bends = self.bent[lane.rows].mean() + self.bent[other.rows].mean()
        program_share = np.mean(self.programs == second)
        timbre = (first != second) * (1 + program_share) + (first // 8 != second // 8)
        libraries = (lane.library is not None) + (other.library is not None)
        return float(1 + 32 * libraries + 8 * pedals + 4 * bends + timbre)
