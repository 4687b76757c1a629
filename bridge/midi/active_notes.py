"""Keep track of the keys and pedals that a MIDI stream holds down, so that they can always be released."""

from bridge.midi.codes import CONTROL, NOTE_OFF, NOTE_ON, PEDALS, RELEASE_VELOCITY


def is_note_on(data: bytes) -> bool:
    return len(data) == 3 and data[0] & 0xF0 == NOTE_ON and data[2] > 0


def is_note_off(data: bytes) -> bool:
    return len(data) == 3 and (data[0] & 0xF0 == NOTE_OFF or (data[0] & 0xF0 == NOTE_ON and data[2] == 0))


def is_pedal(data: bytes) -> bool:
    return len(data) == 3 and data[0] & 0xF0 == CONTROL and data[1] in PEDALS


def is_release(data: bytes) -> bool:
    return is_note_off(data) or (is_pedal(data) and data[2] == 0)


class ActiveNotes:
    """The keys and pedals that are down."""

    def __init__(self) -> None:
        self._endings: dict[bytes, None] = {}  # the message that releases each, in the order pressed

    def __bool__(self) -> bool:
        return bool(self._endings)

    def track(self, data: bytes) -> None:
        """Update the state with one MIDI message."""
        if ending := ending_of(data):
            if is_release(data):
                self._endings.pop(ending, None)
            else:
                self._endings[ending] = None

    def is_ended_by(self, data: bytes) -> bool:
        """Return whether this message releases a key or pedal that is down."""
        return ending_of(data) in self._endings and is_release(data)

    @property
    def endings(self) -> list[bytes]:
        """The messages that release everything: keys first, then pedals."""
        return sorted(self._endings, key=is_pedal)

    def release(self) -> list[bytes]:
        """Return the messages that release everything, and count them as sent."""
        endings, self._endings = self.endings, {}
        return endings


def ending_of(data: bytes) -> bytes | None:
    """Return the release of the key or pedal that a message moves, or None if it moves neither."""
    if is_note_on(data) or is_note_off(data):
        return bytes((NOTE_OFF | data[0] & 0x0F, data[1], RELEASE_VELOCITY))
    return bytes((data[0], data[1], 0)) if is_pedal(data) else None
