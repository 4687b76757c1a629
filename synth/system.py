"""All of `synth` that differs between Linux, macOS and Windows."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_LINUX_FOLDERS = ("sounds/sf[23]", "soundfonts", "mscore*/sound", "[Mm]use[Ss]core*/sound")
_HOME_FOLDERS = ("Documents/MuseScore[234]/Sound[Ff]onts", "Library/Audio/Sounds/Banks", "soundfonts")
_APPIMAGE_FOLDERS = (".local/bin", "Applications", "AppImages", "bin", "Downloads", "Desktop")
_MAC_PREFIXES = ("/opt/homebrew", "/usr/local", "/opt/local")
_LIBRARY_VERSIONS = (4, 3, 2)


def soundfont_folders() -> list[tuple[Path, str]]:
    """Return the folders where this system may keep SoundFonts, as (root, glob pattern)."""
    home = Path.home()
    patterns = [(home, folder) for folder in _HOME_FOLDERS]
    if sys.platform == "win32":
        roots = [Path(os.environ[name]) for name in ("PROGRAMFILES", "PROGRAMFILES(X86)") if name in os.environ]
        drive = Path(os.environ.get("SYSTEMDRIVE", "C:") + "/")
        if onedrive := os.environ.get("ONEDRIVE"):  # it often holds Documents, under a name in the user's language
            patterns.append((Path(onedrive), "*/MuseScore[234]/SoundFonts"))
        return [*patterns, *((root, "MuseScore*/sound") for root in roots), (drive, "soundfonts")]
    if sys.platform == "darwin":
        patterns += [(root, "Applications/MuseScore*.app/Contents/Resources/sound") for root in (Path("/"), home)]
        patterns += [(Path(prefix), "share/soundfonts") for prefix in _MAC_PREFIXES]
        return [*patterns, (Path("/Library/Audio/Sounds"), "Banks")]
    shares = [os.environ.get("XDG_DATA_HOME") or home / ".local/share"]
    shares += (os.environ.get("XDG_DATA_DIRS") or "/usr/local/share:/usr/share").split(":")
    patterns += [(Path(share), folder) for share in shares if share for folder in _LINUX_FOLDERS]
    flatpak = "app/org.musescore.MuseScore/current/active/files/share/mscore*/sound"
    patterns += [(Path("/var/lib/flatpak"), flatpak), (Path(shares[0]) / "flatpak", flatpak)]
    return [*patterns, (Path("/snap/musescore/current"), "usr/share/mscore*/sound")]


def musescore_appimages() -> list[Path]:
    """Return MuseScore's AppImages in the folders where Linux users keep them, with the highest version first."""
    if sys.platform != "linux":
        return []
    folders = [*(Path.home() / folder for folder in _APPIMAGE_FOLDERS), Path("/opt"), Path("/usr/local/bin")]
    found = [path for folder in folders for path in folder.glob("[Mm]use[Ss]core*.[Aa]pp[Ii]mage")]
    return sorted(found, key=lambda path: [int(number) for number in re.findall(r"\d+", path.name)], reverse=True)


def helper_process_options() -> dict[str, Any]:
    """Return the arguments of `Popen` for a process that opens no window and that Ctrl-C does not reach."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def fluidsynth_names() -> Iterator[str]:
    """Yield the names and paths to try for libfluidsynth on this system, cheapest to find first."""
    if sys.platform == "win32":
        names = [
            *(f"libfluidsynth-{version}.dll" for version in _LIBRARY_VERSIONS),
            "libfluidsynth.dll",
            "fluidsynth.dll",
        ]
        folders = [*os.environ.get("PATH", "").split(os.pathsep), "C:/tools/fluidsynth/bin"]
        paths = (Path(folder, name) for folder in folders for name in names)
        yield from (str(path) for path in paths if path.is_absolute() and path.is_file())
        return
    if sys.platform == "darwin":
        yield from (f"{prefix}/lib/libfluidsynth.dylib" for prefix in _MAC_PREFIXES)
    else:
        yield from (f"libfluidsynth.so.{version}" for version in _LIBRARY_VERSIONS)
    if program := shutil.which("fluidsynth"):  # conda and Nix keep the library beside the program
        yield from map(str, sorted(Path(program).resolve().parent.parent.glob("lib*/libfluidsynth.*")))
