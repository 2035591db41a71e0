from itertools import chain, count, islice

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.formats.drive import IMU_COLUMNS, GnssFile, ImuFile, WheelFile, in_arrival_order
from drivers.formats.tables.mapping import Mapping, WheelColumns
from navcore import Direction, Fix, GnssFix, ImuSample, WheelSpeed


@pytest.fixture
def file(tmp_path):
    def write(*lines):
        path = tmp_path / "sensor.csv"
        path.write_text("\n".join(lines))
        return path

    return write


def test_imu_rows_are_turned_to_forward_left_up_and_moved_to_gps_time(file):
    path = file(",".join(IMU_COLUMNS), "100,1,2,3,0.1,0.2,0.3")
    assert list(ImuFile(path, 18.0, "RFU")) == [ImuSample(118.0, (2, -1, 3), (0.2, -0.1, 0.3))]


def test_a_vector_with_an_empty_cell_was_not_measured(file):
    path = file(
        "time_s,lat_deg,lon_deg,height_m,fix,sigma_e_m,sigma_n_m,sigma_u_m,vel_e_mps,vel_n_mps,vel_u_mps",
        "1,48,11,500, Fixed ,1,2,3,4,5,",
        "2,48,11,500,float,,,,4,5,6",
    )
    assert list(GnssFile(path)) == [
        GnssFix(1, 48, 11, 500, Fix.FIXED, (1, 2, 3), None),
        GnssFix(2, 48, 11, 500, Fix.FLOAT, None, (4, 5, 6)),
    ]


def test_a_direction_is_a_word_a_gear_or_a_sign(file):
    wheels = WheelFile(
        file("time_s,speed_mps,direction", "1,2,D", "2,2,-1", "3,0,Park", "4,2,", "5,2,up")
    )
    directions = [Direction.FORWARD, Direction.REVERSE, Direction.PARK, None]
    assert [row.direction for row in wheels] == directions
    assert wheels.dropped == {"invalid": 1}
    assert wheels.first_fault == "line 6: direction cannot be 'up'"


@given(
    st.lists(
        st.builds(range, st.integers(0, 2000), st.integers(0, 3000), st.integers(1, 9)), max_size=4
    )
)
def test_merging_is_a_stable_sort(stamps):
    streams = [[WheelSpeed(time_s, at) for time_s in times] for at, times in enumerate(stamps)]
    assert list(in_arrival_order(streams)) == sorted(chain(*streams), key=lambda row: row.time_s)


def test_merging_does_not_wait_for_a_stream_to_end():
    merged = in_arrival_order(map(WheelSpeed, count(start, 2)) for start in (0, 1))
    assert [row.time_s for row in islice(merged, 5000)] == list(range(5000))


def test_a_real_drive_loses_no_row(real_data):
    folder = real_data / "drives" / "comma2k19-seg40"
    files = [
        ImuFile(folder / "imu.csv"),
        GnssFile(folder / "gnss.csv"),
        WheelFile(folder / "wheels.csv"),
    ]
    assert sum(1 for _ in in_arrival_order(files)) == 6256 + 579 + 4974


def test_wheels_without_a_header_that_number_only_their_time_are_refused(tmp_path):
    (path := tmp_path / "wheels.csv").write_text("3.5,1400000000.0\n3.6,1400000000.1\n")
    mapping = Mapping(msgspec.convert({"time": 2}, WheelColumns))
    with pytest.raises(InputError, match="no column speed_mps"):
        WheelFile(path, mapping=mapping)
