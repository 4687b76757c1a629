"""Read an .mscz or .mscx file as a MusicXML document."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bridge.score.annotations.musescore import check_version
from bridge.score.formats.musescore.container import KNOWN_VERSIONS, MuseScoreFile, open_musescore_file
from bridge.score.formats.musescore.translate.score import translate
from bridge.score.musicxml.document import Document, Element, parse_document, parse_xml


@dataclass(frozen=True, eq=False, kw_only=True)
class MuseScoreDocument(Document):
    """MusicXML that was translated from a MuseScore file, with the way back into that file."""

    file: MuseScoreFile
    find_sources: Callable[[], list[Element]]

    @cached_property
    def sources(self) -> list[Element]:
        """For each of `notes`, its <Note> in `file.root`, whose parent is the <Chord>; or its <Rest>.

        The notes of a bar with a % sign have the sources of the bar that it repeats.
        """
        return self.find_sources()


def read_musescore(path: Path) -> Document:
    """Read formats 3 and 4 into a `MuseScoreDocument`. The installed MuseScore converts any other format."""
    file = open_musescore_file(path)
    if file.version[0] not in KNOWN_VERSIONS:
        from bridge.score.formats.musescore.program import export_musicxml

        return parse_document(export_musicxml(path, file.version[0]), path)
    check_version(file.root, path)
    musicxml, sources, warnings = translate(file)
    return MuseScoreDocument(path, parse_xml(musicxml, path), warnings, file=file, find_sources=sources)
