"""Test finding SoundFonts, reading them from files and AppImages, and refusing damaged ones."""

import os
import sys

import numpy as np
import pytest

from synth.backends import sources
from synth.backends.soundfont import discovery
from synth.errors import SynthError
from tests.support.audio_measures import first_seconds, track
from tests.support.sounds.sound_files import FontZone, font_bytes, tone, write_appimage, write_font

PIANO = {(0, 0): [FontZone(tone())]}
FONT = font_bytes(PIANO)


def played(font):
    return first_seconds(sources.source_blocks(font, [track(0, (0, 1, 69, 80))], 0), 0.3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot be read"),
        (b"", "not a SoundFont"),
        (b"RIFF\4\0\0\0WAVE", "not a SoundFont"),
        (FONT[:-1], "cut short"),
        (FONT[:200], "cut short"),
        (FONT.replace(b"igen", b"oops"), "'igen' table is damaged"),
        (FONT.replace(b"\x35\0\0\0", b"\x35\0\7\0"), "'igen' table is damaged"),
        (font_bytes({}), "holds no instruments"),
        (b"\x7fELF" + bytes(200), "neither a SoundFont nor a whole AppImage"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_missing_invalid_or_truncated_font_is_refused(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "font.sf2").write_bytes(content)
    with pytest.raises(SynthError, match=rf"font\.sf2: .*{cause}"):
        sources.check_source(tmp_path / "font.sf2")


@pytest.mark.posix
@pytest.mark.parametrize("name", ["pipe.sf2", "pipe.sfz"])
def test_a_pipe_is_refused_without_waiting_for_it(tmp_path, name):
    os.mkfifo(tmp_path / name)
    with pytest.raises(SynthError, match="not a file"):
        sources.check_source(tmp_path / name)


def test_a_damaged_sample_is_named(tmp_path, engine):
    (font := tmp_path / "font.sf3").write_bytes(font_bytes(PIANO, compressed=True).replace(b"vorbis", b"forbid"))
    with pytest.raises(SynthError, match=r"font\.sf3: the sample 'tone' is damaged"):
        played(font)


def test_a_chunk_of_odd_length_may_be_padded_or_not(tmp_path):
    for name, padding in (("bare.sf2", b""), ("padded.sf2", b"\0")):
        (tmp_path / name).write_bytes(FONT[:12] + b"JUNK\3\0\0\0odd" + padding + FONT[12:])
        assert played(tmp_path / name).any()


def test_an_edited_font_is_read_again(tmp_path):
    loud = played(write_font(tmp_path / "font.sf2", PIANO))
    soft = played(write_font(tmp_path / "font.sf2", {(0, 0): [FontZone(tone(0.2, level=0.25))]}))
    assert soft.std() == pytest.approx(loud.std() / 2, rel=0.01)


@pytest.mark.parametrize("options", ["-comp gzip", "-comp xz -always-use-fragments", "-comp zstd -no-fragments"])
def test_the_font_in_an_appimage_plays_as_the_file_does(tmp_path, options):
    image = write_appimage(tmp_path / "MuseScore.AppImage", FONT, "-b", "4096", *options.split())
    assert np.array_equal(played(image), played(write_font(tmp_path / "font.sf2", PIANO)))
    image.write_bytes(image.read_bytes()[:-300])
    with pytest.raises(SynthError, match="AppImage is cut short or damaged"):
        played(image)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has AppImages")
def test_the_newest_whole_appimage_is_preferred_to_musescore_3s_font(private_home):
    write_appimage(private_home / "Applications/MuseScore-Studio-4.9.1-x86_64.AppImage", FONT)
    best = write_appimage(private_home / ".local/bin/MuseScore-Studio-4.10.0-x86_64.AppImage", FONT)
    best.with_name("MuseScore-Studio-4.11.0-x86_64.AppImage").write_bytes(best.read_bytes()[:300])
    assert sources.best_font() == best


def test_a_lacking_instrument_comes_from_the_best_font_that_has_it(tmp_path, monkeypatch):
    piano = write_font(tmp_path / "piano.sf2", PIANO)
    band = write_font(tmp_path / "band.sf2", dict.fromkeys([(0, 40), (128, 8)], PIANO[0, 0]))
    monkeypatch.setattr(sources, "installed_fonts", lambda: [tmp_path / "lost.sf2", band])
    chosen = [sources.source_for(*wanted, [piano]) for wanted in ((0, False), (40, False), (0, True), (41, False))]
    assert chosen == [piano, band, band, None]
    assert sources.source_for(40, False, [piano, band]) == piano  # its only instrument was chosen for this part


def install(folder, **versions):
    folder.mkdir(parents=True, exist_ok=True)
    for name, version in versions.items():
        (folder / f"{name}.sf{version}").write_bytes(FONT)


@pytest.mark.parametrize(
    ("platform", "folder"),
    [
        ("linux", "share/mscore-4.4/sound"),
        ("linux", ".local/share/flatpak/app/org.musescore.MuseScore/current/active/files/share/mscore-4.5/sound"),
        ("darwin", "Applications/MuseScore 4.app/Contents/Resources/sound"),
        ("win32", "Programs/MuseScore 4/sound"),
    ],
)
def test_musescores_own_font_is_found(private_home, monkeypatch, platform, folder):
    install(private_home / folder, **{"MS Basic": 3})
    install(private_home / "Documents/MuseScore4/SoundFonts", FluidR3_GM=2, Kazoo=2)
    with monkeypatch.context() as patch:
        patch.setenv("HOME", str(private_home))
        patch.setenv("USERPROFILE", str(private_home))
        patch.setenv("XDG_DATA_DIRS", str(private_home / "share"))
        patch.setenv("PROGRAMFILES", str(private_home / "Programs"))
        patch.setattr(sys, "platform", platform)
        fonts = discovery.installed_fonts()
    assert [font.name for font in fonts if private_home in font.parents] == ["MS Basic.sf3", "FluidR3_GM.sf2"]
