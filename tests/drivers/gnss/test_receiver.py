import math
from datetime import datetime, timedelta
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.device import Notice
from drivers.gnss import epochs, watch
from drivers.gnss.capture import read_fixes
from drivers.gnss.receiver import Epoch, Receiver
from navcore.measurements import Fix, GnssFix
from tests.drivers.gnss.wire import (
    NOON,
    at,
    chunked,
    gga,
    gps_s,
    gst,
    nav,
    nmea_frame,
    pvt,
    rmc,
    rtcm_frame,
    ubx_frame,
)

COV = {"posCovValid": 1, "velCovValid": 1, "posCovNN": 0.25, "posCovEE": 1.0, "posCovDD": 4.0}


def fixes(*frames):
    return list(read_fixes(frames))


def only(kind, outputs):
    return [output for output in outputs if isinstance(output, kind)]


def decode(*frames):
    receiver = Receiver()
    return receiver, [
        out for frame in frames for out in receiver.feed(frame, 0.0)
    ] + receiver.flush()


def with_mode(mode):
    return nmea_frame(rmc(NOON)[1:-5].decode().replace(",R,V", f",{mode}"))


def steps_s(found):
    return [round(later.time_s - earlier.time_s, 6) for earlier, later in pairwise(found)]


def test_nav_pvt_alone_is_a_whole_fix():
    receiver, outputs = decode(pvt(NOON, lastCorrectionAge=3))
    fix = GnssFix(gps_s(NOON), 48.5, -11.25, 147.0, Fix.FIXED, (0.02, 0.02, 0.03), (2.0, 1.0, -0.3))
    assert outputs == [Epoch(gps_s(NOON), 0.0), fix]
    assert (receiver.satellites, receiver.correction_age_s, receiver.leap_seconds) == (17, 5.0, 18)


def precise(utc, **changes):
    fields = {"lat": 48.5, "_HPlat": -32e-9, "lon": -11.25, "_HPlon": 16e-9, "height": 147_000}
    return nav("HPPOSLLH", utc, **fields | {"_HPheight": 0.4, "hAcc": 10, "vAcc": 20} | changes)


def test_the_messages_of_one_epoch_refine_it_and_those_of_another_do_not():
    first, second = fixes(precise(NOON), pvt(NOON), nav("COV", NOON, **COV), pvt(at(1)))
    assert first.lat_deg == pytest.approx(48.5 - 32e-9, abs=1.1e-9)  # pyubx2 truncates
    assert first.lon_deg == pytest.approx(-11.25 + 16e-9, abs=1.1e-9)
    assert (first.height_m, first.sigma_enu_m) == (147.0004, (1.0, 0.5, 2.0))
    assert (second.lat_deg, second.sigma_enu_m) == (48.5, (0.02, 0.02, 0.03))
    assert fixes(pvt(NOON), precise(NOON, invalidLlh=1))[0].lat_deg == 48.5


@pytest.mark.parametrize(
    "changes", [{"gnssFixOk": 0}, {"invalidLlh": 1}, *({"fixType": n} for n in (0, 1, 2, 4, 5))]
)
def test_an_unusable_solution_gives_its_time_but_no_fix_even_from_gga(changes):
    _, outputs = decode(pvt(NOON, **changes), rmc(NOON), gga(NOON))
    assert (only(Epoch, outputs), only(GnssFix, outputs)) == ([Epoch(gps_s(NOON), 0.0)], [])


@pytest.mark.parametrize(
    "changes", [{"validTime": 0}, {"validDate": 0}, {"tAcc": 10**9}, {"day": 7}, {"month": 13}]
)
def test_a_doubtful_time_gives_no_epoch(changes):
    assert decode(pvt(NOON, fixType=0, **changes))[1] == []


def test_fused_fixes_are_refused_with_one_notice_even_where_nav_pvt_is_lost():
    _, outputs = decode(pvt(NOON, fixType=4), pvt(at(1), fixType=4), rmc(at(2)), gga(at(2)))
    assert (only(Notice, outputs), only(GnssFix, outputs)) == ([epochs.FUSED], [])


def test_negative_nano_lands_just_before_the_whole_second():
    (fix,) = fixes(pvt(NOON, nano=-361_668))
    assert fix.time_s - gps_s(NOON) == pytest.approx(-361_668e-9, abs=3e-7)  # a double's step


