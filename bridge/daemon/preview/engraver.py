"""Engrave a score with Verovio: lay it out once, then draw pages on request. Runs in the engraving worker."""

from collections.abc import Iterator
from contextlib import chdir, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from bridge.common.errors import EspressivoError
from bridge.daemon.preview.engraving_input import BAR_PREFIX, EngravingInput
from bridge.daemon.preview.json_views import as_json
from bridge.daemon.preview.svg import clean_drawing

_OPTIONS = {
    "inputFrom": "musicxml",
    "pageHeight": 2400,  # a few systems: drawn in a tenth of a second
    "adjustPageHeight": True,
    "pageMarginTop": 70,  # this and the systems' spacing leave room for the phrases' brackets
    "pageMarginBottom": 20,
    "pageMarginLeft": 80,  # the browser's font may make the parts' names wider than Verovio expects
    "pageMarginRight": 30,
    "spacingSystem": 14,
    "header": "none",
    "footer": "none",
    "breaks": "auto",
    "condenseFirstPage": True,
    "svgViewBox": True,
    "svgRemoveXlink": True,
    "svgFormatRaw": True,
    "smuflTextFont": "none",
}


def page_json(score: Path, engraving_input: EngravingInput, width: int, page: int) -> bytes:
    """Return JSON with the SVG of one page (counted from 1) and the first measure of every page.

    `width` is in tenths of a millimetre.
    """
    with _font_folder(score) as fonts:
        laid_out = _laid_out(engraving_input, width, fonts)
        if laid_out is None:
            raise EspressivoError("this score cannot be engraved, though it can be played", score)
        toolkit, first_measures = laid_out
        if page > len(first_measures):
            raise EspressivoError(f"there is no page {page}; at this width there are {len(first_measures)}", score)
        drawing = toolkit.renderToSVG(page)
    return as_json({"pages": first_measures, "svg": clean_drawing(drawing, engraving_input, f"p{page}-")})


@contextmanager
def _font_folder(score: Path) -> Iterator[str]:
    """Yield a path by which Verovio can open its fonts. It reads them while it draws, too.

    On Windows it cannot open a path with a name such as José in it, so that folder is made the current one.
    """
    try:
        import verovio
    except ImportError:  # it has no wheel for some computers
        cause = "it can be played but not shown, as the package verovio is not installed; see `espressivo doctor`"
        raise EspressivoError(cause, score) from None
    folder = str(Path(verovio.__file__).parent / "data")
    if folder.isascii():
        yield folder
    else:
        with chdir(folder):
            yield "."


@lru_cache(2)  # the open score, and the one before
def _laid_out(engraving_input: EngravingInput, width: int, fonts: str) -> tuple[Any, list[int]] | None:
    """Return Verovio's toolkit with the score loaded, and each page's first measure. Return None if Verovio fails."""
    import verovio

    verovio.enableLog(verovio.LOG_OFF)
    toolkit = verovio.toolkit(False)
    # Verovio sets its default resource path only for the importing thread, and each worker call has a new thread.
    toolkit.setResourcePath(fonts)
    condense = "auto" if engraving_input.hides_empty else "none"
    toolkit.setOptions({**_OPTIONS, "pageWidth": width, "condense": condense, "transpose": engraving_input.interval})
    if not toolkit.loadData(engraving_input.xml) or not toolkit.getPageCount():
        return None
    return toolkit, _first_measures(toolkit, engraving_input)


def _first_measures(toolkit: Any, engraving_input: EngravingInput) -> list[int]:
    firsts = [0]
    for measure in range(engraving_input.measures):
        page = toolkit.getPageWithElement(f"{BAR_PREFIX}{measure}")
        firsts += [measure] * (page - len(firsts))
    return firsts
