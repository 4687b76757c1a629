"""Play tracks from a SoundFont."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from itertools import count
from typing import Any

import numpy as np

from synth.audio import BLOCK_FRAMES, RATE, Block
from synth.backends.soundfont.player import SamplePlayer
from synth.backends.soundfont.reading.font import Font, Preset
from synth.backends.soundfont.reading.modulators import BREATH, EXPRESSION, PAN, PITCH_WHEEL, VOLUME
from synth.backends.soundfont.voice import TICK_FRAMES, SampleVoice, longest_release_s
from synth.errors import SynthError
from synth.track import Track

MAX_VOICES = 224  # a stereo sample takes two


def font_blocks(font: Font, tracks: Sequence[Track], first: int) -> Generator[Block]:
    """Yield audio without reverb from frame `first` on. The stream never ends."""
    parts = [(track, _preset(font, track)) for track in tracks if len(track)]
    with closing(SamplePlayer(RATE, MAX_VOICES)) as player:
        for frame in count(first, BLOCK_FRAMES):
            for track, preset in parts:
                held = track.rows_held_at(first / RATE) if frame == first else []
                for row in (*held, *track.rows_between(frame / RATE, (frame + BLOCK_FRAMES) / RATE)):
                    player.add(list(_voices(font, preset, track, row, first)), track)
            yield player.render(frame, BLOCK_FRAMES)


def _preset(font: Font, track: Track) -> Preset:
    if not (preset := font.preset(track.program, track.drums) or font.only_preset()):
        raise SynthError(f"it has no {'drum kit' if track.drums else f'program {track.program + 1}'}", font.path)
    return preset


def _voices(font: Font, preset: Preset, track: Track, row: int, first: int) -> Iterator[SampleVoice]:
    """Yield the voices of one note, with its release and its contour already set."""
    onset_s, end_s, pitch = float(track.onset_s[row]), float(track.end_s[row]), float(track.pitch[row])
    start = first + round((onset_s * RATE - first) / TICK_FRAMES) * TICK_FRAMES
    key, velocity = min(max(round(pitch), 0), 127), _velocity(track.velocity[row])
    steady = {VOLUME: 127 * min(track.volume, 1), PAN: 64 * (1 + track.pan), EXPRESSION: 127, PITCH_WHEEL: 64}
    moving: dict[int, Any] = {}
    cents: Any = 0 if track.drums else 100 * (pitch - key)
    frames = None
    if row in track.contours:
        contour = track.contours[row].between(onset_s, end_s)
        frames, cents, level = (
            contour.time_s * RATE,
            100 * (contour.pitch - key),
            127 * np.clip(contour.intensity, 0, 1),
        )
        if expressive := font.expressive_preset(track.program):
            # CC2 gives the loudness and the colour, which leaves only the attack to the velocity.
            preset, velocity, moving = expressive, _velocity(level[0]), {BREATH: level}
        else:
            # The note is struck at its loudest, because the expression controller can only lower the level.
            velocity = _velocity(np.ceil(level.max() - 1e-6))
            moving = {EXPRESSION: np.minimum(127 * level / velocity, 127)}
    steady[BREATH] = velocity
    for zone in preset.zones_for(key, velocity):
        voice = SampleVoice(zone, key, velocity, steady, start, RATE, longest_release_s(track.program, track.drums))
        if moving or cents:
            voice.follow(steady | moving, cents, frames)
        voice.release(round(end_s * RATE))
        yield voice


def _velocity(level: float) -> int:
    return min(max(round(float(level)), 1), 127)
