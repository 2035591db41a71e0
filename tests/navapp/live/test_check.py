"""`navcore check`: on the bench's terminals in real time, and its judgement in simulated time."""

import errno
import json
import os
import socket
from collections import namedtuple
from contextlib import closing
from functools import cache
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from drivers.formats.grid_map import build_grid_map
from drivers.serial_link import SerialLink
from hil.bench.plan import Plan
from hil.bench.rig import PASSWORD_VARIABLE, Readings, Rig
from navapp.check import host
from navapp.check.hearing import Hearing
from navapp.check.maps import map_lines
from navapp.check.navigation import correction_lines
from navapp.check.ports import latency_timer
from navapp.check.run import data_lines
from navapp.check.warm import warm_lines
from navapp.config import Config, GridConfig, LidarConfig, RawConfig, RecordingConfig, config_text
from navapp.config.whole import WarmStartConfig
from navcore import Fix, GnssFix
from tests.navapp.live import runs
from tests.navcore.grid import rough_ground

SECONDS = 6.0


def by_name(lines):
    """Each name's lines, as text."""
    found = {}
    for line in msgspec.to_builtins(list(lines)):
        text = f"{line['result']}: {line['detail']}: {line['remedy']}"
        found[line["name"]] = found.get(line["name"], "") + text
    return found


def failed(found):
    return {name for name, text in found.items() if text.startswith("fail")}


@pytest.fixture
def on_bench(launch, tmp_path):
    def check(seconds, spoil=lambda rig: None, **plan):
        drive = runs.highway(40)
        imu, fixes, speeds = (runs.measurements(drive, s) for s in ("imu", "gnss", "wheels"))
        log = np.array([(m.time_s, *m.acc_flu_mps2, *m.gyro_flu_radps) for m in imu])
        with Rig(Readings(log, fixes, speeds), Plan(imu_rate_hz=250, **plan), tmp_path) as rig:
            spoil(rig)
            (path := tmp_path / "v.toml").write_text(
                config_text(msgspec.convert(rig.tables, Config))
            )
            before = set(tmp_path.iterdir())
            process = launch(
                *("check", path, "--seconds", seconds, "--out", tmp_path / "out", "--json"),
                env=os.environ | {PASSWORD_VARIABLE: rig.password},
            )
            rig.play(lambda elapsed_s: process.poll() is None)
            assert (rig.listener.solutions, set(tmp_path.iterdir())) == ([], before)
        told = json.loads(process.communicate(timeout=60)[0])
        return process.returncode, told["verdict"], by_name(told["checks"])

    return check


def test_a_sound_vehicle_passes(on_bench):
    code, verdict, found = on_bench(4, lidar=False)
    assert (code, verdict, failed(found) - {"disk"}) == (0, "pass", set())
    for source in ("imu", "gnss", "wheels"):
        assert found[f"{source} port"].startswith("ok")
        assert " Hz" in found[f"{source} data"]
    for name in ("gps time", "gnss fix", "corrections", "udp output"):
        assert found[name].startswith("ok")


def test_crossed_cables_a_wrong_password_and_a_small_buffer_are_each_named(on_bench):
    def spoil(rig):
        imu, gnss = rig.tables["imu"], rig.tables["gnss"]
        imu["device"], gnss["device"] = gnss["device"], imu["device"]
        rig.password = "another"
        rig.tables["lidar"]["receive_buffer_bytes"] = 1 << 29

    silent = {"device": "wheels", "kind": "silence", "from_s": 0.0, "to_s": 60.0}
    faults = msgspec.convert({"faults": [silent, silent | {"device": "lidar"}]}, Plan).faults
    code, verdict, found = on_bench(2, spoil, faults=faults)
    assert (code, verdict) == (1, "fail")
    assert "fail: the port carries a GNSS receiver's messages: correct imu" in found["imu data"]
    assert "fail: the port carries STIM300 datagrams: correct gnss" in found["gnss data"]
    assert "fail: no bytes come: turn the ignition on" in found["wheels data"]
    assert "fail: no bytes come: set the sensor's udp_dest" in found["lidar data"]
    assert "net.core.rmem_max=536870912" in found["lidar buffer"]
    assert "password" in found["corrections"]
    assert {"gps time", "corrections"} <= failed(found)


