"""How closely morphing reaches the requested change, in takes, live playing and recordings, and its latency.

python -m benchmarks.accuracy.morph [takes|stream|recordings|latency]... [--corpus FOLDER]
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.accuracy.morph_audio import report_recordings, report_stereo
from benchmarks.measuring import running
from bridge.common.columns import Floats
from bridge.midi.active_notes import is_note_on
from bridge.midi.simulation import simulate
from bridge.morph.realtime.morpher import Morpher
from bridge.morph.realtime.steering import Steering
from bridge.morph.space.fitting import estimate
from bridge.morph.space.model import DEFAULT_SPACE, NOTE_PARAMETERS
from bridge.morph.space.profiles import ParameterProfile, freely_released, take_profiles
from bridge.morph.takes.file import morphed_file
from bridge.morph.takes.transform import morph_take, timing_of
from bridge.morph.trajectory.model import Trajectory
from bridge.score.model import Score
from bridge.score.read import read_score
from bridge.takes.take import Take, read_take, take_of_events

SPACE = DEFAULT_SPACE
LATENCY_NOTES, NOTE_GAP_S = 4000, 0.0113  # the gap is no multiple of JACK's period


def first_takes(folder: Path, most: int) -> Iterator[tuple[Take, Score]]:
    for piece in sorted(folder.iterdir())[:most]:
        score = next(path for path in piece.glob("score.*") if path.suffix in (".xml", ".mxl"))
        yield read_take(min(piece.glob("*.mid"))), read_score(score)


def report_takes(corpus: Path) -> None:
    print("takes: measured over asked, the worst of the six presets in the median take (and in the worst take)")
    for folder, most in (("clementi", 17), ("piano/dev", 19)):
        takes = list(first_takes(corpus / folder, most))
        for with_score in (False, True):
            errors = np.array([_take_errors(take, score if with_score else None) for take, score in takes])
            worst = np.abs(errors[:, :, :-1]).max(axis=1)
            names = [f"{name} {which}" for name in NOTE_PARAMETERS for which in "km"] + ["legato k of all notes"]
            cells = (f"{n} {np.median(e):.1%} ({e.max():.1%})" for n, e in zip(names, worst.T, strict=True))
            print(f"  {folder}, {'with' if with_score else 'no'} score:", "; ".join(cells), end="; ")
            print(f"{errors[:, :, -1].mean():.0%} of releases are free")


def _take_errors(take: Take, score: Score | None) -> list[list[float]]:
    """Return the errors for each preset, measured on the output as read back from its file."""
    assert take.path
    timing, rows, errors = timing_of(take, score), np.arange(len(take.notes)), []
    for point in SPACE.presets.values():
        with tempfile.TemporaryDirectory() as folder:
            morphed = morph_take(take, timing, Trajectory.constant(point).timed(), SPACE)
            (path := Path(folder) / "out.mid").write_bytes(morphed_file(take.path.read_bytes(), morphed)[0])
            output = read_take(path)
        profiles, row = take_profiles(take, timing, output, (rows, rows)), []
        for name in NOTE_PARAMETERS:
            (k, m), plane = estimate(profiles[name]), SPACE.planes[name]
            row += [k / plane.shift(*point) - 1, m / plane.range(*point) - 1]
        asked = SPACE.planes["legato"].shift(*point) * SPACE.planes["ioi"].shift(*point)
        spans_s = np.maximum(timing.span_s, 1e-3)
        every = estimate(ParameterProfile(_lengths_s(take) / spans_s, _lengths_s(output) / spans_s)).k
        errors.append([*row, every / asked - 1, float(freely_released(output).mean())])
    return errors


def _lengths_s(take: Take) -> Floats:
    return take.notes.offset_s - take.notes.onset_s


def report_stream(corpus: Path) -> None:
    print("stream: on clementi, by preset: velocity k, velocity m, and the median note's length, over what was asked")
    takes = list(first_takes(corpus / "clementi", 17))
    for mode, look_ahead_s, with_score in (("plain", 0, False), ("score", 0, True), ("look-ahead 0.5 s", 0.5, False)):
        for name in ("bright", "light", "soft"):
            results = [_stream_ratios(take, score if with_score else None, name, look_ahead_s) for take, score in takes]
            k, m = np.median([each[:2] for each in results], axis=0)
            lengths = np.concatenate([each[2] for each in results])
            right, chopped = np.mean(np.abs(lengths - 1) < 0.2), np.mean(lengths < 0.6)
            print(f"  {mode}, {name}: {k:.3f}, {m:.3f}, {np.median(lengths):.3f};", end=" ")
            print(f"{right:.0%} of lengths within 20%, {chopped:.1%} under 0.6")


def _stream_ratios(take: Take, score: Score | None, name: str, look_ahead_s: float) -> tuple[float, float, Floats]:
    steering, point = Steering(SPACE, programs=False), SPACE.presets[name]
    steering.set_point(point)
    output = take_of_events(simulate(Morpher(steering, look_ahead_s, score), take.events))
    k, m = estimate(ParameterProfile(take.notes.velocity.astype(float), output.notes.velocity.astype(float)))
    lengths = _lengths_s(output) / np.maximum(_lengths_s(take), 1e-3) / SPACE.planes["legato"].shift(*point)
    return k / SPACE.planes["intensity"].shift(*point), m / SPACE.planes["intensity"].range(*point), lengths


def report_latency(corpus: Path) -> None:
    """Time the same notes through the command and through a bare echo."""
    from benchmarks.speed.beside_echo import beside_echo, comparison
    from tests.support.jack_server import JackServer

    events = []
    for index in range(LATENCY_NOTES):
        key, time_s = 36 + 7 * index % 60, index * NOTE_GAP_S
        events += [(time_s, bytes((0x90, key, 40 + index % 60))), (time_s + NOTE_GAP_S / 2, bytes((0x80, key, 0)))]
    with tempfile.TemporaryDirectory() as scratch, JackServer() as server:
        os.environ.update(server.environment, ESPRESSIVO_MIDI="jack")
        with (
            running(Path(scratch), "listening", "morph", "--intention", "soft", "--no-osc"),
            beside_echo("Espressivo Morph") as players,
        ):
            players.keyboard.play(events)
            time.sleep(0.5)
    for name, listener in (("the bare echo", players.after_echo), ("the morpher", players.after_ours)):
        if (count := sum(is_note_on(data) for _, data in listener.heard)) != LATENCY_NOTES:
            raise SystemExit(f"{count} of {LATENCY_NOTES} notes came through {name}; see benchmarks/speed/losses.py")
    print(f"latency: {comparison(*players.delays_ms())}")


def main() -> None:
    reports = {"takes": report_takes, "stream": report_stream, "recordings": report_recordings}
    reports |= {"stereo": report_stereo, "latency": report_latency}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(reports)}; all if none is named")
    parser.add_argument("--corpus", type=Path, default=Path("../shared/corpus"))
    arguments = parser.parse_args()
    for part in arguments.parts or reports:
        reports[part](arguments.corpus)


if __name__ == "__main__":
    main()
