"""What can go wrong. Each aid names the hypotheses under which it is not to be believed."""

from typing import NamedTuple


class Hypothesis(NamedTuple):
    name: str
    prior: float  # that at a given tick it began within the window, and has not been excluded
    is_always_watched: bool  # or only for the fault-tolerant level


RECEIVER = Hypothesis("gnss", 1e-4, is_always_watched=True)
WHEELS = Hypothesis("wheels", 1e-5, is_always_watched=True)  # a false standstill too
CARRIED = Hypothesis("carried", 1e-6, is_always_watched=False)  # or skidding

HYPOTHESES = (RECEIVER, WHEELS, CARRIED)
