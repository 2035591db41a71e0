"""Faults of timing at 25 to 30 m/s, against the simulator's truth."""

import numpy as np
import pytest

from tests.navapp.live.runs import (
    assert_paced,
    assert_sound,
    bunched,
    delayed,
    gnss,
    highway,
    imu,
    replugged,
    run_live,
    spliced,
    stim300,
    stream,
    wheels,
)
from tests.support.drives import START_S

WEEK_S = 604_800.0


@pytest.fixture(scope="module")
def drive():
    return highway(40)


@pytest.fixture(scope="module")
def plain(drive):
    return imu(drive)


@pytest.fixture(scope="module")
def pulsed(drive):
    return imu(drive, time_pulse=True)


@pytest.fixture(scope="module")
def fixes(drive):
    return gnss(drive)


def worst_clock_error_s(run, from_s=0.0):
    return np.abs(run.clock_error_s[run.sent(from_s) & (run.statuses == "ok")]).max()


@pytest.mark.parametrize(("ppm", "protocol"), [(100, "ubx"), (-100, "nmea")])
def test_drift_and_bursts_cost_no_availability_once_learnt(drive, ppm, protocol):
    bursts = bunched(imu(drive, drift_ppm=-ppm, rate_hz=500), 0.016)
    receiver = gnss(drive, protocol=protocol)
    run = run_live(drive, imu=bursts, gnss=receiver, wheels=wheels(drive), host_ppm=ppm)
    assert_sound(run)
    assert run.ok_share(16) == 1.0
    assert worst_clock_error_s(run) < 0.002
    assert run.summary.imu_gaps == 0
    assert run.summary.sources["wheels"].used > 50
    assert np.diff(run.time_s) == pytest.approx(0.05)


def test_the_doubt_is_in_the_level_as_speed_times_sigma(drive, plain):
    run = run_live(drive, imu=plain, gnss=gnss(drive, latency_s=0.02, jitter_s=0.1), seconds=20)
    assert_sound(run, recovers=False)
    last = run.all_solutions[-1]
    assert last.pl_along_m == pytest.approx(5.0 * 25.0 * run.sigma_s[-1], rel=0.05)
    assert last.status == "alert"
    assert run.has_told("time: the stamps are in doubt")


def test_a_pulse_that_comes_late_sets_the_clock_and_one_that_stops_leaves_it_set(drive, pulsed):
    sometimes = spliced(imu(drive, datagram=0xF1), 12, 25, pulsed)
    run = run_live(drive, imu=sometimes, gnss=gnss(drive, latency_s=0.07))
    assert_sound(run)
    assert run.ok_share(18) == 1.0
    assert worst_clock_error_s(run, 15) < 0.001
    assert run.has_told("the time pulse has set the clock")


def test_a_pulse_on_its_wrong_edge_is_an_alert_that_names_it(drive, fixes):
    late = delayed(imu(drive, time_pulse=True, pulse_late_s=0.1), 0.1)
    run = run_live(drive, imu=late, gnss=fixes, seconds=12)
    assert run.ok_share(0) == 0.0
    assert run.has_told("imu: the time pulse is not on the GPS second")


def test_a_slightly_delayed_imu_changes_nothing(drive, plain, fixes):
    run = run_live(drive, imu=delayed(plain, 0.03, 11, 23), gnss=fixes)
    assert_sound(run)
    assert run.ok_share(6) == 1.0
    assert run.has_told("imu: its data is delayed by 30 ms")


@pytest.mark.parametrize(
    ("delay_s", "has_pulse"),
    [(0.04, False), (0.13, False), (0.13, True), (0.2, False), (0.2, True), (0.39, False)],
)
def test_a_delayed_imu_is_an_alert_until_it_is_on_time(
    drive, plain, pulsed, fixes, delay_s, has_pulse
):
    """Two of the delays pass for lost wraps of the counter, and one makes every other tick late."""
    run = run_live(drive, imu=delayed(pulsed if has_pulse else plain, delay_s, 11, 19), gnss=fixes)
    assert_sound(run, most_events=20)  # the longest delay also gets the receiver excluded
    assert run.ok_share(11.5, 19) == 0.0
    assert worst_clock_error_s(run) < 0.002
    assert run.has_told("imu: its data is delayed") or run.has_told("the stamps are in doubt")


