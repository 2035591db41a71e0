import math
import random
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.stim300.sensor import REQUEST_CONFIGURATION, Stim300
from drivers.stim300.settings import AccRange, AccUnit, GyroUnit, Stim300Settings
from tests.drivers.stim300.wire import (
    ACC_MPS2,
    GYRO_RADPS,
    ONE_G,
    START_S,
    configuration,
    desk_unit,
    normal,
    notices,
    play,
    readings,
    restarts,
    seal,
    timed,
)


def at_125_hz(fields, changes=()):
    """The configuration, and then a datagram for each set of fields."""
    sent = [(index / 125, normal(16 * index, **each)) for index, each in enumerate(fields)]
    return [(0.0, configuration(changes)), *sent]


def asked(unit):
    unit.receive(REQUEST_CONFIGURATION)
    return timed(unit)


def assert_on_the_desk(messages):
    assert len(readings(messages)) > 20
    # One count at worst: the 80 g range in g·s, and an angle, over 0.5 ms.
    assert np.abs(np.subtract([r.acc_mps2 for r in readings(messages)], ACC_MPS2)).max() < 0.04
    assert np.abs(np.subtract([r.gyro_radps for r in readings(messages)], GYRO_RADPS)).max() < 2e-5


@pytest.mark.parametrize(
    ("name", "rate_hz", "count", "dropped", "gyro_dps", "z_g"),
    [
        ("startup-2000hz", 2000, 7830, {"start_up": 562}, (-0.7158, 5.5104, -1.6133), 0.99642),
        ("moving-125hz", 125, 525, {}, (4.8504, 1.2408, -1.9879), 0.99559),
    ],
)
def test_real_captures_need_no_setting(captures, name, rate_hz, count, dropped, gyro_dps, z_g):
    data = captures[name]
    driver, messages = play(
        (at / 40 / rate_hz, data[at : at + 97]) for at in range(0, len(data), 97)
    )
    assert messages == play([(0.0, data)])[1]
    good = readings(messages)
    assert (len(good), driver.dropped) == (count, dropped)
    assert "30 g range (inferred" in notices(messages)[-1]
    assert np.diff([each.clock_s for each in good]) == pytest.approx(1 / rate_hz)
    mean_radps = np.mean([each.gyro_radps for each in good], axis=0)
    assert np.degrees(mean_radps) == pytest.approx(gyro_dps, abs=5e-5)
    assert np.mean([each.acc_mps2[2] for each in good]) / 9.80665 == pytest.approx(z_g, abs=5e-6)


def test_a_wrong_range_withholds_a_real_capture(captures):
    driver, messages = play([(0.0, captures["moving-125hz"])], acc_range_g=10)
    (notice,) = notices(messages)
    assert "0.50 g on the 10 g range" in notice
    assert not readings(messages)
    assert driver.dropped["unscaled"] > 490


