"""In real time, so these assert behaviour and allow for a busy machine."""

import tomllib
from types import SimpleNamespace

import numpy as np
import pytest

from hil.bench.checks import grid_checks, pole_checks
from hil.bench.plan import Plan

SCENARIO = """
route = [
    { duration_s = 5 }, { duration_s = 4, speed_mps = 8 }, { duration_s = 4, turn_deg = 60 },
    { duration_s = 5 },
]
gnss = { rate_hz = 5, velocity_sigma_mps = 0.05, stretches = [{ from_s = 14 }] }
lidar = { lever_arm_m = [0.5, 0.2, 1.5], mount_deg = [0, 0, 90] }
street.poles = [{ spacing_m = 15 }]
bench = { imu_rate_hz = 500, missed_deadlines_pct = 100, corrections = false }
"""
GRID = """
route = [{ duration_s = 4, speed_mps = 12 }, { duration_s = 4, turn_deg = 40 }, { duration_s = 3 }]
start.speed_mps = 5
gnss = { rate_hz = 5, velocity_sigma_mps = 0.05 }
lidar = { lever_arm_m = [0.5, 0.2, 1.5], mount_deg = [0, 0, 90] }
street = { poles = [], surface = {}, grid_map = {} }
bench = { imu_rate_hz = 500, missed_deadlines_pct = 100, corrections = false }
"""


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "street.toml").write_text(SCENARIO)
    return tmp_path / "street.toml"


def test_the_poles_of_a_street_are_fused_from_its_packets(command, scenario, tmp_path):
    summary = command("hil", scenario, "--out", tmp_path / "out", "--json").json
    assert [check for check in summary["checks"] if not check["passed"]] == []
    assert "poles are fused" in [check["name"] for check in summary["checks"]]
    assert summary["sources"]["lidar"]["used"] > 20
    assert 0.0 < summary["horizontal_rms_m"] < 0.1


def test_a_grid_map_is_matched_from_the_packets_of_a_street_without_poles(command, tmp_path):
    (scenario := tmp_path / "grid.toml").write_text(GRID)
    summary = command("hil", scenario, "--out", tmp_path / "out", "--json").json
    assert [check for check in summary["checks"] if not check["passed"]] == []
    assert "grid matches are fused" in [check["name"] for check in summary["checks"]]
    assert 0.0 < summary["horizontal_rms_m"] < 0.1
    lidar = tomllib.loads((tmp_path / "out/bench-run.toml").read_text())["lidar"]
    assert (lidar["grid"]["map"], lidar["mount_deg"]) == ("bench-grid-map", [0, 0, 90])


def test_without_the_lidar_the_navigator_gets_no_map(command, scenario, tmp_path):
    command("hil", scenario, "--out", tmp_path / "out", "--no-lidar", "--seconds", 3)
    assert "lidar" not in tomllib.loads((tmp_path / "out/bench-run.toml").read_text())


def test_poles_beyond_the_part_that_is_played_are_not_missed(command, scenario, tmp_path):
    summary = command("hil", scenario, "--out", tmp_path / "out", "--seconds", 3, "--json").json
    assert [check for check in summary["checks"] if not check["passed"]] == []


def test_packets_need_a_street(command, tmp_path):
    assert "has no [street]" in command("simulate", "city", "--out", tmp_path, "--packets").refusal


def test_a_run_that_fuses_no_pole_fails_where_the_replay_fuses_many():
    rig = SimpleNamespace(plan=Plan())
    (check,) = pole_checks(rig, {"sources": {"lidar": {"used": 0}}}, 500)
    assert not check.passed


def test_a_run_that_fuses_no_match_fails_once_it_has_had_the_time():
    rig = SimpleNamespace(plan=Plan(), tables={"lidar": {"grid": {}}}, end_s=10.0)
    time_s, account = np.arange(11.0), {"sources": {"grid": {"used": 0}}}
    early, late = (SimpleNamespace(time_s=time_s, ok=time_s >= from_s) for from_s in (5.0, 9.0))
    assert [check.passed for check in grid_checks(rig, account, early, is_upset=False)] == [False]
    assert not list(grid_checks(rig, account, late, is_upset=False))
    account["sources"]["grid"]["rejected"] = 40
    verdicts = [next(grid_checks(rig, account, early, upset)).passed for upset in (False, True)]
    assert verdicts == [False, True]
