"""Importing this module renders a few bars, which loads a worker's libraries and models before the first save."""

import gc
import tempfile
from contextlib import suppress
from pathlib import Path

from bridge.render.library.jobs import Job, run_job
from bridge.render.outputs.audio import soundfont_in_use
from bridge.render.settings.options import Options


def _warm_up() -> None:
    note = "<note><pitch><step>{}</step><octave>4</octave></pitch><duration>1</duration></note>"
    bar = f"<measure><attributes><divisions>1</divisions></attributes>{''.join(map(note.format, 'CEGD'))}</measure>"
    parts = '<part-list><score-part id="P"><part-name>Piano</part-name></score-part></part-list>'
    with suppress(OSError), tempfile.TemporaryDirectory() as folder:
        score = Path(folder, "warm.musicxml")
        score.write_text(f'<score-partwise>{parts}<part id="P">{bar * 8}</part></score-partwise>', "utf-8")
        run_job(Job(score, score.parent, score.stem, Options(audio=False)))
    soundfont_in_use(Options())  # reads the font's tables
    gc.freeze()  # the collector would otherwise copy every shared page into each worker


_warm_up()
