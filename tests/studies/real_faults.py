"""Faults injected into the real drives. `make real-faults` prints the whole sweep."""

import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import chain, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hil.evaluation import TRUTH_TOLERANCE_M
from hil.evaluation.comparison import compare
from hil.evaluation.run import read_run
from hil.evaluation.truth import read_truth
from hil.faults import GnssRamp, GnssStep, WheelStuck
from navapp.config import load_config
from navapp.files import open_files
from navapp.replay import Outages, replay

OUTAGE_S, PERIOD_S = 30.0, 90.0
FAULT_S = SETTLED_S = RECOVERY_S = 10.0
GOOD_SHARE = 0.8  # of the epochs before a fault that the truth has, for their fixes to be good
GOLDEN_DEG = 137.5


class Trial(NamedTuple):
    from_s: float  # after the first IMU sample
    hazardous_epochs: int
    is_late: bool  # not `ok` soon after its end, though the drive without it is
    has_good_sequel: bool  # the street gives good fixes after it


def _aimed(kind, from_s, to_s, **size):
    return kind(from_s=from_s, to_s=to_s, bearing_deg=round(from_s) * GOLDEN_DEG % 360.0, **size)


def step_of(size_m):
    return partial(_aimed, GnssStep, size_m=size_m)


def ramp_of(rate_mps):
    return partial(_aimed, GnssRamp, rate_mps=rate_mps)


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


class Study(NamedTuple):
    name: str
    drive: Path
    size: float | str
    fault: Callable
    starts_s: tuple[float, ...] = UNDER_RTK_S
    must_be_safe: bool = True
    must_recover: bool = True


def _studies(tokyo, colorado):
    shown = partial(Study, must_be_safe=False, must_recover=False)
    for drive, size_m in product((tokyo, colorado), STEPS_M):
        yield Study("step, under RTK", drive, size_m, step_of(size_m))
    yield Study("stuck wheel, under RTK", tokyo, "", stuck_wheel)
    yield shown("stuck wheel, in an outage", tokyo, "", stuck_wheel, (2.0, 15.0))
    for drive, rate in product((tokyo, colorado), RAMPS_MPS):
        yield shown("ramp", drive, rate, ramp_of(rate), must_be_safe=rate >= COVERED_RAMP_MPS)
    for drive, size_m in product((tokyo, colorado), STEPS_M):
        yield shown("step, from an outage", drive, size_m, step_of(size_m), (29.0,))


def main(drives: Path) -> int:
    print(f"{'fault':<28}{'drive':<16}{'size':>6}{'faults':>8}{'hazardous':>11}  late")
    failed = False
    with ProcessPoolExecutor() as pool:
        for study in _studies(drives / "tokyo-1105", drives / "colorado-0708"):
            cases = zip(*product(study.starts_s, PHASES_S), strict=True)
            replays = pool.map(partial(trials, study.drive, study.fault), *cases)
            found = list(chain.from_iterable(replays))
            hazardous = [t.from_s for t in found if t.hazardous_epochs]
            late = [t.from_s for t in found if t.is_late and t.has_good_sequel]
            excused = sum(t.is_late for t in found) - len(late)
            title = f"{study.name:<28}{study.drive.name:<16}{study.size:>6}"
            counts = f"{len(found):>8}{len(hazardous):>11}{len(late):>6}"
            print(f"{title}{counts}, and {excused} amid poor fixes", flush=True)
            if (hazardous and study.must_be_safe) or (late and study.must_recover):
                print(f"    hazardous from {hazardous} s, late from {late} s")
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) / "drives"))
