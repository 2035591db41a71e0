"""Damaged, cut and re-saved files against the clean drive's result."""

import json
import re

import pytest

SOURCES = ("imu", "gnss", "wheels")


def with_cell(row, column, value):
    cells = row.split(",")
    cells[column] = str(value)
    return ",".join(cells)


def stamp(row):
    return float(row.partition(",")[0])


def moved(row, by_s):
    return with_cell(row, 0, f"{stamp(row) + by_s:.6f}")


BAD_ROWS = {
    "nan": lambda row: with_cell(row, 1, "nan"),
    "infinite": lambda row: with_cell(row, 2, "-inf"),
    "absurd": lambda row: with_cell(row, 1, 1e30),
    "absurd and early": lambda row: with_cell(moved(row, 0.3), 1, 9999),
    "garbage cell": lambda row: with_cell(row, 2, "#REF!"),
    "open quote": lambda row: with_cell(row, 1, '"1'),
    "garbage line": lambda row: "\x7f\xfe reset",
    "two rows in one": lambda row: f"{moved(row, 0.001)},{row}",
    "only a stamp": lambda row: row.partition(",")[0],
    "no stamp": lambda row: with_cell(row, 0, ""),
    "nan stamp": lambda row: with_cell(row, 0, "nan"),
    "zero stamp": lambda row: with_cell(row, 0, 0),
    "absurd stamp": lambda row: with_cell(row, 0, 1e300),
    "duplicate": lambda row: row,
    "backward": lambda row: moved(row, -30),
    "forward": lambda row: moved(row, 30),
    "far forward": lambda row: moved(row, 1e6),
}


@pytest.fixture
def solution(command, drive):
    def run():
        outcome = command("replay", drive, "--out", drive / "out")
        assert outcome.code == 0, outcome.err
        return (drive / "out/solution.csv").read_text()

    return run


@pytest.fixture(scope="module")
def expected(clean):
    return (clean / "out/solution.csv").read_text()


@pytest.mark.parametrize("kind", BAD_ROWS)
@pytest.mark.parametrize("share", [0.0, 0.5, 1.0], ids=["first", "middle", "last"])
def test_a_bad_row_is_counted_and_changes_nothing(command, drive, expected, kind, share):
    for source in SOURCES:
        path = drive / f"{source}.csv"
        header, *rows = path.read_text().splitlines()
        at = int(share * len(rows))
        rows.insert(at, BAD_ROWS[kind](rows[min(at, len(rows) - 1)]))
        path.write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    shown = command("replay", drive, "--out", drive / "out").out
    assert (drive / "out/solution.csv").read_text() == expected
    counts = json.loads((drive / "out/summary.json").read_text())["sources"]
    for source in SOURCES:
        [cause] = counts[source]["dropped_by_cause"]
        assert counts[source]["dropped"] == 1
        assert re.search(rf"{source} .* 1  \(1 {cause}\)", shown)


def test_the_first_unreadable_row_is_named(command, drive):
    path = drive / "gnss.csv"
    path.write_text(path.read_text().replace("float", "flaot"))
    line = path.read_text().partition("flaot")[0].count("\n") + 1
    outcome = command("replay", drive, "--out", drive / "out", "--json")
    assert outcome.json["sources"]["gnss"]["dropped_by_cause"] == {"invalid": 5}
    assert f"{path}, line {line}: fix cannot be 'flaot'" in outcome.err


def test_a_gap_in_the_imu_data_is_reported_and_raises_the_alert(command, drive):
    lines = (drive / "imu.csv").read_text().splitlines(keepends=True)
    (drive / "imu.csv").write_text("".join(lines[:700] + lines[750:]))
    assert "Gaps in the IMU data: 1." in command("replay", drive, "--out", drive / "out").out
    assert "alert_raised,imu,stale data" in (drive / "out/events.csv").read_text()


@pytest.mark.parametrize("cut", [["imu"], ["gnss"], ["wheels"], SOURCES], ids="+".join)
@pytest.mark.parametrize("after_s", [1.03, 6.5, 8.77])
@pytest.mark.parametrize("characters", [0, 6, 21, -3])
def test_cutting_files_short_leaves_earlier_rows(
    solution, drive, expected, cut, after_s, characters
):
    end_s = 1_400_000_000 + after_s
    for source in cut:
        path = drive / f"{source}.csv"
        header, *rows = path.read_text().splitlines(keepends=True)
        kept = [row for row in rows if stamp(row) < end_s]
        path.write_text("".join([header, *kept, rows[len(kept)][:characters]]))
    earlier = [row for row in expected.splitlines()[1:] if stamp(row) < end_s - 1e-3]
    assert solution().splitlines()[1 : len(earlier) + 1] == earlier


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: f"# Straße, 20 °C\n{text}".encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: text.replace("\n", "\n\n").encode(),
    "upper case": lambda text: re.sub(r"\w+\.CSV", lambda m: m[0].lower(), text.upper()).encode(),
    "no-break spaces": lambda text: text.replace(" = ", " =\xa0").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_saved_another_way_give_the_same_result(solution, drive, expected, form):
    for name in ("drive.toml", "imu.csv", "gnss.csv", "wheels.csv"):
        text = (drive / name).read_text()
        (drive / name).write_bytes(FORMS[form](text))
    assert solution() == expected
