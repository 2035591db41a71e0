"""The command on local processes. No test here relies on the navigator surviving a fault."""

import csv
import json
import os
import pty
import shutil
import signal
import tomllib
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from msgspec.structs import replace

from hil.campaign.catalogue import CATALOGUE
from hil.campaign.definition import define
from hil.campaign.folder import claimed, read_campaign
from hil.campaign.outcome import PROCESS_DIED
from hil.campaign.runner import Runner
from hil.workers import local

SETTINGS = "[Integrity]\nrisk = 0.1\n[rates]\nins_hz = 10"
# Nothing can tell a position that has been wrong from the first fix on.
FOOLED = 'faults = [{ kind = "gnss_step", from_s = 0, to_s = 99, size_m = 3 }]\n'


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


def test_more_runs_extend_a_campaign_to_the_same_bytes(
    command, arguments, finished, results, journalled, tmp_path
):
    first = command(*arguments, "--runs", 2, "--seed", 5, "--processes", 1)
    assert "Not run (too few runs): fault-free" in first.out
    outcome = command(*arguments, "--processes", 2, "--json")
    assert results(tmp_path / "out") == results(finished)
    summary = json.loads(outcome.out)
    assert summary == json.loads((finished / "summary.json").read_text())
    assert (outcome.code, outcome.err) == ({"pass": 0, "fail": 1}[summary["verdict"]], "")
    assert journalled() == summary["overall"]["runs"] == len(rows(finished / "runs.csv"))
    assert {*summary["classes"], *summary["not_run"]} == {c.name for c in CATALOGUE}


def test_a_restricted_campaign_has_the_same_runs(command, arguments, finished, tmp_path):
    summary = command(*arguments, "--only", "Fault-Free", "--runs", 3, "--json").json
    assert rows(tmp_path / "out" / "runs.csv") == rows(finished / "runs.csv")[:12:4]
    assert (summary["verdict"], list(summary["classes"])) == ("pass", ["fault-free"])
    assert summary["not_run"][CATALOGUE[1].name] == "not asked for"


def test_a_failure_is_reproduced_by_its_seed(command, brief, tmp_path):
    scenario, settings, out = tmp_path / "fooled.toml", tmp_path / "settings.toml", tmp_path / "out"
    scenario.write_text(FOOLED + brief.read_text())
    settings.write_text(SETTINGS)
    outcome = command(
        "campaign", scenario, "--runs", 1, "--seed", 9, "--settings", settings, "--out", out
    )
    assert outcome.code == 1
    assert "Verdict: FAIL: hazardous epochs in 1 covered run." in outcome.out
    [row] = rows(out / "runs.csv")
    assert int(row["epochs"]) == pytest.approx(10 * float(row["duration_s"]))

    scenario.unlink()
    again = command(*outcome.out.split("To see a run: navcore ")[1].split(), "--json").json
    assert again["hazardous_epochs"] == int(row["hazardous_epochs"]) > 0
    assert "<svg" in Path(again["report"]).read_text(encoding="utf-8")
    run = out / "seed-9"
    assert sum(s["status"] == "ok" for s in rows(run / "solution.csv")) == int(row["ok_epochs"])
    assert tomllib.loads((run / "resolved.toml").read_text())["integrity"]["risk"] == 0.1


def test_a_drawn_fault_is_reproduced_as_the_other_commands_see_it(command, out, tmp_path):
    row = rows(out / "runs.csv")[1]
    command("reproduce", out, "--seed", 1)
    run = out / "seed-1"
    assert tomllib.loads((run / "scenario.toml").read_text())["faults"] == json.loads(row["faults"])
    command("simulate", run / "scenario.toml", "--seed", 1, "--out", tmp_path / "drive")
    command("replay", tmp_path / "drive", "--out", tmp_path / "drive")
    assert (tmp_path / "drive/solution.csv").read_bytes() == (run / "solution.csv").read_bytes()
    statuses = [solution["status"] for solution in rows(run / "solution.csv")]
    assert statuses.count("ok") == int(row["ok_epochs"])
    assert statuses.count("alert") == int(row["epochs"]) - int(row["ok_epochs"])


def test_a_campaign_outlives_ctrl_c_a_kill_and_a_killed_worker(
    started, command, arguments, finished, results, wait_until, journalled, tmp_path, request
):
    def under_way(*options):
        """The campaign and its worker, which is held still so that the campaign cannot end."""
        before, campaign = journalled(), started(*arguments, "--processes", 1, *options)
        wait_until(lambda: journalled() > before)
        [worker] = psutil.Process(campaign.pid).children()
        request.addfinalizer(lambda: worker.is_running() and worker.kill())
        worker.suspend()
        return campaign, worker

    campaign, worker = under_way("--runs", 5000)
    assert "another campaign is running in it" in command(*arguments).refusal
    os.killpg(campaign.pid, signal.SIGINT)
    assert campaign.communicate(timeout=120) == (
        "",
        "Interrupted. Run the same command again to resume.\n",
    )
    assert campaign.returncode == 1
    assert not worker.is_running()

    campaign, worker = under_way("--runs", 5000)
    campaign.kill()
    worker.resume()
    assert campaign.communicate(timeout=120) == (
        "",
        "",
    )  # the worker shares its stderr, so has ended too
    assert not (tmp_path / "out" / "summary.json").exists()

    journal = tmp_path / "out" / "journal.jsonl"
    first, second = journal.read_bytes().splitlines(keepends=True)[:2]
    journal.write_bytes(first + b"\0\xff damaged\n" + second[:-9])
    campaign, worker = under_way()
    worker.kill()
    assert campaign.communicate(timeout=120)[1] == ""
    assert results(tmp_path / "out") == results(finished)
    assert journalled() == len(rows(finished / "runs.csv")) + 1  # none twice, and the damaged line


