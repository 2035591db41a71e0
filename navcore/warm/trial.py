"""A group of saved values is held back until the new drive, started cold, has borne it out."""

import math
from enum import StrEnum
from typing import NamedTuple, Self

from cython_ext.filter import Filter
from cython_ext.update import Observation
from navcore.aiding.aid import GATE
from navcore.integrity.bank import Bank, Role
from navcore.microseconds import SECOND_US
from navcore.warm.quantities import ACC_BIAS, GYRO_BIAS, Quantity

CONFIRMING_LOG_ODDS = math.log(1000.0)
AGREEING_NIS = 9.0
MOST_GAIN = 3.0  # a saved sigma counts as no smaller than the drive's own, divided by this
MOST_PULL_SIGMAS = 2.0  # nor than its distance from the drive's own value, divided by this
TRIAL_US = 600 * SECOND_US  # by then the drive's own data outweigh what was saved


class Standing(StrEnum):
    HELD = "held back"
    USED = "confirmed by this drive, and used"
    DROPPED = "contradicted by this drive, and dropped"


class Claim(NamedTuple):
    """One saved value, in its quantity's unit."""

    quantity: Quantity
    value: float
    sigma: float  # widened for the time since
    cold_sigma: float

    @property
    def is_learnt(self) -> bool:
        """Otherwise it is mostly the cold prior, which the filter would then count twice."""
        return self.sigma < 0.5 * self.cold_sigma

    def tempered(self, ekf: Filter) -> Self:
        """Should it be wrong after all, the levels still cover most of the harm."""
        own, own_sigma = self.quantity.value(ekf), self.quantity.sigma(ekf)
        least = max(own_sigma / MOST_GAIN, abs(self.value - own) / MOST_PULL_SIGMAS)
        return self._replace(sigma=max(self.sigma, least))

    def observed(self, ekf: Filter) -> Observation:
        quantity, observation = self.quantity, Observation()
        jacobian = {index: weight / quantity.unit for index, weight in quantity.weights.items()}
        observation.add_row(self.value - quantity.value(ekf), self.sigma, jacobian)
        return observation


class Trial(NamedTuple):
    """Immutable, so that it is rolled back with the estimator."""

    group: str
    claims: tuple[Claim, ...]
    standing: Standing = Standing.HELD
    end_us: int | None = None  # set by the first review

    def closed(self) -> Self:
        """For a new filter. What the old one had used may be why it failed."""
        return self if self.standing is Standing.HELD else self._replace(end_us=0)

    def reviewed(self, ekf: Bank, is_calm: bool) -> Self:
        """A drive in trouble can neither confirm nor refute, but it can withdraw belief."""
        if self.end_us is None:
            return self._replace(end_us=ekf.time_us + TRIAL_US).reviewed(ekf, is_calm)
        if ekf.time_us > self.end_us:
            return self
        if self.standing is Standing.USED:
            return self._watched(ekf)
        return self._tested(ekf) if self.standing is Standing.HELD and is_calm else self

    def _tested(self, ekf: Bank) -> Self:
        scratch, found = Filter.copy(ekf), []
        for claim in self.claims:
            observation = claim.observed(scratch)
            if not scratch.fuse(observation, GATE[1]):
                return self._replace(standing=Standing.DROPPED)
            found.append((claim, observation))
        agrees = all(observation.nis <= AGREEING_NIS for _, observation in found)
        return self._used(ekf) if agrees and _log_odds(found) >= CONFIRMING_LOG_ODDS else self

    def _used(self, ekf: Bank) -> Self:
        claims = tuple(claim.tempered(ekf) for claim in self.claims if claim.is_learnt)
        for claim in claims:
            ekf.fuse_unless((), claim.observed(ekf), math.inf)
        return self._replace(claims=claims, standing=Standing.USED)

    def _watched(self, ekf: Bank) -> Self:
        """The data may yet pull the filter away. Then it gets back the doubt of a cold start."""
        misses = ((claim.value - claim.quantity.value(ekf)) / claim.sigma for claim in self.claims)
        if all(miss * miss <= GATE[1] for miss in misses):
            return self
        ekf.demote(Role.BOUND)
        for claim in self.claims:
            for index in claim.quantity.weights:
                ekf.widen(index, claim.cold_sigma * claim.quantity.unit)
        return self._replace(standing=Standing.DROPPED)


def _log_odds(found: list[tuple[Claim, Observation]]) -> float:
    """That the saved values still hold: against the likeliest change, or else against chance."""
    against_changes = [
        change * (0.5 * change - abs(observation.innovation[0])) / observation.sigma[0] ** 2
        for claim, observation in found
        if (change := claim.quantity.change)
    ]
    if against_changes:
        return min(against_changes)
    # Gyros that zero themselves agree on any unit, so the accelerometers must convince alone too.
    acc, gyro = (
        sum(_against_chance(*pair) for pair in found if pair[0].quantity.name.startswith(sensor))
        for sensor in (ACC_BIAS, GYRO_BIAS)
    )
    return min(acc, acc + gyro)


def _against_chance(claim: Claim, observation: Observation) -> float:
    """By its model an IMU draws a new bias at each start, so only close agreement is evidence."""
    spread = math.hypot(claim.cold_sigma, claim.sigma)  # of a saved value, by chance
    sharpness = math.log(spread / observation.sigma[0])
    return sharpness + 0.5 * ((claim.value / spread) ** 2 - observation.nis)
