from cython_ext.tuples import Vector

def to_microseconds(time_s: float) -> int:
    """Times are compared and subtracted as integers, so that equal stamps stay equal."""

def is_within(vector: Vector, limit: float) -> bool:
    """Whether its length is at most the limit. NaN is not."""
