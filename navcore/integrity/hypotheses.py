"""What can go wrong. Each aid names the hypotheses under which it is not to be believed."""

from functools import lru_cache
from typing import NamedTuple


class Hypothesis(NamedTuple):
    name: str
    prior: float  # that at a given tick it began within the window, and has not been excluded
    is_always_watched: bool  # or only for the fault-tolerant level
    can_be_blamed: bool = True  # when its branch is far away; or that only widens the level


RECEIVER = Hypothesis("gnss", 1e-4, is_always_watched=True)
WHEELS = Hypothesis("wheels", 1e-5, is_always_watched=True)  # a false standstill too
CARRIED = Hypothesis("carried", 1e-6, is_always_watched=False)  # or skidding

HYPOTHESES = (RECEIVER, WHEELS, CARRIED)

# With a map of either kind: one sensor feeds both, so the branch lacks both. Slipping wheels draw
# it away just as a wrong map does.
LIDAR = Hypothesis("lidar", 1e-5, is_always_watched=False, can_be_blamed=False)
WRONG_POLE = Hypothesis("pole", 1e-4, is_always_watched=True, can_be_blamed=False)
WRONG_PATTERN = WRONG_POLE._replace(name="pattern of poles")


@lru_cache
def wrong_pole(number: int) -> Hypothesis:
    """That what passes for this pole is another object, or stands elsewhere than the map says."""
    return WRONG_POLE._replace(name=f"pole {number}")


# With raw GNSS. Each stands for a quarter of the satellites, so that a few branches cover them all.
SATELLITES = tuple(
    Hypothesis(f"satellites_{n}", 1e-5, is_always_watched=False, can_be_blamed=False)
    for n in range(4)
)
RAW_FAULTS = (RECEIVER, *SATELLITES)


def satellite_fault(name: str) -> Hypothesis:
    return SATELLITES[(ord(name[0]) + int(name[1:])) % len(SATELLITES)]