def test_the_pulse_shows_that_whole_wraps_were_lost_and_not_delayed(drive, pulsed, fixes):
    run = run_live(drive, imu=spliced(pulsed, 11, 11.256), gnss=fixes, seconds=20)
    assert_sound(run)
    assert run.ok_share(14) == 1.0


@pytest.mark.parametrize("delay_s", [0.2, 0.8])
def test_delayed_fixes_give_the_same_track(drive, plain, fixes, delay_s):
    run = run_live(drive, imu=plain, gnss=delayed(fixes, delay_s, 10, 30))
    assert_sound(run)
    assert run.ok_share(6) == 1.0
    assert np.abs(run.error_m[run.ok]).max() < 0.15
    assert np.all((np.abs(run.clock_error_s) < 5.0 * run.sigma_s)[run.sent(6)])
    assert run.has_told("gnss: its data is delayed")


@pytest.mark.parametrize(("stall_s", "loses"), [(0.1, False), (3, False), (3, True), (20, False)])
def test_ticks_resume_after_a_stall_of_the_host(drive, plain, fixes, stall_s, loses):
    samples = spliced(plain, 10.3, 10 + stall_s) if loses else plain
    run = run_live(drive, imu=samples, gnss=fixes, stall=(10, 10 + stall_s))
    assert_sound(run, longest_gap_s=stall_s + 0.11)
    assert worst_clock_error_s(run) < 0.002
    assert run.has_told("the host stalled") == (stall_s > 1)
    assert not run.has_told("a step has moved the clock")


def test_each_device_is_unplugged_at_speed_and_recovers(drive, fixes):
    emulator = stim300(drive)
    samples = stream(emulator, 0, 8)
    emulator.power_cycle()
    samples += [(10.0, data) for data in emulator.send(START_S + 10)] + stream(emulator)
    news = replugged("imu", 8, 10) + replugged("gnss", 22, 26) + replugged("wheels", 30, 34)
    speeds = spliced(wheels(drive), 30, 34)
    run = run_live(drive, imu=samples, gnss=spliced(fixes, 22, 26), wheels=speeds, news=news)
    assert_sound(run, most_events=30)
    assert run.ok_share(8.1, 10.5) == 0.0
    for source in ("imu", "gnss", "wheels"):
        for event in ("disconnected", "lost", "connected", "readmitted"):
            assert any(line.startswith(event) for line in run.told(source))


@pytest.mark.parametrize("wrong_s", [0.3, -1.0, WEEK_S])
def test_one_wrong_time_is_reported_and_costs_one_fix(drive, plain, fixes, wrong_s):
    glitched = spliced(fixes, 10, 10.2, gnss(drive, wrong_s))
    run = run_live(drive, imu=plain, gnss=glitched, seconds=16)
    assert_sound(run)
    assert run.ok_share(6) == 1.0
    assert run.summary.sources["gnss"].dropped_by_cause["stray_time"] == 1
    assert run.has_told(f"gnss: a message's time is {wrong_s:+.1f} s off")


def test_a_date_beyond_the_navigators_range_is_never_followed(drive, plain, fixes):
    run = run_live(drive, imu=plain, gnss=spliced(fixes, 8, 13, gnss(drive, 4e9)), seconds=22)
    assert_sound(run)


@pytest.mark.parametrize("step_s", [1.0, -1.0, 18.0, -18.0, WEEK_S])
def test_a_receiver_that_corrects_its_time_is_followed(drive, pulsed, fixes, step_s):
    run = run_live(drive, imu=pulsed, gnss=spliced(fixes, 0, 6, gnss(drive, -step_s)))
    assert_paced(run)
    assert sum("a step has moved the clock" in line for line in run.told()) == 1
    assert run.ok_share(9.4, 10) == 0.0
    assert run.has_told("GPS time stepped back") == (step_s < 0.0)
    assert_sound(run.since(9.4))
    assert worst_clock_error_s(run, 9.4) < 0.001


def test_a_step_back_by_a_week_is_an_alert_that_asks_for_a_restart(drive, plain, fixes):
    run = run_live(drive, imu=plain, gnss=spliced(fixes, 0, 6, gnss(drive, WEEK_S)), seconds=14)
    assert_paced(run)
    assert run.ok_share(9.4) == 0.0
    assert run.has_told("start the run again")
