"""ALSA's sequencer. Input goes through RtMidi; output, and questions about connections, go straight to libasound.

RtMidi buffers its output. If one subscriber has stopped reading, the kernel delivers an event to the others and reports
a failure. The event then stays in the buffer, and is delivered again in place of every later one. Unbuffered output
delivers each event once.
"""

import ctypes
import os
import re
from ctypes import byref, c_long, c_ubyte, c_uint, c_void_p
from functools import cache, partial
from itertools import count
from typing import Any

from bridge.live.midi.bindings import Binding, PortError
from bridge.live.midi.systems.base import CLIENT_NAME, InputPort, OutputPort, Senders, System, added_port, client_name

DEVICE = "/dev/snd/seq"
SYSEX_CHUNK_BYTES = 256  # a longer system exclusive message is sent in pieces, as ALSA's own drivers do
# From alsa/seq.h and alsa/seq_event.h.
_OPEN_OUTPUT = _NONBLOCK = _QUERY_WRITERS = 1
_CAP_READ_AND_SUBSCRIBE = 1 << 0 | 1 << 5
_TYPE_MIDI_APPLICATION = 1 << 1 | 1 << 20
_QUEUE_DIRECT, _TO_SUBSCRIBERS, _EVENT_NONE = 253, (254, 253), 255
_Address = c_ubyte * 2  # client and port


class _SequencerEvent(ctypes.Structure):
    _fields_ = (
        ("type", c_ubyte),
        ("flags", c_ubyte),
        ("tag", c_ubyte),
        ("queue", c_ubyte),
        ("time", c_uint * 2),
        ("source", _Address),
        ("dest", _Address),
        ("data", c_uint * 3),
    )


class Alsa(System):
    name, api_name = "alsa", "LINUX_ALSA"
    advice = "load ALSA's sequencer (sudo modprobe snd-seq)"

    def __init__(self, binding: Binding) -> None:
        if not os.access(DEVICE, os.R_OK | os.W_OK):  # opening it would make ALSA print its own error
            raise PortError(f"{DEVICE} cannot be opened")
        super().__init__(binding)
        self._sequencer = _open_sequencer(CLIENT_NAME)
        self._query = ctypes.create_string_buffer(_libasound().snd_seq_query_subscribe_sizeof())

    def device_name(self, name: str) -> str:
        """RtMidi ends each name with the client's and the port's number, and the first is given out anew."""
        return re.sub(r" \d+:\d+$", "", name)

    def open_input(self, name: str, source: str | None, system_messages: bool) -> InputPort:
        before = self.names(False)
        port = super().open_input(name, source, system_messages)
        own = added_port(before, self.names(False), client_name(name, source))
        return port._replace(senders=partial(self._senders, _address(own))) if own else port

    def open_output(self, name: str, destination: str | None) -> OutputPort:
        return _UnbufferedOutput(name, destination)

    def close(self) -> None:
        super().close()
        _libasound().snd_seq_close(self._sequencer)

    def _senders(self, address: tuple[int, int]) -> Senders:
        alsa, query, senders = _libasound(), self._query, set()
        alsa.snd_seq_query_subscribe_set_root(query, _Address(*address))
        alsa.snd_seq_query_subscribe_set_type(query, _QUERY_WRITERS)
        for index in count():
            alsa.snd_seq_query_subscribe_set_index(query, index)
            if alsa.snd_seq_query_port_subscribers(self._sequencer, query) < 0:
                break
            senders.add(tuple(alsa.snd_seq_query_subscribe_get_addr(query).contents))
        return frozenset(senders)


class _UnbufferedOutput:
    def __init__(self, name: str, destination: str | None) -> None:
        alsa = _libasound()
        self._sequencer, self._encoder = _open_sequencer(client_name(name, destination)), c_void_p()
        try:
            _checked(alsa.snd_midi_event_new(ctypes.c_size_t(SYSEX_CHUNK_BYTES), byref(self._encoder)))
            kind = _CAP_READ_AND_SUBSCRIBE, _TYPE_MIDI_APPLICATION
            self._port = _checked(alsa.snd_seq_create_simple_port(self._sequencer, name.encode(), *kind))
            if destination is not None:
                _checked(alsa.snd_seq_connect_to(self._sequencer, self._port, *_address(destination)))
        except PortError:
            self.close()
            raise

    def send(self, data: bytes) -> None:
        alsa = _libasound()
        while data:
            event = _SequencerEvent(queue=_QUEUE_DIRECT, source=(0, self._port), dest=_TO_SUBSCRIBERS)
            used = alsa.snd_midi_event_encode(self._encoder, data, c_long(len(data)), byref(event))
            if used <= 0 or event.type == _EVENT_NONE:
                return
            alsa.snd_seq_event_output_direct(self._sequencer, byref(event))  # a failure concerns one subscriber only
            data = data[used:]

    def close(self) -> None:
        _libasound().snd_midi_event_free(self._encoder)
        _libasound().snd_seq_close(self._sequencer)


@cache
def _libasound() -> Any:
    """Load the library that the binding uses too. No call blocks, so PyDLL keeps the GIL and spares a wait for it."""
    alsa = ctypes.PyDLL("libasound.so.2")
    alsa.snd_midi_event_encode.restype = c_long
    alsa.snd_seq_query_subscribe_get_addr.restype = ctypes.POINTER(_Address)
    return alsa


def _open_sequencer(name: str) -> c_void_p:
    sequencer = c_void_p()
    _checked(_libasound().snd_seq_open(byref(sequencer), b"default", _OPEN_OUTPUT, _NONBLOCK))
    _libasound().snd_seq_set_client_name(sequencer, name.encode())
    return sequencer


def _checked(result: int) -> int:
    if result < 0:
        raise PortError(os.strerror(-result))
    return result


def _address(name: str) -> tuple[int, int]:
    """Return the client and port numbers, with which RtMidi ends a name: "Midi Through:Midi Through Port-0 14:0"."""
    client, port = name.rpartition(" ")[2].split(":")
    return int(client), int(port)
