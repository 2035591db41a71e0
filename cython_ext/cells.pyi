def count_lines(text: str) -> int:
    """The number of line feeds. `str.count` takes several times as long."""

def plain_columns(text: str, separator: str, width: int) -> list[list[float] | None] | None:
    """Each column as `float` would read it, or None for one with a cell that is no plain number.

    The whole is None unless the text is regular: it has no quote, and each line begins with a
    number, has `width` cells and ends in a line feed.
    """
