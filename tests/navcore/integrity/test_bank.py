"""What each branch has been given, and that going back to one undoes the rest."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cython_ext import models
from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.integrity import bank as bank_module
from navcore.integrity.bank import Bank, Role
from navcore.integrity.hypotheses import CARRIED, HYPOTHESES, RECEIVER, WHEELS, Hypothesis
from navcore.settings import IntegritySettings
from tests.cython_ext.filters import FIXED, bits, cruise, difference, mismatch, sigmas_of

SCENE = cruise(vel_enu_mps=(10.0, 0.0, 0.0), angles_rad=(0.0, 0.0, np.pi / 2))
IMU = SCENE.samples(200_000_000, period_us=100_000)
ORIGIN_M = (0.0, 0.0, 0.0)
FIXES, SPEEDS, CONSTRAINTS = (RECEIVER,), (WHEELS, CARRIED), (CARRIED,)
WHOLE, DEFAULT = "fault_tolerant", "fault_free"


def started(kind=Bank, noise=0.0):
    ekf = kind(100_000, noise, 0.01 * noise)
    ekf.place_at(0, SCENE.place, SCENE.vel_enu_mps, SCENE.rot_enu_flu)
    return ekf


def watching(level=WHOLE, window_s=3.0, noise=0.0):
    bank = started(noise=noise)
    bank.watch(IMU, IntegritySettings(level=level, window_s=window_s))
    return bank


def row(index, innovation=0.0, sigma=1.0):
    rows = Observation()
    rows.add_row(innovation, sigma, {index: 1.0})
    return rows


def give(bank, time_ms, faults):
    """Each measurement observes a slot of its own, which then shows who has had it."""
    bank.advance(IMU, 1000 * time_ms)
    bank.take_slots(time_ms, [0.0], [1.0])
    assert bank.fuse_unless(faults, row(bank.slot_index(time_ms)), np.inf)


def lacked(ekf, times_ms):
    return [time_ms for time_ms in times_ms if ekf.sigma(ekf.slot_index(time_ms)) == 1.0]


def own_branches(bank, hypothesis):
    return [branch.ekf for branch in bank.branches if branch.hypothesis is hypothesis]


def erratic(rng):
    """A hundred measurements from three sources, with pauses and outages."""
    gaps_ms = rng.choice([1, 30, 250, 500, 1500, 12_000], 100, p=[0.1, 0.2, 0.35, 0.25, 0.07, 0.03])
    sources = [(FIXES, SPEEDS, CONSTRAINTS)[i] for i in rng.integers(3, size=100)]
    return dict(zip(np.cumsum(gaps_ms).tolist(), sources, strict=True))


def last_window_ms(times_ms, window_ms=3000):
    """The latest data that lasts a window, when no pause counts for more than 1.1 s."""
    behind_ms = np.cumsum(np.minimum(np.diff(times_ms), 1100)[::-1])
    return times_ms[-1 - np.count_nonzero(behind_ms <= window_ms) :]


@pytest.mark.parametrize(("level", "most"), [(WHOLE, 4), (DEFAULT, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_the_oldest_of_a_few_branches_lacks_a_window_of_its_sources_and_no_more(level, most, seed):
    bank, given = watching(level), {}
    watched = (RECEIVER, WHEELS, CARRIED) if level == WHOLE else (RECEIVER, WHEELS)
    for time_ms, faults in erratic(np.random.default_rng(seed)).items():
        give(bank, time_ms, faults)
        given[time_ms] = faults
        for hypothesis in watched:
            assert len(own_branches(bank, hypothesis)) <= most
            if own_ms := [at_ms for at_ms in given if hypothesis in given[at_ms]]:
                lacked_ms = lacked(bank.oldest(hypothesis), given)
                assert lacked_ms == own_ms[-len(lacked_ms) :]
                # Each of the spacings is rounded up to a whole measurement.
                longest_ms = most * (3000 / (most - 1) + 1100)
                assert len(last_window_ms(own_ms)) <= len(lacked_ms)
                assert len(lacked_ms) <= len(last_window_ms(own_ms, longest_ms))
    assert not lacked(bank, given)
    assert len(bank.branches) == most * len(watched)


@pytest.mark.parametrize("seed", range(3))
def test_the_whole_bank_keeps_its_window_whatever_is_taken_back_or_demoted(seed):
    bank, given, rng = watching(), {}, np.random.default_rng(seed)
    for time_ms, faults in erratic(rng).items():
        give(bank, time_ms, faults)
        given[time_ms] = faults
        if rng.random() < 0.1:
            bank.take_back(faults[0])
        elif rng.random() < 0.1:
            bank.demote(Role(rng.integers(2)), faults[0] if rng.random() < 0.5 else None)
        for hypothesis in {hypothesis for faults in given.values() for hypothesis in faults}:
            recent_ms = last_window_ms([at_ms for at_ms in given if hypothesis in given[at_ms]])
            assert lacked(bank.oldest(hypothesis), recent_ms) == recent_ms
    assert lacked(bank, given)


def test_an_outage_does_not_age_the_branches_of_its_source():
    bank, fixes_ms = watching(), range(500, 10_001, 500)
    for time_ms in fixes_ms:
        give(bank, time_ms, FIXES)
    before_ms = lacked(bank.oldest(RECEIVER), fixes_ms)
    for time_ms in range(11_000, 70_000, 1000):
        give(bank, time_ms, SPEEDS)
    give(bank, 70_000, FIXES)
    assert len(before_ms) >= 7
    assert lacked(bank.oldest(RECEIVER), fixes_ms)[-5:] == before_ms[-5:]


def test_a_rejected_measurement_reaches_no_branch_and_ages_none():
    bank = watching()
    bank.reset(Index.POSITION, 1.0)
    give(bank, 100, SPEEDS)
    give(bank, 200, FIXES)
    for time_ms in range(500, 10_000, 500):
        bank.advance(IMU, 1000 * time_ms)
        assert not bank.fuse_unless(FIXES, row(Index.POSITION, 100.0), 15.0)
    assert len(bank.branches) == 3
    assert all(ekf.sigma(Index.POSITION) > 0.999 for _, ekf, _ in bank.branches)


def test_it_is_whole_a_window_after_it_first_began_to_watch():
    bank = started()
    give(bank, 1000, FIXES)
    assert (bank.branches, bank.is_whole, lacked(bank, [1000])) == ([], False, [])
    for time_us in (1_000_000, 3_999_999, 4_000_000):
        bank.advance(IMU, time_us)
        bank.watch(IMU, IntegritySettings(window_s=3.0))
        assert bank.is_whole == (time_us == 4_000_000)


def uncertain(ekf):
    for first, sigma in ((Index.POSITION, 0.1), (Index.VELOCITY, 0.05), (Index.ATTITUDE, 0.003)):
        for axis in range(3):
            ekf.reset(first + axis, sigma)
    for index in (*range(Index.ACC_BIAS, Index.GYRO_BIAS), Index.WHEEL_RADIUS):
        ekf.reset(index, 0.01)
    return ekf


@pytest.mark.parametrize("level", [WHOLE, DEFAULT])
@pytest.mark.parametrize("hypothesis", [RECEIVER, WHEELS])
def test_taking_back_gives_a_plain_filter_that_never_had_the_data(level, hypothesis):
    bank, plain = uncertain(watching(level, noise=0.01)), uncertain(started(Filter, noise=0.01))
    truth, rng, arm_m = started(Filter), np.random.default_rng(0), (1.0, 0.3, 1.0)

    def observe(ekf, faults, noise, fault):
        if faults is SPEEDS:
            speeds = [(0.0, 10.0 + 0.05 * noise + fault)]
            return models.wheel_speeds(ekf, speeds, ORIGIN_M, 1.6, 0.05)
        place = np.add(truth.place, (0.0, (0.05 * noise + fault) / 4.9e6, 0.0))
        return models.antenna_position(ekf, place, arm_m, (0.05,) * 3, ORIGIN_M, Index.FIXED_ERROR)

    # Each source comes twice a second, so by 10 s the oldest branch dates from its turn after 6 s.
    for turn in range(40):
        time_us, faults, noise = 250_000 * turn + 13_000, (FIXES, SPEEDS)[turn % 2], rng.normal()
        is_faulty = hypothesis in faults and time_us > 6_000_000
        for ekf in (truth, bank) if is_faulty else (truth, bank, plain):
            ekf.advance(IMU, time_us)
        assert bank.fuse_unless(faults, observe(bank, faults, noise, 0.3 * is_faulty), np.inf)
        if not is_faulty:
            assert plain.fuse(observe(plain, faults, noise, 0.0))
    plain.advance(IMU, bank.time_us)
    assert np.abs(difference(bank, plain) / (sigmas_of(plain) + 1e-9)).max() > 2.0
    bank.take_back(hypothesis)
    # The branch had the Jacobians of a filter that was 1 % off in speed, or 3 mrad in attitude.
    doubted = np.flatnonzero(sigmas_of(plain)[: Index.GYRO_READING])
    assert_allclose(difference(bank, plain)[doubted] / sigmas_of(plain)[doubted], 0.0, atol=0.05)
    found, expected = (np.array(f.covariance())[np.ix_(doubted, doubted)] for f in (bank, plain))
    assert mismatch(found, expected) < 0.05


@pytest.mark.parametrize("level", [WHOLE, DEFAULT])
def test_no_later_taking_back_restores_what_was_taken_back(level):
    bank = watching(level)
    for time_ms in range(500, 8000, 500):
        give(bank, time_ms, FIXES)
        give(bank, time_ms + 1, SPEEDS)
    bank.take_back(WHEELS)
    before = bits(bank)
    bank.take_back(RECEIVER)
    assert bits(bank) == before
    assert len(bank.branches) == (12 if level == WHOLE else 0)
    for time_ms in range(8000, 10_000, 500):
        give(bank, time_ms, FIXES)
    bank.take_back(RECEIVER)
    assert lacked(bank, [7500, 7501, 9500]) == [7501, 9500]
    if level == DEFAULT:  # it had no branch left, so it began one at once
        assert lacked(bank, [8000]) == [8000]


def pulled(sigmas, axis=0):
    """After one update the gap, over its sigma, is the innovation over its own."""
    bank = watching()
    bank.reset(Index.POSITION + axis, 3.0)
    assert bank.fuse_unless(FIXES, row(Index.POSITION + axis, 5.0 * sigmas, 4.0), np.inf)
    return bank


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_branch_is_separated_at_five_sigmas_of_the_gap(axis, sign):
    assert pulled(sign * 4.99, axis).separated(ORIGIN_M) is None
    hypothesis, gap_m = pulled(sign * 5.01, axis).separated(ORIGIN_M)
    assert (hypothesis, gap_m) == (RECEIVER, pytest.approx(9.0 / 25.0 * 5.0 * 5.01, rel=1e-5))


@pytest.mark.parametrize("faulty", [FIXES, SPEEDS])
def test_of_two_separated_branches_the_one_that_lacks_the_fault_is_named(faulty):
    bank, estimate_m = watching(DEFAULT), 0.0
    bank.reset(Index.POSITION, 1.0)
    for faults in (FIXES, SPEEDS):
        measured_m = 30.0 * (faults is faulty)
        assert bank.fuse_unless(faults, row(Index.POSITION, measured_m - estimate_m), np.inf)
        estimate_m = measured_m / 2.0
    assert bank.separated(ORIGIN_M) == (faulty[0], pytest.approx(10.0))


@pytest.mark.parametrize(("gap_m", "is_separated"), [(0.049, False), (0.051, True)])
def test_a_gap_under_five_centimetres_is_no_evidence(gap_m, is_separated):
    bank = watching()
    bank.reset(Index.POSITION, 1e-3)
    assert bank.fuse_unless(FIXES, row(Index.POSITION, 2.0 * gap_m, 1e-3), np.inf)
    assert bool(bank.separated(ORIGIN_M)) == is_separated


def test_a_demoted_branch_is_no_witness_and_then_no_refuge():
    bank = pulled(10.0)
    bank.demote(Role.BOUND, WHEELS)
    assert bank.separated(ORIGIN_M)
    bank.demote(Role.REFUGE)
    assert bank.separated(ORIGIN_M) is None
    refuge = bank.copy()
    refuge.take_back(RECEIVER)
    bank.demote(Role.BOUND)
    bank.demote(Role.WITNESS)
    bank.take_back(RECEIVER)
    assert (refuge.sigma(Index.POSITION), bank.sigma(Index.POSITION)) == pytest.approx((3.0, 2.4))


@pytest.mark.parametrize(
    "change",
    [
        lambda ekf: ekf.widen(Index.VELOCITY, 0.5),
        lambda ekf: ekf.widen_along(Index.POSITION, (0.1, 0.2, 0.3)),
        lambda ekf: ekf.reset(Index.SQUAT, 0.2, 0.1, 30.0),
        lambda ekf: ekf.pin(Index.ATTITUDE),
        lambda ekf: ekf.take_slots(7, iter([1.0, 2.0]), iter([0.5, 0.6]), 20.0),
        lambda ekf: ekf.free_slots(100),
        lambda ekf: (
            ekf.set_noise_factor(4.0) if type(ekf) is Bank else setattr(ekf, "noise_factor", 4.0)
        ),
    ],
)
def test_a_change_reaches_a_lagging_branch_at_its_own_time(change):
    bank = uncertain(watching(noise=0.01))
    give(bank, 100, FIXES)
    plain = bank.oldest(RECEIVER).copy()
    for ekf in (bank, plain):
        ekf.advance(IMU, 1_000_000)
        change(ekf)
        ekf.advance(IMU, 2_000_000)
    bank.take_back(RECEIVER)
    assert bits(bank) == bits(plain)


def test_every_branch_evicts_the_slots_that_the_filter_does():
    bank, room = watching(), Index.CAPACITY - FIXED
    for key, count in ((1, 1), (2, room - 2), (3, 1)):
        bank.take_slots(key, [float(key)] * count, [1.0] * count)
    bank.advance(IMU, 100_000)
    # The branch does not see this, so key 1 would be the stalest there.
    assert bank.fuse_unless(FIXES, row(bank.slot_index(1)), np.inf)
    assert bank.take_slots(4, [4.0], [1.0]) == [2]
    bank.free_slots(3)
    for ekf in (bank, bank.oldest(RECEIVER)):
        assert [ekf.slot_index(key) for key in (1, 2, 3, 4)] == [FIXED, None, None, FIXED + 1]
        assert (ekf.size, ekf.value(FIXED), ekf.value(FIXED + 1)) == (FIXED + 2, 1.0, 4.0)


def test_a_copy_goes_its_own_way_to_the_same_end():
    def go_on(bank):
        for time_ms in range(2000, 6000, 400):
            give(bank, time_ms, FIXES)
            give(bank, time_ms + 1, SPEEDS)
        return bits(bank), [(own, bits(ekf), role) for own, ekf, role in bank.branches]

    bank = watching()
    for time_ms, faults in ((100, FIXES), (200, SPEEDS), (700, FIXES)):
        give(bank, time_ms, faults)
    twin = bank.copy()
    assert go_on(bank) == go_on(twin)


@pytest.mark.parametrize("level", [WHOLE, DEFAULT])
@pytest.mark.parametrize("is_always_watched", [True, False])
def test_a_source_joins_by_declaring_its_hypothesis(monkeypatch, level, is_always_watched):
    poles = Hypothesis("new", 1e-5, is_always_watched)
    monkeypatch.setattr(bank_module, "HYPOTHESES", (*HYPOTHESES, poles))
    bank, times_ms = watching(level), [100, 200, 300]
    for time_ms, faults in zip(times_ms, (FIXES, (poles,), FIXES), strict=True):
        give(bank, time_ms, faults)
    assert lacked(bank.oldest(RECEIVER), times_ms) == [100, 300]
    bank.take_back(poles)
    assert lacked(bank, times_ms) == ([200] if is_always_watched or level == WHOLE else [])