def test_each_port_that_does_not_open_says_why(launch, unprivileged, tmp_path):
    near, far = zip(os.openpty(), os.openpty(), strict=True)
    os.fchmod(far[0], 0)
    (tmp_path / "lidar.json").write_text(runs.ouster(1).metadata_json)
    with (
        socket.socket(type=socket.SOCK_DGRAM) as udp,
        closing(SerialLink(os.ttyname(far[1]), 9600)),
    ):
        udp.bind(("127.0.0.1", 0))
        (tmp_path / "v.toml").write_text(f"""
            imu.device = "{os.ttyname(far[0])}"
            gnss.device = "{os.ttyname(far[1])}"
            wheels.device = "{tmp_path}/can"
            wheels.can = {{ interface = "slcan", protocol = "j1939" }}
            lidar = {{ metadata = "lidar.json", port = {udp.getsockname()[1]}, map = "none.csv" }}
            output.nmea.device = "{tmp_path}/lidar.json"
            realtime = {{ priority = 5, lock_memory = true }}
        """)
        process = launch("check", tmp_path / "v.toml", "--seconds", 1, preexec_fn=unprivileged)
        printed = " ".join(process.communicate(timeout=60)[0].split())
    for descriptor in near + far:
        os.close(descriptor)
    assert process.returncode == 1
    for words in (
        "Permission denied Mend: ",
        "the port is in use Mend: stop what has it",
        "Mend: plug it in, or correct wheels.device",
        "fail lidar port 127.0.0.1: Address already in use Mend: stop what has it",
        "none.csv: no such file",
        "lidar.json: not a serial port",
        "warning priority real-time priority 5 is not permitted Mend: set LimitRTPRIO=5",
        "warning locked memory locking memory is not permitted",
        "Verdict: fail",
    ):
        assert words in printed


@cache
def sound(source):
    drive = runs.highway(20)
    if source == "lidar":
        return runs.stream(runs.ouster(SECONDS))
    if source == "imu":
        return runs.stream(runs.stim300(drive, time_pulse=True), to_s=SECONDS)
    return getattr(runs, source)(drive)


def heard(change=lambda config: config, **streams):
    drive, inputs = runs.highway(20), []
    streams = {source: sound(source) for source in ("imu", "gnss")} | streams
    lidar = runs.ouster(1) if "lidar" in streams else None
    config, documents, *_ = runs.setup_for(drive, streams, lidar)
    setup = runs.Setup(change(config), documents)
    runs.run_live(drive, setup=setup, seconds=SECONDS, inputs=inputs, **streams)
    hearing = Hearing(setup, SECONDS)
    for item in inputs:
        hearing.take(item)
    return hearing


def judged(*arguments, **streams):
    hearing = heard(*arguments, **streams)
    return by_name(data_lines(hearing, [s for s in hearing.pipeline.sources if s != "corrections"]))


def noise(messages):
    random = np.random.default_rng(0)
    return [(time_s, random.bytes(len(data))) for time_s, data in messages]


def garbled_late(messages):
    return [m for m in messages if m[0] < 4.0] + noise([m for m in messages if m[0] >= 4.0])


def test_the_rates_are_the_emulators_own():
    found = judged(wheels=sound("wheels"), lidar=sound("lidar"))
    assert {text.partition(":")[0] for text in found.values()} == {"ok"}
    rates = [found[f"{source} data"] for source in ("imu", "gnss", "wheels", "lidar")]
    assert rates == [f"ok: {rate_hz} Hz: " for rate_hz in (125, 5, 20, 10)]
    assert {"gps time", "time pulse", "lidar time", "gnss fix"} <= found.keys()


