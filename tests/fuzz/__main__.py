"""Fuzzes the parsers, one target after another. Each run resumes from the corpus of the last."""

import argparse
import hashlib
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from tests.fuzz import harness, kernels

LIMITS = ["-timeout=120", "-rss_limit_mb=2000", "-malloc_limit_mb=1000"]
REPORTS = ["-print_final_stats=1", "-print_funcs=0", "-report_slow_units=999"]
ROOM_BYTES = 6000  # that an input may have beyond the longest seed
ROW = "{:<10} {:>8} {:>8} {:>11} {:>9} {:>9}"
ENVIRONMENT = {
    "ASAN_OPTIONS": "detect_leaks=0:malloc_context_size=0:quarantine_size_mb=16",
    "PYTHONMALLOC": "malloc",  # Python's own pools would hide a read past a small object
    "OPENBLAS_NUM_THREADS": "1",
}


def fuzz(name, seconds, folder, sanitizer):
    """Print the target's row, and return its findings."""
    corpus, findings, log = folder / "corpus", folder / "findings", folder / "log.txt"
    for each in (corpus, findings):
        each.mkdir(parents=True, exist_ok=True)
    seeds = list(harness.seeds(harness.members(name)))
    earlier = [path.read_bytes() for path in _inputs(findings)]  # found again unless mended
    for data in seeds + earlier:
        (corpus / hashlib.sha1(data).hexdigest()).write_bytes(data)
    for path in findings.iterdir():
        path.unlink()

    flags = [f"-max_total_time={seconds}", f"-max_len={max(map(len, seeds)) + ROOM_BYTES}", *LIMITS]
    flags += [f"-artifact_prefix={findings}/", *REPORTS]
    command = sys.executable, "-m", "tests.fuzz.worker", name, findings, *flags, corpus
    environment = os.environ | ENVIRONMENT | {"LD_PRELOAD": str(sanitizer)}
    before = os.times()
    with log.open("w") as file:
        done = subprocess.run(command, cwd=kernels.ROOT, env=environment, stdout=file, stderr=file)
    cpu_s = sum(os.times()[2:4]) - sum(before[2:4])

    found = _inputs(findings) or [log] * bool(done.returncode)  # it may fail to start
    said = log.read_text(errors="replace")
    patterns = r"runs in (\d+) second", r"executed_units: (\d+)", r"cov: (\d+)"
    took_s, runs, edges = (["-", *re.findall(pattern, said)][-1] for pattern in patterns)
    print(ROW.format(name, took_s, round(cpu_s), runs, edges, len(found)), flush=True)
    return found


def _inputs(findings):
    return sorted(path for path in findings.iterdir() if not path.suffix)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(harness.NAMES))
    parser.add_argument("--seconds", type=int, default=600, help="for each target")
    parser.add_argument("--out", type=Path, default=kernels.ROOT / "out" / "fuzz")
    options = parser.parse_args()
    if unknown := set(options.targets) - set(harness.NAMES):
        parser.error(f"no target {min(unknown)}. Choose from {', '.join(harness.NAMES)}.")
    if options.seconds < 1:
        parser.error("--seconds must be at least 1")
    if not (find_spec("atheris") and shutil.which("clang")):
        parser.error("it needs clang, and the extra: pip install '.[fuzz]'")
    sanitizer = Path(find_spec("atheris").origin).parents[1] / "asan_with_fuzzer.so"

    kernels.build()
    print(ROW.format("target", "seconds", "CPU s", "runs", "coverage", "findings"), flush=True)
    found = []
    for name in options.targets or harness.NAMES:
        found += fuzz(name, options.seconds, options.out.resolve() / name, sanitizer)
    for path in found:
        print(path)
    return 1 if found else 0


sys.exit(main())
