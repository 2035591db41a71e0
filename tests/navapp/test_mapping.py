"""Columns, units and time scales in the configuration."""

import math
import re
import shutil
from pathlib import Path

import numpy as np
import pymap3d
import pytest

from drivers.errors import InputError
from drivers.formats.tables.table import read_columns
from drivers.formats.tables.units import Units
from drivers.formats.toml import parse_toml
from navapp import files
from navapp.config import Config, config_text, load_config
from navapp.replay import replay
from navcore import Direction, Fix, GnssFix, ImuSample, WheelSpeed

EXAMPLES = Path(__file__).parents[2] / "examples"
TOKYO_S = 1288588532.02  # 2020-11-05 05:15:14.02 UTC, which is 364,532.02 s into week 2130


@pytest.fixture
def read(tmp_path):
    """Every configuration is also written out and read back."""

    def rows(source, keys, *lines, encoding="utf-8"):
        (tmp_path / "log.csv").write_text("\n".join([*lines, ""]), encoding=encoding)
        tables = {"imu": "", "gnss": "", source: keys}
        text = "".join(f"[{name}]\nfile = 'log.csv'\n{keys}\n" for name, keys in tables.items())
        (tmp_path / "drive.toml").write_text(text, encoding="utf-8")
        config = load_config(tmp_path / "drive.toml")
        assert parse_toml(config_text(config), Config, "resolved") == config
        return list(getattr(files, f"open_{source}")(getattr(config, source)))

    return rows


@pytest.fixture
def times_s(read):
    def times(keys, *cells):
        columns = "[2, 3]" if ";" in cells[0] else "2"
        keys = f"columns = {{ speed = 1, time = {columns} }}\ntime = {{ {keys} }}"
        return [row.time_s for row in read("wheels", keys, *(f"1;{cell}" for cell in cells))]

    return times


@pytest.mark.parametrize(
    ("keys", "cell"),
    [
        ("", "1288588532,02"),
        ("unit = 'ms'", "1288588532020"),
        ("format = 'week'", "2130;364532.02"),
        ("format = 'week', unit = 'ms'", "2130;364532020"),
        ("format = 'week', week = 2130", "364532.02"),
        ("format = 'unix'", "1604553314.02"),
        ("format = 'Unix', unit = 'milliseconds'", "1604553314020"),
        ("format = 'unix', unit = 'µs'", "1604553314020000"),
        ("format = 'unix', unit = 'ns'", "1604553314020000000"),
        ("format = 'unix', unit = 'ns'", "1.60455331402e+18"),
        ("format = 'unix', unit = 'ns'", "1604553314;20000000"),
        ("format = 'unix', zone = 'GPS'", "1604553332.02"),
        ("format = 'date'", "2020-11-05T05:15:14.02"),
        ("format = 'date'", "2020-11-05 05:15:14,020000000Z"),
        ("format = 'date'", "20201105T051514.02Z"),
        ("format = 'date'", "2020-11-04T23:45:14.02-05:30"),
        ("format = 'date'", "05.11.2020;05:15:14.02"),
        ("format = 'date', zone = '+09:00'", "2020/11/05 14:15:14.02"),
        ("format = 'date', zone = '+09:00'", "2020-11-05 05:15:14.02 UTC"),
        ("format = 'date', zone = 'gps'", "2020-11-05 05:15:32.02"),
        ("format = 'date', order = 'dmy'", "05/11/20 5:15:14.02"),
        ("format = 'date', order = 'mdy', zone = 'UTC-5'", "11/5/2020 12:15:14.02 AM"),
        ("format = 'counter', unit = 0.01, start_count = 500, start_s = 1288588530", "702"),
    ],
)
def test_each_time_scale_gives_gps_seconds_to_the_bit(times_s, keys, cell):
    assert times_s(keys, cell) == [TOKYO_S]


def test_nanoseconds_are_rounded_only_once(times_s):
    counts = range(1604553314020000000, 1604553314020900000, 1001)
    expected = [(count - 315964782 * 10**9) / 10**9 for count in counts]
    assert times_s("format = 'unix', unit = 'ns'", *map(str, counts)) == expected


