"""KML 2.2. Its heights would be above the geoid, which is not known: all lies on the ground."""

from collections.abc import Iterable
from typing import TextIO

from drivers.export.shapes import COLOURS, WIDTHS, Pin, Stretch
from drivers.export.track import MARK, Point, utc_text
from drivers.formats.escaping import markup_text
from navcore.solution import Status

_ON_THE_GROUND = "<altitudeMode>clampToGround</altitudeMode>"
# Some viewers take a name for HTML and some do not, so it holds nothing that could be a tag.
_NO_TAGS = str.maketrans("<>", "()")


def write_kml(file: TextIO, shapes: Iterable[Stretch | Pin], name: str) -> None:
    file.write(
        f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- {MARK} -->\n'
        f'<kml xmlns="http://www.opengis.net/kml/2.2">\n<Document>\n{_name(name)}\n'
    )
    file.writelines(map(_style, Status))
    pins = []
    file.write(f"<Folder>{_name('Track')}\n")
    for shape in shapes:
        if isinstance(shape, Stretch):
            file.write(_line(shape))
        else:
            pins.append(shape)
    file.write(f"</Folder>\n<Folder>{_name('Events')}\n")
    file.writelines(map(_point, pins))
    file.write("</Folder>\n</Document>\n</kml>\n")


def _style(status: Status) -> str:
    red, green, blue = bytes.fromhex(COLOURS[status][1:])
    colour = f"<color>ff{blue:02x}{green:02x}{red:02x}</color>"
    return (
        f'<Style id="{status}"><IconStyle>{colour}<scale>0.6</scale></IconStyle>'
        "<LabelStyle><scale>0</scale></LabelStyle>"
        f"<LineStyle>{colour}<width>{WIDTHS[status]}</width></LineStyle></Style>\n"
    )


def _line(stretch: Stretch) -> str:
    status, points = stretch
    span = f"{utc_text(points[0].time_s)} to {utc_text(points[-1].time_s)}"
    line = f"<LineString><tessellate>1</tessellate>{_coordinates(points)}</LineString>"
    return _placemark(status, span, status, line)


def _point(pin: Pin) -> str:
    event, point = pin
    description = f"{utc_text(event.time_s)}, {event.source}: {event.cause}"
    geometry = f"<Point>{_coordinates([point])}</Point>"
    return _placemark(event.event, description, point.status, geometry)


def _placemark(name: str, description: str, style: Status, geometry: str) -> str:
    """A description is escaped twice: out of the XML comes HTML."""
    return (
        f"<Placemark>{_name(name)}<description>{markup_text(markup_text(description))}"
        f"</description><styleUrl>#{style}</styleUrl>{geometry}</Placemark>\n"
    )


def _name(text: str) -> str:
    return f"<name>{markup_text(text.translate(_NO_TAGS))}</name>"


def _coordinates(points: list[Point]) -> str:
    pairs = "\n".join(f"{point.lon_deg:.9f},{point.lat_deg:.9f}" for point in points)
    return f"{_ON_THE_GROUND}<coordinates>{pairs}</coordinates>"
