"""Read a DAW's transport from what it sends: MIDI clock, song positions and, from Rosegarden, MMC locates."""

from enum import Enum, auto
from math import ceil

import numpy as np

from bridge.midi.codes import CONTINUE, SONG_POSITION, START, STOP, TICK, TICKS_PER_QUARTER, TICKS_PER_SIXTEENTH
from bridge.midi.tempo_map import TempoMap

_MMC_START, _MMC_COMMAND, _MMC_LOCATE = b"\xf0\x7f", b"\x06", b"\x44\x06\x01"
_FRAMES_PER_S = (24, 25, 30000 / 1001, 30)  # by the two bits above a time code's hours
LOCATE_ROUNDING_TICKS = 0.2  # a located time is rounded to a hundredth of a frame
RAMP_QUARTERS = 0.5  # the length of the steps in which a project's tempo ramps are read


class Move(Enum):
    """What a message does to the transport."""

    TICK = auto()
    PLAY = auto()  # it starts, or jumps while it runs; the next tick is at the new position
    STOP = auto()


class Transport:
    """The DAW's position, and whether it is playing.

    Rosegarden sends no song position when it loops or jumps during playback. When it starts, it divides the time by
    the tempo at its cursor, which is wrong after a change of tempo. With MMC turned on it tells each move in seconds,
    so if `project_tempo` is known, those are used instead.
    """

    def __init__(self) -> None:
        self.running, self.next_tick = False, 0
        self.project_tempo: TempoMap | None = None
        self._cursor_s: float | None = None  # the last located time; None until any MMC has come

    def hear(self, data: bytes) -> Move | None:
        """Follow one message. Ticks during a stop, which some DAWs send, do not count."""
        if data == TICK:
            self.next_tick += self.running
            return Move.TICK if self.running else None
        if data == STOP:
            self.running = False
            return Move.STOP
        if data in (START, CONTINUE):
            self.running, self.next_tick = True, 0 if data == START else self.next_tick
        elif len(data) == 3 and data[0] == SONG_POSITION:
            self.next_tick = self._tick_of_position(data[1] & 0x7F | (data[2] & 0x7F) << 7)
        elif not (data[:2] == _MMC_START and data[3:4] == _MMC_COMMAND and self._hear_mmc(data[4:])):
            return None
        return Move.PLAY if self.running else None

    def _hear_mmc(self, command: bytes) -> bool:
        """Follow an MMC command, and return whether it has set the position."""
        self._cursor_s = self._cursor_s or 0.0
        if not (command.startswith(_MMC_LOCATE) and len(command) >= 8):
            return False
        hours, minutes, seconds, frames, hundredths = command[3:8]
        frames_s = ((frames & 0x1F) + hundredths / 100) / _FRAMES_PER_S[hours >> 5 & 3]
        self._cursor_s = 3600 * (hours & 0x1F) + 60 * minutes + seconds + frames_s
        if self.project_tempo:
            self.next_tick = _tick_from(self.project_tempo, self._cursor_s)
        return self.project_tempo is not None

    def _tick_of_position(self, sixteenths: int) -> int:
        tempo, cursor_s = self.project_tempo, self._cursor_s
        if tempo is None or cursor_s is None:
            return sixteenths * TICKS_PER_SIXTEENTH
        # The tempo at the cursor is known only within those around it, since a ramp is read in steps.
        around = np.maximum(tempo.quarters_at(cursor_s + 1e-3) + np.array([0, -RAMP_QUARTERS, RAMP_QUARTERS]), 0)
        lengths_s = (tempo.seconds_at(around + 0.01) - tempo.seconds_at(around)) / 0.04  # of a sixteenth
        if cursor_s / lengths_s.max() - 1.5 < sixteenths < cursor_s / lengths_s.min() + 0.5:
            return _tick_from(tempo, cursor_s)
        sixteenth_s = float(lengths_s[0])
        # It starts somewhere else, as at the start of a loop, which is likely to be on a beat.
        first, last = (_tick_from(tempo, (sixteenths + each) * sixteenth_s) for each in (-0.1, 1))
        beat = ceil(first / TICKS_PER_QUARTER) * TICKS_PER_QUARTER
        return beat if beat < last else _tick_from(tempo, sixteenths * sixteenth_s)


def _tick_from(tempo: TempoMap, time_s: float) -> int:
    """Return the first tick at or after a time."""
    return ceil(float(tempo.quarters_at(time_s)) * TICKS_PER_QUARTER - LOCATE_ROUNDING_TICKS)
