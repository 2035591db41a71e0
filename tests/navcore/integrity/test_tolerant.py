"""The fault-tolerant level: in closed form, by Monte Carlo, and on simulated drives."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom, norm

from cython_ext import outputs
from cython_ext.earth import offset_enu_m
from cython_ext.state import Index
from navcore import Navigator
from navcore.integrity.bank import Bank
from navcore.integrity.hypotheses import CARRIED, HYPOTHESES, RECEIVER, WHEELS
from navcore.integrity.tolerant import TolerantLevel
from navcore.settings import IntegritySettings, Settings
from tests.cython_ext.filters import bits, cruise, observation
from tests.support.drives import altered, drive_of, elapsed_s, navigate, with_settings

TOLERANT = {"level": "fault_tolerant"}
SCENE = cruise(angles_rad=(0.0, 0.0, np.pi / 2))  # at rest, heading east
IMU = SCENE.samples(2_000_000, period_us=50_000)
WINDOW_US = 1_000_000


def level_and_bank(until_us=WINDOW_US, **keys):
    """Known to 3 m along and 6 m across."""
    integrity = IntegritySettings(**TOLERANT, window_s=1.0, **keys)
    bank = Bank(50_000, 0.0, 0.0)
    bank.place_at(0, SCENE.place, SCENE.vel_enu_mps, SCENE.rot_enu_flu)
    bank.watch(IMU, integrity)
    bank.advance(IMU, until_us)
    bank.reset(Index.POSITION, 3.0)
    bank.reset(Index.POSITION + 1, 6.0)
    return TolerantLevel(Settings(integrity=integrity)), bank


def fuse(bank, hypothesis, miss_m, sigmas_m=(4.0, 8.0)):
    assert bank.fuse_unless((hypothesis,), observation(miss_m, sigmas_m, np.eye(2)), np.inf)


def k_of(prior):
    pairs = sum(a.prior * b.prior for a in HYPOTHESES for b in HYPOTHESES if a.name < b.name)
    return norm.isf((1e-7 - pairs) / (4 * (len(HYPOTHESES) + 1)) / prior)


@pytest.mark.parametrize("hypothesis", [RECEIVER, WHEELS, CARRIED])
@pytest.mark.parametrize("miss_m", [(0.0, 0.0), (50.0, 1.0), (1.0, -90.0), (-50.0, 90.0)])
@pytest.mark.parametrize(("timing_m", "spread_m"), [((0.0, 0.0), 0.0), ((1.0, -2.0), 0.7)])
def test_it_is_the_larger_of_the_fault_free_bound_and_the_branchs(
    hypothesis, miss_m, timing_m, spread_m
):
    level, bank = level_and_bank()
    fuse(bank, hypothesis, miss_m)
    own_m = np.hypot((2.4, 4.8), timing_m)
    # The gain is 9/25 on both axes.
    faulty_m = 0.36 * np.abs(miss_m) + k_of(hypothesis.prior) * np.hypot((3.0, 6.0), timing_m)
    expected_m = np.maximum(k_of(1.0) * own_m + spread_m, faulty_m)
    assert_allclose(level.level_m(bank, bank, IMU, own_m, timing_m, spread_m), expected_m, 1e-5)


@pytest.mark.parametrize("fault_m", [0.0, 3.0, -1000.0])
def test_under_a_fault_of_any_size_the_error_passes_it_no_more_than_its_share(fault_m):
    level, start = level_and_bank(risk=0.1, priors={"gnss": 0.05, "wheels": 0.0, "carried": 0.0})
    share, trials, passed = 0.1 / (2 * (len(HYPOTHESES) + 1)) / 0.05, 1500, np.zeros(2)
    for true_m, noise_m in np.random.default_rng(0).normal(size=(trials, 2, 2)) * [[3, 6], [1, 1]]:
        bank = start.copy()
        fuse(bank, RECEIVER, true_m + noise_m + fault_m, (1.0, 1.0))
        place, *_, along_m, cross_m = outputs.pose(bank, (0.0, 0.0, 0.0))
        level_m = level.level_m(bank, bank, IMU, (along_m, cross_m), (0.0, 0.0), 0.0)
        passed += np.abs(offset_enu_m(start.place, place)[:2] - true_m) > level_m
    # A large fault pulls one way, so it spends just one of the two tails.
    least, most = binom.interval(0.999, trials, share / 2.0)
    assert np.all(passed <= most)
    assert np.all(passed >= least) == (abs(fault_m) > 100.0)


def test_it_is_unbounded_until_the_bank_reaches_back_a_window():
    for until_us in (WINDOW_US - 1, WINDOW_US):
        level, bank = level_and_bank(until_us)
        levels_m = level.level_m(bank, bank, IMU, (3.0, 6.0), (0.0, 0.0), 0.0)
        assert list(np.isinf(levels_m)) == [until_us < WINDOW_US] * 2


def test_a_broken_branch_or_sigma_bounds_nothing():
    level, bank = level_and_bank()
    fuse(bank, RECEIVER, (0.0, 0.0))
    along_m, cross_m = level.level_m(bank, bank, IMU, (math.nan, 4.8), (0.0, 0.0), 0.0)
    assert (math.isfinite(along_m), math.isfinite(cross_m)) == (False, True)
    bank.oldest(RECEIVER).correct([math.nan] * bank.size)
    assert level.level_m(bank, bank, IMU, (2.4, 4.8), (0.0, 0.0), 0.0) == (math.inf, math.inf)


def test_a_lagging_branch_is_predicted_to_the_tick_and_goes_on_as_it_would_have():
    level, bank = level_and_bank()
    bank.reset(Index.VELOCITY, 10.0)
    fuse(bank, RECEIVER, (0.0, 0.0))
    bank.advance(IMU, 1_363_000)
    unpublished, predicted = bank.copy(), bank.copy()
    predicted.advance(IMU, 1_400_000)
    along_m, _ = level.level_m(bank, predicted, IMU, (0.0, 0.0), (0.0, 0.0), 0.0)
    assert along_m == pytest.approx(k_of(RECEIVER.prior) * math.hypot(3.0, 10.0 * 0.4), rel=1e-5)
    for each in (bank, unpublished):
        each.advance(IMU, 1_500_000)
        each.take_back(RECEIVER)
    assert bits(bank) == bits(unpublished)


def fault_free_m(run):
    return np.column_stack([run.column(f"pl_fault_free_{axis}_m") for axis in ("along", "cross")])


def worst(run, level_m, from_s):
    """The error over the level, in the window that follows."""
    return (np.abs(run.error_m) / level_m)[run.during(from_s, from_s + 5.0)].max()


@pytest.mark.parametrize("model", ["stim300", "automotive"])
@pytest.mark.parametrize("bearing_deg", [0, 90])
def test_it_bounds_a_slow_ramp_within_the_window_and_the_fault_free_level_does_not(
    model, bearing_deg
):
    fault = f"kind = 'gnss_ramp', from_s = 40, to_s = 46, rate_mps = 0.05, {bearing_deg = }"
    tables = f"imu.model = '{model}'\nwheels = {{}}\nfaults = [{{ {fault} }}]"
    run = navigate(drive_of("{ duration_s = 16 }", tables), integrity=TOLERANT)
    assert worst(run, run.level_m, 40.0) < 1.0 < worst(run, fault_free_m(run), 40.0)


@pytest.mark.parametrize("zero_velocity", [False, True])
def test_it_bounds_a_receiver_that_freezes_at_a_creep(zero_velocity):
    tables = "imu.model = 'automotive'\nfaults = [{ kind = 'gnss_frozen', from_s = 42, to_s = 48 }]"
    drive = drive_of("{ duration_s = 6, speed_mps = 0.12 }, { duration_s = 12 }", tables)
    run = navigate(drive, integrity=TOLERANT, vehicle={"zero_velocity": zero_velocity})
    assert worst(run, run.level_m, 42.0) < 1.0


def test_the_oldest_branches_errors_are_as_large_as_their_sigmas_say():
    legs = (
        "{ duration_s = 6, turn_deg = 90 }, { duration_s = 8, speed_mps = 0 }, { duration_s = 6 }"
    )
    ratios = []
    for seed in range(10):
        drive = drive_of(legs, "imu = { model = 'automotive', rate_hz = 20 }\nwheels = {}", seed)
        navigator, truth = Navigator(with_settings(drive.settings, integrity=TOLERANT)), drive.truth
        for solution in (s for m in drive.measurements() for s in navigator.feed(m)):
            if (tick := round(20.0 * elapsed_s(solution))) < 400 or tick % 40 != 39:
                continue
            true = *np.radians((truth.lat_deg[tick], truth.lon_deg[tick])), truth.height_m[tick]
            bank = navigator._scheduler.estimator.track.ekf
            poses = [outputs.pose(bank.oldest(h), (0.0, 0.0, 0.0)) for h in (RECEIVER, CARRIED)]
            ratios.append(
                [math.hypot(*offset_enu_m(true, p[0])[:2]) / math.hypot(*p[3:]) for p in poses]
            )
    # The simulated car slips less than the filter allows for, which shows without GNSS.
    rms = np.sqrt(np.mean(np.square(ratios), axis=0))
    assert np.all((rms > 0.4) & (rms < 1.2))


def test_it_decides_the_status_only_when_it_is_asked_to():
    drive = drive_of("{}", "imu.model = 'consumer'\nwheels = {}")
    default, tolerant = navigate(drive), navigate(drive, integrity=TOLERANT)
    settled = default.during(30.0, 40.0)
    assert default.ok[settled].all()
    assert {(s.pl_fault_free_along_m, s.pl_fault_free_cross_m) for s in default.all_solutions} == {
        (None, None)
    }
    assert not tolerant.ok[settled].any()
    assert np.array_equal(fault_free_m(tolerant), default.level_m)
    assert np.array_equal(tolerant.error_m, default.error_m)
    assert np.all(tolerant.level_m > default.level_m)

    lax = {"alert_limit_along_m": 0.7, "alert_limit_cross_m": 1.0}
    run = navigate(drive, integrity=TOLERANT | lax)
    assert 0.0 < run.ok[settled].mean() < 1.0
    assert np.array_equal(run.ok[settled], np.all(run.level_m <= (0.7, 1.0), axis=1)[settled])


def test_each_alignment_is_followed_by_a_window_of_alert():
    drive = drive_of("{ duration_s = 40 }", "imu.rate_hz = 20")
    run = navigate(
        drive, altered(drive.measurements(), "imu", 32, 36, lambda m: None), integrity=TOLERANT
    )
    unbounded = np.isinf(run.level_m).all(axis=1)
    spells_s = run.time_s[np.flatnonzero(np.diff(unbounded, prepend=False))].reshape(-1, 2)
    assert_allclose(np.diff(spells_s), [[5.0], [5.0]], atol=0.051)
    assert np.isfinite(fault_free_m(run)[unbounded]).all()
    assert not run.ok[unbounded].any()
    assert run.ok[-1]


@pytest.fixture(scope="module")
def eventful():
    """Measurements between the ticks, an outage, and two faults. One is taken back."""
    tables = """
        imu.rate_hz = 50
        gnss = { rate_hz = 3, velocity_sigma_mps = 0.05, stretches = [{ from_s = 28, to_s = 36 }] }
        wheels = { delay_s = 0.013 }
        faults = [
            { kind = "wheel_slip", from_s = 30, to_s = 35, share = 0.03 },
            { kind = "gnss_ramp", from_s = 46, to_s = 54, rate_mps = 0.08, bearing_deg = 90 },
        ]
    """
    drive = drive_of("{ duration_s = 26 }, { duration_s = 4, speed_mps = 0 }", tables)
    run = navigate(drive, integrity=TOLERANT)
    assert any("draws the position away" in cause for _, _, cause in run.events("wheels"))
    assert any(event == "excluded" for _, event, _ in run.events("gnss"))
    return run


@pytest.mark.parametrize("late", [("gnss",), ("wheels",), ("imu",), ("imu", "gnss", "wheels")])
def test_late_and_shuffled_measurements_end_in_the_same_levels(eventful, late):
    measurements, rng = eventful.drive.measurements(), np.random.default_rng(len(late))
    is_late = [m.source in late and elapsed_s(m) < 56.0 for m in measurements]
    arrivals_s = [m.time_s for m in measurements] + is_late * rng.uniform(0.0, 0.9, len(is_late))
    imu = [m.source == "imu" for m in measurements]
    arrivals_s[imu] = np.maximum.accumulate(arrivals_s[imu])  # one port keeps its order
    arriving = [measurements[at] for at in np.argsort(arrivals_s, kind="stable")]
    run = navigate(eventful.drive, arriving, integrity=TOLERANT)
    assert run.solutions != eventful.solutions
    assert run.solutions[-50:] == eventful.solutions[-50:]
    assert run.records == eventful.records


def test_working_out_the_level_changes_no_estimate(eventful, monkeypatch):
    monkeypatch.setattr(TolerantLevel, "level_m", lambda *_: (0.0, 0.0))
    run = navigate(eventful.drive, integrity=TOLERANT)
    assert run.records == eventful.records
    assert np.array_equal(run.error_m, eventful.error_m)
