import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.ouster.metadata import parse_metadata
from tests.drivers.ouster.rig import Capture, assemble, assert_same_as_sdk, stream

MINIMAL = {
    "beam_altitude_angles": [float(beam) for beam in range(64)],
    "beam_azimuth_angles": [1.5] * 64,
    "lidar_mode": "512x10",
}


def parse(**changes):
    return parse_metadata(json.dumps(MINIMAL | changes), "os1.json")


def test_the_oldest_firmware_gets_its_defaults():
    metadata = parse()
    assert (metadata.layout.profile.name, metadata.layout.packet_bytes) == ("LEGACY", 12608)
    assert (metadata.column_window, metadata.port, metadata.frame_s) == ((0, 511), 7502, 0.1)


@pytest.mark.parametrize(
    "keys",
    [
        {"prod_line": "OS-0-64"},
        {"prod_line": "OS-1-64"},
        {"prod_line": "OS-2-64"},
        {"beam_to_lidar_transform": [1, 0, 0, 25.0, 0, 1, 0, 0, 0, 0, 1, 17.0, 0, 0, 0, 1]},
    ],
)
def test_the_beams_start_where_the_sdk_has_them(keys):
    packets = stream(1, profile="LEGACY", beams=64, ranges=None)[1]
    (scan,) = assemble(parse(**keys), packets)[1]
    assert_same_as_sdk(scan, json.dumps(MINIMAL | keys), packets)


def test_the_port_is_read_from_both_layouts():
    assert parse(udp_port_lidar=7600).port == 7600
    assert parse(config_params={"udp_port_lidar": 7601}).port == 7601


def test_the_functional_safety_profile_is_refused_by_name(real_data):
    capture = Capture(real_data, "OS-1-128_767798045_1024x10_20230712_120049")
    with pytest.raises(InputError, match=r"fusa\.json: .*FUSA_RNG15_RFL8_NIR8_DUAL is not supp"):
        parse_metadata(capture.text, "fusa.json")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"data_format": {"udp_profile_lidar": "FIVE_WORD_PIXEL"}}, "FIVE_WORD_PIXEL"),
        ({"lidar_data_format": {"header_type": "FUSA"}}, "header_type FUSA"),
        ({"data_format": {"pixels_per_column": 32}}, "32 pixels_per_column"),
        ({"data_format": {"columns_per_frame": 1024}}, "columns_per_frame is 1024"),
        ({"data_format": {"column_window": [0, 512]}}, "column_window"),
        ({"data_format": {"columns_per_packet": 256}}, "columns_per_packet"),
        ({"beam_azimuth_angles": [0.0]}, "1 beam_azimuth_angles"),
        ({"beam_altitude_angles": None}, "beam_altitude_angles"),
        ({"lidar_to_sensor_transform": [1, 0]}, "lidar_to_sensor_transform"),
        ({"lidar_mode": None}, "lidar_mode"),
        ({"lidar_mode": "fast"}, "lidar_mode"),
    ],
)
def test_a_mistake_is_named(changes, words):
    with pytest.raises(InputError, match=rf"os1\.json.*{words}"):
        parse(**changes)


@pytest.mark.parametrize("text", ["", "[1]", '{"lidar_mode": ', '{"a":' + "[" * 100_000, "\ud800"])
def test_what_is_not_a_json_object_is_refused(text):
    with pytest.raises(InputError, match=r"os1\.json( is not usable|: is nested)"):
        parse_metadata(text, "os1.json")


KEYS = ["columns_per_frame", "columns_per_packet", "column_window", "prod_sn", "fps", *MINIMAL]
VALUES = st.none() | st.integers() | st.floats() | st.text("0x19é") | st.lists(st.integers())


@given(st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=3))
def test_any_values_give_working_metadata_or_a_message(changes):
    with contextlib.suppress(InputError):
        assemble(parse(**changes), [bytes(12608)])
