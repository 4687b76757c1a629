"""Where numbered notes are lost between a keyboard, the morpher and a listener on JACK, and whether any stays on.

python -m benchmarks.speed.losses [--runs N] [--asynchronous] [FAULT]...

A run sends 200 notes, also through a bare echo. A fault is "none", "crash" (of a program with no connection), or a
process to suspend and for how many seconds: "morpher:6", "echo:11", "listener:1" or "server:5".
"""

import argparse
import os
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import psutil

from benchmarks.measuring import running
from benchmarks.speed.beside_echo import EchoPlayers, beside_echo
from bridge.live.midi.losses import LONGEST_HOLD_S
from bridge.midi.active_notes import ActiveNotes, is_note_on
from tests.support.jack_server import JackServer
from tests.support.midi_player import Player, Timed

NOTES, NOTE_GAP_S = 200, 0.0113  # the gap is no multiple of JACK's period
FAULT_AT_S = 0.5
LATE_S = 1.0
SETTLE_S = 12.0  # late is not lost, and synchronous JACK stands still for up to two waits of 5 s


def numbered_notes(run: int, gap_s: float) -> list[Timed]:
    """Return notes whose channel and key give their number, and whose velocity gives the run's."""
    events = []
    for number in range(NOTES):
        channel, key, time_s = number // 100, 10 + number % 100, number * gap_s
        events += [(time_s, bytes((0x90 | channel, key, 1 + run % 127)))]
        events += [(time_s + gap_s / 2, bytes((0x80 | channel, key, 0)))]
    return events


def suspend(pid: int, seconds: float) -> None:
    psutil.Process(pid).suspend()
    time.sleep(seconds)
    psutil.Process(pid).resume()


def one_run(players: EchoPlayers, run: int, fault: str, pids: dict[str, int], settle_s: float) -> Counter[str]:
    """Return how many notes each listener had missed `settle_s` after the last, and how many stayed on there."""
    name, _, seconds = fault.partition(":")
    listeners = {
        "before the echo": players.echo,
        "after the echo": players.after_echo,
        "after ours": players.after_ours,
    }
    for listener in listeners.values():
        listener.heard.clear()
    events = numbered_notes(run, max(NOTE_GAP_S, (float(seconds or 0) + 2 * FAULT_AT_S) / NOTES))
    with ExitStack() as stack:
        if name == "crash":
            bystander = stack.enter_context(Player("+unused", "+unused"))
            threading.Timer(FAULT_AT_S, psutil.Process(bystander.pid).kill).start()
        elif seconds:
            threading.Timer(FAULT_AT_S, suspend, (pids[name], float(seconds))).start()
        players.keyboard.play(events)
    notes = {data for _, data in events if is_note_on(data)}

    def count() -> Counter[str]:
        counts: Counter[str] = Counter()
        for place, listener in listeners.items():
            messages, sounding = [data for _, data in listener.heard[:]], ActiveNotes()
            for data in messages:
                sounding.track(data)
            counts[f"lost {place}"], counts[f"stuck {place}"] = len(notes - set(messages)), len(sounding.endings)
        return +counts

    ended_s = time.monotonic()
    while counts := count():
        if time.monotonic() > ended_s + settle_s + (LONGEST_HOLD_S + 2 if counts["stuck after ours"] else 0):
            return counts
        time.sleep(0.1)
    if (late_s := time.monotonic() - ended_s) > LATE_S:
        print(f"  run {run + 1}: the last note came {late_s:.1f} s late", flush=True)
    return counts


def measure(fault: str, runs: int, synchronous: bool) -> None:
    with tempfile.TemporaryDirectory() as scratch, JackServer(synchronous=synchronous) as server:
        os.environ.update(server.environment, ESPRESSIVO_MIDI="jack")
        with (
            running(Path(scratch), "listening", "morph", "--intention", "0,0", "--no-osc") as morpher,
            beside_echo("Espressivo Morph") as players,
        ):
            assert server.process
            pids = {"morpher": morpher.pid, "server": server.process.pid}
            pids |= {"echo": players.echo.pid, "listener": players.after_ours.pid}
            results = [one_run(players, run, fault, pids, SETTLE_S if synchronous else LATE_S) for run in range(runs)]
            statuses = {"morpher": morpher.poll()} | {name: each.status for name, each in players._asdict().items()}
            warnings = Path(scratch, "log.txt").read_text().splitlines()[1:]
    totals = ", ".join(f"{count} {what}" for what, count in sorted(sum(results, Counter()).items()))
    print(f"{fault}: {sum(map(bool, results))} of {runs} runs lost anything; of {runs * NOTES} notes, {totals or 0}")
    for line in (*(f"{name} ended with status {code}" for name, code in statuses.items() if code), *set(warnings)):
        print(f"  {line}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("faults", nargs="*", default=["none"])
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--asynchronous", action="store_true", help="JACK's default mode: it waits for no client")
    options = parser.parse_args()
    for fault in options.faults:
        measure(fault, options.runs, not options.asynchronous)


if __name__ == "__main__":
    main()
