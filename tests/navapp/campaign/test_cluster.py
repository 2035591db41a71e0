"""The command on a real Dask scheduler, whose workers are processes on loopback."""

import signal
import socket
import sys
from pathlib import Path
from subprocess import PIPE

import pytest

from hil.workers import cluster


@pytest.fixture
def nodes(python, wait_until, tmp_path, monkeypatch):
    """Starts a node for each name, and returns each one's process and address once all are up."""
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))

    def start(names, *scheduler, **options):
        script, files = Path(__file__).with_name("node.py"), [tmp_path / name for name in names]
        processes = [python(script, file, *scheduler, **options) for file in files]
        wait_until(lambda: all(map(Path.exists, files)) or any(p.poll() for p in processes))
        return [(p, file.read_text()) for p, file in zip(processes, files, strict=True)]

    return start


def test_a_cluster_that_loses_a_worker_gives_the_local_results(
    nodes, started, arguments, finished, results, wait_until, journalled, tmp_path
):
    [(_, address)] = nodes(["scheduler"])
    (doomed, _), (survivor, _) = nodes(["doomed", "survivor"], address)
    # Held still, the survivor keeps the campaign from ending, and the first runs are the other's.
    survivor.send_signal(signal.SIGSTOP)
    campaign = started(*arguments, "--scheduler", address)
    wait_until(lambda: journalled() or campaign.poll() is not None)
    doomed.kill()
    doomed.wait()
    assert 0 < journalled() < 24
    survivor.send_signal(signal.SIGCONT)
    assert "Verdict" in campaign.communicate(timeout=120)[0]
    assert results(tmp_path / "out") == results(finished)


def test_a_cluster_that_cannot_do_the_runs_says_why(
    nodes, command, python, arguments, wait_until, journalled, monkeypatch, tmp_path
):
    # Where this comes first on the path, there is no navcore until the file is replaced.
    bare = tmp_path / "bare" / "hil" / "__init__.py"
    bare.parent.mkdir(parents=True)
    bare.write_text("raise ModuleNotFoundError(\"No module named 'hil'\")")
    [(scheduler, address)] = nodes(["scheduler"], first_on_path=bare.parents[1])
    arguments += ("--scheduler", address)
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "NO_WORKERS_S", 0.0)
        assert "has had no workers" in command(*arguments).refusal

    [(worker, _)] = nodes(["worker"], address, first_on_path=bare.parents[1])
    assert "a worker has no navcore" in command(*arguments).refusal
    bare.write_text(
        "import sys, types\n"
        "old = types.SimpleNamespace(code_version=lambda: '0.0.1', run_encoded=None)\n"
        "sys.modules['hil.version'] = sys.modules['hil.campaign.worker'] = old"
    )
    assert "a worker has navcore 0.0.1, and this is navcore" in command(*arguments).refusal
    assert journalled() == 0

    worker.kill()
    tell = "cluster._task = lambda *_: open('connected', 'w').close() or abs"
    program = f"from hil.workers import cluster; {tell}; import navapp.__main__"
    waiting = python("-c", program, *arguments, stderr=PIPE, text=True)
    wait_until((tmp_path / "connected").exists)
    scheduler.kill()
    [message] = waiting.communicate(timeout=120)[1].splitlines()
    assert "the scheduler was lost" in message
    assert waiting.returncode == 2


def test_an_address_without_a_scheduler_is_refused(command, arguments, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert "no Dask scheduler answers" in command(*arguments, "--scheduler", address).refusal
    assert "tcp://HOST:PORT" in command(*arguments, "--scheduler", "tcp://127.0.0.1:x").refusal
    assert "is empty" in command(*arguments, "--scheduler", "").refusal


def test_without_dask_the_extra_is_named(command, arguments, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "navcore[cluster]" in command(*arguments, "--scheduler", "tcp://127.0.0.1:1").refusal
