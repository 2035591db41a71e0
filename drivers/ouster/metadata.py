"""The sensor's JSON description of itself, in the flat layout or the nested one."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, NamedTuple, TypeAlias

import msgspec
import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from cython_ext.ouster import Layout, Profile
from drivers.errors import InputError
from drivers.formats.nesting import shallow_json

DEFAULT_PORT = 7502
MAX_PACKET_BYTES = 65507  # what UDP carries
FIRST_CRC_FIRMWARE = (3, 1)

# Later tables override earlier ones: the data format describes the packets as they are sent.
_TABLES = (
    "sensor_info",
    "config_params",
    "beam_intrinsics",
    "lidar_intrinsics",
    "data_format",
    "lidar_data_format",
)
# Columns and turns a second. Each looks like the start of a turn of a finer and slower mode.
_AMBIGUOUS_MODES = ((512, 20), (1024, 20), (2048, 10))
_BEAM_ORIGIN_MM = {"OS-0-": 27.67, "OS-1-": 15.806, "OS-2-": 13.762}
_FIRST_GENERATION_BEAM_ORIGIN_MM = 12.163
_LIDAR_TO_SENSOR = (-1, 0, 0, 0, 0, -1, 0, 0, 0, 0, 1, 36.18, 0, 0, 0, 1)

_Millimetres: TypeAlias = Annotated[float, Meta(ge=-1000.0, le=1000.0)]
_Transform: TypeAlias = Annotated[tuple[_Millimetres, ...], Meta(min_length=16, max_length=16)]
_Angle: TypeAlias = Annotated[float, Meta(ge=-360.0, le=360.0)]
_Angles: TypeAlias = Annotated[tuple[_Angle, ...], Meta(min_length=1, max_length=256)]


class _Keys(Struct, kw_only=True):
    """What is read of the file, with the defaults of firmware that does not write a key."""

    beam_altitude_angles: _Angles
    beam_azimuth_angles: _Angles
    lidar_mode: Annotated[str, Meta(pattern=r"^[1-9][0-9]{1,3}x[1-9][0-9]?$")] | None = None
    udp_profile_lidar: str = "LEGACY"
    header_type: str = "STANDARD"
    pixels_per_column: int | None = None
    columns_per_frame: int | None = None
    columns_per_packet: Annotated[int, Meta(ge=1)] = 16
    column_window: tuple[int, int] | None = None
    fps: Annotated[int, Meta(ge=0, le=100)] = 0
    lidar_origin_to_beam_origin_mm: _Millimetres | None = None
    beam_to_lidar_transform: _Transform | None = None
    lidar_to_sensor_transform: _Transform = _LIDAR_TO_SENSOR
    udp_port_lidar: Annotated[int, Meta(ge=0, le=65535)] = 0
    prod_line: str = ""
    prod_sn: str | int = ""
    initialization_id: int = 0
    build_rev: str = ""
    image_rev: str = ""


class Rays(NamedTuple):
    """In the sensor frame, and laid out as `project` takes them."""

    directions: NDArray[np.float32]  # of each pixel, in metres per millimetre of range
    origins_m: NDArray[np.float32]  # of each column's beams
    inside_mm: float  # the part of each range that lies before the beam's origin


@dataclass(frozen=True, kw_only=True)
class Metadata:
    name: str  # of the file, for messages
    layout: Layout
    column_window: tuple[int, int]  # inclusive; it wraps if the first is the greater
    frame_s: float
    port: int
    serial_number: int  # 0 if unknown
    init_id: int  # 0 if unknown
    predates_crc: bool
    altitudes_deg: tuple[float, ...]
    azimuths_deg: tuple[float, ...]
    beam_origin_mm: tuple[float, float]  # outward and up, in the lidar frame
    lidar_to_sensor: tuple[float, ...]  # 4x4, row-major, millimetres

    @property
    def window_columns(self) -> int:
        first, last = self.column_window
        return (last - first) % self.layout.columns + 1

    @property
    def is_mode_ambiguous(self) -> bool:
        """Whether another mode measures its columns at the same pace, but has more of them."""
        return (self.layout.columns, round(1 / self.frame_s)) in _AMBIGUOUS_MODES

    @cached_property
    def rays(self) -> Rays:
        azimuth, altitude = -np.radians(self.azimuths_deg), np.radians(self.altitudes_deg)
        level = np.cos(altitude)
        directions = np.c_[np.cos(azimuth) * level, np.sin(azimuth) * level, np.sin(altitude)]
        encoder = -2 * np.pi * np.arange(self.layout.columns) / self.layout.columns
        lidar_head = np.tile(np.eye(4), (len(encoder), 1, 1))
        lidar_head[:, 0, 0] = lidar_head[:, 1, 1] = np.cos(encoder)
        lidar_head[:, 1, 0], lidar_head[:, 0, 1] = np.sin(encoder), -np.sin(encoder)
        head_beam = np.eye(4)
        head_beam[[0, 2], 3] = self.beam_origin_mm
        sensor_beam = np.reshape(self.lidar_to_sensor, (4, 4)) @ lidar_head @ head_beam
        axes_m = 1e-3 * sensor_beam.mT
        return Rays(
            np.append(directions @ axes_m[:, :3, :3], 0.0).astype(np.float32),
            np.ascontiguousarray(axes_m[:, 3], np.float32),
            math.hypot(*self.beam_origin_mm),
        )


def parse_metadata(text: str, name: str) -> Metadata:
    """`name` is the file that the text came from."""
    try:
        keys = msgspec.convert(_flattened(shallow_json(text, name)), _Keys)
        _refuse_other_formats(keys, name)
        layout = _layout(keys)
        window = keys.column_window or (0, layout.columns - 1)
        if not all(0 <= column < layout.columns for column in window):
            raise ValueError(f"column_window {list(window)} is outside {layout.columns} columns")
    except (ValueError, msgspec.MsgspecError) as error:
        raise InputError(
            f"{name} is not usable Ouster metadata: {error}. Save it from the sensor again."
        ) from None
    version = re.search(r"v(\d{1,3})\.(\d{1,3})\.", f"{keys.build_rev} {keys.image_rev}")
    serial_number = re.fullmatch(r"[0-9]{1,13}", str(keys.prod_sn))
    return Metadata(
        name=name,
        layout=layout,
        column_window=window,
        frame_s=1 / (_mode(keys)[1] or keys.fps or 10),
        port=keys.udp_port_lidar or DEFAULT_PORT,
        serial_number=int(serial_number[0]) if serial_number else 0,
        init_id=keys.initialization_id,
        predates_crc=bool(version and tuple(map(int, version.groups())) < FIRST_CRC_FIRMWARE),
        altitudes_deg=keys.beam_altitude_angles,
        azimuths_deg=keys.beam_azimuth_angles,
        beam_origin_mm=_beam_origin_mm(keys),
        lidar_to_sensor=keys.lidar_to_sensor_transform,
    )


def _flattened(text: str) -> dict[str, Any]:
    top = msgspec.json.decode(text.removeprefix("\ufeff"), type=dict[str, Any])
    tables = [top, *(top[table] for table in _TABLES if isinstance(top.get(table), dict))]
    return {key: value for table in tables for key, value in table.items() if value is not None}


def _mode(keys: _Keys) -> tuple[int, int]:
    """Columns and turns a second, or zeros."""
    columns, rate_hz = (keys.lidar_mode or "0x0").split("x")
    return int(columns), int(rate_hz)


def _layout(keys: _Keys) -> Layout:
    beams, mode_columns = len(keys.beam_altitude_angles), _mode(keys)[0]
    columns = keys.columns_per_frame or mode_columns
    if len(keys.beam_azimuth_angles) != beams or keys.pixels_per_column not in (None, beams):
        raise ValueError(
            f"it has {beams} beam_altitude_angles, {len(keys.beam_azimuth_angles)} "
            f"beam_azimuth_angles and {keys.pixels_per_column or beams} pixels_per_column"
        )
    if not columns:
        raise ValueError("it has neither lidar_mode nor columns_per_frame")
    if mode_columns not in (0, columns):
        raise ValueError(f"lidar_mode is {keys.lidar_mode} but columns_per_frame is {columns}")
    if not keys.columns_per_packet <= columns <= 4096:
        raise ValueError(f"no sensor sends {columns} columns, {keys.columns_per_packet} a packet")
    layout = Layout(Profile[keys.udp_profile_lidar], beams, columns, keys.columns_per_packet)
    if layout.packet_bytes > MAX_PACKET_BYTES:
        raise ValueError(f"columns_per_packet makes packets of {layout.packet_bytes} bytes")
    return layout


def _refuse_other_formats(keys: _Keys, name: str) -> None:
    for key, known in ("udp_profile_lidar", [*Profile.__members__]), ("header_type", ["STANDARD"]):
        if (value := getattr(keys, key)) not in known:
            raise InputError(
                f"{name}: {key} {value} is not supported. "
                f"Set the sensor to {' or '.join(known)}, and save its metadata again."
            )


def _beam_origin_mm(keys: _Keys) -> tuple[float, float]:
    if keys.beam_to_lidar_transform:
        return keys.beam_to_lidar_transform[3], keys.beam_to_lidar_transform[11]
    if keys.lidar_origin_to_beam_origin_mm is not None:
        return keys.lidar_origin_to_beam_origin_mm, 0.0
    return _BEAM_ORIGIN_MM.get(keys.prod_line[:5], _FIRST_GENERATION_BEAM_ORIGIN_MM), 0.0
