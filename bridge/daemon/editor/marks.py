"""List the marks of the annotated score by chord, so that the plugin can add them to the score in the editor."""

import json
from pathlib import Path
from typing import Any

from bridge.daemon.editor.addresses import EditorChord, addressed_chords
from bridge.daemon.editor.tempos import fewer_tempos
from bridge.render.outputs.editor_dynamics import hidden_dynamics
from bridge.render.outputs.editor_marks import NoteMarks, note_marks
from bridge.render.outputs.editor_tempos import section_ends, tempo_marks
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from bridge.score.annotations import marks
from bridge.score.musicxml.document import Document


def marks_json(path: Path, options: Options) -> str:
    """Return a JSON object that describes every chord of the score, keyed by address. Runs in a worker process."""
    rendition = prepare(path, options)
    document, score, performance = rendition.document, rendition.score, rendition.performance.whole
    chords = addressed_chords(document, score)
    absent = set(range(len(document.notes))).difference(*(chord.notes for chord in chords.values()))
    chosen = note_marks(document, rendition.interpretation, performance, sings_lyrics=False)
    tempos = fewer_tempos(score, tempo_marks(performance, {}, absent=absent, pausing_bars=section_ends(document)))
    dynamics = hidden_dynamics(score, chosen.velocities, by_voice=True, absent=absent)
    pitches = dict(zip(score.notes.source.tolist(), score.notes.pitch.tolist(), strict=True))
    entries = {address: _chord_entry(chord, document, pitches, chosen) for address, chord in chords.items()}
    for address, chord in chords.items():
        for key, values in (("tempo", tempos), ("dynamic", dynamics), ("phrase", chosen.phrases)):
            for note in values.keys() & chord.notes:
                entries[address][key] = values[note]
    if entries and (lines := document.root.xpath("count(.//other-direction[starts-with(., 'tempo-factor=')])")):
        next(iter(entries.values()))["tempo_lines"] = lines  # every key of the object must be an address
    return json.dumps(entries, separators=(",", ":"))


def _chord_entry(chord: EditorChord, document: Document, pitches: dict[int, int], chosen: NoteMarks) -> dict[str, Any]:
    def pitch_and_velocity(note: int) -> tuple[int, int] | None:
        """Return (pitch, velocity), or None if the note is not struck. Velocity 0 means that the user has set one."""
        if note not in pitches:
            return None
        is_users = document.notes[note].get("dynamics") is not None
        return pitches[note], 0 if is_users else chosen.velocities.get(note, 0)

    entry: dict[str, Any] = {"notes": list(map(pitch_and_velocity, chord.notes))}
    if graces := list(filter(None, map(pitch_and_velocity, chord.graces))):
        entry["graces"] = graces
    for label in filter(None, map(chosen.labels.get, chord.notes)):
        if label.text.startswith(marks.GENERATED_PREFIX):
            entry["label"] = {"text": label.text, "colour": label.colour}
    return entry
