"""The fuzz targets: for each parser, a valid file to damage and a function that parses and then uses it.

A target may succeed or raise EspressivoError; anything else is a fault. The tests and `fuzz.py` share them.
"""

import io
import re
import struct
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.fuzz import sound_sources
from benchmarks.fuzz.musescore_seed import MSCX
from bridge.common.errors import EspressivoError
from bridge.daemon.practice.device_choice import read_devices
from bridge.follow.solo import find_solo
from bridge.follow.timing.rehearsal_means import learn_timing
from bridge.follow.timing.rehearsals import Rehearsals
from bridge.interpret.interpret import interpret
from bridge.live.morph.midi import osc_point
from bridge.live.osc import messages
from bridge.morph.realtime.steering import Steering
from bridge.morph.space.conversions_file import load_conversions
from bridge.morph.space.model import DEFAULT_SPACE, Point
from bridge.morph.space.ratings import factor_points, read_ratings
from bridge.morph.takes.file import morphed_file
from bridge.morph.takes.reference_timing import timed_trajectory
from bridge.morph.takes.transform import morph_take, timing_of
from bridge.morph.trajectory.model import Trajectory
from bridge.perform.midi_export.export import midi_bytes
from bridge.render.outputs.annotate import annotated_score
from bridge.render.pipeline import performance_of, prepare
from bridge.render.settings.file import options_for
from bridge.render.settings.options import Options
from bridge.score.read import read_score
from bridge.takes.align import align
from bridge.takes.take import read_take
from tests.support.notation import BACKWARD, FORWARD, dynamic, ending, score_xml, tempo, wedge, words
from tests.support.paths import FORMATS

SCORE = "piece.musicxml"  # written beside each fuzzed file
PLAIN = score_xml(("Flute", 73, "C4 D4 E4 F4 | G4 A4 B4 C5"), "C3:4 | G2:4").encode()
MARKED = score_xml(
    f"{FORWARD} {tempo(90)} {dynamic('p')} {wedge('crescendo')} G4:1/2,slash C4+E4:2,arpeggiate,( G4:2,trill-mark,),~"
    f" / C3:4,tremolo-single3 | {ending(1, 'start')} {words('rit.')} G4:3,_,fermata {wedge('stop')} r {BACKWARD}"
).encode()
STRINGS = score_xml(
    ("Violin", 40, f"C5,( D5,) E5,trill-mark F5,tremolo-single3 | {words('con sord.')} G5,staccato A5:3"),
    ("Timpani", 47, "C3:4,tremolo-single3 | C3:4"),
).encode()
MIDI = bytes.fromhex(
    "4d546864 00000006 0001 0002 0060"
    "4d54726b 00000026 00ff03026869 00ff510307a120 00ff580403021808 00ff59020100 60ff5103061a80 00ff2f00"
    "4d54726b 00000035 00c049 00b00764 00407f 00903c50 603c00 003e58 30803e40 00904060 004330 8140804000"
    "00b04000 00e00040 00f0027ef7 00ff2f00"
)
PROJECT = b"""<rosegarden-data format-version-major="1"><composition defaultTempo="120" endMarker="7680">
<track id="0" label="Cello" position="0" muted="false" instrument="2000"/>
<timesignature time="0" numerator="3" denominator="4"/><tempo time="0" tempo="7600000" target="0"/>
<tempo time="1920" tempo="9000000"/></composition><segment track="0" start="0" repeat="true" delay="0" transpose="2">
<event type="keychange"><property name="key" string="G major"/></event>
<event type="indication" duration="0"><property name="indicationtype" string="slur"/>
<property name="indicationduration" int="1920"/></event>
<event type="text"><property name="type" string="chord"/><property name="text" string="Am7/G"/></event>
<event type="note" duration="960"><property name="pitch" int="48"/><property name="mark1" string="trill"/></event>
<chord><event type="note" duration="320" timeOffset="0"><property name="pitch" int="50"/>
<property name="velocity" int="90"/><property name="tiedforward" bool="true"/></event></chord>
<event type="rest" duration="1600"/></segment><studio><device><instrument id="2000" channel="0" type="midi">
<program id="42"/><pan value="32"/><volume value="64"/></instrument></device></studio></rosegarden-data>"""
RATINGS = b"listener,take,bright,heavy\nA,hard,4.5,2\nA,soft,1,2\nA,dark,1,5\nB,hard,4,3\nB,soft,2,1\nB,dark,1,4\n"
_XY = b"/espressivo/xy\0\0,ff\0" + struct.pack(">ff", 0.5, -0.25)
_INTENTION = b"/espressivo/intention\0\0\0,s\0\0soft\0\0\0\0"
OSC = b"#bundle\0" + bytes(8) + b"".join(struct.pack(">I", len(each)) + each for each in (_XY, _INTENTION))


