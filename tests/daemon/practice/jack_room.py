"""A JACK client called "Room", which PortAudio lists as a microphone and as speakers.

It reads lines from standard input. The name of a sound file plays that file into the microphone, and any other line
plays nothing. It answers each line with the highest level that the speakers have had since its last answer.
"""

import subprocess
import sys
import threading
from contextlib import contextmanager


@contextmanager
def room():
    """Start the client, and yield a function that sends it a line and returns its answer."""
    with subprocess.Popen(
        [sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def ask(line=""):
            print(line, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        ask()
        yield ask


def _serve():
    import jack
    import numpy as np
    import soundfile

    client, played = jack.Client("Room", no_start_server=True), threading.Event()
    microphone, speakers = client.outports.register("microphone"), client.inports.register("speakers")
    hiss, sound, peak = np.random.default_rng(0).normal(0, 1e-4, client.blocksize), np.zeros(0), 0.0

    @client.set_process_callback
    def process(frames):
        nonlocal sound, peak
        microphone.get_array()[:] = hiss
        if len(sound) >= frames:
            microphone.get_array()[:], sound = sound[:frames], sound[frames:]
            if len(sound) < frames:
                played.set()
        peak = max(peak, float(np.abs(speakers.get_array()).max()))

    with client:
        for line in sys.stdin:
            if line.strip():
                played.clear()
                sound = soundfile.read(line.strip())[0]
                played.wait(300)
            answer, peak = peak, 0.0
            print(answer, flush=True)


if __name__ == "__main__":
    _serve()
