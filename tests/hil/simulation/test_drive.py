"""A drive as measurements, and as a folder."""

import tomllib

import msgspec
import numpy as np
import pytest
from numpy.testing import assert_allclose

from drivers.errors import InputError
from drivers.formats.drive import GnssFile, ImuFile, WheelFile, in_arrival_order
from hil.simulation import BUILT_IN, load_scenario, parse_scenario, simulate, write_drive
from hil.simulation.truth import world_of
from navcore.imu_models import ImuModel
from navcore.settings import Settings

SCENARIO = """
route = [{duration_s = 1, park = true}, {duration_s = 4, speed_mps = -3, turn_deg = 20}]
vehicle = {rear_axle_m = [-1, 0, -0.5], mount_yaw_deg = 2}
imu = {model = "automotive", rate_hz = 60}
gnss = {lever_arm_m = [0.1, 0.2, 1], velocity_sigma_mps = 0.05}
wheels = {track_m = 1.5, direction = true}
"""


FAULTS = """faults = [
    {kind = "gnss_ramp", from_s = 1, to_s = 4, rate_mps = 0.3},
    {kind = "imu_frozen", from_s = 2, to_s = 3},
    {kind = "false_standstill", from_s = 3, to_s = 99},
]
"""


def cells(measurement):
    for value in msgspec.structs.astuple(measurement):
        yield from value if isinstance(value, tuple) else [value]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def drives():
    return {name: simulate(load_scenario(name), seed=0) for name in BUILT_IN}


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_drives_are_plausible_and_in_order(drives, name):
    measurements = drives[name].measurements()
    order = [(reading.time_s, reading.source != "imu") for reading in measurements]
    assert order == sorted(order)
    assert all(reading.is_plausible() for reading in measurements)


def test_built_in_drives_are_what_their_names_promise(drives):
    speed_mps = {name: np.linalg.norm(d.truth.vel_enu_mps, axis=1) for name, d in drives.items()}

    def outages_s(name):
        gaps_s = np.diff(drives[name].gnss.time_s) - 0.5
        return gaps_s[gaps_s > 0].tolist()

    assert outages_s("city") == [4, 75]
    assert set(drives["city"].gnss.fix) == {"fixed", "float"}
    assert speed_mps["highway"].min() > 20
    assert drives["creep"].wheels is None
    assert outages_s("creep") == [28, 42, 30]
    assert speed_mps["creep"][[60 * 20, 100 * 20, 165 * 20]] == pytest.approx([0, 0.2, 12])
    stops = [10 * 20, 31 * 20, 49 * 20]
    assert not speed_mps["parking-lot"][stops].any()
    assert drives["parking-lot"].truth.heading_deg[[*stops, -1]] == pytest.approx([30, 30, 120, 30])
    east_mps, north_mps, _ = drives["reverse"].truth.vel_enu_mps[19 * 20]
    course_deg = np.degrees(np.arctan2(east_mps, north_mps))
    assert drives["reverse"].truth.heading_deg[19 * 20] - course_deg == pytest.approx(180)
    assert drives["reverse"].wheels.direction is None


@pytest.mark.parametrize(("name", "ride_s", "top_mps"), [("ferry", 110, 4), ("tow", 80, 13)])
def test_a_ride_is_parked_and_has_rtk_throughout(drives, name, ride_s, top_mps):
    drive = drives[name]
    ride = slice(50 * 10, (50 + ride_s) * 10)
    assert set(drive.wheels.direction[ride]) == {"park"}
    assert not drive.wheels.speeds_mps["rear_left_mps"][ride].any()
    speed_mps = np.linalg.norm(drive.truth.vel_enu_mps[::2][ride], axis=1)
    assert speed_mps.max() == pytest.approx(top_mps, abs=0.1)
    assert drive.gnss.fix.tolist() == ["fixed"] * round(5 * drive.scenario.duration_s)


def test_faults_change_nothing_else_and_share_the_cached_world():
    healthy, faulty = parse_scenario(SCENARIO), parse_scenario(SCENARIO + FAULTS)
    assert world_of(faulty) is world_of(healthy)
    pairs = zip(*(simulate(s, seed=2).measurements() for s in (healthy, faulty)), strict=True)
    changed = [new for old, new in pairs if new != old]
    for source, span_s in {"gnss": (1, 3.5), "imu": (2, 3 - 1 / 60), "wheels": (3, 5)}.items():
        times_s = [m.time_s - healthy.start.time_s for m in changed if m.source == source]
        assert (times_s[0], times_s[-1]) == pytest.approx(span_s, abs=1e-5)


def test_measurements_hold_plain_floats():
    for reading in simulate(parse_scenario(SCENARIO), seed=0).measurements():
        assert not any(isinstance(cell, np.generic | list) for cell in cells(reading))


