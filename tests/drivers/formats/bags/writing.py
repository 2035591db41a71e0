"""Bags of each kind, written by rosbags and by the MCAP library."""

import numpy as np
from mcap import writer as mcap
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

NS = 10**9
UNIX_NS = 1_700_000_000 * NS
GPS_S = 1_384_035_218.0  # the same instant: 2023-11-14 22:13:20 UTC

ROS1 = ("ros1", "ros1-bz2", "ros1-lz4")
ROS2 = ("sqlite", "sqlite-file", "sqlite-message", "mcap", "mcap-file", "mcap-message")
BARE_MCAP = ("bare-zstd", "bare-lz4", "bare-none", "bare-unchunked", "bare-ros1")
KINDS = (*ROS1, *ROS2, *BARE_MCAP)

_DATATYPES = {
    name: at for at, name in enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), 1)
}
_STORES = {"ros1": get_typestore(Stores.ROS1_NOETIC), "cdr": get_typestore(Stores.ROS2_HUMBLE)}


def message(kind, stamp_ns, **fields):
    """Fields that are left out are zero."""
    stamp = dict(zip(("sec", "nanosec"), divmod(stamp_ns, NS), strict=True))
    return kind.replace("/", "/msg/"), stamp_ns, {"header": {"stamp": stamp}, **fields}


def xyz(vector):
    return dict(zip("xyz", vector, strict=True))


def imu(stamp_ns, acc=(0.0, 0.0, 9.8), gyro=(0.0, 0.0, 0.0), **fields):
    fields |= {"linear_acceleration": xyz(acc), "angular_velocity": xyz(gyro)}
    return message("sensor_msgs/Imu", stamp_ns, **fields)


def fix(stamp_ns, place=(35.0, 139.0, 40.0), status=2, sigma=(0.01, 0.01, 0.02), known=2):
    return message(
        "sensor_msgs/NavSatFix",
        stamp_ns,
        **dict(zip(("latitude", "longitude", "altitude"), place, strict=True)),
        status={"status": status},
        position_covariance=np.diag(np.square(sigma)).ravel(),
        position_covariance_type=known,
    )


def twist(stamp_ns, linear, kind="geometry_msgs/TwistStamped"):
    plain = {"linear": xyz(linear)}
    return message(
        kind, stamp_ns, twist=plain if kind.endswith("TwistStamped") else {"twist": plain}
    )


def cloud(stamp_ns, points, height=1, row_padding=0, **fields):
    """`points` is a structured array, which gives the layout."""
    rows = np.frombuffer(points.tobytes(), np.uint8).reshape(height, points.nbytes // height)
    data = np.pad(rows, ((0, 0), (0, row_padding)), constant_values=255)
    layout = {
        "height": height,
        "width": len(points) // height,
        "fields": [
            {"name": name, "offset": offset, "datatype": _DATATYPES[dtype.str[1:]], "count": 1}
            for name, (dtype, offset) in points.dtype.fields.items()
        ],
        "is_bigendian": points.dtype["y"].str[0] == ">",
        "point_step": points.itemsize,
        "row_step": data.shape[1],
        "data": data.ravel(),
    }
    return message("sensor_msgs/PointCloud2", stamp_ns, **layout | fields)


def recorded_at(record_ns, made):
    return made[0], record_ns, made[2]


def write_bag(path, topics, kind="ros1", chunk_bytes=20_000):
    """`topics` has a list of messages for each name. They are interleaved in that order."""
    encoding = "ros1" if "ros1" in kind else "cdr"
    store = _STORES[encoding]
    serialize = getattr(store, f"serialize_{encoding}")
    rows = sorted(
        (
            at / len(made),
            name,
            type_,
            record_ns,
            bytes(serialize(_built(store, type_, values), type_)),
        )
        for name, made in topics.items()
        for at, (type_, record_ns, values) in enumerate(made)
    )
    types = {name: made[0][0] for name, made in topics.items()}
    storage, _, packing = kind.partition("-")
    if storage == "bare":
        _write_mcap(path, types, rows, encoding, packing, chunk_bytes)
        return path
    with _writer(path, storage, packing, chunk_bytes) as writer:
        known = {n: writer.add_connection(n, type_, typestore=store) for n, type_ in types.items()}
        for _, name, _, record_ns, data in rows:
            writer.write(known[name], record_ns, data)
    return path


def _writer(path, storage, packing, chunk_bytes):
    if storage == "ros1":
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = chunk_bytes
        if packing:
            writer.set_compression(writer.CompressionFormat[packing.upper()])
        return writer
    plugin = rosbag2.StoragePlugin["MCAP" if storage == "mcap" else "SQLITE3"]
    writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
    if packing:
        mode = rosbag2.CompressionMode[packing.upper()]
        writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    return writer


def _write_mcap(path, types, rows, encoding, packing, chunk_bytes):
    compression = getattr(mcap.CompressionType, packing.upper(), mcap.CompressionType.NONE)
    is_chunked = packing != "unchunked"
    with path.open("wb") as file:
        writer = mcap.Writer(file, chunk_bytes, compression, use_chunking=is_chunked)
        writer.start("ros1" if encoding == "ros1" else "ros2")
        channels = {}
        for name, type_ in types.items():
            spelled = type_.replace("/msg", "") if encoding == "ros1" else type_
            schema = writer.register_schema(spelled, "", b"")
            channels[name] = writer.register_channel(name, encoding, schema)
        for _, name, _, record_ns, data in rows:
            writer.add_message(channels[name], record_ns, data, record_ns)
        writer.finish()


def _built(store, type_, values):
    fields = store.fielddefs[type_][1]
    return store.types[type_](*(_value(store, node, values.get(name)) for name, node in fields))


def _value(store, node, value):
    shape, detail = node[0].name, node[1]
    if shape == "NAME":
        return _built(store, detail, value or {})
    if shape == "BASE":
        return value if value is not None else "" if detail[0] == "string" else 0
    item, length = detail
    if item[0].name == "NAME" or item[1][0] == "string":
        return [_value(store, item, each) for each in value or ()]
    return np.zeros(length, item[1][0]) if value is None else np.asarray(value, item[1][0])
