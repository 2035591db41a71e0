"""The earlier drive that a street's grid map is made from."""

from collections.abc import Iterator
from copy import deepcopy
from functools import cached_property

import numpy as np
from msgspec.structs import replace
from numpy.random import Generator

from hil.geodesy import Array
from hil.simulation.noise import gauss_markov
from hil.simulation.rotations import from_angles
from hil.simulation.scenario import Scenario
from hil.simulation.street.changes import driven_by_step
from hil.simulation.street.scanner import Scanner
from hil.simulation.street.tables import Lidar, MapShift, Street, Survey, Unmapped
from navcore.grid.building import in_memory
from navcore.grid.tiles import GridMap
from navcore.lidar.prediction import Knot
from navcore.lidar.sweep_motion import PosedScan

KNOTS = 5


class Surveyor:
    """It passed before any change, in clear air, with another sensor and among other traffic.

    `street_rng` is the one that today's scanner is given, and is left as it is.
    """

    def __init__(
        self, scenario: Scenario, street: Street, survey: Survey, street_rng: Generator, seed: int
    ) -> None:
        self._scenario, self._street, self._survey = scenario, street, survey
        self._rngs = deepcopy(street_rng), np.random.default_rng((seed, 1))

    @cached_property
    def grid_map(self) -> GridMap:
        return in_memory(self.scans(), self._scenario.start.origin)

    def scans(self) -> Iterator[PosedScan]:
        """With the poses that the survey believed, in east, north and up from the start."""
        street_rng, rng = deepcopy(self._rngs)
        scenario, survey = self._scenario, self._survey
        scanner = self._scanner(street_rng, rng)
        along_m = np.arange(rng.uniform(0.0, survey.spacing_m), scenario.length_m, survey.spacing_m)
        elapsed_s, driven_m = driven_by_step(scenario)
        begins_s = np.interp(along_m, driven_m, elapsed_s)

        steps = survey.correlation_m / survey.spacing_m
        errors_m = survey.sigma_m * gauss_markov(rng, len(along_m), steps)
        tilts_deg = survey.attitude_sigma_deg * gauss_markov(rng, len(along_m), steps)
        tilts = from_angles(*np.radians(tilts_deg).T)
        errors_m[:, :2] += self._shifts_m(along_m, scanner, rng)
        is_kept = begins_s + scanner.sweep_s <= scenario.duration_s
        for change in self._street.changes:
            if isinstance(change, Unmapped):
                is_kept &= ~change.holds(along_m)

        offsets_s = np.linspace(-scanner.sweep_s, 0.0, KNOTS)
        for number in np.flatnonzero(is_kept).tolist():
            scan = scanner.scan_from(float(begins_s[number]), number)
            enu_m, rots = scanner.poses_from_start(scan.time_s + offsets_s)
            rots = (tilts[number] @ rots).tolist()
            knots = tuple(map(Knot, offsets_s.tolist(), rots, (enu_m - enu_m[-1]).tolist()))
            yield PosedScan(scan, (enu_m[-1] + errors_m[number]).tolist(), rots[-1], knots)

    def _scanner(self, street_rng: Generator, rng: Generator) -> Scanner:
        """Its sensor is turned any way, so that its sweeps begin elsewhere than today's."""
        today = self._scenario.lidar
        forward_m, left_m, up_m = today.lever_arm_m
        lidar = Lidar(
            lever_arm_m=(forward_m, left_m + self._survey.left_m, up_m),
            mount_deg=(0.0, 0.0, rng.uniform(-180.0, 180.0)),
            range_sigma_m=today.range_sigma_m,
            gain_sigma=today.gain_sigma,
        )
        street = replace(self._street, changes=(), rain_mm_per_h=0.0, snow_mm_per_h=0.0)
        return Scanner(replace(self._scenario, lidar=lidar), street, street_rng, rng)

    def _shifts_m(self, along_m: Array, scanner: Scanner, rng: Generator) -> Array:
        """East and north."""
        shifts_m = np.tile(np.array(self._street.map_shift_m, float), (len(along_m), 1))
        for shift in (change for change in self._street.changes if isinstance(change, MapShift)):
            bearing_deg = rng.uniform(0, 360) if shift.bearing_deg is None else shift.bearing_deg
            (yaw_rad,) = scanner.road.yaw_rad(np.array([shift.from_m])) - np.radians(bearing_deg)
            grown = np.minimum((along_m - shift.from_m) / shift.ramp_m, 1) if shift.ramp_m else 1
            sizes_m = shift.size_m * grown * shift.holds(along_m)
            shifts_m += np.outer(sizes_m, (np.cos(yaw_rad), np.sin(yaw_rad)))
        return shifts_m
