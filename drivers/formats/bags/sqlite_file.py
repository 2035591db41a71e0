"""A ROS 2 `.db3` file, of any schema version."""

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.formats.bags.storage import MOST_BYTES, Storage, Stored, Topic, ros2_type, size_of

_TABLES = "SELECT name FROM sqlite_master WHERE type = 'table' AND name IN ('topics', 'messages')"
_DAMAGED = "last messages: the database is cut short or damaged"


class SqliteFile(Storage):
    def topics(self) -> dict[int, Topic]:
        counts = Counter(topic_id for (topic_id,) in self._rows("SELECT topic_id FROM messages"))
        rows = self._rows("SELECT id, name, type, serialization_format FROM topics")
        return {
            key: Topic(str(name), ros2_type(str(kind)), str(encoding), counts[key])
            for key, name, kind, encoding in rows
            if isinstance(key, int)
        }

    def messages(self, wanted: Collection[int]) -> Iterator[Stored]:
        """The lost end of a page reads as rows of nulls, and the row after them is not whole."""
        for topic_id, record_ns, data in self._rows(
            "SELECT topic_id, timestamp, data FROM messages NOT INDEXED "
            f"WHERE topic_id IN ({', '.join(map(str, wanted))}) OR typeof(topic_id) != 'integer'"
        ):
            if topic_id not in wanted or not (
                isinstance(record_ns, int) and isinstance(data, bytes)
            ):
                self._note(_DAMAGED)
                return
            yield topic_id, record_ns, data

    def _rows(self, query: str) -> Iterator[Any]:
        try:
            with closing(sqlite3.connect(self._uri(), uri=True, check_same_thread=False)) as base:
                base.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MOST_BYTES)
                base.execute("PRAGMA writable_schema = ON")  # else a short file is not read at all
                if len(base.execute(_TABLES).fetchall()) != 2:
                    raise InputError(f"{self.path}: is a database, but no bag. Name a bag.")
                for row in base.execute(query):  # noqa: UP028 - yield from would close it twice
                    yield row
        except (sqlite3.Error, UnicodeDecodeError) as error:
            self._note(f"{_DAMAGED} ({error})")

    def _uri(self) -> str:
        """A recorder that died leaves its last messages in a log. Only that needs side files."""
        log = Path(f"{self.path}-wal")
        mode = "mode=ro" if log.is_file() and size_of(log) else "immutable=1"
        return f"{self.path.absolute().as_uri()}?{mode}"
