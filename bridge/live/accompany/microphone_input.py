"""Hear the soloist through a microphone, and accompany on MIDI ports or through the live synthesiser."""

from collections.abc import Callable
from functools import partial

from bridge.common.columns import Floats
from bridge.follow.accompanist.accompanist import OnOnset
from bridge.follow.accompanist.with_audio import DETECTION_S, AudioAccompanist
from bridge.follow.backing_track.audio_loop import DelayLine
from bridge.live.accompany.setup import PreparedAccompaniment
from bridge.live.accompany.solo_input import Following, OnNote, OnTake
from bridge.live.audio.soundcard import SoundCard
from bridge.live.loop import Loop
from bridge.live.practice.take_recorder import TakeRecorder
from bridge.midi.events import Event
from synth.audio import Block
from synth.live import LiveSynth


class _RestartingListener:
    """A `LiveProcessor` whose follower starts afresh after each release, as the accompanist does."""

    def __init__(self, build: Callable[[], AudioAccompanist]) -> None:
        self._build, self.current = build, build()

    def hear(self, event: Event) -> list[Event]:
        return []

    def due_s(self) -> float | None:
        return self.current.due_s()

    def advance(self, now_s: float) -> list[Event]:
        return self.current.advance(now_s)

    def release(self, now_s: float) -> list[Event]:
        events = self.current.release(now_s)
        if self.current.heard_s:
            self.current = self._build()
        return events


class MicrophoneInput:
    """A `SoloInput` for a sound card, which the caller runs with `process`. `synth` must be an output of `loop`.

    The microphone also picks up the accompaniment. To tell that from the soloist, the follower is given the sound of
    `synth`. If the card has an output, that sound is played on it; if not, it stands for the user's own synthesiser.
    Takes are recorded only if `on_take` is given.
    """

    def __init__(self, card: SoundCard, synth: LiveSynth, loop: Loop, on_take: OnTake | None = None) -> None:
        self.card, self._synth, self._loop, self._on_take = card, synth, loop, on_take
        self._current: tuple[Following, _RestartingListener, DelayLine, float] | None = None

    def follow(self, prepared: PreparedAccompaniment, on_note: OnNote | None, on_onset: OnOnset | None) -> Following:
        card = self.card
        recorder = TakeRecorder(prepared, self._on_take, card.rate) if self._on_take else None
        accompanist = prepared.accompanist(on_note, recorder.note if recorder else None)
        accompanist.latency_s += DETECTION_S + card.round_trip_s
        listener = _RestartingListener(
            partial(AudioAccompanist, accompanist, card.rate, prepared.takes, None, on_onset)
        )
        delay_s = card.round_trip_s + prepared.choice.latency_s
        following = Following(accompanist, recorder.wrap(listener, accompanist) if recorder else listener, recorder)
        self._current = following, listener, DelayLine(round(delay_s * card.rate)), delay_s
        return following

    def process(self, samples: Floats) -> Block:
        """Follow one block of the microphone, and return the next block of the accompaniment."""
        block = self._synth.render(len(samples))
        if not self._current:
            return block
        following, listener, reference, delay_s = self._current
        audio_accompanist = listener.current
        # Dating the block earlier by the output's latency too makes the accompaniment leave that much sooner.
        began_s = self._loop.now_s() - delay_s
        origin_s = began_s - audio_accompanist.heard_s
        reference.put(block.mean(axis=1))
        audio_accompanist.listen(samples, own_output := reference.get(len(samples)))

        def respond(now_s: float) -> list[Event]:
            if not (self._loop.runs(following.processor) and audio_accompanist is listener.current):
                return []  # it was replaced meanwhile, so nothing would release its notes
            if following.recorder:
                following.recorder.sound(samples, own_output, began_s)
            events = following.recorded(audio_accompanist.handle_reports(now_s, origin_s))
            due_s = following.processor.due_s()  # an idle loop sleeps for longer than a block
            return events + following.processor.advance(now_s) if due_s is not None and due_s <= now_s else events

        self._loop.act(respond)
        return block
