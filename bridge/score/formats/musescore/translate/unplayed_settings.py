"""Warn of playback settings in a MuseScore file that the performance does not follow."""

import json

from bridge.common.versioned_json import DAMAGE_ERRORS
from bridge.score.formats.musescore.container import MuseScoreFile
from bridge.score.formats.musescore.content.staves import StaffMusic
from bridge.score.formats.musescore.content.values import is_off, text_in
from bridge.score.unfold.written_bars import Warnings

_EXTRA_TRACKS = ("metronome", "chord_symbols")  # in MuseScore 4's mixer, beside the parts
_SWITCHED_IN_3 = "Score/Part/Instrument/Channel[not(@name='harmony')][mute=1 or solo=1]"


def warn_of_mixer(file: MuseScoreFile, warnings: Warnings) -> None:
    if file.root.xpath(_SWITCHED_IN_3) or _has_switched_track(file.audio_settings):
        warnings.add(0, "every part is played, although the mixer has a mute or solo button pressed")


def warn_of_unplayed_settings(staves: list[StaffMusic], warnings: Warnings) -> None:
    """Warn of the settings on the staves of one part."""
    for sign in (sign for staff in staves for sign in staff.placed if not is_off(sign.fields, "play")):
        if text_in(sign.fields, "tempoEasingMethod", "normal") != "normal":
            warnings.add(sign.bar, "the easing method of a tempo line is ignored")
        if text_in(sign.fields, "voiceAssignment") == "currentVoiceOnly" and _voices_in(staves, sign.bar) > 1:
            warnings.add(sign.bar, "a dynamic or hairpin for one voice is played by its whole part")


def _voices_in(staves: list[StaffMusic], bar: int) -> int:
    return sum(bool(voice) for staff in staves if bar < len(staff.voices) for voice in staff.voices[bar])


def _has_switched_track(audio_settings: bytes) -> bool:
    """Return whether a part is muted or soloed. Damaged settings count as none, since no note depends on them."""
    try:
        return any(
            track.get("soloMuteState", {}).get(button)
            for track in json.loads(audio_settings)["tracks"]
            if track.get("instrumentId") not in _EXTRA_TRACKS
            for button in ("mute", "solo")
        )
    except DAMAGE_ERRORS:
        return False
