import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from drivers.errors import InputError
from drivers.formats.oxts.frames import VALUES, is_oxts
from drivers.formats.oxts.reader import OxtsGnss, OxtsImu
from navcore.measurements import Fix, GnssFix, ImuSample

START_S = 1655 * 604800 + 86400 + 13 * 3600 + 15  # Monday 2011-09-26 13:00 UTC


def line(posmode=6, accuracy_m=0.02, navstat=4):
    return (
        "49.5 8.25 112.5 0.02 0.01 -1.2 -3.5 1.5 3.8 0.1 0.25 0.1 0.2 9.8 0.4 0.5 9.7 "
        f"0.01 0.02 0.03 0.04 0.05 0.06 {accuracy_m} 0.05 {navstat} 10 {posmode} 4 0\n"
    )


def stamps(seconds):
    return "".join(f"2011-09-26 13:00:{s:012.9f}\n" if s is not None else "\n" for s in seconds)


@pytest.fixture
def raw(tmp_path):
    def write(lines, seconds=None):
        data = tmp_path / "drive_sync" / "oxts" / "data"
        data.mkdir(parents=True)
        for at, text in enumerate(lines):
            if text is not None:
                (data / f"{at:010}.txt").write_text(text)
        (data.parent / "timestamps.txt").write_text(stamps(seconds or range(len(lines))))
        return data.parent

    return write


def seconds_of(file):
    return [row.time_s - START_S for row in file]


def test_every_layout_gives_the_same_measurements(raw, tmp_path):
    folder = raw([line()] * 2, (0.25, 0.5))
    (tmp_path / "0000.txt").write_text(line() * 2)
    (tmp_path / "timestamps.txt").write_text(stamps((0.25, 0.5)))
    times = {
        "unix.csv": ("1317042000.25", "1317042000500000000"),
        "dates.csv": stamps((0.25, 0.5)).splitlines(),
    }
    for name, cells in times.items():
        rows = (f"{cell};{line().replace(' ', ';')}" for cell in cells)
        (tmp_path / name).write_text(f"Timestamp;{';'.join(VALUES)}\n{''.join(rows)}")
    renamed = shutil.copytree(folder, tmp_path / "ins")
    for path in (folder, folder.parent, renamed, *(tmp_path / n for n in ("0000.txt", *times))):
        assert is_oxts(path)
        assert list(OxtsImu(path, 2.0)) == [
            ImuSample(START_S + s, (0.1, 0.2, 9.8), (0.01, 0.02, 0.03)) for s in (2.25, 2.5)
        ]
        assert list(OxtsGnss(path)) == [
            GnssFix(
                START_S + s, 49.5, 8.25, 112.5, Fix.FIXED, (0.02, 0.02, 0.04), (1.5, -3.5, 0.25)
            )
            for s in (0.25, 0.5)
        ]
    assert next(iter(OxtsImu(folder, axes="RFU"))).acc_flu_mps2 == (0.2, -0.1, 9.8)


def test_decimal_commas_give_the_same_frame(raw):
    cells = line().replace(".", ",").split()
    forms = [line(), ";".join(cells), ",".join(f'"{cell}"' for cell in cells)]
    samples = [(row.acc_flu_mps2, row.gyro_flu_radps) for row in OxtsImu(raw(forms))]
    assert samples == [((0.1, 0.2, 9.8), (0.01, 0.02, 0.03))] * 3


def test_only_an_accurate_integer_solution_is_fixed(raw):
    modes = [*map(line, (0, 1, 2, 3, 4, 5, 6, 10, 16)), line(6, 0.3), line(6, navstat=3)]
    file = OxtsGnss(raw(modes))
    assert [f.fix for f in file] == ["single", "dgps", "float", "fixed", "fixed", "float"]
    assert file.dropped == {"no_fix": 5}


def test_made_up_and_disordered_frames_are_counted(raw):
    lines = [line(), line(-1), *[line()] * 5, line()[:50]]
    file = OxtsImu(raw(lines, (0, 1, 2, 3, 3, 2.5, 4, 5)))
    assert seconds_of(file) == [0, 2, 3, 4]
    assert file.dropped == {"interpolated": 1, "duplicate": 1, "backward": 1, "invalid": 1}
    assert file.first_fault == "data/0000000007.txt: not the 30 numbers of a frame"


@pytest.mark.parametrize("seconds", [(0, 1, 2, 3), (0, None, 2, 3), (0, 2, 3), (0, 1, 2, 3, 4)])
def test_a_missing_frame_does_not_shift_the_times(raw, seconds):
    assert seconds_of(OxtsImu(raw([line(), None, line(), line()], seconds))) == [0, 2, 3]


def test_frames_without_their_times_are_refused(tmp_path):
    (path := tmp_path / "0000.txt").write_text(line() * 3)
    with pytest.raises(InputError, match=r"hold no times.*timestamps\.txt"):
        OxtsImu(path)
    (tmp_path / "timestamps.txt").write_text(stamps((0, 1)))
    with pytest.raises(InputError, match=r"3 frames.* 2 times"):
        OxtsImu(path)
    (tmp_path / "timestamps.txt").write_text("12 noon\n" * 3)
    with pytest.raises(InputError, match=r"line 1: its time .* cannot be '12 noon'"):
        list(OxtsImu(path))


def test_other_files_are_not_taken_for_oxts(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "0.txt").write_text("0.5 " * 30)
    (tmp_path / "a.csv").write_text("time,lat,lon,alt,ax,ay,az\n")
    assert not any(map(is_oxts, [tmp_path, tmp_path / "missing", *tmp_path.rglob("*")]))


def test_the_real_imu_s_axes_turn_with_the_vehicle(real_data):
    path = real_data / "lidar" / "kitti-0005" / "oxts.csv"
    table, samples = np.genfromtxt(path, delimiter=",", names=True), list(OxtsImu(path))
    assert_allclose([s.time_s for s in samples], table["time"] - 315964800 + 15, rtol=0, atol=1e-6)
    levelling = Rotation.from_euler("YX", np.c_[table["pitch"], table["roll"]])
    level = levelling.apply([s.acc_flu_mps2 for s in samples])
    # The tilt of 0.02 rad makes 0.2 m/s² of gravity.
    assert np.std(level - np.c_[table["af"], table["al"], table["au"]]) < 0.02
    assert [f.fix for f in OxtsGnss(path)] == [{4: "dgps", 5: "float"}[m] for m in table["posmode"]]


@pytest.mark.parametrize("title", ["timestamp\n", "# times\n", "Drive 5\n% UTC\n"])
def test_a_title_does_not_shift_the_times(raw, title):
    folder = raw([line(), line(), None, line()])
    (folder / "timestamps.txt").write_text(title + stamps(range(4)))
    assert seconds_of(OxtsImu(folder)) == [0, 1, 3]


def test_a_frame_of_zeros_costs_only_itself_and_the_data_folder_may_be_named(raw):
    folder = raw([line(), "\0" * 400, line()]) / "data"
    assert is_oxts(folder)
    assert (seconds_of(file := OxtsImu(folder)), file.dropped) == ([0, 2], {"invalid": 1})


def test_repeated_frames_are_held_fixes(raw):
    folder = raw([line().replace("49.5", f"{49.5 + at // 2 * 1e-4}") for at in range(40)])
    assert seconds_of(OxtsGnss(folder)) == list(range(0, 40, 2))
