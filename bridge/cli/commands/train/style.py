"""`espressivo train style`: learn a playing style from scores with MIDI takes."""

import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click
from tqdm import tqdm

from bridge.cli.options import Number, model_output_flag
from bridge.common.errors import EspressivoError

if TYPE_CHECKING:
    from bridge.perform.styles.style_file import Arrays
    from bridge.perform.styles.training_example import TrainingExample

FEWEST_NOTES = 8  # a shorter take is a false start
_POSITIVE = Number(1e-6, 1e6)


@click.command("style")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@model_output_flag("style.npz", "The style to write, for `render --style`.")
@click.option(
    "--learner",
    type=click.Choice(["concert", "svm-hmm"]),
    default="concert",
    show_default=True,
    help="The kind of model.",
)
@click.option("--takes", "pattern", metavar="NAME", help="Use only takes of this name; * stands for anything.")
@click.option("-C", "--c", "c", type=_POSITIVE, help="For svm-hmm: the weight of errors against margin.  [default: 5]")
@click.option("--epsilon", type=_POSITIVE, help="For svm-hmm: the precision at which to stop.  [default: 0.1]")
@click.option("--check/--no-check", default=True, help="Also measure on takes held aside, which trains twice.")
def command(
    paths: tuple[Path, ...], output: Path, learner: str, pattern: str | None, check: bool, **flags: float | None
) -> None:
    """Learn to play like you, from scores with your MIDI takes.

    Each PATH is a folder, a score or a take. A take belongs to the score that it is named after
    (air.musicxml, air-2.mid), or to the only score in its folder.
    """
    from bridge.perform.styles.style_file import is_style_file, write_style
    from bridge.perform.styles.validation import counted

    settings = {name: value for name, value in flags.items() if value is not None}
    if settings and learner != "svm-hmm":
        raise click.UsageError("-C and --epsilon are for --learner svm-hmm")
    if output.exists() and output.stat().st_size and not is_style_file(output):
        raise EspressivoError("this file exists and is not a style; choose another --output", output)
    examples = _examples(paths, pattern, free_data=learner != "concert")
    write_style(output, learner, _learn(examples, learner, settings, "Learning"))
    pieces = len({each.score for each in examples})
    _say(f"Trained {learner} on {counted(len(examples), 'take')} of {counted(pieces, 'piece')}.")
    if check:
        _check(examples, learner, settings)
    click.echo(output)


def _say(message: str) -> None:
    """Print a message on standard error without disturbing the progress bar."""
    tqdm.write(message, file=sys.stderr)


def _progress(title: str, total: int, unit: str) -> tqdm:
    """Return a progress bar. If standard error is not a terminal, print the title once instead."""
    if not sys.stderr.isatty():
        _say(f"{title}...")
    return tqdm(desc=title, total=total, unit=unit, disable=None, leave=False)


def _examples(paths: Sequence[Path], pattern: str | None, free_data: bool) -> list["TrainingExample"]:
    """Find the takes and align them with their scores, reporting any that are left out."""
    from bridge.perform.styles.validation import counted
    from bridge.render.library.find_takes import find_takes

    found = find_takes(paths, pattern)
    for take in found.strays:
        _say(f"Left out {take}: no score goes with it; name it after its score, or give the two a folder of their own")
    if not (total := sum(map(len, found.takes.values()))):
        named = f" named {pattern}" if pattern else ""
        raise EspressivoError(f"found no MIDI take{named} with a score", ", ".join(map(str, paths)))
    examples: list[TrainingExample] = []
    with _progress(f"Aligning {counted(total, 'take')}", total, "take") as bar:
        for score, takes in found.takes.items():
            try:
                examples += _aligned(score, takes, free_data)
            except EspressivoError as error:
                _say(f"Left out {error}")
            bar.update(len(takes))
    if not examples:
        raise EspressivoError("no take fits its score, so there is nothing to learn from")
    return examples


def _aligned(path: Path, takes: list[Path], free_data: bool) -> Iterator["TrainingExample"]:
    """Yield a training example for each take that fits this score."""
    from bridge.interpret.interpret import interpret
    from bridge.interpret.overrides.files import load_overrides
    from bridge.perform.styles.training_example import example_of
    from bridge.score.read import read_score
    from bridge.takes.align import align
    from bridge.takes.take import read_take

    score = read_score(path)
    interpretation = interpret(score, load_overrides(score), free_data=free_data)
    for take_path in takes:
        try:
            take = read_take(take_path)
            if len(take.notes) < FEWEST_NOTES:
                raise EspressivoError(f"it has fewer than {FEWEST_NOTES} notes", take_path)
            if not (alignment := align(score, take)).fits:
                raise EspressivoError(alignment.mismatch_message(score), take_path)
        except EspressivoError as error:
            _say(f"Left out {error}")
            continue
        if take.notes.velocity.min() == take.notes.velocity.max():
            _say(f"{take_path}: every note has the same velocity, so it teaches flat dynamics")
        yield example_of(score, interpretation, take, alignment)


def _learn(examples: list["TrainingExample"], learner: str, settings: dict[str, float], title: str) -> "Arrays":
    if learner == "concert":
        from bridge.perform.concert.adapt import adapt
        from bridge.perform.concert.style import shipped

        with _progress(title, len(list(shipped().members())), "network") as bar:
            return adapt(examples, bar.update)
    from bridge.perform.svm_hmm import learning

    chosen = learning.SvmSettings(settings.get("c", learning.C), settings.get("epsilon", learning.EPSILON))
    with _progress(title, len(learning.PERFORMANCE_FEATURES), "model") as bar:
        return learning.learn(examples, chosen, bar.update, _say).arrays()


def _check(examples: list["TrainingExample"], learner: str, settings: dict[str, float]) -> None:
    """Train again without some of the data, and print the errors of that style and the shipped one on it."""
    from bridge.perform.styles.choose import find_style
    from bridge.perform.styles.style_file import style_of
    from bridge.perform.styles.validation import ASPECTS, split, validation_scores

    kept, held_out, description = split(examples)
    try:
        own = (
            style_of(learner, _learn(kept, learner, settings, f"Learning again without {description}"))
            if held_out
            else None
        )
    except EspressivoError:  # the remaining data is too little to learn from
        own = None
    if own is None:
        _say("There is too little playing to hold any aside for testing, so the error is unknown.")
        return
    _say(f"Error on {description} held aside (and correlation):")
    _say(" " * 18 + "".join(f"{side:>16}" for side in ASPECTS))
    for name, style in (("your style", own), (f"shipped {learner}", find_style(learner).play)):
        scores = validation_scores(style, held_out)
        errors = (f"{scores.error[0]:.1f}", *(f"{each:.0%}" for each in scores.error[1:]))
        cells = ["-" if math.isnan(r) else f"{e} ({r:.2f})" for e, r in zip(errors, scores.correlation, strict=True)]
        _say(f"  {name:16}" + "".join(f"{cell:>16}" for cell in cells))
