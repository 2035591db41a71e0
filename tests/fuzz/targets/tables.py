"""Sensors' tables. An input is the source's keys in TOML, and then its file."""

from functools import partial

from msgspec.structs import replace

from drivers.formats.toml import parse_toml
from navapp import config, files
from tests.fuzz.harness import Member, joined, parts, saved, text

IMU = "time_s,acc_x_mps2,acc_y_mps2,acc_z_mps2,gyro_x_radps,gyro_y_radps,gyro_z_radps\n"
PLACE = "time_s,lat_deg,lon_deg,height_m,fix,sigma_e_m,sigma_n_m,sigma_u_m,true_heading_deg\n"
BY_POSITION = "columns = { time = 1, acc = [2, 3, 4], gyro = [5, 6, 7] }\n"
SPEED = "columns = { time = 1, speed = 2 }\n"


def rows(pattern):
    return "".join(pattern.format(second) + "\n" for second in range(1, 6))


def read(section, opener, data, folder):
    keys, table = parts(data, 2)
    key = "detections" if section is config.LidarConfig else "file"
    source = parse_toml(f"{key} = '{saved(folder / 't', table)}'\n{text(keys)}", section, "keys")
    if section is config.GnssConfig:  # it would name files of its own
        source = replace(source, raw=None)
    return list(opener(source))


def imu_seeds(_):
    yield joined("", IMU + rows("1400000000.0{},0.1,0.2,9.8,0.01,0.02,0.03"))
    yield joined("", IMU + rows("1400000000.0{},0.1,0.2,9.8,0.010,0.020,0.030")[:-2])  # cut off
    yield joined(
        BY_POSITION + 'units = { acc = "g", gyro = "deg per sample" }\naxes = "FRD"\n'
        'time = { format = "counter", unit = "ms", start_count = 65530, start_s = 1.4e9, '
        "wrap = 65536 }",
        "# a title\n" + rows("6553{} 0.1 0.2 -1.0 0.01 0.02 0.03") + rows("{} 0 0 -1 0 0 0"),
    )
    yield joined(
        'columns = { time = "t", acc = ["a [g]", "b", "c"], gyro = [5, "q", "r"] }\n'
        'time = { format = "unix", unit = "ns" }\nunits = { acc = "g" }',
        'sep=;\n"t";a [g];b;c;p (rad/s);q;r;note\n'
        + rows('17000000000{}0000000;0,1;0,2;1,0;0;0;0;"two\nlines"'),
    )


def gnss_seeds(_):
    yield joined("", PLACE + rows("140000000{}.0,48.1,11.6,560.0,fixed,0.01,0.01,0.02,90"))
    yield joined(
        "columns = { time = [1, 2], ecef = [3, 4, 5], fix = 6, vel_ned = [7, 8, 9] }\n"
        'time = { format = "week" }\nfix = { fixed = 4, float = [5, "F"] }',
        rows("2300\t10{}.5\t3774089.2\t-601661.6\t5089321.2\t4.0\t1\t2\t0"),
    )
    yield joined(
        "columns = { time = [1, 2], lat = [3, 4], lon = 5, height = [6, 7] }\nfix = 'single'\n"
        'units = { lat_lon = "ddmm" }\ntime = { format = "date", zone = "+09:00", order = "dmy" }',
        rows("05/03/2024,12:00:0{}.25,4830.5,S,01115.0 W,100.0,47.0"),
    )


def wheel_seeds(_):
    yield joined(
        "",
        "time_s|rear_left_mps|rear_right_mps|direction\ns|m/s|m/s|\n"
        + rows("140000000{}|1.5|1.25|D"),
    )
    yield joined(SPEED + 'time = { format = "date" }', rows("2024-03-05T12:00:0{}.5+01:00,3.5"))
    yield joined(
        SPEED + 'time = { format = "week", week = 2300 }\nunits = { speed = 0.5 }',
        rows("60479{},3.5") + rows("{},3.5"),
    )


def detection_seeds(_):
    table = "time_s,x,y,z\n" + rows("140000000{0},10,2,0\n140000000{0},5,-3,") + "1400000009,,,\n"
    yield joined('map = "m"', table)


MEMBERS = [
    Member(partial(read, config.ImuConfig, files.open_imu), imu_seeds),
    Member(partial(read, config.GnssConfig, files.open_gnss), gnss_seeds),
    Member(partial(read, config.WheelConfig, files.open_wheels), wheel_seeds),
    Member(partial(read, config.LidarConfig, files.open_lidar), detection_seeds),
]
