import math
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

from hil.campaign.catalogue import CATALOGUE, STREET_CATALOGUE
from hil.campaign.definition import define
from hil.campaign.schedule import Schedule
from hil.simulation import simulate
from hil.simulation.street.tables import PoleRow, Removed

EXAMPLE = str(Path(__file__).parents[3] / "examples" / "street.toml")
NAMES = [fault_class.name for fault_class in STREET_CATALOGUE]


@pytest.fixture(scope="module")
def schedule():
    return Schedule(define([EXAMPLE, "highway"]))


def schedule_with(**street):
    campaign = define([EXAMPLE])
    ((name, scenario),) = campaign.scenarios
    scenario = replace(scenario, street=replace(scenario.street, **street))
    return Schedule(replace(campaign, scenarios=((name, scenario),)))


def test_street_classes_come_only_with_a_street_and_run_only_in_it(schedule):
    assert define(["highway"]).catalogue == CATALOGUE
    assert schedule.named(["street-*", "typo*"]) == [*NAMES, "typo*"]
    cases = [schedule.case(seed) for seed in schedule.seeds(0, 50, NAMES)]
    assert {(c.fault_class.name, c.scenario_name) for c in cases} == {(n, "street") for n in NAMES}


def test_a_move_is_log_uniform_and_befalls_one_pole_that_is_passed_without_gnss(schedule):
    seeds = schedule.seeds(0, 100, ["street-moved"])
    changes = [schedule.scenario(seed).street.changes[0] for seed in seeds]
    assert {round(c.from_m + c.to_m) / 2 for c in changes} == {105, 140, 175, 210, 245, 280}
    assert stats.kstest([math.log(c.size_m / 0.05, 40) for c in changes], "uniform").pvalue > 0.01

    seed, change = seeds[0], changes[0]
    before, after = (
        simulate(scenario, seed).lidar.poles.ecef_m
        for scenario in (schedule.case(seed).scenario, schedule.scenario(seed))
    )
    *others_m, moved_m = np.sort(np.linalg.norm(after - before, axis=1))
    assert (max(others_m), moved_m) == (0.0, pytest.approx(change.size_m))
    abreast_s = 20 + (change.from_m + 0.5 - 84) / 7
    assert schedule.span_s(seed) == pytest.approx((abreast_s - 2.93, abreast_s + 2.93), abs=0.06)


def test_weather_counts_as_a_fault_while_there_is_no_gnss(schedule):
    (seed,) = schedule.seeds(0, 1, ["street-snow"])
    assert schedule.scenario(seed).street.snow_mm_per_h >= 0.5
    assert schedule.span_s(seed) == (20.0, 51.95)


def test_a_street_without_poles_in_its_outage_has_no_room():
    no_room = schedule_with(poles=(PoleRow(to_m=80.0),)).no_room
    assert no_room["street-all"] == "street has no mapped pole in a GNSS outage"


def test_a_street_with_changes_of_its_own_is_run_as_it_is():
    schedule = schedule_with(changes=(Removed(),))
    assert {schedule.case(seed).fault_class.name for seed in range(8)} == {"own-faults"}
