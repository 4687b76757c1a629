"""The options of a render, and the table of values that each one accepts.

Flags (`bridge.cli.options`), `espressivo.toml` (`bridge.render.settings.values`) and HTTP requests
(`bridge.daemon.web.play_options`) all take their names, types and ranges from `OPTION_SPECS`.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import Enum, auto

from bridge.render.settings.parts import NO_MAP, SHIPPED_MAPS, PartSetting

AUDIO_FORMATS = ("wav", "flac", "ogg", "mp3")
BACKINGS = ("auto", "swing", "shuffle", "rock", "pop", "funk", "bossa", "strings", "none")
ROOMS = ("auto", "dry", "room", "hall")
MAX_AMOUNT = 2.0
MAX_SEMITONES = 36
MAX_DAW_START = 4096  # the quarters that a song position can count
MAX_NAMES = 200  # in a list of parts


@dataclass(frozen=True)
class Options:
    """How one score is performed and written. The field names are stored in service.json, so they must stay."""

    style: str | None = None  # a shipped style's name or a style file's path; None for the default
    literal: bool = False
    amount: float = 1.0
    tempo_amount: float = 1.0  # this and the next two multiply `amount`
    dynamics_amount: float = 1.0
    articulation_amount: float = 1.0
    intention: str | None = None  # a preset's name, "X,Y", or a trajectory file's path
    space: str | None = None  # the path of the user's own control space
    prosody: str | None = None  # the path of the user's own prosody model
    audio: bool = True
    audio_format: str = "wav"
    soundfont: str | None = None  # a path, or "builtin"; None looks for one
    theremin: bool = False  # the theremin plays the tune
    stems: bool = False
    expression_cc: int = 11
    mpe: bool = False
    plot: bool = False
    backing: str = "auto"  # what plays a lead sheet's chord symbols; one of `BACKINGS`
    tempo: str | None = None  # "84" in quarters a minute, or "80%"
    transpose: int = 0  # semitones
    mute: tuple[str, ...] = ()  # this and the next hold PART[:STAFF]
    only: tuple[str, ...] = ()
    bars: str | None = None  # a range of printed bar numbers, such as "9-16"
    movement: str | None = None  # its number from 1, or part of its title
    count_in: bool = False
    click: bool = False
    loop: bool = False  # for playing and accompanying; files hold one round
    practice_tracks: bool = False
    parts: tuple[PartSetting, ...] = ()  # the tables of all layers of settings, the outermost first
    room: str = "auto"  # one of `ROOMS`
    articulations: str | None = None  # the map of every part that has none of its own: a path, or a shipped one's name
    part_files: bool = False  # also write a MIDI file for each part
    fixed_tempo: str | None = None  # the MIDI files' one tempo, in quarters a minute; None or "none" for a tempo map
    daw_start: float | None = None  # the quarters before the first bar in the project of a DAW that is followed


class ValueKind(Enum):
    SWITCH = auto()  # true or false
    NUMBER = auto()  # from 0 to `OptionSpec.highest`
    WHOLE_NUMBER = auto()  # from minus to plus `OptionSpec.highest`
    CHOICE = auto()  # one of `OptionSpec.choices`
    TEXT = auto()  # never a path; a number counts as text
    TEXTS = auto()  # one text or a list of them; the flag may be repeated
    NAME_OR_FILE = auto()  # a path if it has a folder or an extension
    FILE = auto()  # a path, unless it is one of `OptionSpec.choices`
    PARTS = auto()  # a table for each part or kind of instrument; it has no flag


@dataclass(frozen=True)
class OptionSpec:
    name: str  # as the user writes it in settings, and after "--" as a flag
    kind: ValueKind
    highest: float = 0.0
    choices: tuple[str | int, ...] = ()
    check: Callable[[str], object] | None = None  # raises ValueError, with the cause, for a text of the wrong form


# The parsers are imported late, so that `--help` does not load NumPy.
def _check_tempo(text: str) -> None:
    from bridge.perform.practice.tempo import parse_tempo

    parse_tempo(text)


def _check_fixed_tempo(text: str) -> None:
    from bridge.perform.midi_export.tick_grid import parse_fixed_tempo

    parse_fixed_tempo(text)


def _check_bars(text: str) -> None:
    from bridge.score.find_bars import parse_bar_range

    parse_bar_range(text)


# By field name. The last three are settings that are not fields of `Options`, because they do not change a render.
OPTION_SPECS = {
    "style": OptionSpec("style", ValueKind.NAME_OR_FILE),
    "literal": OptionSpec("literal", ValueKind.SWITCH),
    "amount": OptionSpec("amount", ValueKind.NUMBER, MAX_AMOUNT),
    "tempo_amount": OptionSpec("tempo-amount", ValueKind.NUMBER, MAX_AMOUNT),
    "dynamics_amount": OptionSpec("dynamics-amount", ValueKind.NUMBER, MAX_AMOUNT),
    "articulation_amount": OptionSpec("articulation-amount", ValueKind.NUMBER, MAX_AMOUNT),
    "intention": OptionSpec("intention", ValueKind.NAME_OR_FILE),
    "space": OptionSpec("space", ValueKind.FILE),
    "prosody": OptionSpec("prosody", ValueKind.FILE),
    "audio": OptionSpec("audio", ValueKind.SWITCH),
    "audio_format": OptionSpec("format", ValueKind.CHOICE, choices=AUDIO_FORMATS),
    "soundfont": OptionSpec("soundfont", ValueKind.FILE, choices=("builtin",)),
    "theremin": OptionSpec("theremin", ValueKind.SWITCH),
    "stems": OptionSpec("stems", ValueKind.SWITCH),
    "expression_cc": OptionSpec("expression-cc", ValueKind.CHOICE, choices=(11, 1, 2)),
    "mpe": OptionSpec("mpe", ValueKind.SWITCH),
    "plot": OptionSpec("plot", ValueKind.SWITCH),
    "backing": OptionSpec("backing", ValueKind.CHOICE, choices=BACKINGS),
    "tempo": OptionSpec("tempo", ValueKind.TEXT, check=_check_tempo),
    "transpose": OptionSpec("transpose", ValueKind.WHOLE_NUMBER, MAX_SEMITONES),
    "mute": OptionSpec("mute", ValueKind.TEXTS),
    "only": OptionSpec("only", ValueKind.TEXTS),
    "bars": OptionSpec("bars", ValueKind.TEXT, check=_check_bars),
    "movement": OptionSpec("movement", ValueKind.TEXT),
    "count_in": OptionSpec("count-in", ValueKind.SWITCH),
    "click": OptionSpec("click", ValueKind.SWITCH),
    "loop": OptionSpec("loop", ValueKind.SWITCH),
    "practice_tracks": OptionSpec("practice-tracks", ValueKind.SWITCH),
    "parts": OptionSpec("parts", ValueKind.PARTS),
    "room": OptionSpec("room", ValueKind.CHOICE, choices=ROOMS),
    "articulations": OptionSpec("articulations", ValueKind.FILE, choices=(*SHIPPED_MAPS, NO_MAP)),
    "part_files": OptionSpec("part-files", ValueKind.SWITCH),
    "fixed_tempo": OptionSpec("fixed-tempo", ValueKind.TEXT, check=_check_fixed_tempo),
    "daw_start": OptionSpec("daw-start", ValueKind.NUMBER, MAX_DAW_START),
    "skip": OptionSpec("skip", ValueKind.SWITCH),
    "solo": OptionSpec("solo", ValueKind.TEXT),
    "lead": OptionSpec("lead", ValueKind.NUMBER, 1.0),
}
RENDER_FIELDS = frozenset(field.name for field in fields(Options))
PRACTICE_FIELDS = ("tempo", "transpose", "mute", "only", "bars", "movement", "count_in", "click", "loop")