@dataclass(frozen=True)
class FuzzTarget:
    file: str
    seed: bytes
    use: Callable[[Path], object]

    def run(self, data: bytes, folder: Path) -> bool:
        """Return whether the data was accepted."""
        if not (folder / SCORE).exists():
            (folder / SCORE).write_bytes(PLAIN)
        (path := folder / self.file).parent.mkdir(exist_ok=True)
        path.write_bytes(data)
        with suppress(EspressivoError):
            self.use(path)
            return True
        return False


def _play(score: Path, style: str = "rules", **options: str) -> None:
    played = prepare(score, Options(style=style, **options))  # type: ignore[arg-type]
    assert (played.performance.notes.offset_s > played.performance.notes.onset_s).all()
    assert midi_bytes(played.performance).startswith(b"MThd")
    annotated_score(played.document, played.interpretation, played.performance)


def _beside(path: Path, **options: str) -> None:
    _play(path.with_name(SCORE), **options)


def _articulations(path: Path) -> None:
    (score := path.with_name("strings.musicxml")).write_bytes(STRINGS)
    _play(score, "literal", articulations=str(path))


def _take(path: Path) -> None:
    take = read_take(path)
    align(_score(path.with_name(SCORE)), take)
    timing = timing_of(take, None)
    course = timed_trajectory(
        Trajectory.constant(Point(0.8, -0.5)), take.duration_s, None, timing.beat_s, timing.quarters
    )
    content, _ = morphed_file(path.read_bytes(), morph_take(take, timing, course, DEFAULT_SPACE))
    assert content.startswith(b"MThd")


def _space(path: Path) -> None:
    load_conversions(path)
    _beside(path, space=str(path), intention="1,-1")


def _style(path: Path) -> None:
    """Use the fuzzed bytes as a style's small arrays, so that the zip's checksums do not reject them first."""
    data, content = path.read_bytes(), io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, array in _style_arrays().items():
            if len(array) < _SMALL_BYTES:
                array, data = data[: len(array)], data[len(array) :]
            archive.writestr(name, array)
    (style := path.with_suffix(".npz")).write_bytes(content.getvalue())
    score = _score(path.with_name(SCORE))
    midi_bytes(performance_of(score, interpret(score), Options(style=str(style))))


@cache
def _style_arrays() -> dict[str, bytes]:
    with zipfile.ZipFile(FORMATS / "style-1-svm-hmm.npz") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _rehearsal(path: Path) -> None:
    score = _score(path.parent.with_name(SCORE))
    takes = Rehearsals(score, find_solo(score, "1"), path.parent.parent).recent()
    if not takes:
        raise EspressivoError("passed over", path)
    quarters = np.arange(8.0)
    assert all(np.isfinite(each).all() for each in learn_timing(quarters, quarters / 2, takes, np.zeros((8, 4), int)))


