"""A stand-in for a sample library, and random string music for it. It shares no code with the product."""

import io
import random
from typing import NamedTuple

import mido

from tests.support.notation import tempo, words, write_score

# Each articulation has a key switch below the music, and a delay in milliseconds.
LIBRARY = {
    "long": (12, 60),
    "legato": (13, 100),
    "staccato": (14, 20),
    "pizzicato": (15, 0),
    "tremolo": (16, 40),
    "trill-whole": (17, 0),
}
KEY_SWITCH_MAP = "version = 1\ndynamics-cc = 1\n" + "".join(
    f"{name} = {{ key = {key}, delay = {delay} }}\n" for name, (key, delay) in LIBRARY.items()
)
_NAMES = {key: name for name, (key, _) in LIBRARY.items()}
# The pitch class of a note says how it is written, so a listener can tell which articulation it should have.
_BEATS = {
    "long": "C@",
    "legato": "D@:1/2,( E@:1/2,)",
    "staccato": "F@:1/2,staccato F@:1/2,staccato",
    "pizzicato": words("pizz.") + " B@ " + words("arco"),
    "tremolo": "A@,tremolo-single3",
    "trill-whole": "G@,trill-mark",
}
WRITTEN = {0: "long", 2: "legato", 4: "legato", 5: "staccato", 11: "pizzicato", 9: "tremolo", 7: "trill-whole"}


def write_strings(path, seed, bars=6):
    """Write a violin in octave 5 and a cello in octave 3. The cello's long notes also sound under its others."""
    chance = random.Random(seed)

    def beats(octave, kinds):
        return " ".join(_BEATS[chance.choice(kinds)].replace("@", str(octave)) for _ in range(4))

    violin = [beats(5, list(_BEATS)) for _ in range(bars)]
    cello, bar = [], 0
    while len(cello) < bars:
        if bar % 3 == 1 and len(cello) + 2 <= bars:
            cello += [f"{beats(3, ['staccato', 'tremolo'])} & C2:4,{tie}" for tie in "~_"]
        else:
            cello.append(beats(3, list(_BEATS)))
        bar += 1
    return write_score(path, ("Violin", 40, f"{tempo(120)} " + " | ".join(violin)), ("Cello", 42, " | ".join(cello)))


class SampledNote(NamedTuple):
    sent_s: float
    heard_s: float
    channel: int
    key: int
    articulation: str | None


class Sampler:
    """Plays timed messages. It fails if a key is struck twice, or a note comes while a key switch is down."""

    def __init__(self, events=()):
        self.notes, self.down, self.selected, self.controllers = [], set(), {}, {}
        self.play(events)

    def play(self, events):
        for time_s, data in events:
            kind, channel = data[0] & 0xF0, data[0] & 0x0F
            if kind == 0x90 and data[2]:
                assert (channel, data[1]) not in self.down
                if data[1] in _NAMES:
                    self.selected[channel] = _NAMES[data[1]]
                else:
                    assert not any((channel, key) in self.down for key in _NAMES)
                    name = self.selected.get(channel)
                    delay_s = LIBRARY[name][1] / 1000 if name else 0
                    self.notes.append(SampledNote(time_s, time_s + delay_s, channel, data[1], name))
                self.down.add((channel, data[1]))
            elif kind in (0x80, 0x90):
                self.down.discard((channel, data[1]))
            elif kind == 0xB0:
                self.controllers[channel, data[1]] = data[2]

    @property
    def wrong(self):
        """The notes that were not played as `write_strings` wrote them."""
        return [note for note in self.notes if note.articulation != WRITTEN[note.key % 12]]


def file_events(content):
    """Return the time and the bytes of each channel message in a MIDI file."""
    events, now_s = [], 0.0
    for message in mido.MidiFile(file=io.BytesIO(content)):
        now_s += message.time
        if not message.is_meta:
            events.append((now_s, bytes(message.bytes())))
    return events
