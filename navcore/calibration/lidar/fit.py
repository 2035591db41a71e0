"""The set-up at which the sightings of each pole coincide, and the poles stand upright."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from navcore.calibration.lidar.matching import predecessors
from navcore.calibration.lidar.sightings import Sightings
from navcore.calibration.lidar.trajectory import Trajectory
from navcore.calibration.series import Floats, Numbers
from navcore.rotations import from_angles

OFFSET, FORWARD, LEFT, UP, ROLL, PITCH, YAW = range(7)  # of a set-up: s, m and rad
NUDGES = np.array((0.1, 0.1, 0.1, 0.1, 0.01, 0.01, 0.01))  # 0.1 s spans the filter's own jumps
PRIOR = np.array((1.0, 2.0, 2.0, 2.0, 0.5, 0.5, 0.5))
UNMEASURED_M = 1.0
# Noise in the trajectory passes for manoeuvres. Real ones move a pole, per s or m, by this RMS.
LEAST_LEVERAGE = {OFFSET: 0.1, FORWARD: 0.01, LEFT: 0.01}
# The scales shrink slowly, or the poles in turns, which say most, would be taken for outliers.
ROUNDS = ((1.0, (1.0, 0.5, 0.25, 0.12)), (0.6, (0.06, 0.03, 0.02, 0.02)))  # m: gate, and scales
MEMORY_S, LONGEST_S, LEAST_SIGHTINGS, LEAST_POLES = 1.5, 12.0, 4, 6
WIDENING_M = 20.0  # the range at which a sighting has twice the variance
ALIKE_SIGHTINGS = 10.0  # successive ones that share their errors
BLOCK_S = 4.0
LEAN_RAD = 0.01  # of a real pole


class Fit(NamedTuple):
    setup: Floats
    sigma: Floats  # infinite for what the drive does not show, which keeps its first value
    poles: int
    scatter_m: float


class _Rows(NamedTuple):
    """A weighted linear problem, with errors that are alike within a block."""

    jacobian: Numbers
    residual: Numbers
    weight: Floats
    block: Numbers

    def solved(self, free: list[int], to_prior: Floats) -> tuple[Floats, Floats]:
        """The step, and its sigmas: the model's, or what leaving out each block shows if more."""
        weighted = self.jacobian.conj() * self.weight[:, None]
        terms = weighted[:, free, None] * np.column_stack((self.jacobian, -self.residual))[:, None]
        blocks, block = np.unique(self.block, return_inverse=True)
        parts = np.zeros((len(blocks), *terms.shape[1:]))
        np.add.at(parts, block, terms.real)
        whole = (
            parts.sum(axis=0) + (np.column_stack((np.diag(PRIOR**-2), to_prior / PRIOR**2)))[free]
        )
        covariance = np.linalg.inv(whole[:, free])
        without = np.linalg.solve((whole - parts)[..., free], (whole - parts)[..., -1:])[..., 0]
        step = covariance @ whole[:, -1]
        held = [at for at in (FORWARD, LEFT, UP) if at not in free]
        variance = np.maximum(covariance.diagonal(), np.sum((without - step) ** 2, axis=0))
        by_held = np.sum((covariance @ whole[:, held] * UNMEASURED_M) ** 2, axis=1)
        return step, np.sqrt(variance + by_held)

    def leverage(self, at: int, free: list[int]) -> float:
        """The RMS of what one column has that the others lack."""
        columns = self.jacobian[:, free]
        moments = ((columns.conj().T * self.weight) @ columns).real / self.weight.sum()
        inverse = np.linalg.inv(moments + 1e-12 * np.eye(len(free)))
        return float(inverse.diagonal()[free.index(at)] ** -0.5)


def mounting(setup: Floats) -> Floats:
    return np.array(from_angles(setup[ROLL], -setup[PITCH], setup[YAW]))


def fit(seen: Sightings, trajectory: Trajectory, first: Floats) -> Fit | None:
    """None if too few poles were passed."""
    setup, sigma, free = first.copy(), np.full(len(first), math.inf), [OFFSET, FORWARD, LEFT, YAW]
    for gate_m, scales_m in ROUNDS:
        poles = _Poles(seen, trajectory, setup, gate_m)
        if poles.count < LEAST_POLES:
            return None
        for scale_m in scales_m:
            if leans := poles.leans(setup):
                step, sigma[[ROLL, PITCH]] = leans.solved([ROLL, PITCH], first - setup)
                setup[[ROLL, PITCH]] += step
            rows, scatter_m = poles.misses(setup, scale_m)
            setup[free] += rows.solved(free, first - setup)[0]
    held = [at for at, least in LEAST_LEVERAGE.items() if rows.leverage(at, free) < least]
    free, setup[held] = [at for at in free if at not in held], first[held]
    rows, scatter_m = poles.misses(setup, scale_m)
    step, sigma[free] = rows.solved(free, first - setup)
    setup[free] += step
    return Fit(setup, sigma, poles.count, scatter_m)


