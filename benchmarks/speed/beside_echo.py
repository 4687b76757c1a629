"""Send the same MIDI messages, in the same JACK cycles, through Espressivo and through a bare echo."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from bridge.common.columns import Floats
from bridge.midi.active_notes import is_note_on
from tests.support.midi_player import Player

KEYBOARD = "Player out:"  # JACK numbers the later players' clients


class EchoPlayers(NamedTuple):
    """Four processes. The two that listen are alike, so that only what is between them and the keyboard differs."""

    keyboard: Player
    echo: Player
    after_echo: Player
    after_ours: Player

    def delays_ms(self, our_interval: int = 0) -> tuple[Floats, Floats]:
        """Return each key's delay through Espressivo, which answers `our_interval` higher, and through the echo."""
        return _delays_ms(self.keyboard, self.after_ours, our_interval), _delays_ms(self.keyboard, self.after_echo, 0)


@contextmanager
def beside_echo(ports: str) -> Iterator[EchoPlayers]:
    """Connect to the ports "`ports` In" and "`ports` Out". No other player may be running."""
    with (
        Player(f"{ports} In", "+unused") as keyboard,
        Player("+echo out", KEYBOARD, echo=True) as echo,
        Player("+unused", "echo out") as after_echo,
        Player("+unused", f"{ports} Out") as after_ours,
    ):
        yield EchoPlayers(keyboard, echo, after_echo, after_ours)


def comparison(ours_ms: Floats, echo_ms: Floats) -> str:
    """Describe the two delays. The range of the added 99th percentile comes from resampling the notes in pairs."""
    picks = np.random.default_rng(0).integers(len(ours_ms), size=(500, len(ours_ms)))
    added_ms = np.percentile(ours_ms[picks], 99, axis=1) - np.percentile(echo_ms[picks], 99, axis=1)
    (median, worst), (echo_median, echo_worst) = np.percentile(ours_ms, (50, 99)), np.percentile(echo_ms, (50, 99))
    low, high = np.percentile(added_ms, (5, 95))
    return (
        f"median {median:.2f} ms (bare echo {echo_median:.2f}), 99th percentile {worst:.2f} ms (bare echo"
        f" {echo_worst:.2f}): {worst - echo_worst:+.2f} ms added (90% within {low:+.2f} to {high:+.2f})"
    )


def _delays_ms(keyboard: Player, listener: Player, interval: int) -> Floats:
    """Return the time from each key to the first answer after it. One that never comes counts as a second."""
    answers_s: dict[int, list[float]] = {}
    for time_s, data in listener.heard:
        if is_note_on(data):
            answers_s.setdefault(data[1] - interval, []).append(time_s)
    strikes = [(time_s, data[1]) for time_s, data in keyboard.sent if is_note_on(data)]
    return 1000 * np.array(
        [next((at - then for at in answers_s.get(key, ()) if at > then), 1.0) for then, key in strikes]
    )
