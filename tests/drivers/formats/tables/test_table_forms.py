"""A sensor's table in the forms that people save, against the clean one."""

import gzip
import random
import re

import pytest

from drivers.errors import InputError
from drivers.formats.drive import WheelFile
from drivers.formats.tables.table import read_columns
from drivers.formats.text import MAX_LINE_CHARS
from navcore import WheelSpeed

HEADER = "time_s,speed_mps\n"
EXPECTED = [WheelSpeed(1288588514 + at / 4, 10 + at / 8) for at in range(40)]
ROWS = [f"{row.time_s:.2f},{row.speed_mps:.3f}\n" for row in EXPECTED]
CLEAN = HEADER + "".join(ROWS)


def joined(between):
    return HEADER + "".join(ROWS[:20]) + between + "".join(ROWS[20:])


def german(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "decimal commas": german(CLEAN),
    "Excel's separator line": "sep=;\n" + german(CLEAN),
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "both decimal marks": re.sub(r",(\d+)\.", r";\1,", joined(""))
    .replace("s,s", "s;s")
    .replace("0\n", "\n"),
    "aligned by spaces": "".join(f"  {line.replace(',', '    ')} \n" for line in CLEAN.split()),
    "spaces and decimal commas": german(CLEAN).replace(";", " "),
    "a title that names a column": "speed_mps against time_s\n" + CLEAN,
    "names with brackets": CLEAN.replace(HEADER, "Time (s),Speed [mps]\n"),
    "units row": CLEAN.replace(HEADER, HEADER + "\n[s],[m/s]\n"),
    "units row of a dash": CLEAN.replace(HEADER, HEADER + ",-\n"),
    "rule": CLEAN.replace(HEADER, HEADER + "------,------\n"),
    "comments": joined("% a\n// b\n  # c\n"),
    "joined logs": "Log\n" + joined("\ufeffLog\n" + HEADER),
    "joined logs with units": joined(HEADER).replace(HEADER, HEADER + "s,m/s\n"),
    "joined logs in another case": joined(HEADER.upper()),
    "no last line end": CLEAN.rstrip(),
    "cut in a column that is not read": CLEAN.replace("\n", ",0.125\n")[:-3],
    "a note of three lines": CLEAN.replace(",", ",,").replace("0,,", '0,"a\nb\nc",'),
    "end-of-file mark": CLEAN + "\x1a",
}


