"""ROS bags: each container, the list of files, and the messages inside a sound container."""

import numpy as np
from mcap import reader, writer

from drivers.errors import InputError
from drivers.formats.bags.detection import ZSTD_MAGIC
from drivers.formats.bags.gnss import BagGnss
from drivers.formats.bags.imu import BagImu
from drivers.formats.bags.scans import BagScans
from drivers.formats.bags.settings import BagSettings
from drivers.formats.bags.wheels import BagWheels
from drivers.inspection.other_files import describe_bag
from tests.drivers.formats.bags import writing
from tests.fuzz.harness import Member, joined, parts, saved

STAMPS_NS = [writing.UNIX_NS + step * 10**8 for step in range(2)]
POINTS = np.array(
    [(1.0, 2.0, 3.0, 40.0, 1000)] * 4,
    [("x", "<f4"), ("y", "<f4"), ("z", "<f4"), ("intensity", "<f4"), ("t", "<u4")],
)
JOINTS = {"name": ["l", "r"], "velocity": [6, 8]}
TOPICS = {
    "/imu": [writing.imu(ns) for ns in STAMPS_NS],
    "/fix": [writing.fix(ns) for ns in STAMPS_NS],
    "/twist": [writing.twist(ns, (1.0, 0.0, 0.0)) for ns in STAMPS_NS],
    "/joints": [writing.message("sensor_msgs/JointState", ns, **JOINTS) for ns in STAMPS_NS],
    "/points": [writing.cloud(ns, POINTS, height=2, row_padding=4) for ns in STAMPS_NS],
}
SOURCES = [
    (BagImu, BagSettings()),
    (BagGnss, BagSettings(velocity_topic="/twist")),
    (BagWheels, BagSettings(topic="/twist", stamps="record")),
    (BagWheels, BagSettings(topic="/joints", rear_joints=("l", "r"), wheel_radius_m=0.3)),
    (BagScans, BagSettings()),
]
FEW = {"/odom": [writing.twist(ns, (1.0, 0.0, 0.0), "nav_msgs/Odometry") for ns in STAMPS_NS]}


def container(data, folder):
    path = saved(folder / ("drive.db3.zstd" if data.startswith(ZSTD_MAGIC) else "drive"), data)
    return describe_bag(path), list(BagWheels(path))


def container_seeds(folder):
    for kind in writing.KINDS:
        path = writing.write_bag(folder / f"{kind}.bag", FEW, kind)
        file = next(path.glob(f"{kind}*")) if path.is_dir() else path
        yield file.read_bytes()


def listing(data, folder):
    metadata, file = parts(data, 2)
    saved(folder / "metadata.yaml", metadata)
    saved(folder / "drive_0.mcap", file)
    return list(BagWheels(folder))


def listing_seeds(folder):
    yield joined(
        "rosbag2_bagfile_information:\n  version: 9\n  relative_file_paths:\n  - drive_0.mcap\n",
        writing.write_bag(folder / "bag", FEW, "bare-unchunked").read_bytes(),
    )


def messages(data, folder):
    """The first part is the encoding. Two messages for each topic follow."""
    encoding, *payloads = parts(data, 1 + 2 * len(TOPICS))
    with (path := folder / "drive.mcap").open("wb") as file:
        bag = writer.Writer(file, use_chunking=False)
        bag.start()
        for topic, made in TOPICS.items():
            schema = bag.register_schema(made[0][0], "", b"")
            channel = bag.register_channel(topic, "cdr" if encoding == b"cdr" else "ros1", schema)
            for ns in STAMPS_NS:
                bag.add_message(channel, ns, payloads.pop(0), ns)
        bag.finish()
    found, refusal = [], None
    for source, settings in SOURCES:
        try:
            found += source(path, settings=settings)
        except InputError as error:
            refusal = error
    return refusal or found


def message_seeds(folder):
    for encoding, kind in (("cdr", "bare-none"), ("ros1", "bare-ros1")):
        with writing.write_bag(folder / kind, TOPICS, kind).open("rb") as file:
            stored = list(reader.make_reader(file).iter_messages())
        yield joined(encoding, *(m.data for t in TOPICS for _, c, m in stored if c.topic == t))


MEMBERS = [
    Member(container, container_seeds),
    Member(listing, listing_seeds),
    Member(messages, message_seeds),
]
