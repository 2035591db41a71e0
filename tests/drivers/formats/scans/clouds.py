"""Point clouds written as other programs write them."""

import struct

import numpy as np

ENCODINGS = ("ascii", "binary", "binary_compressed")


def lzf(data):
    """Greedy, with the latest place of each three bytes."""
    packed, literals, seen, at = bytearray(), bytearray(), {}, 0

    def flush():
        for start in range(0, len(literals), 32):
            run = literals[start : start + 32]
            packed.extend((len(run) - 1, *run))
        literals.clear()

    while at < len(data):
        earlier, length = seen.get(data[at : at + 3], -8193), 0
        seen[data[at : at + 3]] = at
        longest = min(264, len(data) - at) if at - earlier <= 8192 else 0
        while length < longest and data[earlier + length] == data[at + length]:
            length += 1
        if length < 3:
            literals.append(data[at])
            at += 1
            continue
        flush()
        high, low = divmod(at - earlier - 1, 256)
        packed.extend(
            ((length - 2) << 5 | high, low) if length < 9 else (224 | high, length - 9, low)
        )
        at += length
    flush()
    return bytes(packed)


def pcd(fields, encoding="binary", height=1):
    """`fields` is pairs of a name and an array, which has a column for each of its COUNT."""
    names, points = [name for name, _ in fields], len(fields[0][1])
    arrays = [array[:, None] if array.ndim == 1 else array for _, array in fields]
    header = {
        "# .PCD": ["v0.7"],
        "VERSION": ["0.7"],
        "FIELDS": names,
        "SIZE": [array.itemsize for array in arrays],
        "TYPE": [array.dtype.kind.upper() for array in arrays],
        "COUNT": [array.shape[1] for array in arrays],
        "WIDTH": [points // height],
        "HEIGHT": [height],
        "VIEWPOINT": [0, 0, 0, 1, 0, 0, 0],
        "POINTS": [points],
        "DATA": [encoding],
    }
    if encoding == "ascii":
        rows = zip(*arrays, strict=True)
        lines = (" ".join(str(n) for part in row for n in part.tolist()) + "\n" for row in rows)
        body = "".join(lines).encode()
    elif encoding == "binary":
        body = np.hstack([np.ascontiguousarray(array).view("u1") for array in arrays]).tobytes()
    else:
        plain = b"".join(array.tobytes() for array in arrays)
        body = struct.pack("<II", len(packed := lzf(plain)), len(plain)) + packed
    lines = (" ".join(map(str, (key, *words))) + "\n" for key, words in header.items())
    return "".join(lines).encode() + body


def points(count=8, seed=0):
    return np.random.default_rng(seed).uniform(-30, 30, (count, 3)).astype("<f4")


def axes(xyz_m):
    return list(zip("xyz", xyz_m.T, strict=True))


def kitti(xyz_m, reflectance=0.4):
    return (
        np.column_stack((xyz_m, np.broadcast_to(reflectance, len(xyz_m)))).astype("<f4").tobytes()
    )
