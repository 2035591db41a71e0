"""In real time, so these assert behaviour and allow for a busy machine."""

import tomllib
from types import SimpleNamespace

import pytest

from hil.bench.checks import raw_checks
from hil.bench.plan import Plan

SCENARIO = """
route = [
    {{ duration_s = 4 }}, {{ duration_s = 4, speed_mps = 8 }}, {{ duration_s = 4, turn_deg = 60 }},
]
gnss.fix = "single"
sky.multipath_ratio = 0.2
bench = {{ imu_rate_hz = 500, missed_deadlines_pct = 100, lidar = false, {bench} }}
"""


@pytest.fixture
def scenario(tmp_path):
    def write(bench="corrections = true"):
        (tmp_path / "sky.toml").write_text(SCENARIO.format(bench=bench))
        return tmp_path / "sky.toml"

    return write


def test_a_sky_is_fused_from_the_receiver_and_the_caster(command, scenario, tmp_path):
    summary = command("hil", scenario(), "--out", tmp_path / "out", "--json").json
    assert [check for check in summary["checks"] if not check["passed"]] == []
    assert "raw GNSS is fused" in [check["name"] for check in summary["checks"]]
    assert summary["sources"]["gnss"]["used"] == 0
    assert 0.0 < summary["horizontal_rms_m"] < 0.1  # the fixes are off by metres


def test_without_a_caster_the_fixes_are_played(command, scenario, tmp_path):
    result = command(
        "hil", scenario("corrections = false"), "--out", tmp_path / "out", "--seconds", 3
    )
    assert "its raw GNSS is left out" in result.err
    assert "raw" not in tomllib.loads((tmp_path / "out/bench-run.toml").read_text())["gnss"]


def test_simulating_again_removes_its_own_sky_and_spares_a_strangers(command, scenario, tmp_path):
    out = tmp_path / "out"
    command("simulate", scenario(), "--out", out)
    assert (out / "rover.obs").exists()
    (tmp_path / "plain.toml").write_text("version = 1")
    command("simulate", tmp_path / "plain.toml", "--out", out)
    assert not (out / "rover.obs").exists()
    (out / "rover.obs").write_text("mine")
    assert "rover.obs: was not simulated" in command("simulate", scenario(), "--out", out).refusal


def test_a_run_that_fuses_no_observations_fails_where_the_replay_does_fuse():
    rig = SimpleNamespace(plan=Plan(), start_s=0.0, end_s=20.0)
    (check,) = raw_checks(rig, {"sources": {}}, 30)
    assert not check.passed
