"""PCD and KITTI clouds, LZF, and files of poses and times."""

from functools import partial

import numpy as np

from cython_ext.lzf import decompress
from drivers.formats.scans.poses import read_poses, read_times
from drivers.formats.scans.reader import open_scans
from tests.drivers.formats.scans import clouds
from tests.fuzz.harness import Member, saved

PLAIN = b"abcabcabc" * 40 + bytes(range(60))
POSES = "# t x y z qx qy qz qw\n" + "".join(f"140000000{s}.5 {s} 2 3 0 0 0.6 0.8\n" for s in "123")


def scans(suffix, data, folder):
    saved(folder / f"1400000000.5{suffix}", data)
    return list(open_scans(folder, time_base="gps"))


def pcd_seeds(_):
    axes = clouds.axes(clouds.points(4))
    floats = [("intensity", np.linspace(0, 1, 4, dtype="<f4")), ("time", np.linspace(0, 0.09, 4))]
    whole = [("reflectivity", np.arange(4, dtype="<u2")), ("t", np.arange(4, dtype="<u4") * 10**7)]
    for encoding in clouds.ENCODINGS:
        yield clouds.pcd(axes + floats, encoding)
        yield clouds.pcd([*axes, *whole, ("_", np.zeros((4, 2), "u1"))], encoding, height=2)


def lzf(data, _):
    return decompress(data[2:], int.from_bytes(data[:2]))


def poses(data, folder):
    read = read_poses(saved(folder / "poses.txt", data))
    return read.at(1_400_000_002.0)


def times(data, folder):
    return read_times(saved(folder / "times.txt", data))


MEMBERS = [
    Member(partial(scans, ".pcd"), pcd_seeds),
    Member(partial(scans, ".bin"), lambda _: [clouds.kitti(clouds.points())]),
    Member(lzf, lambda _: [len(PLAIN).to_bytes(2) + clouds.lzf(PLAIN)], (ValueError,)),
    Member(poses, lambda _: [POSES, POSES.replace(" ", ",")]),
    Member(times, lambda _: [POSES, "1400000000.5\n1400000000600000000\n"]),
]