def test_time_runs_on_through_a_weeks_end_a_wrap_and_a_leap_second(times_s):
    week_s = 2131 * 604_800
    assert times_s("format = 'week', week = 2130", "604799", "0", "1") == [
        week_s + step for step in (-1, 0, 1)
    ]
    before_lock = times_s("format = 'week', week = 2130", "0", "364532.02", "364533")
    assert TOKYO_S in before_lock
    counts = [str(at * 9000 % 65536) for at in range(20_000)]
    counts[77] = "1e15"
    assert times_s("format = 'counter', unit = 'ms', wrap = 65536", *counts) == [
        9 * at for at in range(20_000) if at != 77
    ]
    dates = ("2016-12-31 23:59:59", "2016-12-31 23:59:60", "2017-01-01 00:00:00")
    assert times_s("format = 'date'", *dates) == [1167264016, 1167264017, 1167264018]


def test_columns_are_found_by_name_and_the_offset_is_added_last(read):
    keys = """time_offset_s = 0.5
        axes = "RFU"
        time.format = "unix"
        units = { acc = "mg", gyro = "°/s" }
        columns = { time = "%time", acc = ["A X", "ay", 4], gyro = ["p °/s", "q °/s", "r °/s"] }"""
    header = "%time,a x,AY,az,file,r °/s,q °/s,p °/s"
    [row] = read(
        "imu", keys, "Log", header, "1604553314,100,200,1000,a,90,0,180", encoding="cp1252"
    )
    assert row.time_s == 1288588532.5
    assert row.acc_flu_mps2 == pytest.approx((1.96133, -0.980665, 9.80665))
    assert row.gyro_flu_radps == pytest.approx((0, -math.pi, math.pi / 2))


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", "   "])
@pytest.mark.parametrize("above", [[], ["Drive 7 of 2020"], ["a,b,c,d"], ["# 1 2 3 4", "5,f"]])
def test_positions_need_no_header(read, separator, above):
    lines = (separator.join(("a", str(at), "36.5", "R")) for at in range(3))
    keys = "columns = { time = 2, speed = 3, direction = 4 }\nunits.speed = 0.5"
    expected = [WheelSpeed(at, 18.25, direction=Direction.REVERSE) for at in range(3)]
    assert read("wheels", keys, *above, *lines) == expected


def test_increments_become_rates_even_after_lost_rows(read):
    keys = """columns = { time = 1, gyro = [2, 3, 4], acc = [5, 6, 7] }
        units = { acc = "m/s per sample", gyro = "rad/sample" }"""
    times = [1400000000 + at / 128 * 2 for at in range(6000) if at != 9]
    lines = (f"{time_s} 0.0078125 0 0 0 0 0.15625" for time_s in times)
    assert read("imu", keys, *lines) == [ImuSample(t, (0, 0, 10), (0.5, 0, 0)) for t in times]


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        ("units = { lat_lon = 1e-7, height = 'mm' }", "-335000000,-702500000,304800"),
        ("units = { lat_lon = 'rad', height = 'feet' }", "-0.584685299418,-1.226093799526,1000"),
        ("units.lat_lon = 'ddmm.mmmm'", "3330.0000S,-07015.0000,304.8"),
        ("", "33.5° S,70.25 W,304.8"),
        ("columns = { lat = 'lon_deg', lon = 'lat_deg' }", "-70.25,-33.5,304.8"),
        (
            "columns = { lat = [2, 5], lon = [3, 6], height = [4, 7] }\nunits.lat_lon = 'ddmm'",
            "3330.0,07015.0,280.0,S,W,24.8",
        ),
        (
            "columns.ecef = [2, 3, 4]\nunits.ecef = 'cm'",
            ",".join(str(100 * m) for m in pymap3d.geodetic2ecef(-33.5, -70.25, 304.8)),
        ),
    ],
)
def test_each_form_of_a_position(read, keys, cells):
    header = "time_s,lat_deg,lon_deg,height_m,a,b,c"
    [fix] = read("gnss", f"{keys}\nfix = 'Float'", header, f"1,{cells}")
    assert (fix.lat_deg, fix.lon_deg) == pytest.approx((-33.5, -70.25), abs=1e-10)
    assert (fix.height_m, fix.fix) == (pytest.approx(304.8, abs=1e-6), Fix.FLOAT)


