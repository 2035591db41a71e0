import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.inputs import Data, Overflow, Timeout
from navapp.live.pipeline import Pipeline
from tests.navapp.live.runs import (
    assert_paced,
    assert_sound,
    delayed,
    gnss,
    highway,
    imu,
    ouster,
    run_live,
    setup_for,
    spliced,
    stream,
    wheels,
)
from tests.support.drives import START_S


@pytest.fixture(scope="module")
def drive():
    return highway(20)


@pytest.fixture(scope="module")
def streams(drive):
    return {"imu": imu(drive, time_pulse=True), "gnss": gnss(drive), "wheels": wheels(drive)}


@pytest.mark.parametrize("present", [(), ("imu",), ("gnss",), ("imu", "wheels")])
def test_without_the_imu_or_the_receiver_every_tick_is_an_alert(drive, streams, present):
    run = run_live(drive, seconds=5, **{k: m if k in present else [] for k, m in streams.items()})
    assert_paced(run)
    assert set(run.statuses) == {"alert"}
    assert len(run.statuses) == pytest.approx(100, abs=2)
    assert run.summary.ticks == len(run.statuses)
    assert run.has_told("imu: no data" if "gnss" in present else "time: no GPS time yet")
    assert run.has_told("lost wheels") == ("wheels" not in present)


@pytest.mark.parametrize("late", ["imu", "gnss", "wheels"])
def test_any_device_may_start_last(drive, streams, late):
    run = run_live(drive, seconds=15, **streams | {late: spliced(streams[late], 0, 5)})
    assert_sound(run)
    assert run.summary.sources[late].used >= 10


def test_a_bus_that_falls_silent_before_gps_time_is_reported(drive, streams):
    run = run_live(drive, seconds=5, **streams | {"wheels": spliced(streams["wheels"], 0.5, 99)})
    assert run.has_told("lost wheels")


@pytest.mark.parametrize("rate_hz", [125, 500])
def test_a_silent_imu_is_an_alert_within_100_ms_at_any_phase(drive, streams, rate_hz):
    samples, starts_s = imu(drive, rate_hz=rate_hz, time_pulse=True), 6.0 + 1.507 * np.arange(9)
    for start_s in starts_s:
        samples = spliced(samples, start_s, start_s + 0.1)
    run = run_live(drive, imu=samples, gnss=streams["gnss"])
    assert_paced(run)
    for start_s in starts_s:
        last_s = max(time_s for time_s, _ in samples if time_s < start_s)
        assert run.ok_share(last_s - 0.1, last_s) == 1.0
        assert run.ok_share(last_s, last_s + 0.1) < 1.0


def lidar_run(drive, streams, lidar, time_base, packets):
    setup = setup_for(drive, {}, lidar, time_base)
    return run_live(drive, setup=setup, seconds=8, gnss=streams["gnss"], lidar=packets)


@pytest.mark.parametrize("time_base", ["internal", "gps", "utc", "tai"])
def test_scans_get_gps_time_on_every_time_base(drive, streams, time_base):
    lidar = ouster(4, time_base=time_base, drift_ppm=100)
    pipeline = Pipeline(setup_for(drive, {}, lidar, time_base), print)
    inputs = [Data("gnss", t, [data]) for t, data in streams["gnss"] if t < 4]
    inputs += [Data("lidar", t + 0.0002, [data]) for t, data in stream(lidar)]
    stamps_s = []
    for data in sorted(inputs, key=lambda data: data.host_s):
        outputs = pipeline.sources[data.source].take(data)
        stamps_s += [
            o.scan.stamps_ns[0] / 1e9 + o.offset_s for o in outputs if data.source == "lidar"
        ]
    turns = (np.array(stamps_s) - START_S) * 10.0
    assert len(turns) > 20
    assert turns == pytest.approx(np.arange(40 - len(turns), 40), abs=0.03)  # 3 ms


@pytest.mark.parametrize(
    ("real", "configured", "off_s"), [("tai", "utc", 37), ("tai", "gps", 19), ("utc", "gps", -18)]
)
def test_a_mixed_up_time_base_is_reported_once_and_not_used(
    drive, streams, real, configured, off_s
):
    lidar = ouster(3, time_base=real)
    run = lidar_run(drive, streams, lidar, configured, stream(lidar))
    assert run.pipeline.heard["lidar"] == 0
    words = f"{off_s:+.1f} s off, so UTC, GPS and TAI are mixed up"
    assert sum(words in line for line in run.told("lidar")) == 1


def test_a_lidar_that_loses_power_is_lost_and_then_timed_afresh(drive, streams):
    lidar = ouster(8)
    packets = stream(lidar, 0, 1.0)  # which is before GPS time, so none of them counts
    lidar.power_cycle()
    lidar.send(START_S + 4.0)
    run = lidar_run(drive, streams, lidar, "internal", packets + stream(lidar))
    assert [line.split()[0] for line in run.told("lidar") if "data" in line] == [
        "lost",
        "readmitted",
    ]
    assert run.pipeline.heard["lidar"] >= 9


def test_a_fault_in_a_driver_and_a_full_queue_are_told_once(drive, monkeypatch):
    pipeline = Pipeline(setup_for(drive, {}), print)
    monkeypatch.setattr(pipeline.gnss, "take", lambda data: 1 / 0)
    causes = []
    for host_s in np.arange(1, 41) / 20:
        assert pipeline.take(Data("gnss", host_s, [b"$"])) == []
        assert pipeline.take(Overflow("imu", host_s, 2)) == []
        (solution,) = pipeline.take(Timeout("loop", host_s))
        causes += [event.cause for event in solution.events if event.event == "notice"]
    assert [cause[:17] for cause in causes] == ["the driver failed", "the loop's queue "]
    assert pipeline.finish().sources["imu"].dropped_by_cause == {"overflow": 80}


def test_a_receiver_whose_time_flickers_causes_no_flood(drive, streams):
    pairs = zip(streams["gnss"], gnss(drive, 1.0), strict=True)
    flickering = [pair[n > 20 and n % 2] for n, pair in enumerate(pairs)]
    assert_sound(run_live(drive, imu=streams["imu"], gnss=flickering))


FAULTS = st.tuples(
    st.sampled_from(["imu", "gnss", "wheels"]),
    st.sampled_from(["delay", "silence", "repeat", "noise"]),
    st.floats(0.0, 7.0),
    st.floats(0.0, 4.0),
)


@settings(max_examples=15)
@given(faults=st.lists(FAULTS, min_size=2, max_size=6))
def test_no_mix_of_faults_stops_the_ticks(drive, streams, faults):
    spoilt = {source: spliced(messages, 10, 99) for source, messages in streams.items()}
    for source, kind, from_s, span_s in faults:
        messages, to_s = spoilt[source], from_s + span_s
        others = {
            "delay": delayed(messages, span_s / 4.0),
            "silence": [],
            "repeat": delayed(messages, from_s),
            "noise": [(time_s, data[::-1]) for time_s, data in messages],
        }
        spoilt[source] = spliced(messages, from_s, to_s, others[kind])
    run = run_live(drive, seconds=10, **spoilt)
    assert_paced(run)
    assert not run.has_told("the driver failed")
