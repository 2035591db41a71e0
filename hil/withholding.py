"""Periodic GNSS outages, which show how the navigator coasts on a drive that had none."""

import math

from msgspec import Struct


class Withholding(Struct, frozen=True):
    """An outage of `outage_s` in every `period_s`. Each includes its start but not its end."""

    first_s: float  # GPS time at which the first outage begins
    outage_s: float
    period_s: float

    def __post_init__(self) -> None:
        if not math.isfinite(self.first_s):
            raise ValueError(f"first_s must be finite: {self}")
        if not 0.0 < self.outage_s <= self.period_s < math.inf:
            raise ValueError(f"outage_s must be positive and no longer than period_s: {self}")

    def hides(self, time_s: float) -> bool:
        return time_s >= self.first_s and (time_s - self.first_s) % self.period_s < self.outage_s
