"""Guards the data-driven clock against stamps that leap ahead."""

from typing import TypeAlias

from navcore.measurements import ImuSample, Measurement

LEAP_US = 1_000_000
LONGEST_GAP_US = 600_000_000  # a longer one is skipped, not filled with ticks
MOST_HELD = 10_000
# How many measurements, over how long, confirm a leap. One source's clock may simply be wrong, so
# without the IMU it takes longer than the IMU would stay silent.
IMU_CONFIRMS = (3, 100_000)
AIDING_CONFIRMS = (5, 3_000_000)

Stamped: TypeAlias = tuple[int, Measurement]


class LeapGuard:
    """One stamp from the future would make all true data too late.

    So a measurement far ahead of the clock waits. It is believed once those after it carry on from
    there, and dropped if one comes that does not.
    """

    def __init__(self) -> None:
        self.held: list[Stamped] = []

    def hold(self, measurement: Measurement, time_us: int) -> tuple[list[Stamped], list[Stamped]]:
        """Return what is now confirmed, and what is now refuted."""
        step_us = time_us - self.held[-1][0] if self.held else 0
        refuted = [] if -LEAP_US <= step_us <= LONGEST_GAP_US else self.release()
        self.held.append((time_us, measurement))
        by_imu = isinstance(measurement, ImuSample) and step_us <= LEAP_US
        least_count, least_span_us = IMU_CONFIRMS if by_imu else AIDING_CONFIRMS
        count, span_us = len(self.held), time_us - self.held[0][0]
        if count < MOST_HELD and (count < least_count or span_us < least_span_us):
            return [], refuted
        return self.release(), refuted

    def release(self) -> list[Stamped]:
        held, self.held = self.held, []
        return held
