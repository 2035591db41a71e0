"""A target is a module in `targets`. An input's first byte picks a parser from its MEMBERS."""

import tempfile
from collections.abc import Callable, Iterable
from importlib import import_module
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError

NAMES = sorted(path.stem for path in Path(__file__).with_name("targets").glob("*.py"))
SAMPLES = Path(__file__).parents[1] / "samples" / "v1"
SEPARATOR = b"<|>"  # between the files or the messages of one input


class Member(NamedTuple):
    read: Callable[[bytes, Path], object]  # is given an empty folder, and returns what it read
    seeds: Callable[[Path], Iterable[bytes | str]]  # sound inputs; likewise given a folder
    refusals: tuple[type[Exception], ...] = (InputError,)


def live(read, seeds):
    """A live decoder may raise nothing."""
    return Member(read, seeds, ())


def members(name):
    return import_module(f"tests.fuzz.targets.{name}").MEMBERS


def seeds(family):
    for number, member in enumerate(family):
        with tempfile.TemporaryDirectory() as folder:
            yield from (bytes([number]) + _encoded(seed) for seed in member.seeds(Path(folder)))


def feed(family, data):
    """What was read, or the refusal. Anything that this raises is a finding."""
    member = family[data[0] % len(family) if data else 0]
    with tempfile.TemporaryDirectory() as folder:
        try:
            return member.read(data[1:], Path(folder))
        except member.refusals as refusal:
            return refusal


def joined(*pieces):
    return SEPARATOR.join(map(_encoded, pieces))


def parts(data, count=None):
    if count is None:
        return data.split(SEPARATOR)
    return [*data.split(SEPARATOR, count - 1), *[b""] * count][:count]


def chunks(data):
    """Of uneven sizes, as a port gives them."""
    at, sizes = 0, cycle((1, 7, 200, 2, 61, 1500))
    while at < len(data):
        yield data[at : (at := at + next(sizes))]


def text(data):
    return data.decode(errors="replace")


def saved(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


def sample(name, lines=None):
    return b"".join((SAMPLES / name).read_bytes().splitlines(keepends=True)[:lines])


def _encoded(piece):
    return piece.encode() if isinstance(piece, str) else piece
