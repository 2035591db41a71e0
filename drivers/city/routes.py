"""Routes from GeoJSON and GPX."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.city.geojson import geojson_items
from drivers.city.gpx import gpx_lines
from drivers.errors import InputError
from drivers.formats.text import read_text
from drivers.geodesy import Floats, ecef_m
from navcore.planning.route import STEP_M

MOST_LENGTH_M = 100_000.0
MOST_GAP_M = 100.0  # between the pieces of one route

_MEETING_M = 1.0


class Line(NamedTuple):
    name: str
    source: str  # its file, and where it is in a file of several
    degrees: Floats  # (k, 2): longitude and latitude


def read_routes(path: Path) -> list[Line]:
    """Each line feature, track or GPX route is one, unless it carries on from the one before."""
    text = read_text(path).lstrip()
    if not text.startswith(("<", "{")):
        why = f"starts with {text[:20]!a}" if text else "is empty"
        raise InputError(f"{path}: is not a route, as it {why}. Name a GeoJSON or GPX file.")
    found = gpx_lines(path, text) if text.startswith("<") else _geojson(path, text)
    routes: list[tuple[str, list[Floats]]] = []
    for name, pieces in found:
        if not (pieces := [piece for piece in pieces if len(piece)]):
            continue
        if routes and routes[-1][0] == name and _gap_m(routes[-1][1][-1], pieces[0]) < _MEETING_M:
            routes[-1][1].extend(pieces)
        else:
            routes.append((name, pieces))
    if not routes:
        raise InputError(f"{path}: has no route. Give a LineString, or a GPX track or route.")
    if len(routes) == 1:
        return [_joined(routes[0][0] or path.stem, str(path), routes[0][1])]
    return [
        _joined(name or f"{path.stem} {number}", f"{path}, route {number}", pieces)
        for number, (name, pieces) in enumerate(routes, 1)
    ]


def _geojson(path: Path, text: str) -> Iterator[tuple[str, list[Floats]]]:
    return ((item.properties.get("name", ""), item.lines) for item in geojson_items(path, text))


def _joined(name: str, source: str, pieces: list[Floats]) -> Line:
    for number, gap_m in enumerate(map(_gap_m, pieces, pieces[1:]), 1):
        if gap_m > MOST_GAP_M:
            raise InputError(
                f"{source}: piece {number + 1} starts {gap_m:,.0f} m from the end of the one "
                "before. Join the pieces in the order of driving, or make each a route."
            )
    degrees = np.vstack(pieces)
    length_m = _length_m(degrees)
    if not STEP_M <= length_m <= MOST_LENGTH_M:
        advice = "Split it, or remove a stray point" if length_m > STEP_M else "Draw it further"
        raise InputError(
            f"{source}: the route is {length_m:,.0f} m long, and must be from {STEP_M:g} to "
            f"{MOST_LENGTH_M:,.0f} m. {advice}."
        )
    return Line(name.encode(errors="replace").decode(), source, degrees)


def _gap_m(before: Floats, after: Floats) -> float:
    return _length_m(np.array([before[-1], after[0]]))


def _length_m(degrees: Floats) -> float:
    corners_m = ecef_m(np.column_stack((degrees[:, ::-1], np.zeros(len(degrees)))))
    return float(np.linalg.norm(np.diff(corners_m, axis=0), axis=1).sum())
