"""Send the soloist's own notes out with the accompaniment, for a keyboard that makes no sound itself."""

from bridge.follow.accompanist.plan import AccompanimentPlan
from bridge.midi.active_notes import ActiveNotes
from bridge.midi.codes import DRUM_CHANNEL, PROGRAM
from bridge.midi.events import Event, LiveProcessor
from bridge.perform.midi_export.channels import MELODIC_CHANNELS
from bridge.score.model import Family


def solo_program(plan: AccompanimentPlan) -> bytes:
    """Return the message that selects the solo part's instrument on a channel that the accompaniment leaves free."""
    score = plan.performance.score
    instrument = score.instruments[score.notes.instrument[plan.solo.notes(score)][0]]
    used = {item.note.channel for item in plan.schedule.items if item.note}
    free = [channel for channel in MELODIC_CHANNELS if channel not in used] or [MELODIC_CHANNELS[-1]]
    channel = DRUM_CHANNEL if instrument.family is Family.DRUMS else free[0]
    return bytes((PROGRAM | channel, min(max(instrument.program, 0), 127)))


def on_channel_of(other: bytes, data: bytes) -> bytes:
    """Return the message `data`, moved to the channel of the message `other`."""
    return bytes((data[0] & 0xF0 | other[0] & 0x0F,)) + data[1:]


class Thru:
    """Wraps a `LiveProcessor`, and also plays its input with the solo part's instrument on an unused channel."""

    def __init__(self, processor: LiveProcessor, plan: AccompanimentPlan) -> None:
        self._processor, self._sounding = processor, ActiveNotes()
        self._program, self._program_sent = solo_program(plan), False

    def hear(self, event: Event) -> list[Event]:
        data = on_channel_of(self._program, event.data)
        self._sounding.track(data)
        echoed, self._program_sent = [data] if self._program_sent else [self._program, data], True
        return [*(Event(event.time_s, each) for each in echoed), *self._processor.hear(event)]

    def due_s(self) -> float | None:
        return self._processor.due_s()

    def advance(self, now_s: float) -> list[Event]:
        return self._processor.advance(now_s)

    def release(self, now_s: float) -> list[Event]:
        self._program_sent = False
        return [*self._processor.release(now_s), *(Event(now_s, data) for data in self._sounding.release())]
