"""Frozen and saturated samples are refused, and sound ones that repeat are not."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cython_ext.imu_buffer import ImuBuffer
from drivers.formats.drive import ImuFile
from drivers.stim300.decoder import Decoder
from hil.emulators.stim300 import Stim300Emulator
from tests.cython_ext.filters import seeds
from tests.support.drives import drive_of

REST = np.array([0.1, -0.6, 9.79, 0.002, -0.001, 0.003])
DRIVES = ("tokyo-1105", "colorado-0708", "comma2k19-seg40")
STOP_AND_GO = (
    "{ duration_s = 4, speed_mps = 0 }, { duration_s = 5 }, { duration_s = 3, speed_mps = 5 }"
)
rates_hz = st.sampled_from([50, 100, 400])
roughness = st.floats(0.01, 0.3)


def causes(readings, rate_hz):
    """For each sample, why it was refused, or an empty string."""
    imu = ImuBuffer()
    found = [
        imu.offer(round(1e6 * at / rate_hz), row[:3], row[3:]) or ""
        for at, row in enumerate(readings.tolist())
    ]
    assert imu.count == found.count("")
    assert imu.fault == (found[-1] or None)
    return np.array(found)


def is_all_taken(readings, rate_hz):
    return set(causes(readings, rate_hz)) == {""}


def noise(count, seed, acc_mps2):
    return np.random.default_rng(seed).normal(size=(count, 6)) * np.repeat([1, 0.03], 3) * acc_mps2


def rounded(readings, acc_mps2, gyro_radps):
    quantum = np.repeat([acc_mps2, gyro_radps], 3)
    return np.round(readings / quantum) * quantum


def counts_to_readings(samples, acc_counts_per_g):
    acc_mps2 = np.array([sample.acc for sample in samples]) * 9.80665 / acc_counts_per_g
    return np.hstack([acc_mps2, np.radians([sample.gyro for sample in samples]) / 2**14])


@pytest.fixture(scope="module", params=DRIVES)
def real_drive(request, real_data):
    samples = list(ImuFile(real_data / "drives" / request.param / "imu.csv"))
    rate_hz = 1.0 / np.median(np.diff([sample.time_s for sample in samples]))
    return np.array([(*s.acc_flu_mps2, *s.gyro_flu_radps) for s in samples]), round(rate_hz)


@given(rate_hz=rates_hz, seed=seeds, acc_mps2=roughness, lasts_s=st.floats(0.2, 30.0))
def test_each_freeze_is_refused_from_a_tenth_of_a_second_to_its_end(
    rate_hz, seed, acc_mps2, lasts_s
):
    start, count = 10 * rate_hz, round(lasts_s * rate_hz)
    readings = REST + noise(start + 2 * (count + 1), seed, acc_mps2)
    expected = np.full(len(readings), "", "U9")
    for first in (start, start + count + 1):  # only one sound sample lies between the two
        readings[first : first + count] = readings[first - 1]
        expected[first - 1 + rate_hz // 10 : first + count] = "frozen"
    assert (causes(readings, rate_hz) == expected).all()


@given(seed=seeds, hold=st.integers(2, 20))
def test_a_logger_that_holds_its_samples_is_frozen_only_when_it_holds_far_longer(seed, hold):
    holds = np.random.default_rng(seed).integers(hold - 1, hold + 2, 400)
    holds[-1] = 50 * hold
    found = causes(np.repeat(REST + noise(400, seed, 0.05), holds, axis=0), 50 * hold)
    assert set(found[: -holds[-1]]) == {""}
    assert set(found[-35 * hold :]) == {"frozen"}


def test_an_output_that_falls_to_zero_is_frozen():
    readings = np.vstack([REST + noise(500, 0, 0.05), np.zeros((50, 6))])
    assert set(causes(readings, 100)[510:]) == {"frozen"}


def test_rest_that_was_taken_for_a_freeze_is_not_taken_for_one_again():
    rest = np.tile(REST, (3000, 1))
    rest[200::300, 0] += 0.001
    found = causes(np.vstack([REST + noise(500, 0, 0.05), rest]), 100)
    assert found[699] == "frozen"
    assert set(found[700:]) == {""}


@given(rate_hz=rates_hz, seed=seeds, axis=st.integers(0, 5), sign=st.sampled_from([-1, 1]))
def test_an_axis_held_at_a_limit_is_refused_until_it_comes_back(rate_hz, seed, axis, sign):
    limit = 12.0 if axis == 2 else 1.0 if axis < 2 else 0.1
    readings = REST + noise(16 * rate_hz, seed, 0.05)
    time_s = np.arange(len(readings)) / rate_hz
    readings[:, axis] += np.interp(time_s, [10, 10.5, 14, 14.5], [0, 2 * limit, 2 * limit, 0])
    clipped = np.flatnonzero(readings[:, axis] >= limit)
    readings[clipped, axis] = limit
    found = causes(sign * readings, rate_hz)
    assert set(found[: clipped[0]]) == {""}
    assert set(found[clipped[0] + 25 : clipped[-1] + 1]) == {"saturated"}
    assert set(found[clipped[-1] + round(0.15 * rate_hz) + 1 :]) == {""}


@given(seed=seeds, limit_sigmas=st.floats(-2.0, 0.0))
def test_an_axis_that_dips_in_and_out_of_its_limit_is_refused_throughout(seed, limit_sigmas):
    readings = REST + noise(2000, seed, 0.3)
    readings[1000:, 2] = np.minimum(readings[1000:, 2], REST[2] + 0.3 * limit_sigmas)
    assert np.mean(causes(readings, 100)[1100:] == "saturated") > 0.99


@given(
    pieces=st.lists(st.tuples(st.integers(1, 300), seeds), min_size=1, max_size=15),
    smooth=st.booleans(),
)
def test_made_up_steps_and_ramps_are_taken(pieces, smooth):
    levels = np.vstack([REST + noise(1, seed, 3.0) for _, seed in pieces])
    readings = np.repeat(levels, [count for count, _ in pieces], axis=0)
    readings = np.pad(readings, ((50, 100), (0, 0)), "edge")
    if smooth:
        readings = np.lib.stride_tricks.sliding_window_view(readings, 40, axis=0).mean(axis=2)
    assert is_all_taken(readings, 100)


@given(period=st.integers(2, 40), phase=st.sampled_from([0.0, 0.5, 0.3]), seed=seeds)
def test_a_made_up_wave_whose_crests_repeat_is_taken(period, phase, seed):
    at = np.arange(2000)[:, None]
    angle = 2 * np.pi * ((at + phase) / period + np.arange(6) / 4)
    waves = np.minimum(at / 500, 1.0) ** 2 * noise(1, seed, 3.0) * np.cos(angle)
    assert is_all_taken(np.round(REST + waves, 6), 100)


@pytest.mark.parametrize("shaking", ["", "vibration_mps2 = 0.3\nvibration_deg_per_s = 0.5"])
def test_an_ideal_simulated_drive_is_taken(shaking):
    log = drive_of(STOP_AND_GO, f"[imu]\nideal = true\n{shaking}").imu
    assert is_all_taken(np.hstack([log.acc_flu_mps2, log.gyro_flu_radps]), 100)


@given(
    seed=seeds,
    quantum_mps2=st.floats(0.005, 0.1),
    rest_quanta=st.floats(0.0, 1.0),
    engine_quanta=st.floats(1.0, 50.0),
    stops_in_s=st.sampled_from([0.01, 0.3, 2.0]),
)
def test_a_coarse_sensor_is_taken_when_the_engine_stops_and_starts(
    seed, quantum_mps2, rest_quanta, engine_quanta, stops_in_s
):
    engine = np.interp(np.arange(3000) / 100, [10, 10 + stops_in_s, 25, 25.1], [1, 0, 0, 1])
    quanta = rest_quanta + engine_quanta * engine[:, None] * [1, 0.3, 0.1, 3, 1, 3]
    readings = REST + quanta * noise(3000, seed, quantum_mps2)
    assert is_all_taken(rounded(readings, quantum_mps2, 0.1 * quantum_mps2), 100)


@given(seed=seeds, rest_quanta=st.floats(0.1, 1.0))
def test_a_coarse_sensor_at_rest_is_taken_after_interpolation(seed, rest_quanta):
    readings = rounded(REST + noise(2000, seed, 0.01 * rest_quanta), 0.01, 3e-4)
    at = np.arange(0, 1999, 0.973)
    resampled = [np.interp(at, np.arange(2000), axis) for axis in readings.T]
    assert is_all_taken(np.transpose(resampled), 100)


@pytest.mark.parametrize("ideal", ["true", "false"])
def test_a_log_that_the_emulator_resamples_to_2_khz_is_taken(ideal):
    log = drive_of(STOP_AND_GO, f"[imu]\nideal = {ideal}\nrate_hz = 50").imu
    sent = Stim300Emulator(log.time_s, log.acc_flu_mps2, log.gyro_flu_radps).send(math.inf)
    assert is_all_taken(counts_to_readings(Decoder().feed(b"".join(sent)), 2**19), 2000)


@pytest.mark.parametrize(("name", "rate_hz"), [("moving-125hz", 125), ("startup-2000hz", 2000)])
def test_a_real_stim300_is_taken(real_data, name, rate_hz):
    samples = Decoder().feed((real_data / "stim300" / f"{name}.bin").read_bytes())
    assert is_all_taken(counts_to_readings(samples, 2**18), rate_hz)


@pytest.mark.parametrize("hold", [1, 3])
def test_a_real_drive_is_taken(real_drive, hold):
    readings, rate_hz = real_drive
    assert is_all_taken(np.repeat(readings, hold, axis=0), hold * rate_hz)


def test_freezes_all_through_a_real_drive_are_refused(real_drive):
    readings, rate_hz = real_drive[0].copy(), real_drive[1]
    starts = np.arange(20 * rate_hz, len(readings) - rate_hz, 10 * rate_hz)
    for start in starts:
        readings[start : start + rate_hz] = readings[start - 1]
    assert set(causes(readings, rate_hz)[starts + rate_hz // 5 - 1]) == {"frozen"}


@pytest.mark.parametrize("lowest_radps", [-0.1, -0.09])
def test_a_swing_from_one_limit_to_the_other_is_refused_at_both(lowest_radps):
    readings = REST + noise(3000, 0, 0.05)
    readings[:, 5] += np.interp(np.arange(3000), [1000, 1020, 2000, 2020], [0, 0.3, 0.3, -0.3])
    readings[:, 5] = np.clip(readings[:, 5], lowest_radps, 0.1)
    found = causes(readings, 100)
    assert set(found[1020:2000]) == set(found[2050:]) == {"saturated"}
