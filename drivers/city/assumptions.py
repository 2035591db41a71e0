"""What stands in for the heights that a map lacks. It needs no extra, so `--help` can show it."""

from typing import NamedTuple


class Assumptions(NamedTuple):
    level_m: float = 3.5  # the height of a storey
    guess_m: float = 12.0  # of a building that tells nothing
