"""Measure the microphone's level, notice when it is silent or overloaded, and show it as a bar in the terminal."""

import math
import sys
from collections.abc import Callable
from typing import TextIO

import numpy as np

from bridge.common.columns import Floats
from bridge.live.midi.ports import Say

WIDTH, LOWEST_DB = 30, -60.0  # the bar's length in characters, and the level at which it is empty
FALL_DB_PER_S = 30.0  # the bar falls slowly enough to be read
CLIPPING = 0.99  # a peak this near full scale counts as an overload
OVERLOAD_SHOWN_S = 6.0  # long enough to finish a phrase and read the message
SILENT_PEAK, SILENT_S = 1e-6, 5.0  # warn after this long below this peak; any working microphone has more noise
LATER_SILENT_S = 15.0  # the same once it has been heard, since a system's noise gate silences every rest


class InputLevel:
    """The level of a microphone. Call `measure` from the audio thread; any thread may read the rest."""

    def __init__(self, rate: int) -> None:
        self._rate, self.level_db = rate, LOWEST_DB
        self._measured_s, self._silent_from_s, self._overloaded_until_s = 0.0, SILENT_S, 0.0

    def measure(self, samples: Floats) -> None:
        """Measure a block. Pass every channel, since one may be overloaded while their average is not."""
        peak, length_s = float(np.abs(samples).max(initial=0)), len(samples) / self._rate
        self.level_db = max(self.level_db - FALL_DB_PER_S * length_s, 20 * math.log10(peak + 1e-9), LOWEST_DB)
        self._measured_s += length_s
        if peak >= SILENT_PEAK:
            self._silent_from_s = self._measured_s + LATER_SILENT_S
        if peak >= CLIPPING:
            self._overloaded_until_s = self._measured_s + OVERLOAD_SHOWN_S

    @property
    def share(self) -> float:
        """How much of a meter the level fills, from 0 to 1."""
        return min(1 - self.level_db / LOWEST_DB, 1.0)

    @property
    def problem(self) -> str | None:
        if self._measured_s < self._overloaded_until_s:
            return "the microphone is overloaded; turn its gain down, or move away from it"
        if self._measured_s > self._silent_from_s:
            return "the microphone is silent; is it muted or unplugged, or is this program not allowed to use it?"
        return None


class LevelMeter:
    """Shows a level in the terminal, and warns once of each problem.

    `where` returns the text to show beside the bar, such as the position in the score.
    """

    def __init__(
        self, level: InputLevel, say: Say, where: Callable[[], str] = str, screen: TextIO | None = None
    ) -> None:
        self._level, self._say, self._where, self._screen = level, say, where, screen or sys.stderr
        self._shown, self._warnings_given = "", set[str]()

    def show(self) -> None:
        level = self._level
        if (problem := level.problem) and problem not in self._warnings_given:
            self._warnings_given.add(problem)
            self.clear()
            self._say(f"warning: {problem}")
        self._draw(f"[{'#' * round(WIDTH * level.share):{WIDTH}}] {level.level_db:3.0f} dB  {self._where()}")

    def clear(self) -> None:
        self._draw("")

    def _draw(self, line: str) -> None:
        if line != self._shown and self._screen.isatty():
            self._screen.write(f"\r{line:{len(self._shown)}}\r")
            self._screen.flush()
            self._shown = line
