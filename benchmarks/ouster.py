"""An OS1-64 scan from its packets, and its points, against ouster-sdk on the same packets."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from ouster.sdk import core

from benchmarks.timing import Work, least_s
from drivers.ouster.assembler import ScanAssembler
from drivers.ouster.metadata import parse_metadata
from hil.emulators.ouster import OusterEmulator

SCANS, ROUNDS = 10, 40


class Stream:
    """Each contender gets the packets ready in the form that it takes."""

    def __init__(self, **options: Any) -> None:
        emulator = OusterEmulator(0.0, SCANS / 10, **options)
        self.packets = emulator.send(math.inf)
        self.metadata = parse_metadata(emulator.metadata_json, "emulated")
        self.info = core.SensorInfo(emulator.metadata_json)
        self.sdk_packets = [core.LidarPacket(len(packet)) for packet in self.packets]
        for sdk_packet, packet in zip(self.sdk_packets, self.packets, strict=True):
            sdk_packet.buf[:] = np.frombuffer(packet, np.uint8)
            sdk_packet.host_timestamp = 1  # without one it waits for the next frame

    def navcore_scans(self) -> Work:
        feed = ScanAssembler(self.metadata).feed
        return lambda: expect_all(sum(len(feed(packet)) for packet in self.packets))

    def sdk_scans(self) -> Work:
        """It fills one scan again and again, and checks no CRC. We do allocate, and check."""
        batch, scan = core.ScanBatcher(self.info), core.LidarScan(self.info)
        return lambda: expect_all(sum(batch(packet, scan) for packet in self.sdk_packets))

    def navcore_points(self) -> Work:
        """It also leaves out the pixels without a return, and gives times and intensities."""
        feed = ScanAssembler(self.metadata).feed
        scan = next(scan for packet in self.packets for scan in feed(packet))
        return repeated(lambda: scan.on_gps_time(0.0))

    def sdk_points(self) -> Work:
        """Single precision, like ours."""
        batch, scan = core.ScanBatcher(self.info), core.LidarScan(self.info)
        next(packet for packet in self.sdk_packets if batch(packet, scan))
        project = core.XYZLutFloat(self.info)
        return repeated(lambda: project(scan))


def expect_all(scans: int) -> None:
    if scans != SCANS:
        raise RuntimeError(f"{scans} scans came out of {SCANS}")


def repeated(step: Work) -> Work:
    def work() -> None:
        for _ in range(SCANS):
            step()

    step()  # tables are built at the first call
    return work


def best_ms(*makers: Callable[[], Work]) -> list[float]:
    """For one scan."""
    return [1e3 * each_s / SCANS for each_s in least_s(makers, ROUNDS)]


def comparisons() -> Iterator[tuple[str, float, float]]:
    """A label, our milliseconds and ouster-sdk's."""
    for label, has_crc in ("Ouster scan", False), ("Ouster scan with CRC", True):
        stream = Stream(has_crc=has_crc)
        ours, theirs = best_ms(stream.navcore_scans, stream.sdk_scans)
        yield label, ours, theirs
    patchy_m = np.random.default_rng(0).choice([0.0, 20.0], (1024, 64), p=[0.25, 0.75])
    for label, ranges in ("Ouster points", None), ("Ouster points, with gaps", lambda _: patchy_m):
        stream = Stream(ranges=ranges)
        ours, theirs = best_ms(stream.navcore_points, stream.sdk_points)
        yield label, ours, theirs
