"""Data classes for the bars of a part as they are written, before repeats are unfolded.

They are used while a score is being read, and are not part of the finished `Score`.
"""

from bisect import bisect_right
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

from bridge.score.model import NoteEffects, Ornament, Technique

LAST_PASS, AFTER_JUMP = -1, -2  # beside the numbers from 1, these name the last pass and any pass after a D.C. or D.S.


class Visit(NamedTuple):
    """One playing of a written bar."""

    measure: int
    passes: frozenset[int]  # every pass that it counts as


class Passes(NamedTuple):
    """The passes through a repeat on which a note or a sign applies."""

    numbers: frozenset[int]
    excluded: bool = False  # if True, it applies on all the other passes

    def include(self, visit: Visit) -> bool:
        return self.numbers.isdisjoint(visit.passes) == self.excluded


@dataclass(slots=True)
class WrittenNote:
    """A note or rest in a written bar. Fields that `Notes` also has mean the same here, except for `tick`."""

    source: int = 0
    tick: int = 0  # from the start of its bar
    ticks: int = 0  # its length
    staff: int = 1
    voice: int = 1
    instrument: int = 0
    pitch: int = -1  # stays -1 for a rest
    cents: float = 0.0
    grace: int = 0
    grace_length: float = 0.0
    velocity: int = 0
    marks: int = 0
    muted: bool = False
    tie_start: bool = False
    tie_stop: bool = False
    ornament: Ornament | None = None
    slurs: tuple[tuple[str, bool], ...] = ()  # each slur's number, and whether it starts here
    glissando_stop: bool = False
    passes: Passes | None = None  # None if it is played on every pass
    technique: Technique = Technique.ORDINARY  # asked for on this note alone
    effects: NoteEffects | None = None
    copy_source: int = -1  # the `source` of its copy in a tablature, if it has one


class SignKind(Enum):
    """The kinds of sign. Each comment describes the `Sign.value` for that kind."""

    TEMPO = auto()  # float: quarters per minute, for playback
    PRINTED_TEMPO = auto()  # float: quarters per minute, from a metronome mark
    TEMPO_IN_BEATS = auto()  # float: beats per minute, from a metronome mark without a note value
    TEMPO_WORD = auto()  # float: beats per minute, guessed from a word such as "Allegro"
    TEMPO_HINT = auto()  # float: the same, from a word such as "Minuet" that counts only at the start of a movement
    TEMPO_RATIO = auto()  # float: the ratio of the new tempo to the previous one
    A_TEMPO = auto()
    TEMPO_PRIMO = auto()
    GRADUAL_TEMPO = auto()  # float: the tempo ratio that a rit. or accel. reaches
    TEMPO_LINE = auto()  # (ratio, name of its `LINE`): a rit. or accel. whose size and length the file states
    DASHES_STOP = auto()
    SWING = auto()  # (share, unit) or (share, unit, exact), as in `Swing`
    FERMATA = auto()  # (length in ticks, stretch factor); the length is 0 for a caesura or a bar line
    FERMATA_STRETCH = auto()  # float: the stretch factor that the file sets for the fermata at this position
    DYNAMIC = auto()  # float: velocity
    DYNAMIC_STEP = auto()  # float: change of velocity
    SFORZANDO = auto()
    ATTACK = auto()  # float: the velocity at which the notes under an fp or pf start
    NIENTE = auto()  # int: 1 if a crescendo starts from silence, -1 if a diminuendo ends in it, 0 if it may be either
    GRADUAL_DYNAMIC = auto()  # int: 1 for cresc. and -1 for dim., written in words
    WEDGE = auto()  # (number, direction), with direction 0 at its end
    PEDAL = auto()  # (controller, is down), and then the number of its line if it is a <pedal>
    ARTICULATION_WORD = auto()  # int: the `Mark` that "sempre staccato" or "legato" puts on the following notes
    TECHNIQUE = auto()  # (`Technique`, whether it starts or ends)
    INSTRUMENT = auto()  # an `InstrumentChange`, or the name of the instrument in a pictogram
    WORDS = auto()  # str
    LINE = auto()  # (name, whether it starts or ends): the dashes or bracket that extend words
    HARP_PEDALS = auto()  # dict: the alteration of each string, by note letter
    SLASH = auto()  # (the `WrittenNote` of a rhythm slash, whether it stands for a slash on each of its beats)
    CHORD = auto()  # a `Chord` whose position is not set yet, or None for "no chord"
    ON_PASSES = auto()  # (`Passes`, `Meaning`): a sign that applies on these passes only
    PLAYING_PASSES = auto()  # (`Passes`, name of its `LINE` or ""): the following notes are played on these only
    REPEAT_COUNT = auto()  # int: the times that words ask for, or 0 if they leave it open
    SECTION_BREAK = auto()  # float: the pause after this bar, in seconds
    SECTION_TITLE = auto()  # str
    MOVEMENT = auto()  # str: the title of the movement that a converter starts in this bar
    UNPLAYED = auto()  # str: why a direction is not followed, for a warning


