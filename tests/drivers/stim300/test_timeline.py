"""Sample times through the whole driver, whatever the link and the host do to the bytes."""

import math
from functools import cache
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.stim300.sensor import Restart
from drivers.stim300.timeline import MOST_HELD
from hil.emulators.stim300 import Stim300Emulator
from tests.drivers.stim300.wire import normal, play, readings, restarts, timed

RATES_HZ = [125, 2000]


@cache
def stream(rate_hz, seconds=2.5, drift_ppm=0.0):
    """From a unit whose x gyro tells the time, so that a misplaced sample shows."""
    time_s = np.arange(1, round(seconds * rate_hz) + 1) / rate_hz
    gyro_radps = np.outer(time_s, [0.1, 0.0, 0.0])
    acc_mps2 = np.tile([0.0, 0.0, 9.8], (len(time_s), 1))
    options = {"rate_hz": rate_hz, "drift_ppm": drift_ppm}
    return timed(Stim300Emulator(time_s, acc_mps2, gyro_radps, **options))


def without(sent, start_s, count):
    first = next(index for index, (time_s, _) in enumerate(sent) if time_s >= start_s)
    return sent[:first] + sent[first + count :]


def deliver(sent, burst_s=0.001, stall_s=(0.0, 0.0), read_s=0.0005):
    """As a host reads it: in bursts, and after a stall 4096 bytes at a time."""

    def ready_s(item):
        time_s = math.ceil(item[0] / burst_s) * burst_s
        return stall_s[1] if stall_s[0] <= time_s < stall_s[1] else time_s

    arrivals, free_s = [], 0.0
    for time_s, items in groupby(sent, ready_s):
        data = b"".join(datagram for _, datagram in items)
        for start in range(0, len(data), 4096):
            free_s = max(time_s, free_s + (read_s if start else 0.0))
            arrivals.append((free_s, data[start : start + 4096]))
    return arrivals


def assert_well_timed(messages, count):
    assert not restarts(messages)
    errors_s = [each.clock_s - each.gyro_radps[0] / 0.1 for each in readings(messages)]
    assert len(errors_s) == count
    assert np.ptp(errors_s) < 1e-4  # one count of the gyro is 1e-5 s


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_bursts_of_16_ms_give_evenly_spaced_samples(rate_hz):
    driver, messages = play(deliver(stream(rate_hz), burst_s=0.016))
    assert np.diff([each.clock_s for each in readings(messages)]) == pytest.approx(1 / rate_hz)
    assert not driver.dropped


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("stall_s", [0.128, 0.256, 0.5, 1.2])
@pytest.mark.parametrize("read_s", [0.0, 0.03])
@pytest.mark.parametrize("lost", [0, 1])
def test_a_backlog_is_not_taken_for_lost_wraps(rate_hz, stall_s, read_s, lost):
    sent = without(stream(rate_hz), 0.55, lost)
    driver, messages = play(deliver(sent, stall_s=(0.5, 0.5 + stall_s), read_s=read_s))
    assert_well_timed(messages, len(sent))
    assert driver.dropped["lost"] == lost


@given(
    rate_hz=st.sampled_from(RATES_HZ),
    wraps=st.integers(0, 8),
    share=st.one_of(st.just(0.0), st.floats(0.0, 1.0)),
    burst_s=st.sampled_from([0.002, 0.016]),
)
def test_a_gap_is_counted_exactly_even_if_it_is_whole_wraps(rate_hz, wraps, share, burst_s):
    lost = round((wraps + share) * 0.128 * rate_hz)
    sent = without(stream(rate_hz, 1.8), 0.4, lost)
    driver, messages = play(deliver(sent, burst_s))
    if lost % round(0.128 * rate_hz):
        assert_well_timed(messages, len(sent))
        assert driver.dropped["lost"] == lost
    else:  # the counter shows no place for the gap, so the first burst after it may be left out
        left_out = driver.dropped["lost"] - lost
        assert 0 <= left_out <= burst_s * rate_hz
        assert_well_timed(messages, len(sent) - left_out)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_a_stall_that_overflows_the_buffer_puts_the_gap_after_the_backlog(rate_hz):
    lost = round(0.6 * rate_hz)
    sent = without(stream(rate_hz), 0.9, lost)
    driver, messages = play(deliver(sent, stall_s=(0.5, 1.5)))
    assert_well_timed(messages, len(sent))
    assert driver.dropped["lost"] == lost


def test_samples_between_two_places_for_a_wrap_are_left_out():
    sent = without(without(stream(2000), 0.5, 300), 0.66, 5)
    driver, messages = play(deliver(sent))
    assert_well_timed(messages, 5000 - driver.dropped["lost"])
    assert 305 < driver.dropped["lost"] < 330


def test_a_link_that_is_slow_for_a_while_loses_nothing():
    sent = [
        (max(at_s, min(at_s + 0.2, 1.7)) if at_s > 0.5 else at_s, d) for at_s, d in stream(2000)
    ]
    driver, messages = play(deliver(sent))
    assert_well_timed(messages, len(sent))
    assert not driver.dropped


def test_a_delay_mistaken_for_a_wrap_ends_in_a_restart():
    sent = [(max(t, min(t + 0.13, 1.63)) if t > 0.5 else t, data) for t, data in stream(2000)]
    _, messages = play(deliver(sent))
    assert restarts(messages) == ["the counter ran ahead of the host's clock"]


@pytest.mark.parametrize("silence_s", [0.33, 60.0])
def test_a_gap_that_the_counter_cannot_explain_is_a_restart(silence_s):
    sent = [(t + silence_s * (t > 1.0), data) for t, data in without(stream(125), 1.0, 3)]
    _, messages = play(deliver(sent))
    (index,) = [i for i, message in enumerate(messages) if isinstance(message, Restart)]
    assert_well_timed(messages[:index], 124)
    assert_well_timed(messages[index + 1 :], len(sent) - 124)
    assert messages[index + 1].clock_s - messages[index - 1].clock_s > silence_s - 0.01


@pytest.mark.parametrize("drift_ppm", [-400.0, 400.0])
def test_drift_does_not_build_up_into_a_wrap(drift_ppm):
    time_s = np.arange(42_000) / 125 * (1 + drift_ppm * 1e-6)  # 134 ms apart by the end
    cycle = [normal(16 * index) for index in range(16)]
    sent = [(at_s, cycle[index % 16]) for index, at_s in enumerate(time_s)]
    driver, messages = play(without(sent, 330.0, 40))
    assert not restarts(messages)
    assert driver.dropped == {"lost": 40}


def test_a_backlog_that_never_ends_is_not_held_for_ever():
    cycle = b"".join(normal(index) for index in range(256))
    _, messages = play([(0.0, cycle * 4)] + [(100.0, cycle)] * (MOST_HELD // 256 + 4))
    assert "cannot bridge" in restarts(messages)[0]
    assert messages[-1].clock_s > 100.0