def test_fix_codes_sigmas_and_velocities_north_east_down(read):
    keys = """fix = { fixed = [4, "NARROW_INT"], single = 1 }
        columns = { fix = "Q", sigma = ["hAcc", "hAcc", "vAcc"], vel_ned = ["vN", "vE", "vD"] }
        units = { sigma = 0.5, vel = "cm/s" }"""
    header = "time_s,lat_deg,lon_deg,height_m,q,hacc,vacc,vn,ve,vd"
    ends = ("4.0,2,4,100,200,300", "0,,,,,", "1,NaN,NaN,nan,NA,", "narrow_int,,,,,")
    assert read("gnss", keys, header, *(f"{at},48,11,5,{end}" for at, end in enumerate(ends))) == [
        GnssFix(0, 48, 11, 5, Fix.FIXED, (1, 1, 2), (2, 1, -3)),
        GnssFix(2, 48, 11, 5, Fix.SINGLE),
        GnssFix(3, 48, 11, 5, Fix.FIXED),
    ]


@pytest.mark.parametrize(
    ("key", "factor", "spellings"),
    [
        ("acc", 1.0, "m/s^2, m/s2, m/s², M/S/S, mps2, metres per second2"),
        ("acc", 0.00980665, "mg, milli g"),
        ("gyro", math.pi / 180, "deg/s, dps, °/s, degrees per second, deg/sec, degps"),
        ("gyro", 1.0, "rad/s, radps, radians/second"),
        ("speed", 1 / 3.6, "km/h, kph, kmh, km/hr, kilometers per hour"),
        ("speed", 0.514444, "kn, knots, kt"),
        ("speed", 0.44704, "mph, miles per hour"),
    ],
)
def test_the_usual_spellings_of_a_unit(key, factor, spellings):
    for unit in spellings.split(", "):
        assert Units(**{key: unit}).factor(key) == pytest.approx(factor)


WHEELS = ("time_s,speed_mps", "1,2")
GNSS = ("time_s,lat_deg,lon_deg,height_m,fix", "1,48,11,5,4")
CANDUMP = ("(1533226487.5) can0 0AA#1A6F1A6F1A6F1A6F",) * 3
NMEA = ("$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47",) * 3
BY_PLACE = "columns = { time = 1, speed = 2 }\n"
MISTAKES = [
    ("wheels", "units.speed = 'furlong'", WHEELS, "speed cannot be 'furlong': it is one of m/s,"),
    ("wheels", "units.speed = 0", WHEELS, "wheels.units.speed: Expected `float` > 0"),
    ("wheels", "units.acc = 'g'", WHEELS, "wheels: units has no acc here, only speed"),
    ("wheels", "columns.acc = 1", WHEELS, "unknown key wheels.columns.acc"),
    ("wheels", "columns.speed = 0", WHEELS, "wheels.columns.speed: Expected `int` >= 1"),
    ("wheels", "columns.speed = 'v'", WHEELS, "no column v. The header has time_s, speed_mps"),
    ("wheels", "columns.speed = 3", WHEELS, "no column 3"),
    ("wheels", "columns = { time = 1, speed = 1 }", WHEELS, "names column 1 twice"),
    ("wheels", "columns = { time = 1, speed = 3 }", WHEELS, "has numbers in columns 1, 3"),
    ("wheels", "columns.speed = 'v (mph)'", ("time_s,v (mph)", "1,2"), 'units.speed = "mph"'),
    ("wheels", "columns.time = [1, 2]", WHEELS, "set time.unit"),
    ("wheels", "time.format = 'week'", WHEELS, "needs either time.week, or two columns"),
    ("wheels", "time = 'unix'", WHEELS, "Write a table, whose keys are format, unit,"),
    ("wheels", "time_offset_s = '18'", WHEELS, "got `str`. Remove the quotes."),
    ("wheels", "time.week = 2130", WHEELS, 'week goes with format = "week", not "gps"'),
    ("wheels", "time = { format = 'date', zone = 'CET' }", WHEELS, "zone cannot be 'CET'"),
    ("wheels", "time.format = 'date'", WHEELS, "it is no date and time"),
    ("wheels", BY_PLACE + "time.format = 'date'", ["01/02/2024 10:00:00,2"], "set time.order"),
    ("wheels", BY_PLACE + "time.format = 'unix'", ["1604553314020000,2"], 'unit = "us"'),
    ("wheels", "units.speed = 'km/h'", CANDUMP, "[wheels.can] gives, so wheels.units does not"),
    ("wheels", "bag = {}", WHEELS, "is a table, so wheels.bag does not apply"),
    ("gnss", "", GNSS, "fix cannot be '4': gnss.fix gives that no meaning"),
    ("gnss", "fix = { fixed = 4, float = 4 }", GNSS, "gnss.fix: 4 has two meanings"),
    ("gnss", "fix = 'fixed'\ncolumns.fix = 5", GNSS, "fix is a table of its codes"),
    ("gnss", "units.vel = 'kn'", GNSS, "has no column for gnss.units.vel"),
    ("gnss", "columns = { ecef = [1, 2, 3], lat = 4 }", GNSS, "either ecef, or lat"),
    ("gnss", "time.format = 'unix'", NMEA, "a receiver's capture, so gnss.time does not apply"),
    ("gnss", "fix = 'fixed'\nraw.base = 'b.obs'", GNSS, "fix is not for raw observations"),
]


