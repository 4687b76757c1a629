"""Following and accompanying from audio: on real violinists, and on soloists whose onsets are known exactly.

python -m benchmarks.accuracy.listen [--corpus FOLDER] [--takes N] [--seconds S] [violin] [exact] [speed]
"""

import argparse
import csv
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy.soloists import VOICES, Loudspeaker, SoloMelody, in_room, melody_of, solo_sound, with_noise
from bridge.common.columns import Floats
from bridge.follow.accompanist.note_output import SentNote
from bridge.follow.audio_follower.listener import Listener, Report
from bridge.follow.backing_track.audio_loop import AudioLoop
from bridge.follow.backing_track.player import look_ahead_s
from bridge.follow.backing_track.recording import BackingTrack
from bridge.interpret.interpret import interpret
from bridge.live.accompany.audio_setup import AudioSetup, line_to_follow
from bridge.live.accompany.from_files import mono_blocks
from bridge.live.accompany.setup import AccompanistOptions, prepare_accompaniment
from bridge.render.pipeline import performance_of
from bridge.render.settings.options import Options
from bridge.score.read import read_score
from synth.audio import RATE
from synth.backends import sources
from synth.effects.vocoder import hop_at

ROUND_TRIP = 3 * hop_at(RATE)  # 32 ms, as a good sound card has
TUNINGS_HZ = (440.0, 415.0, 446.0, 442.0)
SETTINGS = {"headphones": (False, True), "speakers": (True, True), "speakers, no model": (True, False)}


def latencies_s(reports: Sequence[Report], quarters: Floats, onsets_s: Floats) -> Floats:
    """Return the time from each onset to the first report of reaching it."""
    reached = np.maximum.accumulate([report.quarter for report in reports] or [-1.0])
    times_s = np.array([*(report.time_s for report in reports), np.inf, np.inf])
    return times_s[np.searchsorted(reached, quarters - 0.05)] - onsets_s


def following(late_s: Floats) -> str:
    low, median, high = 1000 * np.quantile(late_s.clip(-10, 10), (0.1, 0.5, 0.9))
    return (
        f"{len(late_s)} notes, within 100 ms {np.mean(abs(late_s) <= 0.1):.3f}, "
        f"300 ms {np.mean(abs(late_s) <= 0.3):.3f}; "
        f"announced early {np.sum(late_s < 0)}; latency {median:.0f} ms (8 in 10 from {low:.0f} to {high:.0f})"
    )


def violin(corpus: Path) -> None:
    everything = []
    for piece in sorted((corpus / "violin").iterdir()):
        blocks, rate = mono_blocks(next(piece.glob("take.*")))
        listener = Listener(line_to_follow(read_score(piece / "score.mxl"), None), rate)
        reports = [report for block in blocks for report in listener.hear(block)]
        with (piece / "onsets.csv").open() as file:
            truth = {float(row["quarter"]): float(row["onset_s"]) for row in reversed(list(csv.DictReader(file)))}
        everything.append(latencies_s(reports, np.array(list(truth)), np.array(list(truth.values()))))
        print(f"{piece.name}: {following(everything[-1])}", flush=True)
    print(f"all: {following(np.concatenate(everything))}")