@pytest.mark.parametrize(
    ("changes", "acc_mps2"),
    [
        ({17: 0x34, 18: 0x00}, (9.80665 / 8, 9.80665 / 2, 9.80665)),  # 5, 30 and 10 g
        ({8: 0x71}, (125 / 32, 125 / 32, 125 / 8)),  # 2^-22 m/s at 125 Hz
    ],
)
def test_counts_have_the_datasheets_values(changes, acc_mps2):
    _, messages = play(at_125_hz([{"acc": (ONE_G // 4, ONE_G // 4, ONE_G)}] * 9, changes))
    assert readings(messages)[0].acc_mps2 == pytest.approx(acc_mps2)


@pytest.mark.parametrize("rate_hz", [125, 2000])
@pytest.mark.parametrize("acc_unit", get_args(AccUnit))
@pytest.mark.parametrize("range_g", get_args(AccRange))
def test_every_unit_and_range_is_taken_from_the_configuration(rate_hz, acc_unit, range_g):
    gyro_unit = get_args(GyroUnit)[get_args(AccRange).index(range_g) % 4]
    units = {"gyro_unit": gyro_unit, "acc_unit": acc_unit, "acc_range_g": range_g}
    driver, messages = play(asked(desk_unit(0.5, rate_hz=rate_hz, **units)))
    assert_on_the_desk(messages)
    assert not notices(messages)
    assert driver.dropped in ({}, {"no_baseline": 1})


@pytest.mark.parametrize("acc_unit", get_args(AccUnit))
@pytest.mark.parametrize("range_g", get_args(AccRange))
def test_without_a_configuration_the_range_is_inferred_but_never_the_unit(acc_unit, range_g):
    units = {"gyro_unit": "incremental", "acc_unit": acc_unit}
    sent = timed(desk_unit(4.0, rate_hz=125, acc_range_g=range_g, **units))
    _, messages = play(sent, **units)
    assert_on_the_desk(messages)
    assert [f"the {range_g} g range" in notice for notice in notices(messages)] == [True]
    if acc_unit not in ("acceleration", "average"):
        _, messages = play(sent)
        assert not readings(messages)
        assert ["acc_unit" in notice for notice in notices(messages)] == [True]


def test_samples_before_the_answer_are_scaled_by_it_and_the_replaced_one_is_not_lost():
    unit = desk_unit(gyro_unit="incremental", acc_range_g=30)
    sent = timed(unit, START_S + 0.1) + asked(unit)
    driver, messages = play(sent, acc_range_g=5)
    assert_on_the_desk(messages)
    assert len(readings(messages)) == len(sent) - 1
    assert driver.dropped == {"replaced": 1}
    assert notices(messages) == [
        "imu.stim300.acc_range_g is 5, but the unit states 30 g, which is used"
    ]


@pytest.mark.parametrize(("lost", "no_baseline"), [(3, 1), (100, 2)])
def test_an_integrated_output_is_differenced_only_across_a_short_gap(lost, no_baseline):
    sent = asked(desk_unit(gyro_unit="integrated", acc_unit="integrated"))
    driver, messages = play(sent[:500] + sent[500 + lost :])
    assert_on_the_desk(messages)
    assert driver.dropped == {"lost": lost, "no_baseline": no_baseline}


def test_a_lasting_change_of_scale_is_withheld_but_a_jolt_or_vibration_is_not():
    shaken = [{"acc": (0, 0, ONE_G * z)} for z in (5, -3)]
    jolt, halved = {"acc": (0, 0, 3 * ONE_G)}, {"acc": (0, 0, ONE_G // 2)}
    fields = [{}] * 50 + [jolt] * 50 + shaken * 200
    _, messages = play(at_125_hz(fields))
    assert len(messages) == len(readings(messages)) == len(fields)
    _, messages = play(at_125_hz(fields + [halved] * 500 + [{}] * 50))
    assert ["0.50 g" in notice for notice in notices(messages)] == [True]
    assert sum(4.8 < each.acc_mps2[2] < 5.0 for each in readings(messages)) < 170
    assert readings(messages)[-1].acc_mps2[2] == pytest.approx(9.80665)


@pytest.mark.parametrize(
    ("flags", "cause", "words"),
    [
        ({"gyro_status": 0x14}, "overload", "overload of gyro z:"),
        ({"acc_status": 0x33}, "overload", "overload of accelerometer x, y:"),
        ({"acc_status": 0x0A}, "fault", "fault in accelerometer y (channel error"),
        ({"gyro_status": 0x91}, "fault", "fault in gyro x (system integrity"),
        ({"gyro_status": 0x20}, "fault", "fault in gyro x, y, z (outside its operating"),
        ({"gyro_status": 0x01}, "fault", "fault in gyro x (status 0x01"),
    ],
)
def test_flagged_samples_are_dropped_with_one_notice_an_episode(flags, cause, words):
    flapping = [flags, {}] * 50
    driver, messages = play(at_125_hz(flapping + [{}] * 700 + flapping))
    assert [notice.startswith(words) for notice in notices(messages)] == [True, True]
    assert (len(readings(messages)), driver.dropped) == (800, {cause: 100})


@pytest.mark.parametrize("sees_power_on", [True, False])
def test_a_power_cycle_gives_one_restart_and_no_start_up_sample(sees_power_on):
    unit = desk_unit(2.0, rate_hz=500, start_up_s=0.501)
    unit.receive(REQUEST_CONFIGURATION)
    sent = timed(unit, START_S + 0.5)
    unit.power_cycle()
    sent += [(START_S + 0.9, data) for data in unit.send(START_S + 0.9) if sees_power_on]
    driver, messages = play(sent + timed(unit))
    assert len(restarts(messages)) == 1
    assert [notice[:16] for notice in notices(messages)] == ["start-up of gyro", "start-up of acce"]
    assert driver.dropped == {"start_up": 250}
    steps_s = np.diff([each.clock_s for each in readings(messages)])
    assert sorted(steps_s)[:-1] == pytest.approx([0.002] * (len(steps_s) - 1))
    assert max(steps_s) == pytest.approx(0.9, abs=0.02)


def test_reopening_drops_partial_bytes_and_restarts():
    sent = at_125_hz([{}] * 40)
    driver, _ = play([*sent[:20], (sent[20][0], sent[20][1][:9])])
    driver.reopened()
    messages = driver.feed(sent[20][1][9:] + sent[21][1], 5.0)
    messages += [out for n in range(22, 27) for out in driver.feed(sent[n][1], 4.832 + n / 125)]
    assert [type(message).__name__ for message in messages] == ["Restart"] + 6 * ["Reading"]
    assert driver.decoder.discarded_bytes == 28


def test_a_first_opening_is_no_restart():
    driver = Stim300(Stim300Settings())
    driver.reopened()
    unit = desk_unit()
    unit.power_cycle()
    assert driver.feed(b"".join(unit.send(START_S)), 0.0) == []


def test_a_datagram_without_acceleration_is_named():
    _, messages = play(asked(desk_unit(rate_hz=125, datagram=0xA6)))
    assert ["0xA6 holds no acceleration" in message.cause for message in messages] == [True]


def test_a_wrong_baud_is_suggested_once():
    noise = random.Random(1)
    _, messages = play(((index / 10, noise.randbytes(500)) for index in range(200)), baud=460800)
    assert ["imu.stim300.baud (460800)" in message.cause for message in messages] == [True]


def test_a_bit_rate_too_low_for_the_sample_rate_is_reported():
    driver, messages = play(asked(desk_unit(datagram=0x93, crlf=True, baud=460800)))
    assert ["800000 bit/s and have 460800" in notice for notice in notices(messages)] == [True]
    assert driver.dropped["lost"] == len(readings(messages)) - 1


def test_an_external_trigger_is_reported_and_loses_nothing():
    ticks = np.cumsum([19, 20, 21] * 10).tolist()
    sent = [(tick / 2000, normal(tick)) for tick in ticks]
    driver, messages = play([(0.0, configuration({3: 0xA2})), *sent])
    assert ["external trigger" in notice for notice in notices(messages)] == [True]
    assert np.diff([r.clock_s for r in readings(messages)]) == pytest.approx(np.diff(ticks) / 2000)
    assert not driver.dropped


@pytest.mark.parametrize(
    ("changes", "words"),
    [({17: 0x99}, "unknown"), ({5: 0x60}, "all six"), ({3: 0xA2, 5: 0x71}, "external trigger")],
)
def test_a_configuration_that_cannot_be_used_withholds_everything(changes, words):
    driver, messages = play(at_125_hz([{}] * 100, changes))
    assert [words in message.cause for message in messages] == [True]
    assert driver.dropped == {"unusable": 100}


@pytest.mark.parametrize(
    ("changes", "delay_ms"),
    [({5: 0x72}, 2.706), ({5: 0x79, 7: 0x00}, 29.206), ({7: 0x20}, 7.206 - 4.0)],
)
def test_the_delay_follows_the_configuration(changes, delay_ms):
    assert play(at_125_hz([], changes))[0].delay_s == pytest.approx(delay_ms / 1000)


@pytest.mark.parametrize(
    "field_us",
    [
        lambda time_us: 0,
        lambda time_us: 500_000,
        lambda time_us: min(time_us, 2**23 - 1),
        lambda time_us: (time_us + 2**23) % 2**24 - 2**23,
        lambda time_us: time_us % 2**23,
        lambda time_us: time_us % 700_000,
        lambda time_us: 2**22 * (time_us % 1_000_000 < 100_000),
    ],
    ids=["zero", "stuck", "saturating", "signed wrap", "wrap", "not 1 Hz", "filtered"],
)
def test_a_pps_field_without_a_pulse_gives_no_age(field_us):
    _, messages = play(at_125_hz({"pulse": field_us(8000 * index)} for index in range(2300)))
    assert {each.pulse_age_s for each in readings(messages)} == {None}


def test_a_pulse_gives_its_age_while_it_is_healthy_and_keeps_coming():
    ages_us = [8000 * i % 1_000_000 if i < 500 else 8000 * i - 3_000_000 for i in range(700)]
    fields = [{"pulse": age, "pulse_status": 0x08 * (i == 300)} for i, age in enumerate(ages_us)]
    expected = [age / 1e6 if 125 <= i < 502 and i != 300 else None for i, age in enumerate(ages_us)]
    assert [each.pulse_age_s for each in readings(play(at_125_hz(fields))[1])] == expected


pieces = st.one_of(
    st.binary(max_size=40),
    st.just(seal(b"\xb1" + bytes(15))),
    st.builds(configuration, st.dictionaries(st.integers(1, 21), st.integers(0, 255), max_size=2)),
    st.builds(
        normal, st.integers(0, 255), gyro_status=st.integers(0, 255), pulse=st.integers(0, 9)
    ),
    st.builds(
        lambda first, step: b"".join(normal(first + index * step) for index in range(40)),
        st.integers(0, 255),
        st.sampled_from([0, 1, 16, 37]),
    ),
)


@given(st.lists(st.tuples(st.sampled_from([0.0, 0.02, 0.32, 1.5, 20.0]), pieces), max_size=25))
def test_no_stream_raises_or_turns_the_clock_back(steps):
    times_s = np.cumsum([wait_s for wait_s, _ in steps]).tolist()
    _, messages = play(zip(times_s, [data for _, data in steps], strict=True))
    assert all(np.diff([each.clock_s for each in readings(messages)]) > 0.0)
    assert all(math.isfinite(sum(each.acc_mps2)) for each in readings(messages))


def test_after_reopening_the_old_range_is_not_believed_unchecked():
    driver, _ = play(at_125_hz([{}] * 40))
    driver.reopened()
    on_30_g = [normal(16 * n, acc=(0, 0, ONE_G // 2)) for n in range(60)]
    messages = [out for n, data in enumerate(on_30_g) for out in driver.feed(data, 5 + n / 125)]
    assert readings(messages) == []