@pytest.mark.parametrize(
    ("source", "spoil", "result", "words"),
    [
        ("imu", lambda sent: [], "fail", "no bytes come"),
        ("imu", noise, "fail", "921600 bit/s, and form no message: set imu.stim300.baud"),
        ("imu", lambda sent: runs.spliced(sent, 4.0, 9.0), "fail", "silent for 2.0 s"),
        ("imu", garbled_late, "fail", "silent for 2.0 s"),
        ("imu", lambda sent: [m for m in sent if m[0] > 5.5], "fail", "silent for 2.5 s"),
        ("imu", lambda sent: runs.spliced(sent, 4.0, 4.016), "warning", ", and 2 of "),
        ("imu", lambda sent: [m for n, m in enumerate(sent) if n % 9 < 8], "fail", "were lost"),
        ("gnss", noise, "fail", "460800 bit/s, and form no message: set gnss.receiver.baud"),
        ("gnss", lambda sent: [m for m in sent if m[0] % 1.0 < 0.2], "warning", "and not 5 Hz"),
        ("gnss", lambda sent: [(m[0], b"$GPTXT*4F\r\n") for m in sent], "fail", "no positions"),
        (
            "wheels",
            lambda sent: [m for m in sent if 0.02 < m[0] % 0.5 < 0.07],
            "warning",
            "only 2 Hz",
        ),
        ("wheels", lambda sent: [(t, d[:0] if t > 4.0 else d) for t, d in sent], "fail", "silent"),
        ("lidar", lambda sent: [(t, data[:-8]) for t, data in sent], "fail", "but no scan"),
        ("lidar", lambda sent: [m for n, m in enumerate(sent) if n % 20], "warning", "columns"),
        ("lidar", lambda sent: [m for m in sent if m[0] % 1.0 < 0.5], "fail", "and not 10 Hz"),
    ],
)
def test_a_faulty_stream_is_told_from_the_others(source, spoil, result, words):
    found = judged(**{source: spoil(sound(source))})
    assert found[f"{source} data"].startswith(result)
    assert words in found[f"{source} data"]
    others = {f"{other} data" for other in ("imu", "gnss")} - {f"{source} data"}
    assert all(found[name].startswith("ok") for name in others)


def test_a_datagram_without_acceleration_fails_with_the_drivers_advice():
    found = judged(imu=runs.imu(runs.highway(20), datagram=0x90))
    assert "fail: datagrams come, but most cannot be used" in found["imu data"]
    assert "such as 0x91" in found["imu notice"]


def test_an_imu_that_flags_a_tenth_of_its_samples_fails():
    hearing = heard()
    hearing.pipeline.imu.dropped["fault"] = 75
    assert "fail: the unit flags 75 of " in by_name(data_lines(hearing, ["imu"]))["imu data"]


def test_no_pulse_is_a_warning_and_a_wrong_one_fails():
    drive = runs.highway(20)
    assert judged(imu=runs.imu(drive))["time pulse"].startswith("warning: none is seen")
    late = runs.delayed(runs.imu(drive, time_pulse=True, pulse_late_s=0.1), 0.1)
    assert "fail: the time pulse is not on the GPS second" in judged(imu=late)["time pulse"]


def test_a_wrong_time_base_and_wrong_axes_fail():
    def change(config):
        lidar = replace(config.lidar, time_base="tai")
        return replace(config, lidar=lidar, imu=replace(config.imu, axes="FRD"))

    found = judged(change, lidar=sound("lidar"))
    assert failed(found) == {"lidar time", "imu set-up"}
    assert "imu.axes" in found["imu set-up"]


def test_a_fix_that_is_poor_or_gone_is_told():
    found = judged(gnss=runs.gnss(runs.highway(20), needs_corrections=True))
    assert "and not RTK fixed: add a [gnss.ntrip] table" in found["gnss fix"]
    assert "gnss fix" in failed(judged(gnss=runs.spliced(sound("gnss"), 3.0, 30.0)))


def test_raw_gnss_needs_both_receivers_observations():
    def change(config):
        ntrip = {"host": "127.0.0.1", "mount": "M"}
        gnss = msgspec.to_builtins(config.gnss) | {"raw": {}, "ntrip": ntrip}
        return replace(config, gnss=msgspec.convert(gnss, type(config.gnss)))

    hearing, client = heard(change), SimpleNamespace(age_s=0.5, frames=9, undelivered=0)
    assert isinstance(hearing.setup.config.gnss.raw, RawConfig)
    assert failed(by_name(data_lines(hearing, []))) == {"gnss raw"}
    assert "fail: they hold no obs" in by_name(correction_lines(hearing, client))["corrections"]


@pytest.mark.parametrize(("timer_ms", "result"), [(1, "ok"), (16, "warning")])
def test_an_ftdi_timer_is_found_behind_a_stable_name(tmp_path, timer_ms, result):
    (tmp_path / "ttyUSB3/device").mkdir(parents=True)
    (tmp_path / "ttyUSB3/device/latency_timer").write_text(f"{timer_ms}\n")
    (tmp_path / "navcore-imu").symlink_to("ttyUSB3")
    [line] = latency_timer("imu", str(tmp_path / "navcore-imu"), tmp_path)
    assert (line.result, f" {timer_ms} ms" in line.detail) == (result, True)
    assert not list(latency_timer("imu", str(tmp_path / "ttyACM0"), tmp_path))


