import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.timing import gps_clock, imu_clock
from drivers.timing.envelope import Envelope
from drivers.timing.gps_clock import GpsClock
from tests.drivers.timing.clocks import LATENCY_S, START_S, follow

AVAILABLE_S = 0.003  # a sigma that is 0.45 m of level at 30 m/s
DRIFTS = [{"host_ppm": 100, "imu_ppm": -100}, {"host_ppm": -100, "imu_ppm": 100, "seed": 1}]


def wired(t):
    return 0.0


def is_honest(run):
    """The filter absorbs a constant error, so the doubt must bound the error's change."""
    return bool(np.all(np.abs(run.change_s(10)) <= 5.0 * run.sigma_s[10:]))


def watched(seconds, limits=gps_clock.LIMITS, drift=0.0):
    envelope = Envelope(limits)
    for count in range(5 * seconds):
        assert envelope.observe(count / 5, 7.0 + count / 5 * (1.0 + drift))
    return envelope


@pytest.mark.parametrize("drift", [-200e-6, 0.0, 200e-6])
def test_exact_sightings_give_the_exact_line(drift):
    envelope = watched(20, drift=drift)
    assert envelope.host_s(100.0) == pytest.approx(107.0 + 100.0 * drift, abs=1e-4)
    assert envelope.clock_s(envelope.host_s(100.0)) == pytest.approx(100.0, abs=1e-9)


@pytest.mark.parametrize("drifts", DRIFTS)
def test_messages_alone_give_the_time_within_a_millisecond_and_a_half(drifts):
    run = follow(150, **drifts).after(10)
    assert np.abs(run.error_s).max() < 0.0015
    assert run.sigma_s.max() < 0.002
    assert is_honest(run)
    assert not run.steps.any()


@pytest.mark.parametrize("drifts", DRIFTS)
@pytest.mark.parametrize(("latency_s", "jitter_s"), [(0.02, 0.1), (0.12, 0.005)])
def test_the_pulse_gives_the_time_whatever_the_latency(drifts, latency_s, jitter_s):
    run = follow(40, latency_s=lambda t: latency_s, jitter_s=jitter_s, pulse_s=wired, **drifts)
    assert np.abs(run.after(15).error_s).max() < 0.0003
    assert run.after(15).sigma_s.max() < 0.0003


def test_a_latency_that_is_not_configured_is_a_constant_error():
    run = follow(40, latency_s=lambda t: 0.12).after(10)
    assert run.error_s == pytest.approx(LATENCY_S - 0.12, abs=0.001)


@pytest.mark.parametrize("drifts", DRIFTS)
def test_the_doubt_covers_a_very_jittery_receiver(drifts):
    run = follow(200, latency_s=lambda t: 0.02, jitter_s=0.1, **drifts).after(10)
    assert is_honest(run)
    assert 0.001 < np.median(run.sigma_s) < 0.005  # far under the jitter, as the earliest count


@pytest.mark.parametrize("change_s", [-0.02, 0.01, 0.04, 0.2, 0.8])
def test_a_change_of_latency_for_minutes_does_not_move_the_stamps(change_s):
    run = follow(240, latency_s=lambda t: 0.03 + change_s * (20 < t < 200), host_ppm=100).after(10)
    assert np.abs(run.error_s).max() < 0.003
    assert run.sigma_s.max() < AVAILABLE_S
    assert is_honest(run)
    assert not run.steps.any()


def test_a_delay_that_was_there_from_the_start_ends_in_one_step():
    run = follow(60, latency_s=lambda t: 0.03 + 0.09 * (t < 20))
    assert run.steps[-1] == 1
    assert np.abs(run.after(35).error_s).max() < 0.002


@pytest.mark.parametrize(
    "latency_s", [lambda t: 0.04 + 0.01 * math.sin(t / 20), lambda t: 0.03 + 3e-4 * t]
)
def test_a_latency_that_creeps_raises_the_doubt(latency_s):
    assert is_honest(follow(200, latency_s=latency_s).after(30))


def test_the_doubt_grows_with_the_error_while_the_receiver_is_silent():
    run = follow(300, latency_s=lambda t: None if t > 3 else 0.03, host_ppm=100).after(4)
    assert abs(run.error_s[-1]) == pytest.approx(0.03, abs=0.003)
    assert np.all(np.abs(run.error_s) <= 2.0 * run.sigma_s)


