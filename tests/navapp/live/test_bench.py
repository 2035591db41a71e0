"""In real time, so these assert behaviour and allow for a busy machine."""

import csv
import json
import os
import select
import signal
import threading
import tomllib
import tty
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import pytest

from drivers.formats.recording import Recording
from navapp.live.realtime import permitted

SCENARIO = """
route = [
    {{ duration_s = 5 }}, {{ duration_s = 4, speed_mps = 8 }}, {{ duration_s = 4, turn_deg = 60 }},
    {{ duration_s = 4, speed_mps = 12 }}, {{ duration_s = 20, turn_deg = -90 }},
]
gnss = {{ rate_hz = 5, velocity_sigma_mps = 0.05 }}
wheels = {{ direction = true }}

[bench]
imu_rate_hz = 500
missed_deadlines_pct = 100
{bench}
"""
FAULTS = """faults = [
    { device = "imu", kind = "burst", from_s = 0, to_s = 12 },
    { device = "gnss", kind = "corrupt", from_s = 3, to_s = 12, share = 0.1 },
    { device = "wheels", kind = "delay", from_s = 3, to_s = 5, hold_s = 0.2 },
    { device = "corrections", kind = "unplug", from_s = 5, to_s = 7 },
    { device = "lidar", kind = "unplug", from_s = 6, to_s = 10 },
    { device = "wheels", kind = "unplug", from_s = 12, to_s = 15 },
    { device = "gnss", kind = "unplug", from_s = 15, to_s = 18 },
    { device = "imu", kind = "silence", from_s = 20, to_s = 20.4 },
    { device = "imu", kind = "unplug", from_s = 22, to_s = 23 },
]"""


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture
def scenario(tmp_path):
    def write(bench=""):
        (tmp_path / "scenario.toml").write_text(SCENARIO.format(bench=bench))
        return tmp_path / "scenario.toml"

    return write


def test_every_device_is_unplugged_and_recovers(command, scenario, tmp_path, monkeypatch):
    monkeypatch.setattr("secrets.token_hex", lambda size: "open-sesame")
    out = tmp_path / "out"
    outcome = command("hil", scenario(FAULTS), "--out", out, "--json")
    summary = json.loads((out / "summary.json").read_text())
    assert [check for check in summary["checks"] if not check["passed"]] == []
    assert outcome.json == summary
    assert {"ticks", "missed_deadlines", "latency_p99_ms", "cpu_cores"} <= summary.keys()
    assert summary["hazardous_epochs"] == 0
    assert summary["lost_samples"] >= 150  # the silence

    events = [(row["source"], row["event"]) for row in rows(out / "events.csv")]
    for device in ("imu", "gnss", "wheels"):
        port = [event for source, event in events if source == device and "connected" in event]
        assert port == ["connected", "disconnected", "connected"]
    for device in ("imu", "gnss", "wheels", "lidar", "corrections"):
        standing = [e for source, e in events if source == device and e in ("lost", "readmitted")]
        assert standing[-2:] == ["lost", "readmitted"]
    statuses = [row["status"] for row in rows(out / "solution.csv")]
    assert "ok" in statuses[:400]
    assert "ok" in statuses[-100:]

    suite = ElementTree.parse(out / "junit.xml").find("testsuite")
    assert (suite.get("failures"), len(suite)) == ("0", len(summary["checks"]))
    assert "imu unplug at 22 s raises an alert" in [case.get("name") for case in suite]
    with Recording(out / "recording.mcap") as recording:
        texts = [
            repr(recording.documents),
            *(repr(e) for e in recording if e.input.source != "lidar"),
        ]
    texts += [path.read_text() for path in out.glob("*.*") if path.suffix != ".mcap"]
    assert not any("open-sesame" in text for text in texts)


@pytest.mark.parametrize("realtime", [True, False])
def test_the_navigator_gets_real_time_if_permitted_and_never_the_vehicles_calibration(
    command, scenario, tmp_path, realtime
):
    drive, out = tmp_path / "drive", tmp_path / "out"
    plan = scenario(f"lidar = false\ncorrections = false\nrealtime = {str(realtime).lower()}")
    command("simulate", plan, "--out", drive)
    with (drive / "drive.toml").open("a") as file:
        file.write("\n[warm_start]\nfile = 'saved.toml'\n")
    assert command("hil", drive, "--bench", plan, "--out", out, "--seconds", 3).code == 0
    config = tomllib.loads((out / "bench-run.toml").read_text())
    assert "warm_start" not in config
    assert config.get("realtime", {}).get("priority") == (
        permitted(40).priority if realtime else None
    )
    assert "not permitted" not in (out / "bench-run.log").read_text()
    assert os.sched_getscheduler(0) == os.SCHED_OTHER


