import shutil
import tomllib

import numpy as np
import pytest
from msgspec.structs import replace

from hil.evaluation import evaluate
from hil.simulation import simulate, write_drive
from hil.simulation.street.tables import Lidar
from navapp.calibration.document import Edit, edited
from navapp.calibration.sources import read_files
from navapp.config import load_config
from navapp.replay import Outages, replay
from tests.navcore.calibration.drives import findings, scenario_of
from tests.studies.lidar_setups import STREET

BARE = """\
# My car.
[imu]
file = "imu.csv"  # from the logger
model = "{model}"

[gnss]
file = "gnss.csv"
"""
WHEELS = '\n[wheels]\nfile = "wheels.csv"\n'


def rewritten(source, target, change):
    header = source.read_text().partition("\n")[0]
    rows = change(np.loadtxt(source, delimiter=",", skiprows=1))
    np.savetxt(target, rows, "%.8f", ",", header=header, comments="")


@pytest.fixture(scope="module")
def parking_lot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lot")
    write_drive(simulate(scenario_of("parking-lot"), 0), folder)
    (folder / "drive.toml").write_text(BARE.format(model="automotive") + WHEELS)
    return folder


@pytest.fixture
def lot(parking_lot, tmp_path):
    return shutil.copytree(parking_lot, tmp_path / "lot")


def outage_rms_m(config, truth, out):
    replay(load_config(config), out, Outages(180.0, 30.0, 90.0))
    result = evaluate(out, truth)
    assert result.overall.hazardous_epochs == 0
    return result.outage.horizontal_rms_m


@pytest.mark.parametrize(
    ("name", "model", "axes", "offset_s"),
    [("tokyo-1105", "automotive", "RFU", 18.0), ("colorado-0708", "consumer", "BRU", 0.0)],
)
def test_a_real_drive_gets_its_configuration_back(
    command, real_data, tmp_path, name, model, axes, offset_s
):
    drive, out = real_data / "drives" / name, tmp_path / "found.toml"
    text = BARE.format(model=model) + WHEELS * (drive / "wheels.csv").exists()
    (tmp_path / "bare.toml").write_text(text.replace('file = "', f'file = "{drive.absolute()}/'))
    assert (
        command("calibrate", tmp_path / "bare.toml", "--out", out, "--json").json["warnings"] == []
    )
    found, given = load_config(out), load_config(drive / "drive.toml")
    assert (found.imu.axes, found.imu.model) == (axes, model)
    assert found.imu.time_offset_s == pytest.approx(offset_s, abs=0.02)
    assert found.gnss.lever_arm_m[:2] == pytest.approx(given.gnss.lever_arm_m[:2], abs=0.07)
    if given.wheels:
        assert found.wheels.time_offset_s == pytest.approx(17.35, abs=0.02)
    rms_m = [outage_rms_m(c, drive / "truth.csv", tmp_path) for c in (out, drive / "drive.toml")]
    assert rms_m[0] <= 1.15 * rms_m[1]


def test_a_real_minute_of_motorway_in_other_axes_units_and_clocks(command, real_data, tmp_path):
    drive = real_data / "drives" / "comma2k19-seg40"

    def imu(rows):  # from FRD to DBL, in g and degrees, on a counter from zero
        acc, gyro = rows[:, 1:4] / 9.80665, np.degrees(rows[:, 4:])
        turned = [each[:, [2, 0, 1]] * (1, -1, -1) for each in (acc, gyro)]
        return np.column_stack([rows[:, 0] - 1217261700.0, *turned])

    rewritten(drive / "imu.csv", tmp_path / "imu.csv", imu)
    rewritten(
        drive / "wheels.csv", tmp_path / "wheels.csv", lambda r: r * (1, 3.6, 3.6) + (37, 0, 0)
    )
    shutil.copy(drive / "gnss.csv", tmp_path)
    (tmp_path / "drive.toml").write_text(BARE.format(model="consumer") + WHEELS)
    told = command("calibrate", tmp_path, "--out", tmp_path / "found.toml")
    found = load_config(tmp_path / "found.toml")
    assert (found.imu.axes, found.imu.units.acc, found.imu.units.gyro) == ("DBL", "g", "deg/s")
    assert found.imu.time_offset_s == pytest.approx(1217261700.0, abs=0.3)
    assert found.wheels.time_offset_s == pytest.approx(-37.0, abs=0.3)
    assert (found.wheels.units.speed, found.wheels.scale) == ("km/h", pytest.approx(1.01, abs=0.01))
    assert found.imu.time_sigma_s > 0.05
    assert found.gnss.lever_arm_m == (0.0, 0.0, 0.0)
    for text in (told.out, (tmp_path / "found.toml").read_text().replace("\n# ", " ")):
        assert "cannot show gnss.lever_arm_m (forward, left)" in text
        assert "have RTK fixes and drive figures of eight" in text


