"""The time from saving an edit of one bar to the new MIDI file and to the first sound, beside MuseScore 3's export.

python -m benchmarks.speed.saves [--corpus ../shared/corpus] [--only midi,sound] [--copies DIR]
"""

import argparse
import io
import json
import os
import random
import re
import statistics
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch
from urllib.request import Request, urlopen

from benchmarks.measuring import BALLADE, FINALE, run, saved_by_musescore
from benchmarks.speed.daemon import save, watching
from benchmarks.speed.plugin import SoundDetector
from tests.support.jack_server import JackServer

SAVES = 5
PAUSE_S = 3.0  # between saves; the audio of the one before is still being rendered
_PITCH = re.compile(rb"(?<=<pitch>)\d+")


def edits(project: Path) -> Iterator[bytes]:
    """Yield a MuseScore file as it is, and then again and again with one more note moved by an octave."""
    with zipfile.ZipFile(project) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    name, chance = next(name for name in entries if name.endswith(".mscx")), random.Random(0)
    while True:
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for each, content in entries.items():
                archive.writestr(each, content)
        yield packed.getvalue()
        xml = entries[name]
        pitch = chance.choice(list(_PITCH.finditer(xml)))
        entries[name] = b"%s%d%s" % (xml[: pitch.start()], int(pitch[0]) + 12, xml[pitch.end() :])


def midi(project: Path) -> None:
    """Time saves with the default settings. MuseScore exports between daemons, so that it has the machine to itself."""
    ours_s, firsts_s, peers_s, contents = [], [], [], edits(project)
    for _ in range(2):
        with watching() as (folder, _daemon):
            time.sleep(PAUSE_S)
            firsts_s.append(save(folder / "score.mscz", next(contents), 0))
            for number in range(1, SAVES + 1):
                content = next(contents)
                time.sleep(PAUSE_S)
                ours_s.append(save(folder / "score.mscz", content, number))
        peers_s += [run("mscore3", "-f", "-o", project.with_suffix(".mid"), project).wall_s for _ in range(2)]
    own_s, first_s, peer_s = map(statistics.median, (ours_s, firsts_s, peers_s))
    print(f"  an edit to MIDI: {own_s:.2f} s, worst {max(ours_s):.2f} s; the first save {first_s:.2f} s")
    print(f"  MuseScore exports it in {peer_s:.2f} s: ratios {own_s / peer_s:.2f} and {first_s / peer_s:.2f}")


def sound(project: Path) -> None:
    """Time saves under `--play`. A daemon plays each of them, so the sound of the one before is stopped first."""
    with JackServer(period=512) as server, patch.dict(os.environ, server.environment, ESPRESSIVO_MIDI="jack"):
        detector, contents, rows = SoundDetector(), edits(project), []
        with watching("--play") as (folder, _daemon):
            for number in range(SAVES + 1):
                content = next(contents)
                time.sleep(PAUSE_S)
                _stop_playing(folder)
                detector.heard.clear()
                midi_s = save(folder / "score.mscz", content, number)
                written_s = time.perf_counter()
                rows.append((midi_s, midi_s + detector.wait() - written_s))
        detector.client.close()
    midi_s, sound_s = map(statistics.median, zip(*rows[1:], strict=True))
    print(f"  with --play: MIDI after {midi_s:.2f} s, sound after {sound_s:.2f} s, ratio {sound_s / midi_s:.2f}")


def _stop_playing(folder: Path) -> None:
    address = json.loads(next(folder.parent.rglob("daemon.json")).read_text())
    headers = {"Authorization": f"Bearer {address['token']}"}
    request = Request(f"{address['url']}/v1/playback", headers=headers, method="DELETE")
    urlopen(request).close()
    time.sleep(0.3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--corpus", type=Path, default=Path("../shared/corpus"))
    parser.add_argument("--only", default="midi,sound")
    parser.add_argument("--copies", type=Path, help="keep MuseScore's copies of the scores here, for the next run")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for score in (BALLADE, FINALE):
            folder = Path(arguments.copies or scratch, Path(score).parent.name)
            folder.mkdir(parents=True, exist_ok=True)
            if not (project := folder / "score.mscz").exists():
                saved_by_musescore(arguments.corpus / score, folder)
            print(folder.name, flush=True)
            if "midi" in arguments.only:
                midi(project)
            if "sound" in arguments.only and score == FINALE:
                sound(project)


if __name__ == "__main__":
    main()
