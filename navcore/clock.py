"""Guards the data-driven clock against stamps that leap ahead."""

from typing import TypeAlias

from navcore.measurements import Measurement

LEAP_US = 1_000_000
LONGEST_GAP_US = 600_000_000  # a longer one is skipped, not filled with ticks
CONFIRM_US, LEAST_HELD, MOST_HELD = 100_000, 3, 1000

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
        follows = not self.held or -LEAP_US <= time_us - self.held[-1][0] <= LONGEST_GAP_US
        refuted = [] if follows else self.release()
        self.held.append((time_us, measurement))
        count, span_us = len(self.held), time_us - self.held[0][0]
        if count < MOST_HELD and (count < LEAST_HELD or span_us < CONFIRM_US):
            return [], refuted
        return self.release(), refuted

    def release(self) -> list[Stamped]:
        held, self.held = self.held, []
        return held
