import pytest
from msgspec.structs import replace

from navapp.config import load_config
from tests.navapp.live.runs import gnss, highway, imu, record, run_live, setup_for, wheels


def test_a_recording_with_wrong_axes_gives_the_next_runs_configuration(command, tmp_path):
    drive, inputs = highway(40), []
    streams = {"imu": imu(drive), "gnss": gnss(drive), "wheels": wheels(drive)}
    setup = setup_for(drive, streams)
    config = setup.config
    config = replace(config, imu=replace(config.imu, axes="BRU"))
    config = replace(config, wheels=replace(config.wheels, time_offset_s=0.3))
    run_live(drive, setup=setup._replace(config=config), inputs=inputs, **streams)
    record(setup._replace(config=config), inputs, recording := tmp_path / "recording.mcap")

    assert command("calibrate", tmp_path, "--out", tmp_path / "next.toml").code == 0
    found = load_config(tmp_path / "next.toml")
    assert (found.imu.device, found.imu.axes) == ("imu", "FLU")
    assert found.imu.time_offset_s == pytest.approx(0.0, abs=0.05)
    assert found.wheels.time_offset_s == pytest.approx(0.0, abs=0.06)
    assert "would replace" in command("calibrate", recording, "--out", recording).refusal
