"""Fuzzes one target. The runner starts it with the sanitizer loaded: TARGET FOLDER FLAG..."""

import hashlib
import math
import random
import re
import signal
import struct
import sys
import traceback
import warnings
from functools import partial
from pathlib import Path

import atheris

from tests.fuzz import kernels

MOST_CPU_S = 10.0  # for one input, which the instruments slow down many times
WATCHED = [
    "drivers",
    "hil.evaluation",
    "navapp.config",
    "navapp.files",
    "navapp.report.innovations",
]

_NUMBER = re.compile(rb"-?\d+(?:\.\d*)?(?:[eED][-+]?\d+)?")
_WORDS = "0 -1 0.0 nan inf -inf 1e999 1.7e308 -1e308 1e200 1e39 1e18 1e-320 ² ٣ 1_0 null true [] {}"
_EDGES = [word.encode() for word in _WORDS.split()] + [b"", b"\0", b'""', b'"\\ud800"']
_EDGES += [b"9" * digits for digits in (2, 4, 6, 10, 20, 400, 4400)]
_BINARY_EDGES = [struct.pack("<f", value) for value in (math.nan, math.inf, 3e38, -3e38)]
_BINARY_EDGES += [struct.pack("<d", value) for value in (math.nan, math.inf, 1e308, -1e200, 5e-324)]
_BINARY_EDGES += [fill * size for fill in (b"\0", b"\xff") for size in (2, 4, 8)]
_BINARY_EDGES += [b"\1\0\x80\x7f"]  # a signalling NaN


class TooSlow(BaseException):
    """No handler of the code under test catches it."""


def mutate(seeds, data, most_bytes, seed):
    """Changes of single bytes seldom make an extreme number, so some changes put one in."""
    draw = random.Random(seed)
    if draw.random() < 0.25:  # or the member with the most branches would get all the time
        member = draw.randint(0, seeds[-1][0])
        data = draw.choice([each for each in seeds if each[0] == member])
    share = draw.random()
    if share < 0.3 and (numbers := list(_NUMBER.finditer(data, 1))):
        (start, end), edge = draw.choice(numbers).span(), draw.choice(_EDGES)
        if draw.random() < 0.3:  # for formats of fixed columns
            edge = edge[: end - start].rjust(end - start)
    elif share < 0.4 and len(data) > 1:
        start, edge = draw.randrange(1, len(data)), draw.choice(_BINARY_EDGES)
        end = start + len(edge)
    else:
        return atheris.Mutate(data, most_bytes)
    return (data[:start] + edge + data[end:])[:most_bytes]


def keep(findings, data, error):
    """One input for each kind of error and place, so that the search goes on past it."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = [f for f in frames if "site-packages" not in f.filename and "/lib/" not in f.filename]
    place = "" if isinstance(error, TooSlow) else f"{ours[-1].filename}:{ours[-1].lineno}"
    path = findings / f"{type(error).__name__}-{hashlib.sha1(place.encode()).hexdigest()[:8]}"
    if not path.exists() or len(data) < path.stat().st_size:
        path.write_bytes(data)
        path.with_suffix(".txt").write_text(traceback.format_exc(), errors="backslashreplace")


def main(name, folder, *flags):
    def interrupt(*_):
        raise TooSlow

    def run(data):
        signal.setitimer(signal.ITIMER_PROF, MOST_CPU_S)
        try:
            harness.feed(family, data)
            if unraised:
                raise unraised.pop().exc_value
        except (Exception, TooSlow) as error:
            keep(Path(folder), data, error)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0.0)
            unraised.clear()

    unraised = []  # a kernel that may raise nothing only reports a failed bounds check
    sys.unraisablehook = unraised.append
    kernels.use()
    signal.signal(signal.SIGPROF, interrupt)
    with atheris.instrument_imports(include=WATCHED):  # to the end, since many imports are late
        from tests.fuzz import harness

        family = harness.members(name)
        seeds = list(harness.seeds(family))
        for seed in seeds:  # so that no import counts as a slow input
            harness.feed(family, seed)
        warnings.simplefilter("error")
        atheris.Setup([name, *flags], run, custom_mutator=partial(mutate, seeds))
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