class Trial:
    """One soloist in a room, with our accompaniment."""

    def __init__(self, take: Path, number: int, seconds: float = np.inf) -> None:
        voice, font = VOICES[number % len(VOICES)], sources.best_font()
        if font is None:
            raise SystemExit("this needs FluidSynth and a General MIDI SoundFont")
        self.name, self.melody = f"{take.parent.name} {take.name[:3]} {voice.name}", melody_of(take, voice, seconds)
        dry = solo_sound(self.melody, voice, font, number, TUNINGS_HZ[number % len(TUNINGS_HZ)])
        self.sound = with_noise(in_room(dry, 0.8, -6, number), 35, number)
        score = self.melody.score
        choice = AccompanistOptions(score.path, str(len(score.parts)), rehearsals=take.parent / "no rehearsals")
        self.band = AudioSetup(
            prepare_accompaniment(choice, performance_of(score, interpret(score), Options()), Options(), print)
        )
        self.recording: BackingTrack = self.band.recording(RATE)

    def play(self, speakers: bool, model: bool) -> tuple[Floats, Floats, float]:
        """Return the detection latencies, the errors at shared onsets, and the share of a core used.

        With `speakers`, what we play comes back through the room, as loud as the soloist.
        """
        notes: list[SentNote] = []
        hop, used_s = hop_at(RATE), 0.0
        ear = replace(self.band, on_note=notes.append).audio_accompanist(RATE, ROUND_TRIP / RATE + look_ahead_s(RATE))
        ear.reports = []
        ensemble = AudioLoop(ear, self.recording, ROUND_TRIP, model)
        level = np.concatenate(list(self.recording.audio.blocks())).mean(axis=1).std()
        loudspeaker = Loudspeaker(hop, ROUND_TRIP, speakers * self.sound.std() / level)
        for first in range(0, len(self.sound) - hop, hop):
            heard, began_s = self.sound[first : first + hop] + loudspeaker.heard(), time.process_time()
            block = ensemble.process(heard)
            used_s += time.process_time() - began_s
            loudspeaker.play(block.mean(axis=1))
        ensemble.player.act(ear.release)
        late_s = latencies_s(ear.reports, self.melody.quarter, self.melody.onset_s)
        return late_s, _ensemble_errors_s(self.melody, notes), used_s * RATE / len(self.sound)


def _ensemble_errors_s(melody: SoloMelody, notes: list[SentNote]) -> Floats:
    """Return the timing error at each onset that the parts share. One that is never played counts as 10 s."""
    played = defaultdict(list)
    for note in notes:
        played[note.quarter].append(note.onset_s)
    shared = np.isin(melody.quarter, melody.score.notes.quarter[~melody.solo])
    pairs = zip(melody.quarter[shared].tolist(), melody.onset_s[shared], strict=True)
    return np.array(
        [min((ours - theirs for ours in played[quarter]), key=abs, default=10) for quarter, theirs in pairs]
    )


def together(errors_s: Floats) -> str:
    shares = ", ".join(f"{limit} ms {np.mean(abs(errors_s) <= limit / 1000):.2f}" for limit in (50, 100))
    return f"ensemble error {1000 * np.median(abs(errors_s)):.0f} ms, within {shares}"


def exact(takes: Sequence[Path], seconds: float = np.inf) -> None:
    results = defaultdict(list)
    for number, take in enumerate(takes):
        trial = Trial(take, number, seconds)
        for name, setting in SETTINGS.items():
            results[name].append(result := trial.play(*setting)[:2])
            print(f"{trial.name}, {name}: {following(result[0])}; {together(result[1])}", flush=True)
    for name, pairs in results.items():
        late_s, errors_s = map(np.concatenate, zip(*pairs, strict=True))
        print(f"all, {name}: {following(late_s)}; {together(errors_s)}")


def speed(corpus: Path) -> None:
    trial = Trial(next((corpus / "vienna").glob("*/p01.csv.gz")), 0, 40)
    print(f"Listen, Predict and Play, with the accompaniment's model: {trial.play(True, True)[2]:.3f} of a core")
    for piece in ("Bach_Prelude_bwv_846", "Liszt_Ballade_2"):
        line = line_to_follow(read_score(corpus / "piano" / "train" / piece / "score.mxl"), None)
        listener, began_s = Listener(line, RATE), time.process_time()
        listener.hear(trial.sound)
        share = (time.process_time() - began_s) * RATE / len(trial.sound)
        print(f"Listen alone, lost in a piece of {len(line.events)} events: {share:.3f} of a core")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["violin", "exact", "speed"])
    parser.add_argument("--corpus", type=Path, default=Path("../shared/corpus"))
    parser.add_argument("--takes", type=int, default=3, help="pianists for each piece of vienna")
    parser.add_argument("--seconds", type=float, default=60.0, help="of each take")
    options = parser.parse_args()
    if "violin" in options.parts:
        violin(options.corpus)
    if "exact" in options.parts:
        pieces = sorted((options.corpus / "vienna").iterdir())
        exact([take for piece in pieces for take in sorted(piece.glob("*.csv.gz"))[: options.takes]], options.seconds)
    if "speed" in options.parts:
        speed(options.corpus)


if __name__ == "__main__":
    main()
