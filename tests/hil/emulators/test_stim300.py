import math

import numpy as np
import pytest

from drivers.stim300.decoder import Decoder
from hil.emulators.stim300 import IDENTIFIERS, Stim300Emulator
from tests.drivers.stim300.wire import (
    START_S,
    configuration,
    desk_unit,
    notices,
    play,
    readings,
    seal,
    timed,
)


def decoded(datagrams):
    return Decoder().feed(b"".join(datagrams))


def test_it_repeats_what_a_real_unit_sent(real_data):
    data = (real_data / "stim300" / "moving-125hz.bin").read_bytes()
    real = Decoder().feed(data)
    sent = Stim300Emulator(
        np.arange(len(real)) / 125,
        np.array([sample.acc for sample in real]) * 9.80665 / 2**18,
        np.radians([sample.gyro for sample in real]) / 2**14,
        rate_hz=125,
        datagram=0x93,
        acc_range_g=30,
        crlf=True,
    ).send(math.inf)
    assert [each[:11] for each in sent] == [data[at : at + 11] for at in range(0, 40 * 525, 40)]
    # The accelerometers lag by 0.1 ms and so mix in a little of the sample before.
    mean_acc = np.mean([sample.acc for sample in real], axis=0)
    assert np.mean([sample.acc for sample in decoded(sent)], 0) == pytest.approx(mean_acc, abs=5)


@pytest.mark.parametrize("identifier", [each for family in IDENTIFIERS for each in family])
def test_every_datagram_has_a_valid_crc_and_the_length_that_it_states(identifier):
    unit = desk_unit(0.05, rate_hz=125, datagram=identifier, crlf=True)
    sent = unit.send(math.inf)
    assert all(each == seal(each[:-6]) + b"\r\n" for each in sent)
    assert [sample.identifier for sample in decoded(sent)] == [identifier] * 6
    assert unit.next_s == math.inf


def test_a_command_in_any_chunks_is_answered_in_place_of_a_sample():
    units = {"gyro_unit": "rate", "gyro_delayed": False, "acc_unit": "acceleration"}
    unit = desk_unit(rate_hz=125, **units)
    for byte in b"junkC\rC\r":
        unit.receive(bytes([byte]))
    answer, *rest = unit.send(START_S + 0.01)
    assert answer == configuration({11: 0x72, 14: 0x08})
    assert [sample.counter for sample in decoded(rest)] == [32, 48]


@pytest.mark.parametrize("reset", [Stim300Emulator.power_cycle, lambda unit: unit.receive(b"R\r")])
def test_power_on_sends_its_datagrams_and_then_flagged_samples(reset):
    unit = desk_unit(rate_hz=125)
    reset(unit)
    kinds = [special.kind for special in decoded(unit.send(START_S + 0.1))]
    assert kinds == ["part_number", "serial_number", "configuration"]
    statuses = [sample.gyro_status for sample in decoded(unit.send(math.inf))]
    assert statuses == [0x40] * 87 + [0] * 26


def test_an_overload_saturates_and_names_its_axis():
    acc_mps2, gyro_radps = np.tile([0.0, 0.0, 200.0], (2, 1)), np.tile([-10.0, 7.5, 0.0], (2, 1))
    sample = decoded(Stim300Emulator(np.array([1.0, 1.1]), acc_mps2, gyro_radps).send(1.0))[0]
    assert (sample.gyro_status, sample.acc_status) == (0x13, 0x14)
    assert (sample.gyro[0], sample.acc[2]) == (-480 * 2**14, 10.5 * 2**19)


@pytest.mark.parametrize("unit", ["incremental", "average", "integrated"])
def test_a_jittery_log_with_a_gap_keeps_its_integrals(unit):
    rng = np.random.default_rng(1)
    time_s = START_S + np.delete(np.arange(100) / 50 + rng.uniform(0.0, 0.01, 100), range(40, 50))
    motion = rng.normal(size=(90, 3))
    motion[:5] = motion[-5:] = 0.0
    emulator = Stim300Emulator(
        time_s, motion + np.array([0.0, 0.0, 9.8]), motion, gyro_unit=unit, acc_unit=unit
    )
    emulator.receive(b"C\r")
    good = readings(play(timed(emulator))[1])
    expected = np.diff(time_s) @ motion[1:]
    # The rounding is carried forward, so the sum is off by a count or so: 2^-22 m/s at most.
    assert np.sum([r.gyro_radps for r in good], 0) / 2000 == pytest.approx(expected, abs=1e-6)
    assert np.sum([r.acc_mps2[:2] for r in good], 0) / 2000 == pytest.approx(expected[:2], abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"drift_ppm": 100.0},
        {"rate_hz": 125, "gyro_unit": "rate", "gyro_delayed": False, "drift_ppm": -100.0},
        {"rate_hz": 500, "gyro_unit": "integrated", "filter_hz": 16, "datagram": 0xF7},
    ],
)
def test_the_pulse_and_the_delay_give_the_true_time(options):
    since_s = np.arange(1, 25_000) / 8000
    gyro_radps = np.outer(since_s - 0.5 / 8000, [1.0, 0.0, 0.0])  # the x gyro tells the time
    acc_mps2 = np.tile([0.0, 0.0, 9.8], (len(since_s), 1))
    unit = Stim300Emulator(1000.0 + since_s, acc_mps2, gyro_radps, time_pulse=True, **options)
    unit.receive(b"C\r")
    driver, messages = play(timed(unit))
    rate_hz = options.get("rate_hz", 2000)
    pulsed = [each for each in readings(messages)[:-20] if each.pulse_age_s is not None]
    assert len(pulsed) > 1.9 * rate_hz
    assert not notices(messages)
    true_s = np.array([each.gyro_radps[0] for each in pulsed]) + 0.5 / rate_hz
    errors_s = np.array([each.pulse_age_s for each in pulsed]) - driver.delay_s - true_s
    drift = options.get("drift_ppm", 0.0) * 1e-6  # the age is counted by the unit's own clock
    assert np.abs(errors_s - np.rint(errors_s)).max() < abs(drift) + 1e-5
    slope = (pulsed[-1].clock_s - pulsed[0].clock_s) / (true_s[-1] - true_s[0])
    assert slope == pytest.approx(1.0 + drift, abs=5e-6)


def test_an_unwired_pulse_input_gives_no_age():
    unit = desk_unit(10.0, rate_hz=125, datagram=0xF1)
    unit.power_cycle()
    assert {each.pulse_age_s for each in readings(play(timed(unit))[1])} == {None}


@pytest.mark.parametrize(
    "options", [{"rate_hz": 100}, {"datagram": 0x95}, {"datagram": 0x91, "time_pulse": True}]
)
def test_a_set_up_that_no_unit_has_is_refused(options):
    with pytest.raises(ValueError, match="datagram"):
        desk_unit(**options)


@pytest.mark.parametrize("time_s", [[1.0], [2.0, 1.0], [1.0, math.nan]])
def test_a_broken_log_is_refused(time_s):
    with pytest.raises(ValueError, match="IMU log"):
        Stim300Emulator(np.array(time_s), np.zeros((len(time_s), 3)), np.zeros((len(time_s), 3)))