@pytest.mark.parametrize(("source", "keys", "lines", "advice"), MISTAKES, ids=lambda x: str(x)[:25])
def test_a_mistake_is_named(read, source, keys, lines, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        read(source, keys, *lines)


def test_a_columns_name_is_no_file(tmp_path):
    text = """imu = { file = "a", columns.time = "file" }
        gnss.raw = { rover = "r", base = "b", nav = ["n"] }"""
    (tmp_path / "drive.toml").write_text(text)
    config = load_config(tmp_path / "drive.toml")
    assert config.imu.columns.time == "file"
    assert (config.imu.file, config.gnss.raw.nav) == (str(tmp_path / "a"), (str(tmp_path / "n"),))


def test_a_device_takes_no_mapping():
    with pytest.raises(InputError, match="imu: units is for a file"):
        parse_toml("imu = {device = 'a', units.acc = 'g'}\ngnss.device = 'b'", Config, "live")


@pytest.fixture
def example(real_data, tmp_path):
    def load(drive, name):
        for path in (real_data / "drives" / drive).iterdir():
            (tmp_path / path.name).symlink_to(path)
        return load_config(Path(shutil.copy(EXAMPLES / name, tmp_path)))

    return load


def test_colorados_counts_in_g_give_the_converted_files_result(example, tmp_path):
    original = example("colorado-0708", "colorado-original.toml")
    converted = load_config(tmp_path / "drive.toml")
    samples, solutions = [], []
    for imu in (original.imu, converted.imu):
        rows = files.open_imu(imu)
        samples.append(np.array([(r.time_s, *r.acc_flu_mps2, *r.gyro_flu_radps) for r in rows]))
        replay(Config(imu=imu, gnss=converted.gnss), tmp_path / "out")
        path = tmp_path / "out/solution.csv"
        solutions.append(read_columns(path, ("lat_deg", "lon_deg"), ("status",)))
    # Half of the converted file's last digit, and for times a double's own step.
    assert (abs(samples[0] - samples[1]) <= [5.05e-5, *[5.01e-6] * 3, *[5.01e-9] * 3]).all()
    (ours, our_status), (theirs, their_status) = solutions
    assert our_status == their_status
    np.testing.assert_allclose([*ours.values()], [*theirs.values()], rtol=0, atol=1e-8)  # 1 mm


def test_tokyos_ublox_file_agrees_with_the_truth_that_was_chosen_by_it(example, tmp_path):
    fixes = files.open_gnss(example("tokyo-1105", "tokyo-ublox.toml").gnss)
    places = {round(fix.time_s, 1): (fix.lat_deg, fix.lon_deg, fix.height_m) for fix in fixes}
    assert len(places) == 9380
    truth = np.loadtxt(tmp_path / "truth.csv", delimiter=",", skiprows=1)
    ours = np.array([places[round(time_s, 1)] for time_s in truth[:, 0].tolist()])
    east_m, north_m, _ = pymap3d.geodetic2enu(*ours.T, *truth[:, 1:].T)
    assert np.hypot(east_m, north_m).max() <= 0.10  # the rule that the truth was chosen by


@pytest.mark.parametrize("drive", ["colorado-0708", "tokyo-1105"])
def test_the_examples_solution_files_have_the_converted_fixes(example, tmp_path, drive):
    original = example(drive, f"{drive.partition('-')[0]}-original.toml")
    ours, theirs = (
        [(fix.time_s, fix.lat_deg, fix.lon_deg) for fix in files.open_gnss(config.gnss)]
        for config in (original, load_config(tmp_path / "drive.toml"))
    )
    assert (abs(np.subtract(ours, theirs)) <= [1e-6, 1e-9, 1e-9]).all()


@pytest.mark.parametrize(("rate_hz", "jitter_s"), [(400, 0.0), (800, 0.0), (100, 0.003)])
def test_increments_span_the_steady_interval_whatever_the_stamps(read, rate_hz, jitter_s):
    keys = """columns = { time = 1, gyro = [2, 3, 4], acc = [5, 6, 7] }
        units = { acc = "m/s per sample" }"""
    late_s = np.random.default_rng(1).uniform(0.0, jitter_s, 4000)
    lines = (
        f"{1e9 + at / rate_hz + s:.3f} 0 0 0 0 0 {10 / rate_hz}" for at, s in enumerate(late_s)
    )
    # The error is that of two stamps over a block's seconds.
    assert [row.acc_flu_mps2[2] for row in read("imu", keys, *lines)] == pytest.approx(
        [10.0] * 4000, rel=5e-4
    )


@pytest.mark.parametrize(
    "header", ["t,v (km/h)", "# t,v [km/h]", "t,v\ns,km/h", "Log\nt,v\n-,kph", "t (s)  v (km/h)"]
)
def test_a_stated_unit_counts_with_columns_by_position_too(read, header):
    keys, row = "columns = { time = 1, speed = 2 }", "1,36" if "," in header else "1 36"
    with pytest.raises(InputError, match=r'Set wheels\.units\.speed = "km/h"'):
        read("wheels", keys, header, row)
    assert read("wheels", keys + "\nunits.speed = 'km/h'", header, row) == [WheelSpeed(1, 10)]


def test_a_name_matches_without_its_unit(read):
    keys = "columns = { time = 'Time', speed = 'v' }"
    assert read("wheels", keys, "Time (s),v [m/s]", "1,2") == [WheelSpeed(1, 2)]


def test_tagged_rows_of_several_kinds_are_refused(read):
    keys = "columns = { time = 2, speed = 3 }"
    assert len(read("wheels", keys, *(f"ODO,{at},3" for at in range(9)))) == 9
    with pytest.raises(InputError, match=r"column 1 tags rows of several kinds \('ODO', 'MAG'\)"):
        read("wheels", keys, *(f"{('ODO', 'MAG')[at % 2]},{at},3" for at in range(9)))


def test_the_value_that_spoils_every_row_is_quoted(read):
    with pytest.raises(InputError, match=r"line 2, lat_deg is '4005\.1'"):
        read("gnss", "fix = 'single'", "time_s,lat_deg,lon_deg,height_m", "1,4005.1,-10508.1,1600")


def test_a_counter_that_starts_over_gets_the_hint_of_wrap(read, tmp_path):
    keys = "columns = { time = 1, speed = 2 }\ntime = { format = 'counter' }"
    read("wheels", keys, *(f"{at % 256},3" for at in range(600)))
    list(file := files.open_wheels(load_config(tmp_path / "drive.toml").wheels))
    assert "set wheels.time.wrap" in file.first_fault


def test_a_year_of_two_digits_may_come_first(times_s):
    assert times_s("format = 'date', order = 'ymd'", "20.11.05 05:15:14.02") == [TOKYO_S]
