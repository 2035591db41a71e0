"""The fault-tolerant level as a user meets it: its settings, and both levels in every output."""

import csv
import re
import socket
from contextlib import closing

import msgspec
import pytest

from drivers.formats.results import RESOLVED_CONFIG_FILE
from drivers.outputs.settings import UdpOutput
from drivers.outputs.udp import UdpSender
from navapp.live.setup import Setup
from tests.navapp.live.runs import gnss, highway, imu, run_live, setup_for
from tests.support.drives import drive_of, navigate, with_settings

TOLERANT = 'level = "fault_tolerant"\nwindow_s = 1\n'
AXES = ("along", "cross")
FAULT_FREE = [f"pl_fault_free_{axis}_m" for axis in AXES]


@pytest.fixture
def replay(command, drive):
    def run(integrity):
        text = (drive / "drive.toml").read_text()
        assert "[integrity" not in text
        (drive / "changed.toml").write_text(f"{text}\n[integrity]\n{integrity}\n")
        return command("replay", drive / "changed.toml", "--out", drive / "changed")

    return run


def rows(folder):
    return list(csv.DictReader((folder / "solution.csv").read_text().splitlines()))


def test_the_solution_file_has_both_levels_only_then(replay, drive):
    assert replay(TOLERANT + "alert_limit_along_m = 0.25").code == 0
    default, tolerant = rows(drive / "out"), rows(drive / "changed")
    assert list(tolerant[0]) == [*default[0], *FAULT_FREE]
    for plain, both in zip(default, tolerant, strict=True):
        assert [both[name] for name in FAULT_FREE] == [plain[f"pl_{axis}_m"] for axis in AXES]
        if both["status"] != "aligning":
            along_m, cross_m = (float(both[f"pl_{axis}_m"] or "inf") for axis in AXES)
            assert along_m > float(plain["pl_along_m"])
            assert (both["status"] == "ok") == (along_m <= 0.25 and cross_m <= 0.5)
    assert {row["status"] for row in tolerant} == {"aligning", "alert", "ok"}


def test_the_report_draws_both_levels_only_then(replay, command, drive):
    assert replay(TOLERANT).code == 0
    for folder in ("out", "changed"):
        assert command("report", drive / folder, "--truth", drive / "truth.csv").code == 0
        _, _, body = (drive / folder / "report.html").read_text("utf-8").partition("</style>")
        lines = re.findall(r'<path [^>]*class="[^"]*fault-free', body)
        assert len(lines) == (len(AXES) if folder == "changed" else 0)
        for words in ("fault-tolerant level", "fault-free level"):
            assert (words in body) == (folder == "changed"), words


def test_the_saved_configuration_repeats_the_run(replay, command, drive):
    assert replay(TOLERANT + "priors = { gnss = 1e-3 }").code == 0
    saved = drive / "changed" / RESOLVED_CONFIG_FILE
    assert command("replay", saved, "--out", drive / "again").code == 0
    assert rows(drive / "again") == rows(drive / "changed")


def test_a_likelier_fault_raises_the_level(replay, drive):
    levels_m = []
    for prior in (0.0, 1e-5, 1e-3):
        assert replay(f"{TOLERANT}priors.gnss = {prior}").code == 0
        levels_m.append(float(rows(drive / "changed")[-1]["pl_along_m"]))
    assert levels_m[0] < levels_m[1] < levels_m[2]


@pytest.mark.parametrize("level", ["fault_free", "fault_tolerant"])
def test_udp_has_both_levels_only_then(level):
    solutions = navigate(drive_of(), integrity={"level": level}).all_solutions
    with socket.socket(type=socket.SOCK_DGRAM) as consumer:
        consumer.bind(("127.0.0.1", 0))
        consumer.settimeout(60.0)
        output = UdpOutput(host="127.0.0.1", port=consumer.getsockname()[1])
        with closing(UdpSender(output, 0.25)) as sender:
            for solution in (solutions[0], solutions[-1]):
                sender.send(solution, 0.0)
                message = msgspec.msgpack.decode(consumer.recv(65535))
                assert [name in message for name in FAULT_FREE] == [level == "fault_tolerant"] * 2
    for axis in AXES:
        fault_free_m = pytest.approx(5.0 * message[f"sigma_{axis}_m"])
        assert message.get(f"pl_fault_free_{axis}_m", message[f"pl_{axis}_m"]) == fault_free_m
        assert (message[f"pl_{axis}_m"] == fault_free_m) == (level == "fault_free")


def test_a_live_run_has_both_levels_from_its_first_tick():
    drive = highway(40)
    streams = {"imu": imu(drive), "gnss": gnss(drive)}
    config = with_settings(setup_for(drive, streams).config, integrity={"level": "fault_tolerant"})
    run = run_live(drive, setup=Setup(config, {}), seconds=3, **streams)
    assert run.has_told("no GPS time yet")
    assert all(solution.pl_fault_free_cross_m for solution in run.all_solutions)


@pytest.mark.parametrize(
    ("integrity", "advice"),
    [
        ("priors.gps = 1e-4", "integrity: priors has no key gps: its keys are gnss, wheels, "),
        ("priors.gnss = 0.5", "<= 0.1"),
        ("priors.gnss = -1e-4", ">= 0"),
        ("priors.gnss = nan", "integrity.priors"),
        (TOLERANT + "priors.gnss = 0.05", "needs a larger risk than 1e-07, or smaller priors"),
        (TOLERANT + "risk = 1e-9", "integrity: two faults at once have a probability of"),
        ('level = "tolerant"', "integrity.level: cannot be 'tolerant'"),
        ("window_s = 0.5", "integrity.window_s: Expected `float` >= 1"),
    ],
)
def test_a_bad_setting_is_refused(replay, drive, integrity, advice):
    message = replay(integrity).refusal
    assert message.startswith(f"Error: {drive / 'changed.toml'}: integrity")
    assert advice in message
    assert not (drive / "changed").exists()


def test_the_default_level_takes_a_risk_that_the_priors_would_use_up(replay):
    assert replay("risk = 1e-9").code == 0
