"""Give the live synthesiser the fonts, the balance and the room that a rendered file would have."""

from collections.abc import Callable, Mapping
from pathlib import Path

from bridge.common.errors import synth_errors
from bridge.live.accompany.setup import PreparedAccompaniment
from bridge.render.outputs.audio import soundfont_in_use, tracks_of
from bridge.render.parts.balance import in_balance
from bridge.render.parts.sources import room_for
from synth.effects.reverb import Room

Assign = Callable[[Mapping[int, Path | None], Mapping[int, float], Room], None]  # as `LiveSynth.assign`


def assign_sounds(assign: Assign, prepared: PreparedAccompaniment) -> None:
    """Give each channel of the accompaniment the source and the loudness of the instrument that it mostly plays."""
    performance, instruments = prepared.plan.performance, prepared.plan.schedule.instruments
    with synth_errors():
        plain = tracks_of(performance)
        balanced = in_balance(performance, plain, soundfont_in_use(prepared.options))
        assign(
            {channel: plain[index].sources[0] for channel, index in instruments.items() if plain[index].sources},
            {channel: balanced[index].volume / plain[index].volume for channel, index in instruments.items()},
            room_for(prepared.options, performance),
        )
