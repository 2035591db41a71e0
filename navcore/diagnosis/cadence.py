"""An IMU so slow that it counts as lost between its samples."""

from collections.abc import Iterator

from navcore.summary import Summary

STALE_PERIODS = 1.5
SLOWEST_S = 0.12  # a longer period is a gap
MOST_GAPS = 0.1  # for each sample, or they would explain the mean period


def fitting_stale_after_s(period_s: float) -> float:
    return round(STALE_PERIODS * period_s, 3)


def slow_imu(summary: Summary, stale_after_s: float) -> Iterator[str]:
    samples = summary.sources["imu"].used
    period_s = summary.duration_s / max(samples, 1)
    if summary.imu_gaps < MOST_GAPS * samples and stale_after_s < period_s < SLOWEST_S:
        yield (
            f"the IMU's samples come every {period_s:.2f} s, so it counts as lost between them. "
            f"Set imu.stale_after_s = {fitting_stale_after_s(period_s):.2f}"
        )
