"""The configuration of the daemon's live MIDI ports."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bridge.live.accompany.setup import AccompanistOptions

MAX_PORT = 65535


@dataclass(frozen=True)
class LiveConfig:
    """The flags of the accompanist, the morpher and following a DAW. The field names are keys in service.json."""

    ports: bool = True
    midi_system: str | None = None
    accompany: Path | None = None  # the score to load into the accompanist at start-up
    solo: str | None = None
    lead: float | None = None
    latency_s: float = 0.0
    keep: bool = False
    rehearsals: Path | None = None
    clock: bool = False
    thru: bool = False
    sound: bool = False
    sources: tuple[str, ...] = ()
    destinations: tuple[str, ...] = ()
    morph_sources: tuple[str, ...] = ()
    morph_destinations: tuple[str, ...] = ()
    look_ahead_s: float = 0.0
    osc_port: int | None = None
    follow_daw: bool = False
    daw_sources: tuple[str, ...] = ()
    daw_destinations: tuple[str, ...] = ()

    def accompanist_options(self, score: Path, solo: str, lead: float = 0.0) -> "AccompanistOptions":
        """Return the options for accompanying `score`. The flags apply to every score, however it was chosen."""
        from bridge.live.accompany.setup import AccompanistOptions

        lead = lead if self.lead is None else self.lead
        return AccompanistOptions(
            score, solo, None, lead, self.latency_s, self.clock, self.thru, self.keep, self.rehearsals
        )


def _names(value: Any) -> tuple[str, ...]:
    return tuple(map(str, value))


FIELDS = tuple(field.name for field in fields(LiveConfig))
_CONVERTERS: dict[str, Any] = {
    **dict.fromkeys(("ports", "keep", "clock", "thru", "sound", "follow_daw"), bool),
    **dict.fromkeys(("midi_system", "solo"), str),
    **dict.fromkeys(("accompany", "rehearsals"), lambda path: Path(path).resolve()),
    **dict.fromkeys(("sources", "destinations", "morph_sources", "morph_destinations"), _names),
    **dict.fromkeys(("daw_sources", "daw_destinations"), _names),
}


def live_config_from(values: Mapping[str, Any]) -> LiveConfig:
    """Build a LiveConfig from flags or from their stored JSON. Raise ValueError or TypeError for a bad value."""
    return LiveConfig(**{name: _converted(name, values[name]) for name in FIELDS if values.get(name) is not None})


def finite_number(name: str, value: Any) -> float:
    """Return a stored value as a float, or raise a ValueError that names its field. JSON may hold NaN or 1e999."""
    with suppress(ValueError, TypeError, OverflowError):
        if math.isfinite(number := float(value)):
            return number
    raise ValueError(f"{name} must be a finite number")


def _converted(name: str, value: Any) -> Any:
    if name in ("lead", "latency_s", "look_ahead_s"):  # the accompanist and the morpher check their ranges
        return finite_number(name, value)
    if name == "osc_port":
        if not 0 <= (port := finite_number(name, value)) <= MAX_PORT:
            raise ValueError(f"{name} must be a number from 0 to {MAX_PORT}")
        return int(port)
    return _CONVERTERS[name](value)
