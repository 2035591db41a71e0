def fixed_point_cells(numbers: tuple[float, ...], decimals: bytes) -> str:
    """A comma-separated cell for each byte of `decimals`.

    A number that is missing or not finite leaves its cell empty.
    """
