"""Simulated skies through the navigator."""

import math
from operator import itemgetter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from hil.campaign.definition import define
from hil.campaign.schedule import Schedule
from hil.simulation import simulate
from navcore import BasePosition, Navigator, Observations, RawSettings, Signal, WheelSpeed
from navcore.gnss import rtk
from navcore.gnss.front import Front
from tests.support.drives import START_S, Run, drive_of, elapsed_s, with_settings
from tests.support.skies import arrivals, highest, rover_changed, sky


def navigate(drive, items=None, change=lambda item: item, **sections):
    records, solutions = [], []
    configured = with_settings(drive.settings, **sections)
    navigator = Navigator(configured, on_record=records.append, pole_map=drive.pole_map)
    for _, item in arrivals(drive) if items is None else items:
        if isinstance(item := change(item), list):
            list(map(navigator.inform, item))
        elif item:
            solutions += navigator.feed(item)
    return Run(drive, solutions, records, navigator.finish())


def validated_s(run):
    return [elapsed_s(r) for r in run.records_of("integers") if r.verdict == "used"]


def assert_safe_and_recovers(run):
    assert run.is_bounded
    assert run.ok[-60:].all()


OPEN = sky()


@pytest.mark.parametrize("level", ["fault_free", "fault_tolerant"])
def test_under_open_sky_it_is_ok_and_within_centimetres(level):
    run = navigate(OPEN, integrity={"level": level, "window_s": 2.0})
    assert_safe_and_recovers(run)
    assert np.sqrt(np.mean(run.error_m[run.during(20.0, 50.0)] ** 2)) < 0.015
    assert run.level_m.min() > 0.07  # the base's own place is never certain
    assert run.summary.sources["gnss"].used == 0


def test_the_receivers_clock_is_taken_off_its_stamps():
    run = navigate(sky("clock.offset_ms = 15", "{ duration_s = 10, speed_mps = 30 }"))
    assert abs(run.error_m[-20:]).max() < 0.05  # it would be 0.45 m


def test_a_fix_that_is_not_validated_never_lowers_the_level():
    run = navigate(sky("systems = ['gps', 'glonass']\nfrequencies = 1\nmultipath_ratio = 0.2"))
    assert sum(r.test_ratio <= 1.0 for r in run.records_of("integers")) > 20
    assert not validated_s(run)
    assert run.level_m.max(axis=1).min() > 0.5


def test_the_ambiguities_outlive_any_one_satellite():
    """The highest goes first, and it is the datum of its group."""
    first = next(iter(OPEN.sky.rover_epochs()))
    gone = highest(OPEN, 4)
    assert set(gone) < {signal.satellite for signal in first.signals}
    run = navigate(OPEN, change=rover_changed(lambda s: s.satellite not in gone and s, 35.0))
    assert len([at_s for at_s in validated_s(run) if at_s > 34.9]) >= 30
    assert run.level_m[run.during(35.0, 50.0)].max() < 0.15


@pytest.mark.parametrize(
    "keys", ["", "systems = ['gps']\nfrequencies = 1", "stretches = [{ from_s = 25, highest = 5 }]"]
)
def test_every_slip_of_one_cycle_is_caught(keys):
    drive = sky(f"{keys}\nrandom_slips = {{ from_s = 20, per_minute = 40 }}", "{ duration_s = 40 }")
    run = navigate(drive)
    assert run.is_bounded
    assert len(drive.sky.slips) > 15
    assert not missed_slips(drive)


def missed_slips(drive):
    """Of the signals in the filter, where the satellite had a partner."""
    found, tracked, check = set(), set(), rtk.Checks

    def spy(signals, before):
        time_us, groups = signals.ekf.time_us, [e.signal.group for e in signals.entries]
        for number in signals.continuing:
            entry = signals.entries[number]
            if groups.count(entry.signal.group) > 1:
                tracked.add((round(time_us / 5e5), entry.satellite.name, entry.signal.frequency))
        checks = check(signals, before)
        repaired = {(s.satellite, s.frequency) for s in checks.slips if s.is_repaired}
        for number, entry in enumerate(signals.entries):
            key = entry.satellite.name, entry.signal.frequency
            if key in repaired or number not in signals.continuing:
                found.add((round(time_us / 5e5), *key))
        return checks

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rtk, "Checks", spy)
        navigate(drive)
    slipped = {
        (round(2.0 * slip.time_s), slip.satellite, frequency)
        for slip in drive.sky.slips
        for frequency, cycles in enumerate(slip.cycles)
        if cycles
    }
    assert len(slipped & tracked) >= 5
    return (slipped & tracked) - found


