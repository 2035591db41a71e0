"""Small emulated streams, the real captures, and ouster-sdk as the oracle."""

import json
import math
import struct
from dataclasses import replace

import numpy as np
from ouster.sdk import core

from drivers.device import Notice
from drivers.formats.pcap import PcapReader
from drivers.ouster.assembler import ScanAssembler
from drivers.ouster.metadata import parse_metadata
from drivers.ouster.scan import Scan
from hil.emulators.ouster import OusterEmulator

PROFILES = ["LEGACY", "RNG19_RFL8_SIG16_NIR16", "RNG19_RFL8_SIG16_NIR16_DUAL", "RNG15_RFL8_NIR8"]
CAPTURES = [
    "OS-1-32-G_v2.1.1_1024x10",
    "OS-2-32-U0_v2.0.0_1024x10",
    "OS-1-64_1024x10_fw20",
    "OS-2-128-U1_v2.3.0_1024x10",
    "OS-0-32-U1_v2.2.0_1024x10",
    "OS-0-128-U1_v2.3.0_1024x10",
    "crc_test",
    "windowed_frame1",
    "windowed_frame2",
]
PER_FRAME = 32  # packets of `stream`


class Capture:
    def __init__(self, real_data, name):
        self.folder = real_data / "lidar" / "ouster-pcaps"
        self.expected = json.loads((self.folder / "expected.json").read_text())[f"{name}.pcap"]
        self.text = (self.folder / self.expected["metadata"]).read_text()
        self.data = (self.folder / f"{name}.pcap").read_bytes()
        self.packets = [datagram.payload for datagram in PcapReader().read([self.data])]

    @property
    def metadata(self):
        return parse_metadata(self.text, self.expected["metadata"])


def emulator(frames=3, **options):
    """Every turn has ranges of its own, so that a packet in the wrong scan shows."""

    def ranges(start_s):
        return np.full((512, 16), 8.0 + 80 * start_s)

    options = {"beams": 16, "mode": "512x10", "ranges": ranges, "has_crc": False} | options
    return OusterEmulator(0.0, frames / 10, **options)


def stream(frames=3, **options):
    sensor = emulator(frames, **options)
    return parse_metadata(sensor.metadata_json, "os1.json"), sensor.send(math.inf)


def assemble(metadata, packets):
    assembler = ScanAssembler(metadata)
    items = [item for packet in packets for item in assembler.feed(packet)] + assembler.flush()
    scans = [item for item in items if isinstance(item, Scan)]
    return assembler, scans, [item.cause for item in items if isinstance(item, Notice)]


def patched(packet, at, layout, value):
    changed = bytearray(packet)
    struct.pack_into(layout, changed, at, value)
    return bytes(changed)


def sdk_packet(payload):
    packet = core.LidarPacket(len(payload))
    packet.buf[:] = np.frombuffer(payload, np.uint8)
    packet.host_timestamp = 1
    return packet


def assert_same_as_sdk(scan, metadata_json, packets):
    """`scan` is the first in `packets`."""
    info = core.SensorInfo(metadata_json)
    batch, theirs = core.ScanBatcher(info), core.LidarScan(info)
    size = core.PacketFormat(info).lidar_packet_size
    any(batch(sdk_packet(packet), theirs) for packet in packets if len(packet) == size)
    assert scan.frame_id == theirs.frame_id
    assert np.array_equal(scan.is_valid, theirs.status & 1)
    assert np.array_equal(scan.stamps_ns, theirs.timestamp)
    assert np.array_equal(scan.near_ir, theirs.field("NEAR_IR").T)
    assert len(scan.range_mm) == 1 + ("RANGE2" in theirs.fields)
    for echo, suffix in enumerate(["", "2"][: len(scan.range_mm)]):
        range_mm, reflectivity = (theirs.field(key + suffix).T for key in ("RANGE", "REFLECTIVITY"))
        assert np.array_equal(scan.range_mm[echo], range_mm)
        assert np.array_equal(scan.reflectivity[echo], reflectivity)
        if "SIGNAL" in theirs.fields:
            assert np.array_equal(scan.signal[echo], theirs.field("SIGNAL" + suffix).T)
        only = replace(scan, range_mm=scan.range_mm[echo:], reflectivity=scan.reflectivity[echo:])
        points, is_hit = only.on_gps_time(0.0), range_mm > 0
        xyz_m = core.XYZLut(info)(range_mm.T).swapaxes(0, 1)
        # Single precision rounds a range of 1 km by 0.06 mm, a few times over.
        np.testing.assert_allclose(points.xyz_m, xyz_m[is_hit], rtol=0, atol=3e-4)
        assert np.array_equal(points.intensity, reflectivity[is_hit])
        time_s = points.time_s + points.offset_s.astype(np.float64)
        expected_s = theirs.timestamp[is_hit.nonzero()[0]] / 1e9
        np.testing.assert_allclose(time_s, expected_s, rtol=0, atol=1e-7)
