"""A long run on the bench, beside a thread that only sleeps, to show the machine's own jitter."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

TICK_S = 0.05
ALWAYS = {"lost_samples": 0, "missed_deadlines": 0, "memory_growth_mb": 1.0}
RUNS = {
    "city": (600, ALWAYS | {"latency_p99_ms": 5.0, "cpu_cores": 0.2, "memory_mb": 150.0}),
    "boulevard": (1800, ALWAYS | {"latency_p999_ms": 5.0, "cpu_cores": 0.5}),
}


@contextmanager
def busy_core() -> Iterator[None]:
    """In a session of its own, where the navigator's nice value cannot outweigh it."""
    spin = f"import os\nwhile os.getppid() == {os.getpid()}: sum(range(10_000))"
    with subprocess.Popen([sys.executable, "-c", spin], start_new_session=True) as spinner:
        try:
            yield
        finally:
            spinner.kill()


def stolen_s() -> float:
    """The processor time that a virtual machine has waited for its host."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def run(scenario: str, seconds: int, out: str) -> tuple[dict[str, Any], list[float]]:
    """The bench's summary, and how late each sleep woke meanwhile, in milliseconds."""
    with tempfile.TemporaryFile() as printed:
        command = ["hil", scenario, "--seconds", str(seconds), "--out", out, "--json"]
        bench = subprocess.Popen([sys.executable, "-m", "navapp", *command], stdout=printed)
        with suppress(PermissionError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(49))
        late_ms = []
        while bench.poll() is None:
            due_s = time.monotonic() + TICK_S
            time.sleep(TICK_S)
            late_ms.append(1e3 * (time.monotonic() - due_s))
        printed.seek(0)
        return json.load(printed), late_ms


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.live", description=__doc__)
    parser.add_argument("scenario", choices=RUNS)
    parser.add_argument("--busy", action="store_true", help="keep one core busy meanwhile")
    parser.add_argument("--out", help="keep the results in this folder")
    options = parser.parse_args()
    (seconds, goals), before_s = RUNS[options.scenario], stolen_s()
    with tempfile.TemporaryDirectory() as scratch, busy_core() if options.busy else nullcontext():
        summary, late_ms = run(options.scenario, seconds, options.out or scratch)
    goals = ALWAYS if options.busy else goals
    for key, most in goals.items():
        verdict = "met" if summary[key] <= most else "MISSED"
        print(f"{key:<20}{summary[key]:>9g}   at most {most:g}: {verdict}")
    print(
        "{ticks} ticks, {cpu_cores} cores, {memory_mb} MB; the verdict is {verdict}.\n"
        "Latency: median {latency_p50_ms} ms, 99 % {latency_p99_ms}, 99.9 % {latency_p999_ms}, "
        "at most {latency_max_ms}.".format_map(summary)
    )
    p999_ms = statistics.quantiles(late_ms, n=1000)[-1]
    print(f"A bare sleep woke late by: 99.9 % {p999_ms:.2f} ms, at most {max(late_ms):.1f}.")
    print(f"The machine's host withheld {stolen_s() - before_s:.1f} s of processor time.")
    is_met = all(summary[key] <= most for key, most in goals.items())
    return 0 if is_met and summary["verdict"] == "pass" else 1


sys.exit(main())
