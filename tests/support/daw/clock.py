"""Script what a DAW sends, and work out from that alone where its notes belong."""

TICK, START, CONTINUE, STOP = b"\xf8", b"\xfa", b"\xfb", b"\xfc"


def song_position(quarter):
    sixteenth = round(4 * quarter)
    return bytes((0xF2, sixteenth & 0x7F, sixteenth >> 7))


class ScriptedDaw:
    """`events` holds the timed messages. `runs` has the quarters and times of the ticks of each stretch of playing."""

    def __init__(self):
        self.events, self.runs, self.now_s, self.quarter = [], [], 0.0, 0.0

    def send(self, *messages):
        self.events += [(self.now_s, data) for data in messages]
        return self

    def locate(self, quarter, while_playing=False):
        """Start at a quarter. Some DAWs send only the position if they are playing already."""
        self.quarter = quarter
        self.runs.append(([], []))
        if while_playing:
            return self.send(song_position(quarter))
        return self.send(STOP, song_position(quarter), CONTINUE if quarter else START)

    def play(self, quarters, per_minute=120.0, to_per_minute=None):
        count = round(24 * quarters)
        for index in range(count):
            self.runs[-1][0].append(self.quarter + index / 24)
            self.runs[-1][1].append(self.now_s)
            self.send(TICK).wait(2.5 / (per_minute + ((to_per_minute or per_minute) - per_minute) * index / count))
        self.quarter += count / 24
        return self

    def wait(self, seconds):
        self.now_s += seconds
        return self

    def stop(self):
        return self.send(STOP)
