import random
import struct
import tracemalloc
from itertools import pairwise

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from drivers.formats.pcap import PcapReader, looks_like_pcap
from tests.drivers.formats.pcap.captures import (
    START_S,
    block,
    classic,
    ethernet,
    fragments,
    ipv4,
    ipv6,
    pcapng,
    udp,
)

PAYLOADS = [random.Random(size).randbytes(size) for size in (300, 1, 48, 700, 90, 201, 150, 64)]
FRAMES = [ethernet(ipv4(udp(payload))) for payload in PAYLOADS]
LINK_HEADERS = [
    (0, b"\2\0\0\0"),
    (1, bytes(12) + b"\x08\0"),
    (1, bytes(12) + b"\x88\xa8\0\5\x81\0\0\7\x08\0"),
    (101, b""),
    (113, bytes(14) + b"\x08\0"),
    (276, b"\x08\0" + bytes(18)),
]
containers = st.sampled_from([classic, pcapng])
orders = st.sampled_from("<>")


def read(chunks):
    reader = PcapReader()
    return reader, [datagram.payload for datagram in reader.read(chunks)]


def read_packets(packets, **options):
    return read(classic(map(ethernet, packets), **options))


@pytest.mark.parametrize("container", [classic, pcapng])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("per_second", [10**6, 10**9])
def test_every_container_and_link_gives_payloads_times_and_ports(container, order, per_second):
    for link, header in LINK_HEADERS:
        frames = [header + ipv4(udp(payload)) for payload in PAYLOADS]
        data, reader = b"".join(container(frames, link, order, per_second)), PcapReader()
        datagrams = reader.feed(data) + reader.flush()
        assert looks_like_pcap(data[:12])
        assert [datagram.payload for datagram in datagrams] == PAYLOADS
        assert datagrams[3].time_s - START_S == pytest.approx(0.003, abs=1e-6)
        assert datagrams[3].destination_port == 7502
        assert reader.discarded_bytes == 0


@pytest.mark.parametrize("head", [b"", b"\xb5\x62\x01\x07" * 3, b"\n\r\r\n$GPGGA,1"])
def test_other_files_do_not_look_like_captures(head):
    assert not looks_like_pcap(head)


def test_each_pcapng_section_has_its_own_byte_order_and_interfaces():
    raw = [ipv4(udp(payload)) for payload in PAYLOADS]
    assert read(pcapng(FRAMES) + pcapng(raw, 101, ">"))[1] == 2 * PAYLOADS


def test_simple_packet_blocks_and_time_offsets_are_read():
    interface = block(1, struct.pack("<HHIHHq", 1, 0, 0, 14, 8, 500))
    timed = block(6, struct.pack("<5I", 0, 0, 10**6, len(FRAMES[0]), 0) + FRAMES[0])
    simple = block(3, struct.pack("<I", len(FRAMES[1])) + FRAMES[1])
    first, second = PcapReader().read([pcapng([])[0][:28], interface, timed, simple])
    assert (first.time_s, second.payload) == (501.0, PAYLOADS[1])


def test_what_is_not_udp_is_counted():
    others = [bytes(12) + b"\x08\x06" + bytes(46), ethernet(ipv4(udp(bytes(99)), protocol=6))]
    reader, payloads = read(classic([*others, *FRAMES]))
    assert (payloads, reader.damaged_bytes) == (PAYLOADS, 0)
    assert reader.discarded_bytes == sum(map(len, others))


def test_a_record_cut_by_the_snapshot_length_costs_only_itself():
    parts = classic(FRAMES)
    parts[4] = parts[4][:8] + struct.pack("<I", 96) + parts[4][12 : 16 + 96]
    reader, payloads = read(parts)
    assert (payloads, reader.discarded_bytes) == (PAYLOADS[:3] + PAYLOADS[4:], 112)


@given(st.sampled_from([ipv4, ipv6]), st.integers())
def test_fragments_come_in_any_order_and_more_than_once(ip, seed):
    parts = [part for at, p in enumerate(PAYLOADS) for part in fragments(udp(p), at, 64, ip)]
    parts += parts[1:3]
    random.Random(seed).shuffle(parts)
    assert sorted(read_packets(parts)[1]) == sorted(PAYLOADS)


