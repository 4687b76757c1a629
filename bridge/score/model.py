"""The `Score` class and its contents: the written music in played order, with repeats unfolded.

Positions count quarter notes from the start of the first bar. `Notes.tick` holds them exactly. In every field called
`quarter`, equal positions are equal floats, so they can be compared with `==`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, IntFlag, auto
from functools import cached_property
from pathlib import Path

import numpy as np

from bridge.common.columns import Bools, Floats, Ints, Strings, Table
from bridge.common.errors import EspressivoError

CAESURA_S = 0.7  # the silence at an ordinary caesura, whose `Hold.stretch` is 2: about a breath


class Mark(IntFlag):
    """Flags for the signs on a note. A sign that is written once for a chord is set on all of the chord's notes."""

    STACCATO = auto()
    STACCATISSIMO = auto()
    TENUTO = auto()
    ACCENT = auto()
    MARCATO = auto()
    SFORZANDO = auto()
    FERMATA = auto()
    BREATH = auto()  # a breath follows the note
    SLUR_START = auto()
    SLUR_END = auto()
    SLURRED = auto()  # a slur continues to the next note of the voice
    ARPEGGIO = auto()
    ARPEGGIO_DOWN = auto()  # set together with ARPEGGIO
    GRACE = auto()
    SLASH = auto()  # an acciaccatura
    AFTER_GRACE = auto()  # a grace note that is played at the end of the previous note
    ORNAMENT = auto()  # the row has an entry in `Score.ornaments`
    TIED = auto()
    SMALL = auto()  # a cue-sized note that is played
    HIDDEN = auto()  # not printed
    SYLLABLE = auto()  # a sung syllable starts here
    PUNCTUATION = auto()  # that syllable ends with a punctuation mark
    GHOST = auto()  # barely sounded
    DEAD = auto()  # a string that is damped as it is plucked
    PALM_MUTE = auto()
    HAMMERED = auto()  # sounded by the fretting hand: a hammer-on, pull-off or tap
    LET_RING = auto()
    SCOOP = auto()  # the pitch rises into the note
    PLOP = auto()  # the pitch drops into the note
    DOIT = auto()  # the pitch rises at the end of the note
    FALL = auto()
    RHYTHM_SLASH = auto()  # written as a slash; it stays a note only on a single percussion instrument
    SECOND_ARPEGGIO = auto()  # set together with ARPEGGIO, on a chord that is rolled apart from another


@dataclass(frozen=True, eq=False)
class Notes(Table):
    """The notes of a score, with one row for each time that a written note is played.

    Tied notes are joined into one row, and ornaments are not expanded. Rows are sorted by position, then grace notes
    before their main notes, then part, then pitch.
    """

    id: Strings
    source: Ints  # index of the <note> element, in document order
    part: Ints  # index into `Score.parts`
    staff: Ints  # from 1 within the part
    voice: Ints  # within the part
    instrument: Ints  # index into `Score.instruments`
    bar: Ints  # index into `Score.bars`
    tick: Ints  # exact position, in `Score.ticks_per_quarter`
    quarter: Floats
    length: Floats  # in quarters; 0 for a grace note
    pitch: Ints  # sounding MIDI key; for percussion, the General MIDI drum key
    cents: Floats  # microtonal offset from `pitch`
    grace: Ints  # 0 for a main note; 1 for the last grace note before `quarter`, 2 for the one before it...
    grace_length: Floats  # the written value of a grace note, in quarters
    velocity: Ints  # the MIDI velocity that the file sets on this note, or 0 for none
    marks: Ints  # `Mark` bits

    def has(self, marks: Mark) -> Bools:
        """Return a mask of the notes that carry any of these marks."""
        return (self.marks & int(marks)) != 0