def test_time_is_continuous_across_the_week_and_the_utc_midnight_after_it():
    saturday = datetime(2024, 3, 9, 23, 59, 40)
    found = fixes(*(pvt(saturday + timedelta(seconds=n / 2)) for n in range(50)))
    assert (found[0].time_s, steps_s(found)) == (gps_s(saturday), [0.5] * 49)


def test_an_outdated_leap_count_in_the_receiver_does_not_move_gps_time():
    stale = at(2)  # what it calls noon while it counts 16
    found = fixes(pvt(stale, leap=16), rmc(stale), gga(stale), rmc(at(3)), gga(at(3)))
    assert [fix.time_s for fix in found] == [gps_s(NOON), gps_s(NOON) + 1]


@pytest.mark.parametrize(("count", "valid", "leap"), [(19, 1, 19), (16, 0, 16), (0, 0, 18)])
def test_nmea_is_converted_with_the_receivers_leap_count_even_if_only_a_default(count, valid, leap):
    (fix,) = fixes(nav("TIMELS", NOON, currLs=count, validCurrLs=valid), rmc(NOON), gga(NOON))
    assert fix.time_s == gps_s(NOON, leap)


@pytest.mark.parametrize("north_east", [0.875, -0.875])
def test_sigmas_cover_an_error_ellipse_that_lies_diagonally(north_east):
    ellipse = {"posCovNN": 1.0, "posCovEE": 1.0, "posCovNE": north_east}
    (fix,) = fixes(pvt(NOON), nav("COV", NOON, **COV | ellipse))
    major_m = math.sqrt(1.0 + 0.875)
    assert fix.sigma_enu_m == (major_m, major_m, 2.0)


@pytest.mark.parametrize("variance", [0.0, -1.0, math.nan, math.inf])
def test_a_senseless_covariance_gives_way_to_the_accuracy_figures(variance):
    (fix,) = fixes(pvt(NOON), nav("COV", NOON, **COV | {"posCovEE": variance}))
    assert fix.sigma_enu_m == (0.02, 0.02, 0.03)


@pytest.mark.parametrize("sigmas", ["0,0,0", "-1,1,1", "1,nan,1", "1,1,inf", ",,"])
def test_a_senseless_gst_gives_no_sigmas(sigmas):
    assert fixes(rmc(NOON), gga(NOON), gst(NOON, sigmas))[0].sigma_enu_m is None


def test_what_the_receiver_doubts_is_left_out():
    assert fixes(pvt(NOON, sAcc=20_000))[0].vel_enu_mps is None
    (fix,) = fixes(pvt(NOON), nav("COV", NOON, **COV | {"posCovValid": 0, "velCovValid": 0}))
    assert (fix.sigma_enu_m, fix.vel_enu_mps) == ((0.02, 0.02, 0.03), None)
    receiver, outputs = decode(pvt(NOON, hAcc=5_000_000))
    assert (only(GnssFix, outputs), receiver.dropped) == ([], {"implausible": 1})


def test_nmea_gives_the_same_height_as_ubx_and_no_velocity():
    (fix,) = fixes(rmc(NOON), gga(NOON), gst(NOON))
    assert fix == GnssFix(gps_s(NOON), 48.5, -11.25, 147.0, Fix.FIXED, (0.02, 0.01, 0.03), None)
    assert fix.height_m == fixes(pvt(NOON))[0].height_m


@pytest.mark.parametrize(
    "frames",
    [
        *([rmc(NOON), gga(NOON, quality)] for quality in (0, 6, 7, 8)),
        [rmc(NOON), gga(NOON, satellites=3)],
        [rmc(NOON, "V"), gga(NOON)],
        *([with_mode(mode), gga(NOON, 1)] for mode in "EMNS"),
        [rmc(NOON), gga(NOON, place=",,,")],
        [rmc(NOON), gga(NOON, place="4830.0,,01115.0,W")],
        [rmc(NOON), gga(NOON, place="4875.0,N,01115.0,W")],
    ],
)
def test_nmea_that_is_no_measurement_gives_no_fix(frames):
    assert fixes(*frames) == []


def test_an_unknown_separation_is_not_taken_for_zero():
    _, outputs = decode(*(rmc(at(n)) + gga(at(n), separation="") for n in range(3)))
    assert (only(Notice, outputs), only(GnssFix, outputs)) == ([epochs.NO_SEPARATION], [])


