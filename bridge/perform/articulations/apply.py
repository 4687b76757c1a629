"""Work out what is sent for each note of a performance, under its instruments' articulation maps."""

from dataclasses import dataclass, replace

import numpy as np

from bridge.common.columns import Bools, Floats, Ints, Table
from bridge.midi.switches import NO_SWITCH, Switch
from bridge.perform.articulations.choose import best_name, chosen_names, technique_name
from bridge.perform.articulations.model import LEGATO, LONG, Articulation, ArticulationMap
from bridge.perform.articulations.sampled_ornaments import with_sampled_ornaments
from bridge.perform.curves.inflections import Inflections
from bridge.perform.model import Performance
from bridge.perform.notation.playability import SHORTEST_S
from bridge.perform.notation.touch import SOFT_PROGRAMS, TECHNIQUE_SHARES
from bridge.score.model import Family, Instrument, OrnamentKind

ANY_CHANNEL = -1
# A slurred note with a longer delay than the one before may close this share of the time between them, and no more.
MOST_CLOSED_SHARE = 0.5
SHORTEST_OVERLAP_S = 0.002  # more than a MIDI file's rounding


@dataclass(frozen=True, eq=False)
class Sending(Table):
    """How each played note is sent. Without a map, that is just as it is played."""

    key: Ints
    channel: Ints  # the one that the map names, or ANY_CHANNEL
    switch: Ints  # index into `Articulated.switches`
    delay_s: Floats  # it is sent this long before its onset
    release_s: Floats  # when its note-off is sent
    bends: Bools  # whether its pitch curve is sent


@dataclass(frozen=True, eq=False)
class Articulated:
    """A performance as it goes to a MIDI file or port. A tremolo that the library has is one of its notes."""

    performance: Performance
    sending: Sending  # a row for each of the performance's notes
    switches: tuple[Switch, ...] = (NO_SWITCH,)
    warnings: tuple[str, ...] = ()


def articulate(performance: Performance) -> Articulated:
    """Apply the performance's articulation maps, if it has any."""
    if not performance.articulation_maps:
        return Articulated(performance, Sending(**_as_played(performance)))
    performance, ornaments = with_sampled_ornaments(_without_imitated_mutes(performance))
    notes, columns, switches = performance.notes, _as_played(performance), {NO_SWITCH: 0}
    kept, warnings, written_bends = np.ones(len(notes), bool), [], _written_bends(performance)
    for index, library in performance.articulation_maps.items():
        if not len(rows := np.flatnonzero(notes.instrument == index)):
            continue
        instrument = performance.instruments[index]
        names, joined = chosen_names(performance, library, rows, ornaments[rows])
        distinct, choice = np.unique(names, return_inverse=True)
        used = [_completed(library, name, instrument) for name in distinct.tolist()]
        legato = np.char.endswith(distinct, LEGATO)[choice]
        if any(name.endswith(LEGATO) for name in library.articulations):  # otherwise overlaps alone make the legato
            joined &= legato
        joined &= choice == np.roll(choice, -1)
        columns["key"][rows] += np.array([each.transpose for each in used])[choice]
        columns["channel"][rows] = np.array([each.channel for each in used])[choice]
        columns["switch"][rows] = np.array([switches.setdefault(each.switch, len(switches)) for each in used])[choice]
        columns["bends"][rows] = library.general_midi | written_bends[notes.note[rows]]
        onset_s, offset_s = notes.onset_s[rows], notes.offset_s[rows]
        columns["delay_s"][rows] = delay_s = _delays_s(onset_s, used, choice, joined)
        release_s = _releases_s(onset_s, offset_s, delay_s, choice, legato)
        overlap_s = library.legato_overlap_s
        columns["release_s"][rows] = np.where(
            joined & (overlap_s > 0), _overlaps_s(onset_s - delay_s, overlap_s), release_s
        )
        kept[rows], clash = _clear_of_key_switches(library, columns["key"][rows], columns["channel"][rows])
        problems = [(0, _missing_technique(library, instrument)), clash]
        warnings += [_warning(performance, rows[at], library, problem) for at, problem in problems if problem]
    columns["key"] = columns["key"].clip(0, 127)
    return Articulated(performance.with_notes(kept), Sending(**columns).take(kept), tuple(switches), tuple(warnings))


def _as_played(performance: Performance) -> dict[str, np.ndarray]:
    notes, count = performance.notes, len(performance.notes)
    return {
        "key": notes.pitch.clip(0, 127),
        "channel": np.full(count, ANY_CHANNEL),
        "switch": np.zeros(count, int),
        "delay_s": np.zeros(count),
        "release_s": notes.offset_s.copy(),
        "bends": np.ones(count, bool),
    }


def _completed(library: ArticulationMap, name: str, instrument: Instrument) -> Articulation:
    """Return an articulation with a channel, and under General MIDI with a program."""
    own = library.articulations.get(name, Articulation())
    if library.general_midi and own.switch.program is None and instrument.family is not Family.DRUMS:
        own = replace(own, switch=replace(own.switch, program=min(max(instrument.program, 0), 127)))
    return replace(own, channel=_channel(library, own))


