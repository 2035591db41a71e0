"""report.html: whether a route can be driven at any hour, and if not, where and what would help."""

from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from typing import Any

import numpy as np

from drivers.city.doubts import NEAR_M
from hil.evaluation.arrays import Floats
from hil.evaluation.text import counted, metres, percent
from navapp.planner import charts
from navapp.planner.assessment import Assessment
from navapp.planner.request import Job
from navapp.planner.street_map import StreetMap
from navapp.planner.tables import (
    PROPOSED,
    all_trips,
    degrees_at,
    equipment,
    proposed_poles,
    sky_pct,
)
from navapp.report.document import cards, document, section
from navapp.report.markup import Html, legend, note, table, tag
from navapp.report.words import place
from navcore.planning.city import City
from navcore.planning.dilution import MOST_HDOP
from navcore.planning.sensors import SensorSet
from navcore.planning.trips import REQUIRED_AVAILABILITY, Trips


def route_page(job: Job, found: Assessment) -> bytes:
    request = job.request
    particulars = (
        f"{job.survey.route.distance_m[-1]:,.0f} m at {request.speed_mps:g} m/s, profile "
        f"{request.profile}. {len(found.visibility.satellites)} satellites on {job.day}, from "
        f"{', '.join(path.name for path in request.orbits)}; times are GPS time. Buildings from "
        f"{request.buildings.name}. All of it is predicted, and assumes that no sensor is at "
        "fault, that reflected signals are kept out, and that each trip sets off aligned, as if "
        "from an open sky."
    )
    return _page(job.survey.name, particulars, _sections(job, found))


def index_page(summaries: Mapping[str, Mapping[str, Any]]) -> bytes:
    """From each route's folder to its summary."""
    names = list(dict.fromkeys(name for each in summaries.values() for name in each["sensors"]))
    rows = (
        (
            tag("a", each["route"], href=f"{folder}/report.html"),
            f"{each['length_m']:,.0f} m",
            *(percent(each["sensors"].get(name, {}).get("availability")) for name in names),
            str(each["proposed_poles"]),
            str(len(each["warnings"])),
        )
        for folder, each in summaries.items()
    )
    listed = table(("Route", "Length", *names, "Poles proposed", "Warnings"), rows, "routes")
    particulars = "For each sensor set, the share of a day's trips that keep continuity."
    return _page(counted(len(summaries), "route"), particulars, [listed])


def _page(heading: str, particulars: str, content: Iterable[Html]) -> bytes:
    css = files(__package__).joinpath("planner.css").read_text(encoding="utf-8")
    return document(f"{heading}: navcore availability", heading, particulars, content, css)


def _sections(job: Job, found: Assessment) -> Iterator[Html]:
    route, shares_pct, trips = job.survey.route, sky_pct(found), all_trips(found)
    if main := job.case.main_set:
        yield _verdict(job.case.sensor_sets[main], trips[main], found, len(job.warnings))
    figures = {
        f"HDOP under {MOST_HDOP:g}: {charts.SKY_NAMES[name]}": percent(share_pct.mean() / 100.0)
        for name, share_pct in shares_pct.items()
    }
    figures[f"Heights guessed within {NEAR_M:g} m"] = percent(job.survey.guessed_share)
    yield cards(figures)
    if job.warnings:
        items = (tag("li", f"{warning}.") for warning in job.warnings)
        yield section("What to check first", "", tag("ul", *items, css="warnings"))
    if trips:
        yield section(
            "Sensor sets",
            "A trip is continuous if its protection levels never pass the alert limit.",
            _sensor_table(job, found),
        )
    plotted = _plotted_points(shares_pct["gnss_reflected_pct"])
    yield section("The route", "", *_maps(job, found, plotted))
    yield section(
        "Satellite geometry",
        f"How much of the day has an HDOP under {MOST_HDOP:g}. The figures at the top are the "
        "means of these lines.",
        charts.profile(route.distance_m, shares_pct),
        charts.geometry_by_hour(route.distance_m, found.dilutions),
    )
    captions = {f"{label}, at {route.distance_m[n]:,.0f} m": n for label, n in plotted.items()}
    yield section(
        "Sky plots",
        "Each dot is a satellite at a quarter of an hour. The rings are 30° apart.",
        charts.sky_plots(City(job.case.prisms), route, found.visibility, captions),
    )
    if main:
        yield section("Trips by time of departure", "", charts.trips_by_hour(trips))
        if trips[main].availability < 1.0:
            yield _remedy(job, found, main)


