"""The program in which sfizz runs. It is started by its path, and imports nothing of Espressivo.

It answers each line of JSON on its input with a length and that many bytes on its output:

- ["add", seconds] loads the file into one more synthesiser, or exits if that takes longer. The answer lists, as JSON,
  the samples that can be read.
- ["render", blocks, events] plays each [frame, synthesiser, method, arguments...] of `events`. The answer is
  float32 audio, by synthesiser, side and frame.
"""

import faulthandler
import json
import os
import sys
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

SAMPLE_QUALITY, OSCILLATOR_QUALITY = 2, 1  # sfizz's own for live playing; in files it would be far slower
VOICES = 128
# sfizz waits for samples that are being read, but not for those that its other thread has yet to ask for, and cuts
# their notes short. So this many frames after a note, while its start still lasts, that thread must have had this long.
READING_FRAMES, READING_S = 12_288, 0.008


def _synthesiser(path: str, rate: int, block_frames: int) -> Any:
    from pysfizz import _sfizz

    synth = _sfizz.Synth(rate, block_frames)
    synth.set_num_voices(VOICES)
    synth.enable_freewheeling()
    synth.set_sample_quality(SAMPLE_QUALITY)
    synth.set_oscillator_quality(OSCILLATOR_QUALITY)
    synth.load_sfz_file(path)
    return synth


def _is_audio(sample: str) -> bool:
    """sfizz plays silence for a file that it cannot read, so libsndfile is asked. That lacks only WavPack."""
    import soundfile

    try:
        return sample.lower().endswith(".wv") or bool(soundfile.info(sample).frames)
    except soundfile.SoundFileError:
        return False


class _SfizzSynths:
    def __init__(self, rate: int, block_frames: int, always_waits: bool) -> None:
        self.synths: list[Any] = []
        self._always_waits = always_waits
        self._rate, self._block_frames, self._frame = rate, block_frames, 0
        self._started: deque[tuple[int, float]] = deque()  # the frames and clock times at which voices began

    def _wait_for_samples(self) -> None:
        """Make sfizz wait for samples. Live, it does so only if the sound is asked for faster than it is heard."""
        is_due = False
        while self._started and self._started[0][0] + READING_FRAMES <= self._frame:
            passed_s = time.perf_counter() - self._started.popleft()[1]
            time.sleep(max(READING_S - passed_s, 0))
            is_due |= passed_s < READING_FRAMES / self._rate / 2
        for synth in self.synths:
            (synth.enable_freewheeling if is_due or self._always_waits else synth.disable_freewheeling)()

    def render(self, blocks: int, events: deque[list[Any]]) -> bytes:
        sides: list[list[bytes]] = [[] for _ in range(2 * len(self.synths))]
        for first in range(0, blocks * self._block_frames, self._block_frames):
            self._wait_for_samples()
            may_start = False
            while events and events[0][0] < first + self._block_frames:
                frame, index, method, *arguments = events.popleft()
                getattr(self.synths[index], method)(frame - first, *arguments)
                may_start |= method != "pitch_wheel"
            if may_start:
                self._started.append((self._frame, time.perf_counter()))
            for index, synth in enumerate(self.synths):
                for side, sound in enumerate(synth.render_block()):
                    sides[2 * index + side].append(sound.tobytes())
            self._frame += self._block_frames
        return b"".join(piece for side in sides for piece in side)


def _serve(path: str, rate: int, block_frames: int, player: _SfizzSynths) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # sfizz prints to both
    for line in sys.stdin.buffer:
        request, *arguments = json.loads(line)
        if request == "add":
            faulthandler.dump_traceback_later(arguments[0], exit=True)  # a hang ends even if Espressivo has gone
            player.synths.append(synth := _synthesiser(path, rate, block_frames))
            regions = range(synth.get_num_regions() if len(player.synths) == 1 else 0)
            samples = {synth.get_region_data(index)["sample_id"] for index in regions}
            answer = json.dumps(list(filter(_is_audio, samples))).encode()
            faulthandler.cancel_dump_traceback_later()
        else:
            answer = player.render(arguments[0], deque(arguments[1]))
        answers.write(len(answer).to_bytes(4) + answer)
        answers.flush()


def main() -> None:
    path, rate, block_frames = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
    player = _SfizzSynths(rate, block_frames, always_waits=sys.argv[4] == "file")
    try:
        _serve(str(path), rate, block_frames, player)
    finally:
        with suppress(OSError):  # Espressivo was killed, as a render is for a newer save, and left its temporary file
            path.unlink()
            path.parent.rmdir()
        os._exit(0)  # freeing the samples would only take time


if __name__ == "__main__":
    main()