def test_a_known_drift_carries_the_time_through_minutes_of_silence():
    run = follow(300, latency_s=lambda t: None if t > 100 else 0.03, host_ppm=100).after(100)
    assert np.abs(run.error_s).max() < 0.002
    assert run.sigma_s[0] < run.sigma_s[-1] < AVAILABLE_S


def test_a_pulse_that_stops_leaves_the_latency_that_it_showed():
    run = follow(100, latency_s=lambda t: 0.1, pulse_s=lambda t: 0.0 if t < 30 else None).after(5)
    assert np.abs(run.error_s).max() < 0.001
    assert run.steps[0] == run.steps[-1]


@pytest.mark.parametrize("late_s", [0.1, 0.4, 0.6])
def test_a_pulse_off_the_second_is_not_followed_but_is_in_the_doubt(late_s):
    run = follow(20, pulse_s=lambda t: late_s).after(5)
    assert np.abs(run.error_s).max() < 0.002
    assert run.sigma_s == pytest.approx(min(late_s, 1.0 - late_s), abs=0.002)


@pytest.mark.parametrize("sign", [1, -1])
def test_bursts_that_beat_with_the_samples_do_not_add_up(sign):
    """At 125 Hz the newest sample of a 16 ms burst is up to 8 ms old, by a slow sawtooth."""
    run = follow(260, imu_late_s=lambda t: sign * 1e-4 * t % 0.008)
    assert np.abs(run.error_s).max() < 0.01
    assert not run.steps.any()


@pytest.mark.parametrize("wrong_s", [0.3, -0.5, 1.0, -18.0, 604800.0])
def test_two_glitches_with_silence_between_them_are_no_step(wrong_s):
    envelope = watched(10)
    assert not envelope.observe(10.0 + wrong_s, 17.0)
    assert not envelope.observe(15.0 + wrong_s, 22.0)
    assert envelope.observe(15.2, 22.2)
    assert (envelope.steps, envelope.host_s(20.0)) == (0, pytest.approx(27.0))


@pytest.mark.parametrize("step_s", [0.3, -0.5, 1.0, -1.0, -18.0, 604800.0, -604800.0])
def test_a_step_is_believed_after_three_seconds(step_s):
    envelope = watched(10)
    agreed = [envelope.observe(n / 4 + step_s, 7.0 + n / 4) for n in range(40, 60)]
    assert agreed == [False] * 12 + [True] * 8
    assert (envelope.steps, envelope.host_s(20.0 + step_s)) == (1, pytest.approx(27.0))


@pytest.mark.parametrize(
    ("limits", "late_s", "steps"),
    [
        (gps_clock.LIMITS, 1.5, 0),
        (gps_clock.LIMITS, 18.0, 1),
        (imu_clock.LIMITS, 0.2, 0),
        (imu_clock.LIMITS, 0.256, 1),
    ],
)
def test_lasting_lateness_is_a_step_only_in_whole_seconds_or_wraps(limits, late_s, steps):
    envelope = watched(10, limits)
    for count in range(50, 100):
        envelope.observe(count / 5, 7.0 + count / 5 + late_s)
    assert envelope.steps == steps
    assert envelope.delay_s == pytest.approx(0.0 if steps else late_s)


def test_a_backlog_at_the_start_does_not_set_the_clock():
    clock = GpsClock(0.0)
    for count in range(50):
        clock.hear_epoch(START_S + count / 5, max(count / 5, 5.0 + count * 1e-4))
        assert not clock.is_known or clock.gps_s(9.0) == pytest.approx(START_S + 9.0, abs=0.01)
    assert clock.is_known


@given(st.lists(st.tuples(st.floats(-2.0, 2.0) | st.floats(), st.floats(0.0, 2.0), st.booleans())))
def test_no_stamps_make_the_time_or_its_doubt_unusable(sightings):
    clock, host_s = GpsClock(LATENCY_S), 0.0
    for wrong_s, pause_s, is_pulse in sightings:
        host_s += pause_s
        clock.hear_epoch(START_S + host_s + wrong_s, host_s)
        if is_pulse:
            clock.hear_pulse(host_s)
        assert not clock.is_known or 0.0 < clock.gps_s(host_s) < 5e9
        assert 0.0 <= clock.sigma_s(host_s) < math.inf
