"""Drives whose GNSS or wheel file holds the device's own bytes."""

import csv
import gzip
import tomllib

import numpy as np
import pytest
import tomli_w

from drivers.formats.drive import GnssFile, WheelFile
from hil.emulators import ublox_messages as words
from hil.emulators.can import DBC_PATH, CanEmulator
from tests.drivers.gnss.wire import at, gga, nmea_frame, pvt, rmc, rtcm_frame

UNIX_AHEAD_OF_GPS_S = 315_964_782
METRES_PER_DEGREE = 111_000
SIGNALS = {
    "dbc": str(DBC_PATH),
    "rear_left": "REAR_LEFT",
    "rear_right": "REAR_RIGHT",
    "direction": "GEAR",
    "forward": "D",
    "reverse": "R",
    "park": "P",
}


def ubx(drive):
    epochs = (words.Solution(fix.time_s, fix, None) for fix in GnssFile(drive / "gnss.csv"))
    return b"".join(words.nav_pvt(e) + words.nav_hpposllh(e) + words.nav_cov(e) for e in epochs)


def nmea(drive):
    epochs = (words.Solution(fix.time_s, fix, None) for fix in GnssFile(drive / "gnss.csv"))
    return b"".join(words.rmc(e, True) + words.gga(e, True) + words.gst(e) for e in epochs)


def candump(drive, bus="can0", ahead_s=UNIX_AHEAD_OF_GPS_S):
    frames = CanEmulator(WheelFile(drive / "wheels.csv"), background_hz=0).messages(np.inf)
    return "".join(
        f"({f.timestamp + ahead_s:.6f}) {bus} {f.arbitration_id:03X}#{f.data.hex()}\n"
        for f in frames
    ).encode()


@pytest.fixture
def replay(command, drive):
    def run(source, data, **keys):
        config = tomllib.loads((drive / "drive.toml").read_text())
        config[source] |= {"file": "capture", **keys}
        (drive / "capture").write_bytes(data)
        (drive / "native.toml").write_text(tomli_w.dumps(config))
        return command("replay", drive / "native.toml", "--out", drive / "native", "--json")

    return run


def apart_m(one, other):
    """The furthest that two results lie apart, once both have a position."""
    tracks = []
    for folder in one, other:
        with (folder / "solution.csv").open() as file:
            rows = [row for row in csv.DictReader(file) if row["status"] != "aligning"]
        tracks.append({r["time_s"]: (float(r["lat_deg"]), float(r["lon_deg"])) for r in rows})
    shared = tracks[0].keys() & tracks[1].keys()
    assert len(shared) > 100
    return METRES_PER_DEGREE * max(np.hypot(*np.subtract(*(t[s] for t in tracks))) for s in shared)


@pytest.mark.parametrize("store", [bytes, gzip.compress, lambda data: bytes(200_000) + data])
def test_ubx_gives_the_track_of_the_csv_file(replay, drive, store):
    assert replay("gnss", store(ubx(drive))).json["sources"]["gnss"]["dropped"] == 0
    assert apart_m(drive / "native", drive / "out") < 0.005  # velocities are rounded to 1 mm/s


@pytest.mark.parametrize("line_end", [b"\r\n", b"\r"])
def test_nmea_gives_nearly_that_track(replay, drive, line_end):
    assert replay("gnss", nmea(drive).replace(b"\r\n", line_end)).code == 0
    assert apart_m(drive / "native", drive / "out") < 0.2  # it has no velocity


