import io
import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.formats.tables.table import Table, read_columns

numbers = st.floats(allow_nan=False)


def read(text):
    """The rows that have no fault, and the faults."""
    rows, faults = [], []
    for block in Table(Path("t.csv"), io.StringIO(text), ("time_s", "x")):
        pairs = list(zip(block.numbers("time_s"), block.optional_numbers("x", None), strict=True))
        rows += [pair for row, pair in enumerate(pairs) if row not in block.faults]
        faults += block.faults.values()
    return rows, faults


@given(
    rows=st.lists(st.tuples(numbers, st.none() | numbers)),
    order=st.permutations(range(3)),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    cell=st.sampled_from(["{}", '"{}"', " {} ", ' "{}"']),
    title=st.sampled_from(["", "Drive 7, Monday\n\n", "sep=;\n", "# "]),
    between=st.sampled_from(["\n", "\n\n", "\n,,\n", "\n # note\n", "\n\0\0\n"]),
)
def test_a_table_reads_the_same_however_it_is_written(
    rows, order, separator, decimal, cell, title, between
):
    def line(*cells):
        return separator.join(cell.format(cells[at]) for at in order)

    def spell(number):
        text = "" if number is None else repr(number)
        return text if decimal == separator else text.replace(".", decimal)

    lines = [line("Time S", "X", "other"), *(line(*map(spell, row), "z") for row in rows)]
    assert read(title + between.replace(",", separator).join(lines)) == (rows, [])


@given(st.text(st.sampled_from(',"#; \t\0.-1ex\n')))
def test_garbage_never_harms_the_rows_around_it(garbage):
    rows, _ = read(f"time_s,x\n2,3\n{garbage}\n4,5\n")
    assert (rows[0], rows[-1]) == ((2, 3), (4, 5))


def test_a_short_row_and_a_long_one_do_not_pass_for_two_full_ones():
    assert read("time_s,x\n1\n2,3,4\n5,6,\n") == (
        [(1, None), (5, 6)],
        ["line 3: 3 cells, but the header has 2"],
    )


def test_a_spreadsheets_error_is_no_comment_and_its_minus_is_a_minus():
    assert read("time_s,x\n#1,2\n#REF!,2\n3,\N{MINUS SIGN}4\n") == (
        [(3, -4)],
        ["line 3: time_s cannot be '#REF!'"],
    )


def test_a_long_file_keeps_its_rows_and_line_numbers():
    lines = [f"{row},{row / 4}" for row in range(30_000)]
    lines[25_000] = "\n25000,n/a"
    rows, faults = read("\n".join(["title", "time_s,x", *lines]))
    assert rows == [(row, row / 4) for row in range(30_000) if row != 25_000]
    assert faults == ["line 25004: x cannot be 'n/a'"]


def test_an_endless_line_is_refused_without_reading_it_all():
    text = io.StringIO("x" * 5_000_000)
    with pytest.raises(InputError, match="line 1: longer than 100,000"):
        Table(Path("t.csv"), text, ("time_s",))
    assert text.tell() < 200_000


def test_whole_columns_allow_empty_cells_but_no_garbage(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text('x,word\n1.5," a, b"\n,c\n')
    columns, words = read_columns(path, ["x"], ["word"])
    assert columns["x"] == pytest.approx([1.5, math.nan], nan_ok=True)
    assert words == {"word": ["a, b", "c"]}
    path.write_text("x\n1\none\n")
    with pytest.raises(InputError, match="line 3: x cannot be 'one'"):
        read_columns(path, ["x"])