@pytest.fixture
def wheels(tmp_path):
    def write(text):
        (path := tmp_path / "w.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return WheelFile(path)

    return write


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_another_form_gives_the_same_rows(wheels, form, pack):
    file = wheels(pack(FORMS[form]))
    assert (list(file), file.dropped) == (EXPECTED, {})


MISTAKES = [
    (german(CLEAN).replace("1288588", "1.288.588."), "'1.288.588.514,00': it seems to have a thou"),
    (CLEAN.replace(",", ";").replace(";14.", ";1,"), "line 34: speed_mps cannot be '1,000': it se"),
    (german(CLEAN).replace(";14,", ";1."), "line 34: speed_mps cannot be '1.000': it seems"),
    (CLEAN.replace("1288588", "1,288,588,"), "decimal commas or thousands separators"),
    (re.sub(r"(?m)^1.*,.*", "1.28859E+09,0", CLEAN), "1.28859E+09. The times were rounded"),
    (re.sub(r"\.\d\d,", ",", CLEAN), "4 rows have the time 1288588514. The times were rounded"),
    (re.sub(r"\.(\d\d),", r"\g<1>0000000,", CLEAN), '{ format = "unix", unit = "ns" }'),
    (CLEAN.replace("12885885", "2020-11-05T05:15:"), 'set wheels.time.format = "date"'),
    (CLEAN.replace(HEADER, HEADER + "s,kph\n"), 'is in km/h. Set wheels.units.speed = "km/h"'),
    (re.sub(r",(1.*)", r",(\1)", CLEAN), "'(10.000)': it seems to be negative, in a spreadsheet's"),
    (joined("speed_mps,time_s\n"), "line 22: a second header, with other columns or another order"),
    (joined("9" * (MAX_LINE_CHARS + 1) + "\n"), "line 22: longer than 100,000 characters"),
]


@pytest.mark.parametrize(("text", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_an_ambiguous_form_is_refused_with_its_cause(wheels, text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        list(wheels(text))


def test_rows_that_only_repeat_are_duplicates_and_not_rounded_times(wheels):
    file = wheels(HEADER + "".join(3 * row for row in ROWS))
    assert (list(file), file.dropped) == (EXPECTED, {"duplicate": 80})


def test_the_first_rows_are_shown_even_if_none_is_plausible(wheels):
    assert wheels(HEADER + "1,999\n").first_rows() == [WheelSpeed(1, 999)]


def test_stray_quotes_cost_only_their_own_rows(wheels):
    file = wheels('time_s,speed_mps,direction\n1,"2,1\n2,2,1\n3,2",1\n4,2,1\n')
    assert [row.time_s for row in file] == [2, 4]
    assert file.first_fault == "line 2: a quote is not closed"


def test_between_spaces_a_short_row_is_not_taken_for_its_first_columns(wheels):
    file = wheels("time_s speed_mps direction\n1 2 1\n2 -1\n3 2 1\n")
    assert [row.time_s for row in file] == [1, 3]
    assert file.first_fault == "line 3: 2 cells, but the header has 3"


@pytest.mark.parametrize(
    ("above", "last"),
    [
        (["12.250", "12.500"], "12.375"),
        (["1.25e+01", "1.50e+01"], "1.75e+01"),
        (["12.0", "12.5"], "12.7"),
    ],
)
@pytest.mark.parametrize("count", [6, 9_000], ids=["short", "several blocks"])
def test_a_last_row_with_no_line_end_is_used_only_if_whole(wheels, above, last, count):
    text = HEADER + "".join(f"{at},{above[at % len(above)]}\n" for at in range(count))
    assert list(wheels(f"{text}{count},{last}"))[-1] == WheelSpeed(count, float(last))
    for length in range(len(last)) if count < 10 else [2]:
        file = wheels(f"{text}{count},{last[:length]}")
        assert list(file)[-1].time_s == count - 1
        assert file.first_fault.startswith(f"line {count + 2}: seems cut off")


def test_whole_columns_have_no_cut_number_and_refuse_a_cut_gzip(tmp_path):
    (path := tmp_path / "t.csv").write_text(CLEAN[:-3])
    cuts = []
    whole = read_columns(path, ["speed_mps"], on_cut=cuts.append)[0]["speed_mps"]
    assert whole == [row.speed_mps for row in EXPECTED[:-1]]
    assert cuts[0].startswith("line 41: seems cut off")
    path.write_bytes(gzip.compress(CLEAN.encode(), 0)[:-50])
    with pytest.raises(InputError, match="gzip data is cut short"):
        read_columns(path, ["speed_mps"])


@pytest.mark.parametrize("written", ["{:g}".format, repr, lambda v: str(round(v, 4)), round])
def test_a_whole_last_row_is_kept_where_numbers_vary_in_length(wheels, written):
    draw = random.Random(1)
    for count in 3 * list(range(2, 35)):
        rows = (f"{at / 100:.2f},{written(draw.gauss(0, 3) ** 3 / 100)}" for at in range(count))
        assert len(list(wheels(HEADER + "\n".join(rows)))) == count


@pytest.mark.parametrize("last", ["3.", "3.125e", "3.125e-", "3.125e-0", "-"])
def test_a_number_that_no_writer_ends_so_is_cut(wheels, last):
    assert len(list(wheels(f"{HEADER}1,0.000123\n2,2.5e-05\n3,{last}"))) == 2


@pytest.mark.parametrize(
    "stamp",
    [
        lambda at: 0 if at < 4000 else f"{1288588514 + at / 100:.2f}",
        lambda at: f"{1288588514 + max(at, 4000) / 100:.2f}",
        lambda at: f"{1288588514 + at // 4 / 25:.2f}",
        lambda at: 1288588514 + at // 2,
    ],
    ids=["no time at boot", "a stalled clock", "bursts", "two rows a second"],
)
def test_stamps_that_repeat_without_being_rounded_are_duplicates_with_a_warning(wheels, stamp):
    file = wheels(HEADER + "".join(f"{stamp(at)},{at % 97}\n" for at in range(8000)))
    duplicates = 8000 - len({stamp(at) for at in range(8000)})
    assert len(list(file)) + file.dropped["invalid"] == 8000 - duplicates
    assert file.first_fault == f"{duplicates:,} rows have the time of the row before"


def test_whole_columns_are_found_with_any_punctuation(tmp_path):
    (path := tmp_path / "t.csv").write_text("Time (s),Lat [deg],Up (m)\n1,2,3\n")
    numbers, _ = read_columns(path, ["time_s", "lat_deg"], optional=["up_m", "up"])
    assert numbers == {"time_s": [1], "lat_deg": [2], "up_m": [3]}


def test_a_row_for_another_source_is_no_fault_but_a_damaged_one_is(wheels):
    file = wheels("time_s,other,speed_mps\n1,5,2\n2,5,\n3,5,NaN\n4,5,2\n")
    assert (len(list(file)), file.dropped, file.first_fault) == (2, {}, None)
    file = wheels("time_s,other,speed_mps\n1,5,2\nreboot\n4,5,2\n")
    assert (len(list(file)), file.dropped) == (2, {"invalid": 1})


def test_nan_for_a_wheel_means_not_measured(wheels):
    file = wheels("time_s,speed_mps,rear_left_mps,rear_right_mps\n1,3,NaN,nan\n")
    assert list(file) == [WheelSpeed(1, 3)]
