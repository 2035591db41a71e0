import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.device import Notice
from drivers.gnss.raw_stream import RawStream
from drivers.gnss.receiver import Receiver
from navcore.gnss.ephemeris import Ephemeris
from navcore.gnss.observations import BasePosition, Observations
from tests.drivers.gnss.raw_wire import (
    BASE_M,
    GALWAY,
    GALWAY_S,
    START_S,
    decode,
    frames,
    msm4,
    old_raw,
    only,
    position,
    rawx,
    sealed,
)
from tests.drivers.gnss.wire import capture, chunked, rtcm_frame, ubx_frame

DATA = Observations | Ephemeris | BasePosition


@pytest.fixture(scope="module")
def base(real_data):
    return capture(real_data / GALWAY / "base-20181004-1236.ubx.gz")


@pytest.fixture(scope="module")
def samples(real_data):
    """Real frames of each type that is decoded."""
    numbers = (1004, 1012, 1006, 1019, 1020, 1042, 1045, 1046, 1075, 1085, 1076, 1087, 1097, 1127)
    names = ("gpsd/ublox-zed-f9r.log", "mixed/pygpsdata-NTRIP-USCL00CHL0.log")
    names += ("gpsd/ublox-zed-f9p-sfrbx.log",)
    data = b"".join(capture(real_data / f"gnss/streams-{name}") for name in names)
    rtcm = [frames(data, f"RTCM-{number}")[0] for number in numbers]
    return [*rtcm, *frames(data, "UBX-RXM-SFRBX")[:20], rawx(1), old_raw(1)]


def test_a_stream_with_both_kinds_gives_one(base):
    ubx, rtcm = (decode(base, GALWAY_S, kind) for kind in ("ubx", "rtcm"))
    assert (len(only(Observations, ubx)), len(only(Observations, rtcm))) == (321, 607 + 623)
    assert only(BasePosition, ubx) == only(BasePosition, rtcm) == [BasePosition(BASE_M)]
    assert only(Ephemeris, ubx) == only(Ephemeris, rtcm) != []


def test_the_first_kind_is_kept_until_the_port_is_reopened():
    def seconds(data):
        return [epoch.time_s - START_S for epoch in stream.feed(data)]

    stream = RawStream(START_S)
    assert seconds(msm4(1000) + rawx(2) + msm4(3000)) == [1, 3]
    stream.reopened()
    assert seconds(rawx(4) + msm4(5000) + rawx(6)) == [4, 6]


def test_a_receiver_gives_the_same_records_only_if_asked(base):
    def records(receiver):
        return only(DATA, receiver.feed(base, 0.0) + receiver.flush())

    assert repr(records(Receiver(raw=True))) == repr(only(DATA, decode(base, kind="ubx")))
    assert records(Receiver()) == []


def test_damage_is_told_now_and_then(base):
    stream = RawStream()
    records = [each for at in range(0, len(base), 500) for each in stream.feed(base[at : at + 500])]
    causes = [notice.cause for notice in only(Notice, records)]
    assert len(causes) == 2
    assert all("damaged" in cause and "checksum" in cause for cause in causes)


def test_starting_and_ending_in_mid_frame_is_no_damage():
    assert len(decode(msm4(0)[5:] + msm4(1000) + msm4(2000)[:-5], START_S)) == 1


def test_one_damaged_frame_is_told_at_the_end():
    *epochs, notice = decode(msm4(0) + msm4(1000)[:-1] + msm4(2000), START_S)
    assert len(epochs) == 2
    assert f"{len(msm4(0)) - 1} bytes" in notice.cause


@pytest.mark.parametrize(
    ("frame", "near_s", "cause"),
    [
        (rtcm_frame(1003, bytes(6)), START_S, "legacy"),
        (msm4(0, 1073), START_S, "MSM1 to MSM3"),
        (msm4(0), None, "date"),
    ],
)
def test_an_unusable_stream_is_named_once(frame, near_s, cause):
    stream = RawStream(near_s)
    (notice,) = [record for _ in range(100) for record in stream.feed(frame)] + stream.flush()
    assert cause in notice.cause


def test_old_messages_beside_new_ones_are_no_fault():
    stream = RawStream(START_S)
    old = rtcm_frame(1003, bytes(6))
    records = [each for i in range(100) for part in (old, msm4(i)) for each in stream.feed(part)]
    assert only(Notice, records + stream.flush()) == []


def test_reopening_gives_the_position_again():
    stream = RawStream()
    stream.feed(position())
    stream.reopened()
    assert stream.feed(position()) == [BasePosition(BASE_M)]


@given(cuts=st.lists(st.integers(0, 60_000), max_size=20))
def test_every_chunking_gives_the_same_records(base, cuts):
    data, stream = base[:60_000], RawStream(GALWAY_S, "rtcm")
    records = [record for chunk in chunked(data, cuts) for record in stream.feed(chunk)]
    expected = only(DATA, decode(data, GALWAY_S, "rtcm"))
    assert len(expected) > 50
    assert repr(only(DATA, records + stream.flush())) == repr(expected)


@given(
    edits=st.lists(st.tuples(st.integers(0, 60), st.integers(1, 255)), max_size=6),
    size=st.none() | st.integers(0, 80),
    kind=st.sampled_from(["ubx", "rtcm"]),
)
def test_any_contents_under_a_good_checksum_give_plausible_epochs(samples, edits, size, kind):
    stream = RawStream(START_S, kind)
    for frame in samples:
        is_ubx = frame[0] == 0xB5
        payload = bytearray(frame[6:-2] if is_ubx else frame[3:-3])
        for at, change in edits:
            payload[at % len(payload)] ^= change
        payload = bytes(payload[:size])
        records = stream.feed(ubx_frame(frame[2:4], payload) if is_ubx else sealed(payload))
        for epoch in only(Observations, records):
            assert epoch.is_plausible()
            assert all(-300 < signal.pseudorange_m < 1e9 for signal in epoch.signals)


def test_reading_imports_nothing_heavy():
    code = "import sys, drivers.formats.raw.records, drivers.gnss.raw_stream; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"numpy", "pyubx2", "pyrtcm"} & set(done.stdout.split())
