"""Learn from JACK when connections change, and when it may have lost messages.

A port's buffer holds one cycle's messages, so a client that misses a cycle never sees them. By default the server does
not wait for a late client, and any xrun may lose some. In synchronous mode it waits, but not for ever.

JACK's callbacks must not need the GIL, so the C library's `sem_post` serves as each of them.
"""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import Any

from bridge.live.stop_signals import stop_signals_blocked

# How long a synchronous server waits for a client: 20 periods with real-time priority, and otherwise 5 s by default.
REAL_TIME_WAIT_PERIODS, SHORTEST_OTHER_WAIT_S = 20, 2.0
_PHYSICAL_INPUT, _PLAYBACK_LATENCY = 0x1 | 0x4, 1  # from jack/types.h
_Semaphore = ctypes.c_uint64 * 8  # larger than any `sem_t`


class JackWatch:
    """Activates `client`, which has no process callback and so is not woken in each cycle. Linux only.

    `on_change` is called from a thread of its own. Close the client before closing this.
    """

    def __init__(self, jack: Any, client: ctypes.c_void_p, on_change: Callable[[], None]) -> None:
        self._jack, self._client, self.on_change, self._libc = jack, client, on_change, ctypes.CDLL(None)
        self._xruns, self._changes = _Semaphore(), _Semaphore()
        for semaphore in (self._xruns, self._changes):
            self._libc.sem_init(semaphore, 0, 0)
        jack.jack_set_xrun_callback(client, self._libc.sem_post, self._xruns)
        jack.jack_set_graph_order_callback(client, self._libc.sem_post, self._changes)
        self._closing = self._has_stalled = False
        self._thread = threading.Thread(target=self._pass_on_changes, name="jack watch", daemon=True)
        with stop_signals_blocked():
            jack.jack_activate(client)
            self._thread.start()
        self._frame, self._frame_s = jack.jack_last_frame_time(client), time.monotonic()

    def may_have_lost(self) -> bool:
        """Return whether messages may have been lost since the last call."""
        had_xrun = False
        while self._libc.sem_trywait(self._xruns) == 0:
            had_xrun = True
        if self._is_stalled():
            self._has_stalled = True  # a server that has given up on a client may stay a cycle ahead of it
            return True
        return had_xrun and (self._has_stalled or not self._is_synchronous())

    def close(self) -> None:
        self._closing = True
        self._libc.sem_post(self._changes)
        self._thread.join()

    def _pass_on_changes(self) -> None:
        while not self._closing:
            self._libc.sem_wait(self._changes)
            self.on_change()

    def _is_stalled(self) -> bool:
        """Return whether the server's frame count has fallen behind by as long as it waits for a client."""
        jack, client = self._jack, self._client
        frame, now_s, rate = jack.jack_last_frame_time(client), time.monotonic(), jack.jack_get_sample_rate(client)
        behind_s = now_s - self._frame_s - (frame - self._frame) % 2**32 / rate
        if frame != self._frame:
            self._frame, self._frame_s = frame, now_s
        if jack.jack_is_realtime(client):
            return behind_s > REAL_TIME_WAIT_PERIODS * jack.jack_get_buffer_size(client) / rate
        return behind_s > SHORTEST_OTHER_WAIT_S

    def _is_synchronous(self) -> bool:
        """Return True if that is certain. JACK does not say, but the other mode adds a second period of latency."""
        jack, client, frames = self._jack, self._client, (ctypes.c_uint32 * 2)()
        if names := jack.jack_get_ports(client, None, b"audio", ctypes.c_ulong(_PHYSICAL_INPUT)):
            if port := jack.jack_port_by_name(client, names[0]):
                jack.jack_port_get_latency_range(ctypes.c_void_p(port), _PLAYBACK_LATENCY, frames)
            jack.jack_free(names)
        return frames[1] == jack.jack_get_buffer_size(client)
