"""A route's results as CSV and GeoJSON, and in summary."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from drivers.city.doubts import NEAR_M
from drivers.city.survey import Survey
from drivers.formats.escaping import csv_line
from drivers.gps_time import DAY_S
from hil.evaluation.arrays import Floats
from hil.evaluation.text import counted
from navapp.planner.assessment import Assessment
from navapp.planner.request import Job
from navcore.planning.dilution import available_pct
from navcore.planning.sensors import SensorSet
from navcore.planning.trips import Stretch, Trips
from navcore.planning.visibility import Reception

PROPOSED = "proposed"  # the name of the main sensor set with the poles proposed for it
ROUTE_FILES = (
    "trips.csv",
    *(f"{name}.{kind}" for name in ("points", "stretches", "poles") for kind in ("csv", "geojson")),
)

_TRIP_COLUMNS = (
    *("sensors", "departure_s", "departure", "continuous", "first_failure_m"),
    *("pl_along_m", "pl_cross_m"),
)


class Pole(NamedTuple):
    distance_m: float
    lat_deg: float
    lon_deg: float
    in_building: int  # 1 or 0: it is placed by the route alone


def write_tables(folder: Path, job: Job, found: Assessment) -> None:
    survey, trips = job.survey, all_trips(found)
    points = {"distance_m": survey.route.distance_m, **sky_pct(found)}
    write_csv(folder / "points.csv", list(points), _rows(points))
    points["clear_satellites"] = (found.visibility.reception == Reception.CLEAR).sum(2).mean(0)
    points |= {f"{name}_ok_pct": 100.0 * each.is_ok.mean(axis=0) for name, each in trips.items()}
    places = degrees_at(survey, survey.route.distance_m)
    _write_geojson(folder / "points.geojson", "Point", places, list(points), _rows(points))

    rows = (row for name, each in trips.items() for row in _trip_rows(name, each))
    write_csv(folder / "trips.csv", _TRIP_COLUMNS, rows)

    failing = [(name, s) for name, each in trips.items() for s in each.failing_stretches()]
    columns = "sensors", "from_m", "to_m", "failing_pct"
    stretches = [(name, s.from_m, s.to_m, round(100.0 * s.failing_share, 2)) for name, s in failing]
    write_csv(folder / "stretches.csv", columns, stretches)
    lines = [_line(survey, stretch) for _, stretch in failing]
    _write_geojson(folder / "stretches.geojson", "LineString", lines, columns, stretches)

    poles = proposed_poles(survey, found)
    write_csv(folder / "poles.csv", Pole._fields, poles)
    places = [[pole.lon_deg, pole.lat_deg] for pole in poles]
    _write_geojson(folder / "poles.geojson", "Point", places, Pole._fields, poles)


def summarise(job: Job, found: Assessment) -> dict[str, Any]:
    survey, request = job.survey, job.request
    return {
        "route": survey.name,
        "length_m": float(survey.route.distance_m[-1]),
        "day": job.day.isoformat(),
        "satellites": len(found.visibility.satellites),
        "settings": {
            "lane_offset_m": request.lane.offset_m,
            "antenna_height_m": request.lane.antenna_height_m,
            "level_height_m": request.assumed.level_m,
            "guess_height_m": request.assumed.guess_m,
            "mask_deg": request.mask_deg,
            "speed_mps": request.speed_mps,
            "profile": request.profile,
            "sensors": {name: equipment(each) for name, each in job.case.sensor_sets.items()},
        },
        "buildings": {
            "within_m": NEAR_M,
            **{f"by_{source}": survey.heights[source] for source in ("height", "levels", "guess")},
            "guessed_share": survey.guessed_share,
        },
        "sky": {name: round(float(pct.mean()), 2) for name, pct in sky_pct(found).items()},
        "main_sensors": job.case.main_set,
        "sensors": {
            name: {
                "availability": each.availability,
                "ok_share": float(each.is_ok.mean()),
                "failing_m": each.failing_m,
                "verdict": each.verdict,
            }
            for name, each in all_trips(found).items()
        },
        "proposed_poles": len(found.placement.poles) if found.placement else 0,
        "warnings": job.warnings,
    }


def all_trips(found: Assessment) -> dict[str, Trips]:
    return found.trips | ({PROPOSED: found.placement.trips} if found.placement else {})


def sky_pct(found: Assessment) -> dict[str, Floats]:
    return {f"{name}_pct": available_pct(hdop) for name, hdop in found.dilutions._asdict().items()}


def degrees_at(survey: Survey, distance_m: Floats) -> list[list[float]]:
    """Longitude and latitude, so far along the route."""
    route = survey.route
    axes_m = [np.interp(distance_m, route.distance_m, axis) for axis in route.position_enu_m.T[:2]]
    return _degrees(survey, np.column_stack(axes_m))


def proposed_poles(survey: Survey, found: Assessment) -> list[Pole]:
    placed = np.reshape(found.placement.poles if found.placement else [], (-1, 3))
    grounded = shapely.STRtree([s.area for s in survey.buildings if not s.extent.base_m])
    indoors, _ = grounded.query(shapely.points(placed[:, 1:]), "within")
    return [
        Pole(round(float(placed[n, 0]), 1), lat, lon, int(n in indoors))
        for n, (lon, lat) in enumerate(_degrees(survey, placed[:, 1:]))
    ]


def equipment(sensors: SensorSet) -> str:
    items = {
        f"GNSS ({sensors.systems})": True,
        f"{sensors.imu} IMU": sensors.imu,
        "wheels": sensors.wheels,
        "constraints": sensors.constraints,
        f"a stop every {sensors.stop_every_m or 0:g} m": sensors.stop_every_m,
        f"a pole every {sensors.pole_spacing_m or 0:g} m": sensors.pole_spacing_m,
        counted(len(sensors.landmarks), "mapped pole"): sensors.landmarks,
    }
    return ", ".join(item for item, is_there in items.items() if is_there)


def _time_of_day(time_s: float) -> str:
    hours, minutes = divmod(round(time_s % DAY_S / 60.0), 60)
    return f"{hours:02}:{minutes:02}"


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(map(csv_line, (columns, *rows)))


def _rows(columns: Mapping[str, Floats]) -> list[list[float]]:
    return list(np.column_stack(list(columns.values())).round(2).tolist())


def _trip_rows(name: str, trips: Trips) -> Iterator[tuple[object, ...]]:
    departures = zip(trips.departure_s, trips.lost_at_m, trips.level_m, strict=True)
    for time_s, lost_m, level_m in departures:
        worst_m = level_m.max(axis=0).round(3).tolist()
        yield name, float(time_s), _time_of_day(time_s), int(lost_m is None), lost_m, *worst_m


def _degrees(survey: Survey, east_north_m: Floats) -> list[list[float]]:
    return list(survey.frame.degrees(east_north_m).round(8).tolist())


def _line(survey: Survey, stretch: Stretch) -> list[list[float]]:
    at_m = survey.route.distance_m
    within_m = at_m[(at_m > stretch.from_m) & (at_m < stretch.to_m)]
    return degrees_at(survey, np.array([stretch.from_m, *within_m, stretch.to_m]))


def _write_geojson(
    path: Path,
    kind: str,
    coordinates: Iterable[object],
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
) -> None:
    features = (
        {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": place},
            "properties": dict(zip(columns, row, strict=True)),
        }
        for place, row in zip(coordinates, rows, strict=True)
    )
    body = ",\n".join(map(json.dumps, features))
    path.write_text(f'{{"type": "FeatureCollection", "features": [\n{body}\n]}}\n', "utf-8")
