import json
import random
import tracemalloc
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyubx2 import UBX_MSGIDS

from drivers.gnss.framer import MAX_NAMES, Framer
from drivers.gnss.ubx_names import UBX_NAMES
from tests.drivers.gnss.wire import (
    NOON,
    capture,
    chunked,
    gga,
    nmea_frame,
    pvt,
    rtcm_frame,
    ubx_frame,
)

FALSE_HEADERS = [b"\xb5\x62\x02\x15\xf0\x1f", b"\xb5\x62\x77\x77\xff\xff", b"\xd3\x03\xff", b"$GN"]
FRAMES = st.one_of(
    st.builds(ubx_frame, st.sampled_from([b"\x02\x15", b"\x77\x01"]), st.binary(max_size=300)),
    st.builds(rtcm_frame, st.integers(1001, 1230), st.binary(max_size=300)),
    st.sampled_from([pvt(NOON), gga(NOON), nmea_frame("PUBX,00,1")]),
)
# A cut frame lacks at least its checksum, so that what follows cannot complete it.
DAMAGE = st.one_of(
    st.binary(max_size=40),
    st.sampled_from(FALSE_HEADERS),
    st.builds(lambda frame, cut: frame[: cut % (len(frame) - 4)], FRAMES, st.integers(0, 400)),
)
CUTS = st.lists(st.integers(0, 10_000), max_size=30)


def frames_of(chunks):
    framer = Framer()
    frames = [frame for chunk in chunks for frame in framer.feed(chunk)] + framer.flush()
    return framer, [frame.data for frame in frames]


def expected_counts(entry):
    counts = Counter({f"RTCM-{number}": count for number, count in entry["rtcm3"].items()})
    for key, count in entry["ubx"].items():
        counts[UBX_NAMES[bytes.fromhex(key.replace("-", ""))]] += count
    for address, count in entry["nmea"].items():
        counts[f"NMEA-{address if address[0] == 'P' else address[2:]}"] += count
    return counts


def test_every_frame_of_every_real_capture_is_found(real_data):
    listings = sorted(real_data.glob("gnss/*/counts.json"))
    assert len(listings) >= 3
    for listing in listings:
        for name, entry in json.loads(listing.read_text()).items():
            framer, _ = frames_of([capture(listing.parent / name)])
            assert framer.counts == expected_counts(entry), name
            assert framer.discarded_bytes == entry["bytes_outside_frames"], name


def test_a_lossy_capture_frames_alike_byte_by_byte(real_data):
    path = real_data / "gnss/rtk-ubx-rtcm-static-galway/base-20181004-1236.ubx.gz"
    data = capture(path)[:100_000]
    assert frames_of(data[at : at + 1] for at in range(len(data)))[1] == frames_of([data])[1]


def test_ubx_names_are_those_of_pyubx2():
    for class_and_id, name in UBX_NAMES.items():
        # It splits some messages by their first payload byte.
        theirs = [known for key, known in UBX_MSGIDS.items() if key[:2] == class_and_id]
        spellings = {f"UBX-{known}".replace("SPARTN-KEY", "SPARTNKEY") for known in theirs}
        assert name in spellings or any(known.startswith(f"{name}-") for known in spellings)


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (ubx_frame(b"\x7a\x0b", b""), "UBX-7A-0B"),
        (nmea_frame("BDGSV,1"), "NMEA-GSV"),
        (nmea_frame("PGRME,1"), "NMEA-PGRME"),
        (gga(NOON).replace(b"\r", b""), "NMEA-GGA"),
        (rtcm_frame(4072, bytes(1021)), "RTCM-4072"),
        (bytes.fromhex("d3000047ea4b"), "RTCM-0"),
        (ubx_frame(b"\x02\x15", bytes(8176)), "UBX-RXM-RAWX"),
        (ubx_frame(b"\x04\x02", gga(NOON)), "UBX-INF-NOTICE"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_frame_comes_out_named_with_its_last_byte(data, name):
    framer = Framer()
    assert framer.feed(data[:-1]) == []
    assert [(frame.name, frame.data) for frame in framer.feed(data[-1:])] == [(name, data)]


@pytest.mark.parametrize("frame", [pvt(NOON), rtcm_frame(1005, bytes(17)), gga(NOON)], ids=len)
def test_no_frame_with_a_flipped_bit_passes(frame):
    for at in range(len(frame)):
        damaged = bytearray(frame)
        damaged[at] ^= 4
        assert frames_of([bytes(damaged)])[1] == []


@pytest.mark.parametrize("header", FALSE_HEADERS)
def test_a_false_header_holds_back_one_frame_at_most(header):
    framer = Framer()
    assert len(framer.feed(3 * header + pvt(NOON) + gga(NOON))) == 2
    assert framer.discarded_bytes == 3 * len(header)


def test_an_impossible_length_holds_back_nothing():
    assert len(Framer().feed(b"\xb5\x62\x01\x07\x5c\x01" + pvt(NOON))) == 1


@given(st.lists(st.tuples(DAMAGE, FRAMES), max_size=12), CUTS)
def test_every_intact_frame_after_damage_is_recovered(pieces, cuts):
    stream = b"".join(damage + frame for damage, frame in pieces)
    framer, found = frames_of(chunked(stream, cuts))
    assert found == [frame for _, frame in pieces]
    assert framer.discarded_bytes == sum(len(damage) for damage, _ in pieces)


NESTED = st.recursive(
    FRAMES | DAMAGE,
    lambda inner: st.lists(inner, max_size=3).map(lambda all_: ubx_frame(b"\4\2", b"".join(all_))),
    max_leaves=6,
)


@given(st.lists(NESTED, max_size=6), CUTS)
def test_any_chunking_gives_the_same_frames_even_of_frames_within_frames(pieces, cuts):
    stream = b"".join(pieces)
    framer, found = frames_of(chunked(stream, cuts))
    assert found == frames_of([stream])[1]
    assert framer.discarded_bytes + sum(map(len, found)) == len(stream)


def test_memory_is_bounded_under_noise_and_endless_new_names():
    noise = [random.Random(1).randbytes(50_000), b"$" + b"A" * 50_000, b"\xd3\x03" * 25_000]
    names = b"".join(nmea_frame(f"P{number}") for number in range(3 * MAX_NAMES))
    framer = Framer()
    framer.feed(names)
    tracemalloc.start()
    for chunk in noise * 10:
        framer.feed(chunk)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 200_000
    assert (len(framer.counts), framer.counts.total()) == (MAX_NAMES + 1, 3 * MAX_NAMES)
