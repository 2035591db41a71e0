"""A FeatureCollection of RFC 7946, styled by the simplestyle properties."""

import json
from collections.abc import Iterable
from typing import TextIO

from drivers.export.shapes import COLOURS, WIDTHS, Pin, Stretch
from drivers.export.track import MARK, Point, utc_text


def write_geojson(file: TextIO, shapes: Iterable[Stretch | Pin]) -> None:
    file.write(f'{{"type": "FeatureCollection", "generator": "{MARK}", "features": [')
    for at, shape in enumerate(shapes):
        feature = _line(shape) if isinstance(shape, Stretch) else _point(shape)
        file.write((",\n" if at else "\n") + json.dumps(feature, allow_nan=False))
    file.write("\n]}\n")


def _line(stretch: Stretch) -> dict[str, object]:
    status, points = stretch
    properties = {
        "status": status,
        "start_s": points[0].time_s,
        "end_s": points[-1].time_s,
        "start_utc": utc_text(points[0].time_s),
        "stroke": COLOURS[status],
        "stroke-width": WIDTHS[status],
    }
    return _feature(properties, "LineString", list(map(_position, points)))


def _point(pin: Pin) -> dict[str, object]:
    """No `title` or `description`, which viewers may take for HTML."""
    style = {"marker-color": COLOURS[pin.point.status], "marker-size": "small"}
    properties = {**pin.event._asdict(), "utc": utc_text(pin.event.time_s), **style}
    return _feature(properties, "Point", _position(pin.point))


def _feature(properties: object, kind: str, coordinates: object) -> dict[str, object]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _position(point: Point) -> tuple[float, float, float]:
    return round(point.lon_deg, 9), round(point.lat_deg, 9), round(point.height_m, 4)
