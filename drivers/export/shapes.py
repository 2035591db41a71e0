"""What a map shows: the track in stretches of one status, and a pin for each event."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from drivers.export.track import Point, Track, wrapped
from drivers.formats.events import LoggedEvent, read_events
from drivers.formats.results import EVENTS_FILE
from navcore.measurements import MAX_TIME_S
from navcore.solution import Status

# The report's, which the colour-blind can tell apart.
COLOURS = {Status.OK: "#0072b2", Status.ALERT: "#e69f00", Status.ALIGNING: "#7d8794"}
WIDTHS = {Status.OK: 3, Status.ALERT: 5, Status.ALIGNING: 3}
MOST_POINTS = 10_000  # of one line: it bounds the memory, and viewers refuse very long ones
_LONGEST_STEP_S = 1.5


class Stretch(NamedTuple):
    status: Status
    points: list[Point]  # two or more; the first is where the stretch before ends


class Pin(NamedTuple):
    event: LoggedEvent
    point: Point


def shapes(track: Track) -> Iterator[Stretch | Pin]:
    """An event is pinned to the first position from its time on, or else to the last."""
    events, stretch = _events(track), None
    for status, start, end in _steps(track):
        is_full = stretch and len(stretch.points) >= MOST_POINTS
        if (
            not stretch
            or is_full
            or status is not stretch.status
            or start is not stretch.points[-1]
        ):
            if stretch:
                yield stretch
            stretch = Stretch(status, [start])
        stretch.points.append(end)
        while events and events[0].time_s <= end.time_s:
            event = events.popleft()
            yield Pin(event, start if event.time_s <= start.time_s else end)
    assert stretch  # a track with no position is refused
    yield stretch
    yield from (Pin(event, stretch.points[-1]) for event in events)


def _events(track: Track) -> deque[LoggedEvent]:
    folder = track.path.parent
    events = read_events(folder, track.cut_off.append) if (folder / EVENTS_FILE).exists() else []
    return deque(event for event in events if 0.0 <= event.time_s < MAX_TIME_S)


def _steps(track: Track) -> Iterator[tuple[Status, Point, Point]]:
    """From each position to the next. Only a step between two `ok` rows with no hole is `ok`."""
    points = iter(track)
    start, left_out = next(points), track.left_out
    for end in points:
        status = start.status if end.status is Status.OK else end.status
        if track.left_out > left_out or abs(end.time_s - start.time_s) > _LONGEST_STEP_S:
            status = Status.ALERT
        if abs(end.lon_deg - start.lon_deg) > 180.0:
            edge = _at_antimeridian(start, end)
            yield status, start, edge
            start = edge._replace(lon_deg=-edge.lon_deg)
        yield status, start, end
        start, left_out = end, track.left_out
    if track.rows == 1:
        yield start.status, start, start


def _at_antimeridian(start: Point, end: Point) -> Point:
    edge_deg, step_deg = math.copysign(180.0, start.lon_deg), wrapped(end.lon_deg - start.lon_deg)
    share = (edge_deg - start.lon_deg) / step_deg if step_deg else 0.0
    return Point(
        start.status,
        start.time_s + share * (end.time_s - start.time_s),
        start.lat_deg + share * (end.lat_deg - start.lat_deg),
        edge_deg,
        start.height_m + share * (end.height_m - start.height_m),
    )