def test_each_seed_gets_its_own_copy_of_one_truth_on_the_ticks():
    first, second = (simulate(parse_scenario(SCENARIO), seed) for seed in (1, 2))
    assert first.truth.lat_deg.tolist() == second.truth.lat_deg.tolist()
    assert not np.shares_memory(first.truth.lat_deg, second.truth.lat_deg)
    assert first.truth.time_s.tolist() == [(28_000_000_000 + k) / 20 for k in range(101)]
    assert first.wheel_radius_errors != second.wheel_radius_errors


def test_settings_hold_only_what_a_user_would_know():
    known = {
        "imu": {"model": "automotive"},
        "gnss": {"lever_arm_m": [0.1, 0.2, 1]},
        "wheels": {"track_m": 1.5},
        "vehicle": {"rear_axle_m": [-1, 0, -0.5]},
    }
    assert simulate(parse_scenario(SCENARIO), seed=0).settings == msgspec.convert(known, Settings)


@pytest.mark.parametrize("text", [SCENARIO, "wheels.output = 'speed'"], ids=["rear", "speed"])
@pytest.mark.parametrize("faults", ["", FAULTS], ids=["healthy", "faulty"])
def test_the_folder_reads_back_as_the_same_measurements(tmp_path, text, faults):
    drive = simulate(parse_scenario(faults + text), seed=3)
    write_drive(drive, tmp_path)
    readers = {"imu.csv": ImuFile, "gnss.csv": GnssFile, "wheels.csv": WheelFile}
    read = in_arrival_order(reader(tmp_path / name) for name, reader in readers.items())
    for actual, expected in zip(read, drive.measurements(), strict=True):
        assert actual.time_s == expected.time_s
        tolerance = 1e-9 if expected.source == "imu" else 1e-6
        assert list(cells(actual)) == pytest.approx(list(cells(expected)), abs=tolerance)


def test_the_folder_holds_the_truth_and_the_settings(tmp_path):
    drive = simulate(parse_scenario(SCENARIO), seed=3)
    config = tomllib.loads(write_drive(drive, tmp_path / "new").read_text())
    assert config.pop("version") == 1
    assert config["imu"].pop("axes") == "FLU"
    for source in ("imu", "gnss", "wheels"):
        assert config[source].pop("file") == f"{source}.csv"
        assert config[source].pop("time_offset_s", 0) == 0
    assert msgspec.convert(config, Settings) == drive.settings

    table = np.genfromtxt(tmp_path / "new" / "truth.csv", delimiter=",", names=True)
    for name in ("time_s", "lat_deg", "lon_deg", "roll_deg", "pitch_deg", "heading_deg"):
        assert_allclose(table[name], getattr(drive.truth, name), rtol=0, atol=1e-11)
    assert_allclose(table["height_m"], drive.truth.height_m, rtol=0, atol=1e-6)
    assert_allclose(table["vel_n_mps"], drive.truth.vel_enu_mps[:, 1], rtol=0, atol=1e-6)


def test_a_given_imu_model_is_written_out_and_absent_wheels_are_not(tmp_path):
    figures = dict.fromkeys(ImuModel.__struct_fields__, 0.5)
    text = "[imu.model]\n" + "\n".join(f"{key} = {value}" for key, value in figures.items())
    config = tomllib.loads(write_drive(simulate(parse_scenario(text), 0), tmp_path).read_text())
    assert config["imu"]["model"] == figures
    assert "wheels" not in config
    assert set(contents(tmp_path)) == {"drive.toml", "imu.csv", "gnss.csv", "truth.csv"}


def test_a_sensor_may_have_no_readings(tmp_path):
    drive = simulate(parse_scenario("route=[{}]\ngnss.fix='none'\nwheels.rate_hz=0.1"), seed=0)
    brief = simulate(
        parse_scenario("route=[{duration_s=0.5}]\ngnss.rate_hz=1\nwheels.rate_hz=1"), 0
    )
    assert [len(drive.measurements()), len(brief.measurements())] == [1001, 50]
    write_drive(brief, tmp_path)
    assert contents(tmp_path)["wheels.csv"] == b"time_s,rear_left_mps,rear_right_mps\n"


def test_the_same_seed_gives_the_same_bytes(tmp_path):
    for folder, seed in (("a", 5), ("b", 5), ("c", 6)):
        write_drive(simulate(parse_scenario(SCENARIO), seed), tmp_path / folder)
    a, b, c = (contents(tmp_path / folder) for folder in "abc")
    assert a == b
    assert [name for name in a if a[name] == c[name]] == ["truth.csv"]


def test_a_negative_seed_and_an_unwritable_folder_are_input_errors(tmp_path):
    with pytest.raises(InputError, match="seed -1 is negative"):
        simulate(parse_scenario(""), -1)
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="taken: cannot be written"):
        write_drive(simulate(parse_scenario(""), 0), tmp_path / "taken")
