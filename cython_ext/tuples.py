"""How vectors cross between Python and the kernels: as tuples, which need no NumPy."""

from typing import TypeAlias

Vector: TypeAlias = tuple[float, float, float]
Place: TypeAlias = tuple[float, float, float]  # latitude and longitude in radians, height in metres
Rotation: TypeAlias = tuple[Vector, Vector, Vector]  # rows
