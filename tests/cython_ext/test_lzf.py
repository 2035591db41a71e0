import pytest
from hypothesis import given
from hypothesis import strategies as st

from cython_ext.lzf import decompress
from tests.drivers.formats.scans.clouds import lzf

repetitive = st.lists(st.tuples(st.binary(max_size=40), st.integers(1, 150)), max_size=5).map(
    lambda parts: b"".join(part * times for part, times in parts)
)


@given(repetitive)
def test_what_is_packed_comes_back(data):
    assert decompress(lzf(data), len(data)) == data


def test_a_copy_may_overlap_what_it_writes():
    assert decompress(b"\x01ab" + b"\x60\x01" + b"\xe0\x01\x00", 17) == b"abababa" + b"a" * 10


@pytest.mark.parametrize(
    ("packed", "size"),
    [
        (b"\x02ab", 3),  # literals are missing
        (b"\x01ab", 1),
        (b"\x01ab", 3),
        (b"\x01ab\x20\x02", 5),  # a copy from before the start
        (b"\x01ab\x20\x01", 4),  # and past the end
        (b"\x01ab\x20", 5),
        (b"\x01ab\xe0", 11),
        (b"\x01ab\xe0\x00", 11),
        (b"", 1),
        (b"\x01ab", -1),
        (b"\x01ab", 1 << 60),
    ],
)
def test_damage_is_refused(packed, size):
    with pytest.raises(ValueError, match="LZF"):
        decompress(packed, size)
