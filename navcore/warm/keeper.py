"""Decides whether a saved calibration may be tried, and when a new one is worth saving."""

import math
from operator import attrgetter

import msgspec

from cython_ext.imu_buffer import ImuBuffer
from navcore.estimator import Estimator
from navcore.microseconds import NEVER_US, SECOND_US
from navcore.settings import Settings
from navcore.track import Track
from navcore.warm.calibration import Calibration, Estimate, WarmStart
from navcore.warm.quantities import Quantity, groups_of
from navcore.warm.trial import Claim, Standing, Trial

SOURCE = "warm_start"
DAY_S, OLDEST_DAYS = 86_400.0, 90
FARTHEST_SIGMAS = 5.0  # of the cold start's, from its value
LEARNING_S, LEAST_SPEED_MPS = 120, 2.0  # of driving under good aiding
RENEWAL_S = 10

_SETUP_KEYS = (
    *("imu.model", "gnss.lever_arm_m", "wheels.scale", "wheels.track_m", "vehicle.constraints"),
    *("vehicle.rear_axle_m", "vehicle.mount_pitch_deg", "vehicle.mount_yaw_deg"),
)


class Keeper:
    """It is due at `due_us`. It stands beside the estimator, and is never rolled back."""

    def __init__(
        self, start: WarmStart, settings: Settings, imu_axes: str, notices: list[tuple[str, str]]
    ) -> None:
        self.due_us = NEVER_US
        self.learnt: Calibration | None = None
        self._setup = _setup_of(settings) | {"imu.axes": imu_axes.upper()} | start.setup
        self._groups = groups_of(settings.imu.figures)
        self._quantities = [quantity for group in self._groups.values() for quantity in group]
        self._cold = Track.new(settings, ImuBuffer()).ekf
        self._is_fault_tolerant = settings.integrity.is_fault_tolerant
        self._saved, self._notices = start.saved, notices
        self._told: set[tuple[str, Standing]] = set()
        self._good_s = 0

    def trials(self, time_us: int) -> tuple[Trial, ...]:
        """For an estimator that starts at this time."""
        if not (saved := self._saved):
            return ()
        age_days = (time_us / SECOND_US - saved.time_s) / DAY_S
        if objection := self._objection(saved, age_days):
            self._notices.append((SOURCE, f"a cold start: the saved calibration {objection}"))
            self._saved = None
            return ()
        trials = []
        for group, quantities in self._standing_groups().items():
            claims = [self._claim(q, saved.estimates[q.name], age_days) for q in quantities]
            if any(claim.is_learnt for claim in claims):
                tried = tuple(c for c in claims if c.is_learnt or c.quantity.change)
                trials.append(Trial(group, tried))
        return tuple(trials)

    def review(self, estimator: Estimator, tick_us: int, is_diagnosed: bool) -> None:
        self.due_us = tick_us + SECOND_US
        for group, _, standing, _ in estimator.trials:
            if standing is not Standing.HELD and (group, standing) not in self._told:
                self._told.add((group, standing))
                self._notices.append((SOURCE, f"the saved {group} are {standing}"))
        track = estimator.track
        if is_diagnosed:
            self.learnt = None  # the mistake was there before it was found
        if is_diagnosed or estimator.needs_fixes or not track or _has_vehicle_fault(track):
            self._good_s = 0
        elif _is_learning(track):
            self._good_s += 1
            if self._good_s >= LEARNING_S and not self._good_s % RENEWAL_S:
                self._renew(track)

    def _standing_groups(self) -> dict[str, tuple[Quantity, ...]]:
        """Those that this run has not contradicted."""
        groups = self._groups.items()
        return {name: group for name, group in groups if (name, Standing.DROPPED) not in self._told}

    def _objection(self, saved: Calibration, age_days: float) -> str | None:
        if self._is_fault_tolerant:
            return "has no share in the risk of the fault-tolerant level"
        for key in sorted(self._setup.keys() | saved.setup.keys()):
            if saved.setup.get(key) != self._setup.get(key):
                return f"was learnt with another {key}"
        if not age_days >= 0.0:
            return "is from a later time than the data"
        if age_days > OLDEST_DAYS:
            return f"is over {OLDEST_DAYS} days old"
        name = self._implausible(saved.estimates)
        return name and f"has no plausible {name}"

    def _implausible(self, estimates: dict[str, Estimate]) -> str | None:
        for quantity in self._quantities:
            value, sigma = estimates.get(quantity.name, (math.nan, math.nan))
            reach = FARTHEST_SIGMAS * math.hypot(quantity.sigma(self._cold), quantity.restart_sigma)
            if not (abs(value - quantity.value(self._cold)) <= reach and 0.0 <= sigma <= reach):
                return quantity.name
        return None

    def _claim(self, quantity: Quantity, estimate: Estimate, age_days: float) -> Claim:
        value, sigma = estimate
        aged = quantity.ageing_sigma * math.sqrt(age_days)
        widened = math.hypot(sigma, quantity.restart_sigma, aged)
        return Claim(quantity, value, widened, quantity.sigma(self._cold))

    def _renew(self, track: Track) -> None:
        ekf = track.ekf
        estimates = {q.name: (q.value(ekf), q.sigma(ekf)) for q in self._quantities}
        if not (self._implausible(estimates) or self._knows_less(estimates)):
            time_s = ekf.time_us / SECOND_US
            self.learnt = Calibration(time_s=time_s, setup=self._setup, estimates=estimates)

    def _knows_less(self, estimates: dict[str, Estimate]) -> bool:
        """Than the saved one does: after a drive without its wheels, or without a bend."""
        return self._saved is not None and any(
            estimates[q.name][1] > max(q.restart_sigma, 2.0 * self._saved.estimates[q.name][1])
            for group in self._standing_groups().values()
            for q in group
            if q.change
        )


def _setup_of(settings: Settings) -> dict[str, str]:
    encode = msgspec.json.Encoder(enc_hook=lambda array: array.tolist()).encode
    return {
        name: encode(attrgetter(name)(settings)).decode().replace('"', "") for name in _SETUP_KEYS
    }


def _has_vehicle_fault(track: Track) -> bool:
    return bool(track.wheels.exclusion or track.constraints.exclusion)


def _is_learning(track: Track) -> bool:
    is_moving = math.hypot(*track.ekf.vel_enu_mps) >= LEAST_SPEED_MPS
    return is_moving and track.is_calm and track.is_held(track.ekf.time_us)
