"""`navcore run` as a process, with nothing plugged in."""

import csv
import json
import os
import resource
import signal
import socket
import time
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from hil.emulators.ouster import OusterEmulator
from navapp.config import load_config
from navapp.live.pipeline import Pipeline
from navapp.live.setup import Setup


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def events(listener):
    return [(e.event, e.source, e.cause) for s in listener.solutions for e in s.events]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_with_no_data_it_publishes_alerts_until_a_signal_ends_it(
    launch, unplugged, listener, wait_for, tmp_path, number
):
    process = launch(
        *("run", unplugged, "--out", tmp_path / "out", "--json"),
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    )
    wait_for(lambda: len(listener.solutions) >= 25)
    process.send_signal(number)
    printed, told = process.communicate(timeout=60)
    listener.poll()
    assert process.returncode == 0
    assert {solution.status for solution in listener.solutions} == {"alert"}
    assert np.allclose(np.diff([solution.time_s for solution in listener.solutions]), 0.05)
    written = rows(tmp_path / "out/solution.csv")
    assert json.loads(printed)["ticks"] == len(written) == len(listener.solutions)
    assert told.count(f"imu: no port: {tmp_path}/imu: No such file") == 1
    assert ("alert_raised", "time", "no GPS time yet") in events(listener)


def test_the_hosts_date_plays_no_part(command, unplugged, listener, tmp_path, monkeypatch):
    steps = count()
    monkeypatch.setattr(time, "time", lambda: 1.7e9 + 86_400.0 * (-1) ** next(steps))
    monkeypatch.setattr(time, "time_ns", lambda: round(1e9 * time.time()))
    ticks = command("run", unplugged, "--out", tmp_path / "out", "--seconds", 1, "--json").json[
        "ticks"
    ]
    listener.poll()
    assert 0 < ticks <= 21
    assert [s.time_s for s in listener.solutions] == pytest.approx(0.05 * np.arange(1, ticks + 1))


def test_a_run_without_gps_time_replays_and_reports(command, unplugged, tmp_path):
    out, again = tmp_path / "out", tmp_path / "again"
    assert command("run", unplugged, "--out", out, "--seconds", 0.5).code == 0
    assert command("replay", out, "--out", again).code == 0
    for name in ("solution.csv", "events.csv", "resolved.toml"):
        assert (out / name).read_bytes() == (again / name).read_bytes()
    assert command("report", out).code == 0
    assert "no GPS time yet" in (out / "report.html").read_text(encoding="utf-8")


def test_a_restart_keeps_the_earlier_run(command, unplugged, tmp_path):
    out, recordings = tmp_path / "out", []
    for _ in range(3):
        assert command("run", unplugged, "--out", out, "--seconds", 0.2).code == 0
        recordings.append((out / "recording.mcap").read_bytes())
    assert [(out / f"earlier-{n}/recording.mcap").read_bytes() for n in (1, 2)] == recordings[:2]


def test_a_full_disk_ends_the_files_and_not_the_ticks(
    launch, unplugged, listener, wait_for, command, tmp_path
):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    process = launch("run", unplugged, "--out", tmp_path / "out", preexec_fn=fill_disk)
    full = ("lost", "recording", "writing has stopped: File too large")
    wait_for(lambda: full in events(listener))
    ticks = len(listener.solutions)
    wait_for(lambda: len(listener.solutions) > ticks + 10)
    process.terminate()
    assert "Warning: recording: writing has stopped" in process.communicate(timeout=60)[1]
    assert (process.returncode, listener.skipped, events(listener).count(full)) == (0, 0, 1)
    assert command("replay", tmp_path / "out", "--out", tmp_path / "again", "--json").json["ticks"]