def test_a_wrong_position_fails_the_bench(command, scenario, tmp_path):
    drive, out = tmp_path / "drive", tmp_path / "out"
    plan = scenario("time_pulse = false\ngnss_protocol = 'NMEA'\nlidar = false")
    command("simulate", plan, "--out", drive)
    truth = [row | {"lat_deg": float(row["lat_deg"]) + 2e-5} for row in rows(drive / "truth.csv")]
    with (drive / "truth.csv").open("w") as file:
        writer = csv.DictWriter(file, truth[0])
        writer.writeheader()
        writer.writerows(truth)
    outcome = command("hil", drive, "--bench", plan, "--out", out, "--seconds", 16)
    assert outcome.code == 1
    assert "FAIL  never ok when wrong" in outcome.out
    failed = ElementTree.parse(out / "junit.xml").findall(".//testcase[failure]")
    assert "never ok when wrong" in [case.get("name") for case in failed]


def test_after_a_kill_the_recording_lacks_at_most_a_second(
    launch, command, scenario, wait_for, tmp_path
):
    out = tmp_path / "out"
    bench = launch("hil", scenario(), "--out", out)
    wait_for(lambda: (out / "solution.csv").exists() and len(rows(out / "solution.csv")) > 60)
    [child] = Path(f"/proc/{bench.pid}/task/{bench.pid}/children").read_text().split()
    os.kill(int(child), signal.SIGKILL)
    assert "FAIL  the navigator ends cleanly" in bench.communicate(timeout=60)[0]
    assert bench.returncode == 1

    outcome = command("replay", out / "recording.mcap", "--out", tmp_path / "again")
    assert outcome.code == 0
    assert "was not closed" in outcome.err
    live, again = rows(out / "solution.csv"), rows(tmp_path / "again/solution.csv")
    assert len(again) >= len(live) - 15  # the results are themselves up to five rows behind
    assert all(a == b for a, b in zip(live[:-1], again, strict=False))


@contextmanager
def null_modem():
    """The names of two serial ports that are wired to each other."""
    (a, a_port), (b, b_port) = os.openpty(), os.openpty()
    closing = threading.Event()

    def relay():
        while not closing.is_set():
            for end in select.select([a, b], [], [], 0.1)[0]:
                data = os.read(end, 4096)
                if select.select([], [a + b - end], [], 0)[1]:
                    os.write(a + b - end, data)

    for port in (a_port, b_port):
        tty.setraw(port)
    for end in (a, b):
        os.set_blocking(end, False)
    thread = threading.Thread(target=relay)
    thread.start()
    try:
        yield os.ttyname(a_port), os.ttyname(b_port)
    finally:
        closing.set()
        thread.join()
        for descriptor in (a, a_port, b, b_port):
            os.close(descriptor)


def test_a_box_is_played_to_over_cables_and_judged_by_its_output(
    launch, scenario, free_port, tmp_path
):
    out = tmp_path / "out"
    with null_modem() as (imu, box_imu), null_modem() as (gnss, box_gnss):
        cables = f"imu = '{imu}', gnss = '{gnss}', listen_port = {free_port()}"
        plan = scenario(f"box = {{ {cables}, lidar_port = {free_port()} }}")
        bench = launch("hil", plan, "--out", out, "--seconds", 14, "--json")
        assert "Start the box" in bench.stderr.readline()
        text = (out / "bench-run.toml").read_text().replace("the imu port of the box", box_imu)
        (out / "box.toml").write_text(text.replace("the gnss port of the box", box_gnss))
        box = launch("run", out / "box.toml", "--out", tmp_path / "box", "--json")
        summary = json.loads(bench.communicate(timeout=120)[0])
        box.terminate()
        assert json.loads(box.communicate(timeout=60)[0])["sources"]["lidar"]["skipped"] > 0
    assert [check for check in summary["checks"] if not check["passed"]] == []
    assert (bench.returncode, summary["hazardous_epochs"]) == (0, 0)
    assert "ok" in [row["status"] for row in rows(out / "solution.csv")]


@pytest.mark.parametrize(
    ("bench", "message"),
    [
        ("faults = [{device = 'imu', kind = 'melt', from_s = 0, to_s = 1}]", "Use one of unplug"),
        ("faults = [{device = 'imu', kind = 'delay', from_s = 2, to_s = 1}]", "to_s must come"),
        ("box = {imu = 'missing', gnss = 'missing', listen_port = PORT}", "missing: cannot be"),
    ],
)
def test_a_mistake_in_the_plan_is_named(command, scenario, free_port, tmp_path, bench, message):
    plan = scenario(bench.replace("PORT", str(free_port())))
    assert message in command("hil", plan, "--out", tmp_path / "out").refusal
