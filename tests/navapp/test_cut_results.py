"""Results whose files end within a row, as after a power cut or a broken copy."""

import pytest


def cut(path):
    *rows, last = path.read_text().splitlines()
    path.write_text("\n".join([*rows, last, last[: last.index(",") + 2]]))


@pytest.mark.parametrize("name", ["solution.csv", "events.csv", "innovations.csv"])
def test_the_report_tells_of_each_file_on_the_page_and_on_the_terminal(command, drive, name):
    out = drive / "out"
    assert command("report", out).err == ""
    cut(out / name)
    [warning] = command("report", out).err.splitlines()
    assert f"{name}: its last row is cut off" in warning
    assert f"The last row of {name} is cut off" in (out / "report.html").read_text("utf-8")


def test_the_evaluation_tells_of_the_solution(command, drive):
    arguments = "evaluate", drive / "out", "--truth", drive / "truth.csv", "--json"
    whole = command(*arguments)
    cut(drive / "out" / "solution.csv")
    outcome = command(*arguments)
    assert (whole.err, whole.json["solution_cut_off"]) == ("", False)
    assert "solution.csv: its last row is cut off" in outcome.err
    assert outcome.json == whole.json | {"solution_cut_off": True}


@pytest.mark.parametrize("name", ["solution.csv", "events.csv"])
def test_an_export_tells_of_both_its_files(command, drive, name):
    cut(drive / "out" / name)
    [warning] = command("export", drive / "out", "--out", drive / "track.kml").err.splitlines()
    assert name in warning
    assert "cut off" in warning
