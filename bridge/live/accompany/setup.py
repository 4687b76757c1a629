"""The user's options for the accompanist, and the preparation of an accompaniment from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from bridge.common.errors import EspressivoError
from bridge.follow.accompanist.accompanist import Accompanist, OnOnset
from bridge.follow.accompanist.note_output import SentNote
from bridge.follow.accompanist.plan import AccompanimentPlan, make_plan
from bridge.follow.solo import find_solo
from bridge.follow.timing.rehearsal_means import Run
from bridge.follow.timing.rehearsals import Rehearsals
from bridge.live.midi.ports import Say
from bridge.perform.midi_export.export import one_port_warnings
from bridge.perform.model import Performance, Stretch
from bridge.perform.practice.own_piece import as_own_piece
from bridge.render.practice import as_practised, chosen_bars
from bridge.render.settings.file import Settings
from bridge.render.settings.options import Options

MAX_LATENCY_S = 1.0  # playing together is impossible with a longer delay


@dataclass(frozen=True)
class AccompanistOptions:
    """The score, the part that the user plays, and how the accompanist should behave."""

    score: Path
    solo: str  # PART[:STAFF]
    from_bar: str | None = None  # the bar number as printed in the score
    lead: float = 0.0  # from 0 (follow the soloist) to 1 (keep the accompanist's own time)
    latency_s: float = 0.0  # how late the soloist's notes arrive
    clock: bool = False  # send MIDI clock and song position
    thru: bool = False  # send the soloist's notes too
    keep: bool = False  # store live takes as rehearsals
    rehearsals: Path | None = None  # the rehearsal folder; None for the default one in the user's data

    def __post_init__(self) -> None:
        if not 0 <= self.lead <= 1:
            raise EspressivoError(f"lead must be from 0 (follow) to 1 (lead), not {self.lead}")
        if not 0 <= self.latency_s <= MAX_LATENCY_S:
            raise EspressivoError(
                f"the input latency must be from 0 to {MAX_LATENCY_S:g} seconds, not {self.latency_s}"
            )


def options_in_settings(score: Path) -> AccompanistOptions | None:
    """Return the options that `espressivo.toml` gives for a score, or None if it names no solo part."""
    soloist = Settings().soloist(score)
    return AccompanistOptions(score, soloist[0], lead=soloist[1]) if soloist else None


@dataclass(frozen=True, eq=False)
class PreparedAccompaniment:
    """Everything needed to build an accompanist: the checked options, and a plan that includes the rehearsals."""

    choice: AccompanistOptions
    options: Options
    plan: AccompanimentPlan
    rehearsals: Rehearsals
    takes: Sequence[Sequence[Run]]  # the rehearsals that the plan has learned from
    from_quarter: float

    @property
    def takes_used(self) -> int:
        return len(self.takes)

    def accompanist(
        self, on_note: Callable[[SentNote], None] | None = None, on_onset: OnOnset | None = None
    ) -> Accompanist:
        choice = self.choice
        return Accompanist(self.plan, choice.lead, choice.latency_s, self.from_quarter, choice.clock, on_note, on_onset)


def prepare_accompaniment(
    choice: AccompanistOptions, performance: Performance, options: Options, warn: Say
) -> PreparedAccompaniment:
    """Find the solo part and the chosen bars, read the recent rehearsals, and plan the accompaniment."""
    whole = performance.whole
    solo = find_solo(whole.score, choice.solo)
    bars = chosen_bars(whole.score, options)
    from_bar = chosen_bars(whole.score, options, choice.from_bar).start
    if options.count_in and options.loop and from_bar != bars.start:
        from_bar = bars.start
        warn(f"warning: a loop is counted in at its first bar, which is bar {whole.score.bars[from_bar].number}")
    elif options.count_in:
        bars = range(from_bar, bars.stop)
    piece = as_practised(whole, options, bars, spared=(choice.solo,))
    if len(bars) < len(whole.score.bars):
        piece = as_own_piece(piece)
        if not solo.notes(piece.score).any():
            raise EspressivoError(f"{solo.name} has no notes to follow in the chosen bars", whole.score.path)
    for warning in one_port_warnings(piece):
        warn(f"warning: {warning}")
    rehearsals = Rehearsals(whole.score, solo, choice.rehearsals, warn)
    takes = _takes_within(rehearsals.recent(), piece.stretch) if piece.cut_to else rehearsals.recent()
    plan = make_plan(piece, solo, takes, options.expression_cc, options.loop)
    from_quarter = plan.quarters[0] if options.count_in else whole.score.bars[from_bar].quarter
    return PreparedAccompaniment(choice, options, plan, rehearsals, takes, from_quarter)


def _takes_within(takes: Sequence[Sequence[Run]], stretch: Stretch) -> list[list[Run]]:
    """Return what the rehearsals have of these bars."""

    def within(run: Run) -> Run:
        kept = (run.quarters >= stretch.quarter) & (run.quarters < stretch.end)
        return Run(run.quarters[kept], run.times_s[kept])

    cut = ([run for run in map(within, take) if len(run.quarters) > 1] for take in takes)
    return [take for take in cut if take]
