"""The tracks and routes of a GPX file."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser
from xml.parsers.expat import errors

import numpy as np

from drivers.city.frame import check_degrees
from drivers.errors import InputError
from drivers.formats.nesting import MOST_DEPTH, too_deep
from drivers.geodesy import Floats

_FED_CHARACTERS = 1 << 20  # the parser finishes what it was fed, even after a refusal
_AT_THE_END = (errors.XML_ERROR_NO_ELEMENTS, errors.XML_ERROR_UNCLOSED_TOKEN)


def gpx_lines(path: Path, text: str) -> Iterator[tuple[str, list[Floats]]]:
    """Each name with its pieces. Beside a track, a route is only what it was planned from."""
    root = _parsed(path, text)
    if (kind := root.tag.rpartition("}")[2]) != "gpx":
        raise InputError(f"{path}: is XML of the kind {kind[:20]!a}. Export it as GPX or GeoJSON.")
    has_track = root.find("{*}trk/{*}trkseg/{*}trkpt") is not None
    for line in root.findall("{*}trk" if has_track else "{*}rte"):
        pieces = line.findall("{*}trkseg") if has_track else [line]
        points = (piece.findall("{*}trkpt" if has_track else "{*}rtept") for piece in pieces)
        yield line.findtext("{*}name", "").strip(), [_degrees(path, each) for each in points]


class _ShallowTree(TreeBuilder):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path, self._depth = path, 0

    def start(self, tag: str, attributes: dict[str, str]) -> Element:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise too_deep(self._path)
        return super().start(tag, attributes)

    def end(self, tag: str) -> Element:
        self._depth -= 1
        return super().end(tag)


def _parsed(path: Path, text: str) -> Element:
    if "<!ENTITY" in text:  # a few lines of them can expand to gigabytes
        raise InputError(f"{path}: declares XML entities, which are not expanded. Remove them.")
    parser = XMLParser(target=_ShallowTree(path))
    try:
        for start in range(0, len(text), _FED_CHARACTERS):
            parser.feed(text[start : start + _FED_CHARACTERS])
        root: Element = parser.close()
    except ParseError as error:
        fault = "is cut off" if errors.messages[error.code] in _AT_THE_END else "is not sound XML"
        raise InputError(f"{path}: {fault} ({error}). Export it as GPX.") from None
    return root


def _degrees(path: Path, points: list[Element]) -> Floats:
    try:
        degrees = np.array([(p.get("lon", ""), p.get("lat", "")) for p in points], dtype=float)
    except ValueError as error:
        raise InputError(f"{path}: a point lacks its lat or lon ({error}). Correct it.") from None
    try:
        check_degrees(degrees := degrees.reshape(-1, 2))
    except ValueError as error:
        raise InputError(f"{path}: {error}.") from None
    return degrees
