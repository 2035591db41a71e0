"""The libraries that a plain install lacks."""

from importlib.util import find_spec
from typing import Literal, TypeAlias

from drivers.errors import InputError

Extra: TypeAlias = Literal["bags", "cities", "cluster"]

MODULES: dict[Extra, tuple[str, ...]] = {
    "bags": ("rosbags",),
    "cities": ("osmium", "shapely"),
    "cluster": ("distributed",),
}


def require(extra: Extra, needer: str) -> None:
    """Raise an InputError that names the extra, unless it is installed."""
    if missing := [name for name in MODULES[extra] if not find_spec(name)]:
        raise InputError(
            f"{needer} needs {' and '.join(missing)}. Run: pip install 'navcore[{extra}]'"
        )
