"""Names from users' files, through the commands that write them out again."""

import csv
import gzip
import html
import shutil

from msgspec.structs import replace

from drivers.formats.events import read_events
from drivers.formats.results import ResultsWriter
from navcore.solution import Event, EventKind, Solution
from tests.navapp.campaign.conftest import BRIEF

NAME = '=A1,"b";@c <img src=x>'


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_cause_and_the_names_of_files_are_text_in_the_report(command, samples, tmp_path):
    folder = shutil.copytree(samples / "results", tmp_path / f"{NAME}\x1b")
    truth = tmp_path / f"{NAME}.csv.gz"
    truth.write_bytes(gzip.compress((samples / "truth.csv").read_bytes()))
    event = Event(time_s=1.0, event=EventKind.NOTICE, source="gnss", cause=f"{NAME}\r\nand more")
    with ResultsWriter(tmp_path / "live") as results:
        results.write_solution(replace(Solution.unknown(1.0), events=(event,)))
    events = shutil.copy(tmp_path / "live/events.csv", folder / "events.csv")
    assert [row["cause"] for row in rows(events)] == ["'=A1,\"b\";'@c <img src=x> and more"]
    assert [event.cause for event in read_events(folder)] == [f"{NAME} and more"]
    assert command("report", folder, "--truth", truth).code == 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<img" not in page
    for shown in (f"{NAME}?<", f"{NAME}.csv.gz", f">{NAME} and more<"):
        assert shown in html.unescape(page)


def test_a_scenarios_name_is_no_formula_in_a_campaigns_table(command, tmp_path):
    (scenario := tmp_path / f"{NAME}.toml").write_text(BRIEF)
    command("campaign", scenario, "--runs", 1, "--processes", 1, "--out", tmp_path / "out")
    [run] = rows(tmp_path / "out/runs.csv")
    assert run["scenario"] == "'=A1,\"b\";'@c <img src=x>"
