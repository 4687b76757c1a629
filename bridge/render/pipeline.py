"""Render one score: read it, interpret it, perform it and write its outputs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from bridge.common.files import write_atomically
from bridge.common.system.collector import collector_paused
from bridge.interpret.interpret import interpret
from bridge.interpret.model import Interpretation
from bridge.interpret.overrides.files import read_overrides, side_files
from bridge.morph.performance import morph_performance
from bridge.perform.band.backing import choose_backing, with_backing
from bridge.perform.curves.shaping import shape
from bridge.perform.expression import Amount
from bridge.perform.midi_export.export import MidiTracks
from bridge.perform.midi_export.tick_grid import parse_fixed_tempo
from bridge.perform.model import Performance
from bridge.perform.notation.pauses import with_silent_pauses
from bridge.perform.note_table import note_table
from bridge.perform.pace.warning import guessed_tempo_warnings
from bridge.perform.practice.transpose import transposed
from bridge.perform.styles.choose import DEFAULT_STYLE, STYLE_NAMES, perform
from bridge.perform.styles.style_file import is_concert_style_file
from bridge.render.daw.choose_maps import map_files, with_maps
from bridge.render.outputs.annotate import annotated_score
from bridge.render.outputs.annotate_musescore import annotated_mscz
from bridge.render.parts.sounds import with_programs, with_sounds
from bridge.render.practice import as_practised, chosen_tempo, why_silent
from bridge.render.settings.options import Options
from bridge.score.formats.musescore.read import MuseScoreDocument
from bridge.score.formats.rosegarden.complete_export import project_beside
from bridge.score.model import Score
from bridge.score.musicxml.document import Document
from bridge.score.read import read_source


@dataclass(frozen=True)
class Rendition:
    """A score at each step from its file to its performance."""

    document: Document
    score: Score
    interpretation: Interpretation
    performance: Performance


@dataclass(frozen=True)
class Rendered:
    """The files that a render wrote, and what it has to tell the user."""

    files: tuple[Path, ...]
    warnings: tuple[str, ...]  # each as "bar 12: ..."
    structure: str = ""  # the phrase tree, such as "(2-2-2)+((2-2)-(2-2))"


@collector_paused()
def prepare(path: Path, options: Options) -> Rendition:
    """Read, interpret and perform a score, writing nothing."""
    document, score = read_source(path)
    overrides, override_warnings = read_overrides(score)
    score = replace(score, warnings=(*score.warnings, *override_warnings))
    prosody = Path(options.prosody) if options.prosody else None
    interpretation = interpret(score, overrides, prosody, needs_free_data(options))
    whole = whole_performance(score, interpretation, options)
    score = replace(score, warnings=(*whole.score.warnings, *guessed_tempo_warnings(whole)))
    whole = replace(whole, score=replace(whole.score, warnings=score.warnings))
    return Rendition(document, score, interpretation, as_practised(whole, options))


def needs_free_data(options: Options) -> bool:
    """Return whether the interpretation must avoid non-commercial data, as the chosen style itself does."""
    style = options.style or DEFAULT_STYLE
    if options.literal or style in STYLE_NAMES:
        return options.literal or style != "concert"
    return not is_concert_style_file(Path(style))


def performance_of(score: Score, interpretation: Interpretation, options: Options) -> Performance:
    """Perform a score that has been read already, as when only the options have changed."""
    return as_practised(whole_performance(score, interpretation, options), options)


def whole_performance(score: Score, interpretation: Interpretation, options: Options) -> Performance:
    """Perform all parts and bars, at the chosen tempo and in the chosen key. `as_practised` then cuts the result."""
    overall = 0.0 if options.literal or options.style == "literal" else options.amount
    amount = Amount(
        *(overall * own for own in (options.tempo_amount, options.dynamics_amount, options.articulation_amount))
    )
    backing = choose_backing(with_programs(score, options.parts), options.backing)
    style = options.style if overall else "literal"
    performance = perform(
        backing.score, interpretation, style, amount, any(backing.feels), chosen_tempo(score, options)
    )
    performance = with_silent_pauses(with_backing(performance, backing, amount))
    performance = morph_performance(performance, options.intention, options.space)
    performance = shape(performance, interpretation, amount.dynamics, options.theremin)
    return with_maps(transposed(with_sounds(performance, options.parts), options.transpose), options)


def input_files(path: Path, options: Options) -> list[Path]:
    """Return the files, besides the score, that its render depends on. Some may not exist."""
    style = None if options.style in STYLE_NAMES else options.style
    named = (style, options.prosody, options.space, options.intention, project_beside(path), *map_files(options))
    return [*side_files(path), *(Path(each) for each in named if each and Path(each).is_file())]


@collector_paused()
def _write_annotated(rendition: Rendition, output: Callable[[str], Path]) -> None:
    document, interpretation, whole = rendition.document, rendition.interpretation, rendition.performance.whole
    if isinstance(document, MuseScoreDocument):  # first, as the next step marks the document
        write_atomically(output("annotated.mscz"), annotated_mscz(document, interpretation, whole))
    write_atomically(output("annotated.musicxml"), annotated_score(document, interpretation, whole))


def render(
    path: Path,
    out_folder: Path,
    options: Options,
    name: str | None = None,
    on_midi: Callable[[Rendition], None] | None = None,
) -> Rendered:
    """Write a score's outputs, the MIDI file first.

    `name` is the stem of their names, if not the score's own. `on_midi` is called once the MIDI file is written.
    """
    rendition = prepare(path, options)
    interpretation, performance = rendition.interpretation, rendition.performance
    files, warnings = [], rendition.score.warnings

    def output(suffix: str) -> Path:
        files.append(out_folder / f"{name or path.stem}.{suffix}")
        return files[-1]

    tracks = MidiTracks(performance, options.expression_cc, options.mpe, parse_fixed_tempo(options.fixed_tempo))
    write_atomically(output("expressive.mid"), tracks.whole_file())
    if on_midi:
        on_midi(rendition)
    if options.part_files:
        from bridge.render.outputs.audio import part_labels

        for part, label in part_labels(performance).items():
            write_atomically(output(f"{label}.expressive.mid"), tracks.part_file(part))
    del tracks  # a long score's messages take as much memory as its sound will
    write_atomically(output("notes.csv"), note_table(performance, interpretation))
    _write_annotated(rendition, output)
    if options.plot:
        from bridge.render.outputs.plot import write_plot

        write_plot(output("plot.png"), interpretation, performance.whole)
    if options.audio or options.practice_tracks:
        from bridge.render.outputs.audio import soundfont_in_use, write_audio
        from bridge.render.parts.sources import lacking_warnings

        files += write_audio(
            performance, out_folder / f"{name or path.stem}.expressive.{options.audio_format}", options
        )
        warnings += tuple(lacking_warnings(performance, soundfont_in_use(options)))
    first_bar = performance.score.bars[int(performance.score.bars_at(performance.stretch.quarter))]
    silent = () if len(performance.notes) else (f"bar {first_bar.number}: {why_silent(performance)}",)
    files.sort(key=lambda file: file.suffix == ".mscz")  # last, so that the others have one order for every score
    return Rendered(tuple(dict.fromkeys(files)), warnings + silent, str(interpretation.tree))
