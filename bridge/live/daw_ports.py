"""The ports on which a DAW's clock is received and a performance is played in time with it."""

from collections.abc import Callable, Sequence
from typing import Self

from bridge.common.errors import EspressivoError
from bridge.follow.daw.follower import DawFollower
from bridge.follow.daw.timeline import DawTimeline
from bridge.live.loop import Loop
from bridge.live.midi.ports import InputState, Ports, Say, say_on_stderr
from bridge.midi.codes import CONTINUE, PORT_SELECT, START, STOP, SYSEX, TICK

PLAY_PORTS = "Espressivo Play"


class DawPorts:
    """A follower with its ports and its loop, which the caller runs. Further outputs open as a timeline needs them.

    `idle_poll_s` is how often the input is read after a long stop, if that is to differ from the loop's own choice.
    """

    def __init__(
        self,
        sources: Sequence[str] = (),
        destinations: Sequence[str] = (),
        system: str | None = None,
        wait_for_ports: bool = False,
        idle_poll_s: float | None = None,
        say: Say = say_on_stderr,
    ) -> None:
        self.first = Ports(
            PLAY_PORTS, sources, destinations, system=system, wait_for_ports=wait_for_ports, thru=True, say=say
        )
        self._all, self._say, self._running = [self.first], say, False
        self._follower = DawFollower()
        self.loop = Loop(self._follower, self, say=say, thru=True, idle_poll_s=idle_poll_s)

    def load(self, timeline: DawTimeline) -> None:
        """Play this timeline from now on, even if the DAW is playing."""
        while len(self._all) < timeline.ports:
            name = f"{PLAY_PORTS} {len(self._all) + 1}"
            try:
                self._all.append(Ports(name, receives=False, system=self.first.system, say=self._say))
            except EspressivoError as error:
                self._say(f"warning: the parts that need a further port are not played: {error}")
                break
            self._say(f'the parts need more channels than one port has; connect "{name} Out" too')
        self.loop.act(lambda now_s: self._follower.load(now_s, timeline))

    def receive(self) -> list[bytes]:
        """Return the system messages that have arrived. Ticks during a stop would only keep the loop from idling."""
        messages = []
        for data in self.first.receive():
            self._running = data in (START, CONTINUE) or (self._running and data != STOP)
            if data and data[0] >= SYSEX and (self._running or data != TICK):
                messages.append(data)
        return messages

    def send(self, data: bytes) -> None:
        port, message = (data[1], data[2:]) if data[0] == PORT_SELECT else (0, data)
        if port < len(self._all):
            self._all[port].send(message)

    def reconnect(self) -> bool:
        for ports in self._all:
            ports.reconnect()
        return False  # no keys come in, so none are left down by a lost source

    def notify(self, on_change: Callable[[], None]) -> None:
        self.first.notify(on_change)

    def input_state(self) -> InputState:
        return self.first.input_state()

    def close(self) -> None:
        for ports in self._all:
            ports.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
