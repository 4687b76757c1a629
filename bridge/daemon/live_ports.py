"""The daemon's live MIDI ports: one pair for the accompanist and one for the morpher."""

import logging
import threading
import time
from collections.abc import Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from bridge.common.errors import EspressivoError
from bridge.daemon.daemon import Daemon
from bridge.daemon.daw_player import DawPlayer
from bridge.daemon.live_config import LiveConfig
from bridge.daemon.practice.connections import Connection, ports_for
from bridge.daemon.practice.device_choice import DeviceChoice, devices_file, first_choice, write_devices
from bridge.daemon.practice.device_list import NO_PORTS
from bridge.daemon.practice.take_store import TakeStore
from bridge.daemon.watch.state import ScoreState, State
from bridge.live.accompany.controller import AccompanistController
from bridge.live.accompany.setup import AccompanistOptions, options_in_settings
from bridge.live.midi.ports import Ports
from bridge.live.morph import midi
from bridge.morph.space.file import load_space
from bridge.morph.space.model import DEFAULT_SPACE
from bridge.perform.model import Performance
from bridge.render.settings.options import Options

_log = logging.getLogger(__name__)


class LivePorts:
    """Owns the accompanist and the morpher, each of which is None if its ports cannot be opened.

    All methods are thread-safe. Leaving the `with` block releases every note.
    """

    def __init__(self, daemon: Daemon, config: LiveConfig, daw_player: DawPlayer | None = None) -> None:
        self.config, self.space = config, DEFAULT_SPACE
        self._daw_player = daw_player  # the caller opens and closes it, but a panic silences it too
        self.devices, self.takes = first_choice(config), TakeStore()
        self.stop_reason: str | None = None  # why the last practice stopped by itself
        self._connection: Connection | None = None
        self._ports: Ports | None = None
        self.morpher: midi.MorphPorts | None = None
        self.unavailable_reason = self.morpher_unavailable_reason = NO_PORTS
        self._daemon, self._general_options = daemon, Options()
        self._flags: dict[Path, Mapping[str, Any]] = {}  # the play options that a client gave for the loaded score
        self._loaded_intention: str | None = None  # unlike `_flags`, this changes only once a load has succeeded
        self._chosen_by_user = False  # if so, a `solo` setting must not replace the loaded score
        self._closed = False
        self._rendering: Future[Any] = Future()
        self._lock = threading.RLock()
        self._loader = ThreadPoolExecutor(1, "accompanist-loader")

    def __enter__(self) -> Self:
        with suppress(EspressivoError):  # bad settings are reported with each score
            self._general_options = self._daemon.general_options()
            self.space = load_space(self._general_options.space)
        self._unsubscribe = self._daemon.subscribe(self._on_score_state)
        if self.config.ports:
            self._open_what_can_be()
        for state in self._daemon.scores():
            self._on_score_state(state)
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        self._unsubscribe()
        self.panic()
        self._rendering.cancel()
        self._loader.shutdown(cancel_futures=True)
        with self._lock:
            morpher, self.morpher = self.morpher, None
            if morpher:
                morpher.close()
            self._disconnect(close_ports=True)
        self.takes.close()

    @property
    def controller(self) -> AccompanistController | None:
        connection = self._connection
        return connection.controller if connection else None

    def watched_connection(self) -> Connection | None:
        """Return the accompanist's connection for a client, which thereby keeps the microphone open."""
        if connection := self._connection:
            connection.watched_s = time.monotonic()
        return connection

    def open_accompanist(self) -> AccompanistController:
        """Return the accompanist, connected as the flags say, opening its ports if needed.

        Every call tries again, because JACK is often started after the daemon. The morpher's ports are tried too.
        """
        with self._lock:
            self._check_ports_allowed()
            try:
                controller = self._connect(None, self._general_options.soundfont)
            except EspressivoError as error:
                self.unavailable_reason = str(error)
                raise
            with suppress(EspressivoError):  # on Windows, its loopback ports may not exist
                self.open_morpher()
            return controller

    def open_morpher(self) -> midi.MorphPorts:
        """Return the morpher, opening its ports if needed. An open morpher is returned even while a score loads."""
        if morpher := self.morpher:
            return morpher
        with self._lock:
            self._check_ports_allowed()
            try:
                self.morpher = self.morpher or self._open_morpher()
            except EspressivoError as error:
                self.morpher_unavailable_reason = str(error)
                raise
            return self.morpher

    def reconfigure(self, config: LiveConfig) -> None:
        """If `config` differs from the current one, reopen the accompanist's ports with no score loaded.

        The morpher's ports stay open. On failure, the previous configuration is restored.
        """
        with self._lock:
            if config == self.config:
                return
            previous, self.config, self._chosen_by_user = self.config, config, False
            try:
                self._disconnect(close_ports=config.midi_system != previous.midi_system)
                self.open_accompanist()
            except EspressivoError:
                self.config = previous
                with suppress(EspressivoError):
                    self.open_accompanist()
                raise

    def accompany(
        self, options: AccompanistOptions, flags: Mapping[str, Any] | None = None, with_devices: bool = False
    ) -> None:
        """Load a score into the accompanist, blocking while it is rendered.

        `with_devices` opens the chosen devices until it is unloaded. On failure, the previous score stays, unless the
        devices have changed.
        """
        with self._lock:
            self.stop_reason = None
            try:
                if with_devices:
                    options = replace(options, thru=self.devices.thru and not self.devices.has_microphone)
                    controller = self._connect(self.devices, self._daemon.options(options.score, flags).soundfont)
                else:
                    controller = self.open_accompanist()
                self._load(controller, options, flags or {})
            except BaseException:
                if with_devices and not (self.controller and self.controller.choice):
                    self.unload()
                raise
            self._chosen_by_user = True

    def unload(self, reason: str | None = None) -> None:
        """Unload the accompanist's score, and close any chosen devices. The ports stay open."""
        with self._lock:
            self._chosen_by_user, self.stop_reason, self.takes.failure = False, reason, None
            if self._connection and not self._connection.choice:
                self._connection.controller.choose(None)
                return
            self._disconnect()
            with suppress(EspressivoError):
                self.open_accompanist()

    def choose_devices(self, choice: DeviceChoice) -> None:
        """Remember a choice of devices. If others are open, practice stops."""
        with self._lock:
            self.devices = choice
            if self._connection and self._connection.choice not in (None, choice):
                self.unload()
            try:
                write_devices(devices_file(), choice)
            except EspressivoError as error:
                _log.warning("the choice of devices lasts only until the daemon stops: %s", error)

    def uses_trajectory(self, file: Path) -> bool:
        """Return whether the accompanist was last loaded with this trajectory file. It reads it again on each save."""
        return self._loaded_intention == str(file)

    def panic(self) -> None:
        for ports in (self.controller, self.morpher, self._daw_player):
            if ports:
                ports.panic()

    def _check_ports_allowed(self) -> None:
        if self._closed or not self.config.ports:
            raise EspressivoError("the daemon is stopping" if self._closed else self.unavailable_reason)

    def _open_what_can_be(self) -> None:
        try:
            self.open_accompanist()
        except EspressivoError as error:
            _log.info("no live ports for the accompanist: %s", error)
        try:
            self.open_morpher()
        except EspressivoError as error:
            if str(error) != self.unavailable_reason:
                _log.info("no live ports for the morpher: %s", error)

    def _connect(self, choice: DeviceChoice | None, soundfont: str | None) -> AccompanistController:
        """Return the accompanist on the chosen devices, or as the flags say. If it must reconnect, it has no score."""
        if self._closed:
            raise EspressivoError("the daemon is stopping")
        if not (self._connection and (self._connection.choice, self._connection.soundfont) == (choice, soundfont)):
            self._disconnect()
            ports, self._ports = self._ports, None
            self._ports = ports_for(self.config, choice, ports)
            self._connection = Connection(
                self.config, choice, soundfont, self._ports, self._perform, self.takes.add, self._on_lost
            )
        return self._connection.controller

    def _disconnect(self, close_ports: bool = False) -> None:
        connection, self._connection = self._connection, None
        try:
            if connection:
                connection.close()
        finally:
            if close_ports and self._ports:
                self._ports.close()
                self._ports = None

    def _on_lost(self, connection: Connection, reason: str) -> None:
        """Stop practice. This is called in the connection's own thread, which closing it waits for."""

        def stop() -> None:
            with self._lock:
                if connection is self._connection:
                    _log.warning("%s", reason)
                    self.unload(reason)

        connection.controller.panic()
        with suppress(RuntimeError):  # the executor has been shut down
            self._loader.submit(stop)

    def _open_morpher(self) -> midi.MorphPorts:
        config = self.config

        def open_with(sources: tuple[str, ...] = (), destinations: tuple[str, ...] = ()) -> midi.MorphPorts:
            connections = midi.MorphConnections(sources, destinations, config.midi_system)
            return midi.MorphPorts(
                self.space, config.look_ahead_s, config.osc_port, connections=connections, say=_log.info
            )

        try:
            return open_with(config.morph_sources, config.morph_destinations)
        except EspressivoError as error:
            try:
                morpher = open_with()
            except EspressivoError:
                raise error from None
            _log.warning("the morpher is not connected: %s", error)
            return morpher

    def _load(self, controller: AccompanistController, options: AccompanistOptions, flags: Mapping[str, Any]) -> None:
        previous = self._flags
        self._flags = {options.score: flags}
        try:
            controller.choose(options, afresh=previous != self._flags)
        except EspressivoError:
            self._flags = previous
            raise
        self._loaded_intention = flags.get("intention")
        _log.info("%s: ready to accompany %s", options.score, options.solo)

    def _perform(self, score: Path) -> tuple[Performance, Options]:
        flags = self._flags.get(score, {})
        self._rendering = self._daemon.perform(score, flags)
        return self._rendering.result()[1], self._daemon.options(score, flags)

    def _on_score_state(self, state: ScoreState) -> None:
        if self.controller and not self._chosen_by_user and state.state in (State.FINISHING, State.READY):
            with suppress(RuntimeError):  # the executor has been shut down
                self._loader.submit(self._load_from_settings, state.path)

    def _load_from_settings(self, score: Path) -> None:
        """Load `score` into the accompanist if its settings name a solo part and it may replace the loaded score."""
        try:
            from_settings = options_in_settings(score)
            with self._lock:
                if (
                    from_settings
                    and self.controller
                    and not self._chosen_by_user
                    and self._may_replace(self.controller, score)
                ):
                    options = self.config.accompanist_options(score, from_settings.solo, from_settings.lead)
                    if options != self.controller.choice:
                        self._load(self.controller, options, {})
        except (EspressivoError, OSError, CancelledError) as error:
            if not self._closed:
                _log.warning("cannot accompany: %s", error)

    @staticmethod
    def _may_replace(controller: AccompanistController, score: Path) -> bool:
        """Return whether the accompanist has no score, or is not playing and has one that is no newer than `score`."""
        options, position = controller.choice, controller.position()
        if not (options and position and options.score.exists()):
            return True
        return position.state != "playing" and score.stat().st_mtime_ns >= options.score.stat().st_mtime_ns
