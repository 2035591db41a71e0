"""A bad argument raises. It neither crashes the process nor changes the filter."""

import math
import subprocess
import sys
from pathlib import Path

import pytest

from cython_ext import models, outputs
from cython_ext.filter import Filter
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from cython_ext.update import Observation
from tests.cython_ext.filters import FIXED, bits, cruise

ONES = (1.0, 1.0, 1.0)
ROOM = Index.CAPACITY - FIXED


def row_for(index):
    rows = Observation()
    rows.add_row(1.0, 1.0, {0: 1.0, index: 1.0})
    return rows


@pytest.fixture
def ekf():
    """A full filter but for one slot, which must come out of the test unchanged."""
    ekf = cruise().start()
    ekf.reset(0, 1.0)
    ekf.take_slots(1, [1.0] * (ROOM - 1), [1.0] * (ROOM - 1))
    before = bits(ekf)
    yield ekf
    assert bits(ekf) == before


BY_INDEX = {
    "reset": lambda f, i: f.reset(i, 1.0),
    "pin": lambda f, i: f.pin(i),
    "widen": lambda f, i: f.widen(i, 1.0),
    "widen_along": lambda f, i: f.widen_along(i - 2, ONES),
    "value": lambda f, i: f.value(i),
    "sigma": lambda f, i: f.sigma(i),
    "lasting_index": lambda f, i: models.antenna_position(f, f.place, ONES, ONES, ONES, i - 2),
    "fuse": lambda f, i: f.fuse(row_for(i)),
}
BAD_VALUES = {
    "no step": lambda _: Filter(0, 0.0, 0.0),
    "long step": lambda _: Filter(100_001, 0.0, 0.0),
    "no time": lambda f: f.predict(ONES, ONES, 0.0),
    "long time": lambda f: f.predict(ONES, ONES, 0.11),
    "nan time": lambda f: f.predict(ONES, ONES, math.nan),
    "short force": lambda f: f.predict((1.0, 1.0), ONES, 0.01),
    "negative sigma": lambda f: f.reset(20, -1.0),
    "nan value": lambda f: f.reset(20, 1.0, math.nan),
    "no time constant": lambda f: f.reset(20, 1.0, 0.0, 0.0),
    "key in use": lambda f: f.take_slots(1, [0.0], [1.0]),
    "no slots": lambda f: f.take_slots(2, [], []),
    "too many slots": lambda f: f.take_slots(2, [0.0] * (ROOM + 1), [1.0] * (ROOM + 1)),
    "uneven slots": lambda f: f.take_slots(2, [0.0, 0.0], [1.0]),
    "bad slot that would evict": lambda f: f.take_slots(2, [0.0, 0.0], [1.0, math.inf]),
    "short direction": lambda f: f.widen_along(0, (1.0, 1.0)),
    "four rows": lambda f: models.wheel_speeds(f, [(0, 1.0)] * 4, ONES, 1.6, 0.1),
    "short arm": lambda f: outputs.pose(f, (1.0,)),
    "no buffer": lambda f: f.advance(None, 1),
    "no observation": lambda f: f.fuse(None),
    "no filter": lambda _: models.zero_velocity(None, 1.0),
    "short sample": lambda _: ImuBuffer().push(0, ONES, ()),
}


@pytest.mark.parametrize("name", BY_INDEX)
def test_a_state_that_is_not_active_raises(ekf, name):
    for index in (-1, Index.CAPACITY, 2**31 - 1, ekf.size):
        with pytest.raises(IndexError):
            BY_INDEX[name](ekf, index)


@pytest.mark.parametrize("name", BAD_VALUES)
def test_a_bad_value_raises(ekf, name):
    with pytest.raises((ValueError, TypeError, IndexError)):
        BAD_VALUES[name](ekf)


@pytest.mark.parametrize(
    "call",
    [
        "ekf.correct([])",
        "ekf.correct((0.0,) * 9)",
        "models.antenna_position(ekf, ekf.place, ones, [], ones, 20)",
        "models.antenna_position(ekf, ekf.place, ones, ones, [], 20)",
        "models.antenna_velocity(ekf, [], ones, ones)",
        "models.antenna_velocity(ekf, ones, ones, [])",
        "models.zero_rate(ekf, [], ones)",
        "models.zero_rate(ekf, ones, [])",
    ],
)
def test_a_short_sequence_raises_and_is_not_read_past_its_end(call):
    """In a process of its own, so that a crash fails only this test."""
    script = (
        "from cython_ext import filter, models\n"
        "ekf, ones = filter.Filter(50_000, 0.0, 0.0), (1.0, 1.0, 1.0)\n"
        f"try: {call}\n"
        "except (IndexError, ValueError): print('raised')"
    )
    root = Path(models.__file__).parent.parent
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=root)
    assert (result.returncode, result.stdout.strip()) == (0, b"raised")


@pytest.mark.parametrize(
    "damage",
    [
        lambda f: f.predict((math.nan, 0.0, 0.0), ONES, 0.01),
        lambda f: f.predict(ONES, (0.0, 0.0, math.inf), 0.01),
        lambda f: f.widen(Index.SQUAT, 1e200),
        lambda f: f.correct([0.0, 1e7] + [0.0] * (FIXED - 2)),
        lambda f: f.correct([0.0] * (FIXED - 1) + [math.nan]),
    ],
)
def test_a_filter_that_is_not_finite_or_is_past_the_pole_is_not_sound(damage):
    ekf = cruise().start()
    assert ekf.is_sound()
    damage(ekf)
    assert not ekf.is_sound()


def test_a_column_joins_the_rows_and_must_fit_them(ekf):
    rows = row_for(1)
    rows.set_column(2, [3.0])
    assert rows.jacobian[0][:4] == [1.0, 1.0, 3.0, 0.0]
    for index, column in ((Index.CAPACITY, [1.0]), (-1, [1.0]), (2, [1.0, 1.0])):
        with pytest.raises(IndexError):
            rows.set_column(index, column)
    rows.set_column(ekf.size, [1.0])
    with pytest.raises(IndexError):
        ekf.fuse(rows)