# A kind of sign and its value.
Meaning = tuple[SignKind, Any]

# The kinds of sign that set a new steady tempo.
STEADY_TEMPO_KINDS = frozenset(
    {
        SignKind.TEMPO,
        SignKind.PRINTED_TEMPO,
        SignKind.TEMPO_HINT,
        SignKind.TEMPO_IN_BEATS,
        SignKind.TEMPO_WORD,
        SignKind.TEMPO_RATIO,
        SignKind.A_TEMPO,
        SignKind.TEMPO_PRIMO,
    }
)


class Sign(NamedTuple):
    """A direction at a position. `tick` counts from the start of the bar, or of the piece once in a `Timeline`."""

    tick: int
    kind: SignKind
    value: Any = None
    staff: int = 0
    part: int = 0


class Section(NamedTuple):
    """The start of a movement, or of a trio, variation or verse within one."""

    title: str = ""
    movement: bool = False
    trio: bool = False
    pause_s: float = 0.0  # the silence before it


@dataclass
class RepeatMarks:
    """The repeat signs, endings and jumps of one bar. A segno or coda without a name has the name ""."""

    repeat_start: bool = False
    repeat_times: int | None = None  # set if the bar ends with a repeat sign; 0 if the sign gives no count
    repeat_after_jump: bool = False
    ending_start: tuple[int, ...] | None = None  # the passes named by an ending that starts in this bar
    ending_stop: bool = False
    double_bar_before: bool = False
    double_bar_after: bool = False
    final_bar: bool = False  # the double bar after it is thin, then thick
    segno: str | None = None
    coda: str | None = None
    coda_sign: bool = False  # a coda sign without words, which may mean "To Coda" or the start of the coda
    coda_sign_at_start: bool = False
    to_coda: str | None = None
    fine: bool = False
    da_capo: bool = False
    dal_segno: str | None = None
    with_repeats: bool = False  # "D.C. con ripetizione"
    jump_in_words: bool = False  # no <sound> states the jump, so its place is only approximate
    jump_passes: Passes | None = None
    to_coda_passes: Passes | None = None
    count_in_words: int | None = None  # as in `SignKind.REPEAT_COUNT`
    section: Section | None = None  # the section that starts with this bar

    @property
    def has_jump(self) -> bool:
        """Whether the bar has a D.C. or D.S."""
        return self.da_capo or self.dal_segno is not None

    def add_sign(self, name: str, at_start: bool) -> None:
        """Record a "segno" or "coda" sign that has no name of its own."""
        if name == "segno":
            self.segno = self.segno or ""
        else:
            self.coda_sign, self.coda_sign_at_start = True, at_start

    def take_jump_from(self, other: "RepeatMarks") -> None:
        """Move the D.C. or D.S. of another bar to this one."""
        self.da_capo, self.dal_segno, other.da_capo, other.dal_segno = other.da_capo, other.dal_segno, False, None
        self.with_repeats, self.jump_passes = other.with_repeats, other.jump_passes


@dataclass
class WrittenBar:
    """One bar of one part, as written."""

    ticks: int = 0  # the length filled by notes and visible rests
    rest_ticks: int = 0  # the length reached by whole-bar rests, hidden rests and gaps
    time: tuple[int, int] | None = None  # (beats, beat type), or None without a time signature
    fifths: int = 0
    minor: bool = False
    notes: list[WrittenNote] = field(default_factory=list)
    signs: list[Sign] = field(default_factory=list)


class Warnings:
    """Collects warnings about what cannot be played as written. Each cause is reported once, with its bars.

    `numbers` holds the printed number of each written bar.
    """

    MAX_BARS_NAMED = 6

    def __init__(self, numbers: list[str]) -> None:
        self.numbers = numbers
        self.movement_starts: list[int] = []  # the first written bar of each movement, once they are known
        self._measures: dict[str, set[int]] = {}

    def add(self, measure: int, cause: str) -> None:
        self._measures.setdefault(cause, set()).add(measure)

    def added(self) -> tuple[tuple[int, str], ...]:
        """Return the arguments with which `add` would give another collection these warnings."""
        return tuple((measure, cause) for cause, measures in self._measures.items() for measure in sorted(measures))

    def _name(self, measure: int) -> str:
        if len(self.movement_starts) < 2:
            return self.numbers[measure]
        return f"{self.numbers[measure]} of movement {bisect_right(self.movement_starts, measure)}"

    def lines(self) -> tuple[str, ...]:
        lines = []
        for cause, measures in sorted(self._measures.items(), key=lambda item: min(item[1])):
            named = ", ".join(self._name(measure) for measure in sorted(measures)[: self.MAX_BARS_NAMED])
            more = f" and {len(measures) - self.MAX_BARS_NAMED} more" if len(measures) > self.MAX_BARS_NAMED else ""
            lines.append(f"{'bars' if len(measures) > 1 else 'bar'} {named}{more}: {cause}")
        return tuple(lines)
