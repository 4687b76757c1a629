"""Play tracks with the fluidsynth program, which reads the font itself and so is an independent reference."""

import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile

from synth.audio import RATE

TICKS_PER_S = 1500  # two to each of FluidSynth's steps of 64 frames
BEND_RANGE, CONTROL_STEP_S = 12, 0.01


def fluidsynth_command(font, midi, out):
    """Return the command that renders a MIDI file without effects, and loads only the instruments in use."""
    options = "-niq -g 1 -R 0 -C 0 -O float -o synth.dynamic-sample-loading=1 -o synth.midi-bank-select=gs"
    return ["fluidsynth", *options.split(), "-r", str(RATE), "-F", str(out), str(font), str(midi)]


def _messages(track, channel):
    def control(time_s, number, value):
        return time_s, mido.Message("control_change", channel=channel, control=number, value=round(value))

    start_s = max(track.onset_s[0] - 0.01, 0)
    settings = ((0, 17 * bool(track.contours)), (7, 127 * track.volume), (101, 0), (100, 0), (6, BEND_RANGE))
    yield from (control(start_s, *setting) for setting in settings)
    yield start_s, mido.Message("program_change", channel=channel, program=track.program)
    for row, (onset_s, end_s, key) in enumerate(zip(track.onset_s, track.end_s, np.round(track.pitch), strict=True)):
        contour = track.contours.get(row)
        for time_s in np.arange(onset_s, end_s, CONTROL_STEP_S) if contour else ():
            semitones = np.interp(time_s, contour.time_s, contour.pitch) - key
            yield control(time_s, 2, 127 * contour.intensity_at(time_s))
            yield time_s, mido.Message("pitchwheel", channel=channel, pitch=round(8191 * semitones / BEND_RANGE))
        yield onset_s, mido.Message("note_on", channel=channel, note=int(key), velocity=int(track.velocity[row]))
        yield end_s, mido.Message("note_off", channel=channel, note=int(key))


def played_by_fluidsynth(font, tracks, seconds):
    """Return the sound of tracks that follow one another. Those with contours use MuseScore's expressive bank."""
    timed = [each for track in tracks for each in _messages(track, 9 * track.drums)]
    timed = [*sorted(timed, key=lambda each: each[0]), (seconds, mido.MetaMessage("end_of_track"))]
    ticks = np.diff([round(time_s * TICKS_PER_S) for time_s, _ in timed], prepend=0).tolist()
    messages = mido.MidiTrack(message.copy(time=tick) for (_, message), tick in zip(timed, ticks, strict=True))
    with tempfile.TemporaryDirectory() as folder:
        mido.MidiFile(ticks_per_beat=TICKS_PER_S // 2, tracks=[messages]).save(midi := Path(folder, "notes.mid"))
        subprocess.run(
            fluidsynth_command(font, midi, out := Path(folder, "notes.wav")), check=True, capture_output=True
        )
        return soundfile.read(out, round(seconds * RATE), dtype="float32", fill_value=0)[0]