def test_a_slip_that_can_be_sized_is_repaired_and_half_a_cycle_starts_again():
    slips = "slips = [{ at_s = 35, cycles = [3, 0] }, { at_s = 40, cycles = [0.5, 0] }]"
    run = navigate(sky(slips))
    whole, half = run.records_of("cycle_slips")
    assert (whole.verdict, round(whole.innovation[0])) == ("used", 3)
    assert (half.verdict, round(half.innovation[0], 1)) == ("rejected", 0.5)
    assert abs(run.error_m[run.during(30.0, 50.0)]).max() < 0.04


def test_a_millisecond_jump_of_the_clock_in_the_codes_alone_changes_nothing():
    def jumped(item):
        if isinstance(item, Observations) and elapsed_s(item) > 35.0:
            signals = [
                replace(s, pseudorange_m=s.pseudorange_m + 299_792.458) for s in item.signals
            ]
            return Observations(item.time_s + 0.001, tuple(signals))
        return item

    run = navigate(OPEN, change=jumped)
    assert run.ok[run.during(30.0, 50.0)].all()
    assert run.is_bounded


def test_an_imu_that_the_satellites_deny_gives_way_and_the_level_keeps_its_position():
    bias = "faults = [{ kind = 'imu_bias', from_s = 35, to_s = 55, acc_mps2 = [0, 0.5, 0] }]"
    run = navigate(sky(legs="{ duration_s = 90 }", tables=bias))
    assert "forced" in {record.verdict for record in run.records_of("gnss_raw", 35.0, 40.0)}
    assert abs(run.error_m[run.during(38.0, 55.0)]).max() < 0.05
    assert run.level_m[run.during(38.0, 60.0)].min() > 0.25
    assert run.hazards == 0
    assert run.ok[-60:].all()


def test_an_error_that_new_ambiguities_absorbed_is_found_by_their_integers():
    jolt = """faults = [
        { kind = 'imu_bias', from_s = 38, to_s = 39, acc_mps2 = [0.8, 0, 0] },
        { kind = 'imu_bias', from_s = 39, to_s = 40, acc_mps2 = [-0.8, 0, 0] },
    ]"""
    drive = sky(
        "stretches = [{ from_s = 38, to_s = 40, highest = 0 }]", "{ duration_s = 25 }", jolt
    )
    run = navigate(drive, change=lambda item: getattr(item, "source", "") != "wheels" and item)
    assert abs(run.error_m[run.during(40.0, 41.0)]).max() > 0.5
    assert not run.ok[run.during(40.6, 41.5)].any()
    assert abs(run.error_m[run.during(45.0, 55.0)]).max() < 0.04
    assert run.ok[-60:].all()


@pytest.mark.parametrize("seed", [1247, 5663])
def test_a_heading_that_came_from_reflections_is_not_believed(seed):
    """These leave their canyon just as the alignment ends."""
    schedule = Schedule(define([str(Path(__file__).parents[3] / "examples" / "sky.toml")]))
    scenario = schedule.scenario(seed)
    assert scenario.sky.stretches[0].from_s == 0.0
    assert_safe_and_recovers(navigate(simulate(scenario, seed)))


def test_poles_and_satellites_share_the_slots():
    drive = sky(
        "stretches = [{ from_s = 35, highest = 0 }]", tables="street.poles = [{ spacing_m = 9 }]"
    )
    seen = [(scan.time_s, scan) for scan in drive.detections()]
    run = navigate(drive, sorted(arrivals(drive) + seen, key=itemgetter(0)))
    assert_safe_and_recovers(run)
    assert len(validated_s(run)) > 30


def moved_base(item):
    if isinstance(item, list) and isinstance(item[0], BasePosition):
        return [BasePosition(tuple(np.add(item[0].ecef_m, (300.0, 0.0, 0.0))))]
    return item


def without(kind, from_s=-math.inf):
    def kept(item):
        is_gone = isinstance(item, list) and kind in type(item[0]).__name__
        return None if is_gone and getattr(item[0], "time_s", math.inf) - START_S > from_s else item

    return kept


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (without("Ephemeris"), "satellites lack ephemerides (no ephemeris"),
        (without("Observations"), "no observations have come from the base"),
        (without("Observations", 15.0), "the base is stale: its nearest epoch is 8 s away"),
        (without("BasePosition"), "the base's position is not known"),
        (moved_base, " m from where its observations put it"),
    ],
)
def test_each_trouble_is_told_once_and_the_status_is_never_ok_for_long(change, words):
    run = navigate(OPEN, change=change, gnss={"raw": RawSettings(longest_age_s=5.0)})
    [(_, kind, cause)] = run.events("gnss_raw")
    assert kind == "notice"
    assert words in cause
    assert not any(solution.status == "ok" for solution in run.all_solutions[-40:])