class _Poles:
    """The sightings that a set-up puts near one another, pole by pole."""

    def __init__(self, seen: Sightings, trajectory: Trajectory, setup: Floats, gate_m: float):
        self._seen, self._trajectory = seen, trajectory
        places_m = self._places_m(setup)
        seen, places_m = seen.only(np.isfinite(places_m)), places_m[np.isfinite(places_m)]
        first = predecessors(seen.scan_s, places_m, gate_m, MEMORY_S)
        while (first != first[first]).any():
            first = first[first]
        part = (seen.scan_s - seen.scan_s[first]) // LONGEST_S
        _, pole, counts = np.unique(first + 1j * part, return_inverse=True, return_counts=True)
        kept = counts[pole] >= LEAST_SIGHTINGS
        self._seen, self._pole = seen.only(kept), np.unique(pole[kept], return_inverse=True)[1]
        self.count = int(self._pole.max(initial=-1)) + 1
        self._block = self._means(self._seen.scan_s, np.ones(kept.sum())) // BLOCK_S

    def misses(self, setup: Floats, least_m: float) -> tuple[_Rows, float]:
        """From each pole's mean place, which is so eliminated. With their usual size."""
        table, known = _linearised(self._places_m, setup)
        widening = 1.0 + np.sum(self._seen.point_m**2, axis=1) / WIDENING_M**2
        weight = known / widening
        for _ in range(3):
            squares_m2 = abs(table[:, -1] - self._means(table[:, -1], weight)) ** 2 / widening
            scatter_m = math.sqrt(np.median(squares_m2))
            scale_m2 = max(scatter_m, least_m) ** 2
            weight = known / widening / (1.0 + squares_m2 / (4.0 * scale_m2))
        table -= np.column_stack([self._means(column, weight) for column in table.T])
        restless = self._means(squares_m2, weight) / (4.0 * scale_m2)  # it walks, or is no pole
        weight /= (1.0 + restless**2) * scale_m2 * ALIKE_SIGHTINGS / 2.0
        return _Rows(table[:, :-1], table[:, -1], weight + 1e-12, self._block), scatter_m

    def leans(self, setup: Floats) -> _Rows | None:
        """Only across the line of sight: along it, a taper would pass for a lean."""
        table, known = _linearised(self._leans_rad, setup)
        if len(np.unique(self._pole[known])) < LEAST_POLES:
            return None
        table, pole = table[known], self._pole[known]
        scale_rad = max(1.5 * float(np.median(abs(table[:, -1]))), LEAN_RAD)
        weight = 1.0 / (scale_rad**2 + table[:, -1] ** 2 / 4.0) / np.bincount(pole)[pole]
        return _Rows(table[:, :-1], table[:, -1], weight, pole)

    def _places_m(self, setup: Floats) -> Numbers:
        place_m, axes = self._trajectory.at(self._seen.time_s + setup[OFFSET])
        from_imu_m = self._seen.point_m @ mounting(setup).T + setup[FORWARD : UP + 1]
        return np.asarray(place_m + np.sum(axes * from_imu_m, axis=1))

    def _leans_rad(self, setup: Floats) -> Floats:
        axes = self._trajectory.at(self._seen.time_s + setup[OFFSET])[1] @ mounting(setup)
        sight, lean = (np.sum(axes * each, 1) for each in (self._seen.point_m, self._seen.axis))
        return np.asarray(lean * np.exp(-1j * np.angle(sight))).imag

    def _means(self, values: Numbers, weight: Floats) -> Numbers:
        """For each sighting, that of its pole."""
        sums = np.zeros(self.count, values.dtype)
        np.add.at(sums, self._pole, values * weight)
        return (sums / np.maximum(np.bincount(self._pole, weight), 1e-12))[self._pole]


def _linearised(model: Callable[[Floats], Numbers], setup: Floats) -> tuple[Numbers, Numbers]:
    """The Jacobian with the values as a last column, and the rows that are known."""
    slopes = [(model(setup + by) - model(setup - by)) / (2 * by.sum()) for by in np.diag(NUDGES)]
    table = np.column_stack((*slopes, model(setup)))
    return np.nan_to_num(table), np.isfinite(table).all(axis=1)
