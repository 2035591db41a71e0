import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from drivers.errors import InputError
from drivers.formats.scans.poses import Poses, read_poses

LINE = "10.5 1.5 -2 3 0 0 0.6 0.8"
W_FIRST = "10.5,1.5,-2,3,0.8,0,0,0.6"


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "poses.tum").write_text(text, encoding="utf-8")
        return read_poses(tmp_path / "poses.tum")

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        LINE,
        f"\ufeff# trajectory of run 2\n# timestamp tx ty tz qx qy qz qw\n\n{LINE}  # first\r\n",
        f"2024 survey of Main Street\n{LINE}",
        LINE.replace(" ", ","),
        LINE.replace(" ", ", "),
        LINE.replace(" ", ";").replace(".", ","),
        LINE.replace(" ", "\t").replace(".", ","),
        ",".join(f'"{cell}"' for cell in LINE.replace(".", ",").split()),
        f"7 {LINE}",
        f"// 1 2 3\n% 4 5\nRun 3 2025\n{LINE}\n// end\nRun 3 2025\n",
        *(
            f"Time (s),X (m),Y (m),Z (m),{','.join(map(form.format, 'wxyz'))}\n{W_FIRST}"
            for form in ("q.{}", "Q {}", "orientation_{}", "pose.orientation.{}", "r{}", "{}_rot")
        ),
        f"t,x,y,z,w,i,j,k\n{W_FIRST}",
        f"sec,a,b,c,qw,qx,qy,qz\n{W_FIRST}",
        f"#timestamp,p_RS_R_x,p_RS_R_y,p_RS_R_z,q_RS_w,q_RS_x,q_RS_y,q_RS_z,v_x\n{W_FIRST},7",
        "10.5 1.5 -2 3 0 0 6e0 8",
        "qw,qx,qy,qz,name,time_s,x [m],y [m],z [m]\n0.8,0,0,0.6,a,10.5,1.5,-2,3",
    ],
)
def test_a_pose_is_found_however_it_is_written(read, text):
    assert np.column_stack(read(text)) == pytest.approx(np.array([LINE.split()], float))


def test_thousands_are_not_read_as_decimals(read):
    with pytest.raises(InputError, match="line 1: has 9 values"):
        read("10.5;1,234;-2.5;3;0;0;0.6;0.8")


def test_a_date_in_nanoseconds_is_converted(read):
    assert read("1700000000500000000 0 0 0 0 0 0 1").time_s == [1_700_000_000.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing yet", "no line of numbers"),
        ("1 0 0 0 0 1 0 0 0 0 1 0", "line 1: has 12 values, as a KITTI"),
        (f"{LINE} 1", "line 1: has 9 values"),
        (f"{LINE}\n11 0 0 0 0 0\n", "line 2: has 6 values, but line 1 has 8"),
        (f"n/a 0 0 0 0 0 0 1\n{LINE}", "line 1: 'n/a' is not"),
        (f"{LINE}\n#REF! 0 0 0 0 0 0 1", "line 2: '#REF!' is not"),
        (f"about 1,0,0,0,0,0,0,1\n{LINE}\n", "line 1: has 9 values"),
        (f"{LINE}\n\n11 nan 0 0 0 0 0 1", "line 3: 'nan' is not"),
        (f"{LINE}\n{LINE}", "line 2: the time does not increase"),
        ("-1 0 0 0 0 0 0 1", "line 1: the time is out of range"),
        ("1 1e300 0 0 0 0 0 1", "line 1: the position"),
        ("1 0 0 0 0 0 0 0", "line 1: the quaternion is zero"),
        (f"time x y z Q w Q x Q y Q z\n{LINE}", "qw first"),
        (f"time,x,y,z,w,x,y,z\n{LINE}", "qw first"),
        (f"time,x,y,z,q0,q1,q2,q3\n{LINE}", "q0 q1 q2 q3 does not say whether w is first"),
        (f"# t x y z e1 e2 e3 e4\n{LINE}", "does not say whether w is first"),
        pytest.param("1 " * 100_000, "line 1: longer than", id="long"),
    ],
)
def test_a_mistake_is_named(read, text, message):
    with pytest.raises(InputError, match=rf"poses\.tum.*{message}"):
        read(text)


@given(st.tuples(*[st.floats(-3, 3)] * 3), st.floats(0, 1), st.sampled_from([-1, 1]))
def test_between_two_poses_the_motion_is_steady(rotvec_rad, share, sign):
    first, turn_rad = Rotation.from_rotvec(rotvec_rad), np.array((0.02, 0.0, 0.1))
    quaternions = np.array(
        (first.as_quat(), sign * (first * Rotation.from_rotvec(turn_rad)).as_quat())
    )
    poses = Poses(np.array((5.0, 6.0)), np.array(((1.0, 2, 3), (3, 2, 1))), quaternions)
    position_m, rot = poses.at(5.0 + share)
    assert position_m == pytest.approx((1 + 2 * share, 2, 3 - 2 * share))
    # Blending is off by up to 0.004 times the cube of the turn.
    expected = (first * Rotation.from_rotvec(share * turn_rad)).as_matrix()
    assert rot == pytest.approx(expected, abs=5e-6)


def test_the_real_poses_put_the_second_scan_where_their_source_says(real_data):
    poses = read_poses(real_data / "lidar" / "apollo-msf" / "poses.txt")
    (first_m, rot), (second_m, _) = map(poses.at, poses.time_s)
    assert rot.T @ (second_m - first_m) == pytest.approx((0.803, 0.024, -0.007), abs=1e-3)