class OrnamentKind(Enum):
    TRILL = auto()
    MORDENT = auto()  # to the lower note
    INVERTED_MORDENT = auto()
    TURN = auto()
    INVERTED_TURN = auto()
    DELAYED_TURN = auto()
    DELAYED_INVERTED_TURN = auto()
    SCHLEIFER = auto()  # a slide up from the third below
    TREMOLO = auto()
    TREMOLO_FIRST = auto()  # the first of two alternating notes or chords
    TREMOLO_SECOND = auto()
    GLISSANDO = auto()  # plays each key between the two notes
    SLIDE = auto()  # a continuous change of pitch, if the instrument can play one


@dataclass(frozen=True)
class Ornament:
    """An ornament on a note, with its intervals already worked out from the key and the accidentals."""

    kind: OrnamentKind
    above: int = 0  # semitones up to the upper neighbour; for a glissando or slide, signed, to the target note
    below: int = 0  # semitones down to the lower neighbour
    stroke: float = 0.0  # quarters for each stroke of a tremolo; 0 if unmeasured
    scale: tuple[int, ...] = ()  # the pitch classes that a glissando passes through; empty for all twelve
    opening: tuple[int, ...] = ()  # notes before the usual figure, in semitones from the written note
    closing: tuple[int, ...] = ()  # the same, after a trill or mordent
    count: int = 0  # the number of notes in a trill or mordent, if the file states it
    accelerates: bool = False


@dataclass(frozen=True)
class NoteEffects:
    """What is written to happen within one note. Positions count quarters from the start of the note."""

    bend: tuple[tuple[float, float], ...] = ()  # (position, semitones from the note's pitch), linear in between
    vibrato: float = 0.0  # semitones to each side
    vibrato_from: float = 0.0  # later than 0 if the vibrato starts on a tied note
    attack: float = 0.0  # the velocity at which an fp or pf starts, before it moves to the dynamic level
    ring: float = 0.0  # the position until which a "let ring" note sounds
    start_shift: float = 0.0  # the quarters by which the file makes the note start late, or early if negative
    end_shift: float | None = None  # the same for its end; if set, it takes the place of any articulation
    stolen_share: float = 0.0  # for a grace note, the share of the next note that it takes; negative for the previous


class Family(Enum):
    """A group of instruments that give the player the same kind of control over a note."""

    KEYBOARD = auto()  # struck and damped, with a pedal
    PLUCKED = auto()
    ORGAN = auto()  # sustains a note, but cannot change its loudness
    SUSTAINED = auto()  # bowed, blown or sung
    DRUMS = auto()


class Technique(Enum):
    """A way of playing that changes an instrument's sound."""

    ORDINARY = "ordinary"
    PIZZICATO = "pizzicato"
    COL_LEGNO = "col legno"
    TREMOLO = "tremolo"  # bowed, when it is asked for in words; a tremolo sign is an `Ornament`
    HARMONIC = "harmonic"
    MUTED = "muted"
    STOPPED = "stopped"  # a horn, by the hand
    PALM_MUTE = "palm mute"


@dataclass(frozen=True)
class Instrument:
    """One sound that a part is played with. A violin part that changes to pizzicato has two instruments."""

    part: int
    name: str
    program: int  # General MIDI, from 0
    family: Family
    volume: float = 0.8  # on the scale of MIDI's channel volume, from 0 to 1; a level in the settings can exceed that
    pan: float = 0.0  # -1 (left) to 1
    sound: str = ""  # MusicXML's standard id, such as "wind.flutes.flute"; it stays the same under every technique
    section: bool = False  # several players or singers share the part
    technique: Technique = Technique.ORDINARY
    chosen_by: str = ""  # what in the file decided `sound`, such as "name"
    depth: float = 0.0  # the seat, from 0 (the front of the stage) to 1
    soundfont: str = ""  # the path of its own font or SFZ, or "builtin"


@dataclass(frozen=True)
class Part:
    name: str
    staves: int
    source: int  # index of the part in the document, from 0


