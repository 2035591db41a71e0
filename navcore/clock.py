"""Guards the data-driven clock against stamps that leap ahead."""

from navcore.measurements import Measurement

LEAP_US = 1_000_000
CONFIRM_US = 100_000
MOST_HELD = 1000


class LeapGuard:
    """One stamp from the future would make all true data too late.

    So a measurement far ahead of the clock waits. It is believed once those after it carry on from
    there, and dropped if one comes that does not.
    """

    def __init__(self) -> None:
        self.held: list[tuple[int, Measurement]] = []

    def hold(
        self, measurement: Measurement, time_us: int
    ) -> tuple[list[tuple[int, Measurement]], list[tuple[int, Measurement]]]:
        """Return what is now confirmed, and what is now refuted."""
        refuted = self.release() if self.held and time_us < self.held[0][0] - LEAP_US else []
        self.held.append((time_us, measurement))
        if time_us - self.held[0][0] < CONFIRM_US and len(self.held) < MOST_HELD:
            return [], refuted
        return self.release(), refuted

    def release(self) -> list[tuple[int, Measurement]]:
        held, self.held = self.held, []
        return held