@pytest.mark.parametrize("order", [(rmc, gga), (gga, rmc), (gga,)])
def test_nmea_time_is_continuous_over_midnight(order):
    times = [datetime(2023, 12, 31, 23, 59, 58) + timedelta(seconds=n / 2) for n in range(9)]
    found = fixes(rmc(times[0]), *(write(utc) for utc in times for write in order))
    assert (found[0].time_s, steps_s(found)) == (gps_s(times[0]), [0.5] * 8)


def test_time_is_continuous_through_a_leap_second():
    stamps = [("235959.00", "311216"), ("235960.00", "311216"), ("000000.00", "010117")]
    before, after = datetime(2016, 12, 31, 23, 59, 59), datetime(2017, 1, 1)
    for stream in (
        [gga(time) + rmc(time, date=date) for time, date in stamps],
        [rmc(before), *(gga(time) for time, _ in stamps)],
        [pvt(before, 17), pvt(before, 18, second=60), pvt(after)],
    ):
        assert [fix.time_s - gps_s(after) for fix in fixes(*stream)] == [-2, -1, 0]


def test_gga_alone_says_once_that_it_has_no_date_and_zda_mends_that():
    notices, stream = [], [gga(at(n)) for n in range(9)]
    assert list(read_fixes(stream, notices.append)) == []
    assert notices == [epochs.NO_DATE]
    assert fixes(nmea_frame("GNZDA,120000.00,05,03,2024,00,00"), *stream)[0].time_s == gps_s(NOON)


def test_nmea_time_without_a_fix_counts_only_after_a_fix_and_until_a_restart():
    def lost(seconds):
        return rmc(at(seconds), "V") + gga(at(seconds), 0)

    restart = nmea_frame("GNGGA,,,,,,0,00,99.99,,,,,,")
    _, outputs = decode(lost(0), rmc(at(1)), gga(at(1)), lost(2), restart, lost(9))
    assert [epoch.time_s - gps_s(NOON) for epoch in only(Epoch, outputs)] == [1, 2]


def test_a_receiver_that_starts_again_from_a_built_in_date_gives_no_time():
    guess = datetime(1980, 1, 5, 23, 59, 43)
    lost = [rmc(utc, "V") + gga(utc, 0) for utc in (guess + timedelta(seconds=n) for n in range(5))]
    _, outputs = decode(rmc(NOON), gga(NOON), *lost, rmc(at(40)), gga(at(40)))
    assert [epoch.time_s - gps_s(NOON) for epoch in only(Epoch, outputs)] == [0, 40]


def test_a_date_guessed_before_the_first_fix_does_not_date_it():
    guesses = [gga(f"00001{n}", 0) + nmea_frame(f"GPZDA,00001{n},06,01,1980,,") for n in range(3)]
    known = [gga(at(n)) + nmea_frame(f"GPZDA,12000{n},05,03,2024,,") for n in range(3)]
    assert [fix.time_s - gps_s(NOON) for fix in fixes(*guesses, *known)] == [1, 2]


@pytest.mark.parametrize("order", [(pvt, rmc, gga), (rmc, gga, pvt), (gga, pvt, rmc)])
def test_ubx_wins_with_no_duplicate(order):
    found = fixes(*(write(at(n / 5)) for n in range(10) for write in order))
    assert steps_s(found) == [0.2] * 9
    assert all(fix.vel_enu_mps for fix in found)


@pytest.mark.parametrize(("period_s", "count"), [(0.1, 6), (0.125, 5)])
def test_gga_stands_in_for_a_lost_nav_pvt_unless_its_time_is_rounded(period_s, count):
    times = [at(n * period_s) for n in range(6)]
    assert len(fixes(*((b"" if n == 3 else pvt(t)) + gga(t) for n, t in enumerate(times)))) == count


def test_end_of_epoch_gives_the_fix_at_once_with_the_first_arrival():
    receiver = Receiver()
    assert receiver.feed(rmc(NOON), 7.0) + receiver.feed(pvt(NOON), 7.01) == []
    epoch, fix = receiver.feed(nav("EOE", NOON), 7.02)
    assert epoch == Epoch(fix.time_s, 7.0)


@pytest.mark.parametrize("order", [(pvt,), (pvt, precise), (rmc, gga, gst), (gga, rmc)])
def test_the_last_message_of_an_epoch_is_learnt(order):
    receiver = Receiver()
    receiver.feed(b"".join(write(at(n)) for n in range(2) for write in order), 0.0)
    *early, last = (receiver.feed(write(at(2)), 2.0) for write in order)
    assert not any(early)
    assert [fix.time_s for fix in only(GnssFix, last)] == [gps_s(at(2))]


