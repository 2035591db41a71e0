import datetime as dt
import math

import numpy as np
import pynmea2
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from msgspec.structs import replace

from drivers.gnss.framer import Framer
from drivers.outputs.nmea import gga, sentences
from drivers.outputs.settings import NMEA_EPOCH_BYTES
from navcore import Fix, GnssFix, Status
from tests.drivers.outputs.solutions import NOON_S, OK, UNKNOWN, tick


def parse(data):
    return [pynmea2.parse(line, check=True) for line in data.decode().splitlines()]


def test_an_ok_solution_reads_back_in_an_independent_parser():
    fix, rmc, _, hdt = parse(sentences(tick(1)))
    assert rmc.datetime == dt.datetime(2024, 5, 22, 12, 0, 0, 50_000, dt.UTC)
    assert fix.timestamp == rmc.timestamp
    assert fix.is_valid
    assert rmc.is_valid
    assert rmc.spd_over_grnd == pytest.approx(9.719)  # 5 m/s
    assert rmc.true_course == pytest.approx(143.13)
    assert hdt.heading == 143


@given(
    lat_deg=st.floats(-89.9, 89.9),
    lon_deg=st.floats(-180.0, 180.0),
    height_m=st.floats(-500.0, 9000.0),
    heading_deg=st.floats(0.0, 360.0),
    east_mps=st.floats(-150.0, 150.0),
    sigma_m=st.floats(1e-6, 20.0),
)
@example(-47.99999999999, -179.99999999999, -499.0, 359.999, -150.0, 20.0)
def test_any_position_survives_and_fits_the_standard(
    lat_deg, lon_deg, height_m, heading_deg, east_mps, sigma_m
):
    place = {"lat_deg": lat_deg, "lon_deg": lon_deg, "height_m": height_m}
    motion = {"heading_deg": heading_deg, "vel_enu_mps": (east_mps, -1.0, 0.0)}
    data = sentences(replace(OK, **place, **motion, sigma_along_m=sigma_m, sigma_cross_m=sigma_m))
    frames = Framer().feed(data)
    assert [frame.name[5:] for frame in frames] == ["GGA", "RMC", "GST", "HDT"]
    assert max(len(frame.data) for frame in frames) <= 82
    assert len(data) <= NMEA_EPOCH_BYTES
    fix, rmc, gst, hdt = parse(data)
    for message in (fix, rmc):  # the last digit is 1.7e-9 degrees
        assert (message.latitude, message.longitude) == pytest.approx((lat_deg, lon_deg), abs=1e-9)
        assert max(float(message.lat[2:]), float(message.lon[3:])) < 60.0
    assert fix.altitude + float(fix.geo_sep) == pytest.approx(height_m, abs=6e-4)
    assert 0 <= hdt.heading < 360
    assert gst.std_dev_minor >= sigma_m * (1 - 1e-12)


@pytest.mark.parametrize(
    "solution",
    [
        replace(OK, status=Status.ALERT),
        replace(OK, status=Status.ALIGNING),
        replace(OK, time_s=12.0),
        replace(OK, lat_deg=math.nan),
        replace(OK, sigma_cross_m=math.inf),
        UNKNOWN,
    ],
)
def test_anything_but_ok_is_invalid_and_has_no_position(solution):
    fix, rmc, gst, hdt = parse(sentences(solution))
    assert (fix.gps_qual, rmc.status, rmc.mode_indicator) == (0, "V", "N")
    assert fix.lat == fix.lon == rmc.lat == rmc.lon == ""
    assert (fix.altitude, gst.std_dev_latitude, hdt.heading) == (None, None, None)
    assert [len(message.data) for message in (fix, rmc, gst)] == [14, 12, 8]
    assert (rmc.datestamp is None) == (solution.time_s < 1e6)


def test_rounding_carries_into_the_next_day():
    _, rmc, *_ = parse(sentences(replace(OK, time_s=NOON_S + 12 * 3600 - 0.001)))
    assert rmc.datetime == dt.datetime(2024, 5, 23, tzinfo=dt.UTC)


@pytest.mark.parametrize(("sigma_m", "quality"), [(0.05, 4), (0.06, 5), (0.6, 1)])
def test_the_quality_promises_no_more_than_the_sigma(sigma_m, quality):
    assert parse(sentences(replace(OK, sigma_cross_m=sigma_m)))[0].gps_qual == quality


def test_there_is_no_course_at_rest():
    assert parse(sentences(replace(OK, vel_enu_mps=(0.01, 0.0, 0.0))))[1].true_course is None


@pytest.mark.parametrize(("along_m", "cross_m"), [(0.09, 0.02), (0.02, 0.09)])
@pytest.mark.parametrize("heading_deg", [0.0, 30.0, 90.0, 250.0])
def test_the_error_ellipse_is_that_of_the_covariance(along_m, cross_m, heading_deg):
    solution = replace(OK, sigma_along_m=along_m, sigma_cross_m=cross_m, heading_deg=heading_deg)
    gst = parse(sentences(solution))[2]

    def covariance_en(bearing_deg, first_m, second_m):
        east, north = np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))
        axes = np.array([[east, north], [north, -east]]) * [first_m, second_m]
        return axes @ axes.T

    expected = covariance_en(heading_deg, along_m, cross_m)
    ellipse = covariance_en(gst.orientation, gst.std_dev_major, gst.std_dev_minor)
    assert gst.std_dev_major > gst.std_dev_minor
    assert ellipse == pytest.approx(expected, abs=2e-4)  # sigmas are rounded up to 1 mm
    sigmas_m = (gst.std_dev_longitude, gst.std_dev_latitude)
    assert sigmas_m == pytest.approx(np.sqrt(np.diag(expected)), abs=1.1e-3)


@pytest.mark.parametrize(("kind", "quality"), [(Fix.SINGLE, 1), (Fix.FLOAT, 5), (Fix.FIXED, 4)])
def test_the_upload_states_the_fix_and_its_ellipsoid_height(kind, quality):
    (fix,) = parse(gga(GnssFix(NOON_S, -33.5, 350.25, 61.5, kind)))
    assert (fix.latitude, fix.longitude, fix.gps_qual) == (-33.5, -9.75, quality)
    assert fix.altitude + float(fix.geo_sep) == 61.5
    assert fix.timestamp == dt.time(12, tzinfo=dt.UTC)
    assert int(fix.num_sats) >= 4


def test_an_implausible_fix_uploads_as_no_fix():
    assert parse(gga(GnssFix(math.nan, math.nan, 0.0, 0.0, Fix.FIXED)))[0].gps_qual == 0
