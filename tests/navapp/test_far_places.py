"""One route through the commands, at the seams of longitude, latitude and GPS time."""

import csv
import math
import re
import socket
from contextlib import closing

import msgspec
import pynmea2
import pytest

from drivers.gps_time import WEEK_S
from drivers.outputs.nmea import sentences
from drivers.outputs.settings import UdpOutput
from drivers.outputs.udp import UdpSender
from hil.simulation import parse_scenario, simulate
from tests.support.drives import navigate

# It goes some 60 m east and as far north. A week ends at 12 s, and the receiver's fixes at 14 s.
SCENARIO = """
route = [
    {{ duration_s = 5, park = true }}, {{ duration_s = 4, speed_mps = 8 }},
    {{ duration_s = 3, turn_deg = 45 }}, {{ duration_s = 3, turn_deg = -45 }},
    {{ duration_s = 2.5 }},
]
start = {{ lat_deg = {}, lon_deg = {}, heading_deg = 30, time_s = {} }}
imu.rate_hz = 50
wheels.direction = true
gnss = {{ rate_hz = 5, velocity_sigma_mps = 0.05, stretches = [{{ from_s = 14 }}] }}
"""
SOURCES = {
    "gnss": "",
    "lidar": "street.poles = [{ spacing_m = 15 }]",
    "gnss_raw": "sky = {}",
    "grid": "street = { poles = [], trees = [{ spacing_m = 15 }], surface = {}, grid_map = {} }",
}


def short_of(lat_deg, lon_deg):
    """From where the route crosses that parallel and that meridian."""
    step_deg = 30.0 / 111_320.0
    return lat_deg - step_deg, lon_deg - step_deg / math.cos(math.radians(lat_deg))


HOME = 41.87, -87.63
FAR = {
    "the date line at 80 north": short_of(80.0, 180.0),
    "the date line at 80 south": short_of(-80.0, 180.0),
    "the equator at Greenwich": short_of(0.0, 0.0),
}
far = pytest.mark.parametrize("place", FAR.values(), ids=FAR)


def scenario(place, source):
    return SCENARIO.format(*place, 2315 * int(WEEK_S) - 12) + SOURCES[source]


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def count_eastward(path):
    """Give its longitudes from 0 to 360."""
    rows = [row | {"lon_deg": f"{float(row['lon_deg']) % 360.0:.11f}"} for row in rows_of(path)]
    path.write_text("\n".join(map(",".join, (rows[0], *map(dict.values, rows)))) + "\n")


@pytest.fixture
def simulated(command, tmp_path_factory):
    def run(place, source):
        folder = tmp_path_factory.mktemp(source)
        (folder / "scenario.toml").write_text(scenario(place, source))
        flags = ["--seed", 1] + ["--packets"] * (source == "grid")
        assert command("simulate", folder / "scenario.toml", "--out", folder, *flags).code == 0
        return folder

    return run


@pytest.fixture
def judged(command):
    """The source's counts, and the errors."""

    def run(folder, source):
        out, truth = folder / "out", ("--truth", folder / "truth.csv")
        summary = command("replay", folder / "drive.toml", "--out", out, "--json").json
        figures = command("evaluate", out, *truth, "--json").json["overall"]
        assert (summary["availability"], summary["diagnosis"]) == (1.0, [])
        assert summary["sources"][source]["used"] >= 10
        assert figures["worst_error_over_level"] < 1.0
        return summary["sources"][source], figures

    return run


def assert_crosses_the_meridian_within_180(folder):
    rows = [row for row in rows_of(folder / "out/solution.csv") if row["status"] == "ok"]
    lon_deg = [float(row["lon_deg"]) for row in rows]
    assert -180.0 <= min(lon_deg) < 0.0 < max(lon_deg) <= 180.0


@pytest.mark.parametrize("source", ["gnss", "lidar"])
@far
def test_fixes_and_poles_do_as_well_as_at_home(simulated, judged, place, source):
    home_counts, home = judged(simulated(HOME, source), source)
    counts, figures = judged(folder := simulated(place, source), source)
    assert counts == home_counts
    # The noise is the same, but the Earth's rate and gravity are not.
    assert figures["horizontal_rms_m"] == pytest.approx(home["horizontal_rms_m"], abs=0.003)
    assert_crosses_the_meridian_within_180(folder)

    for name in ("gnss.csv", "truth.csv", *["poles.csv"] * (source == "lidar")):
        count_eastward(folder / name)
    eastward_counts, eastward = judged(folder, source)
    assert eastward_counts == counts
    assert eastward == pytest.approx(figures, abs=1e-3)
    assert_crosses_the_meridian_within_180(folder)


@pytest.mark.parametrize(
    ("source", "place"),
    [*(("gnss_raw", place) for place in FAR), ("grid", "the date line at 80 south")],
)
def test_satellites_and_a_grid_map_give_centimetres(simulated, judged, source, place):
    counts, figures = judged(folder := simulated(FAR[place], source), source)
    assert counts["rejected"] == counts["dropped"] == 0
    assert figures["horizontal_rms_m"] < 0.03
    assert_crosses_the_meridian_within_180(folder)


@far
def test_the_report_draws_the_track_at_the_same_scale_as_at_home(command, simulated, judged, place):
    def ticks_of_the_track(place):
        judged(folder := simulated(place, "gnss"), "gnss")
        assert command("report", folder / "out", "--truth", folder / "truth.csv").code == 0
        page = (folder / "out/report.html").read_text(encoding="utf-8")
        track = page.partition("The track, coloured by status")[2].partition("</figure>")[0]
        return re.findall(r'class="tick [xy]"[^>]*>([^<]+)', track)

    assert ticks_of_the_track(place) == ticks_of_the_track(HOME) != []


@far
def test_consumers_of_nmea_and_udp_get_the_true_place(place):
    run = navigate(simulate(parse_scenario(scenario(place, "gnss")), seed=0))
    truth, at = run.drive.truth, run.drive.truth.time_s.searchsorted(run.column("time_s") - 1e-3)
    true_deg = zip(truth.lat_deg[at], truth.lon_deg[at], strict=True)
    slack_deg = 0.1 / 111_320.0 / math.cos(math.radians(place[0]))
    with socket.socket(type=socket.SOCK_DGRAM) as consumer:
        consumer.bind(("127.0.0.1", 0))
        consumer.settimeout(60.0)
        with closing(UdpSender(UdpOutput(port=consumer.getsockname()[1]), 0.1)) as sender:
            for solution, true in zip(run.solutions, true_deg, strict=True):
                sender.send(solution, 0.0)
                message = msgspec.msgpack.decode(consumer.recv(65_536))
                gga = pynmea2.parse(sentences(solution).decode().split()[0], check=True)
                assert (message["lat_deg"], message["lon_deg"]) == pytest.approx(
                    true, abs=slack_deg
                )
                assert (gga.latitude, gga.longitude) == pytest.approx(true, abs=slack_deg)