@pytest.mark.parametrize("missing", range(5))
def test_a_missing_fragment_loses_only_its_datagram(missing):
    parts = [part for at, p in enumerate(PAYLOADS) for part in fragments(udp(p), at, 64)]
    lost = parts.pop(missing)
    reader, payloads = read_packets(parts)
    assert (payloads, reader.incomplete_datagrams) == (PAYLOADS[1:], 1)
    assert reader.discarded_bytes == 308 - (len(lost) - 20)


def test_stale_fragments_do_not_join_a_later_datagram_with_their_id():
    old, new = (fragments(udp(bytes([fill]) * 100), 7, 64) for fill in (1, 2))
    assert read_packets([old[0], *new])[1] == [b"\2" * 100]
    others = [ipv4(udp(b"other"))] * 10
    assert read_packets([old[1], *others, *new], step_ms=500)[1][-1] == b"\2" * 100


def test_overlapping_fragments_give_nothing():
    body = udp(bytes(88))
    parts = [ipv4(body[:32], 1, 0, True), ipv4(body[24:56], 1, 24, True), ipv4(body[64:], 1, 64)]
    assert read_packets(parts)[1] == []


@given(containers, orders, st.integers(0, 2500))
def test_a_cut_file_gives_its_whole_records(container, order, size):
    parts = container(FRAMES, order=order)
    whole = sum(len(b"".join(parts[: at + 2])) <= size for at in range(len(FRAMES)))
    assert read([b"".join(parts)[:size]])[1] == PAYLOADS[:whole]


@st.composite
def damaged_files(draw):
    """Bytes of one record are overwritten, lost or added."""
    parts = draw(containers)(FRAMES, order=draw(orders))
    at = draw(st.integers(0, len(FRAMES) - 1))
    record = parts[at + 1]
    start = draw(st.integers(0, 16) | st.integers(0, len(record) - 1))
    junk = draw(st.binary(max_size=300))
    stop = start + draw(st.just(len(junk)) | st.integers(0, 800))
    # Bytes lost from a time stamp look the same as bytes lost from the record before it.
    assume(stop > 12 or len(junk) >= stop - start)
    parts[at + 1] = record[:start] + junk + record[stop:]
    return at, b"".join(parts)


@given(damaged_files())
def test_every_intact_record_around_damage_is_recovered(damaged):
    at, data = damaged
    payloads = read([data])[1]
    assert payloads[:at] == PAYLOADS[:at]
    assert payloads[at:] == PAYLOADS[at + 1 :] or payloads[at + 1 :] == PAYLOADS[at + 1 :]


@given(damaged_files(), st.lists(st.integers(0, 2500)), st.integers(1, 200))
def test_any_chunking_gives_the_same(damaged, cuts, size):
    data = damaged[1]
    whole, payloads = read([data])
    for edges in sorted([0, *cuts, len(data)]), range(0, len(data) + size, size):
        reader, chunked = read(data[start:stop] for start, stop in pairwise(edges))
        assert (chunked, reader.discarded_bytes) == (payloads, whole.discarded_bytes)


def test_a_damaged_record_header_is_counted_exactly():
    parts = classic(FRAMES)
    parts[4] = b"\xff" * 16 + parts[4][16:]
    assert read(parts)[0].discarded_bytes == len(parts[4])


def test_a_file_that_lacks_its_start_is_read():
    assert read([b"".join(classic(FRAMES))[100:]])[1] == PAYLOADS[1:]


@given(containers, st.booleans(), st.binary(max_size=200), st.integers(1, 50))
def test_arbitrary_bytes_raise_nothing(container, is_framed, junk, repeats):
    frames = [ethernet(b"\x45" + junk), ethernet(b"\x60" + junk), junk]
    parts = container(frames) if is_framed else [*container([]), junk * repeats]
    assert all(payload in junk + bytes(60) for payload in read(parts)[1])


@pytest.mark.parametrize("container", [classic, pcapng])
def test_memory_is_bounded(container):
    orphans = container(ethernet(ipv4(bytes(1480), at, 1480, True)) for at in range(3000))
    noise = random.Random(1).randbytes(65536)
    tracemalloc.start()
    reader, payloads = read([*orphans, *[noise] * 40])
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (payloads, reader.discarded_bytes) == ([], 3000 * 1480 + 40 * 65536)
    assert peak_bytes < 1_000_000
