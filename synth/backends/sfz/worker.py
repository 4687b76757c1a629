"""The program in which sfizz runs. It is started by its path, and imports nothing of Espressivo.

It answers each line of JSON on its input with a length and that many bytes on its output:

- ["add"] loads the file into one more synthesiser. The answer lists, as JSON, the samples that can be read.
- ["render", blocks, wait, events] plays each [frame, synthesiser, method, arguments...] of `events`. The answer is
  float32 audio, by synthesiser, side and frame. With `wait`, sfizz waits for samples that are still being read.
"""

import json
import os
import sys
from collections import deque
from typing import Any

QUALITY = 2  # cubic interpolation; when it waits for samples, sfizz would otherwise use a far slower one
VOICES = 128


def _synthesiser(path: str, rate: int, block_frames: int) -> Any:
    from pysfizz import _sfizz

    synth = _sfizz.Synth(rate, block_frames)
    synth.set_num_voices(VOICES)
    synth.enable_freewheeling()
    synth.set_sample_quality(QUALITY)
    synth.load_sfz_file(path)
    return synth


def _is_audio(sample: str) -> bool:
    """sfizz plays silence for a file that it cannot read, so libsndfile is asked. That lacks only WavPack."""
    import soundfile

    try:
        return sample.lower().endswith(".wv") or bool(soundfile.info(sample).frames)
    except soundfile.SoundFileError:
        return False


def _rendered(synths: list[Any], block_frames: int, blocks: int, wait: bool, events: deque[list[Any]]) -> bytes:
    sides: list[list[bytes]] = [[] for _ in range(2 * len(synths))]
    for synth in synths:
        (synth.enable_freewheeling if wait else synth.disable_freewheeling)()
    for first in range(0, blocks * block_frames, block_frames):
        while events and events[0][0] < first + block_frames:
            frame, index, method, *arguments = events.popleft()
            getattr(synths[index], method)(frame - first, *arguments)
        for index, synth in enumerate(synths):
            for side, sound in enumerate(synth.render_block()):
                sides[2 * index + side].append(sound.tobytes())
    return b"".join(piece for side in sides for piece in side)


def main() -> None:
    path, rate, block_frames = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # sfizz prints to both
    synths = []
    for line in sys.stdin.buffer:
        request, *arguments = json.loads(line)
        if request == "add":
            synths.append(synth := _synthesiser(path, rate, block_frames))
            regions = range(synth.get_num_regions() if len(synths) == 1 else 0)
            samples = {synth.get_region_data(index)["sample_id"] for index in regions}
            answer = json.dumps(list(filter(_is_audio, samples))).encode()
        else:
            answer = _rendered(synths, block_frames, arguments[0], arguments[1], deque(arguments[2]))
        answers.write(len(answer).to_bytes(4) + answer)
        answers.flush()
    os._exit(0)  # freeing the samples would only take time


if __name__ == "__main__":
    main()
