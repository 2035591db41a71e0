"""The mistakes that leave nothing to navigate with, found before a replay starts."""

from collections.abc import Iterable, Iterator
from itertools import chain
from math import hypot, inf

from drivers.errors import InputError
from drivers.formats.sensor_file import SensorFile
from navapp.config import Config
from navapp.files import open_gnss, open_imu, open_lidar, open_wheels
from navcore.diagnosis.gravity import units_of
from navcore.diagnosis.swap import impossible_latitude
from navcore.measurements import MAX_ACC_MPS2, Measurement
from navcore.summary import Finding

TOGETHER_S = 1.0


def checked_streams(config: Config, files: list[SensorFile]) -> list[Iterable[Measurement]]:
    """Each file's rows. The IMU's come first and the receiver's second."""
    firsts, streams = zip(*map(begun, files), strict=True)
    starts_s = [first.time_s for first in firsts]
    if apart := [at for at in range(1, len(files)) if not _meet(config, starts_s, files, 0, at)]:
        is_imu_odd = len(apart) == len(files) - 1 and (
            len(files) == 2 or _meet(config, starts_s, files, 1, 2)
        )
        _refuse(config, *((files[0], files[1]) if is_imu_odd else (files[apart[0]], files[0])))
    return list(streams)


def begun(file: SensorFile) -> tuple[Measurement, Iterator[Measurement]]:
    """Its first row, and all its rows. If none can be used, the likely mistake is named."""
    try:
        first = next(rows := iter(file))
        return first, chain((first,), rows)
    except InputError:
        if file.dropped and (found := next(filter(None, map(_why, file.first_rows())), None)):
            raise InputError(f"{file.path}: {found.message}.") from None
        raise


def _why(row: Measurement) -> Finding | None:
    if row.source == "gnss":
        return impossible_latitude(row)
    if row.source == "imu" and MAX_ACC_MPS2 < (size_mps2 := hypot(*row.acc_flu_mps2)) < inf:
        return units_of(size_mps2)
    return None


def _meet(config: Config, starts_s: list[float], files: list[SensorFile], *pair: int) -> bool:
    """Only the file that starts first is read, and only up to the other's start."""
    early, late = sorted(pair, key=starts_s.__getitem__)
    start_s = starts_s[late] - TOGETHER_S
    return starts_s[early] >= start_s or any(
        row.time_s >= start_s for row in _reopened(config, files[early])
    )


def _reopened(config: Config, file: SensorFile) -> SensorFile:
    """So that no row is counted twice."""
    if file.source == "wheels" and config.wheels:
        return open_wheels(config.wheels)
    if file.source == "lidar" and config.lidar:
        return open_lidar(config.lidar)
    return open_imu(config.imu) if file.source == "imu" else open_gnss(config.gnss)


def _refuse(config: Config, *pair: SensorFile) -> None:
    from navcore.diagnosis.overlap import Span, no_overlap  # a sound drive never needs it

    spans, paths = [], {}
    for file in pair:
        times_s = (row.time_s for row in _reopened(config, file))
        first_s, source = next(times_s), file.source.removesuffix("_raw")
        spans.append(Span(source, first_s, max(times_s, default=first_s)))
        paths[source] = file.path
    found = no_overlap(*spans)
    raise InputError(f"{paths[found.source]}: {found.message}.")
