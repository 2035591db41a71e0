"""What a file holds, whichever device or program it is of."""

from drivers.inspection.captures import inspect
from drivers.inspection.streams import kind_of

__all__ = ["inspect", "kind_of"]
