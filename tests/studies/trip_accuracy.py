"""Planned trips along State Street against the navigator, which drives them in the simulator.

The buildings and orbits are real, and the sensors' readings are simulated.
"""

import sys
from pathlib import Path

import numpy as np

from drivers.city.routes import read_routes
from drivers.formats.orbits.reader import OrbitFiles
from navcore.planning.journey import Journey
from navcore.planning.sensors import SENSOR_SETS
from tests.studies.sky_figures import BUILDINGS, ORBITS, ROUTE, predict
from tests.support.driven_trips import navigated_sigmas_m

ROWS, SEEDS = (4, 28, 52, 76), 5  # departures at 01:00, 07:00, 13:00 and 19:00
WITHIN = 0.1


def compare(journey, nav):
    """Sigmas by departure, point and axis: planned, and then navigated for each seed."""
    planned_m, navigated_m = [], []
    for row in ROWS:
        departure_s = journey.visibility.time_s[row]
        planned_m.append(journey.at_points(journey.levels_m(departure_s)) / journey.limits.k)
        runs_m = (navigated_sigmas_m(journey, departure_s, row + s, nav) for s in range(SEEDS))
        navigated_m.append(list(map(journey.at_points, runs_m)))
    return np.array(planned_m), np.swapaxes(navigated_m, 0, 1)


def describe(planned_m, navigated_m):
    def share_within(ratios):
        return np.mean(np.abs(ratios[np.isfinite(ratios)] - 1.0) <= WITHIN)

    middle_m = np.median(navigated_m, axis=0)
    ratios = planned_m / middle_m
    low, median, high = np.nanpercentile(ratios, (1, 50, 99))
    is_same = (planned_m.max(axis=-1) <= 0.1) == (middle_m.max(axis=-1) <= 0.1)
    return (
        f"within 10 % of the seeds' median {share_within(ratios):.1%}, "
        f"of one seed {share_within(planned_m / navigated_m):.1%}; "
        f"one seed of another {share_within(navigated_m[1:] / navigated_m[:-1]):.1%}; "
        f"ratio {median:.3f}, 98 % from {low:.2f} to {high:.2f}; same status {is_same.mean():.1%}"
    )


if __name__ == "__main__":
    data = Path(sys.argv[1])
    [line] = read_routes(data / ROUTE)
    survey, visibility = predict(data / BUILDINGS, line, OrbitFiles([data / ORBITS]))
    for name in sys.argv[2:] or SENSOR_SETS:
        journey = Journey(survey.route, visibility, SENSOR_SETS[name], 5.0, "standard")
        print(f"{name:<8}{describe(*compare(journey, str(data / ORBITS)))}", flush=True)
