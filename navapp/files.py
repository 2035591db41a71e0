"""Opens each source's file with the reader for its format."""

from pathlib import Path
from typing import TypeAlias

from drivers.errors import InputError
from drivers.formats.bags.detection import is_bag
from drivers.formats.drive import GnssFile, ImuFile, WheelFile
from drivers.formats.oxts.frames import is_oxts
from drivers.formats.pos.detection import is_pos
from drivers.formats.pos.settings import PosSettings
from drivers.formats.sensor_file import SensorFile
from drivers.formats.tables.mapping import Mapping
from navapp.config import Config, GnssConfig, ImuConfig, LidarConfig, WheelConfig, reading_keys

_Source: TypeAlias = ImuConfig | GnssConfig | WheelConfig | LidarConfig

_SECTIONS = {ImuConfig: "imu", GnssConfig: "gnss", WheelConfig: "wheels", LidarConfig: "lidar"}
_TABLE_KEYS = ("columns", "units", "time", "fix")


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
    if is_bag(path := Path(str(lidar.file))):
        from drivers.formats.bags.scans import BagScans

        is_set = {"times": lidar.times, "metadata": lidar.metadata}
        is_set["time_base"] = None if lidar.time_base == "internal" else lidar.time_base
        _refuse_idle(lidar, "a bag", [key for key, value in is_set.items() if value])
        return BagScans(path, lidar.time_offset_s, lidar.bag)
    from drivers.formats.scans.reader import open_scans

    _takes_only(lidar, "no bag")
    return open_scans(
        path,
        metadata=Path(lidar.metadata) if lidar.metadata else None,
        times=Path(lidar.times) if lidar.times else None,
        time_base=lidar.time_base,
        time_offset_s=lidar.time_offset_s,
    )


def open_imu(imu: ImuConfig) -> SensorFile:
    if is_bag(path := Path(str(imu.file))):
        from drivers.formats.bags.imu import BagImu

        _takes_only(imu, "a bag", "bag", "units")
        if imu.units and any(map(imu.units.is_increment, imu.units.given)):
            raise InputError(f"{path}: is a bag, which has no increments. Correct imu.units.")
        return BagImu(path, imu.time_offset_s, imu.axes, imu.units, imu.bag)
    if not imu.columns and is_oxts(path):
        from drivers.formats.oxts.reader import OxtsImu

        _takes_only(imu, "KITTI OXTS data")
        return OxtsImu(path, imu.time_offset_s, imu.axes)
    file = ImuFile(path, imu.time_offset_s, imu.axes, _mapping(imu))
    _takes_only(imu, "a table", *_TABLE_KEYS)
    return file


def open_gnss(gnss: GnssConfig) -> SensorFile:
    path = Path(str(gnss.file))
    if raw := gnss.raw:
        from drivers.formats.raw.reader import RawFile

        nav = [Path(name) for name in raw.nav_files]
        return RawFile(Path(raw.rover or path), Path(str(raw.base)), nav)
    if is_bag(path):
        from drivers.formats.bags.gnss import BagGnss

        _takes_only(gnss, "a bag", "bag")
        return BagGnss(path, gnss.time_offset_s, gnss.bag)
    if not gnss.columns and is_oxts(path):
        from drivers.formats.oxts.reader import OxtsGnss

        _takes_only(gnss, "KITTI OXTS data")
        return OxtsGnss(path, gnss.time_offset_s)
    if not gnss.columns and is_pos(path):
        from drivers.formats.pos.reader import PosFile

        _takes_only(gnss, "an RTKLIB solution", "pos")
        return PosFile(path, gnss.time_offset_s, gnss.pos or PosSettings())
    try:
        file = GnssFile(path, gnss.time_offset_s, _mapping(gnss), gnss.fix)
    except InputError:
        from drivers.formats.captures import ReceiverCapture

        if not ReceiverCapture.matches(path):
            raise
        _takes_only(gnss, "a receiver's capture")
        return ReceiverCapture(path, gnss.time_offset_s)
    _takes_only(gnss, "a table", *_TABLE_KEYS)
    return file


def open_wheels(wheels: WheelConfig) -> SensorFile:
    path = Path(str(wheels.file))
    if is_bag(path):
        from drivers.formats.bags.wheels import BagWheels

        _takes_only(wheels, "a bag", "bag", "units")
        return BagWheels(path, wheels.time_offset_s, wheels.units, wheels.bag)
    try:
        file = WheelFile(path, wheels.time_offset_s, _mapping(wheels))
    except InputError:
        from drivers.formats.captures import CandumpCapture

        if not CandumpCapture.matches(path):
            raise
        _takes_only(wheels, "a candump log, whose signals and unit [wheels.can] gives")
        return CandumpCapture(path, wheels.time_offset_s, wheels.can)
    _takes_only(wheels, "a table", *_TABLE_KEYS)
    return file


def _mapping(source: ImuConfig | GnssConfig | WheelConfig) -> Mapping:
    return Mapping(source.columns, source.units, source.time)


def _takes_only(source: _Source, kind: str, *keys: str) -> None:
    _refuse_idle(source, kind, [key for key in reading_keys(source) if key not in keys])


def _refuse_idle(source: _Source, kind: str, idle: list[str]) -> None:
    if idle:
        key = f"{_SECTIONS[type(source)]}.{idle[0]}"
        raise InputError(f"{source.file}: is {kind}, so {key} does not apply. Remove that key.")
