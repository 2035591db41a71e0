"""Opens each source's file with the reader for its format."""

from pathlib import Path

from drivers.errors import InputError
from drivers.formats.drive import GnssFile, ImuFile, SensorFile, WheelFile
from drivers.formats.raw_file import RawFile
from navapp.config import Config, GnssConfig, ImuConfig, LidarConfig, WheelConfig


def open_files(config: Config) -> list[SensorFile]:
    files = [open_imu(config.imu), open_gnss(config.gnss)]
    if config.wheels:
        files.append(open_wheels(config.wheels))
    if config.lidar and config.lidar.has_map:
        files.append(open_lidar(config.lidar))
    return files


def open_lidar(lidar: LidarConfig) -> SensorFile:
    if lidar.detections:
        from drivers.formats.detections import DetectionFile

        return DetectionFile(Path(lidar.detections), lidar.time_offset_s)
    from drivers.formats.scans import open_scans

    return open_scans(
        Path(str(lidar.file)),
        metadata=Path(lidar.metadata) if lidar.metadata else None,
        times=Path(lidar.times) if lidar.times else None,
        time_base=lidar.time_base,
        time_offset_s=lidar.time_offset_s,
    )


def open_imu(imu: ImuConfig) -> SensorFile:
    return ImuFile(Path(str(imu.file)), imu.time_offset_s, imu.axes)


def open_gnss(gnss: GnssConfig) -> SensorFile:
    path = Path(str(gnss.file))
    if raw := gnss.raw:
        nav = [Path(name) for name in raw.nav_files]
        return RawFile(Path(raw.rover or path), Path(str(raw.base)), nav)
    try:
        return GnssFile(path, gnss.time_offset_s)
    except InputError:
        from drivers.formats.captures import ReceiverCapture

        if not ReceiverCapture.matches(path):
            raise
        return ReceiverCapture(path, gnss.time_offset_s)


def open_wheels(wheels: WheelConfig) -> SensorFile:
    path = Path(str(wheels.file))
    try:
        return WheelFile(path, wheels.time_offset_s)
    except InputError:
        from drivers.formats.captures import CandumpCapture

        if not CandumpCapture.matches(path):
            raise
        return CandumpCapture(path, wheels.time_offset_s, wheels.can)
