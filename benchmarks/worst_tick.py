"""The costliest tick: the whole history fused again, with most of the slots taken."""

import heapq
import time
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from hil.simulation import parse_scenario, simulate
from navapp.live.interpreter import Interpreter
from navcore import Navigator

SETTLED_S, LATE_EVERY_S = 25.0, 1.3
SCENARIO = """
route = [
    { duration_s = 6 }, { duration_s = 5, speed_mps = 8 }, { duration_s = 6, turn_deg = 90 },
    { duration_s = 28, turn_deg = -30 },
]
imu.rate_hz = 2000
wheels.direction = true
street.poles = [{ spacing_m = 5, side = "both" }]
sky.mask_deg = 5
"""


class Worst(NamedTuple):
    states: int  # the most that were active
    in_order_ms: float  # the processor's time for the costliest tick
    replayed_ms: float


def worst_tick(level: str) -> Worst:
    with Interpreter():  # as in a live run, no collection falls in a tick
        return _measure(level)


def _measure(level: str) -> Worst:
    """Raw GNSS of four systems and two dense rows of poles take the slots."""
    drive = simulate(parse_scenario(SCENARIO), 0)
    settings = replace(drive.settings, integrity=replace(drive.settings.integrity, level=level))
    navigator = Navigator(settings, pole_map=drive.pole_map)
    late_s = settings.rates.history_s - 0.06
    settled_s = due_s = drive.scenario.start.time_s + SETTLED_S
    notices = list(drive.sky.notices())[::-1]
    streams = drive.stream(ray_cast=False), drive.sky.rover_epochs()
    held, is_replayed, spent_s, states, worst_s = None, False, 0.0, 0, [0.0, 0.0]
    for reading in heapq.merge(*streams, key=attrgetter("time_s")):
        while notices and notices[-1][0] <= reading.time_s:
            navigator.inform(notices.pop()[1])
        if reading.source == "lidar" and reading.time_s >= due_s:
            held, due_s = reading, due_s + LATE_EVERY_S
            continue
        start_s = time.thread_time()
        if held and reading.time_s >= held.time_s + late_s:
            navigator.feed(held)
            held, is_replayed = None, True
        solutions = navigator.feed(reading)
        spent_s += time.thread_time() - start_s
        if solutions:
            if reading.time_s >= settled_s:
                worst_s[is_replayed] = max(worst_s[is_replayed], spent_s)
                states = max(states, navigator._scheduler.estimator.track.ekf.size)
            is_replayed, spent_s = False, 0.0
    if navigator.summary().sources["lidar"].dropped:
        raise RuntimeError("the late scans were not taken")
    return Worst(states, *(1e3 * each for each in worst_s))
