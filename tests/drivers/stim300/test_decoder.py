import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cython_ext.stim300 import unpack_normal
from drivers.stim300.decoder import Decoder, Sample, Special
from tests.drivers.stim300.wire import crc, seal

PLAIN = {0x90: 18, 0x91: 28, 0x92: 28, 0x93: 38, 0x94: 25, 0xA5: 42, 0xA6: 42, 0xA7: 59}
AUX = {0x98: 22, 0x99: 32, 0x9A: 32, 0x9B: 42, 0x9C: 29, 0xAD: 46, 0xAE: 46, 0xAF: 63}
PPS = dict(zip(range(0xF0, 0xF8), AUX.values(), strict=True))
SPECIAL = {
    "part_number": (0xB1, 0xB3, 20),
    "serial_number": (0xB5, 0xB7, 20),
    "configuration": (0xBC, 0xBD, 26),
    "bias_trim": (0xD1, 0xD2, 40),
    "errors": (0xBE, 0xBF, 21),
}
LENGTHS = PLAIN | AUX | PPS | {each: row[2] for row in SPECIAL.values() for each in row[:2]}
WITH_ACC = {0x91, 0x93, 0xA5, 0xA7, 0x99, 0x9B, 0xAD, 0xAF, 0xF1, 0xF3, 0xF5, 0xF7}


@st.composite
def datagrams(draw):
    identifier = draw(st.sampled_from(sorted(LENGTHS)))
    size = LENGTHS[identifier] - 5
    return seal(bytes([identifier]) + draw(st.binary(min_size=size, max_size=size)))


damage = st.one_of(
    st.binary(max_size=70),
    st.lists(st.sampled_from([*LENGTHS, 10, 13]), max_size=70).map(bytes),
    st.builds(lambda whole, cut: whole[:cut], datagrams(), st.integers(0, 13)),
)
streams = st.lists(st.tuples(damage, datagrams(), st.sampled_from([b"", b"\r\n"])), max_size=6)


def decode(*chunks):
    decoder = Decoder()
    messages = [message for chunk in chunks for message in decoder.feed(chunk)]
    return messages + decoder.flush(), decoder.counts, decoder.discarded_bytes


def test_the_tests_own_crc_has_the_standard_check_value():
    assert crc(b"123456789") == 0x0376E6E7


@pytest.mark.parametrize(
    ("name", "count", "healthy", "discarded", "gyro_dps", "acc_g"),
    [
        ("startup-2000hz", 8392, 7830, 28, (-0.7158, 5.5104, -1.6133), (0.05626, 0.01227, 0.99642)),
        ("moving-125hz", 525, 525, 679, (4.8504, 1.2408, -1.9879), (0.00256, -0.02961, 0.99559)),
    ],
)
def test_real_captures_give_their_published_figures(
    captures, name, count, healthy, discarded, gyro_dps, acc_g
):
    samples, counts, discarded_bytes = decode(captures[name])
    assert (counts, discarded_bytes) == ({"STIM300-0x93": count}, discarded)
    assert np.median([sample.latency_us for sample in samples]) == 506
    good = [sample for sample in samples if not sample.gyro_status | sample.acc_status]
    assert len(good) == healthy
    assert np.mean([each.gyro for each in good], 0) / 2**14 == pytest.approx(gyro_dps, abs=5e-5)
    assert np.mean([each.acc for each in good], 0) / 2**18 == pytest.approx(acc_g, abs=5e-6)


@pytest.mark.parametrize(("identifier", "length"), (PLAIN | AUX | PPS).items())
def test_every_normal_datagram_decodes_with_no_setting(identifier, length):
    body = bytes.fromhex("000001 ffffff 800000 11  7fffff 000002 fffffe 12").ljust(60, b"\x55")
    tail = bytes.fromhex("0f4240 00") * (identifier not in PLAIN) + bytes.fromhex("c8 01fa")
    datagram = seal(bytes([identifier]) + body[: length - 5 - len(tail)] + tail)
    acc = ((2**23 - 1, 2, -2), 0x12) if identifier in WITH_ACC else (None, 0)
    pulse = 1_000_000 if identifier in PPS else None
    sample = Sample(identifier, 200, 506, (1, -1, -(2**23)), 0x11, *acc, pulse)
    key = f"STIM300-0x{identifier:02X}"
    assert decode(datagram + b"\r\n" + datagram) == ([sample, sample], {key: 2}, 0)


@pytest.mark.parametrize("kind", SPECIAL)
def test_special_datagrams_are_named_and_counted(kind):
    *identifiers, length = SPECIAL[kind]
    bare, ended = (seal(bytes([each]) + bytes(length - 5)) for each in identifiers)
    messages, counts, discarded = decode(bare + ended + b"\r\n")
    assert messages == [Special(kind, bare), Special(kind, ended)]
    assert (list(counts), discarded) == ([f"STIM300-0x{each:02X}" for each in identifiers], 0)


@pytest.mark.parametrize(("tail", "discarded"), [(b"\r", 1), (b"\r\n\r\n", 2), (b"\n\x93", 2)])
def test_only_one_whole_line_end_belongs_to_a_datagram(tail, discarded):
    assert decode(seal(b"\x90" + bytes(13)) + tail)[2] == discarded


@given(streams, damage, st.lists(st.integers(0, 800)))
def test_any_chunking_gives_the_same_messages(parts, tail, cuts):
    data = b"".join(b"".join(part) for part in parts) + tail
    whole = decode(data)
    assert decode(*(data[a:b] for a, b in pairwise([0, *sorted(cuts), len(data)]))) == whole
    assert decode(*(bytes([byte]) for byte in data)) == whole


@given(streams)
def test_every_intact_datagram_after_damage_is_recovered(parts):
    messages, _, _ = decode(*(b"".join(part) for part in parts))
    assert messages == decode(*(datagram for _, datagram, _ in parts))[0]
    assert len(messages) == len(parts)


@given(st.one_of(damage, st.binary(min_size=1, max_size=300)))
def test_arbitrary_bytes_are_counted_and_not_kept(data):
    decoder = Decoder()
    tracemalloc.start()
    for _ in range(20):
        decoder.feed(data * 20)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 2000
    assert decoder.discarded_bytes > 400 * len(data) - max(LENGTHS.values())


@pytest.mark.parametrize("data", [b"", b"\x00" * 18, b"\x93" * 37])
def test_the_kernel_refuses_to_read_past_a_datagram(data):
    with pytest.raises(ValueError, match="whole datagram"):
        unpack_normal(data)
