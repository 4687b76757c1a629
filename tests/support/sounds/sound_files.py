"""Make small SoundFonts and SFZ libraries from generated tones."""

import io
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import soundfile

from synth.backends.soundfont.reading import generators as gen

TONE_RATE, TONE_KEY, TONE_PERIOD = 44_000, 69, 100  # 440 Hz
LOOPED = {gen.LOOP_MODE: gen.LOOP_ALWAYS}


def tone(seconds=0.1, harmonics=(1,), level=0.5):
    """Return whole periods of a tone at 440 Hz."""
    phase = 2 * np.pi * np.arange(round(seconds * 440) * TONE_PERIOD) / TONE_PERIOD
    return level * sum(np.sin(number * phase) for number in harmonics) / len(harmonics)


class FontZone(NamedTuple):
    sound: np.ndarray
    values: dict = LOOPED
    modulators: tuple = ()  # each is (source, target, amount, second source, transform)
    loop: tuple = (TONE_PERIOD, 3 * TONE_PERIOD)


def span(low, high):
    """Return the value of a key or velocity range."""
    return low | high << 8


def _chunk(name, content):
    return struct.pack("<4sI", name, len(content)) + content


def font_bytes(presets, compressed=False):
    """Return an SF2 or SF3. `presets` maps (bank, program) to zones."""
    tables = dict.fromkeys((b"phdr", b"pbag", b"pmod", b"pgen", b"inst", b"ibag", b"imod", b"igen", b"shdr"), b"")
    sounds = b""
    for index, ((bank, program), zones) in enumerate([*presets.items(), ((0, 0), None)]):
        tables[b"phdr"] += struct.pack("<20sHHH12x", b"preset", program, bank, index)
        tables[b"pbag"] += struct.pack("<HH", index, 0)
        tables[b"pgen"] += struct.pack("<HH", gen.INSTRUMENT, index) if zones else bytes(4)
        tables[b"inst"] += struct.pack("<20sH", b"instrument", len(tables[b"ibag"]) // 4)
        for zone in zones or [None]:
            tables[b"ibag"] += struct.pack("<HH", len(tables[b"igen"]) // 4, len(tables[b"imod"]) // 10)
            if zone:
                values = zone.values | {gen.SAMPLE: len(tables[b"shdr"]) // 46}
                tables[b"igen"] += b"".join(struct.pack("<HH", key, value & 0xFFFF) for key, value in values.items())
                tables[b"imod"] += b"".join(struct.pack("<HHhHH", *each) for each in zone.modulators)
                data, places = _stored(zone, len(sounds), compressed)
                kind = 0x11 if compressed else 1
                tables[b"shdr"] += struct.pack("<20s5IBbHH", b"tone", *places, TONE_RATE, TONE_KEY, 0, 0, kind)
                sounds += data
    for name, size in {b"pmod": 10, b"imod": 10, b"igen": 4, b"shdr": 46}.items():
        tables[name] += bytes(size)
    lists = (
        b"INFO" + _chunk(b"ifil", struct.pack("<HH", 3 if compressed else 2, 1)),
        b"sdta" + _chunk(b"smpl", sounds),
        b"pdta" + b"".join(_chunk(*table) for table in tables.items()),
    )
    return _chunk(b"RIFF", b"sfbk" + b"".join(_chunk(b"LIST", each) for each in lists))


def _stored(zone, offset, compressed):
    """Return a sample's bytes, and its start, end and loop as the header gives them."""
    if compressed:
        soundfile.write(stream := io.BytesIO(), zone.sound, TONE_RATE, format="OGG")
        return stream.getvalue(), (offset, offset + len(stream.getvalue()), *zone.loop)
    data = np.rint(32767 * zone.sound).astype("<i2").tobytes() + bytes(92)
    return data, [offset // 2 + frame for frame in (0, len(zone.sound), *zone.loop)]


def write_font(path, presets):
    path.write_bytes(font_bytes(presets, compressed=path.suffix == ".sf3"))
    return path


def write_sfz(path, text, **samples):
    """Write an SFZ file, and beside it a WAV file for each of `samples`."""
    for name, sound in samples.items():
        soundfile.write(path.with_name(f"{name}.wav"), sound, TONE_RATE)
    path.write_text(text, encoding="utf-8")
    return path


def looped_sfz(path, opcodes=""):
    """Write an SFZ that holds a plain tone on every key."""
    loop = f"loop_mode=loop_continuous loop_start=0 loop_end={10 * TONE_PERIOD - 1}"
    return write_sfz(path, f"<region> sample=a.wav pitch_keycenter=69 {loop} ampeg_release=0.1 {opcodes}", a=tone())


def write_appimage(path, font, *options):
    """Write a stand-in for MuseScore's AppImage: an ELF header, then a SquashFS image that holds the font."""
    if not shutil.which("mksquashfs"):
        pytest.skip("mksquashfs is not installed")
    with tempfile.TemporaryDirectory() as folder:
        (sounds := Path(folder, "root/share/mscore4portable-4.5/sound")).mkdir(parents=True)
        (sounds / "Licence.md").write_text("free")
        (sounds / "MS Basic.sf3").write_bytes(font)
        Path(folder, "root/usr").symlink_to(".")
        command = ["mksquashfs", "root", "image", "-quiet", "-nopad", "-all-root", "-processors", "1", *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(struct.pack("<5s35xQ10xHH2x64x", b"\x7fELF\2", 64, 64, 1) + Path(folder, "image").read_bytes())
    return path
