"""Poles that another program has detected, as a sensor file of a drive."""

from collections.abc import Iterator
from itertools import chain, groupby, islice
from typing import ClassVar, cast

from drivers.formats.sensor_file import in_blocks
from drivers.formats.stamps import stamp
from drivers.formats.tables.block import Block
from drivers.formats.tables.table import Table
from drivers.formats.tables.table_file import TableFile
from navcore.measurements import MAX_DETECTIONS, Detection, Measurement, PoleDetections

SIGMA_COLUMNS = ("sigma_range_m", "sigma_cross_m")
_BLOCK_SCANS = 500


class DetectionFile(TableFile):
    """Rows of one time are one scan. A row with only a time is a scan in which none was seen."""

    source = PoleDetections.source
    required = ("time_s", "forward_m", "left_m")
    aliases: ClassVar[dict[str, str]] = {
        **dict.fromkeys(("x", "x_m"), "forward_m"),
        **dict.fromkeys(("y", "y_m"), "left_m"),
        **dict.fromkeys(("z", "z_m"), "up_m"),
    }

    def _read_header(self, table: Table) -> None:
        table.require([name for name in ("up_m", *SIGMA_COLUMNS) if name in table.names])

    def _readable_blocks(self) -> Iterator[list[Measurement]]:
        rows = cast("Iterator[PoleDetections]", chain.from_iterable(super()._readable_blocks()))
        scans = (_joined(time_s, parts) for time_s, parts in groupby(rows, stamp))
        return in_blocks(scans, _BLOCK_SCANS)

    def _measurements(self, times_s: list[float], block: Block) -> Iterator[PoleDetections]:
        """One for each row, so that a bad row costs no more than itself."""
        names = ("forward_m", "left_m", "up_m", *SIGMA_COLUMNS)
        rows = zip(*(block.optional_numbers(name, None) for name in names), strict=True)
        for at, (forward_m, left_m, up_m, *sigmas_m) in enumerate(rows):
            poles: tuple[Detection, ...] = ()
            if forward_m is not None and left_m is not None:
                poles = (Detection(forward_m, left_m, up_m or 0.0, *sigmas_m),)
            elif forward_m is not None or left_m is not None:
                block.note_fault(at, "one of forward_m and left_m is empty")
            row = PoleDetections(times_s[at], poles)
            if not row.is_plausible():
                block.note_fault(at, "a value is not finite, or is out of range")
            yield row


def _joined(time_s: float, rows: Iterator[PoleDetections]) -> PoleDetections:
    """One pole over the limit is enough to have the scan turned away."""
    poles = chain.from_iterable(row.poles for row in rows)
    return PoleDetections(time_s, tuple(islice(poles, MAX_DETECTIONS + 1)))