def test_a_quiet_port_closes_an_epoch_that_has_its_position():
    receiver = Receiver()
    assert receiver.feed(rmc(NOON), 0.0) + receiver.poll(0.3) == []
    assert receiver.feed(gga(NOON), 0.4) + receiver.poll(0.45) == []
    assert len(only(GnssFix, receiver.poll(0.6))) == 1
    assert receiver.feed(gst(NOON), 0.7) + receiver.poll(1.0) + receiver.flush() == []


@pytest.mark.parametrize(
    ("write", "expected"),
    [
        (lambda utc: b"", [watch.NO_BYTES]),
        (lambda utc: b"\x80\xf8\x00" * 30, [watch.UNFRAMED]),
        (lambda utc: rtcm_frame(1005), [watch.NO_POSITIONS]),
        (lambda utc: rmc(utc) + gga(utc), [watch.NMEA_ONLY]),
        (lambda utc: pvt(utc) if utc > at(1) else rmc(utc) + gga(utc), []),
    ],
)
def test_each_trouble_is_told_apart_once_within_seconds(write, expected):
    receiver, heard = Receiver(), []
    for tick in range(200):
        data = write(at(tick / 10)) if tick % 10 == 5 else b""
        outputs = receiver.feed(data, 1000 + tick / 10) + receiver.poll(1000 + tick / 10)
        heard += [(notice, tick < 40) for notice in only(Notice, outputs)]
    assert heard == [(notice, True) for notice in expected]


def test_a_receiver_that_falls_silent_gives_only_that_notice():
    receiver = Receiver()
    receiver.feed(pvt(NOON), 0.0)
    receiver.feed(gga(NOON) + b"\xb5", 0.3)
    assert only(Notice, [out for n in range(200) for out in receiver.poll(n / 10)]) == [
        watch.NO_BYTES
    ]


def test_reopening_forgets_the_date_and_a_cut_frame_but_not_the_counts():
    receiver = Receiver()
    receiver.feed(pvt(NOON) + pvt(at(1))[:50], 0.0)
    receiver.reopened()
    assert receiver.feed(pvt(at(1))[50:] + gga(at(2)), 9.0) + receiver.flush() == []
    assert receiver.framer.counts == {"UBX-NAV-PVT": 1, "NMEA-GGA": 1}


def test_a_short_nav_pvt_with_a_good_checksum_is_counted_and_not_read():
    receiver, outputs = decode(ubx_frame(b"\x01\x07", pvt(NOON)[6:88]))
    assert (outputs, receiver.dropped) == ([], {"malformed": 1})


def with_byte(frame, index, value):
    payload = bytearray(frame[6:-2])
    payload[index % len(payload)] = value
    return ubx_frame(frame[2:4], bytes(payload))


def with_field(frame, index, text):
    fields = frame[1:-5].decode().split(",")
    fields[index % len(fields)] = text
    return nmea_frame(",".join(["GN" + frame[3:6].decode(), *fields[1:]]))


UBX = st.sampled_from([pvt(NOON), pvt(at(1)), precise(NOON), nav("COV", NOON), nav("EOE", NOON)])
ZDA = nmea_frame("GNZDA,120000.00,05,03,2024,00,00")
NMEA = st.sampled_from([gga(NOON), gga(at(1)), rmc(NOON), gst(NOON), ZDA])
ODD_TEXT = st.sampled_from(["", "nan", "-inf", "1e999", "9" * 400, "-1", "."])
IDS = st.sampled_from([bytes.fromhex(i) for i in ("0107", "0114", "0120", "0126", "0136", "0215")])
HOSTILE = st.one_of(
    UBX,
    NMEA,
    st.binary(max_size=50),
    st.builds(ubx_frame, IDS, st.binary(max_size=100)),
    st.builds(with_byte, UBX, st.integers(0, 91), st.integers(0, 255)),
    st.builds(with_field, NMEA, st.integers(1, 14), ODD_TEXT | st.text("0123456789.-NSEW")),
)


@given(st.lists(HOSTILE, max_size=30), st.lists(st.integers(0, 3000), max_size=30))
def test_no_content_raises_and_any_chunking_gives_the_same_plausible_output(pieces, cuts):
    stream = b"".join(pieces)
    _, outputs = decode(*chunked(stream, cuts))
    assert outputs == decode(stream)[1]
    assert all(fix.is_plausible() for fix in only(GnssFix, outputs))
