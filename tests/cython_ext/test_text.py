"""CSV cells against Python's own formatting."""

import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cython_ext.text import fixed_point_row
from navcore import Status

decimals = st.integers(0, 12)


def cell(number, places):
    return fixed_point_row((number,), bytes([places])).removesuffix("\n")


@given(units=st.integers(-(10**14), 10**14), rest=st.floats(-0.45, 0.45), places=decimals)
def test_away_from_a_tie_a_cell_is_pythons(units, rest, places):
    number = (units + rest) / 10**places
    assert cell(number, places) == f"{number:z.{places}f}"


@given(number=st.floats(allow_nan=False, allow_infinity=False) | st.floats(-2e9, 2e9), n=decimals)
def test_any_cell_reads_back_to_its_last_digit(number, n):
    # Half a digit, and the roundings of scaling the number and of adding that half.
    limit = Fraction(1, 2 * 10**n) + 2 * Fraction(math.ulp(number))
    assert abs(Fraction(cell(number, n)) - Fraction(number)) <= limit


@given(st.lists(st.tuples(st.floats(), decimals), min_size=1, max_size=32), st.integers(0, 32))
def test_a_row_joins_its_cells_and_leaves_the_unknown_empty(cells, missing):
    numbers = tuple(number for number, _ in cells[:missing])
    expected = [cell(x, places) if math.isfinite(x) else "" for x, places in cells[:missing]]
    expected += [""] * (len(cells) - len(numbers))
    assert fixed_point_row(numbers, bytes(n for _, n in cells)) == ",".join(expected) + "\n"


def test_a_word_is_written_as_it_is_unless_it_is_too_long():
    assert fixed_point_row((1.0, Status.OK, "é" * 15), b"\1\0\0") == f"1.0,ok,{'é' * 15}\n"
    with pytest.raises(ValueError, match="fewer than 32 bytes"):
        fixed_point_row(("é" * 16,), b"\0")


def test_the_longest_row_fits():
    number = -1.2345678901234567e300
    assert (
        fixed_point_row((number,) * 32, b"\x0c" * 32).strip().split(",") == [f"{number:.17g}"] * 32
    )


@pytest.mark.parametrize("places", [13, 127, 128, 255])
def test_more_than_twelve_decimals_give_twelve(places):
    assert cell(0.25, places) == "0.250000000000"


@pytest.mark.parametrize(
    ("numbers", "places"), [((1.0, 2.0), b"\x01"), ((), b"\x01" * 33), ((), b"")]
)
def test_too_many_numbers_or_cells_or_none_raise(numbers, places):
    with pytest.raises(ValueError, match="1 to 32"):
        fixed_point_row(numbers, places)