@dataclass(frozen=True)
class Bar:
    """One bar in played order. A written bar that is repeated appears once for each time it is played."""

    measure: int  # index of the written bar in the document, from 0
    number: str  # as printed
    quarter: float
    length: float  # in quarters; may differ from the time signature
    beats: int = 4
    beat_type: int = 4
    fifths: int = 0  # the key signature, at sounding pitch
    minor: bool = False  # True only if the file states a minor mode
    lead_in: float = 0.0  # for a pickup, the quarters by which it is shorter than a full bar
    section_start: bool = False  # after a double bar, repeat sign or key change, or reached by a jump

    @property
    def beat_length(self) -> float:
        """The length of one beat in quarters. In compound time, such as 6/8, the beat is a dotted note."""
        compound = self.beats % 3 == 0 and (self.beats > 3 or self.beat_type >= 8)
        return 4 / self.beat_type * (3 if compound else 1)


@dataclass(frozen=True)
class Movement:
    """One movement of a work, from `quarter` to `end`. No repeat, tie, tempo, dynamic or phrase crosses its ends."""

    quarter: float
    end: float
    title: str = ""
    pause_s: float = 0.0  # the silence after it, which is also in `Score.holds`; 0 after the last, and for "attacca"


@dataclass(frozen=True)
class Tempo:
    """A steady tempo that starts at `quarter`. Words such as "a tempo" and "più mosso" also become a `Tempo`."""

    quarter: float
    quarters_per_minute: float
    exact: bool  # True if the score gives a number, False if guessed from words or note values
    cause: str = field(default="", compare=False)  # the mark that sets it, in words for the user


@dataclass(frozen=True)
class TempoChange:
    """A rit. or accel. that gradually multiplies the tempo by `ratio`, until the next `Tempo` or `end` restores it."""

    quarter: float
    end: float
    ratio: float
    cause: str = field(default="", compare=False)  # the mark, as written


@dataclass(frozen=True)
class Hold:
    """A fermata from `quarter` to `end`. If the two are equal, it is a caesura or a fermata on a bar line."""

    quarter: float
    end: float
    stretch: float = 2.0  # the factor by which the fermata lengthens its span
    exact: bool = False  # True if the file sets `stretch`, so that it applies however long the span is
    pause_s: float | None = None  # between movements or sections, the silence that takes the place of a caesura's


@dataclass(frozen=True)
class Swing:
    """A swing setting that applies from `quarter` onwards."""

    quarter: float
    share: float  # the fraction of each pair of notes that the first one takes; 0.5 is straight
    unit: float = 0.5  # quarters in each written note of the pair
    exact: bool = field(default=False, compare=False)  # True if the score gives the ratio, and not only a word or sign


@dataclass(frozen=True)
class Dynamic:
    """A dynamic level that applies from `quarter` onwards."""

    quarter: float
    part: int
    velocity: float  # the literal MIDI velocity: p is 49, f is 96
    staff: int = 0  # 0 for all staves of the part
    implied: bool = False  # True if it is not written, but only ends the dynamic of the movement before


@dataclass(frozen=True)
class Hairpin:
    """A crescendo or diminuendo, written as a wedge or in words."""

    quarter: float
    end: float
    part: int
    direction: int  # 1 for a crescendo, -1 for a diminuendo
    niente: bool = False  # a crescendo starts from silence, or a diminuendo ends in it


@dataclass(frozen=True)
class PedalMark:
    """A span during which the score asks for a pedal to be held down."""

    quarter: float
    end: float
    part: int
    controller: int = 64  # the MIDI controller: 64 is sustain, 66 sostenuto and 67 una corda


@dataclass(frozen=True)
class Words:
    """A text direction, exactly as written."""

    quarter: float
    part: int
    text: str


@dataclass(frozen=True)
class Chord:
    """A harmony. In a `Score` it comes from a chord symbol; in an `Interpretation` it may come from the notes."""

    quarter: float
    end: float
    root: int  # pitch class, C is 0
    bass: int
    pitch_classes: tuple[int, ...]  # root first
    name: str = ""


