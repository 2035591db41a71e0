"""Many orders spread over this machine's processes, or over a cluster's.

The work is a module's `run_encoded(brief, order) -> bytes`, with one brief for all the orders.
"""

from collections.abc import Callable, Generator, Sequence
from typing import TypeAlias

# Each order's index, and its reply; or None if every process that tried it died.
Replies: TypeAlias = Generator[tuple[int, bytes | None], None, None]
# Takes the module's name, the brief and the orders.
Workers: TypeAlias = Callable[[str, bytes, Sequence[object]], Replies]