def test_the_users_comments_stay_and_a_second_run_piles_up_none(command, lot):
    config = lot / "drive.toml"
    told = command("calibrate", config, "--out", config, "--json").json
    first = config.read_text()
    assert "# My car.\n" in first
    assert 'file = "imu.csv"  # from the logger\n' in first
    offset = told["findings"]["wheels.time_offset_s"]
    assert f"time_offset_s = {offset['value']}  # calibrated: ± 0.0" in first
    assert command("calibrate", config, "--out", config).code == 0
    again = config.read_text()
    assert again.count("#") == pytest.approx(first.count("#"), abs=2)
    assert tomllib.loads(again)["wheels"] == tomllib.loads(first)["wheels"]


def test_a_wrong_value_is_replaced_and_remembered(command, lot):
    text = BARE.format(model="automotive").replace("model", 'AXES = "RFU" # by eye\nmodel')
    (lot / "drive.toml").write_text(text, encoding="utf-16")
    command("calibrate", lot, "--out", lot / "found.toml")
    [line] = [line for line in (lot / "found.toml").read_text().splitlines() if "AXES" in line]
    assert line.startswith('AXES = "FLU"')
    assert line.endswith('it was "RFU"  # by eye')


def test_a_configuration_written_elsewhere_still_finds_its_files(command, lot, tmp_path):
    command("calibrate", lot, "--out", out := tmp_path / "far" / "away" / "car.toml")
    assert tomllib.loads(out.read_text())["imu"]["file"] == "../../lot/imu.csv"
    assert (
        command("replay", out, "--out", tmp_path / "results", "--json").json["availability"] > 0.9
    )


def test_a_raised_model_becomes_a_table(command, lot):
    (lot / "drive.toml").write_text(BARE.format(model="stim300"))
    command("calibrate", lot, "--out", lot / "found.toml")
    model = load_config(lot / "found.toml").imu.model
    assert model.gyro_bias_repeatability_deg_per_h > 50.0
    assert model.gyro_bias_stability_deg_per_h == 0.5


def test_fixes_in_utc_are_pointed_out(command, lot):
    (lot / "drive.toml").write_text(BARE.format(model="automotive") + "time_offset_s = -18.0\n")
    assert (
        "add 18 s to gnss.time_offset_s" in command("calibrate", lot, "--out", lot / "a.toml").err
    )


def test_a_refusal_writes_nothing(command, lot, contents):
    before = contents(lot)
    for name in ("imu.csv", "truth.csv"):
        assert "would replace" in command("calibrate", lot, "--out", lot / name).refusal
    assert contents(lot) == before
    rewritten(lot / "imu.csv", lot / "imu.csv", lambda rows: rows[:500])
    assert "only seconds" in command("calibrate", lot, "--out", lot / "found.toml").refusal
    assert not (lot / "found.toml").exists()


