"""Faults injected into the real drives. `make real-faults` prints the whole sweep."""

import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hil.evaluation import TRUTH_TOLERANCE_M
from hil.evaluation.comparison import compare
from hil.evaluation.files import read_run, read_truth
from hil.faults import GnssRamp, GnssStep, WheelStuck
from navapp.config import load_config
from navapp.replay import Outages, open_files, replay

OUTAGE_S, PERIOD_S = 30.0, 90.0
FAULT_S = SETTLED_S = RECOVERY_S = 10.0
GOOD_SHARE = 0.8  # of the epochs before a fault that the truth has, for their fixes to be good
GOLDEN_DEG = 137.5


class Trial(NamedTuple):
    from_s: float  # after the first IMU sample
    hazardous_epochs: int
    is_late: bool  # not `ok` soon after its end, though the drive without it is
    has_good_sequel: bool  # the street gives good fixes after it


def _bearing_deg(from_s):
    return round(from_s) * GOLDEN_DEG % 360.0


def step_of(size_m):
    return lambda from_s, to_s: GnssStep(
        from_s=from_s, to_s=to_s, size_m=size_m, bearing_deg=_bearing_deg(from_s)
    )


def ramp_of(rate_mps):
    return lambda from_s, to_s: GnssRamp(
        from_s=from_s, to_s=to_s, rate_mps=rate_mps, bearing_deg=_bearing_deg(from_s)
    )


def stuck_wheel(from_s, to_s):
    return WheelStuck(from_s=from_s, to_s=to_s)


@cache
def _fault_free(drive, after_s):
    return _compared(drive, after_s, ())


def _compared(drive, after_s, faults):
    config, outages = load_config(drive / "drive.toml"), Outages(after_s, OUTAGE_S, PERIOD_S)
    with tempfile.TemporaryDirectory() as out:
        replay(config, Path(out), outages, injected=faults)
        return compare(read_run(Path(out)), read_truth(drive / "truth.csv"), TRUTH_TOLERANCE_M)


def _is_ok_within(run, from_s, span_s):
    return run.ok[(from_s <= run.time_s) & (run.time_s <= from_s + span_s)].any()


def trials(drive: Path, fault: Callable, into_period_s: float, after_s: float = 180.0):
    """One replay, with a fault so long after the start of each outage that has good fixes."""
    clean = _fault_free(drive, after_s)
    zero_s = next(iter(open_files(load_config(drive / "drive.toml"))[0])).time_s
    first_s, truth_s = clean.run.summary.withheld_gnss.first_s, clean.truth.time_s
    least_epochs = GOOD_SHARE * SETTLED_S / np.median(np.diff(truth_s))

    def has_good_fixes_before(time_s):
        return bool(np.sum((time_s - SETTLED_S <= truth_s) & (truth_s < time_s)) >= least_epochs)

    starts_s = np.arange(first_s + into_period_s, truth_s[-1] - 2 * FAULT_S, PERIOD_S)
    starts_s = list(filter(has_good_fixes_before, starts_s))
    faults = tuple(fault(float(s - zero_s), float(s - zero_s + FAULT_S)) for s in starts_s)
    faulty = _compared(drive, after_s, faults)
    hazards_s = faulty.time_s[faulty.hazardous.any(axis=0)]
    return [
        Trial(
            from_s=round(float(from_s - zero_s), 1),
            hazardous_epochs=int(np.sum((from_s <= hazards_s) & (hazards_s < until_s))),
            is_late=_is_ok_within(clean.run, from_s + FAULT_S, RECOVERY_S)
            and not _is_ok_within(faulty.run, from_s + FAULT_S, RECOVERY_S),
            has_good_sequel=has_good_fixes_before(from_s + FAULT_S + RECOVERY_S),
        )
        for from_s, until_s in zip(starts_s, [*starts_s[1:], np.inf], strict=True)
    ]


STEPS_M = (0.7, 2.0, 10.0)
RAMPS_MPS, COVERED_RAMP_MPS = (0.2, 0.5, 1.0), 0.5
UNDER_RTK_S = (42.0, 50.0, 60.0, 68.0)  # into the period, which begins with the outage
PHASES_S = (180.0, 210.0, 240.0)


def _study(name, drive, size, into_period_s, after_s):
    sized = ramp_of if name.startswith("ramp") else step_of
    return trials(drive, sized(size) if size else stuck_wheel, into_period_s, after_s)


def main(drives: Path) -> int:
    tokyo, colorado = drives / "tokyo-1105", drives / "colorado-0708"
    rows = [
        *(("step, under RTK", d, m, UNDER_RTK_S) for d in (tokyo, colorado) for m in STEPS_M),
        ("stuck wheel, under RTK", tokyo, None, UNDER_RTK_S),
        ("stuck wheel, in an outage", tokyo, None, (2.0, 15.0)),
        *(("ramp", d, rate, UNDER_RTK_S) for d in (tokyo, colorado) for rate in RAMPS_MPS),
        *(("step, from an outage", d, m, (29.0,)) for d in (tokyo, colorado) for m in STEPS_M),
    ]
    print(f"{'fault':<28}{'drive':<16}{'size':>6}{'faults':>8}{'hazardous':>11}  late")
    failed = False
    with ProcessPoolExecutor() as pool:
        for name, drive, size, starts_s in rows:
            cases = zip(*product([name], [drive], [size], starts_s, PHASES_S), strict=True)
            found = [trial for study in pool.map(_study, *cases) for trial in study]
            hazardous = [t.from_s for t in found if t.hazardous_epochs]
            late = [t.from_s for t in found if t.is_late and t.has_good_sequel]
            excused = sum(t.is_late for t in found) - len(late)
            counts = f"{size or '':>6}{len(found):>8}{len(hazardous):>11}{len(late):>6}"
            print(f"{name:<28}{drive.name:<16}{counts}, and {excused} amid poor fixes", flush=True)
            is_covered_ramp = name == "ramp" and size >= COVERED_RAMP_MPS
            if (hazardous and is_covered_ramp) or ("under RTK" in name and (hazardous or late)):
                print(f"    hazardous from {hazardous} s, late from {late} s")
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) / "drives"))
