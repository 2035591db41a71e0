import lzma
import random

import numpy as np
import pytest

from cython_ext.ouster import Frame, Layout, Profile, crc64, ends_in_its_crc, project
from tests.drivers.ouster.rig import PROFILES, assemble, assert_same_as_sdk, emulator, stream


@pytest.mark.parametrize("portable", [False, True])
def test_the_crc_is_the_one_that_xz_stores(portable):
    assert crc64(b"123456789", portable) == 0x995DC9BBDF1939FA
    for size in [*range(1, 200), 12536, 33016]:
        data = random.Random(size).randbytes(size)
        archive = lzma.compress(data, check=lzma.CHECK_CRC64, preset=0)
        assert crc64(data, portable).to_bytes(8, "little") in archive[-40:]


def test_a_packet_shorter_than_a_crc_has_none():
    assert not ends_in_its_crc(bytes(7))


@pytest.mark.parametrize("profile", PROFILES)
def test_every_bit_of_a_pixel_means_what_it_does_to_the_sdk(profile):
    metadata, packets = stream(1, profile=profile)
    header, start, end = (0, 16, -4) if profile == "LEGACY" else (32, 12, None)
    table = np.array([np.frombuffer(packet, np.uint8) for packet in packets])
    pixels = table[:, header : table.shape[1] - header].reshape(32, 16, -1)[..., start:end]
    pixels[:] = np.random.default_rng(1).integers(0, 256, pixels.shape)
    noisy = [row.tobytes() for row in table]
    assert noisy != packets
    (scan,) = assemble(metadata, noisy)[1]
    assert_same_as_sdk(scan, emulator(profile=profile).metadata_json, noisy)


def test_a_frame_takes_no_packet_that_would_write_outside_it():
    packets = stream(1)[1]
    frame = Frame(Layout(Profile.RNG19_RFL8_SIG16_NIR16, 16, 256, 16), 0, 256)
    assert frame.add(packets[15])
    for packet in packets[16], packets[0][:-1]:
        with pytest.raises(ValueError, match="layout"):
            frame.add(packet)


def test_rays_of_another_shape_are_refused():
    metadata, packets = stream(1)
    (scan,) = assemble(metadata, packets)[1]
    rays = metadata.rays._replace(directions=metadata.rays.directions[:8])
    with pytest.raises(ValueError, match="16 beams"):
        project(scan.range_mm[0], scan.reflectivity[0], np.zeros(512, np.float32), *rays)
