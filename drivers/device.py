"""What the drivers have in common."""

from typing import Protocol

from msgspec import Struct

READ_TIMEOUT_S = 0.1


class Notice(Struct, frozen=True):
    """Something that the operator should know. A lasting condition gives one, not a stream."""

    cause: str


class Link(Protocol):
    """An open port. Opening it, and each method but `close`, raise OSError when it is gone."""

    def read(self) -> list[bytes]:
        """Wait at most READ_TIMEOUT_S, and return what has come: chunks, frames or datagrams."""

    def close(self) -> None: ...
