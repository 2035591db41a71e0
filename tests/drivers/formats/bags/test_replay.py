"""A real drive gives the same solution from a bag as from its tables."""

import csv
from decimal import Decimal

import pytest

from navapp.calibration.sources import read_files
from navapp.config import load_config
from navapp.replay import replay
from tests.drivers.formats.bags.writing import NS, fix, imu, twist, write_bag

FROM_S, UNTIL_S = 1_288_588_630, 1_288_588_665  # it sets off, and has fixes of both kinds
UNIX_AHEAD_S = 315_964_800 - 18
BAG_TABLES = '[gnss.bag]\nvelocity_topic = "/vel"\n[wheels.bag]\ntopic = "/odom"\n'


def stamp_ns(row):
    return int((Decimal(row["time_s"]) + UNIX_AHEAD_S) * NS)


def numbers(row, pattern, letters):
    return [float(row[pattern.format(letter)]) for letter in letters]


def as_topics(samples, fixes, speeds):
    place = ("lat_deg", "lon_deg", "height_m")
    return {
        "/imu": [
            imu(stamp_ns(r), numbers(r, "acc_{}_mps2", "xyz"), numbers(r, "gyro_{}_radps", "xyz"))
            for r in samples
        ],
        "/fix": [
            fix(stamp_ns(r), numbers(r, "{}", place), sigma=numbers(r, "sigma_{}_m", "enu"))
            for r in fixes
        ],
        "/vel": [
            twist(stamp_ns(r), numbers(r, "vel_{}_mps", "enu")) for r in fixes if r["vel_e_mps"]
        ],
        "/odom": [
            twist(stamp_ns(r), (float(r["speed_mps"]), 0.0, 0.0), "nav_msgs/Odometry")
            for r in speeds
        ],
    }


def solution(folder, config):
    (folder / "drive.toml").write_text(config)
    assert not replay(load_config(folder / "drive.toml"), folder / "out").faults
    return (folder / "out" / "solution.csv").read_text()


@pytest.fixture(scope="module")
def tokyo(real_data, tmp_path_factory):
    """Its messages, its configuration for a bag, and the tables' solution."""
    source, folder = real_data / "drives" / "tokyo-1105", tmp_path_factory.mktemp("tokyo")
    config = for_bag = (source / "drive.toml").read_text()
    tables = []
    for name in ("imu.csv", "gnss.csv", "wheels.csv"):
        header, *lines = (source / name).read_text().splitlines()
        lines = [header, *(line for line in lines if str(FROM_S) <= line < str(UNTIL_S))]
        (folder / name).write_text("\n".join(lines) + "\n")
        tables.append(list(csv.DictReader(lines)))
        for_bag = for_bag.replace(name, "drive")
    assert {row["fix"] for row in tables[1]} == {"fixed", "float"}
    return as_topics(*tables), for_bag + BAG_TABLES, solution(folder, config)


@pytest.mark.parametrize("kind", ["ros1", "ros1-bz2", "ros1-lz4", "sqlite", "mcap", "mcap-file"])
def test_a_bag_gives_the_tables_solution(tmp_path, tokyo, kind):
    topics, config, expected = tokyo
    write_bag(tmp_path / "drive", topics, kind)
    assert expected.count(",ok") > 100
    assert solution(tmp_path, config) == expected


def test_calibration_too_says_that_no_fix_counts_as_fixed(tmp_path, tokyo):
    topics, config, _ = tokyo
    write_bag(tmp_path / "drive", topics, "sqlite")
    (path := tmp_path / "drive.toml").write_text(
        config.replace("[gnss.bag]", "[gnss.bag]\nfixed_within_m = 0.001")
    )
    [warning] = read_files(load_config(path)).warnings
    assert "no fix counts as RTK fixed" in warning
    assert warning in replay(load_config(path), tmp_path / "out").faults
