"""Ten minutes on the bench, beside a thread that only sleeps, to show the machine's own jitter."""

import json
import statistics
import subprocess
import sys
import tempfile
import time

SECONDS = 600
TICK_S = 0.05
GOALS = {
    "lost_samples": 0,
    "missed_deadlines": 0,
    "latency_p99_ms": 5.0,
    "cpu_cores": 0.2,
    "memory_mb": 150.0,
    "memory_growth_mb": 1.0,
}


def main() -> int:
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile() as printed:
        command = ["hil", "city", "--seconds", str(SECONDS), "--out", out, "--json"]
        bench = subprocess.Popen([sys.executable, "-m", "navapp", *command], stdout=printed)
        late_ms = []
        while bench.poll() is None:
            due_s = time.monotonic() + TICK_S
            time.sleep(TICK_S)
            late_ms.append(1e3 * (time.monotonic() - due_s))
        printed.seek(0)
        summary = json.load(printed)
    for key, most in GOALS.items():
        verdict = "met" if summary[key] <= most else "MISSED"
        print(f"{key:<20}{summary[key]:>9g}   at most {most:g}: {verdict}")
    p99_ms = statistics.quantiles(late_ms, n=100)[-1]
    print(
        f"{summary['ticks']} ticks; latency {summary['latency_p50_ms']} ms at the median,", end=" "
    )
    print(f"{summary['latency_max_ms']} ms at most; the bench's verdict is {summary['verdict']}.")
    print(f"A sleep woke {p99_ms:.2f} ms late at the 99th percentile, {max(late_ms):.0f} at most.")
    return 0 if all(summary[key] <= most for key, most in GOALS.items()) else 1


sys.exit(main())
