"""The fixes in a file captured from a receiver's port."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from drivers.device import Notice
from drivers.gnss.receiver import Output, Receiver
from navcore.measurements import GnssFix


def read_fixes(
    chunks: Iterable[bytes],
    on_notice: Callable[[Notice], object] | None = None,
    dropped: Counter[str] | None = None,
) -> Iterator[GnssFix]:
    """A notice says why positions that the file holds cannot be used, and `dropped` counts them."""
    receiver = Receiver()
    for output in _outputs(receiver, chunks):
        if isinstance(output, GnssFix):
            yield output
        elif on_notice and isinstance(output, Notice):
            on_notice(output)
    if dropped is not None:
        dropped.update(receiver.dropped)


def _outputs(receiver: Receiver, chunks: Iterable[bytes]) -> Iterator[Output]:
    for chunk in chunks:
        yield from receiver.feed(chunk, 0.0)
    yield from receiver.flush()
