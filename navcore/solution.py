"""What comes out of the navigator."""

import math
from enum import StrEnum
from typing import Self

from msgspec import Struct

from navcore.measurements import Vector


class Status(StrEnum):
    """Whether a solution may be used. Only `ok` may."""

    ALIGNING = "aligning"
    OK = "ok"
    ALERT = "alert"


class EventKind(StrEnum):
    ALIGNED = "aligned"
    ALERT_RAISED = "alert_raised"
    ALERT_CLEARED = "alert_cleared"
    LOST = "lost"
    EXCLUDED = "excluded"
    READMITTED = "readmitted"
    DISCONNECTED = "disconnected"  # these two come from a live run's drivers
    CONNECTED = "connected"
    NOTICE = "notice"
    DIAGNOSIS = "diagnosis"  # a mistake in the set-up


class Event(Struct, frozen=True, kw_only=True):
    """A change in the status, or in a source's standing."""

    time_s: float
    event: EventKind
    source: str
    cause: str


class Solution(Struct, frozen=True, kw_only=True, gc=False):
    """The output point's position, and the vehicle's attitude, at one tick.

    What is not known yet is NaN, and its sigmas and protection levels are infinite.
    """

    time_s: float
    lat_deg: float
    lon_deg: float
    height_m: float
    vel_enu_mps: Vector
    roll_deg: float  # positive with the right side down
    pitch_deg: float  # positive with the nose up
    heading_deg: float  # clockwise from north
    sigma_along_m: float
    sigma_cross_m: float
    pl_along_m: float
    pl_cross_m: float
    status: Status
    events: tuple[Event, ...] = ()
    # While the fault-tolerant levels decide the status; otherwise None.
    pl_fault_free_along_m: float | None = None
    pl_fault_free_cross_m: float | None = None

    @classmethod
    def unknown(cls, time_s: float, has_both_levels: bool = False) -> Self:
        """An alert that claims nothing."""
        nan, inf = math.nan, math.inf
        fault_free_m = inf if has_both_levels else None
        return cls(
            time_s=time_s, lat_deg=nan, lon_deg=nan, height_m=nan, vel_enu_mps=(nan, nan, nan),
            roll_deg=nan, pitch_deg=nan, heading_deg=nan,
            sigma_along_m=inf, sigma_cross_m=inf, pl_along_m=inf, pl_cross_m=inf,
            status=Status.ALERT,
            pl_fault_free_along_m=fault_free_m, pl_fault_free_cross_m=fault_free_m,
        )  # fmt: skip


class Verdict(StrEnum):
    USED = "used"
    REJECTED = "rejected"
    FORCED = "forced"  # used to end a lock-out, after the covariance was widened to admit it


class AidRecord(Struct, frozen=True, kw_only=True, gc=False):
    """How one measurement compared with the prediction. Every source reports in this shape."""

    time_s: float
    source: str
    innovation: tuple[float, ...]  # measured less predicted, in SI units; at most three
    sigma: tuple[float, ...]  # of each innovation
    nis: float  # normalised innovation squared: chi-square, with a degree for each innovation
    test_ratio: float  # NIS over the gate's threshold, so above 1 fails
    verdict: Verdict
