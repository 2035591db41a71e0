"""Gives the first rows of a results folder their GPS times, once those are known."""

from msgspec.structs import replace

from navcore import Solution
from navcore.microseconds import SECOND_US, period_us

UNTIMED_BELOW_S = 1e6
LONGEST_WAIT_S = 120.0


class Backdater:
    """The ticks before GPS time are counted from zero, and would stretch any plot over decades."""

    def __init__(self, ins_hz: float) -> None:
        self.untimed_rows = 0  # that had to be written as they were
        self._tick_s = period_us(ins_hz) / SECOND_US
        self._held: list[Solution] = []

    def rows(self, solution: Solution) -> list[Solution]:
        if solution.time_s < UNTIMED_BELOW_S:
            self._held.append(solution)
            return self.rest() if solution.time_s > LONGEST_WAIT_S else []
        held, self._held = self._held, []
        start_s = solution.time_s - len(held) * self._tick_s
        return [*(_at(row, start_s + n * self._tick_s) for n, row in enumerate(held)), solution]

    def rest(self) -> list[Solution]:
        held, self._held = self._held, []
        self.untimed_rows += len(held)
        return held


def _at(solution: Solution, time_s: float) -> Solution:
    events = tuple(replace(event, time_s=time_s) for event in solution.events)
    return replace(solution, time_s=time_s, events=events)
