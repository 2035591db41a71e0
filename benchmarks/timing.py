"""Ways to time a contender."""

import math
import resource
import subprocess
import time
from collections.abc import Callable, Sequence

Work = Callable[[], object]


def least_s(makers: Sequence[Callable[[], Work]], rounds: int, calls: int = 1) -> list[float]:
    """Of a call. The contenders take short turns, so that a busy spell slows them alike."""
    least = [math.inf] * len(makers)
    for _ in range(rounds):
        for at, make in enumerate(makers):
            work, start = make(), time.perf_counter()
            for _ in range(calls):
                work()
            least[at] = min(least[at], (time.perf_counter() - start) / calls)
    return least


def cpu_s(command: list[object]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
