import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from navcore import Navigator
from navcore.estimator import Estimator
from navcore.lidar.prediction import Sweep
from tests.support.drives import START_S, altered, drive_of, elapsed_s, navigate, shifted_north

TABLES = """
    imu.rate_hz = 50
    gnss = { rate_hz = 5, velocity_sigma_mps = 0.05, stretches = [{ from_s = 14, to_s = 17 }] }
    wheels = { rate_hz = 50, delay_s = 0.013 }
"""
# Alignment, an outage, rejected fixes, a gap and a stop: every kind of state must roll back.
DRIVE = drive_of(
    "{ duration_s = 4, speed_mps = 6 }, { duration_s = 8, turn_deg = 60 }, "
    "{ duration_s = 4, speed_mps = 0 }, { duration_s = 8 }",
    TABLES,
    warm_up="{ duration_s = 4 },",
)
MEASUREMENTS = altered(DRIVE.measurements(), "gnss", 11.0, 12.5, shifted_north(2.0))
MEASUREMENTS = altered(MEASUREMENTS, "imu", 13.0, 13.2, lambda m: None)
IN_ORDER = navigate(DRIVE, MEASUREMENTS)
SETTLED_S = 26.0


def arriving(delays_s):
    """Reorder all but the last seconds, in which the solutions must then be the in-order ones."""
    arrivals_s = [
        m.time_s + (delay_s if elapsed_s(m) < SETTLED_S - 1.0 else 0.0)
        for m, delay_s in zip(MEASUREMENTS, delays_s, strict=True)
    ]
    imu = [at for at, m in enumerate(MEASUREMENTS) if m.source == "imu"]
    arrivals_s = np.array(arrivals_s)
    arrivals_s[imu] = np.maximum.accumulate(arrivals_s[imu])  # one port keeps its order
    return [MEASUREMENTS[at] for at in np.argsort(arrivals_s, kind="stable")]


def tail(run):
    return [s for s in run.solutions if elapsed_s(s) > SETTLED_S]


def test_the_drive_exercises_what_it_should():
    sources = IN_ORDER.summary.sources
    assert sources["gnss"].rejected > 0
    assert sources["standstill"].used > 0
    assert IN_ORDER.summary.imu_gaps == 1
    assert len(tail(IN_ORDER)) >= 39


@settings(max_examples=40)
@given(
    longest_s=st.fixed_dictionaries(dict.fromkeys(("imu", "gnss", "wheels"), st.floats(0.0, 0.9))),
    seed=st.integers(0, 2**32),
)
def test_any_arrival_order_within_the_history_gives_the_in_order_state(longest_s, seed):
    shares = np.random.default_rng(seed).random(len(MEASUREMENTS))
    run = navigate(DRIVE, arriving(shares * [longest_s[m.source] for m in MEASUREMENTS]))
    assert tail(run) == tail(IN_ORDER)
    assert run.records == IN_ORDER.records
    assert run.summary.sources == IN_ORDER.summary.sources


def test_catching_up_between_ticks_changes_no_result_and_leaves_the_tick_less_to_do(monkeypatch):
    late = arriving([{"imu": 0.0, "gnss": 0.23, "wheels": 0.07}[m.source] for m in MEASUREMENTS])
    fused, fuse = [], Estimator.fuse
    monkeypatch.setattr(Estimator, "fuse", lambda *given: fused.append(fuse(*given)))
    expected, in_ticks = navigate(DRIVE, late), len(fused)
    records, solutions, left = [], [], 0
    navigator = Navigator(DRIVE.settings, on_record=records.append)
    for measurement in late:
        fused.clear()
        solutions += navigator.feed(measurement)
        left += len(fused)
        navigator.catch_up()
    assert navigator.finish() == expected.summary
    assert solutions[-len(expected.solutions) :] == expected.solutions  # those after alignment
    assert records == expected.records
    assert left < in_ticks / 2


