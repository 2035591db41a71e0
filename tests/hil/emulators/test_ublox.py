import io
import math
from datetime import datetime

import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from pyubx2 import ERR_RAISE, SET, UBXMessage, UBXReader

from drivers.gnss.capture import read_fixes
from drivers.gnss.configurator import Configurator
from drivers.gnss.framer import Framer
from drivers.gnss.receiver import Epoch, Receiver
from drivers.gnss.settings import ReceiverSettings
from hil.emulators.ublox import UbloxEmulator
from navcore.measurements import Fix, GnssFix
from tests.drivers.gnss.wire import NOON, gps_s, rtcm_frame

START_S = gps_s(NOON)
FIX = GnssFix(START_S, -33.123456789, 151.987654321, 42.1234, Fix.FLOAT, (0.5, 0.25, 1), (3, -4, 1))
NAV = ("PVT", "HPPOSLLH", "COV", "TIMELS", "EOE")


def valset(*pairs, layers=1):
    return UBXMessage.config_set(layers, 0, list(pairs)).serialize()


ENABLE = valset(*((f"CFG_MSGOUT_UBX_NAV_{name}_UART1", 1) for name in NAV))


def track(seconds, start_s=START_S):
    return [replace(FIX, time_s=start_s + second) for second in seconds]


def emulate(fixes, **options):
    return UbloxEmulator(fixes, fixes[0].time_s, fixes[-1].time_s, **options)


def played(fixes, **options):
    emulator = emulate(fixes, **options)
    emulator.receive(ENABLE)
    return emulator.send(math.inf)


def names(data):
    return [frame.name for frame in Framer().feed(data)]


def test_pyubx2_reads_what_was_meant():
    stream = io.BytesIO(b"".join(played([replace(FIX, time_s=START_S - 0.00025)])))
    ack, pvt, precise, cov, leap, end, *_ = (m for _, m in UBXReader(stream, quitonerror=ERR_RAISE))
    assert (ack.identity, ack.clsID, ack.msgID) == ("ACK-ACK", 0x06, 0x8A)
    assert [message.length for message in (pvt, precise, cov, leap, end)] == [92, 36, 64, 24, 4]
    assert {message.iTOW for message in (pvt, precise, cov, leap, end)} == {216_018_000}
    assert datetime(pvt.year, pvt.month, pvt.day, pvt.hour, pvt.min, pvt.second) == NOON
    assert pvt.nano == pytest.approx(-250_000, abs=240)  # a double's step
    assert (pvt.fixType, pvt.gnssFixOk, pvt.carrSoln, pvt.invalidLlh) == (3, 1, 1, 0)
    assert (pvt.lat, pvt.lon, pvt.height, pvt.hMSL) == (-33.1234568, 151.9876543, 42123, 12123)
    assert (pvt.velE, pvt.velN, pvt.velD, pvt.gSpeed, pvt.hAcc) == (3000, -4000, -1000, 5000, 559)
    assert (precise.lat, precise.lon) == pytest.approx((FIX.lat_deg, FIX.lon_deg), abs=1e-10)
    assert (precise.height, precise.vAcc) == (42123.4, 1000)
    assert (cov.posCovEE, cov.posCovNN, cov.posCovDD, cov.posCovValid) == (0.25, 0.0625, 1, 1)
    assert (leap.currLs, leap.validCurrLs) == (18, 1)


def test_pynmea2_reads_what_was_meant():
    (data,) = played([FIX], protocol="nmea")
    rmc, gga, gst = (pynmea2.parse(line, check=True) for line in data.decode().splitlines())
    assert (rmc.datetime.replace(tzinfo=None), rmc.status) == (NOON, "A")
    assert (rmc.spd_over_grnd, rmc.true_course) == (9.719, 143.13)
    assert (gga.latitude, gga.longitude) == pytest.approx((FIX.lat_deg, FIX.lon_deg), abs=1e-9)
    assert (gga.altitude + float(gga.geo_sep), gga.gps_qual) == (pytest.approx(42.123), 5)
    assert (gst.std_dev_longitude, gst.std_dev_latitude, gst.std_dev_altitude) == FIX.sigma_enu_m


def vectors(low, high):
    return st.none() | st.tuples(*[st.floats(low, high)] * 3)


FIXES = st.builds(
    GnssFix,
    st.floats(8e8, 2e9),
    st.floats(-89, 89),
    st.floats(-179.9, 179.9).filter(lambda lon_deg: abs(lon_deg) > 1e-6),
    st.floats(-400, 5000),
    st.sampled_from(Fix),
    vectors(0.001, 100),
    vectors(-60, 60),
)


