import pytest

from drivers.formats.decimals import cells_of


@pytest.mark.parametrize(
    "line",
    [
        "10.5 -1.25 3 2.5e-3",
        "10.5,-1.25,3,2.5e-3\n",
        "10.5, -1.25, 3, 2.5e-3",
        "10,5;\N{MINUS SIGN}1,25;3;2,5e-3",
        "10,5\t-1,25\t3\t2,5e-3",
        "10.5|-1,25|3|2,5e-3",
        '"10,5","-1,25",3,"2,5e-3"',
        '"10.5","-1.25","3","2.5e-3"',
    ],
)
def test_any_separator_and_decimal_mark_give_the_same_cells(line):
    assert cells_of(line) == ["10.5", "-1.25", "3", "2.5e-3"]


@pytest.mark.parametrize("line", ["1,2", "1,2,3", "1, 2", "1 ,2", "1,2.5", "1.5,2", "1,-2"])
def test_commas_that_may_separate_are_not_decimal(line):
    assert cells_of(line) == [cell.strip() for cell in line.split(",")]


@pytest.mark.parametrize("line", ["10.5;1,234;2.5", '10.5,"1,234",2.5', "10.5 1,234 2"])
def test_thousands_among_points_are_not_read_as_decimals(line):
    assert cells_of(line)[:3] == ["10.5", "1", "234"]  # too many, so the reader refuses them
