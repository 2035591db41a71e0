import io
import itertools
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.ntrip import reply
from drivers.ntrip.reply import ReplyParser

CHUNKED = b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\ntransfer-encoding:  Chunked\r\n\r\n"
PLAIN_HEADERS = [
    b"ICY 200 OK\r\n",
    b"ICY 200 OK\r\n\r\n",
    b"ICY 200 OK\r\nServer: bench\r\nDate: today\r\n\r\n",
    b"ICY 200 OK\r\nServer: bench\r\n",
    b"HTTP/1.0 200 OK\n\n",
    b"HTTP/1.1 200\r\nNtrip-Version: Ntrip/2.0\r\nContent-Type: gnss/data\r\n\r\n",
]
TABLE = b"STR;A;Town;RTCM 3\r\nENDSOURCETABLE\r\n"
CUTS = st.lists(st.integers(1, 40), min_size=1)


def parse(data, sizes=(1 << 20,)):
    parser, source = ReplyParser(), io.BytesIO(data)
    pieces = itertools.takewhile(bool, map(source.read, itertools.cycle(sizes)))
    return b"".join(map(parser.feed, pieces)), parser.accepted, parser.failure


@given(header=st.sampled_from(PLAIN_HEADERS), body=st.binary(), sizes=CUTS)
def test_the_stream_follows_any_header_in_any_split(header, body, sizes):
    stream = b"\xd3" + body
    assert parse(header + stream) == parse(header + stream, sizes) == (stream, True, None)


@given(
    header=st.sampled_from([CHUNKED, b"ICY 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"]),
    chunks=st.lists(st.binary(min_size=1, max_size=300) | st.just(b"\r\n0\r\n\r\n")),
    marker=st.sampled_from([b"%x", b"%04X", b"%x;note=1", b"%x "]),
    sizes=CUTS,
)
def test_chunk_markers_are_removed_in_any_split(header, chunks, marker, sizes):
    data = header + b"".join(marker % len(chunk) + b"\r\n" + chunk + b"\r\n" for chunk in chunks)
    assert parse(data, sizes) == (b"".join(chunks), True, None)
    assert parse(data + b"0\r\n\r\nmore") == (b"".join(chunks), True, reply.CLOSED)


def test_a_stream_that_begins_inside_a_frame_is_kept():
    assert parse(b"ICY 200 OK\r\nab\x00\n\xd3", [1])[0] == b"ab\x00\n\xd3"


@pytest.mark.parametrize("size", [1, 7, 1 << 20])
@pytest.mark.parametrize(
    ("data", "failure"),
    [
        (b"HTTP/1.0 401 Unauthorized\r\n", reply.BAD_LOGIN),
        (b"HTTP/1.1 403 Forbidden\r\n", reply.BAD_LOGIN),
        (b"ERROR - Bad Password\r\n", reply.BAD_LOGIN),
        (b"HTTP/1.1 404 Not Found\r\n", reply.UNKNOWN_MOUNT),
        (b"SOURCETABLE 200 OK\r\n\r\n" + TABLE, reply.UNKNOWN_MOUNT),
        (b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n", reply.UNKNOWN_MOUNT),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\n\r\n" + TABLE, reply.UNKNOWN_MOUNT),
        (b"HTTP/1.1 503 Busy\r\n", reply.Failure("the caster answers with status 503")),
        (b"SSH-2.0-server\r\n", reply.NOT_NTRIP),
        (b"x" * 9000, reply.NOT_NTRIP),
        (b"HTTP/1.1 200 OK\r\n" + b"A: b\r\n" * 2000, reply.NOT_NTRIP),
        (CHUNKED + b"-5\r\n", reply.BAD_CHUNK),
        (CHUNKED + b"2\r\nlonger\r\n", reply.BAD_CHUNK),
        (CHUNKED + b"1" * 300, reply.BAD_CHUNK),
        (CHUNKED + b"\r\n" * 300, reply.BAD_CHUNK),
    ],
    ids=lambda value: value[:24] if isinstance(value, bytes) else "",
)
def test_a_failure_is_named(data, failure, size):
    assert parse(data, [size])[2] == failure


PIECES = st.sampled_from([*PLAIN_HEADERS, CHUNKED, TABLE, b"\r\n", b"5\r\n", b"a" * 5000])


@given(pieces=st.lists(PIECES | st.binary()), sizes=CUTS)
def test_arbitrary_bytes_give_one_result_in_any_split_and_bounded_memory(pieces, sizes):
    data = b"".join(pieces)
    assert parse(data, sizes) == parse(data)
    parser = ReplyParser()
    parser.feed(data)
    assert len(pickle.dumps(parser)) < reply.MAX_HEADER_BYTES + 1000
