from msgspec.structs import replace

from tests.navapp.live.runs import assert_paced, gnss, highway, imu, run_live, setup_for


def test_an_imu_that_is_configured_upside_down_is_named_as_it_runs():
    drive = highway(20)
    streams = {"imu": imu(drive, time_pulse=True), "gnss": gnss(drive)}
    setup = setup_for(drive, streams)
    config = replace(setup.config, imu=replace(setup.config.imu, axes="FRD"))
    run = run_live(drive, setup=setup._replace(config=config), **streams)
    assert_paced(run)
    assert "ok" not in run.statuses
    first, *_, last = (line for line in run.told("imu") if line.startswith("diagnosis"))
    assert "the z axis points up, not down" in first
    assert 'Set imu.axes = "FLU"' in last
    assert [finding.cause for finding in run.summary.diagnosis] == ["axes"]
