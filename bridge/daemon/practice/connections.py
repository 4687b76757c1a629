"""Connect the daemon's accompanist as its flags say, or to the chosen devices while the user practises."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from bridge.common.errors import EspressivoError
from bridge.daemon.live_config import LiveConfig
from bridge.daemon.practice.device_choice import NOT_A_KEYBOARD, OWN_INPUT, OWN_OUTPUT, DeviceChoice
from bridge.daemon.practice.device_list import NO_PORTS, device_list
from bridge.live.accompany.connected import ConnectedAccompanist, SoundDevices, connected_accompanist, in_background
from bridge.live.accompany.controller import Perform
from bridge.live.accompany.solo_input import OnTake
from bridge.live.audio.devices import stop_portaudio
from bridge.live.midi.ports import DEFAULT_NAME, Ports

CHECK_EVERY_S = 1.0  # how soon a keyboard that is plugged in is found
# The microphone closes this long after a page last asked about it. A hidden tab may ask only once a minute.
UNWATCHED_S = 90.0
UNUSED_S = 15 * 60.0  # sound devices close after this long without a note, since they keep the processor busy
KEY_SHOWN_S = 0.6  # the level of a struck key falls to nothing in this time
_log = logging.getLogger(__name__)


class Connection:
    """An accompanist with its loop running, on `ports` and on any sound devices. `close` leaves the ports open.

    If it has a `choice`, a thread watches the devices, and calls `on_lost` with the reason if practice must stop.
    """

    def __init__(
        self,
        config: LiveConfig,
        choice: DeviceChoice | None,
        soundfont: str | None,
        ports: Ports | None,
        perform: Perform,
        on_take: OnTake,
        on_lost: Callable[["Connection", str], None],
    ) -> None:
        self.choice, self.soundfont = choice, soundfont
        self.watched_s = time.monotonic()  # when a client last asked about it
        self._config, self._ports, self._on_lost = config, ports, on_lost
        self._keyboards: list[str] = []
        self._closing = threading.Event()
        with ExitStack() as stack:
            stack.callback(stop_portaudio)

            def connect(sound: SoundDevices) -> ConnectedAccompanist:
                return stack.enter_context(connected_accompanist(perform, ports, sound, (), _log.info, None, on_take))

            if choice:
                sound = _sound_devices(choice, config, soundfont)
                if sound.microphone or sound.speakers:
                    self._listed = device_list(config)
                    _check_listed(sound, self._listed)
                self._connected = connect(sound)
                self._link(choice)
            else:
                try:
                    self._connected = connect(SoundDevices(speakers=config.sound, soundfont=soundfont))
                except EspressivoError as error:
                    _log.warning("the accompanist cannot use the speakers: %s", error)
                    self._connected = connect(SoundDevices())
            self.controller = self._connected.controller
            stack.enter_context(in_background(self._connected.loop))
            if choice:
                self._start_watching(choice, stack)
            self._stack = stack.pop_all()

    @property
    def has_microphone(self) -> bool:
        return self._connected.microphone is not None

    def device_list(self) -> dict[str, Any]:
        """List the devices. With a microphone open, return those from before, since listing would interrupt it."""
        return self._listed if self.has_microphone else device_list(self._config)

    def level(self) -> float:
        """Return the microphone's level or that of the last key, from 0 to 1."""
        loop, microphone = self._connected.loop, self._connected.microphone
        if microphone:
            return microphone.card.level.share
        key = loop.last_key
        return key.data[2] / 127 * max(1 - (loop.now_s() - key.time_s) / KEY_SHOWN_S, 0) if key else 0.0

    def problem(self) -> str | None:
        """Return what is wrong with the chosen devices at the moment, if anything. It may pass by itself."""
        ports, choice, microphone = self._ports, self.choice, self._connected.microphone
        if ports and choice:
            if not ports.connected:
                return f"{ports.system.upper()} has stopped; start it again"
            has_keyboard = None
            if self._finds_keyboards(choice):
                has_keyboard = ports.is_patched() or any(name != OWN_INPUT for name in ports.inputs)
            for link in ports.awaited:
                if not (link.receives and has_keyboard):
                    kind = "keyboard" if link.receives else "MIDI port"
                    return link.refusal or f'the {kind} "{link.wanted}" is not connected; plug it in, or choose another'
            if has_keyboard is False:
                return "no MIDI keyboard is connected; plug one in, or choose a microphone"
        return microphone.card.level.problem if microphone else None

    def close(self) -> None:
        self._stack.close()

    def _finds_keyboards(self, choice: DeviceChoice) -> bool:
        return not (choice.has_microphone or choice.input_name or self._config.sources)

    def _link(self, choice: DeviceChoice) -> None:
        """Connect the ports as chosen. A keyboard that was found stays wanted, so that its loss is reported."""
        if not (ports := self._ports):
            return
        sources = [choice.input_name] if choice.input_name else list(self._config.sources)
        if self._finds_keyboards(choice) and not ports.is_patched():  # a patched keyboard would be heard twice
            found = [name for name in ports.source_names() if name == OWN_INPUT or not NOT_A_KEYBOARD.search(name)]
            sources = self._keyboards = list(dict.fromkeys([*self._keyboards, *found]))
        destinations = [choice.output_name] if choice.output_name else list(self._config.destinations or [OWN_OUTPUT])
        own = (OWN_INPUT, OWN_OUTPUT) if ports.has_virtual_ports else ()
        ports.connect(
            [name for name in sources if name not in own and not choice.has_microphone],
            [name for name in destinations if name not in own and choice.output == "port"],
        )

    def _start_watching(self, choice: DeviceChoice, stack: ExitStack) -> None:
        microphone = self._connected.microphone
        ticks = microphone.card.running(microphone.process) if microphone else self._ticks()
        next(ticks)  # starts the microphone, or raises the reason why it cannot start
        thread = threading.Thread(target=self._watch, args=(choice, ticks), name="devices", daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(self._closing.set)

    def _ticks(self) -> Iterator[None]:
        yield
        while not self._closing.wait(CHECK_EVERY_S):
            yield

    def _watch(self, choice: DeviceChoice, ticks: Iterator[None]) -> None:
        try:
            for _ in ticks:
                if self._closing.is_set():
                    return
                self._check_in_use()
                if self._finds_keyboards(choice):
                    self._link(choice)
        except EspressivoError as error:
            self._on_lost(self, str(error))
        except Exception as error:
            _log.debug("details:", exc_info=True)
            self._on_lost(self, f"Espressivo itself failed while listening: {error!r}")

    def _check_in_use(self) -> None:
        """Raise EspressivoError if the speakers are lost, or if nobody seems to be practising any more."""
        connected = self._connected
        if connected.speakers and connected.speakers.failure:
            raise connected.speakers.failure
        if connected.microphone and time.monotonic() > self.watched_s + UNWATCHED_S:
            raise EspressivoError("the microphone was turned off, because the page was closed")
        if (connected.microphone or connected.speakers) and connected.loop.idle_s > UNUSED_S:
            raise EspressivoError(f"the accompanist stopped after {UNUSED_S / 60:.0f} minutes without a note")


def _sound_devices(choice: DeviceChoice, config: LiveConfig, soundfont: str | None) -> SoundDevices:
    by_flags = choice.output == "port" and choice.output_name is None
    sound = SoundDevices(speakers=config.sound and by_flags, soundfont=soundfont)
    if choice.has_microphone:
        sound = replace(sound, microphone=True, input_device=choice.input_name)
    if choice.output == "speakers":
        sound = replace(sound, speakers=True, output_device=choice.output_name)
    return sound


def _check_listed(sound: SoundDevices, listed: dict[str, Any]) -> None:
    """Raise EspressivoError if one of the sound devices is absent."""
    if listed["no_sound"]:
        raise EspressivoError(listed["no_sound"])
    if sound.microphone:
        _check_present("microphone", sound.input_device, listed["microphones"])
    if sound.speakers:
        _check_present("sound output", sound.output_device, listed["speakers"])


def _check_present(kind: str, name: str | None, names: list[str]) -> None:
    if name is None and not names:
        raise EspressivoError(f"this computer has no {kind} that is free; plug one in, or make another choice")
    if name is not None and name not in names:
        raise EspressivoError(f'the {kind} "{name}" is unplugged, or in use by another program')


def ports_for(config: LiveConfig, choice: DeviceChoice | None, ports: Ports | None) -> Ports | None:
    """Return the MIDI ports for a connection, given those that are open. Chosen devices may need none.

    Virtual ports stay open, so that they keep their connections in a patchbay. Raises EspressivoError if MIDI is needed
    and there is none.
    """
    if ports and ports.has_virtual_ports:
        if not choice:
            ports.connect(config.sources, config.destinations)
            ports.stop_listing()
        return ports
    if ports:
        ports.close()
    try:
        if not config.ports:
            raise EspressivoError(NO_PORTS)
        if choice:
            return Ports(DEFAULT_NAME, system=config.midi_system, loopbacks=False, say=_log.info)
        return Ports(
            DEFAULT_NAME,
            config.sources,
            config.destinations,
            needs_output=not config.sound,
            system=config.midi_system,
            wait_for_ports=True,
            say=_log.info,
        )
    except EspressivoError:
        if choice and choice.has_microphone and choice.output == "speakers":
            return None
        raise
