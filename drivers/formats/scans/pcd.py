"""The Point Cloud Library's `.pcd` files: ascii, binary and binary_compressed."""

import io
import math
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cython_ext.lzf import decompress
from drivers.formats.scans.cloud import Cloud
from navcore.measurements import MAX_POINTS

MOST_BYTES = 256_000_000

_Columns: TypeAlias = Iterator[tuple[str, NDArray[Any]]]

_MOST_HEADER_BYTES = 65_536
_TYPES = {"f4", "f8", *(kind + size for kind in "iu" for size in "1248")}
_PADDING = "_"
_SIZES = struct.Struct("<II")  # compressed, and not
_AGAIN = "Save it again"


class _Field(NamedTuple):
    name: str
    dtype: np.dtype[Any]
    values: int  # in each point

    @property
    def size(self) -> int:
        return self.dtype.itemsize * self.values


def parse_pcd(data: bytes) -> Cloud:
    header, body = _split(data)
    fields, points = _fields(header), _count(header)
    _check_viewpoint(header.get("viewpoint"))
    read = _READERS.get(encoding := " ".join(header["data"]))
    if read is None:
        raise ValueError(f"DATA cannot be {encoding[:40]!r}. Save it as {' or '.join(_READERS)}")
    if not points:
        return Cloud(np.empty((0, 3), np.float32), None, None)
    return Cloud.of_fields(dict(read(body, fields, points)))


def _split(data: bytes) -> tuple[dict[str, list[str]], memoryview]:
    header, head = {}, io.BytesIO(data[:_MOST_HEADER_BYTES])
    for line in head:
        if words := line.decode("utf-8-sig", "replace").lower().split():
            header[words[0]] = words[1:]
        if "data" in header:
            return header, memoryview(data)[head.tell() :]
    raise ValueError(f"has no PCD header that ends in a DATA line. {_AGAIN}")


def _fields(header: dict[str, list[str]]) -> list[_Field]:
    names, kinds, sizes = (header.get(key, []) for key in ("fields", "type", "size"))
    counts = _whole_numbers(header, "count", [1] * len(names))
    if not len(names) == len(kinds) == len(sizes) == len(counts):
        raise ValueError(f"FIELDS, SIZE, TYPE and COUNT differ in length. {_AGAIN}")
    fields = []
    for name, kind, size, count in zip(names, kinds, sizes, counts, strict=True):
        if kind + size not in _TYPES:
            raise ValueError(f"a field cannot have TYPE {kind[:9]!r}, SIZE {size[:9]!r}. {_AGAIN}")
        if count:
            fields.append(_Field(name, np.dtype(f"<{kind}{size}"), count))
    for axis in "xyz":
        if [field.values for field in fields if field.name == axis] != [1]:
            raise ValueError(f"needs one field {axis}, with a COUNT of 1. {_AGAIN}")
    return fields


def _count(header: dict[str, list[str]]) -> int:
    grid = _whole_numbers(header, "width", []) + _whole_numbers(header, "height", [])
    counts = {*_whole_numbers(header, "points", []), *([math.prod(grid)] if grid else [])}
    if len(counts) != 1:
        raise ValueError(f"POINTS is missing, or is not WIDTH times HEIGHT. {_AGAIN}")
    if (points := counts.pop()) > MAX_POINTS:
        raise ValueError(f"is over the limit of {MAX_POINTS:,} points. Save one sweep a file")
    return points


def _whole_numbers(header: dict[str, list[str]], key: str, default: list[int]) -> list[int]:
    words = header.get(key, [])
    if not all(word.isdecimal() and len(word) < 20 for word in words):
        raise ValueError(f"{key.upper()} cannot be {' '.join(words)[:40]!r}. {_AGAIN}")
    return list(map(int, words)) or default


def _check_viewpoint(words: list[str] | None) -> None:
    """Programs differ on whether it has been applied to the points, or is yet to be."""
    try:
        is_plain = not words or [abs(float(word)) for word in words] == [0, 0, 0, 1, 0, 0, 0]
    except ValueError:
        is_plain = False
    if not is_plain:
        raise ValueError(
            "has a VIEWPOINT, so its points may be in another frame. "
            "Save them in the LiDAR's own, with VIEWPOINT 0 0 0 1 0 0 0"
        )


def _ascii(body: memoryview, fields: list[_Field], points: int) -> _Columns:
    lines = [line for line in bytes(body).splitlines() if line.strip()]
    if len(lines) != points:
        raise ValueError(f"has {len(lines):,} rows for {points:,} POINTS. {_AGAIN}")
    try:
        table = np.loadtxt(lines, ndmin=2, comments=None, encoding="ascii")
    except ValueError as error:
        raise ValueError(f"{str(error).partition(';')[0].rstrip('.')[:200]}. {_AGAIN}") from None
    if table.shape != (points, width := sum(field.values for field in fields)):
        raise ValueError(f"has {table.shape[1]} numbers a row for {width} in FIELDS. {_AGAIN}")
    at = 0
    for field in fields:
        yield field.name, table[:, at]
        at += field.values


def _binary(body: memoryview, fields: list[_Field], points: int) -> _Columns:
    stride, at = sum(field.size for field in fields), 0
    _check_length(body, stride * points)
    for field in fields:
        yield field.name, np.ndarray(points, field.dtype, body, at, (stride,))
        at += field.size


def _compressed(body: memoryview, fields: list[_Field], points: int) -> _Columns:
    """All of one field comes before the next. Padding may have been left out."""
    packed_size, size = _SIZES.unpack(bytes(body[: _SIZES.size]).ljust(_SIZES.size, b"\0"))
    _check_length(body, end := _SIZES.size + packed_size)
    if size != points * sum(field.size for field in fields):
        fields = [field for field in fields if field.name != _PADDING]
    if size != points * sum(field.size for field in fields):
        raise ValueError(f"its data does not have the size that its header gives. {_AGAIN}")
    if size > MOST_BYTES:
        raise ValueError(f"unpacks to over {MOST_BYTES:,} bytes. Save fewer fields")
    try:
        plain, at = decompress(body[_SIZES.size : end], size), 0
    except ValueError as error:
        raise ValueError(f"{error}. {_AGAIN}") from None
    for field in fields:
        yield field.name, np.ndarray(points, field.dtype, plain, at, (field.size,))
        at += field.size * points


def _check_length(body: memoryview, size: int) -> None:
    """The library fills a file up with zeros."""
    if len(body) < size:
        raise ValueError(f"is cut short: it has {len(body):,} of {size:,} bytes of data. {_AGAIN}")
    if bytes(body[size:]).strip(b"\0\r\n"):
        raise ValueError(f"has more data than its header describes. {_AGAIN}")


_READERS = {"ascii": _ascii, "binary": _binary, "binary_compressed": _compressed}
