import tracemalloc

import can
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.can.frames import DAMAGED, DAMAGED_ID, EXTENDED, REMOTE, pack, unpack
from drivers.can.slcan import SlcanDecoder

LINE, FRAME = b"t0AA825B525B525A0258D\r", pack(0xAA, bytes.fromhex("25B525B525A0258D"))

noise = st.binary(max_size=300) | st.text("tTrRdDbBx0128AF\r\a", max_size=300).map(str.encode)


@st.composite
def messages(draw):
    is_extended, kind = draw(st.booleans()), draw(st.sampled_from(["data", "remote", "fd"]))
    size = draw(st.sampled_from([*range(9), *([12, 16, 20, 24, 32, 48, 64] * (kind == "fd"))]))
    return can.Message(
        arbitration_id=draw(st.integers(0, 2 ** (29 if is_extended else 11) - 1)),
        is_extended_id=is_extended,
        is_remote_frame=kind == "remote",
        is_fd=kind == "fd",
        bitrate_switch=kind == "fd" and draw(st.booleans()),
        dlc=size,
        data=draw(st.binary(min_size=size, max_size=size)),
    )


def as_python_can_writes(message):
    with can.Bus("loop://", "slcan", ignore_config=True, sleep_after_open=0) as bus:
        bus.flush()
        bus.send(message)
        bus.serialPortOrig.timeout = None  # or a pause of a millisecond cuts the line short
        return bus.serialPortOrig.read(bus.serialPortOrig.in_waiting)


@given(messages())
def test_it_reads_what_python_can_writes(message):
    flags = EXTENDED * message.is_extended_id | REMOTE * message.is_remote_frame
    expected = pack(message.arbitration_id | flags, message.data)
    assert SlcanDecoder().feed(as_python_can_writes(message)) == expected


@pytest.mark.parametrize(
    "line", [LINE.lower(), LINE + b"\n", LINE[:-1] + b"EA5F\r", b"\r\a" + LINE + b"\a"]
)
def test_adapters_differ_in_case_line_ends_stamps_and_answers(line):
    assert SlcanDecoder().feed(line) == FRAME


@pytest.mark.parametrize(
    "bad",
    [
        b"t0A",
        b"t0AA825B5",
        b"t0AA825B525B525A0258G",
        b"t0AA825B525B5\xff5A0258D",
        b"tFAA0",
        b"\xfe",
    ],
)
def test_a_bad_line_is_reported_once_and_gives_no_frame(bad):
    assert SlcanDecoder().feed(LINE + bad + b"\r" + LINE) == FRAME + DAMAGED + FRAME


@given(st.lists(noise | st.just(LINE)), st.integers(1, 200))
def test_any_chunking_gives_the_same_frames(pieces, size):
    stream, decoder = b"".join(pieces), SlcanDecoder()
    chunked = b"".join(decoder.feed(stream[at : at + size]) for at in range(0, len(stream), size))
    assert chunked == SlcanDecoder().feed(stream)


@given(noise)
def test_the_frame_right_after_damage_is_recovered(damage):
    assert SlcanDecoder().feed(damage + LINE).endswith(FRAME)


@given(st.binary(min_size=1, max_size=50))
def test_an_endless_line_takes_no_more_memory(pattern):
    decoder, chunk = SlcanDecoder(), (pattern.translate(None, b"\r\n\a") * 4096)[:4096]
    tracemalloc.start()
    for _ in range(100):
        decoder.feed(chunk)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000


def test_a_packed_frame_that_is_cut_short_is_damage():
    for cut in range(1, len(FRAME)):
        assert [can_id for can_id, _ in unpack(FRAME + FRAME[:cut])] == [0xAA, DAMAGED_ID]
