import csv
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
START_S = 1_400_000_000


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_demo_is_ok_in_the_canyon_and_alerts_in_the_tunnel_alone(command, tmp_path):
    printed = command("demo", "--fast", "--out", tmp_path, "--json").json
    assert printed["report"] == str(tmp_path / "report.html")
    assert "<svg" in (tmp_path / "report.html").read_text(encoding="utf-8")
    alerts = [row for row in rows(tmp_path / "events.csv") if row["event"].startswith("alert")]
    raised, cleared = alerts
    assert (raised["event"], cleared["event"]) == ("alert_raised", "alert_cleared")
    assert 48 < float(raised["time_s"]) - START_S < 64 <= float(cleared["time_s"]) - START_S < 68
    config = tmp_path / "drive" / "drive.toml"
    config.write_text(config.read_text().partition("[lidar]")[0])
    command("replay", config, "--out", tmp_path / "blind")
    raised = next(r for r in rows(tmp_path / "blind/events.csv") if r["event"] == "alert_raised")
    assert 19 < float(raised["time_s"]) - START_S < 43


def test_replay_prints_the_summary_that_it_stores(command, clean, tmp_path):
    printed = command("replay", clean / "drive.toml", "--out", tmp_path, "--json").json
    stored = json.loads((tmp_path / "summary.json").read_text())
    assert stored == {**printed, "format_version": 1, "withheld_gnss": None}
    solutions = rows(tmp_path / "solution.csv")
    assert printed["ticks"] == len(solutions) == 240
    assert printed["sources"]["imu"]["used"] == 1200
    assert (solutions[0]["status"], solutions[-1]["status"]) == ("aligning", "ok")
    assert float(solutions[-1]["heading_deg"]) == pytest.approx(90, abs=1)


def test_replay_takes_a_folder_and_describes_the_run(command, clean, tmp_path):
    outcome = command("replay", clean, "--out", tmp_path / "new" / "folder")
    assert (outcome.code, outcome.err) == (0, "")
    assert outcome.out.startswith("12.0 s of data, aligned after")


def test_a_wrong_clock_gets_advice(command, drive):
    config = drive / "drive.toml"
    config.write_text(config.read_text().replace("time_offset_s = 0.0", "time_offset_s = 18", 1))
    refusal = command("replay", drive, "--out", drive / "out").refusal
    assert "overlap" in refusal
    assert "imu.time_offset_s" in refusal


def test_another_process_gives_the_same_bytes_without_heavy_imports(clean, tmp_path):
    arguments = ["-X", "importtime", "-m", "navapp", "replay", clean, "--out", tmp_path]
    done = subprocess.run(
        [sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True, check=True
    )
    for path in (clean / "out").iterdir():
        assert (tmp_path / path.name).read_bytes() == path.read_bytes()
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "navapp.replay" in imported
    assert not imported & {"numpy", "rich"}


def test_progress_shows_on_a_terminal_and_stays_out_of_the_json(clean, tmp_path):
    screen, terminal = pty.openpty()
    arguments = [sys.executable, "-m", "navapp", "replay", clean, "--out", tmp_path, "--json"]
    shown = b""
    with subprocess.Popen(
        arguments,
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env={**os.environ, "TERM": "xterm"},
    ) as process:
        os.close(terminal)
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        assert json.load(process.stdout)["ticks"] == 240
    assert b"Replaying: 0:11 driven" in shown
    assert b"\x1b[?25h" in shown  # the cursor is back


def test_simulate_follows_its_seed_and_replaces_its_own_drive(command, samples, clean, tmp_path):
    for seed, same in ((2, False), (1, True)):
        arguments = (samples / "scenario.toml", "--out", tmp_path, "--seed", seed, "--json")
        assert command("simulate", *arguments).json == {"config": str(tmp_path / "drive.toml")}
        assert ((tmp_path / "imu.csv").read_bytes() == (clean / "imu.csv").read_bytes()) is same


def test_coast_gives_the_papers_time(command):
    times = command("coast", "--imu", "STIM300", "--speed", 5, "--sigma", 0.1, "--json").json
    assert times == pytest.approx({"along_s": 15.6, "cross_s": 15.6}, abs=0.3)
    assert command("coast", "--aiding", "zupt", "--json").json == {"along_s": None, "cross_s": None}
    assert "across: not within 40 s" in command("coast", "--aiding", "wheels").out


def test_evaluate_finds_the_errors_bounded(command, clean):
    arguments = ("evaluate", clean / "out", "--truth", clean / "truth.csv")
    printed = command(*arguments, "--json").json
    assert printed["overall"]["epochs"] > 100
    assert printed["overall"]["horizontal_p95_m"] < 0.15
    assert (printed["overall"]["unbounded_epochs"], printed["outage"]) == (0, None)
    assert "95" in command(*arguments).out


def test_evaluate_withholds_gnss_in_a_folder_of_its_own(command, clean, drive):
    arguments = ("--truth", drive / "truth.csv", "--withhold-gnss", 3, 20, "--withhold-after", 6)
    printed = command("evaluate", drive / "out", *arguments, "--json").json
    first_s = float(rows(drive / "gnss.csv")[0]["time_s"]) + 6
    assert printed["withheld_gnss"] == {"first_s": first_s, "outage_s": 3, "period_s": 20}
    assert printed["outage"]["epochs"] == pytest.approx(60, abs=2)
    records = rows(drive / "out/withheld/innovations.csv")
    fixes_s = [float(row["time_s"]) - first_s for row in records if row["source"] == "gnss"]
    assert min(time_s for time_s in fixes_s if time_s >= 0) == pytest.approx(3)
    assert (drive / "out/solution.csv").read_bytes() == (clean / "out/solution.csv").read_bytes()


def test_a_report_lasts_until_its_results_are_replaced(command, drive):
    report = drive / "out/report.html"
    assert command("report", drive / "out", "--json").json == {"report": str(report)}
    assert "Safety unknown" in report.read_text(encoding="utf-8")
    command("report", drive / "out", "--truth", drive / "truth.csv")
    assert "Safe wherever" in report.read_text(encoding="utf-8")
    command("replay", drive, "--out", drive / "out")
    assert not report.exists()
