"""The account of a run so far."""

from enum import StrEnum

from msgspec import Struct

from navcore.integrity.limits import Limits


class SourceCounts(Struct, frozen=True, kw_only=True):
    used: int
    rejected: int  # failed the gate
    skipped: int  # not needed: over the rate cap, before alignment, or saying nothing
    dropped: int  # never reached the filter
    dropped_by_cause: dict[str, int]  # invalid, duplicate, backward, too_late, frozen or saturated


class Continuity(Struct, frozen=True, kw_only=True):
    continuous: bool  # aligned, and never in alert after the first `ok`
    alerts: int
    longest_ok_s: float
    longest_alert_s: float


class Cause(StrEnum):
    ACC_UNITS = "acc_units"
    GYRO_UNITS = "gyro_units"
    AXES = "axes"
    TIME_OFFSET = "time_offset"
    WHEEL_UNITS = "wheel_units"
    SWAPPED = "lat_lon_swapped"
    NO_OVERLAP = "no_overlap"
    UNEXPLAINED = "unexplained"


class Finding(Struct, frozen=True, kw_only=True):
    """A way in which the data contradict the configuration."""

    cause: Cause
    source: str
    message: str  # the cause, the evidence and the remedy
    remedy: str


class Summary(Struct, frozen=True, kw_only=True):
    ticks: int
    duration_s: float
    aligned_after_s: float | None
    availability: float  # the share of aligned ticks that were `ok`, from 0 to 1
    continuity: Continuity
    limits: Limits
    sources: dict[str, SourceCounts]
    imu_gaps: int
    diagnosis: tuple[Finding, ...] = ()  # those that still stand
