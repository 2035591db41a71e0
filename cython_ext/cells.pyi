from collections.abc import Sequence

def count_lines(text: str) -> int:
    """The number of line feeds. `str.count` takes several times as long."""

def plain_columns(text: str, separator: str, width: int) -> list[Sequence[float] | None] | None:
    """Each column as `float` would read it, or None for one with a cell that is no plain number.

    A column is an array, so that a number becomes an object only when its row does.

    The whole is None unless the text is regular: it has no quote, and each line begins with a
    number, has `width` cells and ends in a line feed.
    """
