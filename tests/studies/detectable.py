"""The smallest fault of each kind that is always caught in time. `make detectable` prints them."""

from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product, takewhile
from typing import NamedTuple

import numpy as np

from hil.faults import GnssLate, GnssRamp, GnssStep, ImuBias, WheelSlip, WheelSpin, inject
from tests.support.drives import START_S, drive_of, navigate

SEEDS = 10
FROM_S, TO_S = 60.0, 80.0
SPAN = {"from_s": FROM_S, "to_s": TO_S}
LEGS = """
    { duration_s = 8, speed_mps = 14 }, { duration_s = 10, turn_deg = 40 },
    { duration_s = 8, speed_mps = 10 }, { duration_s = 14 }, { duration_s = 10, turn_deg = -30 },
    { duration_s = 10 },
"""
MODELS = ("stim300", "automotive")


def _fault(kind, size, bearing_deg):
    x, y = size * np.cos(np.radians(bearing_deg)), size * np.sin(np.radians(bearing_deg))
    return {
        "step, m": lambda: GnssStep(size_m=size, bearing_deg=bearing_deg, **SPAN),
        "ramp, m/s": lambda: GnssRamp(rate_mps=size, bearing_deg=bearing_deg, **SPAN),
        "late fixes, s": lambda: GnssLate(delay_s=size, **SPAN),
        "slip, share": lambda: WheelSlip(share=size, **SPAN),
        "spin, m/s": lambda: WheelSpin(excess_mps=size, **SPAN),
        "acc bias, m/s2": lambda: ImuBias(acc_mps2=(x, y, 0.0), **SPAN),
        "gyro bias, rad/s": lambda: ImuBias(gyro_radps=(0.7 * x, 0.7 * y, 0.7 * size), **SPAN),
    }[kind]()


class Study(NamedTuple):
    kind: str
    sizes: tuple[float, ...]  # the largest first
    in_outage: bool = False


SHARES, SPEEDS = (0.2, 0.1, 0.05, 0.03, 0.02, 0.01), (2.0, 1.0, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02)
FORCES, RATES = (1.0, 0.5, 0.2, 0.1, 0.05, 0.02), (0.05, 0.02, 0.01, 0.005, 0.002, 0.001)
RAMPS = Study("ramp, m/s", (2.0, 1.0, 0.5, 0.3, 0.2, 0.15, 0.1, 0.07, 0.05))
STUDIES = (
    Study("step, m", (1.0, 0.5, 0.3, 0.2, 0.15, 0.1, 0.05)),
    RAMPS,
    Study("late fixes, s", (0.1, 0.05, 0.03, 0.02, 0.01)),
    *(Study("slip, share", SHARES, in_outage) for in_outage in (False, True)),
    *(Study("spin, m/s", SPEEDS, in_outage) for in_outage in (False, True)),
    *(Study("acc bias, m/s2", FORCES, in_outage) for in_outage in (False, True)),
    *(Study("gyro bias, rad/s", RATES, in_outage) for in_outage in (False, True)),
)


@cache
def _drive(model, in_outage, seed):
    tables = f"""imu.model = "{model}"
        gnss.velocity_sigma_mps = 0.05
        gnss.stretches = [{f"{{ from_s = {FROM_S - 1}, to_s = {TO_S + 1} }}" * in_outage}]
        [wheels]"""
    return drive_of(LEGS, tables, seed)


def trial(study, model, size, seed):
    """Whether a source was blamed before any harm, and the worst error while `ok`."""
    drive = _drive(model, study.in_outage, seed)
    fault = _fault(study.kind, size, 360.0 * seed / SEEDS)
    run = navigate(drive, inject(drive.measurements(), (fault,), START_S))
    is_blamed = any(
        event.event in ("excluded", "alert_raised") and event.source != "filter"
        for solution in run.solutions
        for event in solution.events
        if FROM_S <= event.time_s - START_S < TO_S
    )
    return is_blamed and not run.hazards, np.abs(run.error_m[run.ok]).max()


def _describe(pool, study, model):
    cases = zip(*product([study], [model], study.sizes, range(SEEDS)), strict=True)
    caught, worst_m = np.array(list(pool.map(trial, *cases))).T.reshape(2, -1, SEEDS)
    always = len(list(takewhile(all, caught)))
    smallest = study.sizes[always - 1] if always else f"over {study.sizes[0]}"
    return f"{smallest:>10} ({worst_m.max():.2f} m)"


if __name__ == "__main__":
    print("The smallest size, and the worst error while ok at any size:", *MODELS)
    with ProcessPoolExecutor() as processes:
        for each in STUDIES:
            cells = (_describe(processes, each, model) for model in MODELS)
            print(f"{each.kind:<18}{'outage' if each.in_outage else 'RTK':<8}", *cells, flush=True)