@pytest.mark.parametrize("protocol", ["ubx", "nmea"])
@given(fix=FIXES)
def test_a_fix_comes_out_of_the_decoder_as_it_went_in(protocol, fix):
    (out,) = read_fixes(played([fix], protocol=protocol))
    # Each tolerance is the step of the coarser protocol.
    assert out.time_s == pytest.approx(fix.time_s, abs=1e-4)
    assert (out.lat_deg, out.lon_deg) == pytest.approx((fix.lat_deg, fix.lon_deg), abs=2e-9)
    assert (out.height_m, out.fix) == (pytest.approx(fix.height_m, abs=1e-3), fix.fix)
    assert out.sigma_enu_m == pytest.approx(fix.sigma_enu_m, abs=1e-4)
    velocity = fix.vel_enu_mps if protocol == "ubx" else None
    assert out.vel_enu_mps == pytest.approx(velocity, abs=1e-3)


@pytest.mark.parametrize("protocol", ["ubx", "nmea"])
@pytest.mark.parametrize("moment", [datetime(2017, 1, 1), datetime(2024, 3, 9, 23, 59, 42)])
def test_time_survives_a_leap_second_and_a_new_week(protocol, moment):
    fixes = track([n / 2 for n in range(-6, 6)], gps_s(moment))
    found = read_fixes(played(fixes, protocol=protocol))
    assert [fix.time_s for fix in found] == [fix.time_s for fix in fixes]


@pytest.mark.parametrize("protocol", ["ubx", "nmea"])
def test_time_goes_on_in_a_tunnel_and_each_epoch_is_late_by_the_latency(protocol):
    fixes = track([0, 0.5, 1, 4, 4.5])
    emulator = UbloxEmulator(fixes, START_S, START_S + 6, protocol=protocol, jitter_s=0.01)
    emulator.receive(ENABLE)
    receiver, outputs = Receiver(), []
    while (now_s := emulator.next_s) < math.inf:
        outputs += receiver.feed(b"".join(emulator.send(now_s)), now_s)
    epochs = [output for output in outputs if isinstance(output, Epoch)]
    assert [epoch.time_s - START_S for epoch in epochs] == [n / 2 for n in range(13)]
    delays_s = {epoch.arrival_s - epoch.time_s for epoch in epochs}
    assert 0.03 <= min(delays_s) < max(delays_s) <= 0.04
    assert [out.time_s for out in outputs if isinstance(out, GnssFix)] == [f.time_s for f in fixes]


def test_it_has_the_time_before_its_first_fix():
    emulator = UbloxEmulator(track([2, 2.5]), START_S, START_S + 2)
    assert [b",V,," in data for data in emulator.send(math.inf)] == [True] * 4 + [False]


def test_it_speaks_nmea_until_configured_and_again_after_a_power_cycle():
    emulator, factory = emulate(track(range(5))), ["NMEA-RMC", "NMEA-GGA"]
    assert names(*emulator.send(START_S + 0.1)) == factory
    configurator = Configurator(ReceiverSettings(raw=True))
    while not configurator.done:
        emulator.receive(configurator.step(0.0))
        assert emulator.next_s == START_S + 0.1
        assert configurator.feed(*emulator.send(emulator.next_s), 0.0) == []
    assert names(*emulator.send(START_S + 1.1)) == [f"UBX-NAV-{name}" for name in NAV] + factory
    emulator.power_cycle()
    assert names(*emulator.send(START_S + 2.1)) == factory


@pytest.mark.parametrize(
    ("request_", "answer"),
    [
        (valset(("CFG_MSGOUT_UBX_NAV_PVT_UART1", 1), ("CFG_SFIMU_AUTO_MNTALG_ENA", 1)), "NAK"),
        (UBXMessage("CFG", "CFG-RATE", SET, measRate=100).serialize(), "NAK"),
        (valset(("CFG_MSGOUT_UBX_NAV_PVT_UART1", 1), layers=4), "ACK"),
        (valset(("CFG_MSGOUT_UBX_NAV_PVT_USB", 1)), "ACK"),
    ],
    ids=["unknown key", "legacy", "flash only", "another port"],
)
def test_requests_that_leave_the_output_as_it_is(request_, answer):
    emulator = emulate([FIX])
    for byte in request_:
        emulator.receive(bytes([byte]))
    assert names(b"".join(emulator.send(math.inf))) == [f"UBX-ACK-{answer}", "NMEA-RMC", "NMEA-GGA"]


def test_rtk_lasts_30_seconds_after_the_last_valid_correction():
    emulator = emulate(track(range(40)), needs_corrections=True)
    sent = emulator.send(START_S + 2.5)
    emulator.receive(rtcm_frame(1077, bytes(20)))
    sent += emulator.send(START_S + 20)
    emulator.receive(rtcm_frame(1077, bytes(20))[:-1] + b"?")
    kinds = [fix.fix for fix in read_fixes(sent + emulator.send(math.inf))]
    assert kinds == [Fix.SINGLE] * 3 + [Fix.FLOAT] * 30 + [Fix.SINGLE] * 7
    assert emulator.corrections == 1