def test_a_stuck_terminal_does_not_stop_the_ticks(launch, unplugged, listener, wait_for, tmp_path):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    os.write(writing, bytes(1 << 20))
    os.set_blocking(writing, True)
    launch("run", unplugged, "--out", tmp_path / "out", stderr=writing)
    wait_for(lambda: len(listener.solutions) > 30)
    assert any(event == "disconnected" for event, _, _ in events(listener))
    os.close(reading)
    os.close(writing)


def test_a_terminal_shows_each_sensors_health(launch, unplugged, tmp_path):
    near, far = os.openpty()
    process = launch("run", unplugged, "--out", tmp_path / "out", "--seconds", 1, stderr=far)
    assert process.wait(60) == 0
    assert b"alert | imu unplugged | gnss unplugged" in os.read(near, 65536)
    os.close(near)
    os.close(far)


def test_nmea_is_served_on_loopback(launch, unplugged, listener, wait_for, free_port, tmp_path):
    port = free_port(socket.SOCK_STREAM)
    unplugged.write_text(unplugged.read_text() + f"output.nmea.port = {port}\n")
    launch("run", unplugged, "--out", tmp_path / "out")
    wait_for(lambda: listener.solutions)
    with socket.create_connection(("127.0.0.1", port), 60) as client, client.makefile() as lines:
        gga = next(line for line in lines if "GGA" in line)
    assert gga.split(",")[6] == "0"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("wheels.file = 'w.csv'", "imu names a device, so wheels must too"),
        ("wheels.device = 'can0'", "needs a [wheels.can] table"),
        ("imu.file = 'imu.csv'", "needs either file, for a replay, or device"),
        ("imu.time_offset_s = 18", "must be within 0.9 s with a device"),
        ("gnss.time_offset_s = 0.1", "must be 0 with a device"),
        ("imu.stim300.bauds = 1", "Did you mean baud?"),
        ("lidar.metadata = 'Ouster.json'", "Ouster.json: no such file"),
        ("wheels = {device = 'x', can = {protocol = 'J1939', interface = 'slcn'}}", "mean slcan?"),
        (
            "gnss.ntrip = {host = '127.0.0.1', mount = 'M', user = 'u', password_env = 'Unset'}",
            "variable Unset is not",
        ),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(
    command, unplugged, tmp_path, lines, message
):
    unplugged.write_text(unplugged.read_text() + lines)
    assert message in command("run", unplugged, "--out", tmp_path / "out", "--seconds", 1).refusal
    assert not (tmp_path / "out").exists()


def test_files_and_devices_each_have_their_command(command, unplugged, clean, tmp_path):
    assert "Use navcore run" in command("replay", unplugged, "--out", tmp_path).refusal
    assert "Use navcore replay" in command("run", clean / "drive.toml", "--out", tmp_path).refusal


def test_the_example_configures_all_four_sensors(tmp_path):
    example = Path(__file__).parents[3] / "examples" / "vehicle.toml"
    (tmp_path / "vehicle.toml").write_text(example.read_text())
    (tmp_path / "ouster.json").write_text(OusterEmulator(0.0, 1.0).metadata_json)
    pipeline = Pipeline(Setup.read(load_config(tmp_path / "vehicle.toml")), print)
    assert list(pipeline.sources) == ["imu", "gnss", "wheels", "lidar"]


def test_a_run_that_never_used_its_map_says_so(command, unplugged, free_port, tmp_path):
    (tmp_path / "ouster.json").write_text(OusterEmulator(0.0, 1.0).metadata_json)
    (tmp_path / "poles.csv").write_text("lat_deg,lon_deg\n41.87,-87.63\n")
    port = free_port(socket.SOCK_DGRAM)
    keys = f"metadata = 'ouster.json', map = 'poles.csv', address = '127.0.0.1', port = {port}"
    unplugged.write_text(f"{unplugged.read_text()}lidar = {{ {keys} }}\n")
    outcome = command("run", unplugged, "--out", tmp_path / "out", "--seconds", 0.2)
    assert (outcome.code, "no pole was used" in outcome.err) == (0, True)
