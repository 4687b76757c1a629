"""An articulation map: which articulations one instrument of a sample library has, and how each is selected."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import inf

from bridge.midi.switches import NO_SWITCH, Switch

LONG, LEGATO, SHORT, TREMOLO, ROLL = "long", "legato", "short", "tremolo", "roll"
TRILLS = {1: "trill-half", 2: "trill-whole"}  # by the semitones to the upper note
# Each way of starting and holding a note, with those that stand in for it, best first. The last resort is LONG.
MANNERS: dict[str, tuple[str, ...]] = {
    LONG: (),
    LEGATO: (),
    SHORT: (),
    "staccato": (SHORT, "staccatissimo"),
    "staccatissimo": ("staccato", SHORT),
    "marcato": ("accent",),
    "accent": (),
    "tenuto": (),
    TREMOLO: (),
    ROLL: (TREMOLO,),
    **dict.fromkeys(TRILLS.values(), ()),
}
# Each technique that changes the sound, with those that stand in for it.
TECHNIQUES: dict[str, tuple[str, ...]] = {
    "pizzicato": (),
    "col-legno": ("pizzicato",),
    "harmonic": (),
    "muted": (),
    "stopped": ("muted",),
    "palm-mute": ("muted",),
}
PLUCKED_OR_STRUCK = ("pizzicato", "col-legno")  # if the library has neither, a staccato is the nearest


@dataclass(frozen=True)
class Articulation:
    """One sound of a library."""

    switch: Switch = NO_SWITCH
    channel: int | None = None  # from 0; None for the part's own
    transpose: int = 0  # semitones to the keys on which the library has it
    delay_s: float = 0.0  # how late it speaks, and so how early its notes are sent
    first_delay_s: float | None = None  # the same for the first note of a slur, if that differs
    longest_s: float = inf  # a longer note would outlast the sample, so it takes another articulation


@dataclass(frozen=True)
class ArticulationMap:
    """A map as it applies to one instrument. An articulation's name is a manner, a technique, or "technique-manner"."""

    name: str  # for messages
    articulations: Mapping[str, Articulation] = field(default_factory=dict)
    channel: int | None = None  # from 0; None leaves the choice to Espressivo
    dynamics_cc: int | None = None  # it carries the whole dynamic; None leaves that to the `expression_cc` option
    legato_overlap_s: float = 0.0
    general_midi: bool = False  # the instrument needs its program, volume, pan and vibrato; a library has its own

    @property
    def keys(self) -> frozenset[int]:
        """All its key switches."""
        return frozenset(key for each in self.articulations.values() for key in each.switch.keys)


def is_articulation(name: str) -> bool:
    techniques = (each for each in TECHNIQUES if name.startswith(f"{each}-"))
    return name in MANNERS or name in TECHNIQUES or any(name[len(each) + 1 :] in MANNERS for each in techniques)


def candidates(technique: str, manner: str) -> Iterator[str]:
    """Yield the names under which a map may have this way of playing, from the best to the last resort.

    The technique matters more than the manner: a muted staccato is better played muted than staccato.
    """
    for each in (technique, *TECHNIQUES[technique]) if technique else ():
        yield from (f"{each}-{own}" for own in (manner, *MANNERS[manner], LONG))
        yield each
    manner = "staccato" if technique in PLUCKED_OR_STRUCK else manner
    yield from (manner, *MANNERS[manner], LONG)
