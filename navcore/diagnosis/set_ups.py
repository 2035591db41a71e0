"""The ways to mend an IMU's data, and what each costs to assume."""

from typing import Any, NamedTuple, TypeAlias

from navcore.diagnosis.mountings import Mounting

Change: TypeAlias = tuple[str, Any]  # a field of a set-up, and its value

# In log-likelihood. An offset has many values to fit by chance with.
MISTAKE_COST, LAG_COST = 6.0, 10.0


class SetUp(NamedTuple):
    """What would mend the data."""

    mounting: Mounting = Mounting()
    gyro_scale: float = 1.0
    lag: int = 0  # steps to add to the IMU's stamps
    is_swapped: bool = False

    @property
    def cost(self) -> float:
        mistakes = self.mounting.mistakes + (self.gyro_scale != 1.0) + self.is_swapped
        return MISTAKE_COST * mistakes + LAG_COST * bool(self.lag)

    def changed(self, change: Change) -> "SetUp":
        mounting, gyro_scale, lag, is_swapped = self
        field, value = change
        return SetUp(
            value if field == "mounting" else mounting,
            value if field == "gyro_scale" else gyro_scale,
            value if field == "lag" else lag,
            value if field == "is_swapped" else is_swapped,
        )


CONFIGURED = SetUp()