def _osc(path: Path) -> None:
    try:
        heard = list(messages(path.read_bytes()))
    except (ValueError, struct.error) as error:
        raise EspressivoError("not OSC") from error
    for address, arguments in heard:
        point = osc_point(Steering(DEFAULT_SPACE), address, arguments)
        assert point is None or max(map(abs, point)) <= 1


def _stored(name: str) -> bytes:
    return (FORMATS / name).read_bytes()


_score = cache(read_score)
_SMALL_BYTES = 1000
TARGETS = {
    "musicxml": FuzzTarget("fuzzed.musicxml", MARKED, _play),
    "annotated": FuzzTarget("fuzzed.musicxml", _stored("annotated-1.musicxml"), _play),
    "musescore": FuzzTarget("fuzzed.mscx", MSCX, _play),
    "midi-score": FuzzTarget("fuzzed.mid", MIDI, _play),
    "take": FuzzTarget("fuzzed.mid", MIDI, _take),
    "rosegarden": FuzzTarget("fuzzed.rg", PROJECT, _play),
    "settings": FuzzTarget(
        "espressivo.toml", _stored("settings-1.toml"), lambda p: options_for(p.with_name("Slow air.xml"))
    ),
    "articulations": FuzzTarget(
        "map.toml", re.sub(rb"(?m)(^| )#.*", b"", _stored("articulations-1.toml")), _articulations
    ),
    "overrides": FuzzTarget("piece.overrides.txt", _stored("overrides-1.txt"), _beside),
    "anchored overrides": FuzzTarget("piece.overrides.txt", _stored("overrides-2.txt"), _beside),
    "anchored trajectory": FuzzTarget("path.csv", _stored("trajectory-2.csv"), lambda p: _beside(p, intention=str(p))),
    "phrase": FuzzTarget("piece.phrase", b"0\n2.5 # a comment\n11/2\n", _beside),
    "trajectory": FuzzTarget("path.csv", _stored("trajectory-1.csv"), lambda p: _beside(p, intention=str(p))),
    "ratings": FuzzTarget("ratings.csv", RATINGS, lambda p: factor_points(read_ratings(p, {}), p)),
    "space": FuzzTarget("space.json", _stored("space-1.json"), _space),
    "trees": FuzzTarget("prosody.json", _stored("prosody-1-trees.json"), lambda p: _beside(p, prosody=str(p))),
    "logistic": FuzzTarget("prosody.json", _stored("prosody-1-logistic.json"), lambda p: _beside(p, prosody=str(p))),
    "style": FuzzTarget(
        "arrays", b"".join(each for each in _style_arrays().values() if len(each) < _SMALL_BYTES), _style
    ),
    "rehearsal": FuzzTarget("piece.Flute/take-1.json", _stored("rehearsal-1.json"), _rehearsal),
    "sf2": FuzzTarget("font.sf2", sound_sources.SF2, sound_sources.play_font),
    "sf3": FuzzTarget("font.sf3", sound_sources.SF3, sound_sources.play_font),
    "appimage": FuzzTarget("MuseScore.AppImage", sound_sources.APPIMAGE, sound_sources.play_font),
    "sfz": FuzzTarget("library.sfz", sound_sources.SFZ, sound_sources.read_sfz),
    "devices": FuzzTarget("devices.json", _stored("devices-1.json"), read_devices),
    "osc": FuzzTarget("packet", OSC, _osc),
}
# Put in the place of a word or a number, these get past the syntax to the code behind it.
TOKEN = rb"-?[\w.]+"
ODD_VALUES = (
    *b"0 -1 1 2 3 127 255 9999 0.5 -0.0 1e-9 1e-320 1e9 -1e9 1e308 1e999 99999999999 1,5 1/0".split(),
    *b'NaN Infinity null true [] [[]] {} "" x \\u0000 \\ud800 : , # \0 \x1b \xff'.split(b" "),
    *(b"", b"\n", b"9" * 30, b"9" * 5000, "²".encode(), "٣".encode(), "\ufffe".encode()),
)