@pytest.mark.parametrize(
    "text",
    [
        '[imu]\nfile = "a.csv"\nmodel = "x"\n[imu.units]\nacc = "g"\n[gnss]\nfile = "b.csv"',
        '[imu.units]\nacc = "g"\n[gnss]\nfile = "b.csv"\n[imu]\nfile = "a.csv"\n',
        'imu = { file = "a.csv", units = { acc = "g" } }\ngnss = { file = "b.csv" }\n',
        'imu.file = "a.csv"\ngnss.file = "b.csv"\nimu.units.acc = "g"\n',
        '[imu]\nfile = "a.csv"\nunits.acc = "g"\n[gnss]\nfile = "b.csv"\n',
        '[imu]\nfile = "a.csv"\nunits = { acc = "g" }\n[gnss]\nfile = "b.csv"\n',
    ],
)
def test_any_layout_of_toml_takes_the_edits(text, tmp_path):
    edits = [
        Edit("imu.units.gyro", "deg/s", "one"),
        Edit("imu.model.figure", 2.0, "two"),
        Edit("imu.axes", "RFU", "three"),
        Edit("vehicle.rear_axle_m", [1.0, 0.0, 0.0], "four"),
    ]
    written = edited(f"# Mine.\n{text}", edits, ["A note."], tmp_path / "in", tmp_path)
    units, model = {"acc": "g", "gyro": "deg/s"}, {"figure": 2.0}
    assert tomllib.loads(written) == {
        "imu": {"file": "in/a.csv", "units": units, "model": model, "axes": "RFU"},
        "gnss": {"file": "in/b.csv"},
        "vehicle": {"rear_axle_m": [1.0, 0.0, 0.0]},
    }
    for words in ("# Mine.", "# A note.", "one", "two", "three", "four"):
        assert words in written


def test_a_lidar_is_calibrated_by_the_poles_that_it_saw(command, tmp_path):
    lidar = Lidar(lever_arm_m=(1.4, -0.7, 1.15), mount_deg=(0.0, 0.0, 120.0))
    scenario = replace(STREET, lidar=lidar, gnss=replace(STREET.gnss, stretches=()))
    write_drive(simulate(scenario, 1), tmp_path)
    text = BARE.format(model="stim300") + '[lidar]\ndetections = "detections.csv"\n'
    (tmp_path / "drive.toml").write_text(text + "time_offset_s = 37.0\n")
    assert command("calibrate", tmp_path, "--out", tmp_path / "found.toml").code == 0
    found = load_config(tmp_path / "found.toml").lidar
    assert found.time_offset_s == pytest.approx(0.0, abs=0.03)
    assert found.lever_arm_m[:2] == pytest.approx((1.4, -0.7), abs=0.25)
    assert found.mount_deg[2] == pytest.approx(120.0, abs=0.5)


@pytest.mark.parametrize("span_s", [(0.0, 500.0), (1300.0, 1900.0)])
def test_a_real_canyons_wrong_fixes_do_not_pass_for_a_noisy_imu(real_data, span_s):
    config = load_config(real_data / "drives" / "tokyo-1105" / "drive.toml")
    drive = read_files(replace(config, wheels=None)).drive
    first_s, last_s = (drive.fixes[0].time_s + each for each in span_s)
    fixes = [replace(fix, vel_enu_mps=None) for fix in drive.fixes if first_s < fix.time_s < last_s]
    found = findings(drive._replace(fixes=fixes))
    assert found["imu.model.velocity_random_walk_mps_per_sqrt_h"].value == 0.3
    assert found["imu.model.angle_random_walk_deg_per_sqrt_h"].value == 0.6


@pytest.mark.parametrize(("lon_deg", "cause"), [(-100.0, "swapped"), (-10.0, "mirror image")])
def test_swapped_latitude_and_longitude_are_named(command, lot, lon_deg, cause):
    header, *lines = (lot / "gnss.csv").read_text().splitlines()
    rows = (line.split(",", 3) for line in lines)
    swapped = [f"{t},{float(lon) + 87.63 + lon_deg:.9f},{lat},{rest}" for t, lat, lon, rest in rows]
    (lot / "gnss.csv").write_text("\n".join([header, *swapped, ""]))
    assert cause in command("calibrate", lot, "--out", lot / "found.toml").refusal
