"""An RTKLIB solution file as one sensor of a drive."""

from collections.abc import Iterator
from itertools import chain, islice, pairwise
from pathlib import Path

from drivers.formats.lines import numbered_lines
from drivers.formats.pos.detection import COLUMNS_LINE, COMMENT_MARKS, is_row, split_row
from drivers.formats.pos.header import Header
from drivers.formats.pos.rows import RowReader
from drivers.formats.pos.settings import PosSettings
from drivers.formats.sensor_file import BLOCK_ROWS, SensorFile, in_blocks
from navcore.measurements import GnssFix, Measurement

_BLANK = ',;|" \t\0\x1a'


class PosFile(SensorFile):
    source = GnssFix.source

    def __init__(
        self, path: Path, time_offset_s: float = 0.0, settings: PosSettings | None = None
    ) -> None:
        """Check the header at once, so that a mistake shows before any work is done."""
        super().__init__(path, time_offset_s)
        self._settings = settings
        next(self._fixes(), None)
        self.dropped.clear()

    def _fixes(self) -> Iterator[GnssFix]:
        header, reader = Header(self.path, self._settings), None
        for number, line in numbered_lines(self.path):
            start = line.lstrip(_BLANK)[:1]
            if not start.isdigit():
                header.read(line)
                is_comment = not start or start in COMMENT_MARKS or line[0] in COMMENT_MARKS
                if is_comment or reader is None or COLUMNS_LINE.match(line):
                    continue
            if not (reader or header.names_columns or is_row(line)):
                continue  # a title
            try:
                if reader is None or header.names_columns:
                    layout = header.layout(split_row(line)[1])
                    velocity = not self._settings or self._settings.velocity
                    reader = RowReader(layout, self.time_offset_s, velocity)
                    header = Header(self.path, self._settings)
                fix = reader.fix(line)
            except ValueError as error:
                self.first_fault = self.first_fault or f"line {number}: {error}"
                self.dropped["invalid"] += 1
                continue
            if fix is None:
                self.dropped["no_fix"] += 1
            else:
                yield fix

    def _readable_blocks(self) -> Iterator[list[Measurement]]:
        fixes = self._fixes()
        first = list(islice(fixes, BLOCK_ROWS))
        is_backward = 2 * sum(b.time_s < a.time_s for a, b in pairwise(first)) >= len(first)
        return in_blocks(reversed([*first, *fixes]) if is_backward else chain(first, fixes))

    def _why_unusable(self) -> str:
        if self.first_fault:
            return (
                f"{self.path}, {self.first_fault}. No row could be used: "
                "name the file as RTKLIB wrote it."
            )
        if self.dropped["invalid"]:
            return (
                f"{self.path}: every row has a time, a position or a sigma that is out of range. "
                "Check that the header fits the rows, and gnss.time_offset_s."
            )
        return f"{self.path}: holds no position with a Q of 1 to 6. Name a file with solutions."
