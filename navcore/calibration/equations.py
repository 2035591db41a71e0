"""What all the stretches say together, as normal equations about one set-up."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from navcore.calibration.quantities import Quantity, doubts
from navcore.calibration.series import Floats
from navcore.calibration.survey import Surveyed

Mask: TypeAlias = NDArray[np.bool_]

PRIOR = doubts(imu_s=1.0, wheels_s=1.0, scale=0.1, mount_deg=10.0, arm_m=2.0)
UNMEASURED = doubts(imu_s=0.0, wheels_s=0.3, scale=0.02, mount_deg=0.0, arm_m=1.0)
LEAST_FOR_SCATTER, UNCHECKED_FACTOR = 4, 1.5
ALL = np.full(Quantity.COUNT, True)


class Equations(NamedTuple):
    """The quantities that are not `free` are held at the prior's values."""

    surveys: list[Surveyed]
    setup: Floats  # that they were made with
    prior: Floats

    @property
    def information(self) -> Floats:
        return sum((each.information for each in self.surveys), np.diag(PRIOR**-2))

    def solved(self, free: Mask = ALL) -> Floats:
        step = self.prior - self.setup
        left = sum(each.pull - each.information @ step for each in self.surveys)
        return self.prior + self._covariance(free) @ left

    def believed_sigma(self, free: Mask = ALL) -> Floats:
        """The filter's own, which is widened if there are too few stretches to check it."""
        factor = UNCHECKED_FACTOR if len(self.surveys) < LEAST_FOR_SCATTER else 1.0
        return factor * self._covariance(free).diagonal() ** 0.5

    def sigma(self, free: Mask) -> Floats:
        """At least what the stretches' disagreement shows, with the doubt about what is held."""
        covariance, count = self._covariance(free), len(self.surveys)
        moves = self._residuals(free) @ covariance
        scatter = np.sum(moves**2, axis=0) * count / max(count - 1, 1)
        by_held = (covariance @ self.information) ** 2 @ (UNMEASURED * ~free) ** 2
        variance = np.maximum(self.believed_sigma(free) ** 2, scatter) + by_held
        return np.where(free, np.sqrt(variance), math.inf)

    def clock_drift(self, free: Mask) -> tuple[float, float]:
        """How fast the IMU's offset grows from stretch to stretch, in s/s, and its sigma."""
        at, surveys = Quantity.IMU_OFFSET, self.surveys
        if len(surveys) < LEAST_FOR_SCATTER:
            return 0.0, math.inf
        weights = np.array([max(each.information[at, at], 1.0) for each in surveys])
        offsets_s = self._residuals(free)[:, at] / weights
        elapsed_s = np.array([each.time_s - surveys[0].time_s for each in surveys])
        (drift, _), covariance = np.polyfit(elapsed_s, offsets_s, 1, w=np.sqrt(weights), cov=True)
        return float(drift), math.sqrt(covariance[0, 0])

    def _covariance(self, free: Mask) -> Floats:
        covariance, block = np.zeros((Quantity.COUNT, Quantity.COUNT)), np.ix_(free, free)
        covariance[block] = np.linalg.inv(self.information[block])
        return covariance

    def _residuals(self, free: Mask) -> Floats:
        step = self.solved(free) - self.setup
        return np.array([each.pull - each.information @ step for each in self.surveys])
