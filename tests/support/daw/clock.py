"""Script what a DAW sends, and work out from that alone where its notes belong."""

from typing import Self

TICK, START, CONTINUE, STOP = b"\xf8", b"\xfa", b"\xfb", b"\xfc"


def song_position(quarter: float) -> bytes:
    sixteenth = round(4 * quarter)
    return bytes((0xF2, sixteenth & 0x7F, sixteenth >> 7))


class ScriptedDaw:
    """`events` holds the timed messages. `runs` has the quarters and times of the ticks of each stretch of playing."""

    def __init__(self) -> None:
        self.events: list[tuple[float, bytes]] = []
        self.runs: list[tuple[list[float], list[float]]] = []
        self.now_s = self.quarter = 0.0

    def send(self, *messages: bytes) -> Self:
        self.events += [(self.now_s, data) for data in messages]
        return self

    def locate(self, quarter: float, while_playing: bool = False) -> Self:
        """Start at a quarter. Some DAWs send only the position if they are playing already."""
        self.quarter = quarter
        self.runs.append(([], []))
        if while_playing:
            return self.send(song_position(quarter))
        return self.send(STOP, song_position(quarter), CONTINUE if quarter else START)

    def play(self, quarters: float, per_minute: float = 120.0, to_per_minute: float | None = None) -> Self:
        count = round(24 * quarters)
        for index in range(count):
            self.runs[-1][0].append(self.quarter + index / 24)
            self.runs[-1][1].append(self.now_s)
            self.send(TICK).wait(2.5 / (per_minute + ((to_per_minute or per_minute) - per_minute) * index / count))
        self.quarter += count / 24
        return self

    def wait(self, seconds: float) -> Self:
        self.now_s += seconds
        return self

    def stop(self) -> Self:
        return self.send(STOP)
