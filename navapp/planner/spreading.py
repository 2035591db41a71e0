"""A function of many items, here or on the processes and clusters that campaigns use."""

import pickle
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import lru_cache
from typing import Any, TypeVar

from drivers.errors import InputError
from hil.workers import Workers

Item = TypeVar("Item")
Result = TypeVar("Result")


def spread(
    function: Callable[[Item], Result], items: Sequence[Item], workers: Workers | None
) -> Iterator[tuple[int, Result]]:
    """Each item's index and result, in the order in which they finish. Without workers, here."""
    if workers is None:
        yield from enumerate(map(function, items))
        return
    with closing(workers(__name__, _packed(function), list(map(_packed, items)))) as replies:
        for index, reply in replies:
            if reply is None:
                raise InputError(
                    "the processes that ran the trips kept dying. If memory ran out, use fewer "
                    "processes or a shorter route."
                )
            yield index, _unpacked(reply)


def run_encoded(function: bytes, item: bytes) -> bytes:
    """The far end."""
    return _packed(_function(function)(_unpacked(item)))


def _packed(value: object) -> bytes:
    return zlib.compress(pickle.dumps(value), level=1)  # a route's visibility shrinks tenfold


def _unpacked(data: bytes) -> Any:
    return pickle.loads(zlib.decompress(data))


_function = lru_cache(maxsize=1)(_unpacked)
