"""The checks of `espressivo doctor`: which optional programs and devices are present, and how to get the rest."""

import platform
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from bridge import __version__
from bridge.common.errors import EspressivoError
from bridge.common.files import reason_for
from bridge.common.system.current import this_system
from bridge.daemon.service import autostart, instance
from bridge.daemon.service.log import log_path
from bridge.render.library.find_scores import OUTPUT_FOLDER, cloud_warnings, folders_within, scores_in
from bridge.render.outputs.audio import soundfont_in_use
from bridge.render.settings.file import Settings
from bridge.render.settings.lint import settings_warnings
from bridge.render.settings.options import Options
from bridge.score.formats.musescore.program import MUSESCORE_VARIABLE, find_musescores
from synth.backends import sources
from synth.backends.soundfont.engines import fluid_library
from synth.packages import install_command

LOW_DISK_BYTES = 500 * 2**20  # less than an hour of WAV
_PACKAGES_WITH_GAPS = {
    "Engraving": ("verovio", "the notation on the page"),
    "Resampling": ("soxr", "recordings and sound devices that are not at 48 kHz"),
    "SFZ player": ("pysfizz", "SFZ libraries"),
}


class Finding(NamedTuple):
    """One line of the doctor's report."""

    name: str
    found: bool
    detail: str  # what was found, or how to get it


def machine_findings() -> Iterator[Finding]:
    """Check this computer's sound, MIDI, editors and daemon. Rendering works without any of them."""
    yield Finding("Espressivo", True, f"{__version__}, Python {platform.python_version()}, {platform.system()}")
    for name, check in _CHECKS.items():
        try:
            yield from check()
        except Exception as error:  # report a broken library as a finding, and go on with the other checks
            yield Finding(name, False, str(error) or repr(error))


def folder_findings(root: Path) -> Iterator[Finding]:
    """Check a folder's settings, permissions and free space. The scores themselves are not read."""
    settings, count = Settings(), 0
    problems: dict[str, None] = {}
    for folder in folders_within(root):
        scores = scores_in(folder)
        problems.update(dict.fromkeys(settings_warnings(folder.absolute())))
        problems.update(dict.fromkeys(cloud_warnings(folder)))
        try:
            count += sum(not settings.skips(score) for score in scores)
            settings.files(folder.resolve())
            if scores:
                _try_writing(folder / OUTPUT_FOLDER if (folder / OUTPUT_FOLDER).exists() else folder)
        except EspressivoError as error:
            problems[str(error)] = None
    free = shutil.disk_usage(root).free
    yield Finding("Folder", True, f"{root}: {count} score{'s' * (count != 1)}, {free / 2**30:.1f} GB free")
    if free < LOW_DISK_BYTES:
        yield Finding("Folder", False, f'{root}: the disk is nearly full; make room, or set format = "mp3"')
    yield from (Finding("Folder", False, problem) for problem in problems)


def _try_writing(folder: Path) -> None:
    try:
        with tempfile.TemporaryFile(dir=folder, prefix="."):
            pass
    except OSError as error:
        raise EspressivoError(
            f"cannot be written: {reason_for(error)}; name another folder with --out", folder
        ) from None


def sound_findings(soundfont: str | None = None) -> list[Finding]:
    """Report whether FluidSynth is installed, and which SoundFont would be used."""
    version = fluid_library.version()
    install = "optional, to render SoundFonts faster: apt install fluidsynth, brew install fluid-synth"
    findings = [Finding("FluidSynth", bool(version), f"version {version}" if version else install)]
    try:
        font = soundfont_in_use(Options(soundfont=soundfont))
    except EspressivoError as error:
        return [*findings, Finding("SoundFont", False, str(error))]
    if font:
        warning = sources.source_warning(font)
        return [*findings, Finding("SoundFont", not warning, warning or str(font))]
    advice = "for sampled sounds, install MuseScore, or name an SF2, SF3 or SFZ file with --soundfont"
    detail = "the built-in instruments play, as asked" if soundfont else f"the built-in instruments play; {advice}"
    return [*findings, Finding("SoundFont", bool(soundfont), detail)]


def _check_speakers() -> Iterator[Finding]:
    from bridge.live.audio.speakers import output_device

    try:
        yield Finding("Speakers", True, output_device(None)["name"])
    except EspressivoError as error:
        yield Finding("Speakers", False, error.cause)


def _check_midi() -> Iterator[Finding]:
    from bridge.live.midi.ports import list_ports
    from bridge.live.midi.systems.jack import pipewire_is_running

    ports = list_ports()
    counts = f"{len(ports.sources)} input ports, {len(ports.destinations)} output ports"
    yield Finding("MIDI", True, f"{ports.system}: {counts}, through {ports.binding}")
    if ports.system == "alsa" and pipewire_is_running():
        yield Finding("PipeWire", True, "JACK programs find the ports under Midi-Bridge; leave out --midi-system jack")


def _check_maps() -> Iterator[Finding]:
    from bridge.render.daw.choose_maps import MAPS_FOLDER

    yield Finding("Maps", True, f"articulation maps to copy and edit are in {MAPS_FOLDER}")


def _check_editors() -> Iterator[Finding]:
    programs = ", ".join(str(each.program) for each in find_musescores())
    advice = f"for the plugin and MuseScore 2 files: install it from musescore.org, or set {MUSESCORE_VARIABLE} to it"
    yield Finding("MuseScore", bool(programs), programs or advice)
    if this_system().runs_rosegarden:
        program = shutil.which("rosegarden")
        yield Finding("Rosegarden", bool(program), program or "for .rg files: apt install rosegarden")


def _check_plugin() -> Iterator[Finding]:
    from musescore_plugin import install

    for profile in install.find_profiles():
        folder, name = install.folder_of(profile), f"MuseScore {profile.version}"
        if install.is_current(folder, profile.version):
            yield Finding("Plugin", True, f"in {name}: {folder}")
        else:
            state = "out of date" if install.is_installed(folder) else "not installed"
            yield Finding("Plugin", False, f"{state} in {name}: espressivo plugin install")


def _check_packages() -> Iterator[Finding]:
    """Report the packages that the installation leaves out on computers for which they have no wheel."""
    for name, (package, purpose) in _PACKAGES_WITH_GAPS.items():
        if find_spec(package):
            yield Finding(name, True, f"{package}, for {purpose}")
        else:
            command = install_command(package, "--only-binary :all:")
            advice = f"try `{command}` (on Windows on ARM, with the x64 Python)"
            yield Finding(name, False, f"{package} is not installed, and is needed for {purpose}; {advice}")


def _check_dask() -> Iterator[Finding]:
    found = find_spec("distributed") is not None
    yield Finding("Dask", found, "installed" if found else f"for render --scheduler: {install_command('distributed')}")


def _check_daemon() -> Iterator[Finding]:
    if status := instance.running():
        yield Finding("Daemon", True, f"watching {', '.join(status.folders) or 'no folder'}; its log is {log_path()}")
    elif autostart.installed_manager():
        yield Finding("Daemon", False, f"installed but not running: espressivo service start; its log is {log_path()}")
    else:
        yield Finding("Daemon", False, "not running: espressivo watch FOLDER, or espressivo service install FOLDER")


_CHECKS: dict[str, Callable[[], Iterable[Finding]]] = {
    "SoundFont": sound_findings,
    "Speakers": _check_speakers,
    "MIDI": _check_midi,
    "Maps": _check_maps,
    "MuseScore": _check_editors,
    "Plugin": _check_plugin,
    "Packages": _check_packages,
    "Dask": _check_dask,
    "Daemon": _check_daemon,
}
