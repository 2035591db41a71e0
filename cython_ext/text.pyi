def fixed_point_row(cells: tuple[float | str, ...], decimals: bytes) -> str:
    """A line with a comma-separated cell for each byte of `decimals`.

    A number that is missing or not finite leaves its cell empty. A word is written as it is.
    """
