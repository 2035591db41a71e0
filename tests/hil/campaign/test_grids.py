from pathlib import Path

import pytest
from msgspec.structs import replace

from hil.campaign.catalogue import GRID_CATALOGUE
from hil.campaign.definition import define
from hil.campaign.schedule import Schedule

EXAMPLES = Path(__file__).parents[3] / "examples"
GRID, POLES = str(EXAMPLES / "grid.toml"), str(EXAMPLES / "street.toml")
NAMES = [fault_class.name for fault_class in GRID_CATALOGUE]
LOST_S, LOST_M, END_M = 26.0, 140.0, 554.5  # where the example loses GNSS, and ends


@pytest.fixture(scope="module")
def schedule():
    return Schedule(define([GRID, POLES]))


def drawn(schedule, name):
    return [schedule.scenario(seed) for seed in schedule.seeds(0, 30, [name])]


def test_grid_classes_come_only_with_a_grid_map_and_run_only_with_it(schedule):
    assert not set(NAMES) & {fault_class.name for fault_class in define([POLES]).catalogue}
    cases = [schedule.case(seed) for seed in schedule.seeds(0, 2 * len(NAMES), NAMES)]
    assert {(c.fault_class.name, c.scenario_name) for c in cases} == {(n, "grid") for n in NAMES}


def test_a_gap_lies_in_the_outage_and_leaves_road_to_be_found_on(schedule):
    for scenario in drawn(schedule, "grid-unmapped"):
        (gap,) = scenario.street.changes
        assert LOST_M + 40 <= gap.from_m < gap.to_m - 149 < END_M - 90 - 149


def test_a_shift_meets_the_gnss_that_its_class_names(schedule):
    for scenario in drawn(schedule, "grid-shifted-rtk"):
        (shift,) = scenario.street.changes
        assert not scenario.gnss.stretches
        assert shift.from_m < 0.0 < END_M < shift.to_m
        assert 0.1 <= shift.size_m <= 3.0
    for scenario in drawn(schedule, "grid-stepped-rtk-lost"):
        (shift,) = scenario.street.changes
        assert scenario.gnss.stretches[0].from_s == LOST_S
        assert 0.0 < shift.from_m <= LOST_M - 5 * 8 < END_M < shift.to_m  # 5 s at 8 m/s


def test_a_tunnel_counts_as_a_fault_while_it_is_in_sight(schedule):
    (seed,) = schedule.seeds(0, 1, ["grid-tunnel"])
    (tunnel,) = schedule.scenario(seed).street.tunnels
    _, to_s = schedule.span_s(seed)
    assert to_s == pytest.approx(66.0 - (END_M - tunnel.to_m - 20.0) / 11.0, abs=0.06)


def test_a_scenario_without_an_outage_has_room_only_for_shifts_under_rtk():
    campaign = define([GRID])
    ((name, scenario),) = campaign.scenarios
    scenario = replace(scenario, gnss=replace(scenario.gnss, stretches=()))
    no_room = Schedule(replace(campaign, scenarios=((name, scenario),))).no_room
    assert set(NAMES) - set(no_room) == {name for name in NAMES if name.endswith("-rtk")}
    assert no_room["grid-walls"] == "grid has no suitable GNSS outage"
