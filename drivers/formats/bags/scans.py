"""`sensor_msgs/PointCloud2` as scans."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.formats.bags.settings import BagSettings
from drivers.formats.bags.topic_file import NS, TopicFile, UnusableError, header_ns
from drivers.formats.scans.cloud import FIELD_NAMES, Cloud
from navcore.measurements import MAX_POINTS, LidarScan

_DTYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), 1))


class BagScans(TopicFile):
    source = LidarScan.source
    lookahead, block_rows = 4, 1  # a scan takes megabytes

    def __init__(
        self, path: Path, time_offset_s: float = 0.0, settings: BagSettings | None = None
    ) -> None:
        super().__init__(path, time_offset_s, settings, ("sensor_msgs/msg/PointCloud2",))

    def _measurement(self, time_s: float, message: Any) -> LidarScan:
        """Stamped at its last point, whether the driver stamps a sweep's start or its end."""
        try:
            cloud = _cloud(message)
        except ValueError as error:
            raise UnusableError(str(error), "Check lidar.bag.topic") from None
        is_record = self._settings.stamps == "record"
        if is_record and cloud.stamps is not None and cloud.stamps.size:
            cloud = cloud._replace(stamps=cloud.stamps - cloud.stamps.max())  # recorded at its end
        try:
            scan = cloud.at(header_ns(message) / NS)
        except ValueError as error:
            advice = "Check lidar.bag.topic" if is_record else 'Try lidar.bag.stamps = "record"'
            raise UnusableError(str(error), advice) from None
        offset_s = scan.offset_s
        if offset_s is not None:
            last_s = float(offset_s.max())
            time_s, offset_s = time_s + last_s, offset_s - last_s
        return LidarScan(time_s, scan.xyz_m, scan.intensity, offset_s)


def _cloud(message: Any) -> Cloud:
    if not (points := message.height * message.width):
        return Cloud(np.empty((0, 3), np.float32), None, None)
    if points > MAX_POINTS:
        raise ValueError(f"it is over the limit of {MAX_POINTS:,} points")
    columns = {
        name: _column(message, field)
        for field in message.fields
        if (name := field.name.lower()) in FIELD_NAMES
    }
    if missing := [axis for axis in "xyz" if axis not in columns]:
        raise ValueError(f"it has no field {missing[0]}")
    return Cloud.of_fields(columns)


def _column(message: Any, field: Any) -> NDArray[Any]:
    if field.datatype not in _DTYPES:
        raise ValueError(f"its field {field.name} has the unknown datatype {field.datatype}")
    dtype = np.dtype((">" if message.is_bigendian else "<") + _DTYPES[field.datatype])
    if field.offset + dtype.itemsize > message.point_step:
        raise ValueError(f"its field {field.name} does not fit in point_step")
    # Some drivers leave row_step unset, or as it was before they took points out.
    row_bytes = message.width * message.point_step
    if message.data.size == message.height * message.row_step:
        row_bytes = max(row_bytes, message.row_step)
    if message.data.size < message.height * row_bytes:
        raise ValueError("it has less data than its height and width need")
    shape, strides = (message.height, message.width), (row_bytes, message.point_step)
    column: NDArray[Any] = np.ndarray(shape, dtype, message.data, field.offset, strides)
    return column.astype(dtype.newbyteorder("=")).ravel()