def _verdict(sensors: SensorSet, trips: Trips, found: Assessment, warnings: int) -> Html:
    is_met = trips.availability >= REQUIRED_AVAILABILITY
    headline = f"{percent(trips.availability)} of the day's trips keep their integrity"
    lines = [f"With {equipment(sensors)}. {trips.verdict}"]
    if found.placement:
        poles = counted(len(found.placement.poles), "proposed pole")
        lines.append(f"With {poles}, run again: {found.placement.trips.verdict}")
    if warnings:
        lines.append(f"Read the {counted(warnings, 'warning')} below before relying on this.")
    paragraphs = (tag("p", line) for line in lines)
    return tag(
        "div", tag("h2", headline), *paragraphs, css=f"verdict {'ok' if is_met else 'alert'}"
    )


def _sensor_table(job: Job, found: Assessment) -> Html:
    carried = {name: equipment(sensors) for name, sensors in job.case.sensor_sets.items()}
    if found.placement:
        poles = counted(len(found.placement.poles), "new pole")
        carried[PROPOSED] = f"as {job.case.main_set}, and {poles}"
    rows = (
        (
            name,
            carried[name],
            f"{trips.is_continuous.sum()} of {len(trips.departure_s)}",
            percent(trips.availability),
            percent(float(trips.is_ok.mean())),
            f"{trips.failing_m:,.0f} m",
            metres(float(trips.level_m.max())),
        )
        for name, trips in all_trips(found).items()
    )
    header = "Set", "Sensors", "Continuous", "Availability", "Points ok", "Failing", "Worst level"
    return table(header, rows, "sets")


def _plotted_points(share_pct: Floats) -> dict[str, int]:
    worst_first = np.argsort(share_pct, kind="stable").tolist()
    middle = worst_first[len(worst_first) // 2]
    return {"A: the worst": worst_first[0], "B: the median": middle, "C: the best": worst_first[-1]}


def _maps(job: Job, found: Assessment, plotted: Mapping[str, int]) -> Iterator[Html]:
    street, route = StreetMap(job.survey), job.survey.route
    yield street.keys()
    yield street.figure(
        f"Share of the day with an HDOP under {MOST_HDOP:g}, by clear signals alone",
        sky_pct(found)["gnss_reflected_pct"],
        np.empty((0, 2)),
        {label[0]: route.position_enu_m[point, :2] for label, point in plotted.items()},
    )
    if main := job.case.main_set:
        poles_m = np.reshape(found.placement.poles if found.placement else [], (-1, 3))[:, 1:]
        yield street.figure(
            f"Share of the trips within the alert limit, for the set {main}",
            100.0 * found.trips[main].is_ok.mean(axis=0),
            poles_m,
            {},
        )
        if len(poles_m):
            yield legend({"large pole": "proposed pole"})


def _remedy(job: Job, found: Assessment, main: str) -> Html:
    stretches = found.trips[main].failing_stretches()
    starts = degrees_at(job.survey, np.array([stretch.from_m for stretch in stretches]))
    rows = (
        (f"{s.from_m:,.0f} to {s.to_m:,.0f} m", percent(s.failing_share), place((lat, lon)))
        for s, (lon, lat) in zip(stretches, starts, strict=True)
    )
    failing = table(("Failing stretch", "Trips that fail", "Starts at"), rows, "numbers long")
    poles = note("Poles are of no use to a vehicle without an IMU.")
    if found.placement:
        listed = (
            (
                f"{pole.distance_m:,.0f} m{', in a building' if pole.in_building else ''}",
                place((pole.lat_deg, pole.lon_deg)),
            )
            for pole in proposed_poles(job.survey, found)
        )
        poles = table(("Proposed pole", "Latitude, longitude"), listed, "numbers long")
    return section(
        "Where landmarks must go",
        f"For the set {main}. The same are in stretches.geojson and poles.geojson.",
        tag("div", tag("div", failing), tag("div", poles), css="pair"),
    )