def test_fixes_that_the_driver_drops_are_in_the_summary(replay, drive):
    summary = replay("gnss", ubx(drive) + nmea_frame("GPGGA,1") + pvt(at(0), fixType=4)).json
    assert summary["sources"]["gnss"]["dropped_by_cause"] == {"malformed": 1, "dead_reckoning": 1}


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (rtcm_frame(1005), "no NAV-PVT"),
        (b"".join(gga(at(n)) for n in range(9)), "enable RMC or ZDA"),
        (gga(at(0)), "no_date"),
        (rmc(at(0)) + gga(at(0), separation=""), "geoid separation"),
        (pvt(at(0), fixType=4), "sensor fusion"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_receivers_log_with_no_usable_fix_says_why(replay, data, why):
    message = replay("gnss", data).refusal
    assert "capture: no usable position" in message
    assert why in message


@pytest.mark.parametrize(
    ("ahead_s", "offset_s"), [(UNIX_AHEAD_OF_GPS_S, 0), (-1_399_999_990, 1_399_999_990)]
)
def test_a_candump_log_gives_the_track_of_the_csv_file(replay, drive, ahead_s, offset_s):
    log = candump(drive, ahead_s=ahead_s)
    assert replay("wheels", log, can=SIGNALS, time_offset_s=offset_s).code == 0
    assert apart_m(drive / "native", drive / "out") < 0.001


def test_a_cut_gzip_file_is_warned_of_and_a_damaged_one_refused(replay, drive):
    packed = gzip.compress(candump(drive))
    cut = replay("wheels", packed[:-100], can=SIGNALS)
    assert (cut.code, "cut short" in cut.err) == (0, True)
    assert "gzip data is damaged" in replay("wheels", packed[:-8] + bytes(8), can=SIGNALS).refusal


def test_a_message_on_two_buses_needs_one_named(replay, drive):
    other = candump(drive, "can1").replace(b"1A0#", b"1A0#00000000").splitlines()
    log = b"\n".join(sorted(candump(drive).splitlines() + [line[:45] for line in other]))
    assert "0x1A0 on both can0 and can1" in replay("wheels", log, can=SIGNALS).refusal
    assert "log_bus can2" in replay("wheels", log, can=SIGNALS | {"log_bus": "can2"}).refusal
    assert replay("wheels", log, can=SIGNALS | {"log_bus": "can0"}).code == 0
    assert apart_m(drive / "native", drive / "out") < 0.001


def test_a_damaged_bus_name_is_no_second_bus(replay, drive):
    log = candump(drive).replace(b"can0 1A0", b"can4 1A0", 1)
    summary = replay("wheels", log, can=SIGNALS).json
    assert summary["sources"]["wheels"]["dropped_by_cause"] == {"other bus": 1}


@pytest.mark.parametrize(
    ("can", "why"),
    [
        (None, "[wheels.can] table"),
        (SIGNALS | {"dbc": "absent.dbc"}, "absent.dbc: no such file"),
        (SIGNALS | {"rear_left": "REAR_LFT"}, "Did you mean REAR_LEFT?"),
        ({"dbc": str(DBC_PATH), "speed": "SPEED"}, "no usable speed in VEHICLE.SPEED (0x1A1)"),
        ({"protocol": "j1939"}, "no usable speed in J1939"),
    ],
)
def test_a_mistake_in_the_can_table_gets_one_message(replay, drive, can, why):
    assert why in replay("wheels", candump(drive), **{"can": can} if can else {}).refusal


def test_a_log_without_unix_stamps_gets_one_message(replay, drive):
    unstamped = b"  can0  1A0   [2]  25 B5\n" * 9
    assert "candump -l" in replay("wheels", unstamped, can=SIGNALS).refusal
    from_zero = candump(drive, ahead_s=-1_399_999_990)
    assert "not Unix time" in replay("wheels", from_zero, can=SIGNALS).refusal


def test_a_real_log_gives_the_result_of_its_csv_file(command, real_data, tmp_path):
    drive = real_data / "drives" / "comma2k19-seg40"
    config = tomllib.loads((drive / "drive.toml").read_text())
    can = {"dbc": str(drive / "toyota.dbc")}
    can |= {"rear_left": "WHEEL_SPEED_RL", "rear_right": "WHEEL_SPEED_RR"}
    config["wheels"] |= {"file": str(drive / "can.log"), "can": can}
    for source in "imu", "gnss":
        config[source]["file"] = str(drive / config[source]["file"])
    (tmp_path / "native.toml").write_text(tomli_w.dumps(config))
    native = command("replay", tmp_path / "native.toml", "--out", tmp_path / "native", "--json")
    table = command("replay", drive / "drive.toml", "--out", tmp_path / "table", "--json")
    assert native.json["sources"] == table.json["sources"]
    assert apart_m(tmp_path / "native", tmp_path / "table") < 0.01  # its stamps are rounded