def test_a_run_that_kills_every_process_is_a_failure_and_is_tried_again_later(
    command, arguments, monkeypatch, tmp_path
):
    options = "--runs", 2, "--only", "fault-free"
    with monkeypatch.context() as patch:
        patch.setattr(local.sys, "executable", shutil.which("false"))
        outcome = command(*arguments, *options)
    assert outcome.code == 1
    assert f"fault-free ({PROCESS_DIED}): 0 4" in outcome.out
    assert command(*arguments, *options, "--json").json["overall"]["crashed_runs"] == 0


def test_progress_shows_on_a_terminal(started, arguments, out, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    ours, theirs = pty.openpty()
    campaign = started(*arguments, "--json", stderr=theirs)
    os.close(theirs)
    shown = b""
    with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
        while part := terminal.read(4096):
            shown += part
    assert b"24/24" in shown
    assert json.load(campaign.stdout)["overall"]["runs"] == 24


def test_another_campaigns_folder_is_refused(command, arguments, out, contents, tmp_path):
    (tmp_path / "settings.toml").write_text(SETTINGS)
    before = contents(out)
    assert (
        "in its settings." in command(*arguments, "--settings", tmp_path / "settings.toml").refusal
    )
    assert "in its scenarios." in command(*arguments, "tunnel").refusal
    assert contents(out) == before


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"navcore_version": "', '"navcore_version": "0', "differs in its navcore version"),
        ('"covered": true', '"covered": false', "differs in its catalogue"),
        ('"format_version": 1', '"format_version": 2', "it is of version 2"),
        ("{", "", "not a campaign of format version 1"),
    ],
)
def test_a_folder_of_other_code_is_refused(command, arguments, out, contents, old, new, words):
    path = out / "campaign.json"
    path.write_text(path.read_text().replace(old, new, 1))
    before = contents(out)
    assert words in command(*arguments).refusal
    assert contents(out) == before


def test_a_results_folder_is_refused(command, arguments, drive, contents):
    before = contents(drive)
    assert "would be lost" in command(*arguments, "--out", drive / "out").refusal
    assert "is a file" in command(*arguments, "--out", drive / "imu.csv").refusal
    assert "has no campaign.json" in command("reproduce", drive, "--seed", 0).refusal
    assert contents(drive) == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["nowhere.toml"], "no such file"),
        (["city", "city"], "two scenarios are named city"),
        (["--only", "gremlins"], "The classes are fault-free, "),
        (["--only", "own-faults"], "There is no class"),
        (["--processes", 2, "--scheduler", "tcp://127.0.0.1:1"], "Give one."),
        (["--settings", "[integrity]\nprofil = 'strict'"], "Did you mean profile?"),
        (["--settings", "[output]\npoint = 'imu'"], "output.point"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(
    command, arguments, tmp_path, options, words
):
    if options[0] == "--settings":
        (tmp_path / "settings.toml").write_text(options[1])
        options = ["--settings", tmp_path / "settings.toml"]
    assert words in command(*arguments, *options).refusal
    assert not (tmp_path / "out").exists()


def test_settings_change_only_the_keys_that_they_name(brief, tmp_path):
    """The default model is another than the scenario's, and must not come in with its section."""
    (tmp_path / "same.toml").write_text("imu.stale_after_s = 0.075")
    campaign = define([str(brief)], tmp_path / "same.toml")
    assert Runner(campaign).run(0) == Runner(replace(campaign, settings={})).run(0)


def test_a_campaign_of_format_version_1_opens_whole(command, samples, finished, tmp_path):
    old = shutil.copytree(samples / "campaign", tmp_path / "old")
    with claimed(old, read_campaign(old)) as journal:
        assert [o.fault_class for o in journal.outcomes.values()] == ["fault-free", "wrong-fix"]
    outcome = command("reproduce", old, "--seed", 1, "--json")
    assert outcome.json["faults"] == json.loads(rows(old / "runs.csv")[1]["faults"])
    assert "so it may differ" in outcome.err
    assert rows(old / "runs.csv")[0].keys() <= rows(finished / "runs.csv")[0].keys()
    before, now = (json.loads((folder / "summary.json").read_text()) for folder in (old, finished))
    assert before.keys() <= now.keys()
    assert all(before[key].keys() <= now[key].keys() for key in ("overall", "false_alerts"))