def test_catching_up_changes_no_prediction_for_a_scan():
    """A prediction starts from a checkpoint, and late scans make checkpoints."""
    drive = drive_of(tables="street.poles = [{ spacing_m = 9 }]")
    scans = list(drive.detections())
    arrivals = [(m.time_s, m) for m in drive.measurements()]
    arrivals += [(scans[at | 1].time_s + 0.112, scan) for at, scan in enumerate(scans[:-2])]
    arrivals.sort(key=lambda pair: pair[0])  # the scans come in pairs

    def poses(is_eager):
        navigator, found = Navigator(drive.settings, pole_map=drive.pole_map), []
        for _, measurement in arrivals:
            if navigator.feed(measurement):
                sweep = Sweep(measurement.time_s - 0.1, -0.05, 0.05)
                found.append(navigator.lidar_poses(sweep))
            if is_eager:
                navigator.catch_up()
        return found

    assert any(lazy := poses(is_eager=False))
    assert poses(is_eager=True) == lazy


def test_fixes_that_come_200_ms_late_give_the_same_track():
    run = navigate(DRIVE, arriving([0.2 * (m.source == "gnss") for m in MEASUREMENTS]))
    chosen = run.during(8.0, 11.0)
    assert np.abs(run.error_m[chosen]).max() < 0.08
    assert run.is_bounded


def test_a_fix_older_than_the_history_is_counted_and_changes_nothing():
    def is_late(m):
        return m.source == "gnss" and elapsed_s(m) == 10.0

    late = navigate(DRIVE, arriving([1.2 * is_late(m) for m in MEASUREMENTS]))
    absent = navigate(DRIVE, [m for m in MEASUREMENTS if not is_late(m)])
    assert late.solutions == absent.solutions
    assert late.summary.sources["gnss"].dropped_by_cause == {"too_late": 1}


def test_a_longer_history_takes_that_fix():
    delays_s = [1.2 * (m.source == "gnss" and elapsed_s(m) == 10.0) for m in MEASUREMENTS]
    run = navigate(DRIVE, arriving(delays_s), rates={"history_s": 2.0})
    assert tail(run) == tail(IN_ORDER)


@settings(max_examples=15)
@given(cut_s=st.floats(5.0, 27.0), source=st.sampled_from(["imu", "gnss", "wheels"]))
def test_a_solution_uses_nothing_stamped_after_it(cut_s, source):
    run = navigate(DRIVE, altered(MEASUREMENTS, source, cut_s, np.inf, lambda m: None))
    earlier = [repr(s) for s in IN_ORDER.all_solutions if elapsed_s(s) < cut_s]
    assert [repr(s) for s in run.all_solutions[: len(earlier)]] == earlier


def test_a_fix_is_fused_at_its_own_time_between_ticks_and_samples():
    # At 30 m/s the nearest tick would be up to 0.75 m away, and the nearest sample 0.6 m.
    tables = "start.speed_mps = 30\nimu.rate_hz = 25\ngnss.rate_hz = 1.7"
    run = navigate(drive_of("{ duration_s = 30 }", tables, warm_up=""))
    assert np.abs(run.error_m).max() < 0.08
    assert any(round(elapsed_s(r) * 20.0, 3) % 1.0 for r in run.records_of("gnss"))


@pytest.mark.parametrize(("ins_hz", "gnss_hz", "wheels_hz"), [(20, 2, 5), (10, 1, 2), (50, 5, 20)])
def test_the_rates_set_the_ticks_and_cap_the_sources(ins_hz, gnss_hz, wheels_hz):
    drive = drive_of(tables="gnss.rate_hz = 10\nwheels.rate_hz = 100")
    run = navigate(drive, rates={"ins_hz": ins_hz, "gnss_hz": gnss_hz, "wheels_hz": wheels_hz})
    assert np.allclose(np.diff(run.time_s), 1.0 / ins_hz, rtol=0.0, atol=1e-6)
    assert len(run.records_of("gnss", 15.0, 25.0)) == 10 * gnss_hz
    assert len(run.records_of("wheels", 15.0, 25.0)) == 10 * wheels_hz
    counts = run.summary.sources["gnss"]
    assert counts.used + counts.rejected + counts.skipped == 300


def test_a_2_khz_imu_is_integrated_sample_by_sample():
    run = navigate(drive_of("{}", "imu.rate_hz = 2000\ngnss.stretches = [{ from_s = 32 }]"))
    assert run.summary.sources["imu"].used == 80_000
    assert run.is_bounded


def test_ticks_go_on_without_any_data():
    navigator = Navigator()
    assert len(navigator.advance(START_S)) == 1
    solutions = navigator.advance(START_S + 2.0)
    assert [elapsed_s(s) for s in solutions] == [tick / 20 for tick in range(1, 41)]
    assert navigator.advance(START_S + 1.0) == []
