"""Reduce Verovio's SVG to shapes and text, and tag its notes, bars and labels for the page."""

import re

from lxml import etree

from bridge.daemon.preview.engraving_input import BAR_PREFIX, LABEL_PLACEHOLDER, NOTE_PREFIX, EngravingInput
from bridge.score.musicxml.document import Element

_SVG = "{http://www.w3.org/2000/svg}"
_TAGS = frozenset({"svg", "defs", "g", "use", "path", "rect", "ellipse", "polygon", "polyline", "text", "tspan"})
_GEOMETRY = "viewBox transform d points x y dx dy cx cy rx ry width height"
_STROKES = "stroke-width stroke-linecap stroke-linejoin stroke-dasharray stroke-opacity fill-opacity visibility"
_LETTERING = "font-size font-style font-weight text-anchor letter-spacing"
_ATTRIBUTES = frozenset(f"class {_GEOMETRY} {_STROKES} {_LETTERING}".split())
_MUSIC_FONTS = ("Leipzig", "Bravura")
_PERCUSSION_CLEFS = ("E069", "E06A")  # their SMuFL code points


def clean_drawing(svg: str, engraving_input: EngravingInput, prefix: str) -> str:
    """Return the SVG with only safe tags and attributes, so that a score cannot inject a script, link, style or id.

    `prefix` makes the glyph ids of this page distinct from those of other pages.
    """
    root = etree.fromstring(svg.encode(), etree.XMLParser(resolve_entities=False, recover=True, huge_tree=True))
    for element in list(root.iterdescendants()):
        parent = element.getparent()
        unwanted = str(element.tag).removeprefix(_SVG) not in _TAGS or "placeholder" in element.get("class", "")
        if parent is not None and unwanted:
            parent.remove(element)
    for element in root.iter():
        _clean(element, engraving_input, prefix)
    for verse in [each for each in root.iter(f"{_SVG}g") if each.get("class") == "verse"]:
        if "".join(map(str, verse.itertext())).strip() == LABEL_PLACEHOLDER:
            _make_label(verse)
    if engraving_input.interval:
        _remove_percussion_keys(root)
    return etree.tostring(root, encoding="unicode")


def _clean(element: Element, engraving_input: EngravingInput, prefix: str) -> None:
    given, parent = dict(element.attrib), element.getparent()
    element.attrib.clear()
    element.attrib.update({name: value for name, value in given.items() if name in _ATTRIBUTES})
    name, kind = str(given.get("id", "")), str(given.get("class", "")).partition(" ")[0]
    if given.get("fill") == "none":
        element.set("fill", "none")
    if given.get("font-family") in _MUSIC_FONTS:
        element.set("font-family", _MUSIC_FONTS[0])
    if glyph := re.fullmatch(r"#(\w+)(-\w+)?", str(given.get("href", ""))):
        element.set("href", f"#{prefix}{glyph[1]}")
    if parent is not None and parent.tag == f"{_SVG}defs":
        element.set("id", prefix + name.partition("-")[0])
    elif kind == "note" and (number := re.fullmatch(rf"{NOTE_PREFIX}(\d+)", name)):
        element.set("data-note", engraving_input.note_ids[int(number[1])])
    elif kind == "measure" and (number := re.fullmatch(rf"{BAR_PREFIX}(\d+)", name)):
        element.set("data-measure", number[1])


def _remove_percussion_keys(root: Element) -> None:
    """Remove the key signatures that Verovio gives to unpitched staves when it transposes."""
    for system in root.iterfind(f".//{_SVG}g[@class='system']"):
        unpitched: dict[int, bool] = {}  # by staff, going by its last clef
        for measure in system.iterfind(f"{_SVG}g[@data-measure]"):
            for index, staff in enumerate(measure.iterfind(f"{_SVG}g[@class='staff']")):
                for glyph in staff.iterfind(f"{_SVG}g[@class='clef']/{_SVG}use"):
                    unpitched[index] = glyph.get("href", "").endswith(_PERCUSSION_CLEFS)
                for key in staff.findall(f"{_SVG}g[@class='keySig']") if unpitched.get(index) else ():
                    staff.remove(key)


def _make_label(verse: Element) -> None:
    """Replace a placeholder lyric with an empty text element, in which the page writes the label."""
    text, parent = verse.find(f".//{_SVG}text"), verse.getparent()
    if text is not None and parent is not None:
        label = etree.Element(f"{_SVG}text", {"class": "prosody", "x": text.get("x", "0"), "y": text.get("y", "0")})
        parent.replace(verse, label)
