"""Slots come and go, and the other states never notice."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cython_ext.state import Index
from cython_ext.update import Observation
from tests.cython_ext.filters import FIXED, bits, cruise, entangle, fewer, filters, seeds, values_of

ROOM = Index.CAPACITY - FIXED
SCENE = cruise()


def step(ekf):
    ekf.predict(SCENE.force_flu_mps2, SCENE.rate_flu_radps, 0.05)


def assert_same_states(ekf, indices, other, other_indices):
    parts = [
        (values_of(each)[kept].tobytes(), np.array(each.covariance())[np.ix_(kept, kept)].tobytes())
        for each, kept in ((ekf, indices), (other, other_indices))
    ]
    assert parts[0] == parts[1]
    assert bits(ekf)[1][:4] == bits(other)[1][:4]


@fewer
@given(ekf=filters(slots=st.integers(0, 10)), count=st.integers(1, ROOM - 10))
def test_new_slots_are_independent_and_leave_the_rest_alone(ekf, count):
    before, old = ekf.copy(), list(range(ekf.size))
    values, sigmas = np.arange(count) - 3.0, np.arange(count) + 0.5
    assert ekf.take_slots(-7, values, sigmas) == []
    assert ekf.slot_index(-7) == before.size
    assert_same_states(ekf, old, before, old)
    assert (values_of(ekf)[before.size :] == values).all()
    expected = np.hstack((np.zeros((count, before.size)), np.diag(sigmas**2)))
    assert (np.array(ekf.covariance())[before.size :] == expected).all()
    step(ekf)
    step(before)
    ekf.free_slots(-7)
    assert bits(ekf) == bits(before)


@fewer
@given(ekf=filters(), counts=st.lists(st.integers(1, 18), min_size=1, max_size=6), seed=seeds)
def test_freeing_deletes_rows_and_columns_and_the_rest_go_on_as_before(ekf, counts, seed):
    rng = np.random.default_rng(seed)
    for key, count in enumerate(counts):
        ekf.take_slots(key, rng.normal(size=count), rng.uniform(1, 2, count), 1.0 + key)
    entangle(ekf, rng)
    key, whole = int(rng.integers(len(counts))), ekf.copy()
    first = ekf.slot_index(key)
    kept = [i for i in range(ekf.size) if not first <= i < first + counts[key]]
    ekf.free_slots(key)
    ekf.free_slots(key)  # a key without slots is no error
    assert ekf.slot_index(key) is None
    for _ in range(2):
        assert_same_states(ekf, list(range(ekf.size)), whole, kept)
        step(ekf)
        step(whole)


@fewer
@given(ekf=filters(slots=st.integers(1, 20)), seed=seeds)
def test_a_copy_is_separate_and_neither_shows_what_its_memory_held_before(ekf, seed):
    ekf.free_slots(0)
    before, twin = bits(ekf), ekf.copy()
    for each in (twin, ekf):
        assert bits(ekf) == before
        each.take_slots(-1, [1.0] * 30, [2.0] * 30, 5.0)
        entangle(each, np.random.default_rng(seed))
        step(each)
    assert bits(twin) == bits(ekf)


actions = st.tuples(
    st.sampled_from(["take", "take", "observe", "reject", "free", "wait", "wait", "copy"]),
    st.integers(0, 7),
    st.sampled_from([1, 2, 25, 37, 55, ROOM]),
)


@given(actions=st.lists(actions, min_size=20, max_size=40))
def test_the_key_unobserved_longest_is_evicted_and_of_equals_the_one_taken_first(actions):
    ekf, sizes, seen_us = SCENE.start(), {}, {}
    for action, key, count in actions:
        if action == "wait":
            step(ekf)
        elif action == "copy":
            ekf = ekf.copy()
        elif action == "free":
            ekf.free_slots(key)
            sizes.pop(key, None)
        elif key in sizes:
            rows = Observation()
            rows.add_row(1.0, 1.0, {ekf.slot_index(key) + count % sizes[key]: 1.0})
            if ekf.fuse(rows, 0.0 if action == "reject" else np.inf):
                seen_us[key] = ekf.time_us
        elif action == "take":
            evicted = []
            while sum(sizes.values()) + count > ROOM:
                evicted.append(min(sizes, key=seen_us.get))
                del sizes[evicted[-1]]
            assert ekf.take_slots(key, [0.0] * count, [1.0] * count) == evicted
            sizes[key], seen_us[key] = count, ekf.time_us
        *firsts, size = np.cumsum([FIXED, *sizes.values()])
        assert ([ekf.slot_index(key) for key in sizes], ekf.size) == (firsts, size)


def test_every_slot_can_be_used_before_any_is_evicted():
    ekf = SCENE.start()
    assert not any(ekf.take_slots(key, [key], [1.0]) for key in range(ROOM))
    assert ekf.take_slots(ROOM, [ROOM], [1.0]) == [0]
    step(ekf)
    assert values_of(ekf)[FIXED:].tolist() == list(range(1, ROOM + 1))