@dataclass(frozen=True)
class Slash:
    """A rhythm slash: the instrument plays the chord symbol from `quarter` to `end`."""

    quarter: float
    end: float
    instrument: int  # index into `Score.instruments`
    staff: int
    marks: int = 0  # `Mark` bits


@dataclass(frozen=True)
class Overrides:
    """The user's choices about the interpretation. The keys are note ids, and apply to every repeat of the note."""

    labels: Mapping[str, str] = field(default_factory=dict)  # "stress", "landing", ...
    breaths: Mapping[str, bool] = field(default_factory=dict)  # whether a breath follows the note; False forbids one
    phrase_starts: Mapping[str, bool] = field(default_factory=dict)  # whether a phrase starts there; False forbids it
    phrase_quarters: tuple[float, ...] = ()  # the position of every phrase start, from a .phrase file


@dataclass(frozen=True, eq=False)
class Score:
    """A piece as it is written, in played order.

    Every tuple of timed items is sorted by position. `tempos` always has an entry at position 0.
    """

    path: Path
    title: str
    parts: tuple[Part, ...]
    instruments: tuple[Instrument, ...]
    bars: tuple[Bar, ...]
    notes: Notes
    ticks_per_quarter: int
    tempos: tuple[Tempo, ...]
    ornaments: Mapping[int, Ornament] = field(default_factory=dict)  # by row of `notes`
    tempo_changes: tuple[TempoChange, ...] = ()
    holds: tuple[Hold, ...] = ()
    swings: tuple[Swing, ...] = ()
    dynamics: tuple[Dynamic, ...] = ()
    hairpins: tuple[Hairpin, ...] = ()
    pedals: tuple[PedalMark, ...] = ()
    words: tuple[Words, ...] = ()
    chords: tuple[Chord, ...] = ()
    movements: tuple[Movement, ...] = ()  # they cover the score without gaps; most scores have one
    overrides: Overrides = field(default_factory=Overrides)  # only those written in the score file itself
    warnings: tuple[str, ...] = ()  # what could not be played as written, each as "bar 12: ..."
    effects: Mapping[int, NoteEffects] = field(default_factory=dict)  # by row of `notes`
    slashes: tuple[Slash, ...] = ()
    transposed_by: int = 0  # the semitones by which the user has moved the pitches from those that the file gives
    tempo_factor: float = 1.0  # by which the user has multiplied the tempi

    @property
    def length(self) -> float:
        """The length of the piece in quarters, from the first bar line to the last."""
        return self.bars[-1].quarter + self.bars[-1].length

    @cached_property
    def bar_quarters(self) -> Floats:
        """The position at which each bar starts."""
        return np.array([bar.quarter for bar in self.bars])

    @cached_property
    def onsets(self) -> Floats:
        """The distinct positions at which notes start."""
        return np.unique(self.notes.quarter)

    @cached_property
    def onset_of_note(self) -> Ints:
        """For each note, its index into `onsets`."""
        return np.searchsorted(self.onsets, self.notes.quarter)

    def bars_at(self, quarters: Floats | float) -> Ints:
        """Return the index into `bars` of the bar that contains each position."""
        return np.maximum(np.searchsorted(self.bar_quarters, np.asarray(quarters) + 1e-9) - 1, 0)

    def played_by(self, *families: Family) -> Bools:
        """Return a mask of the notes that are played by instruments of these families."""
        return np.array([each.family in families for each in self.instruments], bool)[self.notes.instrument]

    def find_bar(self, number: int | str) -> Bar:
        """Return the first bar played with this printed number. Raise EspressivoError if there is none."""
        for bar in self.bars:
            if bar.number == str(number):
                return bar
        last = max(self.bars, key=lambda bar: bar.measure)
        raise EspressivoError(
            f"there is no bar {number}; bars run from {self.bars[0].number} to {last.number}", self.path
        )
