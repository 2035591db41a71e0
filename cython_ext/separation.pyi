"""Filters that differ in their time, or in their number of states, raise ValueError."""

from typing import TypeAlias

from cython_ext.filter import Filter
from cython_ext.tuples import Vector
from cython_ext.update import Observation

Axis: TypeAlias = tuple[float, float, float]

def fuse_together(
    ekf: Filter, others: list[Filter], observation: Observation, max_nis: float
) -> bool:
    """`ekf.fuse`; and if that passes, the same measurement in each other filter, with no gate."""

def separation(ekf: Filter, other: Filter, point_m: Vector) -> tuple[Axis, Axis]:
    """Along `ekf`'s heading, and to the right of it: how far the other filter puts a point from
    where `ekf` does; the sigma of that point in `ekf`; and its sigma in the other."""
