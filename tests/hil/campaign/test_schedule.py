"""Classes of the tests' own where the figures matter, so that the catalogue is free to change."""

import math
from collections import Counter
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

from drivers.errors import InputError
from hil.campaign.catalogue import CATALOGUE
from hil.campaign.classes import (
    FAULT_FREE,
    AnyDirection,
    Carried,
    FaultClass,
    Injected,
    LogUniform,
    Motion,
    ShareOfPeakRate,
)
from hil.campaign.definition import Campaign, define
from hil.campaign.schedule import Schedule
from hil.faults import Fault, GnssFrozen
from hil.simulation import load_scenario, simulate

ROOT = Path(__file__).parents[3]
CITY = load_scenario("city")  # it moves off at 20 s
RTK_S = [(20, 78), (82, 146), (156, 170), (245, 285)]
OUTAGES_S = [(78, 82), (170, 245)]


def schedule_of(fault, scenario=CITY):
    catalogue = (FaultClass("it", True, fault),)
    return Schedule(Campaign(scenarios=(("there", scenario),), catalogue=catalogue))


def drawn(*arguments, count=100):
    schedule = schedule_of(Injected(*arguments))
    return [schedule.scenario(seed).faults[0] for seed in range(count)]


@pytest.fixture(scope="module")
def whole():
    return Schedule(define(["city", str(ROOT / "examples" / "underpasses.toml")]))


def test_make_campaign_has_room_for_every_class_and_kind_of_fault(whole):
    assert whole.no_room == {}
    assert len({c.name for c in CATALOGUE}) == len(CATALOGUE)
    kinds = {type(fault) for seed in range(400) for fault in whole.scenario(seed).faults}
    assert kinds == set(get_args(Fault))


@pytest.mark.parametrize("first", [0, 7, 10**12])
def test_consecutive_seeds_share_out_the_classes_and_scenarios_evenly(whole, first):
    cases = [whole.case(seed) for seed in whole.seeds(first, 1000)]
    counts = Counter(case.fault_class.name for case in cases)
    assert counts.pop(FAULT_FREE) == 250
    assert len(counts) == len(CATALOGUE) - 1
    assert max(counts.values()) - min(counts.values()) <= 1
    fault_free = Counter(c.scenario_name for c in cases if c.fault_class.name == FAULT_FREE)
    assert fault_free == {"city": 125, "underpasses": 125}


def test_a_restriction_picks_seeds_and_changes_none(whole):
    name = CATALOGUE[3].name
    expected = [seed for seed in range(5, 500) if whole.case(seed).fault_class.name == name]
    assert whole.seeds(5, 4, [name]) == expected[:4]


def test_a_fault_under_rtk_follows_ten_seconds_of_fixes_and_ends_within_them():
    for fault in drawn("gnss_frozen", "rtk", LogUniform(1, 100)):
        assert any(a + 10 <= fault.from_s and fault.to_s <= b for a, b in RTK_S)


def test_a_fault_from_rtk_may_go_on_into_an_outage():
    faults = drawn("gnss_frozen", "from_rtk", LogUniform(30, 120))
    assert all(any(a + 10 <= f.from_s <= b - 5 for a, b in RTK_S) for f in faults)
    assert any(170 < fault.to_s < 245 for fault in faults)
    assert max(fault.to_s for fault in faults) <= 280.1


def test_a_fault_in_an_outage_begins_early_and_ends_within_it():
    for fault in drawn("wheel_lock", "outage", LogUniform(1, 30)):
        assert any(a <= fault.from_s <= a + 10 and fault.to_s <= b for a, b in OUTAGES_S)


def test_a_fault_from_an_outage_outlasts_it_by_its_duration():
    for fault in drawn("gnss_frozen", "from_outage", LogUniform(5, 30)):
        assert any(a <= fault.from_s < b and 5 <= fault.to_s - b <= 30 for a, b in OUTAGES_S)


def test_sizes_and_durations_are_log_uniform():
    faults = drawn("imu_bias", "rtk", LogUniform(1, 30), {"acc_mps2": AnyDirection(0.02, 2)})
    lengths = [math.log(math.hypot(*fault.acc_mps2) / 0.02, 100) for fault in faults]
    durations = [math.log(fault.to_s - fault.from_s, 30) for fault in faults]
    assert stats.kstest(lengths, "uniform").pvalue > 0.01
    assert stats.kstest(durations, "uniform").pvalue > 0.01


def test_faults_bite():
    drive = simulate(CITY, 0)
    imu_s = drive.imu.time_s - CITY.start.time_s
    limit, turning = {"gyro_limit_radps": ShareOfPeakRate(0.3, 0.9)}, Motion(rate_deg_per_s=3)
    for fault in drawn("imu_saturation", "rtk", LogUniform(2, 10), limit, turning):
        during = (fault.from_s <= imu_s) & (imu_s < fault.to_s)
        assert np.abs(drive.imu.gyro_flu_radps[during]).max() > 1.05 * fault.gyro_limit_radps
    for fault in drawn("wheel_stuck", "rtk", LogUniform(1, 5), {}, Motion(2.0, acc_mps2=0.5)):
        now, soon = np.linalg.norm(
            drive.truth.vel_enu_mps[round(20 * fault.from_s) :][:5:4], axis=1
        )
        assert now > 1.9
        assert abs(soon - now) > 0.05


@pytest.mark.parametrize(("gnss", "fixes"), [(True, 220), (False, 0)])
def test_a_carried_class_has_the_built_in_route_and_the_campaigns_sensors(gnss, fixes):
    sensors = replace(CITY, imu=replace(CITY.imu, model="consumer", rate_hz=10.0), wheels=None)
    scenario = schedule_of(Carried("ferry", gnss), sensors).scenario(0)
    assert scenario.route == load_scenario("ferry").route
    assert (scenario.imu, scenario.wheels) == (sensors.imu, None)
    fix_s = simulate(scenario, 0).gnss.time_s - scenario.start.time_s
    assert np.sum((fix_s >= 50) & (fix_s < 160)) == fixes


@pytest.mark.parametrize(
    ("scenario", "place", "why"),
    [("creep", "rtk", "has no wheel speed"), ("highway", "outage", "has no suitable GNSS outage")],
)
def test_a_class_without_room_says_why(scenario, place, why):
    catalogue = (
        CATALOGUE[0],
        FaultClass("it", True, Injected("wheel_lock", place, LogUniform(1, 2))),
    )
    schedule = Schedule(replace(define([scenario]), catalogue=catalogue))
    assert schedule.no_room == {"it": f"{scenario} {why}"}
    assert {schedule.case(seed).fault_class.name for seed in range(8)} == {FAULT_FREE}
    with pytest.raises(InputError, match=why):
        schedule.seeds(0, 1, ["it"])


@pytest.mark.parametrize(
    "scenario", [replace(CITY, faults=(GnssFrozen(from_s=40, to_s=50),)), load_scenario("tow")]
)
def test_a_scenario_with_faults_of_its_own_is_run_as_it_is(scenario):
    schedule = Schedule(Campaign(scenarios=(("mine", scenario),)))
    assert all(schedule.scenario(seed) == scenario for seed in range(8))
    assert schedule.case(0).fault_class.name == "own-faults"
    assert set(schedule.no_room) == {fault_class.name for fault_class in CATALOGUE}
