"""Put an empty bar before the music of a MIDI file, so that a slow attack can start before the first beat."""

from bridge.perform.model import Performance
from bridge.perform.practice.click import count_in, with_quarters_before

SPARE_S = 0.05  # the switches and the setup come before the earliest note


def longest_delay_s(performance: Performance) -> float:
    """Return the longest delay in the maps. Unused ones count, so that editing a score does not move its bars."""
    articulations = (
        each for library in performance.articulation_maps.values() for each in library.articulations.values()
    )
    return max((max(each.delay_s, each.first_delay_s or 0.0) for each in articulations), default=0.0)


def lead_in_quarters(performance: Performance, period_s: float | None = None) -> float:
    """Return the empty quarters that the delays need: none, or whole bars, or as many as fill up a pickup.

    `period_s` is the length of those quarters, if not that of the music that follows.
    """
    stretch, delay_s = performance.stretch, longest_delay_s(performance)
    if not delay_s or performance.tempo.quarters[0] < stretch.quarter:  # a count-in leaves room enough
        return 0.0
    bar = performance.score.bars[int(performance.score.bars_at(stretch.quarter))]
    period_s, quarters = period_s or count_in(performance.whole, stretch.quarter).period_s, bar.lead_in
    while quarters * period_s < stretch.start_s + delay_s + SPARE_S:
        quarters += 4 * bar.beats / bar.beat_type
    return quarters


def with_lead_in(performance: Performance, period_s: float | None = None) -> Performance:
    """Return the performance after any empty quarters that its delays need."""
    if not (quarters := lead_in_quarters(performance, period_s)):
        return performance
    period_s = period_s or count_in(performance.whole, performance.stretch.quarter).period_s
    return with_quarters_before(performance, quarters, period_s)