def test_a_base_that_changes_its_stated_position_is_refused_if_one_was_given():
    stated = OPEN.sky.base_position
    items = [pair for pair in arrivals(OPEN) if pair[1] != [stated] or pair[0] < START_S + 32.0]
    items.append((START_S + 32.0, [BasePosition(tuple(np.add(stated.ecef_m, 1.0)))]))
    raw = RawSettings(base_ecef_m=stated.ecef_m)
    run = navigate(OPEN, sorted(items, key=itemgetter(0)), gnss={"raw": raw})
    assert "the base has changed" in run.events("gnss_raw")[0][2]
    assert 31.0 < max(validated_s(run)) <= 32.1


def test_a_base_that_is_late_and_sparse_still_serves():
    run = navigate(sky("base = { rate_hz = 0.2, latency_s = 2.0 }"))
    assert_safe_and_recovers(run)


def test_catching_up_changes_no_epochs_differences(monkeypatch):
    """They depend on the estimator, which late wheels have just rolled back."""
    drive = sky(legs="")
    configured = with_settings(drive.settings, rates={"wheels_hz": 10.0})
    items, held, differences = [], [], Front.differences
    for _, item in arrivals(drive):
        if isinstance(item, Observations):
            items, held = items + held, []
        (held if isinstance(item, WheelSpeed) else items).append(item)

    def run(is_eager):
        navigator, solutions, read = Navigator(configured), [], []

        def spy(front, rover, estimator):
            read.append((estimator.needs_fixes, estimator.track and estimator.track.ekf.place))
            return differences(front, rover, estimator)

        monkeypatch.setattr(Front, "differences", spy)
        for item in items:
            if isinstance(item, list):
                navigator.inform(*item)
            else:
                solutions += navigator.feed(item)
            if is_eager:
                navigator.catch_up()
        return [s for s in solutions if s.status != "aligning"], read, navigator.finish()

    lazy = run(is_eager=False)
    assert len(lazy[0]) > 200
    assert run(is_eager=True) == lazy


def test_late_epochs_end_in_the_state_of_those_in_order():
    drive = sky("base = { rate_hz = 2, latency_s = 0 }\nrandom_slips.per_minute = 20")

    def arriving(delay_s):
        """The base's are as late, so that each epoch meets the same one."""

        def at_s(pair):
            time_s, item = pair
            is_raw = isinstance(item[0] if isinstance(item, list) else item, Observations)
            return time_s + delay_s * (is_raw and 20.2 < time_s - START_S < 45.2)

        return navigate(drive, sorted(arrivals(drive), key=at_s))

    late, prompt = arriving(0.4), arriving(0.0)
    assert [(r.source, r.verdict) for r in late.records] == [
        (r.source, r.verdict) for r in prompt.records
    ]
    assert late.error_m[-40:] == pytest.approx(prompt.error_m[-40:], abs=1e-4)


SHORT = drive_of("{ duration_s = 4 }", "start.speed_mps = 15\n[sky]", warm_up="{ duration_s = 6 },")
NUMBERS = st.floats() | st.floats(1.9e7, 2.6e7) | st.sampled_from([1e200, 1.7e308])
SIGNALS = st.builds(
    Signal,
    st.sampled_from(["G01", "G07", "R03", "E11", "C01", "S23", "G", "", "Gxx", "G999"])
    | st.text(max_size=3),
    st.sampled_from(["1C", "2W", "5Q", "", "9"]),
    *(NUMBERS, NUMBERS, st.integers(), st.floats(), NUMBERS),
)


@settings(max_examples=25)
@given(
    strays=st.lists(SIGNALS, max_size=6), spoilt=st.integers(0, 30), value=NUMBERS, data=st.data()
)
def test_no_signals_raise_or_mislead(strays, spoilt, value, data):
    key = data.draw(st.sampled_from(["pseudorange_m", "phase_cycles", "cn0_dbhz"]))

    def spoil(item):
        epoch = item[0] if isinstance(item, list) else item
        if not (isinstance(epoch, Observations) and 6.0 < elapsed_s(epoch) < 8.0):
            return item
        signals = [*strays, *epoch.signals]
        signals[spoilt] = replace(signals[spoilt], **{key: value})
        epoch = replace(epoch, signals=(*signals, signals[-1]))
        return [epoch] if isinstance(item, list) else epoch

    run = navigate(SHORT, change=spoil)
    assert run.hazards == 0
    assert len(run.all_solutions) == 200