def _channel(library: ArticulationMap, articulation: Articulation) -> int:
    return next(each for each in (articulation.channel, library.channel, ANY_CHANNEL) if each is not None)


def _has_technique(library: ArticulationMap, instrument: Instrument) -> bool:
    return best_name(library, technique_name(instrument), LONG).startswith(technique_name(instrument))


def _without_imitated_mutes(performance: Performance) -> Performance:
    """Undo the softening that stands in for a mute or a harmonic, where the library has the real sound."""
    notes, gains = performance.notes, np.ones(len(performance.instruments))
    for index, library in performance.articulation_maps.items():
        instrument = performance.instruments[index]
        if _has_technique(library, instrument) and instrument.program not in SOFT_PROGRAMS:
            gains[index] = 1 / TECHNIQUE_SHARES.get(instrument.technique, 1.0)
    gain = np.where(np.append(performance.score.notes.velocity, 1)[notes.note] > 0, 1, gains[notes.instrument])
    curves = (replace(each, intensity=(each.intensity * gain[each.rows[0]]).clip(0, 1)) for each in performance.curves)
    velocity = np.rint(notes.velocity * gain).astype(int).clip(1, 127)
    return replace(performance, notes=replace(notes, velocity=velocity), curves=tuple(curves))


def _written_bends(performance: Performance) -> Bools:
    """Return a mask of the score's notes whose pitch is written to move, and a last entry for UNWRITTEN."""
    bends = np.append(Inflections(performance).written, False)
    bends[[row for row, each in performance.score.ornaments.items() if each.kind is OrnamentKind.SLIDE]] = True
    return bends


def _delays_s(onset_s: Floats, used: list[Articulation], choice: Ints, joined: Bools) -> Floats:
    """Return how early each note is sent. The notes of a slur stay in their order."""
    usual_s = np.array([each.delay_s for each in used])
    first_s = np.array([each.delay_s if each.first_delay_s is None else each.first_delay_s for each in used])
    delay_s = np.where(np.roll(joined, 1), usual_s[choice], first_s[choice])
    for index in np.flatnonzero(joined & (usual_s > first_s)[choice]).tolist():
        room_s = MOST_CLOSED_SHARE * (onset_s[index + 1] - onset_s[index])
        delay_s[index + 1] = min(delay_s[index + 1], delay_s[index] + room_s)
    return delay_s


def _releases_s(onset_s: Floats, offset_s: Floats, delay_s: Floats, choice: Ints, legato: Bools) -> Floats:
    """Return when each note-off is sent, unless the note is slurred.

    A note keeps its end, but stops before the next is sent early if the library would take the overlap for a slur.
    """
    sent_s, following = onset_s - delay_s, np.minimum(onset_s.searchsorted(offset_s - 1e-6), len(onset_s) - 1)
    cut = ((choice[following] == choice) | legato[following]) & (onset_s[following] >= offset_s - 1e-6)
    release_s = np.where(cut, np.minimum(offset_s, sent_s[following]), offset_s)
    return np.maximum(release_s, np.minimum(sent_s + SHORTEST_S, offset_s - delay_s))


def _overlaps_s(sent_s: Floats, overlap_s: float) -> Floats:
    """Return when each note would end if slurred: within the next, which is how a library knows of the slur."""
    next_s = np.roll(sent_s, -1)
    room_s = MOST_CLOSED_SHARE * (np.append(sent_s, [np.inf, np.inf])[2:] - next_s)
    return next_s + np.minimum(np.maximum(room_s, SHORTEST_OVERLAP_S), overlap_s)


def _clear_of_key_switches(library: ArticulationMap, keys: Ints, channels: Ints) -> tuple[Bools, tuple[int, str]]:
    """Return which notes are not on a key switch, and the index and description of any that reaches one."""
    clear, problem = np.ones(len(keys), bool), (0, "")
    for name, articulation in library.articulations.items():
        own = np.flatnonzero(channels == _channel(library, articulation))
        for key in articulation.switch.keys if len(own) else ():
            if keys[own].min() <= key <= keys[own].max():
                clear[own[keys[own] == key]] = False
                nearest = int(own[np.abs(keys[own] - key).argmin()])
                if not problem[1] or keys[nearest] == key:
                    problem = (nearest, f"its key switch for {name} (key {key}) lies among the part's notes")
    return clear, (problem[0], problem[1] + ("" if clear.all() else "; notes on a key switch are left out"))


def _missing_technique(library: ArticulationMap, instrument: Instrument) -> str:
    technique = technique_name(instrument)
    if library.general_midi or not library.articulations or _has_technique(library, instrument):
        return ""
    return f"it has no {technique}, so {best_name(library, technique, LONG)} is played"


def _warning(performance: Performance, row: int, library: ArticulationMap, problem: str) -> str:
    score, notes = performance.score, performance.notes
    part = performance.instruments[notes.instrument[row]].part
    name, bar = performance.part_names[part] or f"part {part + 1}", score.bars[int(score.bars_at(notes.quarter[row]))]
    return f"bar {bar.number}: {name} uses the map {library.name}, but {problem}"
