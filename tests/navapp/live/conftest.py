import ctypes
import resource
import socket
import subprocess
import sys
import time
from contextlib import closing

import pytest

from hil.bench.listener import Listener

PATIENCE_S = 60.0
PR_CAPBSET_DROP, CAP_DAC_OVERRIDE, CAP_IPC_LOCK, CAP_SYS_NICE = 24, 1, 14, 23


@pytest.fixture
def listener():
    with closing(Listener()) as listening:
        yield listening


@pytest.fixture
def wait_for(listener):
    def wait(condition):
        until_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < until_s
            time.sleep(0.01)
            listener.poll()

    return wait


@pytest.fixture
def unplugged(tmp_path, listener):
    """A configuration whose devices do not exist."""
    path = tmp_path / "vehicle.toml"
    path.write_text(
        f"imu.device = '{tmp_path}/imu'\ngnss.device = '{tmp_path}/gnss'\n"
        f"output.udp.port = {listener.port}\n"
    )
    return path


@pytest.fixture
def launch():
    """Starts `navcore` as a process, which ends with the test."""
    started = []

    def start(*arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        command = [sys.executable, "-m", "navapp", *map(str, arguments)]
        started.append(subprocess.Popen(command, **options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def unprivileged():
    """For `preexec_fn`: an ordinary user's rights, even where the tests run as root."""
    prctl = ctypes.CDLL(None).prctl

    def give_up():
        for capability in (CAP_DAC_OVERRIDE, CAP_IPC_LOCK, CAP_SYS_NICE):
            prctl(PR_CAPBSET_DROP, capability, 0, 0, 0)
        for limit in (resource.RLIMIT_RTPRIO, resource.RLIMIT_NICE, resource.RLIMIT_MEMLOCK):
            resource.setrlimit(limit, (0, 0))

    return give_up


@pytest.fixture
def free_port():
    def find(kind=socket.SOCK_DGRAM):
        with socket.socket(type=kind) as probe:
            probe.bind(("127.0.0.1", 0))
            return probe.getsockname()[1]

    return find
