"""A street's part of a drive folder: the maps, and detections or the sensor's own packets."""

import math
import shutil
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import tomli_w

from drivers.errors import InputError
from drivers.formats.grid_map import build_grid_map
from drivers.formats.scans.poses import pose_line
from drivers.gps_time import unix_from_gps
from hil.emulators.ouster import OusterEmulator
from hil.simulation.drive import Drive
from hil.simulation.scenario import Start
from hil.simulation.street.scanner import Scanner

MAP_FILE, DETECTIONS_FILE = "poles.csv", "detections.csv"
PACKETS_FILE, METADATA_FILE, POSES_FILE = "lidar.pcap", "lidar.json", "poses.tum"
GRID_FOLDER = "grid-map"
BYTES_PER_SCAN = 807_000

_GRID_KEYS = {"map": GRID_FOLDER}
_PCAP_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 1 << 18, 1)  # of Ethernet frames
_LOOPBACK = bytes((127, 0, 0, 1))


class Parts(NamedTuple):
    """What a folder holds of a street. A grid map is of no use without the packets."""

    poles: bool = False
    packets: bool = False
    grid: bool = False

    @classmethod
    def of(cls, drive: Drive, packets: bool) -> Self:
        packets = packets and drive.lidar is not None
        return cls(drive.pole_map is not None, packets, packets and drive.surveyor is not None)

    @classmethod
    def named_in(cls, config: bytes) -> Self:
        """Those that an earlier simulation wrote, going by its drive.toml."""
        grid = _toml({"grid": _GRID_KEYS}) in config
        for parts in cls(True, False), cls(True, True), cls(False, True):
            if _toml(parts.keys) in config:
                return parts._replace(grid=grid)
        return cls()

    @property
    def keys(self) -> dict[str, object]:
        """Of [lidar], which name the files."""
        keys: dict[str, object] = {"map": MAP_FILE} if self.poles else {}
        if self.packets:
            keys |= {"file": PACKETS_FILE, "metadata": METADATA_FILE, "time_base": "gps"}
        elif self.poles:
            keys["detections"] = DETECTIONS_FILE
        return keys | ({"grid": _GRID_KEYS} if self.grid else {})

    @property
    def files(self) -> tuple[str, ...]:
        scans = (PACKETS_FILE, METADATA_FILE, POSES_FILE) * self.packets
        return (MAP_FILE,) * self.poles + (scans or (DETECTIONS_FILE,) * self.poles)


def _toml(keys: dict[str, object]) -> bytes:
    return tomli_w.dumps({"lidar": keys}).encode()


def write_street(drive: Drive, lidar: Scanner, folder: Path, parts: Parts) -> None:
    if parts.poles:
        poles = lidar.pole_map
        rows = np.column_stack((poles.lat_deg, poles.lon_deg, poles.radius_m))
        formats = "%.10f,%.10f,%.4f"
        np.savetxt(folder / MAP_FILE, rows, formats, header="lat_deg,lon_deg,radius_m", comments="")
    if parts.packets:
        _write_packets(lidar, folder)
        _write_poses(lidar, drive.scenario.start, folder / POSES_FILE)
    elif parts.poles:
        with (folder / DETECTIONS_FILE).open("w", encoding="utf-8", newline="") as file:
            file.writelines(_detection_lines(lidar))
    if parts.grid:
        build_grid_map(folder / GRID_FOLDER, drive.survey(), drive.scenario.start.origin)


def _detection_lines(lidar: Scanner) -> Iterator[str]:
    yield "time_s,forward_m,left_m,up_m,sigma_range_m,sigma_cross_m\n"
    for scan in lidar.detections():
        for p in scan.poles:
            place = f"{p.forward_m:.6f},{p.left_m:.6f},{p.up_m:.6f}"
            yield f"{scan.time_s:.6f},{place},{p.sigma_range_m},{p.sigma_cross_m}\n"
        if not scan.poles:
            yield f"{scan.time_s:.6f},,,,,\n"


def _write_packets(lidar: Scanner, folder: Path) -> None:
    needed, free = len(lidar.stamps_s) * BYTES_PER_SCAN, shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"{PACKETS_FILE} would take {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB is free. "
            "Shorten the route, or write somewhere else."
        )
    sensor = OusterEmulator(*lidar.span_s, mode=lidar.mode, time_base="gps", ranges=lidar.returns)
    (folder / METADATA_FILE).write_text(sensor.metadata_json, encoding="utf-8")
    with (folder / PACKETS_FILE).open("wb") as file:
        file.write(_PCAP_HEADER)
        while (time_s := sensor.next_s) < math.inf:
            for packet in sensor.send(time_s):
                file.write(_record(unix_from_gps(time_s), sensor.udp_port_lidar, packet))


def _record(unix_s: float, port: int, payload: bytes) -> bytes:
    """As captured on loopback, where a datagram needs no fragments."""
    ip = struct.pack(">BBHIBB", 0x45, 0, 28 + len(payload), 0, 64, 17)
    checksum = -int.from_bytes(ip + 2 * _LOOPBACK) % 0xFFFF  # the ones' complement of its words
    ip += checksum.to_bytes(2) + 2 * _LOOPBACK
    udp = struct.pack(">4H", port, port, 8 + len(payload), 0)
    frame = b"".join((bytes(12), b"\x08\x00", ip, udp, payload))
    return struct.pack("<4I", *divmod(round(unix_s * 1e6), 10**6), len(frame), len(frame)) + frame


def _write_poses(lidar: Scanner, start: Start, path: Path) -> None:
    enu_m, rot_enu_lidar = lidar.poses_from_start(lidar.true_times_s)
    header = f"# East, north and up from --origin {start.lat_deg} {start.lon_deg} {start.height_m}"
    lines = map(pose_line, lidar.stamps_s.tolist(), enu_m.tolist(), rot_enu_lidar.tolist())
    path.write_text(f"{header}\n{''.join(lines)}", encoding="utf-8")
