"""The files in deploy/, and what a run tells systemd and asks of the kernel."""

import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from navapp.config import LidarConfig, RealtimeConfig
from navapp.live import notifier
from navapp.live.notifier import Notifier
from navapp.live.realtime import HELPERS_NICE, Realtime
from navcore import Solution

DEPLOY = Path(__file__).parents[3] / "deploy"
UNIT = (DEPLOY / "navcore.service").read_text(encoding="utf-8")
ALIGNING = Solution.unknown(1.0, False)


@pytest.fixture
def systemd():
    """Its end of NOTIFY_SOCKET."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as end:
        end.bind(b"")  # a free abstract name
        end.settimeout(60.0)
        yield end


def address_of(end):
    return "@" + end.getsockname()[1:].decode()


def waiting_at(end):
    end.setblocking(False)
    messages = []
    while True:
        try:
            messages.append(end.recv(4096).decode())
        except BlockingIOError:
            return messages


def analyze(*arguments):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


def test_systemd_finds_the_unit_sound_and_hardened(tmp_path):
    unit = tmp_path / "navcore.service"
    unit.write_text(UNIT.replace("/opt/navcore/bin/navcore", sys.executable))
    verified = analyze("verify", "--man=no", unit)
    assert (verified.returncode, "navcore" in verified.stderr) == (0, False), verified.stderr
    assert analyze("security", "--offline=true", "--threshold=25", unit).returncode == 0


def permitted_calls():
    listed = analyze("syscall-filter").stdout
    groups = dict(re.findall(r"(?m)^(@\S+)\n((?:    .*\n)+)", listed))

    def calls(name):
        members = re.findall(r"(?m)^    ([^#\s]+)", groups.get(name, ""))
        return set().union(*map(calls, members)) if members else {name}

    allowed, denied = re.findall(r"(?m)^SystemCallFilter=~?(.*)", UNIT)
    return calls(allowed) - calls(denied)


def test_the_units_filter_lets_through_each_call_of_a_run(unplugged, free_port, tmp_path):
    permitted, trace = permitted_calls(), tmp_path / "trace"
    strace = ["strace", "-f", "-qq", "-o", trace]
    if not shutil.which("strace") or subprocess.run([*strace, "true"]).returncode:
        pytest.skip("nothing can be traced")
    near, far = os.openpty()
    (tmp_path / "imu").symlink_to(os.ttyname(far))
    keys = f"""
        gnss.ntrip = {{ host = "127.0.0.1", port = {free_port(socket.SOCK_STREAM)}, mount = "M" }}
        output.nmea.port = {free_port(socket.SOCK_STREAM)}
        recording.quota_mb = 1
        realtime = {{ priority = 1, cpus = [{max(os.sched_getaffinity(0))}], lock_memory = true }}
    """
    unplugged.write_text(unplugged.read_text() + keys)
    run = [sys.executable, "-m", "navapp", "run", unplugged, "--out", tmp_path, "--seconds", "0.5"]
    subprocess.run([*strace, *run], check=True, capture_output=True, timeout=120)
    os.close(near)
    os.close(far)
    made = set(re.findall(r"(?m)^\d+ +(\w+)\(", trace.read_text(errors="replace")))
    assert {"flock", "sched_setscheduler", "sendto"} <= made
    assert made - permitted == set()
    assert "reboot" not in permitted


def test_the_files_permit_what_the_code_asks():
    assert f"\nLimitNICE={HELPERS_NICE}\n" in UNIT
    assert f"= {LidarConfig().receive_buffer_bytes}\n" in (DEPLOY / "60-navcore.conf").read_text()


def test_only_ticks_feed_the_watchdog_and_not_every_one(systemd, monkeypatch):
    monkeypatch.setenv("WATCHDOG_USEC", "2000000")
    with closing(Notifier(address_of(systemd))) as sender:
        assert waiting_at(systemd) == []
        for tick in range(17):
            monkeypatch.setattr(notifier.time, "monotonic", lambda tick=tick: tick / 16)
            sender.send(ALIGNING, 0.0)
    fed = f"WATCHDOG=1\nSTATUS={ALIGNING.status}"
    assert waiting_at(systemd) == [f"READY=1\n{fed}", fed, fed, "STOPPING=1"]


def test_readiness_is_said_again_until_it_gets_through(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    monkeypatch.setenv("WATCHDOG_USEC", "2000000")
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + 1))
    with closing(Notifier("n")) as sender, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as end:
        sender.send(ALIGNING, 0.0)
        end.bind("n")
        for _ in range(3):
            sender.send(ALIGNING, 0.0)
        assert (sender.dropped, waiting_at(end)) == (1, [f"READY=1\nSTATUS={ALIGNING.status}"])


def test_a_run_goes_on_without_what_is_refused_and_says_so(
    launch, unplugged, listener, systemd, unprivileged, tmp_path
):
    keys = "realtime = { priority = 7, cpus = [8000], lock_memory = true }"
    unplugged.write_text(unplugged.read_text() + keys)
    told = os.environ | {"NOTIFY_SOCKET": address_of(systemd), "WATCHDOG_USEC": "400000"}
    process = launch("run", unplugged, "--out", tmp_path / "o", env=told, preexec_fn=unprivileged)
    assert systemd.recv(4096) == b"READY=1\nWATCHDOG=1\nSTATUS=alert"
    listener.poll()
    assert listener.solutions
    assert systemd.recv(4096) == b"WATCHDOG=1\nSTATUS=alert"
    process.terminate()
    printed = process.communicate(timeout=60)[1]
    assert (process.returncode, waiting_at(systemd)[-1]) == (0, "STOPPING=1")
    for words in ("CPUs [8000] cannot", "LimitMEMLOCK=infinity", "LimitRTPRIO=7", "LimitNICE="):
        assert printed.count(words) == 1


def test_only_the_loop_and_the_imus_reader_are_urgent(launch, unplugged, systemd, tmp_path):
    cpu, before = max(os.sched_getaffinity(0)), os.getpriority(os.PRIO_PROCESS, 0)
    with Realtime(RealtimeConfig(priority=1, lock_memory=True)) as realtime, realtime.urgent():
        pass
    assert (os.sched_getscheduler(0), os.getpriority(os.PRIO_PROCESS, 0)) == (0, before)
    if realtime.refusals:
        pytest.skip(realtime.refusals[0].what)
    keys = f"realtime = {{ priority = 1, cpus = [{cpu}], lock_memory = true }}"
    unplugged.write_text(unplugged.read_text() + keys)
    told = os.environ | {"NOTIFY_SOCKET": address_of(systemd)}
    process = launch("run", unplugged, "--out", tmp_path / "out", env=told)
    systemd.recv(4096)
    threads = sorted(int(path.name) for path in Path(f"/proc/{process.pid}/task").iterdir())
    policies = [os.sched_getscheduler(thread) for thread in threads]
    # The loop; the console, results and recording; the IMU and the receiver.
    assert policies == [os.SCHED_FIFO, *[os.SCHED_OTHER] * 3, os.SCHED_FIFO, os.SCHED_OTHER]
    assert all(os.sched_getaffinity(thread) == {cpu} for thread in threads)
    assert os.getpriority(os.PRIO_PROCESS, threads[1]) == HELPERS_NICE
    status = Path(f"/proc/{process.pid}/status").read_text()
    assert int(status.partition("VmLck:")[2].split()[0]) > 10_000  # kB
