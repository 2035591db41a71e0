import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cython_ext.cells import count_lines, plain_columns

numbers = st.one_of(
    st.from_regex(r"-?[0-9]{1,11}(\.[0-9]{0,11})?([eE][-+]?[0-9]{1,3})?", fullmatch=True),
    st.floats(allow_nan=False, allow_infinity=False).map(repr),
)


@given(text=st.text("a\n\r\0é€"))
def test_line_feeds_are_counted(text):
    assert count_lines(text) == text.count("\n")


@given(rows=st.lists(st.tuples(numbers, numbers, numbers)), separator=st.sampled_from(",;\t|"))
@example(
    rows=[("-0.0", "9007199254740993", "1e999"), ("1.", "0." + "3" * 400, "007")], separator=","
)
def test_numbers_are_read_to_the_bit_as_float_reads_them(rows, separator):
    text = "".join(separator.join(row) + "\n" for row in rows)
    expected = [[float(row[at]) for row in rows] for at in range(3)]
    assert repr(list(map(list, plain_columns(text, separator, 3)))) == repr(expected)


@settings(max_examples=500)
@given(cell=st.text("0123456789.-+eE_ x\0é", max_size=6))
def test_a_cell_is_read_as_float_reads_it_or_left_to_the_caller(cell):
    first, middle, last = plain_columns(f"1,2,3\n4,{cell},6\n7,8,9\n", ",", 3)
    assert (list(first), list(last)) == ([1, 4, 7], [3, 6, 9])
    assert middle is None or list(middle) == [2, float(cell), 8]


@pytest.mark.parametrize("line", ["\n", "1\n", "1,2,3\n", "#1,2\n", ",2\n", '1,"2"\n', "1,2", "1,"])
def test_an_irregular_text_is_left_to_the_caller(line):
    assert plain_columns(f"1,2\n{line}", ",", 2) is None


def test_many_empty_lines_of_a_wide_table_take_no_memory():
    assert plain_columns("\n" * 1_000_000, ",", 1_000_000) is None
