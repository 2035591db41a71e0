"""Gzip and the encodings of text, and `inspect`, which tells any file's kind from its content."""

import gzip

from drivers.formats.chunks import Chunks
from drivers.formats.nesting import parse_json
from drivers.formats.text import has_more_lines, read_text
from drivers.inspection import inspect
from tests.drivers.formats.oxts.test_oxts import line
from tests.drivers.formats.pcap import captures
from tests.drivers.formats.pos.test_pos import HEADER, ROWS
from tests.drivers.gnss.wire import NOON, gga, pvt
from tests.drivers.stim300.wire import normal
from tests.fuzz.harness import Member, sample, saved

JSON = '{"a": [1, 2.5, "é\\u00e9\\"[", {"b": null}]}\r\n'


def stored(content):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32"):
        yield content.encode(encoding)
    yield gzip.compress(content.encode("utf-16"), mtime=0)
    yield gzip.compress(content.encode(), 0, mtime=0) + gzip.compress(b"\n", mtime=0)


def as_json(data, folder):
    path = saved(folder / "file", data)
    return has_more_lines(path, 3), parse_json(read_text(path), path, "Mend it.")


def as_capture(data, folder):
    return b"".join(Chunks(saved(folder / "file", data)))


def inspected(data, folder):
    return inspect(saved(folder / "file", data))["kind"] != "unknown"


def inspected_in_gzip(data, folder):
    return inspected(gzip.compress(data, 1), folder)


def kinds(_):
    yield from (
        HEADER + ROWS,
        sample("truth.csv", 4),
        pvt(NOON) + gga(NOON),
        normal(0) + normal(16),
    )
    yield line() * 2
    yield "(1700000000.000000) can0 0AA#1A6F1A6F1A6F1A6F\n" * 2
    yield b"".join(captures.classic(captures.fragmented([bytes(48)])))


MEMBERS = [
    Member(as_json, lambda _: stored(JSON)),
    Member(as_capture, lambda _: stored(gga(NOON).decode())),
    Member(inspected, kinds),
    Member(inspected_in_gzip, kinds),
]