@pytest.mark.parametrize(
    ("free_mb", "quota_mb", "result"),
    [
        (5000, None, "ok"),
        (500, None, "warning"),
        (50, None, "fail"),
        (500, 100, "ok"),
        (500, 499, "ok"),
        (500, 600, "fail"),
    ],
)
def test_the_disk_must_hold_the_quota_or_some_hours(
    monkeypatch, tmp_path, free_mb, quota_mb, result
):
    usage = namedtuple("Usage", "free")(1e6 * free_mb)
    monkeypatch.setattr(host.shutil, "disk_usage", lambda path: usage)
    config = runs.setup_for(runs.highway(20), {}).config
    setup = runs.Setup(replace(config, recording=RecordingConfig(quota_mb=quota_mb)), {})
    assert host.disk_line(Hearing(setup, SECONDS), tmp_path / "new/out").result == result
    (tmp_path / "file").touch()
    assert "cannot be written" in host.disk_line(Hearing(setup, 1), tmp_path / "file/out").detail


def test_a_map_of_another_place_is_told(tmp_path):
    build_grid_map(tmp_path / "grid", rough_ground.drive(), (48.0, 11.0, 500.0))
    (tmp_path / "poles.csv").write_text("lat_deg,lon_deg\n48.0001,11.0\n")
    grid = GridConfig(map=str(tmp_path / "grid"))
    lidar = LidarConfig(metadata="lidar.json", map=str(tmp_path / "poles.csv"), grid=grid)
    config = replace(runs.setup_for(runs.highway(20), {}).config, lidar=lidar)

    def results(lat_deg):
        fix = GnssFix(1e9, lat_deg, 11.0, 500.0, Fix.FIXED)
        return [line.result for line in map_lines(config, fix)]

    assert (results(48.0), results(48.01)) == (["ok", "ok"], ["warning", "warning"])
    for tile in (tmp_path / "grid").rglob("*.tile"):
        tile.write_bytes(b"spoilt")
    assert results(48.0) == ["ok", "fail"]


def checked(command, path, keys):
    path.write_text(path.read_text() + keys)
    lines = command("check", path, "--seconds", 1, "--json").out
    return by_name(json.loads(lines)["checks"])


def test_what_would_stop_a_run_or_its_output_fails(
    command, unplugged, tmp_path, free_port, monkeypatch
):
    def unreachable(*_):
        raise OSError(errno.ENETUNREACH, "Network is unreachable")

    monkeypatch.setattr(socket.socket, "connect", unreachable)
    near, far = os.openpty()
    (tmp_path / "gnss").symlink_to(os.ttyname(far))
    (tmp_path / "lidar.json").write_text(runs.ouster(1).metadata_json)
    rows = (f"{48 + 1e-4 * n:.4f},11.0\n" for n in range(1000))
    (tmp_path / "poles.csv").write_text("lat_deg,lon_deg\n" + "".join(rows))
    keys = f"""
        output.nmea.device = "{os.ttyname(far)}"
        lidar = {{ metadata = "lidar.json", port = {free_port()}, map = "poles.csv" }}
        recording.part_mb = 0.03
    """
    found = checked(command, unplugged, keys)
    os.close(near)
    os.close(far)
    assert "the port is in use" in found["nmea output"]
    assert "fail: 127.0.0.1: Network is unreachable" in found["udp output"]
    assert found["recording"].startswith("fail: recording.part_mb")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("new.toml", None, "ok: nothing is saved yet"),
        ("gone/new.toml", None, "gone cannot be written"),
        ("notes.toml", "my = 'notes'", "warning: "),
    ],
)
def test_a_warm_start_that_cannot_work_is_a_warning(tmp_path, name, text, words):
    if text:
        (tmp_path / name).write_text(text)
    config = runs.setup_for(runs.highway(20), {}).config
    config = replace(config, warm_start=WarmStartConfig(file=str(tmp_path / name)))
    assert words in by_name(warm_lines(config))["warm start"]


def test_a_configuration_of_files_is_refused(command, clean):
    assert "names files, not devices" in command("check", clean / "drive.toml").refusal
