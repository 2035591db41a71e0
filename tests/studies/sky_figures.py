"""The planner's sky figures for a real street, at crossings and between them.

python -m tests.studies.sky_figures DATA                State Street, from the real recordings
python -m tests.studies.sky_figures DATA MAP STREET...  named streets of another OpenStreetMap file
"""

import math
import sys
from pathlib import Path

import numpy as np
import shapely

from drivers.city.assumptions import Assumptions
from drivers.city.features import has
from drivers.city.heights import count, length_m
from drivers.city.maps import read_features
from drivers.city.overpasses import antenna_points
from drivers.city.routes import Line, read_routes
from drivers.city.survey import CityMap, Lane
from drivers.formats.orbits.reader import OrbitFiles
from hil.evaluation.arrays import runs
from navcore.planning.city import City
from navcore.planning.dilution import available_pct, dilutions
from navcore.planning.sky import predict_visibility
from navcore.planning.visibility import Reception
from tests.support.ray_oracle import Oracle

BUILDINGS = "cities/chicago-loop/chicago_loop.osm.pbf"
ROUTE = "cities/chicago-loop/state-street.geojson"
ORBITS = "gnss/orbits-2023-03-12-global/BRD400DLR_S_20230710000_01D_MN.rnx.gz"
LOOP = "Van Buren", "Lake"  # the streets between which State Street is inside the elevated railway
STREETS = {"primary", "secondary", "tertiary", "residential", "unclassified", "pedestrian"}
AT_CROSSING_M, IN_BLOCK_M = 7.0, 25.0  # from the centre line of a cross street
CHANGES = {
    "as by default": {},
    "lane 5 m to the right": {"lane_m": 5.0},
    "lane 5 m to the left": {"lane_m": -5.0},
    "storeys of 3 m": {"level_m": 3.0},
    "storeys of 4 m": {"level_m": 4.0},
    "guessed heights 6 m": {"guess_m": 6.0},
    "guessed heights 24 m": {"guess_m": 24.0},
    "guessed heights 50 m": {"guess_m": 50.0},
    "mask 15 degrees": {"mask_deg": 15.0},
}


def predict(buildings, line, orbits, lane_m=0.0, mask_deg=10.0, **assumed):
    survey = CityMap(buildings, Assumptions(**assumed)).survey(line, Lane(lane_m, 2.0))
    sky, _ = orbits.sky(survey.route.origin, math.radians(mask_deg))
    return survey, predict_visibility(City(survey.prisms()), survey.route, sky)


def against_brute_force(survey, visibility, rays):
    """The kernel's and the oracle's verdicts on a random choice of the rays above the mask."""
    oracle, above = (
        Oracle(survey.prisms()),
        np.argwhere(visibility.reception != Reception.BELOW_MASK),
    )
    chosen = np.random.default_rng(0).choice(above, rays, replace=False)
    antenna_m, direction = survey.route.position_enu_m, visibility.direction_enu
    expected = [oracle.reception(antenna_m[n], direction[t, s]) for t, n, s in chosen]
    return visibility.reception[tuple(chosen.T)], np.array(expected)


def streets_of(buildings):
    """Each named street at ground level, by its name."""
    streets = {}
    for _, tags, shape, _ in read_features(buildings):
        if tags.get("highway") in STREETS and "name" in tags and not has(tags, "tunnel", "area"):
            streets.setdefault(tags["name"], []).append(shape)
    return {name: shapely.line_merge(shapely.union_all(ways)) for name, ways in streets.items()}


def from_streets_m(survey, streets):
    lines = shapely.transform(shapely.GeometryCollection(streets), survey.frame.metres)
    return shapely.distance(lines, antenna_points(survey.route))


def print_spreads(label, hdops, points):
    spreads = (np.percentile(available_pct(hdop)[points], (0, 50, 100)) for hdop in hdops)
    print(f"{label:<40}" + "".join("{:3.0f} {:3.0f} {:3.0f}   ".format(*each) for each in spreads))


def report(buildings, line, orbits, streets, between=()):
    survey, visibility = predict(buildings, line, orbits)
    print(f"\n{line.name}: {survey.route.distance_m[-1]:.0f} m, heights {dict(survey.heights)}")
    print(*survey.warnings, sep="\n")
    crossing_m = from_streets_m(survey, [s for name, s in streets.items() if line.name not in name])
    section = np.ones(len(crossing_m), dtype=bool)
    if between:
        ends = ([s for name, s in streets.items() if f"{end} Street" in name] for end in between)
        first, last = (from_streets_m(survey, end).argmin() for end in ends)
        section[:first] = section[last + 1 :] = False
        print(f"From {between[0]} to {between[1]}: {10 * first} to {10 * last} m")
    groups = {
        "block": section & (crossing_m >= IN_BLOCK_M),
        "crossing": section & (crossing_m <= AT_CROSSING_M),
    }
    print(f"{'least, median and most %':<40}{'GPS':<14}{'all systems':<14}without the reflected")
    for change, settings in CHANGES.items():
        changed = dilutions(predict(buildings, line, orbits, **settings)[1])
        for group, points in groups.items():
            print_spreads(f"{change}, {points.sum()} {group}", changed, points)
    for block in runs(groups["block"]):
        label = f"the block from {10 * block.start} to {10 * block.stop - 10} m"
        print_spreads(label, dilutions(visibility), block)
    found, expected = against_brute_force(survey, visibility, 3000)
    counts = {r.name.lower(): int((expected == r).sum()) for r in list(Reception)[1:]}
    print(f"Brute force differs on {(found != expected).sum()} of {len(found)} rays: {counts}")


def main(data, buildings=None, *names):
    orbits, path = OrbitFiles([data / ORBITS]), Path(buildings or data / BUILDINGS)
    streets = streets_of(path)
    both = (
        (length_m(tags.get("height")), count(tags.get("building:levels")))
        for _, tags, _, _ in read_features(path)
        if has(tags, "building")
    )
    storeys_m = [height_m / levels for height_m, levels in both if height_m and levels]
    print(f"A storey is {np.median(storeys_m):.1f} m at the median of {len(storeys_m)} buildings")
    if not buildings:
        report(path, *read_routes(data / ROUTE), orbits, streets, LOOP)
    for name in names:
        longest = max(shapely.get_parts(streets[name]), key=shapely.length)
        report(path, Line(name, name, shapely.get_coordinates(longest)), orbits, streets)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
