"""Play a timeline in time with a DAW's MIDI clock, through starts, stops, jumps and changes of tempo.

A message is sent at the time that the latest ticks predict for it, but never beyond the next tick, so a change of tempo
costs less than one tick.
"""

from math import inf

from bridge.follow.daw.channel_player import ChannelPlayer
from bridge.follow.daw.tick_times import TickTimes
from bridge.follow.daw.timeline import SAME_TICK, ChannelTimeline, DawTimeline
from bridge.follow.daw.transport import Move, Transport
from bridge.midi.codes import TICKS_PER_QUARTER
from bridge.midi.events import Event
from bridge.midi.tempo_map import DEFAULT_QUARTER_US

PORT_DELAY_S = 0.003  # messages go out this much early: the way takes a buffer of 128 frames and half a poll
LOST_AFTER_S, LOST_AFTER_TICKS = 0.5, 4  # the clock is lost after the longer of these; a caesura's ticks take 0.25 s
LOOP_GAP_S = 0.25  # a jump back within this time of a tick may be a loop


class DawFollower:
    """A `LiveProcessor` that plays the timeline given to `load`. It follows the transport even before it has one."""

    def __init__(self) -> None:
        self.transport, self._ticks = Transport(), TickTimes(DEFAULT_QUARTER_US / 1e6 / TICKS_PER_QUARTER)
        self._timeline = DawTimeline((), (), self._ticks.period_s)
        self._players: dict[tuple[int, int], ChannelPlayer] = {}
        self._due: dict[ChannelPlayer, float] = {}
        self._chased = False  # the receiver has the state for the transport's position
        self._ticking = False  # and the first tick there has come
        self._muted = False  # until the DAW next starts or jumps
        self._heard_s = -inf  # when the clock last showed itself
        self._last_tick = -1
        self._loop_end = inf  # where the DAW last jumped back from: nothing beyond is played before its tick

    def load(self, now_s: float, timeline: DawTimeline) -> list[Event]:
        """Go on with another timeline. Notes that both have at this moment keep sounding."""
        sent = self._due_messages(now_s)
        self._timeline, self.transport.project_tempo = timeline, timeline.project_tempo
        if self._last_tick < 0:
            self._ticks.period_s = timeline.period_s
        previous, self._players = self._players, {}
        for channel in timeline.channels:
            key = (channel.port, channel.number)
            self._players[key] = previous.pop(key) if key in previous else ChannelPlayer(channel, timeline.switches)
            self._players[key].load(channel, timeline.switches)
        sent += [data for player in previous.values() for data in player.reset()]
        for player in self._players.values() if self._ticking else ():
            player.seek(self._last_tick)
            while self._row_due_s(player) <= now_s:
                player.row += 1
            sent += player.take_over(self._last_tick, self._ticks.period_s)
        if self._chased and not self._ticking:
            sent += self._chase()
        self._plan()
        return _events(now_s, sent)

    def hear(self, event: Event) -> list[Event]:
        now_s, move = event.time_s, self.transport.hear(event.data)
        if move is None:
            return []
        if move is Move.TICK:
            return self._tick(now_s)
        sent = self._silence()
        if move is Move.PLAY:
            if self.transport.next_tick <= self._last_tick and now_s < self._ticks.latest_s + LOOP_GAP_S:
                self._loop_end = self._last_tick + 1
            self._muted, self._heard_s = False, now_s
            sent += self._chase()
        return _events(now_s, sent)

    def due_s(self) -> float | None:
        return min([self._lost_s(), *self._due.values()]) if self._chased else None

    def advance(self, now_s: float) -> list[Event]:
        if self._chased and now_s >= self._lost_s():
            return _events(now_s, self._silence())  # if the ticks come back, playing goes on from their count
        return _events(now_s, self._due_messages(now_s))

    def release(self, now_s: float) -> list[Event]:
        self._muted = True
        return _events(now_s, self._silence() + [data for player in self._players.values() for data in player.reset()])

    def _tick(self, now_s: float) -> list[Event]:
        self._last_tick, self._heard_s = self.transport.next_tick - 1, now_s
        self._ticks.add(now_s)
        if self._last_tick >= self._loop_end:
            self._loop_end = inf
        if self._muted:
            return []
        sent = [] if self._chased else self._chase(self._last_tick)
        if not self._ticking:
            self._ticking = True
            for player in self._players.values():
                sent += player.strike_held(self._last_tick, self._ticks.period_s)
        self._plan()
        return _events(now_s, sent + self._due_messages(now_s))

    def _chase(self, tick: int | None = None) -> list[bytes]:
        """Move to a tick, or to the transport's next, and return the messages that set the receiver up for it."""
        self._chased = True
        for player in self._players.values():
            player.seek(self.transport.next_tick if tick is None else tick)
        return [data for player in self._players.values() for data in player.chase()]

    def _silence(self) -> list[bytes]:
        self._chased = self._ticking = False
        self._ticks.restart()
        self._due.clear()
        return [data for player in self._players.values() for data in player.silence()]

    def _lost_s(self) -> float:
        return self._heard_s + max(LOST_AFTER_S, LOST_AFTER_TICKS * self._ticks.period_s)

    def _plan(self) -> None:
        self._due = {player: self._row_due_s(player) for player in self._players.values() if self._ticking}

    def _due_messages(self, now_s: float) -> list[bytes]:
        sent = []
        for player, due_s in self._due.items():
            while due_s <= now_s:
                sent += player.play_row()
                self._due[player] = due_s = self._row_due_s(player)
        return sent

    def _row_due_s(self, player: ChannelPlayer) -> float:
        """Return when a channel's next message is due. It goes early if the next note would otherwise overtake it."""
        channel, row = player.channel, player.row
        if row >= len(channel.tick):
            return inf
        return min(self._time_s(channel, row), self._time_s(channel, channel.next_note[row]))

    def _time_s(self, channel: ChannelTimeline, row: int) -> float:
        """Return when to send one message, or infinity if that depends on a tick that has not come."""
        ticks, tick = self._ticks, float(channel.tick[row])
        if max(tick, channel.written[row]) > self._loop_end - SAME_TICK:
            return inf
        ahead = tick - self._last_tick - float(channel.early_s[row]) / ticks.period_s
        if ahead > 1 + (SAME_TICK if ticks.steady else -SAME_TICK):
            return inf
        return ticks.latest_s + ahead * ticks.period_s - PORT_DELAY_S


def _events(now_s: float, messages: list[bytes]) -> list[Event]:
    return [Event(now_s, data) for data in messages]
